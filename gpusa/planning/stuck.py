"""What a run does about a stuck slice that its stretch cannot repair alone."""

from functools import partial
from itertools import groupby
from typing import NamedTuple

from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.backtracking import build_in_turn
from gpusa.planning.candidates import Candidates
from gpusa.planning.cut import Cut
from gpusa.planning.journal import Journal
from gpusa.planning.slice_start import StuckError
from gpusa.planning.stretch import new_stretch
from gpusa.planning.task import Task
from gpusa.planning.tied_starts import from_candidates
from gpusa.scenario.scenario import Scenario

_MOST_REOPENED = 32  # finished slices; hardly a link that was chosen earlier is still up


class NextTry(NamedTuple):
    cut: Cut
    ahead: list[SliceLinks]  # for its first slices
    is_repaired: bool = False


def way_past(error: StuckError, task: Task, journal: Journal, candidates: Candidates, last: NextTry) -> NextTry:
    """First the stretch stops looking beyond the slices that it must finish. Then the last finished slices are opened
    again and repaired together with its own. Where that is no help either, the error stands.
    """
    own, slices = last.cut.finished, task.scenario.network.slices
    if last.cut != (cut := Cut(own, own, slices)):
        return NextTry(cut, last.ahead)
    if last.is_repaired or own.start == 0:
        raise error
    reopened = range(max(0, own.start - _MOST_REOPENED), own.start)
    alike = [list(each) for _, each in groupby(range(reopened.start, own.stop), task.scenario.down_in)]
    stretches = [new_stretch(task, "", Cut(each, own, slices), journal.past(reopened.start)) for each in alike]
    scenarios = [each.scenario for each in stretches for _ in each.instances]
    settled = list(map(Scenario.links_from_network, scenarios, journal.links(reopened)))
    plan = build_in_turn(stretches, settled, len(scenarios), partial(from_candidates, candidates))
    repaired = list(map(Scenario.links_to_network, scenarios, plan))
    journal.amend(reopened.start, repaired[: len(reopened)])
    return NextTry(cut, repaired[len(reopened) :], is_repaired=True)
