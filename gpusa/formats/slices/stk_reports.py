"""STK's reports, as text or CSV: positions, access intervals, and azimuth, elevation and range."""

import csv
import re
from collections.abc import Container, Iterator, Sequence
from datetime import datetime
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.content import Pass
from gpusa.formats.orbits.segments import Frame, segments_of
from gpusa.formats.slices.positions import AXES, GEOGRAPHIC, points_of, times_of
from gpusa.formats.slices.slice_files import SATELLITE_COLUMN, link_lengths_km
from gpusa.formats.tables import Columns, Table, column_places, is_number
from gpusa.formats.text import Document, excerpt
from gpusa.orbits.earth import DAY, PAPER_START, seconds_of
from gpusa.orbits.ephemeris import Ephemeris
from gpusa.orbits.frames import to_atomic
from gpusa.settings import SourceOptions

_HEADER = re.compile(r"\bTime \((UTCG|EpSec|EpMin|EpHr|EpDay|ISO-YMD|LCLG|GPSG|TAIG|JDate)\)", re.IGNORECASE)
_SECONDS_IN = {"epsec": 1, "epmin": 60, "ephr": 3600, "epday": DAY}
_STATISTIC = re.compile(r'"?(Min|Max|Mean|Total) ', re.IGNORECASE)
_GROUND = "Facility|Place|Target|AreaTarget|GroundVehicle|Ship|Aircraft"
_KIND = re.compile(
    rf"(?:(?:From|To) )?(?:.*?/)??(Satellite|{_GROUND})[-/ ]([^/]+?)"
    r"(?:[-/](?:Sensor|Transmitter|Receiver|Antenna)[-/].*)?"
)
_COLUMNS: Columns = {
    **{"time": (), "start": ("start_time",), "stop": ("stop_time",), "range": (), **AXES, **GEOGRAPHIC},
    **{"from": ("from_object",), "to": ("to_object",), **SATELLITE_COLUMN},
}
_PAIR = re.compile(
    r"(?:Satellite-)?(\S+?)[-_ ]To[-_ ](?:Satellite-)?([^\s:,]+?)(?:[_ ](?:AER|Access).*|:.*| - .*)?", re.IGNORECASE
)
_FRAME = re.compile(
    r"(?<![a-z])(J2000|ICRF|TEME|TrueOfDate|MeanOfDate|Inertial|ECI|Fixed|ECF|ECEF)(?![a-z])", re.IGNORECASE
)
_PRINTED_AT = re.compile(r"\d\d? \w{3} \d{4} \d\d:\d\d:\d\d")
_OTHER_NAMES = {"ECF": "Fixed", "ECI": "J2000"}
_GAP = 1.5  # steps between two rows, beyond which they belong to different passes


class _Section(NamedTuple):
    titles: list[str]  # the lines of text since the section before
    table: Table


def _cells(line: str, delimiter: str | None) -> list[str]:
    cells = next(csv.reader([line[:10_000]], delimiter=delimiter)) if delimiter else re.split(r"\s{2,}|\t", line)
    return [cell.strip() for cell in cells]


def _sections(document: Document) -> Iterator[_Section]:
    titles: list[str] = []
    table, delimiter, in_statistics = None, None, False
    for number, line in document.lines:
        if system := _HEADER.search(line):
            if system[1].upper() not in ("UTCG", "ISO-YMD") and system[1].lower() not in _SECONDS_IN:
                raise document.error(
                    number, f"times in {system[1]} are not supported. Set the report's date format to UTCG."
                )
            delimiter = next((each for each in "\t;," if each in line), None)
            header, in_statistics = _cells(line.rstrip(",; \t"), delimiter), False
            table = Table(
                document,
                delimiter or " ",
                {name: at[0] for name, at in column_places(header, _COLUMNS).items()},
                [],
                header,
            )
            yield _Section(titles, table)
            titles = []
            continue
        cells = _cells(line, delimiter)
        in_statistics |= "statistics" in line.lower()
        if _PRINTED_AT.fullmatch(line) or _STATISTIC.match(line):
            continue
        if (
            table
            and not in_statistics
            and not titles
            and (len(cells) > 1 or line[0].isdigit())
            and re.search(r"\d[.:]\d|^\d+[,;\t]\s*\d", line)
        ):
            if len(cells) < len(table.header) or not cells[len(table.header) - 1]:
                raise document.error(
                    number, f"{len(cells)} values where {len(table.header)} are expected. The file may be cut off."
                )
            table.rows.append((number, cells))
        elif line.strip("-=, \t;") and not any(map(is_number, cells[1:])) and "statistics" not in line.lower():
            titles.append(line.strip('",;\t '))


def _times(table: Table, column: str, options: SourceOptions) -> Array:
    """In UTC. Times that are no dates count from --start."""
    if table.unit(column) in _SECONDS_IN:
        times, are_dates = table.numbers(column, -1e9, 1e9) * _SECONDS_IN[table.unit(column)], False
    else:
        times, are_dates = times_of(table, column, options.date_order)
    if are_dates:
        return times
    return times + (seconds_of(datetime.fromisoformat(options.start)) if options.start else PAPER_START)


