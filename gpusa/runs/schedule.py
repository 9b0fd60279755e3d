"""What each terminal does: its partners, from when to when, and where it points at both times."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.metrics.slice_record import each_slice
from gpusa.orbits.pointing import frames_of, look_angles
from gpusa.runs.run import Run


class Schedule(NamedTuple):
    """A row for each stretch in which a terminal has one partner, sorted."""

    rows: Array  # (rows, 5): satellite, terminal, first slice, the slice after the last, partner
    angles: Array  # (rows, 2, 3): azimuth, elevation and range, at the start and at the stop


def terminal_stretches(run: Run) -> Array:
    """Where terminals are all alike, a new link takes the lowest free one."""
    up: dict[tuple[int, int], tuple[int, int]] = {}  # by satellite and partner: the terminal and the first slice
    ended = []
    for index, plan in enumerate(each_slice(run.slices)):
        ends = [(a, b) for a, b in np.vstack([plan.links, plan.links[:, ::-1]]).tolist()]
        given = {} if plan.terminals is None else dict(zip(ends, plan.terminals.T.ravel().tolist(), strict=True))
        before, up = up, {end: up[end] for end in ends if end in up and given.get(end, up[end][0]) == up[end][0]}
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


def schedule_of(run: Run) -> Schedule:
    rows = terminal_stretches(run)
    angles = np.empty((len(rows), 2, 3))
    for edge in np.unique(rows[:, 2:4]):
        row, when = np.nonzero(rows[:, 2:4] == edge)
        angles[row, when] = look_angles(frames_of(_states(run, edge)), rows[row, 0], rows[row, 4])
    return Schedule(rows, angles)
