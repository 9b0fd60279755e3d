"""From a file's times and points to checked segments of an ephemeris. Every format of ephemerides comes this way."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.dates import parse_dates
from gpusa.formats.quantities import FARTHEST_KM
from gpusa.formats.tables import plain_number
from gpusa.formats.text import Document, excerpt
from gpusa.orbits.earth import EARTH_RADIUS_KM, MU_KM3_S2
from gpusa.orbits.ephemeris import POINTS, SLACK_SECONDS, Segment, well_spaced
from gpusa.orbits.frames import FRAMES, to_atomic, to_teme

Lines = list[tuple[int, str]]
_ALL_BUT_TWICE = 1e-3  # a step this much shorter than those around it
_WIDEST_STEP_RADIANS = 0.55  # about 12 points an orbit; eight of them then interpolate to within about a kilometre


class Keywords(dict[str, tuple[int, str]]):
    """Each keyword's line and value."""

    def __init__(self, document: Document, line: int | None) -> None:
        self._document, self._line = document, line

    def __missing__(self, key: str) -> tuple[int, str]:
        raise self._document.error(self._line, f"{key} is missing. The file may be cut off.")


def numbers_in(document: Document, rows: Lines, counts: tuple[int, ...], skip: int = 0, times: bool = True) -> Array:
    """Each row's time, unless it is skipped or there are no `times`, and its position."""
    values, width = [], 3 + times - skip
    for number, line in rows:
        words = line.split()
        if len(words) not in counts:
            raise document.error(
                number, f"{len(words)} values where {counts[0]} are expected. The file may be cut off."
            )
        try:
            values.append([plain_number(word) for word in words[skip:]][:width])
        except ValueError as error:
            raise document.error(number, f"{error}.") from None
    return np.array(values).reshape(-1, width)


def atomic_times(document: Document, rows: Lines, order: str | None, system: str = "UTC") -> Array:
    """The dates in these rows, as seconds of TAI."""
    texts = [text for _, text in rows]
    times = np.array(parse_dates(texts, order, lambda at, why: document.error(rows[at][0], why)))
    leap = np.array(
        [system == "UTC" and "23:59:60" in text for text in texts], bool
    )  # read as the next day's first second
    return to_atomic(times - leap, system) + leap


class Frame(NamedTuple):
    line: int
    name: str
    epoch: float | None = None


def _segment(document: Document, rows: Lines, times: Array, points: Array, frame: Frame) -> Segment:
    if len(rows) < 2:
        raise document.error(rows[0][0] if rows else frame.line, "a segment needs at least two points.")
    for at in np.flatnonzero(~(np.diff(times) > 0))[:1]:
        raise document.error(rows[at + 1][0], "this time is not later than the one before it.")
    radius = np.linalg.norm(points.clip(-1e30, 1e30), axis=1)
    for at in np.flatnonzero((radius < 0.98 * EARTH_RADIUS_KM) | (radius > FARTHEST_KM))[:1]:
        raise document.error(
            rows[at][0], f"this point is {radius[at]:,.1f} km from the Earth's centre. Are metres and km mixed up?"
        )
    kept = well_spaced(times)
    rows, times, points, radius = list(compress(rows, kept)), times[kept], points[kept], radius[kept]
    widest = _WIDEST_STEP_RADIANS ** (8 / min(8, len(rows)))  # fewer points must lie closer for the same accuracy
    for at in np.flatnonzero(np.diff(times) * np.sqrt(MU_KM3_S2 / radius[1:] ** 3) > widest)[:1]:
        raise document.error(
            rows[at + 1][0],
            f"{times[at + 1] - times[at]:.0f} s after the last point is too far to interpolate. Use a shorter step.",
        )
    converted = to_teme(points, times, frame.name, frame.epoch)
    if converted is None:
        raise document.error(frame.line, f"the frame {excerpt(frame.name)} is not supported. Export in {FRAMES}.")
    return Segment(times, converted, times[0], times[-1])


def segments_of(
    document: Document, rows: Lines, times: Array, points: Array, frame: Frame, listed: Sequence[float] = ()
) -> list[Segment]:
    """Cut at the manoeuvres: the `listed` times, and times that are given twice or all but twice."""
    steps, places = np.diff(times), np.arange(1, len(times))
    inside = (places >= POINTS) & (places <= len(times) - POINTS) & (steps > 0)
    twice = places[(steps == 0) | inside & (steps < _ALL_BUT_TWICE * np.minimum(np.roll(steps, 1), np.roll(steps, -1)))]
    cuts = {int(at): int(at) for at in twice}  # where a segment begins, and where the one before it ends
    for time in listed:
        at = int(np.searchsorted(times, time - SLACK_SECONDS))
        if 0 < at < len(times) - 1 and at + 1 not in cuts:  # a point on the boundary serves both sides
            cuts.setdefault(at, at + int(times[at] <= time + SLACK_SECONDS))
    begins = [0, *sorted(cuts)]
    spans = [slice(begin, end) for begin, end in zip(begins, [*map(cuts.get, begins[1:]), None], strict=True)]
    segments = [_segment(document, rows[span], times[span], points[span], frame) for span in spans]
    for place, begin in enumerate(begins[1:]):
        if begin in twice:
            segments[place] = segments[place]._replace(last=times[begin])
    return segments


def require_earth(document: Document, line: int, body: str) -> None:
    if body.upper() != "EARTH":
        raise document.error(line, f"the central body is {excerpt(body)}; only Earth orbits are supported.")
