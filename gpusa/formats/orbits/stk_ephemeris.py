"""STK's `.e` files."""

import re

import numpy as np

from gpusa.formats.orbits.segments import Frame, Keywords, Lines, atomic_times, numbers_in, require_earth, segments_of
from gpusa.formats.text import Document, excerpt
from gpusa.orbits.ephemeris import Ephemeris
from gpusa.orbits.frames import geodetic_points
from gpusa.settings import SourceOptions

_STK_UNITS_KM = {"meters": 1e-3, "m": 1e-3, "kilometers": 1.0, "km": 1.0, "feet": 0.0003048, "nauticalmiles": 1.852}
_GEODETIC = {"ephemerisllatimepos": 4, "ephemerisllatimeposvel": 7}  # latitude, longitude and height over WGS 84
_STK_COLUMNS = {"ephemeristimepos": 4, "ephemeristimeposvel": 7, "ephemeristimeposvelacc": 10, **_GEODETIC}
_CALENDAR_FORMATS = ("utcg", "iso-ymd", "iso-yd")


def read_stk(document: Document, options: SourceOptions) -> list[Ephemeris] | None:
    if not any(re.match(r"begin\s+ephemeris", line, re.IGNORECASE) for _, line in document.lines[:50]):
        return None
    date_order = options.date_order
    keywords, rows, columns, ended = Keywords(document, None), [], 0, False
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
            keywords[word] = (number, value.strip("\"' "))
    if not ended or not columns:
        raise document.error(document.lines[-1][0], "the points or END Ephemeris are missing. The file is cut off.")
    require_earth(document, *keywords.get("centralbody", (0, "Earth")))
    number, unit = keywords.get("distanceunit", (0, "meters"))
    if unit.lower() not in _STK_UNITS_KM:
        raise document.error(number, f"the DistanceUnit {excerpt(unit)} is not supported. Export in Meters.")
    number, time_format = keywords.get("timeformat", (0, "EpSec"))
    if time_format.lower() not in ("epsec", *_CALENDAR_FORMATS):
        raise document.error(
            number, f"the TimeFormat {excerpt(time_format)} is not supported. Export in EpSec or UTCG."
        )
    number, count = keywords.get("numberofephemerispoints", (0, str(len(rows))))
    if count != str(len(rows)):
        raise document.error(number, f"{excerpt(count)} points are announced, and {len(rows)} follow. Export it again.")
    dates = []
    if time_format.lower() in _CALENDAR_FORMATS:  # a date may hold spaces, so the numbers are counted from the end
        parts = [(number, line.rsplit(None, columns - 1)) for number, line in rows]
        dates, rows = (
            [(number, words[0]) for number, words in parts],
            [(number, " ".join(["0", *words[1:]])) for number, words in parts],
        )
    values = numbers_in(document, rows, (columns,))
    for at in np.flatnonzero(abs(values[:, 0]) > 1e9)[:1]:
        raise document.error(rows[at][0], "this time is more than 30 years from the ScenarioEpoch.")
    epoch = atomic_times(document, dates[:1] if dates and not boundaries else [keywords["scenarioepoch"]], date_order)[
        0
    ]
    times = atomic_times(document, dates, date_order) if dates else epoch + values[:, 0]
    points = values[:, 1:] * _STK_UNITS_KM[unit.lower()]
    frame = Frame(*keywords.get("coordinatesystem", (document.lines[0][0], "Fixed")))  # STK's own default
    if keywords.keys() & _GEODETIC:
        for at in np.flatnonzero(abs(values[:, 1]) > 90)[:1]:
            raise document.error(rows[at][0], "this latitude is beyond 90 degrees. Export it again.")
        points, frame = geodetic_points(values[:, 1], values[:, 2], points[:, 2]), Frame(frame.line, "Fixed")
    if frame.name.lower().endswith("ofepoch"):
        frozen = atomic_times(document, [keywords["coordinatesystemepoch"]], date_order)[0]
        frame = Frame(frame.line, frame.name[: -len("epoch")] + "Date", frozen)
    listed = epoch + numbers_in(document, boundaries, (4,))[:, 0]
    segments = segments_of(document, rows, times, points, frame, listed.tolist())
    return [Ephemeris(document.stem, document.path, tuple(segments))]
