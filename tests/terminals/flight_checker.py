"""An exported schedule, checked from the definitions alone. Only the positions come from gpusa."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, shortest_path

from gpusa.api.network import unwrapped
from tests.helpers import read_rows
from tests.terminals.checker import Sky

LIGHT_KM_PER_MS = 299.792458


class Row(NamedTuple):
    satellite: int
    terminal: int
    start: float
    stop: float
    partner: int
    ready: float  # inf for never
    turn_start: float


def read_schedule(path, shift=0.0):
    """`shift` is added to all times."""
    return [
        Row(
            *(int(row[name]) for name in ("satellite", "terminal")),
            *(float(row[name]) + shift for name in ("start_s", "stop_s")),
            int(row["partner"]),
            *(float(row[name] or "inf") + shift for name in ("ready_s", "turn_start_s")),
        )
        for row in read_rows(path)
    ]


def joined(earlier, later, time):
    """The first schedule until that time, and then the second. A link that goes on becomes one row."""
    held = {row[:2]: row._replace(stop=time) for row in earlier if row.start < time <= row.stop}
    rows = [row for row in earlier if row.stop < time]
    for row in later:
        before = held.get(row[:2])
        if row.start == time and before and before.partner == row.partner:
            row = held.pop(row[:2])._replace(stop=row.stop, ready=before.ready if row.ready == time else row.ready)
        rows.append(row)
    return rows + [row if row.ready < time else row._replace(ready=np.inf) for row in held.values()]


def _direction(network, row, time):
    sky = Sky(network, [row.satellite], [row.partner], time)
    azimuth, elevation = np.radians([sky.azimuth[0], sky.elevation[0]])
    return np.array([np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])


def spare_seconds(network, rows, setup, rate_of):
    """By each link that starts after time 0: how much later it is ready than its slower terminal could have it."""
    by_terminal, spare = defaultdict(list), {}
    for row in sorted(rows):
        by_terminal[row[:2]].append(row)
    for (satellite, terminal), own in by_terminal.items():
        assert all(one.stop <= other.start for one, other in pairwise(own))
        own = [row for row in own if row.ready < np.inf]  # a terminal skips a link that is never ready
        for before, row in pairwise([None, *own]):
            turned, could = row.ready - setup, row.start
            if before:
                assert row.turn_start >= before.stop
                old, moments = _direction(network, before, before.stop), (row.start, max(row.start, turned))
                angle = max(np.degrees(np.arccos(min(old @ _direction(network, row, each), 1))) for each in moments)
                could = max(could, row.turn_start + angle / rate_of(satellite, terminal))
            if row.start > 0:
                link = (*sorted((satellite, row.partner)), row.start)
                spare[link] = min(spare.get(link, np.inf), turned - could)
    return spare


def fly(network, rows, begin, end, is_out=lambda satellite, time: False, grace=0.0):
    """Every 10 s: the mean delay of the connected pairs, their share, and whether the network is split. A satellite
    that has been out is excused until it is first connected, for at most `grace` seconds.
    """
    sliced, n = unwrapped(network), network.satellites
    assert {(row.partner, row.start, row.stop, row.satellite, row.ready) for row in rows} == {
        (row.satellite, row.start, row.stop, row.partner, row.ready) for row in rows
    }
    a, b, ready, stop = np.array([(row.satellite, row.partner, row.ready, row.stop) for row in rows]).T
    delays, shares, splits, excused_until = [], [], 0, np.zeros(n)
    for time in np.arange(begin, end, 5.0):  # at the slices' starts too, which are their worst moments
        up, alive = (ready <= time) & (time < stop), np.array([not is_out(each, time) for each in range(n)])
        ends, points = (a[up].astype(int), b[up].astype(int)), sliced.feed.positions(np.array([time]))[0, sliced.kept]
        assert alive[ends[0]].all()
        graph = coo_array((np.linalg.norm(points[ends[0]] - points[ends[1]], axis=1), ends), shape=(n, n)).tocsr()
        parts = connected_components(graph)[1]
        is_joined = parts == np.bincount(parts).argmax()
        excused_until[~alive], excused_until[is_joined] = time + 5 + grace, 0
        splits += bool((~is_joined & (excused_until <= time)).any())
        if (time - begin) % 10:
            km = shortest_path(graph)[np.ix_(alive, alive)][np.triu_indices(alive.sum(), 1)]
            delays.append(km[np.isfinite(km)].mean() / LIGHT_KM_PER_MS)
            shares.append(np.isfinite(km).mean())
    return np.mean(delays), np.mean(shares), splits
