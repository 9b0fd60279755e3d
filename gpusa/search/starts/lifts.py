"""A constructive start for the order/degree problem: hops, with every pair visible.

The best known graphs are symmetric. A small base graph whose links carry shifts modulo g *lifts* to a graph g times
the size, in which copy i of a joins copy i + shift of b. Annealing the base graph searches far fewer graphs, and
scores each from one copy's sources only.
"""

from collections.abc import Callable

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import compiled, inner
from gpusa.compiled.lanes import EIGHT, add, bit_counts, lane_sum, load, spread
from gpusa.search.problem import DISCONNECTED, Problem
from gpusa.search.streams import below, exponential, new_streams

_MOST_COPIES = 64  # bits in a word
_LARGEST_BASE = 160
_STEPS_PER_LINK = 1500
_HOT, _COLD = 0.025, 0.005  # as shares of the base graph's total, times its links


def suits_lifts(problem: Problem) -> bool:
    n, degree = problem.satellites, problem.width
    return bool(
        problem.counts_hops
        and problem.terminal_mask is None
        and len(problem.visible) == problem.slices * n * (n - 1)
        and (problem.terminals == degree).all()
        and 3 <= degree < n / 2
        and 2 * problem.max_links >= n * degree
        and not (problem.required.size or len(problem.before))
        and _copy_counts(n, degree)
    )


def _copy_counts(n: int, degree: int) -> list[int]:
    counts = range(_MOST_COPIES, 1, -1)
    return [g for g in counts if n % g == 0 and 2 <= n // g <= _LARGEST_BASE and n // g * degree % 2 == 0]


@inner
def _lifted_total(links: Array, copies: int, reach: Array, ceiling: int) -> int:
    """Bit i of reach[., v, s] says that copy i of v is within the current radius of copy 0 of s."""
    size, lanes = reach.shape[1:]
    mask = ~np.uint64(0) >> np.uint64(64 - copies)
    before, after = reach[0], reach[1]
    for vertex in range(size):
        for source in range(lanes):
            after[vertex, source] = vertex == source
    total, missing = 0, size * size * copies - size
    while missing and total + missing <= ceiling:
        total += missing
        for vertex in range(size):
            for source in range(lanes):
                before[vertex, source] = after[vertex, source]
        for index in range(len(links)):
            for side in range(2):
                here, there = np.uint64(links[index, side]), np.uint64(links[index, 1 - side])
                shift = (copies - links[index, 2]) % copies if side else links[index, 2]
                up, down = np.uint64(shift), np.uint64((copies - shift) % copies)
                for source in range(lanes):
                    after[there, source] |= (before[here, source] << up | before[here, source] >> down) & mask
        counts = spread(np.uint64(0), EIGHT)
        for offset in range(0, after.size, 8):
            counts = add(counts, bit_counts(load(after, offset, EIGHT)))
        still_missing = size * size * copies - lane_sum(counts)
        if still_missing == missing:
            return DISCONNECTED
        missing = still_missing
    return DISCONNECTED if missing else total


@compiled
def _anneal_base(links: Array, size: int, copies: int, steps: int, stream: Array) -> tuple[int, Array]:
    """`links` has rows (a, b, shift). Returns the best total of the lifted graph, and its base."""
    reach = np.zeros((2, size, -(-size // 8) * 8), np.uint64)
    total = best_total = _lifted_total(links, copies, reach, DISCONNECTED - 1)
    best, trial = links.copy(), links.copy()
    for step in range(steps):
        one, other, end = below(stream, len(links)), below(stream, len(links)), below(stream, 2)
        trial[one, 2] = below(stream, copies)
        if below(stream, 4):
            trial[one, end], trial[other, 1] = links[other, 1], links[one, end]
            trial[other, 2] = below(stream, copies)
        temperature = _HOT * (_COLD / _HOT) ** (step / steps) * total / len(links)
        ceiling = total + int(temperature * exponential(stream)) if total < DISCONNECTED else DISCONNECTED - 1
        scored = _lifted_total(trial, copies, reach, ceiling)
        kept, undone = (trial, links) if scored <= max(ceiling, total) else (links, trial)
        total = scored if scored <= ceiling else total
        for column in range(3):
            undone[one, column], undone[other, column] = kept[one, column], kept[other, column]
        if total < best_total:
            best_total, best = total, links.copy()
    return best_total * copies if best_total < DISCONNECTED else DISCONNECTED, best


def _attempt(n: int, degree: int, copies: int, steps: int, key: tuple[int, ...]) -> tuple[int, int, Array]:
    size, random = n // copies, np.random.default_rng(key)
    ends = random.permutation(np.repeat(np.arange(size), degree)).reshape(-1, 2)
    base = np.column_stack([ends, random.integers(copies, size=len(ends))])
    total, base = _anneal_base(base, size, copies, min(steps, _STEPS_PER_LINK * len(base)), new_streams(1, *key)[0])
    copy = np.arange(copies)[:, None]
    links = np.stack([base[:, 0] + size * copy, base[:, 1] + size * ((copy + base[:, 2]) % copies)], axis=-1)
    links = np.unique(np.sort(links.reshape(-1, 2), axis=1), axis=0)
    return total, copies, links[links[:, 0] != links[:, 1]].astype(np.int32)


def lifted_links(
    problem: Problem,
    key: tuple[int, ...],
    steps: int,
    go_on: Callable[[], bool],
    spread_over: Callable[..., list[tuple[int, int, Array] | None]],
) -> tuple[Array, int]:
    """Anneal with each number of copies, then again and again with those that do best, for at most `steps` in all.

    Returns the links, and the steps taken.
    """
    n, degree = problem.satellites, problem.width
    counts, attempts, longest, taken = _copy_counts(n, degree), 0, 250, 0
    results: list[tuple[int, int, Array]] = []

    def attempt(job: tuple[int, int, tuple[int, ...]]) -> tuple[int, int, Array] | None:
        return _attempt(n, degree, *job) if go_on() or job[2][-1] == 0 else None

    while not results or (steps - taken >= 2 * len(counts) and go_on()):
        lot = (counts * 2)[: max(len(counts), 4)]
        each = min((steps - taken) // len(lot), longest := 3 * longest)
        results += filter(None, spread_over(attempt, [(g, each, (*key, attempts + at)) for at, g in enumerate(lot)]))
        attempts += len(lot)
        taken += sum(min(each, _STEPS_PER_LINK * n // g * degree // 2) for g in lot)
        results = sorted(results, key=lambda result: result[:2])[:64]
        counts = list(dict.fromkeys(copies for _, copies, _ in results))[: max(3, len(counts) - 1)]
    return results[0][2], taken
