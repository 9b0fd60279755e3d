"""A constructive start for a shell's lasting plan.

Moving every satellite of a shell by the same offset is a turn of the Earth and a shift in time. So satellites are
put into a few *classes*, and all of a class get the same offsets. Such a plan looks the same at all times, a few
sources score it, and there are far fewer to search. The best plan with few classes then seeds one with more.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array, uint32
from gpusa.compiled.clock import now
from gpusa.compiled.jit import hot, inlined, inner
from gpusa.compiled.lanes import (
    SIXTEEN,
    THIRTY_TWO,
    add_capped,
    add_pairs,
    aligned_zeros,
    lane_sum,
    lanes_equal,
    lanes_less,
    load,
    maximum,
    minimum,
    spread,
    store,
)
from gpusa.graphs.sources import FAR
from gpusa.graphs.topology import NONE, distinct_links
from gpusa.search.constraints import can_share_out
from gpusa.search.problem import DISCONNECTED
from gpusa.search.streams import below, exponential, new_streams

_DEAREST = 4000  # the dearest link in 16 bits
_SOURCES = 64
_STEPS_AT_ONCE = 50  # at one temperature
_MOST_STEPS = 12_000  # in one attempt
_LEAST_ATTEMPTS = 8
_LOT = 4  # attempts
_FINAL_TEMPERATURE = 0.1


class Symmetry(NamedTuple):
    """A shell's lasting links, by offset. The reverse of every offset is among them too."""

    partners: Array  # (offsets, n) int32: whom each satellite reaches, or NONE where that link cannot be used
    costs: Array  # (offsets, n) float64, at one instant
    phase: Array  # (n,) how far round its orbit each satellite is, from 0 to 1
    classings: list[Array]  # each (n,) int32: the satellites' classes, from 0
    terminal_mask: Array  # (offsets, n) uint8: the terminals that can serve the link, or empty where they are all alike


class _Quotient(NamedTuple):
    """One classing. A plan is a (links, 2) array of class and offset."""

    partners: Array
    costs: Array  # uint16
    members: Array  # (classes, satellites in each)
    reaches: Array  # (classes, offsets): the class that the offset leads to, or NONE if it cannot be used
    reverse: Array  # (classes, offsets): the offset that leads back from there
    terminal_mask: Array  # (classes, offsets) int64, or empty
    sources: Array  # (rounds, 32)
    terminals: int


class _Scratch(NamedTuple):
    neighbours: Array  # (n, width)
    slot_cost: Array
    rows: Array  # (n, 32)
    used: Array  # (classes,) terminals in use
    choices: Array  # (classes,) as `can_share_out` takes them


class Design(NamedTuple):
    mean: float  # in 16-bit units, over the sampled sources
    classing: int
    plan: Array


@inner
def _lay_out(quotient: _Quotient, plan: Array, scratch: _Scratch) -> bool:
    """Write the plan's links into the scratch space. False if it has a link twice, or overloads a class."""
    for index in range(len(scratch.used)):
        scratch.used[index] = scratch.choices[index] = 0
    for index in range(len(plan)):
        here, offset = plan[index, 0], plan[index, 1]
        there, back = quotient.reaches[here, offset], quotient.reverse[here, offset]
        for other in range(index):
            if (plan[other, 0], plan[other, 1]) == (here, offset) or (plan[other, 0], plan[other, 1]) == (there, back):
                return False
        for end, way in ((here, offset), (there, back)):
            slot = scratch.used[end]
            if slot == quotient.terminals:
                return False
            scratch.used[end] += 1
            if quotient.terminal_mask.size:
                scratch.choices[end] |= quotient.terminal_mask[end, way] << 8 * slot
                if not can_share_out(scratch.choices[end], slot + 1):
                    return False
            for satellite in quotient.members[end]:
                scratch.neighbours[satellite, slot] = quotient.partners[way, satellite]
                scratch.slot_cost[satellite, slot] = quotient.costs[way, satellite]
    for end in range(len(scratch.used)):
        for slot in range(scratch.used[end], scratch.neighbours.shape[1]):
            for satellite in quotient.members[end]:
                scratch.neighbours[satellite, slot], scratch.slot_cost[satellite, slot] = satellite, FAR
    return True


@inlined
def _offer(scratch: _Scratch, at: int) -> Any:
    row = load(scratch.rows, uint32(scratch.neighbours.flat[np.uint64(at)]) * 32, THIRTY_TWO)
    return add_capped(row, spread(scratch.slot_cost.flat[np.uint64(at)], THIRTY_TWO))


