"""STK `.e` and CCSDS OEM ephemerides."""

import re
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.dates import parse_dates
from gpusa.formats.omm import kvn_pair
from gpusa.formats.tables import plain_number
from gpusa.formats.text import Document, excerpt
from gpusa.orbits.earth import EARTH_RADIUS_KM, MU_KM3_S2
from gpusa.orbits.ephemeris import POINTS, SLACK_SECONDS, Ephemeris, Segment, well_spaced
from gpusa.orbits.frames import AHEAD_OF_TAI, FRAMES, to_atomic, to_teme

Lines = list[tuple[int, str]]
FARTHEST_KM = 1.5e6  # the Earth's sphere of influence
_STK_UNITS_KM = {"meters": 1e-3, "m": 1e-3, "kilometers": 1.0, "km": 1.0, "feet": 0.0003048, "nauticalmiles": 1.852}
_STK_COLUMNS = {"ephemeristimepos": 4, "ephemeristimeposvel": 7, "ephemeristimeposvelacc": 10}
_ALL_BUT_TWICE = 1e-3  # a step this much shorter than those around it
_WIDEST_STEP_RADIANS = 0.55  # about 12 points an orbit; eight of them then interpolate to within about a kilometre


class _Keywords(dict[str, tuple[int, str]]):
    """Each keyword's line and value."""

    def __init__(self, document: Document, line: int | None) -> None:
        self._document, self._line = document, line

    def __missing__(self, key: str) -> tuple[int, str]:
        raise self._document.error(self._line, f"{key} is missing. The file may be cut off.")


def _numbers(document: Document, rows: Lines, counts: tuple[int, ...], skip: int = 0) -> Array:
    values = []
    for number, line in rows:
        words = line.split()
        if len(words) not in counts:
            raise document.error(
                number, f"{len(words)} values where {counts[0]} are expected. The file may be cut off."
            )
        try:
            values.append([plain_number(word) for word in words[skip:]][: 4 - skip])
        except ValueError as error:
            raise document.error(number, f"{error}.") from None
    return np.array(values).reshape(-1, 4 - skip)


def _atomic(document: Document, rows: Lines, order: str | None, system: str = "UTC") -> Array:
    """The dates in these rows, as seconds of TAI."""
    texts = [text for _, text in rows]
    times = np.array(parse_dates(texts, order, lambda at, why: document.error(rows[at][0], why)))
    leap = np.array(
        [system == "UTC" and "23:59:60" in text for text in texts], bool
    )  # read as the next day's first second
    return to_atomic(times - leap, system) + leap


class _Frame(NamedTuple):
    line: int
    name: str
    epoch: float | None = None


def _segment(document: Document, rows: Lines, times: Array, points: Array, frame: _Frame) -> Segment:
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


