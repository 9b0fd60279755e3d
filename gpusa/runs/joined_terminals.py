"""`--after`: which of the earlier run's links are ready at the join, and where its terminals point then.

The new plan cannot change what happened before the join, so none of its turns begins sooner.
"""

import numpy as np

from gpusa.arrays import Array
from gpusa.options import MAX_SECTORS
from gpusa.runs.run import Run
from gpusa.runs.schedule import schedule_of
from gpusa.scenario.inputs import Inputs
from gpusa.terminals.readiness import UNKNOWN, Readiness, stored_readiness
from gpusa.terminals.turning import SINCE


def _as_sights(angles: Array) -> Array:
    """From rows of azimuth, elevation and range."""
    azimuth, elevation = np.radians(angles[:, :2].T)
    level = np.cos(elevation)
    return np.asarray(
        np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]) * angles[:, 2:]
    )


def _part_of_the_way(old: Array, new: Array, degrees: Array) -> Array:
    """The sights after turning so far from the old ones towards the new; NaN where an old one is not known."""
    old_km, new_km = (np.linalg.norm(each, axis=1, keepdims=True) for each in (old, new))
    whole = np.arccos((old * new / (old_km * new_km)).sum(axis=1, keepdims=True).clip(-1, 1)).clip(1e-9)
    done = np.minimum(np.radians(degrees)[:, None], whole)
    direction = (old / old_km * np.sin(whole - done) + new / new_km * np.sin(done)) / np.sin(whole)
    return np.where(degrees[:, None] >= 180, new, direction * np.minimum(old_km, new_km))


def _aims(run: Run, last: Readiness, elapsed: float, deg_s: Array) -> Array:
    """In the earlier run's numbering. An idle terminal may be on its way to a partner of that run's plan."""
    assert last.aims is not None and last.terminals is not None
    aims = last.aims.copy()
    is_busy = np.zeros((len(aims), max(MAX_SECTORS, last.terminals.max(initial=0) + 1)), bool)
    is_busy[last.links, last.terminals] = True
    is_busy = is_busy[:, : aims.shape[1]]
    if elapsed < len(run.slices) * run.slice_seconds:
        rows, angles, _, turn_start_s = schedule_of(run)
        under_way = (turn_start_s < elapsed) & (elapsed <= rows[:, 2] * run.slice_seconds)
        own = rows[under_way, 0], rows[under_way, 1]
        degrees = (elapsed - aims[own][:, SINCE]) * deg_s[own]
        aims[(*own, slice(SINCE))] = _part_of_the_way(aims[own][:, :SINCE], _as_sights(angles[under_way, 0]), degrees)
    aims[is_busy] = UNKNOWN  # until its link ends; and then too, if the link was not ready
    aims[..., SINCE] = 0
    return aims


def readiness_at_join(
    run: Run, index: int, elapsed: float, numbers: Array, inputs: Inputs, setup_seconds: float
) -> Readiness:
    """From the earlier run's slice just before the join, which is so many seconds after that run's start. `numbers`
    has the new index of each of its satellites, and one beyond the last for those that are gone.
    """
    last, n = stored_readiness(run.slices, index, run.slice_seconds, setup_seconds), inputs.network.satellites
    stays, kept = numbers < n, (numbers[last.links] < n).all(axis=1)
    ends = np.argsort(numbers[last.links[kept]], axis=1)
    links = np.take_along_axis(numbers[last.links[kept]], ends, axis=1)
    order, terminals = np.lexsort(links.T[::-1]), None
    if last.terminals is not None and inputs.hardware.numbered:
        terminals = np.take_along_axis(last.terminals[kept], ends, axis=1)[order]
    # A run's first links are ready at 0, and so were ready before any join.
    ready_s = np.where(last.ready_s > 0, last.ready_s - elapsed, -1.0)[kept][order]
    if last.aims is None or last.terminals is None or not inputs.hardware.turns:
        return Readiness(links[order], terminals, ready_s)
    aims, grace_s = np.tile(UNKNOWN, (n, last.aims.shape[1], 1)), np.zeros(n)
    aims[numbers[stays]] = _aims(run, last, elapsed, inputs.hardware.turn_deg_s[numbers.clip(max=n - 1)])[stays]
    if last.grace_s is not None:
        grace_s[numbers[stays]] = last.grace_s[stays] - elapsed
    return Readiness(links[order], terminals, ready_s, aims, grace_s)
