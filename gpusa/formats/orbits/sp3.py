"""SP3, in which navigation satellites' precise orbits are published: Earth-fixed positions in km."""

import re
from collections import defaultdict
from datetime import datetime, timedelta
from itertools import groupby

import numpy as np

from gpusa.errors import listed
from gpusa.formats.orbits.segments import Frame, atomic_times, numbers_in, segments_of
from gpusa.formats.text import Document, excerpt
from gpusa.orbits.ephemeris import POINTS, Ephemeris
from gpusa.settings import SourceOptions

_GAP = 2.5  # usual steps
# Each time system as one that gpusa knows, and the seconds by which it is behind that.
# GLO is the "GLONASS UTC time system" of RINEX, which has the hours of UTC, and not those of Moscow.
_SYSTEMS = {
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN", "ccc", ""), ("GPS", 0)),
    **{"BDT": ("GPS", 14), "GLO": ("UTC", 0), "UTC": ("UTC", 0), "TAI": ("TAI", 0)},
}


def _epoch(document: Document, number: int, line: str) -> str:
    """Some analysis centres write day 0 or minute 60, which carry over, or hour 24 for the day's first hour."""
    try:
        year, month, day, hours, minutes, seconds = line.split()[1:]
        carried = timedelta(days=int(day) - 1, hours=int(hours) % 24, minutes=int(minutes))
        return f"{datetime(int(year), int(month), 1) + carried:%Y-%m-%dT%H:%M}:{float(seconds):011.8f}"
    except (ValueError, OverflowError):
        raise document.error(number, f"{excerpt(line)} is not an epoch such as *  2026  4 27  0 15  0.0.") from None


def read_sp3(document: Document, options: SourceOptions) -> list[Ephemeris] | None:
    if not (version := re.match(r"#([a-z])[PV]\d{4} ", document.lines[0][1])):
        return None
    if version[1] > "d":
        raise document.error(1, f"version {version[1]} of SP3 is not supported. Use one of the versions a to d.")
    if document.lines[-1][1] != "EOF":
        raise document.error(
            document.lines[-1][0], "an SP3 file ends with EOF. This one is cut off; download it again."
        )
    number, system = next(
        ((number, line[9:12].strip()) for number, line in document.lines if line.startswith("%c")), (1, "")
    )
    if system not in _SYSTEMS:
        raise document.error(number, f"the time system {excerpt(system)} is not supported. Use GPS or UTC.")
    dates, records = [], defaultdict(list)
    for number, line in document.lines:
        if line.startswith("* "):
            dates.append((number, _epoch(document, number, line)))
        elif line.startswith("P") and dates:
            name = line[1:4] if line[1:2].isalpha() else f"G{line[1:4].strip():0>2}"
            records[name].append(
                (len(dates) - 1, (number, f"{line[4:18]} {line[18:32]} {line[32:46] * (len(line) >= 46)}"))
            )
    times, found, incomplete = atomic_times(document, dates, None, _SYSTEMS[system][0]) + _SYSTEMS[system][1], [], []
    steps = np.diff(times, prepend=times[:1])
    gaps = np.cumsum(steps > _GAP * np.median(steps[1:] if len(steps) > 1 else 0))  # before each epoch
    if gaps.any():
        document.note(
            f"epochs are missing before line {dates[np.count_nonzero(gaps == 0)][0]}. No run can cross that gap."
        )
    for name, own in records.items():
        points = numbers_in(document, [row for _, row in own], (3,), times=False)
        known = [
            (epoch, row, point) for (epoch, row), point in zip(own, points, strict=True) if point.any()
        ]  # zeros mark a gap
        keys = [
            (epoch - place, gaps[epoch]) for place, (epoch, _, _) in enumerate(known)
        ]  # alike within an unbroken run
        runs = [[each for _, each in run] for _, run in groupby(zip(keys, known, strict=True), lambda item: item[0])]
        incomplete += [name] * (len(known) < len(dates))
        segments = []
        for run in (run for run in runs if len(run) >= min(POINTS, len(dates))):
            epochs, rows, km = zip(*run, strict=True)
            segments += segments_of(document, list(rows), times[list(epochs)], np.array(km), Frame(1, "ITRF"))
        found += [Ephemeris(name, document.path, tuple(segments), name)] * bool(segments)
    if incomplete:
        document.note(
            f"some positions of {listed(incomplete)} are missing. Choose satellites with --name, or times with --start."
        )
    if not found:
        raise document.error(None, "there are no positions in this SP3 file.")
    return found