@inner
def _total_from(sources: Array, scratch: _Scratch) -> int:
    rows, (n, width), far = scratch.rows, scratch.neighbours.shape, spread(np.uint16(FAR), THIRTY_TWO)
    for satellite in range(n):
        store(rows, satellite * 32, far)
    for lane in range(32):
        rows[sources[lane], lane] = 0
    improved, forwards = 1, True
    while improved:
        improved = 0
        for step in range(n):
            satellite = step if forwards else n - 1 - step
            known = best = load(rows, satellite * 32, THIRTY_TWO)
            for at in range(satellite * width, (satellite + 1) * width, 4):
                pairs = minimum(_offer(scratch, at), _offer(scratch, at + 1))
                best = minimum(best, minimum(pairs, minimum(_offer(scratch, at + 2), _offer(scratch, at + 3))))
            improved |= lanes_less(best, known) != 0
            store(rows, satellite * 32, best)
        forwards = not forwards
    sums, longest, total = spread(np.int32(0), SIXTEEN), spread(np.uint16(0), THIRTY_TWO), 0
    for satellite in range(n):
        row = load(rows, satellite * 32, THIRTY_TWO)
        sums, longest = add_pairs(sums, row), maximum(longest, row)
        if satellite % 4096 == 4095:  # before 32 bits overflow
            sums, total = spread(np.int32(0), SIXTEEN), total + lane_sum(sums)
    return DISCONNECTED if lanes_equal(longest, far) else total + lane_sum(sums)


@inner
def _total(quotient: _Quotient, scratch: _Scratch, ceiling: float) -> int:
    """Gives up where the first sources are already 1% over their share of the ceiling."""
    total, rounds = 0, len(quotient.sources)
    for index in range(rounds):
        own = _total_from(quotient.sources[index], scratch)
        total += own
        if own == DISCONNECTED or total > 1.01 * ceiling * (index + 1) / rounds:
            return DISCONNECTED
    return total


@inner
def _random_offset(quotient: _Quotient, here: int, there: int, stream: Array) -> int:
    """One that leads from class to class, or to any class if `there` is NONE. NONE if there is none."""
    seen, chosen = 0, NONE
    for offset in range(quotient.reaches.shape[1]):
        reached = quotient.reaches[here, offset]
        if reached != NONE and (there == NONE or reached == there):
            seen += 1
            chosen = offset if below(stream, seen) == 0 else chosen
    return chosen


@inner
def _change(quotient: _Quotient, plan: Array, stream: Array) -> bool:
    """Give a link another offset, or another far end, or let two links trade their far ends."""
    one, other, kind = below(stream, len(plan)), below(stream, len(plan)), below(stream, 8)
    a, b = plan[one, 0], quotient.reaches[plan[one, 0], plan[one, 1]]
    if below(stream, 2):
        a, b = b, a
    if kind < 3 or one == other:
        plan[one, 0], plan[one, 1] = a, _random_offset(quotient, a, b if kind else NONE, stream)
        return plan[one, 1] != NONE
    c, d = plan[other, 0], quotient.reaches[plan[other, 0], plan[other, 1]]
    plan[one, 0], plan[one, 1] = a, _random_offset(quotient, a, d, stream)
    plan[other, 0], plan[other, 1] = c, _random_offset(quotient, c, b, stream)
    return plan[one, 1] != NONE and plan[other, 1] != NONE


@hot
def _anneal(
    quotient: _Quotient, plans: Array, totals: Array, steps: int, temperature: float, stream: Array, scratch: _Scratch
) -> None:
    """`plans` holds the current plan, the best and a trial; `totals` those of the first two."""
    current, best, trial = plans[0], plans[1], plans[2]
    for _ in range(20 * steps):
        for index in range(len(trial)):
            trial[index, 0], trial[index, 1] = current[index, 0], current[index, 1]
        unscored = totals[0] == NONE
        if not ((unscored or _change(quotient, trial, stream)) and _lay_out(quotient, trial, scratch)):
            continue
        ceiling = DISCONNECTED if unscored else totals[0] * (1 + temperature * exponential(stream))
        total = _total(quotient, scratch, ceiling)
        if total <= ceiling:
            totals[0] = total
            for index in range(len(trial)):
                current[index, 0], current[index, 1] = trial[index, 0], trial[index, 1]
                if total < totals[1]:
                    best[index, 0], best[index, 1] = trial[index, 0], trial[index, 1]
            totals[1] = min(totals[1], total)
        steps -= 1
        if steps == 0:
            return


