"""What each terminal does: its partners, from when to when, and where it points at both times."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.graphs.topology import place_among
from gpusa.metrics.slice_record import SlicePlan, each_slice
from gpusa.orbits.pointing import frames_of, look_angles
from gpusa.runs.run import Run
from gpusa.terminals.readiness import Readiness, stored_readiness
from gpusa.terminals.turning import SINCE


class Schedule(NamedTuple):
    """A row for each stretch in which a terminal has one partner, sorted."""

    rows: Array  # (rows, 5): satellite, terminal, first slice, the slice after the last, partner
    angles: Array  # (rows, 2, 3): azimuth, elevation and range, at the start and at the stop
    ready_s: Array  # (rows,) NaN where the link ends before it is ready
    turn_start_s: Array  # (rows,) since when the terminal was free to turn to it; NaN likewise


def counts_readiness(run: Run) -> bool:
    """Whether the run's new links take time to be ready."""
    return bool(run.options.setup_seconds) or run.slices[0].ready_s is not None


def readiness_in(run: Run, index: int) -> Readiness:
    return stored_readiness(run.slices, index, run.slice_seconds, run.options.setup_seconds or 0)


def ready_times(run: Run, index: int) -> list[float]:
    """The slice's start, and each moment within it at which links become ready."""
    ready_s, start = readiness_in(run, index).ready_s, index * run.slice_seconds
    return [start, *np.unique(ready_s[(start < ready_s) & (ready_s < (index + 1) * run.slice_seconds)]).tolist()]


def _differs(plan: SlicePlan, before: tuple[Array, Array]) -> Array:
    """Which links have another time to be ready than they had in the slice before."""
    links, ready_s = before
    return np.asarray(plan.ready_s != np.append(ready_s, np.nan)[place_among(plan.links, links)])


def terminal_stretches(run: Run) -> Array:
    """Where terminals are all alike, a new link takes the lowest free one."""
    up: dict[tuple[int, int], tuple[int, int]] = {}  # by satellite and partner: the terminal and the first slice
    ended, ready_before = [], (np.zeros((0, 2), np.int32), np.zeros(0))
    for index, plan in enumerate(each_slice(run.slices)):
        ends = [(a, b) for a, b in np.vstack([plan.links, plan.links[:, ::-1]]).tolist()]
        given = {} if plan.terminals is None else dict(zip(ends, plan.terminals.T.ravel().tolist(), strict=True))
        goes_on = {end for end in ends if end in up and given.get(end, up[end][0]) == up[end][0]}
        if plan.ready_s is not None:  # a link starts afresh at both ends, if one has changed its terminal
            restarts = plan.links[(plan.ready_s > index * run.slice_seconds) & _differs(plan, ready_before)].tolist()
            goes_on -= {end for a, b in restarts for end in ((a, b), (b, a))}
            ready_before = plan.links, plan.ready_s
        before, up = up, {end: up[end] for end in ends if end in goes_on}
        ended += [(end[0], *own, index, end[1]) for end, own in before.items() if end not in up]
        taken = {(end[0], terminal) for end, (terminal, _) in up.items()}
        for end in (end for end in ends if end not in up):
            terminal = given[end] if given else next(each for each in range(len(ends)) if (end[0], each) not in taken)
            up[end] = (terminal, index)
            taken.add((end[0], terminal))
    ended += [(end[0], *own, len(run.slices), end[1]) for end, own in up.items()]
    return np.array(sorted(ended)).reshape(-1, 5)


def _states(run: Run, edge: int) -> Array:
    """At the start of that slice, or at the end of the last."""
    plan = run.slices[min(edge, len(run.slices) - 1)]
    if plan.states is None or plan.track is None:
        raise InputError("A schedule needs velocities, and this plan's source has none. Use --format graphml.")
    if edge < len(run.slices):
        return plan.states[:, :6]
    # Only the velocity's horizontal direction matters, and the orbit's plane gives that.
    return np.hstack([plan.track[-1], np.cross(np.cross(plan.states[:, :3], plan.states[:, 3:6]), plan.track[-1])])


def _times(run: Run, rows: Array) -> tuple[Array, Array]:
    """When each row's link is ready, and when its terminal may begin to turn."""
    starts_s, stops_s = rows[:, 2] * run.slice_seconds, rows[:, 3] * run.slice_seconds
    ready_s, turn_start_s = starts_s.copy(), starts_s.copy()
    for index in np.unique(rows[:, 2]).tolist() if counts_readiness(run) else ():
        own, readiness = rows[:, 2] == index, readiness_in(run, index)
        ready_s[own] = readiness.ready_s[place_among(np.sort(rows[own][:, [0, 4]], axis=1), readiness.links)]
        if readiness.aims is not None:
            terminals = rows[own, 1].clip(0, readiness.aims.shape[1] - 1)  # a link on no real terminal is never ready
            turn_start_s[own] = readiness.aims[rows[own, 0], terminals, SINCE].clip(0)
    is_ever_ready = ready_s < stops_s
    return np.where(is_ever_ready, np.maximum(ready_s, starts_s), np.nan), np.where(is_ever_ready, turn_start_s, np.nan)


def schedule_of(run: Run) -> Schedule:
    if run.slices[0].terminals is None and run.slices[0].ready_s is not None and run.manifest.get("turns"):
        raise InputError("A baseline's terminals are not kept. Score it with evaluate, and export that.")
    rows = terminal_stretches(run)
    angles = np.empty((len(rows), 2, 3))
    for edge in np.unique(rows[:, 2:4]):
        row, when = np.nonzero(rows[:, 2:4] == edge)
        angles[row, when] = look_angles(frames_of(_states(run, edge)), rows[row, 0], rows[row, 4])
    return Schedule(rows, angles, *_times(run, rows))
