"""Scoring and committing as tasks for the threads, and the search's loop compiled around them."""

from typing import NamedTuple

from gpusa.arrays import Array, int64
from gpusa.backends.cpu.methods import Method, commit_part, loaded, part_change
from gpusa.backends.cpu.trial import Links, Part, copy_row, forget_edit, relink, try_edit
from gpusa.compiled.jit import hot, inlined, inner
from gpusa.compiled.references import by_reference
from gpusa.compiled.tasks import LEADER, NO_TASK, finish_task, next_task, post
from gpusa.graphs.connectivity import Workspace
from gpusa.graphs.topology import NONE
from gpusa.search.batch import OPEN, REJECTED, Search, find_relinked
from gpusa.search.problem import DISCONNECTED
from gpusa.search.propose import propose
from gpusa.search.rounds import CHAIN_TASKS, round_loop, work_on_chains
from gpusa.search.sampling import BLOCKS_AT_THE_FOCUS, add_part, most_change, next_check, outcome_of, part_at
from gpusa.search.waves import Waves, begin_waves, next_wave

STEPS, PARTS, ROWS, BLOCKS, WHOLE_ROWS = range(CHAIN_TASKS, CHAIN_TASKS + 5)  # kinds of task
_NO_LIMIT = DISCONNECTED // 2


@by_reference
class Thread(NamedTuple):
    """What one thread works with."""

    rank: int
    method: Method
    trial: Links
    trial_row: Array  # (1,) the row that it holds, or NONE
    stream: Array
    work: Workspace | None
    # These are shared.
    board: Array
    links: Links
    totals: Array  # (rows × blocks,) with one block where there are none
    waves: Waves


@inner
def _try_part(search: Search, thread: Thread, place: int, row: int, block: int, most: int) -> int:
    problem, edit = search.problem, search.batch.edits[place]
    at = row - search.batch.proposals[place].copy * len(problem.sight)
    if thread.trial_row[0] != row:
        thread.trial_row[0] = row
        copy_row(thread.trial, thread.links, row)
        loaded(thread.method, row)
    try_edit(thread.trial, problem, at, edit)
    part = Part(at, row, block, search.mirror.totals[row], most)
    change: int = part_change(thread.method, problem, thread.trial, edit, part)
    forget_edit(thread.trial, thread.links, row, edit)
    return change


@inlined
def _open(search: Search, thread: Thread, place: int) -> int:
    """The edit's outcome, as far as this thread takes it alone. Beyond a large network's first blocks it stays open
    for the waves, which share out the rest and sort it for the cache.
    """
    proposal, sample = search.batch.proposals[place], thread.waves.samples[place]
    blocks, first_row = search.problem.sources.shape[1], proposal.copy * len(search.problem.sight)
    alone = BLOCKS_AT_THE_FOCUS if blocks and not search.lap.one_by_one else _NO_LIMIT
    sample.seen, sample.change, sample.spread, outcome = 0, 0, 0, OPEN
    while outcome == OPEN and sample.seen < alone:
        for number in range(sample.seen, next_check(proposal, blocks, sample.seen)):
            at, block = part_at(proposal, blocks, number)
            most = _NO_LIMIT if blocks else most_change(proposal, number + 1) - sample.change
            add_part(sample, _try_part(search, thread, place, first_row + at, block, most))
        outcome = outcome_of(sample, proposal, blocks)
    return outcome


