"""What the search is told about turning, and what it pays for each second in which a planned link is not ready.

The search scores a slice as if all its links were ready. A link that is still down takes away what it would have
given, for that share of the slice. So the price of a second is the worth of a link, over the slice's length.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import from_links, most_links, slots_of
from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.stretch import Stretch
from gpusa.scenario.flight import aims_at, courses_for, grace_at, start_s
from gpusa.search.problem import DISCONNECTED, Problem, Turning

_TRIALS, _FEWEST_TRIALS, _PAIRS_FOR_TRIALS = 48, 3, 20_000_000
_MISSING_SHARE = 0.03  # of the links, in a trial; about as many as are down at once in a good plan
_CHANGED_LINKS_WORTH = 1.25  # in average links: the search brings in useful ones, and several near each other


def link_worth(stretch: Stretch, plan: Sequence[SliceLinks]) -> float:
    """By how much a slice's τ rises for each link that is missing, from trials without a few of them."""
    scenario, random = stretch.scenario, np.random.default_rng([stretch.task.search.seed, stretch.numbers[0]])
    counted = [at for at, each in enumerate(stretch.instances) if each.counts] or [0]
    trials = min(max(_PAIRS_FOR_TRIALS // scenario.n**2, _FEWEST_TRIALS), _TRIALS)
    places = [counted[(2 * trial + 1) * len(counted) // (2 * trials)] for trial in range(trials)]
    whole = {at: scenario.mean_cost(stretch.instances[at], plan[at].links) for at in set(places)}
    rises = []
    for at in places:
        links, missing = plan[at].links, math.ceil(_MISSING_SHARE * len(plan[at].links))
        left = links[np.sort(random.permutation(len(links))[missing:])]
        rises.append((scenario.mean_cost(stretch.instances[at], left) - whole[at]) / missing)
    measured = [each for each in rises if math.isfinite(each)]
    # Where every trial splits the network, a link is worth at least its part of the whole.
    return _CHANGED_LINKS_WORTH * float(np.mean(measured)) if measured else max(whole.values()) / scenario.n


def energy_for(stretch: Stretch, typical: Sequence[SliceLinks]) -> Callable[[Sequence[SliceLinks]], float]:
    """To choose among plans. Where turning is planned for, it includes the price of links that are not ready."""
    if not stretch.scenario.plans_turns:
        return stretch.energy
    worth, seconds = link_worth(stretch, typical), stretch.scenario.network.options.slice_seconds

    def energy(plan: Sequence[SliceLinks]) -> float:
        waits = (
            (each.ready_s - start_s(stretch.scenario, index)).clip(0, seconds).sum()
            for index, each in zip(stretch.numbers, stretch.flight.through(plan), strict=True)
        )
        return stretch.energy(plan) + worth * math.fsum(waits) / seconds

    return energy


def _outages(stretch: Stretch) -> tuple[Array, Array]:
    """For each slice, the satellites that are out, and the links that are cut as a topology."""
    scenario, downs = stretch.scenario, [stretch.down_by(index) for index in stretch.numbers]
    is_out = np.array([np.isin(np.flatnonzero(scenario.in_service), each.satellites) for each in downs])
    cuts = [scenario.from_network(np.array(each.links, np.int32).reshape(-1, 2)) for each in downs]
    return is_out, np.array([from_links(scenario.n, most_links(cuts[-1]), each) for each in cuts])


def with_turning(stretch: Stretch, problem: Problem, unit_total: float, plan: Sequence[SliceLinks]) -> Problem:
    """For a problem that is tied to the slices before it already. `plan` is the search's start."""
    scenario, first, before = stretch.scenario, stretch.numbers[0], stretch.flight.before
    options, in_service, (is_out, cut) = scenario.options, scenario.in_service, _outages(stretch)
    seconds, setup = scenario.network.options.slice_seconds, options.setup_seconds or 0.0
    price = min(link_worth(stretch, plan) * unit_total / seconds, (DISCONNECTED >> 12) / scenario.longest_wait_s)
    ready_before_s, grace_s = np.zeros(problem.before.shape[1:]), grace_at(scenario, first, before)
    if before is not None:
        links = scenario.from_network(before.links)
        ready_before_s[links, slots_of(problem.before[-1], links)] = before.ready_s[
            in_service[before.links].all(axis=1), None
        ]
    courses, starts_s = courses_for(scenario, first, stretch.numbers[-1]), np.multiply(stretch.numbers, seconds)
    is_cut = (cut != np.arange(scenario.n)[:, None]).any(axis=(1, 2))
    turning = Turning(
        courses=courses._replace(states=np.ascontiguousarray(courses.states[:, in_service])),
        deg_s=scenario.hardware.turn_deg_s[in_service],
        aims=aims_at(scenario, first, before)[in_service],
        ready_before_s=ready_before_s,
        grace_s=grace_s[in_service],
        is_out=is_out,
        cut=cut,
        has_excuses=is_cut | is_out.any(axis=1) | (starts_s < grace_s[in_service].max()),
        known_turns=np.full((problem.slices, scenario.n, problem.width), -1, np.int64),
        first_slice=first,
        slice_seconds=seconds,
        setup_seconds=setup,
        second_price=max(1, int(price)),
    )
    return problem._replace(turning=turning, change_price=problem.change_price + max(1, int(price * setup)))
