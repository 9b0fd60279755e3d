"""gpusa's own method: all slices of a stretch are annealed at once."""

from collections.abc import Sequence

from gpusa.compiled.clock import now
from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning import throughput
from gpusa.planning.annealing import anneal_stretch
from gpusa.planning.candidates import Candidates
from gpusa.planning.congestion import first_pass, priced_passes
from gpusa.planning.stretch import Stretch
from gpusa.planning.tied_starts import following, starts_in_turn, tied_starts
from gpusa.planning.work import Found
from gpusa.search.schedule import Effort


def whole_stretch(stretch: Stretch, candidates: Candidates, ahead: Sequence[SliceLinks], effort: Effort) -> Found:
    """`ahead` holds the links that the stretch before has left for the first slices, numbered as users see them."""
    task, scenario, began = stretch.task, stretch.scenario, now()
    ahead = [scenario.links_from_network(each) for each in ahead[: len(stretch.numbers)]]
    planned = scenario.inputs.earlier.overlap
    mends = task.approach.whole_plan and stretch.numbers[0] < len(planned)
    by_prices = task.approach.by_prices and not (mends or effort.is_nil)

    if mends:  # slices that an earlier run has planned start from its links
        rest = map(scenario.links_from_network, planned[stretch.numbers[0] + len(ahead) : stretch.numbers[-1] + 1])
        starts = starts_in_turn(stretch, following(stretch, [*ahead, *rest]), candidates)
        annealing = task.budget.mending(effort)
    else:
        starts = tied_starts(stretch, candidates, ahead) if task.approach.ties_slices else []
        annealing = throughput.annealing_share_of(effort) if by_prices else effort

    choices = stretch.choices(starts or candidates.for_slice)
    annealing = annealing.less(now() - began)
    found = anneal_stretch(stretch, choices, starts or candidates.for_slice, first_pass(task.search, annealing))
    found = priced_passes(stretch, choices, found, annealing)
    if not by_prices:
        return found
    seconds_left = effort.less(now() - began).seconds
    return Found(throughput.carrying_most(stretch, found.links, starts, seconds_left), found.work)
