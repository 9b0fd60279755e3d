"""The compiled loops, written once for the two ways of scoring a problem that is not staged."""

from typing import Any, NamedTuple

from numba.extending import overload

from gpusa.arrays import Array
from gpusa.backends.cpu.bitsets import BitSets, begin_bitsets, flip_links, hop_total, scouted_total
from gpusa.backends.cpu.sweeps import Sweeps, begin_sweeps, exact_total, keep_sweeps, swept_total
from gpusa.compiled.jit import hot, inlined
from gpusa.compiled.link_only import LinkOnlyCompiler
from gpusa.compiled.team import Team, least_offered, next_ticket, team_min
from gpusa.graphs.connectivity import Workspace
from gpusa.graphs.topology import apply_edit, revert_edit, same_links, widen_into
from gpusa.search.chains import Chains, Stage, decide, pass_steps, propose
from gpusa.search.problem import DISCONNECTED, Problem

_OPTIONS = {"_nrt": False, "forceinline": True, "pipeline_class": LinkOnlyCompiler}
_UNSCORED = -1


class Member(NamedTuple):
    """Everything that one thread owns."""

    method: BitSets | Sweeps
    trial: Array  # the topology being scored, padded to a multiple of four slots
    edit: Array
    work: Workspace | None
    team: Team  # shares the scoring of each step
    scouts: Team | None  # shares the steps


def _begin(method: Any, trial: Array) -> None:
    """`trial` holds another topology."""


def _total(method: Any, trial: Array, edit: Array, ceiling: int, team: Team) -> Any:
    """The total of `trial`, which holds `edit`; or any number above the ceiling, if the total is."""


def _exact_total(method: Any, trial: Array, edit: Array, team: Team) -> Any:
    """The same without a ceiling."""


def _adopt(method: Any, edit: Array) -> None:
    """In place of `_total`, for an edit that a scout has scored. Only bit sets have scouts."""


def _finish(method: Any, trial: Array, edit: Array, kept: bool) -> None:
    """The edit has been kept or reverted."""


@overload(_begin, jit_options=_OPTIONS, strict=False)
def _choose_begin(method: Any, trial: Any) -> Any:
    return {
        BitSets: lambda method, trial: begin_bitsets(method, trial),
        Sweeps: lambda method, trial: begin_sweeps(method, trial),
    }[method.instance_class]


@overload(_total, jit_options=_OPTIONS, strict=False)
def _choose_total(method: Any, trial: Any, edit: Any, ceiling: Any, team: Any) -> Any:
    return {
        BitSets: lambda method, trial, edit, ceiling, team: hop_total(method, trial, edit, ceiling, team),
        Sweeps: lambda method, trial, edit, ceiling, team: swept_total(method, trial, edit, ceiling),
    }[method.instance_class]


@overload(_exact_total, jit_options=_OPTIONS, strict=False)
def _choose_exact_total(method: Any, trial: Any, edit: Any, team: Any) -> Any:
    return {
        BitSets: lambda method, trial, edit, team: hop_total(method, trial, edit, DISCONNECTED - 1, team),
        Sweeps: lambda method, trial, edit, team: exact_total(method, trial),
    }[method.instance_class]


@overload(_adopt, jit_options=_OPTIONS, strict=False)
def _choose_adopt(method: Any, edit: Any) -> Any:
    return {
        BitSets: lambda method, edit: flip_links(method, edit),
        Sweeps: lambda method, edit: None,
    }[method.instance_class]


@overload(_finish, jit_options=_OPTIONS, strict=False)
def _choose_finish(method: Any, trial: Any, edit: Any, kept: Any) -> Any:
    return {
        BitSets: lambda method, trial, edit, kept: None if kept else flip_links(method, edit),
        Sweeps: lambda method, trial, edit, kept: keep_sweeps(method) if kept else None,
    }[method.instance_class]


@inlined
def _take_up(member: Member, neighbours: Array) -> None:
    if not same_links(member.trial, neighbours):
        widen_into(member.trial, neighbours)
        _begin(member.method, member.trial)


@inlined
def _scout(
    problem: Problem, chains: Chains, chain: int, stage: Stage, last: int, member: Member, scouts: Team | None
) -> int:
    """Skip to the next step that may be accepted, and return its total.

    Most steps are rejected and change nothing, so each scout tries the next one that is free.
    """
    if scouts is None:
        return _UNSCORED
    if scouts.size == 1:
        return _UNSCORED
    tally, trial, edit = chains.tally[chain], member.trial, member.edit
    sets: Any = member.method  # only bit sets have scouts
    first, temperature, state, found, total = tally.steps, tally.temperature, tally.state, last, _UNSCORED
    while found == last:
        step = first + next_ticket(scouts)
        if step >= least_offered(scouts, last):
            break
        pass_steps(chains, chain, stage, step - tally.steps)
        promising = True
        if propose(problem, chains, chain, stage, edit, member.work):
            apply_edit(trial, edit)
            total = scouted_total(sets, trial, edit, tally.ceiling, scouts, step)
            promising = total <= tally.ceiling
            revert_edit(trial, edit)
        found = step if promising else found
    tally.steps, tally.temperature, tally.state = first, temperature, state
    earliest = team_min(scouts, found)
    pass_steps(chains, chain, stage, earliest - first)
    return team_min(scouts, total if found == earliest else DISCONNECTED)


@hot
def run_chains(
    problem: Problem, chains: Chains, span: tuple[int, int], stage: Stage, steps: int, member: Member
) -> None:
    trial, edit = member.trial, member.edit
    for chain in range(span[0], span[1]):
        _take_up(member, chains.neighbours[chain])
        tally = chains.tally[chain]
        last = tally.steps + steps
        while tally.steps < last:
            total = _scout(problem, chains, chain, stage, last, member, member.scouts)
            if tally.steps == last or not propose(problem, chains, chain, stage, edit, member.work):
                break
            apply_edit(trial, edit)
            if total == _UNSCORED:
                total = _total(member.method, trial, edit, tally.ceiling, member.team)
            else:
                _adopt(member.method, edit)
            kept = decide(problem, chains, chain, stage, edit, total, member.work)
            if not kept:
                revert_edit(trial, edit)
            _finish(member.method, trial, edit, kept)


@hot
def score_edits(problem: Problem, neighbours: Array, edits: Array, totals: Array, member: Member) -> None:
    """The exact totals of several edits, each on its own, of one connected topology."""
    _take_up(member, neighbours)
    for index in range(len(edits)):
        apply_edit(member.trial, edits[index])
        totals[index] = _exact_total(member.method, member.trial, edits[index], member.team)
        revert_edit(member.trial, edits[index])
        _finish(member.method, member.trial, edits[index], False)