def _segments(
    document: Document, rows: Lines, times: Array, points: Array, frame: _Frame, listed: Sequence[float] = ()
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


def _require_earth(document: Document, line: int, body: str) -> None:
    if body.upper() != "EARTH":
        raise document.error(line, f"the central body is {excerpt(body)}; only Earth orbits are supported.")


def looks_like_stk(document: Document) -> bool:
    return any(re.match(r"stk\.v\.\d|begin\s+ephemeris", line, re.IGNORECASE) for _, line in document.lines[:50])


def read_stk(document: Document, date_order: str | None) -> list[Ephemeris]:
    keywords, rows, columns, ended = _Keywords(document, None), [], 0, False
    boundaries: Lines = []
    in_boundaries = False
    for number, line in document.lines:
        word, _, value = " ".join(line.split()).partition(" ")
        word = word.lower()
        if word.startswith("#"):
            continue
        if (word, value.lower()) == ("end", "ephemeris") or (columns and word.startswith(("covariance", "stateerror"))):
            ended = True
            break
        if columns:
            rows.append((number, line))
        elif value.lower() == "segmentboundarytimes":
            in_boundaries = word == "begin"
        elif in_boundaries:
            boundaries += [(number, f"{each} 0 0 0") for each in line.split()]
        elif word.startswith("ephemeris") and word not in _STK_COLUMNS:
            raise document.error(number, f"{excerpt(line)} is not supported. Export as EphemerisTimePosVel.")
        else:
            columns = _STK_COLUMNS.get(word, 0)
            keywords[word] = (number, value)
    if not ended or not columns:
        raise document.error(document.lines[-1][0], "the points or END Ephemeris are missing. The file is cut off.")
    _require_earth(document, *keywords.get("centralbody", (0, "Earth")))
    number, unit = keywords.get("distanceunit", (0, "meters"))
    if unit.lower() not in _STK_UNITS_KM:
        raise document.error(number, f"the DistanceUnit {excerpt(unit)} is not supported. Export in Meters.")
    number, time_format = keywords.get("timeformat", (0, "EpSec"))
    if time_format.lower() != "epsec":
        raise document.error(number, f"the TimeFormat {excerpt(time_format)} is not supported. Export in EpSec.")
    number, count = keywords.get("numberofephemerispoints", (0, str(len(rows))))
    if count != str(len(rows)):
        raise document.error(number, f"{excerpt(count)} points are announced, and {len(rows)} follow. Export it again.")
    values = _numbers(document, rows, (columns,))
    for at in np.flatnonzero(abs(values[:, 0]) > 1e9)[:1]:
        raise document.error(rows[at][0], "this time is more than 30 years from the ScenarioEpoch.")
    epoch = _atomic(document, [keywords["scenarioepoch"]], date_order)[0]
    points = values[:, 1:] * _STK_UNITS_KM[unit.lower()]
    frame = _Frame(*keywords.get("coordinatesystem", (keywords["scenarioepoch"][0], "Fixed")))  # STK's own default
    if frame.name.lower().endswith("ofepoch"):
        frozen = _atomic(document, [keywords["coordinatesystemepoch"]], date_order)[0]
        frame = _Frame(frame.line, frame.name[: -len("epoch")] + "Date", frozen)
    listed = epoch + _numbers(document, boundaries, (4,))[:, 0]
    segments = _segments(document, rows, epoch + values[:, 0], points, frame, listed.tolist())
    return [Ephemeris(Path(document.path).stem, document.path, tuple(segments))]


def looks_like_oem(document: Document) -> bool:
    return any((kvn_pair(line) or ("",))[0] == "CCSDS_OEM_VERS" for _, line in document.lines[:50])


def _oem_blocks(document: Document) -> list[tuple[_Keywords, Lines]]:
    blocks: list[tuple[_Keywords, Lines]] = []
    section = "header"
    sections = {"META_START": "meta", "META_STOP": "data", "COVARIANCE_START": "covariance", "COVARIANCE_STOP": "data"}
    for number, line in document.lines:
        pair = kvn_pair(line)
        if line.upper() in sections:
            section = sections[line.upper()]
            if section == "meta":
                blocks.append((_Keywords(document, number), []))
        elif line.upper().startswith(("COMMENT", "#")) or section in ("header", "covariance"):
            continue
        elif pair and pair[0] == "CCSDS_OEM_VERS":
            section = "header"
        elif section == "meta" and pair:
            blocks[-1][0][pair[0]] = (number, pair[1])
        elif section == "data" and blocks:
            blocks[-1][1].append((number, line))
        else:
            raise document.error(number, f"expected KEY = value between META_START and META_STOP, not {excerpt(line)}.")
    if not blocks:
        raise document.error(None, "there is no META_START block. The file is cut off.")
    return blocks


def _oem_segments(document: Document, meta: _Keywords, rows: Lines) -> tuple[Segment, ...]:
    _require_earth(document, *meta["CENTER_NAME"])
    line, system = meta["TIME_SYSTEM"]
    if system.upper() not in ("UTC", *AHEAD_OF_TAI):
        raise document.error(line, f"the time system {excerpt(system)} is not supported. Use UTC, TAI, GPS, TT or TDB.")

    def atomic(stamps: Lines) -> Array:
        return _atomic(document, stamps, None, system.upper())

    frozen = atomic([meta["REF_FRAME_EPOCH"]])[0] if meta.get("REF_FRAME_EPOCH", (0, ""))[1] else None
    points, times = _numbers(document, rows, (7, 10), skip=1), atomic([(n, text.split()[0]) for n, text in rows])
    segments = _segments(document, rows, times, points, _Frame(*meta["REF_FRAME"], frozen))
    first, last = atomic([meta.get(f"USEABLE_{end}_TIME") or meta[f"{end}_TIME"] for end in ("START", "STOP")])
    if last > times[-1] + np.diff(times).max() / 2:
        raise document.error(rows[-1][0], "the points end here, before the segment's STOP_TIME. The file is cut off.")
    return tuple(each._replace(first=max(first, each.first), last=min(last, each.last)) for each in segments)


def read_oem(document: Document) -> list[Ephemeris]:
    """One for each block. Which of them are one object is decided later, together with those of other files."""
    pieces = []
    for meta, rows in _oem_blocks(document):
        name, number = meta["OBJECT_NAME"][1], meta.get("OBJECT_ID", (0, ""))[1]
        pieces.append(Ephemeris(name or number, document.path, _oem_segments(document, meta, rows), f"{name} {number}"))
    return pieces