@inner
def _take_steps(search: Search, thread: Thread, first: int, end: int) -> None:
    problem, chains, lap, batch, _ = search
    place, width = first, chains.pace[0].width
    while place < end:
        if propose(problem, chains, lap, batch, place, thread.stream, thread.work):
            batch.outcomes[place] = _open(search, thread, place)
        is_last = batch.outcomes[place] != REJECTED or place % width >= chains.state[place // width].dealt
        place = (place // width + 1) * width if lap.one_by_one and is_last else place + 1


@inner
def _work_out_parts(search: Search, thread: Thread, first: int, end: int) -> None:
    for index in thread.waves.order[first:end]:
        part = thread.waves.parts[index]
        part.change = _try_part(search, thread, int64(part.place), int64(part.row), int64(part.block), _NO_LIMIT)


@inner
def _relink_rows(search: Search, thread: Thread, first: int, end: int) -> None:
    mirror = search.mirror
    for index in range(first, end):
        row = int64(mirror.stale[index])
        count = find_relinked(search.chains, mirror, row)
        relink(thread.links, row, search.problem, mirror.neighbours[row], mirror.relinked[row, :count])


@inner
def _commit_blocks(search: Search, thread: Thread, first: int, end: int) -> None:
    """The stale rows' blocks are numbered on from row to row."""
    problem, mirror, blocks = search.problem, search.mirror, max(search.problem.sources.shape[1], 1)
    for index in range(first, end):
        row, block = int64(mirror.stale[index // blocks]), index % blocks
        relinked = mirror.relinked[row, : mirror.relinked_count[row]]
        if len(relinked):
            part = Part(row % len(problem.sight), row, block, 0, _NO_LIMIT)
            thread.totals[row * blocks + block] = commit_part(thread.method, problem, thread.links, part, relinked)


@inner
def _do_tasks(search: Search, thread: Thread) -> None:
    while True:
        kind, first, end = next_task(thread.board, thread.rank)
        if kind == NO_TASK:
            return
        if kind < CHAIN_TASKS:
            work_on_chains(search, kind, first, end, thread.work)
        if kind == STEPS:
            _take_steps(search, thread, first, end)
        if kind == PARTS:
            _work_out_parts(search, thread, first, end)
        if kind == ROWS or kind == WHOLE_ROWS:
            _relink_rows(search, thread, first, end)
        if kind == BLOCKS or kind == WHOLE_ROWS:
            _commit_blocks(search, thread, first, end)
        thread.trial_row[0] = NONE  # a commit may come before the next task
        finish_task(thread.board)


@inner
def _share_out(search: Search, thread: Thread, kind: int, count: int, unit: int) -> None:
    post(thread.board, kind, 0, count, unit)
    _do_tasks(search, thread)


@inner
def _score(search: Search, thread: Thread) -> None:
    width = search.chains.pace[0].width
    places = len(search.chains.state) * width
    _share_out(search, thread, STEPS, places, width if search.lap.one_by_one else 1)
    if search.problem.sources.shape[1] and not search.lap.one_by_one:
        begin_waves(search.batch, thread.waves, 0, places)
        while next_wave(search.problem, search.batch, thread.waves):
            _share_out(search, thread, PARTS, thread.waves.counts[0].parts, 1)


@inner
def _commit(search: Search, thread: Thread) -> None:
    mirror, blocks = search.mirror, search.problem.sources.shape[1]
    _share_out(search, thread, ROWS if blocks else WHOLE_ROWS, mirror.stale_count[0], 1)
    if blocks:
        _share_out(search, thread, BLOCKS, mirror.stale_count[0] * blocks, 1)
    for row in mirror.stale[: mirror.stale_count[0]]:
        total = 0
        for own in thread.totals[row * max(blocks, 1) : (row + 1) * max(blocks, 1)]:
            total = DISCONNECTED if own == DISCONNECTED or total == DISCONNECTED else total + own
        mirror.totals[row] = total


@inner
def _share_chains(search: Search, thread: Thread, kind: int) -> None:
    if len(search.chains.state) == 1:  # a helper might take it, and would first have to fetch the whole plan
        work_on_chains(search, kind, 0, 1, thread.work)
    else:
        _share_out(search, thread, kind, len(search.chains.state), 1)


_take_rounds = inner(round_loop(_score, _commit, _share_chains))


@hot
def take_part(search: Search, thread: Thread) -> None:
    """The leader takes the lap's rounds, and the others help until they are dismissed."""
    if thread.rank == LEADER:
        _take_rounds(search, thread)
    else:
        _do_tasks(search, thread)
