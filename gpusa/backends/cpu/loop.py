"""The compiled loops, written once for the three ways of scoring."""

from typing import Any, NamedTuple

from numba.extending import overload

from gpusa.arrays import Array
from gpusa.backends.cpu.bitsets import BitSets, begin_bitsets, flip_links, hop_total
from gpusa.backends.cpu.incremental import Table, fill_table, keep_edit, try_edit, undo_edit
from gpusa.backends.cpu.sweeps import Sweeps, begin_sweeps, keep_sweeps, swept_total
from gpusa.compiled.jit import hot, inlined
from gpusa.compiled.team import Team, least_offered, team_min
from gpusa.search.chains import Chains, Stage, decide, pass_steps, propose
from gpusa.search.dinic import Workspace
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.topology import apply_edit, revert_edit

_OPTIONS = {"_nrt": False, "forceinline": True}


class Bench(NamedTuple):
    """Everything that one thread owns."""

    method: BitSets | Sweeps | Table
    trial: Array  # the topology being scored, padded to a multiple of four slots
    edit: Array
    work: Workspace
    team: Team  # shares the scoring of each step
    scouts: Team | None  # shares the steps


def _begin(method: Any, problem: Problem, trial: Array) -> None:
    """`trial` holds another topology."""


def _total(method: Any, problem: Problem, trial: Array, edit: Array, ceiling: int, team: Team) -> Any:
    """The total of `trial`, which holds `edit`; or any number above the ceiling, if the total is."""


def _finish(method: Any, problem: Problem, trial: Array, edit: Array, kept: bool) -> None:
    """The edit has been kept or reverted."""


@overload(_begin, jit_options=_OPTIONS, strict=False)
def _choose_begin(method: Any, problem: Any, trial: Any) -> Any:
    return {
        BitSets: lambda method, problem, trial: begin_bitsets(method, trial),
        Sweeps: lambda method, problem, trial: begin_sweeps(method, trial),
        Table: lambda method, problem, trial: fill_table(method, problem, trial),
    }[method.instance_class]


@overload(_total, jit_options=_OPTIONS, strict=False)
def _choose_total(method: Any, problem: Any, trial: Any, edit: Any, ceiling: Any, team: Any) -> Any:
    return {
        BitSets: lambda method, problem, trial, edit, ceiling, team: hop_total(method, trial, edit, ceiling, team),
        Sweeps: lambda method, problem, trial, edit, ceiling, team: swept_total(method, trial, edit, ceiling),
        Table: lambda method, problem, trial, edit, ceiling, team: try_edit(method, problem, trial, edit, team),
    }[method.instance_class]


@overload(_finish, jit_options=_OPTIONS, strict=False)
def _choose_finish(method: Any, problem: Any, trial: Any, edit: Any, kept: Any) -> Any:
    return {
        BitSets: lambda method, problem, trial, edit, kept: None if kept else flip_links(method, edit),
        Sweeps: lambda method, problem, trial, edit, kept: keep_sweeps(method) if kept else None,
        Table: lambda method, problem, trial, edit, kept: (
            keep_edit(method) if kept else undo_edit(method, problem, trial, edit)
        ),
    }[method.instance_class]


@inlined
def _take_up(bench: Bench, problem: Problem, neighbours: Array) -> None:
    changed = False
    for satellite in range(len(neighbours)):
        for slot in range(bench.trial.shape[1]):
            other = neighbours[satellite, slot] if slot < neighbours.shape[1] else satellite
            changed |= bench.trial[satellite, slot] != other
            bench.trial[satellite, slot] = other
    if changed:
        _begin(bench.method, problem, bench.trial)


@inlined
def _scout(
    problem: Problem, chains: Chains, chain: int, stage: Stage, last: int, bench: Bench, scouts: Team | None
) -> None:
    """Skip to the next step that may be accepted. Most are not and change nothing, so the scouts try them in turns."""
    if scouts is None:
        return
    if scouts.size == 1:
        return
    tally, trial, edit = chains.tally[chain], bench.trial, bench.edit
    first, temperature, state, found = tally.steps, tally.temperature, tally.state, last
    pass_steps(chains, chain, stage, scouts.rank)
    while tally.steps < least_offered(scouts, found):
        promising = True
        if propose(problem, chains, chain, stage, edit, bench.work):
            apply_edit(trial, edit)
            promising = _total(bench.method, problem, trial, edit, tally.ceiling, bench.team) <= tally.ceiling
            revert_edit(trial, edit)
            _finish(bench.method, problem, trial, edit, False)
        found = tally.steps if promising else found
        pass_steps(chains, chain, stage, scouts.size)
    tally.steps, tally.temperature, tally.state = first, temperature, state
    pass_steps(chains, chain, stage, team_min(scouts, found) - first)


@hot
def run_chains(problem: Problem, chains: Chains, span: tuple[int, int], stage: Stage, steps: int, bench: Bench) -> None:
    trial, edit = bench.trial, bench.edit
    for chain in range(span[0], span[1]):
        _take_up(bench, problem, chains.neighbours[chain])
        tally = chains.tally[chain]
        last = tally.steps + steps
        while tally.steps < last:
            _scout(problem, chains, chain, stage, last, bench, bench.scouts)
            if tally.steps == last or not propose(problem, chains, chain, stage, edit, bench.work):
                break
            apply_edit(trial, edit)
            total = _total(bench.method, problem, trial, edit, tally.ceiling, bench.team)
            kept = decide(problem, chains, chain, stage, edit, total, bench.work)
            if not kept:
                revert_edit(trial, edit)
            _finish(bench.method, problem, trial, edit, kept)


@hot
def score_edits(problem: Problem, neighbours: Array, edits: Array, totals: Array, bench: Bench) -> None:
    """The exact totals of several edits, each on its own, of one connected topology."""
    _take_up(bench, problem, neighbours)
    for index in range(len(edits)):
        apply_edit(bench.trial, edits[index])
        totals[index] = _total(bench.method, problem, bench.trial, edits[index], DISCONNECTED - 1, bench.team)
        revert_edit(bench.trial, edits[index])
        _finish(bench.method, problem, bench.trial, edits[index], False)