def _sources(members: Array, phase: Array, unit_costs: bool) -> Array:
    """As many from every class, spread evenly over half an orbit, after which a shell is its own mirror image."""
    classes = len(members)
    count = -(-classes // 32) * 32 if unit_costs else max(_SOURCES, -(-4 * classes // 32) * 32)
    wanted = (np.arange(count) + 0.5) / count / 2
    own = members[np.arange(count) % classes]
    gaps = abs((phase[own] - wanted[:, None] + 0.25) % 0.5 - 0.25)
    chosen = own[np.arange(count), gaps.argmin(axis=1)]
    # Dealt in whole sets of classes, so that each round of 32 is a fair sample.
    turn = (np.arange(count) // classes) % (count // 32)
    return np.ascontiguousarray(chosen[np.argsort(turn, kind="stable")].reshape(-1, 32), np.int32)


def _quotient(symmetry: Symmetry, classes: Array, terminals: int) -> _Quotient:
    partners, usable = symmetry.partners, symmetry.costs[symmetry.partners != NONE]
    unit_costs = bool((usable == 1).all())
    costs = np.where(partners == NONE, FAR, np.rint(symmetry.costs * (1 if unit_costs else _DEAREST / usable.max())))
    members = np.argsort(classes, kind="stable").astype(np.int32).reshape(classes.max() + 1, -1)
    firsts, reached = members[:, 0], partners[:, members[:, 0]].T
    leads_back = partners[:, reached].transpose(1, 2, 0) == firsts[:, None, None]
    reverse = leads_back.argmax(axis=2)
    whole = (partners[:, members] != NONE).all(axis=2).T & leads_back.any(axis=2)
    own_reverse = (classes[reached] == np.arange(len(members))[:, None]) & (reverse == np.arange(len(partners)))
    return _Quotient(
        partners,
        costs.clip(1).astype(np.uint16),
        members,
        np.ascontiguousarray(np.where(whole & ~own_reverse, classes[reached], NONE), np.int32),
        np.ascontiguousarray(reverse, np.int32),
        np.ascontiguousarray(np.bitwise_and.reduce(symmetry.terminal_mask[:, members], axis=2).T, np.int64),
        _sources(members, symmetry.phase, unit_costs),
        terminals,
    )


def _filled(quotient: _Quotient, plan: list[tuple[int, int]], links: int, random: np.random.Generator) -> Array:
    """The plan, with random links added until it has that many or none fits."""
    ways: list[list[int]] = [[] for _ in quotient.members]  # each class's offsets
    kept: list[tuple[int, int]] = []

    def fits(end: int, offsets: list[int]) -> bool:
        if len(set(offsets)) < len(offsets) or len(offsets) > quotient.terminals:
            return False
        terminal_mask = quotient.terminal_mask
        return not terminal_mask.size or can_share_out(
            sum(terminal_mask[end, way] << 8 * at for at, way in enumerate(offsets)), len(offsets)
        )

    for here, offset in [*plan, *random.permutation(np.argwhere(quotient.reaches != NONE)).tolist()]:
        there, after = int(quotient.reaches[here, offset]), {here: [*ways[here], offset]}
        after[there] = [*after.get(there, ways[there]), int(quotient.reverse[here, offset])]
        if len(kept) < links and all(fits(*each) for each in after.items()):
            ways[here], ways[there] = after[here], after[there]
            kept.append((here, offset))
    return np.array(kept, np.int32).reshape(-1, 2)


class Designer:
    def __init__(self, symmetry: Symmetry, terminals: int, max_links: int) -> None:
        self._symmetry, self._n = symmetry, symmetry.partners.shape[1]
        self._terminals, self._max_links = terminals, max_links
        classings = symmetry.classings if (symmetry.partners != NONE).any() else []
        self._quotients = [_quotient(symmetry, classes, terminals) for classes in classings]
        counts_hops = bool((symmetry.costs == 1).all())
        self._heat = 0.01 if counts_hops else 0.02  # as a share of the total, times the classes
        self._thrift = 0.5 if counts_hops else 2  # how strongly few classes are preferred; hops need many
        self._steps_per_class = 700

    def _refines(self, fine: int, coarse: int) -> bool:
        classes = self._symmetry.classings[coarse][self._quotients[fine].members]
        return bool((classes == classes[:, :1]).all())

    def _search(
        self, classing: int, seed: Design | None, key: tuple[int, ...], steps: int, deadline: float | None
    ) -> Design:
        quotient, given = self._quotients[classing], []
        classes = len(quotient.members)
        if seed is not None:
            above = self._symmetry.classings[seed.classing][quotient.members[:, 0]]
            given = [(int(own), offset) for here, offset in seed.plan.tolist() for own in np.flatnonzero(above == here)]
        plan = _filled(quotient, given, self._max_links * classes // self._n, np.random.default_rng(key))
        if not len(plan):
            return Design(np.inf, classing, plan)
        width = -(-self._terminals // 4) * 4
        scratch = _Scratch(
            aligned_zeros((self._n, width), np.int32),
            aligned_zeros((self._n, width), np.uint16),
            aligned_zeros((self._n, 32), np.uint16),
            np.zeros(classes, np.int32),
            np.zeros(classes, np.int64),
        )
        plans, totals, stream = np.array([plan] * 3), np.array([NONE, DISCONNECTED]), new_streams(1, *key)[0]
        for taken in range(0, steps, _STEPS_AT_ONCE):
            temperature = self._heat / classes * _FINAL_TEMPERATURE ** (taken / steps)
            _anneal(quotient, plans, totals, min(_STEPS_AT_ONCE, steps - taken), temperature, stream, scratch)
            if deadline is not None and now() > deadline:
                break
        mean = np.inf if totals[1] == DISCONNECTED else totals[1] / quotient.sources.size / (self._n - 1)
        return Design(mean, classing, plans[1])

    def _links(self, design: Design) -> Array:
        quotient = self._quotients[design.classing]
        own = quotient.members[design.plan[:, 0]]
        return distinct_links(np.stack([own, quotient.partners[design.plan[:, 1:], own]], axis=-1).reshape(-1, 2))

    def _draw(self, best: list[Design], random: np.random.Generator) -> tuple[int, Design | None]:
        """A classing, and the plan to start from: mostly one of the best so far, with a few times the classes."""
        sizes = np.array([len(each.members) for each in self._quotients])
        if best and random.random() < 0.6:
            seed = best[min(random.geometric(0.7) - 1, len(best) - 1)]
            size = sizes[seed.classing]
            finer = [c for c in range(len(sizes)) if size < sizes[c] <= 4 * size and self._refines(c, seed.classing)]
            if finer:
                return int(random.choice(finer, p=_shares(1 / sizes[finer]))), seed
        # One class gives only the motifs.
        return int(random.choice(len(sizes), p=_shares(np.where(sizes > 2, 1 / sizes, 0.1) ** self._thrift))), None

    def design(
        self,
        key: tuple[int, ...],
        steps: int | None,
        deadline: float | None,
        spread_over: Callable[..., Sequence[Design]],
        on_progress: Callable[[float], None],
    ) -> tuple[Array | None, int]:
        """The links of the best plan found in so many steps, or by the deadline; None if none is connected. Also the
        steps taken.
        """
        random, began, taken = np.random.default_rng(key), now(), 0
        best: list[Design] = []
        longest = _MOST_STEPS if steps is None else max(1, min(_MOST_STEPS, steps // _LEAST_ATTEMPTS))

        def share_done() -> float:
            by_time = 0.0 if deadline is None else (now() - began) / max(deadline - began, 1e-9)
            return max(by_time, 0.0 if steps is None else taken / max(steps, 1))

        while self._quotients and share_done() < 1:
            on_progress(share_done())
            # Attempts come in lots of a fixed size, so that the threads have no say in the result.
            drawn = [self._draw(best, random) for _ in range(_LOT)]
            lengths = [min(longest, self._steps_per_class * len(self._quotients[own].members)) for own, _ in drawn]
            lengths = lengths if steps is None else [min(each, (steps - taken) // _LOT) for each in lengths]
            if not any(lengths):
                break
            jobs = [(*each, (*key, taken, place), lengths[place], deadline) for place, each in enumerate(drawn)]
            found = spread_over(lambda job: self._search(*job), sorted(jobs, key=lambda job: -job[3]))
            taken += sum(lengths)
            ranked = sorted([*best, *(each for each in found if each.mean < np.inf)], key=lambda each: each.mean)
            best = [
                each for place, each in enumerate(ranked) if each.classing not in [d.classing for d in ranked[:place]]
            ]
            if not best:  # as under a rule that few links keep for a whole orbit; the steps are better spent elsewhere
                break
        return self._links(best[0]) if best else None, taken


def _shares(weights: Array) -> Array:
    return np.asarray(weights / weights.sum())
