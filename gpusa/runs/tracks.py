"""Where a stored plan's satellites were."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.earth import earth_angle, seconds_of, turned
from gpusa.runs.run import Run


def start_of(run: Run) -> float:
    return seconds_of(datetime.fromisoformat(run.manifest["survey"]["start"]))


def earth_fixed_track(run: Run, chosen: Sequence[int], starts_only: bool = False) -> tuple[Array, Array]:
    """Seconds from the plan's start, and the (times, n, 3) positions in km then."""
    seconds, times, points = run.slice_seconds, [], []
    for index in chosen:
        track = run.slices[index].track
        assert track is not None
        # A slice's last point is the next one's first.
        kept = 1 if starts_only else len(track) if index == chosen[-1] else max(1, len(track) - 1)
        elapsed = (index + np.linspace(0, 1, len(track))[:kept]) * seconds
        times.append(elapsed)
        points.append(turned(track[:kept], -earth_angle(start_of(run) + elapsed)[:, None]))
    return np.concatenate(times), np.concatenate(points)
