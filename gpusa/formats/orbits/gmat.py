"""GMAT's ReportFile: a column for each parameter, headed like Sat.UTCGregorian, Sat.X or Sat.EarthFixed.X."""

import re
from collections import defaultdict

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.orbits.segments import Frame, Lines, atomic_times, numbers_in, segments_of
from gpusa.formats.tables import note_titles, plain_number
from gpusa.formats.text import Document, excerpt
from gpusa.orbits.earth import DAY, julian
from gpusa.orbits.ephemeris import Ephemeris
from gpusa.orbits.frames import to_atomic
from gpusa.settings import SourceOptions

_TIME = re.compile(r"\w+\.(UTC|TAI|A1|TT)(Gregorian|ModJulian)", re.IGNORECASE)
_AXIS = re.compile(r"(\w+)\.(?:(\w+)\.)?([XYZ])", re.IGNORECASE)
_FRAMES = {"earthmj2000eq": "J2000", "earthicrf": "ICRF", "earthfixed": "ITRF"}
_AHEAD_OF_TAI = {"TAI": 0.0, "A1": 0.0343817, "TT": 32.184}  # seconds
_JULIAN_ORIGIN = 2_430_000  # GMAT's own, which is not the usual modified Julian date's
_HEADER_WITHIN = 5  # lines


def _cells(line: str) -> list[str]:
    """A date is one cell, for all its spaces."""
    return re.findall(r"\d\d? [A-Za-z]{3} \d{4} [\d:.]+|[^\s,;|\"]+", line)


def _atomic_times(document: Document, texts: Lines, heading: re.Match[str], options: SourceOptions) -> Array:
    system = heading[1].upper()
    if heading[2].lower() == "gregorian":
        times = atomic_times(document, texts, options.date_order, "UTC" if system == "UTC" else "TAI")
        return times - _AHEAD_OF_TAI.get(system, 0)
    days = []
    for number, text in texts:
        try:
            days.append(plain_number(text))
        except ValueError as error:
            raise document.error(number, f"{error}.") from None
    times = (np.array(days) + (_JULIAN_ORIGIN - julian(0)[0])) * DAY
    return to_atomic(times) if system == "UTC" else np.asarray(times - _AHEAD_OF_TAI[system])


def _position_columns(document: Document, line: int, header: list[str]) -> dict[str, tuple[str, list[int]]]:
    """By spacecraft: the first known frame in which it has X, Y and Z, and those columns."""
    axes: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for place, title in enumerate(header):
        if found := _AXIS.fullmatch(title):
            axes[found[1], found[2] or "EarthMJ2000Eq"][found[3].upper()] = place
    whole = {key: [own[axis] for axis in "XYZ"] for key, own in axes.items() if len(own) == 3}
    if not whole:
        raise document.error(line, "this GMAT report holds no positions. Add X, Y and Z of each spacecraft to it.")
    columns: dict[str, tuple[str, list[int]]] = {}
    for (name, frame), places in whole.items():
        if frame.lower() in _FRAMES:
            columns.setdefault(name, (_FRAMES[frame.lower()], places))
    for name, frame in (key for key in whole if key[0] not in columns):
        raise document.error(
            line, f"{name} is in {excerpt(frame)}. Report it in EarthMJ2000Eq, EarthICRF or EarthFixed."
        )
    return columns


def read_gmat(document: Document, options: SourceOptions) -> list[Ephemeris] | None:
    lines = document.lines
    at = next(
        (at for at, (_, line) in enumerate(lines[:_HEADER_WITHIN]) if any(map(_TIME.fullmatch, _cells(line[:5000])))),
        None,
    )
    if at is None:
        return None
    note_titles(document, [(number, [line]) for number, line in lines[:at]])
    header, rows = _cells(lines[at][1]), list[tuple[int, list[str]]]()
    columns = _position_columns(document, lines[at][0], header)
    for number, cells in ((number, _cells(line)) for number, line in lines[at + 1 :]):
        if cells and len(cells) != len(header):
            raise document.error(
                number, f"{len(cells)} values where {len(header)} are expected. The file may be cut off."
            )
        if cells and cells != header and (not rows or cells != rows[-1][1]):  # each Propagate repeats its first row
            rows.append((number, cells))
    if not rows:
        raise document.error(None, "this GMAT report has no rows below its header.")
    place, heading = next((place, found) for place, title in enumerate(header) if (found := _TIME.fullmatch(title)))
    times = _atomic_times(document, [(number, cells[place]) for number, cells in rows], heading, options)
    ephemerides = []
    for name, (frame, places) in columns.items():
        own = [(number, " ".join(cells[each] for each in places)) for number, cells in rows]
        segments = segments_of(document, own, times, numbers_in(document, own, (3,), times=False), Frame(1, frame))
        ephemerides.append(Ephemeris(name, document.path, tuple(segments), name))
    return ephemerides