def _ephemerides(document: Document, sections: list[_Section], options: SourceOptions) -> list[Ephemeris]:
    heading = next((title for title in sections[0].titles if ":" in title and "Satellite-" in title), "")
    listed_names, named = (
        re.findall(r"Satellite-([^\s,:]+)", heading),
        _FRAME.search(f"{heading.partition(':')[2]} {document.stem}"),
    )
    if "x" in sections[0].table.places and not (named or options.earth_fixed):
        document.note("it does not name its frame, which was taken as J2000. For a Fixed report, give --earth-fixed.")
    found = []
    for place, (titles, table) in enumerate(sections):
        own = [title for title in titles if re.fullmatch(r"[^\s:]+", title)] + re.findall(
            r"^Satellite-([^\s,:]+):", "\n".join(titles), re.M
        )
        from_file = re.split(r"[_ ](?:J2000|ICRF|Fixed|LLA|Inertial|TEME|Position)", document.stem)[0]
        name = [f"{from_file}-{place + 1}" if len(sections) > 1 else from_file, *listed_names[place : place + 1], *own][
            -1
        ]
        points = points_of(table, options, "wgs84")
        frame = "Fixed" if points.earth_fixed else _OTHER_NAMES.get(named[1].upper(), named[1]) if named else "J2000"
        rows, times = [(number, "") for number, _ in table.rows], to_atomic(_times(table, "time", options))
        found.append(
            Ephemeris(
                name,
                document.path,
                tuple(segments_of(document, rows, times, points.km, Frame(rows[0][0], frame))),
                name,
            )
        )
    return found


def _pair_in(texts: list[str]) -> tuple[str, str] | None:
    return next(((found[1], found[2]) for text in reversed(texts) if (found := _PAIR.fullmatch(text))), None)


def _object(label: str) -> tuple[str, bool]:
    """Its name, and whether it is on the ground. A sensor's path, as Satellite/A/Sensor/B, stands for its owner."""
    if found := _KIND.fullmatch(label):
        return found[2], found[1] != "Satellite"
    return re.sub(r"^(From|To) \w+ ", "", label).rpartition("/")[2], False


def passes_in(
    table: Table, ends: Sequence[tuple[str, str]], options: SourceOptions, ground: Container[str] = ()
) -> Iterator[Pass]:
    """From rows of a start and a stop, or of a time and a range. `ends` has the two objects of each row."""

    @cache
    def ends_of(labels: tuple[str, str]) -> tuple[tuple[str, str], tuple[str, str], tuple[str, ...]]:
        objects = list(map(_object, labels))
        on_the_ground = tuple(name for name, says_so in objects if says_so or name in ground)
        return (
            (objects[0][0], objects[1][0]),
            (labels[0].rpartition("/")[2], labels[1].rpartition("/")[2]),
            on_the_ground,
        )

    def new_pass(labels: tuple[str, str], times: Array, km: Array | None) -> Pass:
        names, as_written, on_the_ground = ends_of(labels)
        return Pass(names, times, km, as_written, on_the_ground)

    if "range" not in table.places:
        spans = np.column_stack([_times(table, column, options) for column in ("start", "stop")])
        for row in np.flatnonzero(spans[:, 1] < spans[:, 0])[:1]:
            raise table.error(row, "this access stops before it starts.")
        yield from (new_pass(own, span, None) for own, span in zip(ends, spans, strict=True))
        return
    times, km = _times(table, "time", options), link_lengths_km(table, "range", options.length_unit)
    steps, same_pair = np.diff(times), np.array([a == b for a, b in pairwise(ends)], bool)
    breaks = np.flatnonzero((steps <= 0) | (steps > _GAP * np.median(steps if len(steps) else 0)) | ~same_pair) + 1
    yield from (new_pass(ends[rows[0]], times[rows], km[rows]) for rows in np.split(np.arange(len(times)), breaks))


def _passes(document: Document, sections: list[_Section], options: SourceOptions) -> Iterator[Pass]:
    pair = _pair_in([document.stem]) if len(sections) == 1 or "range" in sections[0].table.places else None
    headings = "\n".join([document.stem, *(title for each in sections for title in each.titles)])
    ground = set(re.findall(rf"\b(?:{_GROUND})-(\S+?)(?=-To-|-Sensor-|[,:\s]|$)", headings))
    for titles, table in sections:
        pair = _pair_in(titles) or pair
        if {"from", "to"} <= table.places.keys():
            ends = list(zip(table.labels("from"), table.labels("to"), strict=True))
            if any(re.match("(From|To) Sensor ", label) for label in ends[0]):
                document.note("it names sensors and not their owners, so each sensor was taken as a satellite.")
        elif pair is None:
            raise table.error(
                0, "nothing says which satellites this is about. Save it as text, which has titles like A-To-B."
            )
        else:
            ends = [pair] * len(table.rows)
        yield from passes_in(table, ends, options, ground)


def read_stk_report(document: Document, options: SourceOptions) -> list[Ephemeris] | list[Pass] | None:
    if not any(_HEADER.search(line) for _, line in document.lines[:2000]):
        if re.search(r"Duration \(\w+\)\W+From Object", document.lines[0][1]):
            raise document.error(1, "this STK report gives durations alone. Add Start Time and Stop Time to its style.")
        return None
    sections = [each for each in list(_sections(document)) if each.table.rows]
    if not sections:
        raise document.error(None, "this STK report has no rows. It may be cut off, or nothing has access.")
    columns = sections[0].table.places.keys()
    if any(each.table.header != sections[0].table.header for each in sections):
        raise document.error(
            None, "this STK report has tables of several kinds. Save each kind as a report of its own."
        )
    if columns >= {"start", "stop"} or columns >= {"time", "range"}:
        return list(_passes(document, sections, options))
    if "satellite" in columns:  # not STK's own layout, but a plain table under its headings
        return None
    if columns >= {"time", *AXES} or columns >= {"time", *GEOGRAPHIC}:
        return _ephemerides(document, sections, options)
    kind = excerpt(", ".join(sections[0].table.header[1:]))
    raise document.error(
        None, f"this is an STK report of {kind}. gpusa reads those of Position, LLA Position, Access and AER."
    )
