"""A batch of annealing chains, and the two halves of a step: `propose` and `decide`. Every backend uses these."""

from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array, int64
from gpusa.compiled.jit import hot, inlined
from gpusa.compiled.lanes import aligned_zeros
from gpusa.graphs.connectivity import Workspace
from gpusa.graphs.topology import (
    EDIT_SIZE,
    NO_LINK,
    NONE,
    apply_edit,
    copy_topology,
    link_change,
    revert_edit,
    write_edit,
)
from gpusa.search.constraints import Usage, new_link_change, stays_survivable
from gpusa.search.moves import BORROW, SHORTCUT, Moves, draw_focus, find_move, price_change
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.sampling import Test
from gpusa.search.streams import below, exponential, seek

RUNNING, REACHED, STUCK = range(3)
FINDS = 16

# Padded to two cache lines, so that threads on neighbouring chains do not disturb each other.
CHAIN_STATE = np.dtype(
    [
        ("total", np.int64),
        ("price", np.int64),  # of the links in use; a chain minimises total + price, its energy
        ("best_energy", np.int64),
        ("ceiling", np.int64),  # the highest total at which the pending edit is accepted
        ("links", np.int64),
        ("new_links", np.int64),
        ("steps", np.int64),
        ("accepted", np.int64),
        ("state", np.int64),
        ("temperature", np.float64),
        ("kind", np.int64),  # of the pending edit
        ("found", np.int64),  # edits noted in `finds` since they were last collected
        ("first_block", np.int64),  # of a staged problem: where the pending edit's sample begins
        ("padding", "S24"),
    ]
)


class Chains(NamedTuple):
    neighbours: Array  # (chains, n, width): the adjacency tensor
    best: Array  # likewise: the best topology each chain has seen
    tally: Array  # (chains,) of CHAIN_STATE
    streams: Array  # (chains, 16) uint64: each chain's random stream and its seed, on cache lines of their own
    edits: Array  # (chains, EDIT_SIZE): the pending proposals
    finds: Array  # (chains, FINDS, EDIT_SIZE): good edits that each chain found, to offer the others


class Stage(NamedTuple):
    """What holds for a stretch of steps."""

    moves: Moves
    cooling: float
    target: int  # a chain stops once its total is this low


def new_chains(topologies: Array, streams: Array) -> Chains:
    count = len(topologies)
    own_lines = aligned_zeros((count, 16), np.uint64)
    own_lines[:, 1:2] = streams
    edits = np.full((count, EDIT_SIZE), NONE, np.int32)
    return Chains(
        topologies.copy(),
        topologies.copy(),
        aligned_zeros((count,), CHAIN_STATE),
        own_lines,
        edits,
        aligned_zeros((count, FINDS, EDIT_SIZE), np.int32),
    )


@inlined
def propose(problem: Problem, chains: Chains, chain: int, stage: Stage, edit: Array, work: Workspace | None) -> bool:
    """Write the chain's next edit, and draw the Metropolis threshold first so that scoring may give up early."""
    tally, stream, neighbours = chains.tally[chain], chains.streams[chain], chains.neighbours[chain]
    if tally.state == RUNNING:
        seek(stream, tally.steps)
        usage = Usage(tally.links, tally.new_links)
        focus = draw_focus(problem.ground, stream)
        tally.kind = find_move(problem, neighbours, usage, stage.moves, focus, stream, edit, work)
        if tally.kind == NONE:
            tally.state = STUCK
    if tally.state != RUNNING:
        write_edit(edit, NO_LINK, NO_LINK, NO_LINK, NO_LINK)
        return False
    allowance = int64(min(tally.temperature * exponential(stream), DISCONNECTED / 4))
    tally.ceiling = min(tally.total + allowance - price_change(problem, edit), DISCONNECTED - 1)
    tally.first_block = focus[0] if tally.kind == SHORTCUT else below(stream, len(problem.blocks.sources))
    return True


@inlined
def pending_test(tally: Any) -> Test:
    """For one chain's tally, in a staged problem."""
    return Test(tally.first_block, tally.ceiling - tally.total, tally.kind == SHORTCUT)


@inlined
def take_edit(problem: Problem, chains: Chains, chain: int, edit: Array, total: int, work: Workspace | None) -> bool:
    """Make the edit, whose total is known, unless it costs the topology its required connectivity."""
    tally, neighbours = chains.tally[chain], chains.neighbours[chain]
    apply_edit(neighbours, edit)
    if work is not None and not stays_survivable(problem, neighbours, edit, work):
        revert_edit(neighbours, edit)
        return False
    tally.total = total
    tally.price += price_change(problem, edit)
    tally.links += link_change(edit)
    tally.new_links += new_link_change(problem, edit)
    tally.accepted += 1
    if tally.total + tally.price - (link_change(edit) > 0) < tally.best_energy:  # of equals, a spare link is welcome
        tally.best_energy = tally.total + tally.price
        copy_topology(chains.best[chain], neighbours)
    return True


@inlined
def pass_steps(chains: Chains, chain: int, stage: Stage, count: int) -> None:
    """All that rejected steps do to a chain."""
    tally = chains.tally[chain]
    tally.steps += count
    for _ in range(count):
        tally.temperature *= stage.cooling


@inlined
def decide(
    problem: Problem, chains: Chains, chain: int, stage: Stage, edit: Array, total: int, work: Workspace | None
) -> bool:
    """Finish the step. `total` is exact if it is within the ceiling, and may be any higher number otherwise."""
    tally = chains.tally[chain]
    before = tally.total + tally.price
    pass_steps(chains, chain, stage, 1)
    if total > tally.ceiling or not take_edit(problem, chains, chain, edit, total, work):
        return False
    if tally.kind != BORROW and total + tally.price <= before:
        copy_topology(chains.finds[chain, tally.found % FINDS], edit)
        tally.found += 1
    if total <= stage.target:
        tally.state = REACHED
    return True


@hot
def decide_then_propose(
    problem: Problem,
    chains: Chains,
    span: tuple[int, int],
    stage: Stage,
    totals: Array,
    accepted: Array,
    work: Workspace | None,
    deciding: bool,
    proposing: bool,
) -> None:
    """The host's work between two batched scorings: decide the pending edits, and propose the next."""
    for chain in range(span[0], span[1]):
        edit = chains.edits[chain]
        accepted[chain] = (
            deciding
            and chains.tally[chain].state == RUNNING
            and decide(problem, chains, chain, stage, edit, totals[chain], work)
        )
        if proposing:
            propose(problem, chains, chain, stage, edit, work)


@hot
def propose_all(problem: Problem, chains: Chains, stage: Stage, work: Workspace | None) -> bool:
    """Write every chain's next edit. False as soon as one has none."""
    for chain in range(len(chains.tally)):
        if not propose(problem, chains, chain, stage, chains.edits[chain], work):
            return False
    return True
