"""STK `.e` and CCSDS OEM ephemerides."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.dates import parse_dates
from gpusa.formats.omm import kvn_pair
from gpusa.formats.tables import plain_number
from gpusa.formats.text import Document, excerpt
from gpusa.orbits.earth import EARTH_RADIUS_KM, MU_KM3_S2
from gpusa.orbits.ephemeris import Ephemeris, Segment
from gpusa.orbits.frames import AHEAD_OF_TAI, FRAMES, to_teme, to_utc

Lines = list[tuple[int, str]]
FARTHEST_KM = 1.5e6  # the Earth's sphere of influence
_STK_UNITS_KM = {"meters": 1e-3, "m": 1e-3, "kilometers": 1.0, "km": 1.0, "feet": 0.0003048, "nauticalmiles": 1.852}
_STK_COLUMNS = {"ephemeristimepos": 4, "ephemeristimeposvel": 7, "ephemeristimeposvelacc": 10}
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


def _dates(document: Document, rows: Lines, order: str | None) -> Array:
    return np.array(parse_dates([text for _, text in rows], order, lambda at, why: document.error(rows[at][0], why)))


def _segment(document: Document, rows: Lines, times: Array, points: Array, frame: tuple[int, str]) -> Segment:
    if len(rows) < 2:
        raise document.error(rows[0][0] if rows else frame[0], "a segment needs at least two points.")
    for at in np.flatnonzero(~(np.diff(times) > 0))[:1]:
        raise document.error(rows[at + 1][0], "this time is not later than the one before it.")
    radius = np.linalg.norm(points.clip(-1e30, 1e30), axis=1)
    for at in np.flatnonzero((radius < 0.98 * EARTH_RADIUS_KM) | (radius > FARTHEST_KM))[:1]:
        raise document.error(
            rows[at][0], f"this point is {radius[at]:,.1f} km from the Earth's centre. Are metres and km mixed up?"
        )
    widest = _WIDEST_STEP_RADIANS ** (8 / min(8, len(rows)))  # fewer points must lie closer for the same accuracy
    for at in np.flatnonzero(np.diff(times) * np.sqrt(MU_KM3_S2 / radius[1:] ** 3) > widest)[:1]:
        raise document.error(
            rows[at + 1][0],
            f"{times[at + 1] - times[at]:.0f} s after the last point is too far to interpolate. Use a shorter step.",
        )
    converted = to_teme(points, times, frame[1])
    if converted is None:
        raise document.error(frame[0], f"the frame {excerpt(frame[1])} is not supported. Export in {FRAMES}.")
    return Segment(times, converted, times[0], times[-1])


def _require_earth(document: Document, line: int, body: str) -> None:
    if body.upper() != "EARTH":
        raise document.error(line, f"the central body is {excerpt(body)}; only Earth orbits are supported.")


def looks_like_stk(document: Document) -> bool:
    return any(re.match(r"stk\.v\.\d|begin\s+ephemeris", line, re.IGNORECASE) for _, line in document.lines[:50])


def read_stk(document: Document, date_order: str | None) -> list[Ephemeris]:
    keywords, rows, columns, ended = _Keywords(document, None), [], 0, False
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
    times = _dates(document, [keywords["scenarioepoch"]], date_order)[0] + values[:, 0]
    points = values[:, 1:] * _STK_UNITS_KM[unit.lower()]
    frame = keywords.get("coordinatesystem", (keywords["scenarioepoch"][0], "Fixed"))  # STK's own default
    cuts = [0, *np.flatnonzero(np.diff(times) == 0) + 1, len(rows)]  # a segment boundary is a time given twice
    segments = (_segment(document, rows[a:b], times[a:b], points[a:b], frame) for a, b in pairwise(cuts))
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


def _oem_segment(document: Document, meta: _Keywords, rows: Lines) -> Segment:
    _require_earth(document, *meta["CENTER_NAME"])
    line, system = meta["TIME_SYSTEM"]
    if system.upper() not in ("UTC", *AHEAD_OF_TAI):
        raise document.error(line, f"the time system {excerpt(system)} is not supported. Use UTC, TAI, GPS, TT or TDB.")

    def utc(stamps: Lines) -> Array:
        return to_utc(_dates(document, stamps, None), system.upper())

    points = _numbers(document, rows, (7, 10), skip=1)
    segment = _segment(document, rows, utc([(n, text.split()[0]) for n, text in rows]), points, meta["REF_FRAME"])
    first, last = utc([meta.get(f"USEABLE_{end}_TIME") or meta[f"{end}_TIME"] for end in ("START", "STOP")])
    if last > segment.last + np.diff(segment.times).max() / 2:
        raise document.error(rows[-1][0], "the points end here, before the segment's STOP_TIME. The file is cut off.")
    return segment._replace(first=max(first, segment.first), last=min(last, segment.last))


def read_oem(document: Document) -> list[Ephemeris]:
    objects: dict[tuple[str, str], list[Segment]] = {}
    for meta, rows in _oem_blocks(document):
        identity = (meta["OBJECT_NAME"][1], meta.get("OBJECT_ID", (0, ""))[1])
        objects.setdefault(identity, []).append(_oem_segment(document, meta, rows))
    return [Ephemeris(name or number, document.path, tuple(segments)) for (name, number), segments in objects.items()]
