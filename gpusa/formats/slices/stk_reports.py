"""STK's reports, as text or CSV: positions, access intervals, and azimuth, elevation and range."""

import csv
import re
from collections.abc import Container, Iterator, Sequence
from datetime import datetime
from functools import cache
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import listed
from gpusa.formats.content import Pass
from gpusa.formats.headings import Columns, Measured, match_columns
from gpusa.formats.orbits.segments import Frame, segments_of
from gpusa.formats.quantities import link_lengths_km
from gpusa.formats.slices.positions import AXES, GEOGRAPHIC, points_of
from gpusa.formats.slices.slice_files import SATELLITE_COLUMN
from gpusa.formats.tables import Table, is_number
from gpusa.formats.text import Document, excerpt
from gpusa.formats.times import times_of
from gpusa.formats.units import LENGTH, TIME
from gpusa.orbits.earth import PAPER_START, seconds_of
from gpusa.orbits.ephemeris import Ephemeris
from gpusa.orbits.frames import to_atomic
from gpusa.settings import SourceOptions

_HEADER = re.compile(r"\bTime \((UTCG|EpSec|EpMin|EpHr|EpDay|ISO-YMD|LCLG|GPSG|TAIG|JDate)\)", re.IGNORECASE)
_STATISTIC = re.compile(r'"?(Min|Max|Mean|Total) ', re.IGNORECASE)
_GROUND = "Facility|Place|Target|AreaTarget|GroundVehicle|Ship|Aircraft"
_KIND = re.compile(
    rf"(?:(?:From|To) )?(?:.*?/)??(Satellite|{_GROUND})[-/ ]([^/]+?)"
    r"(?:[-/](?:Sensor|Transmitter|Receiver|Antenna)[-/].*)?"
)
_COLUMNS: Columns = {
    **{"time": Measured(TIME), "start": Measured(TIME, ("start_time",)), "stop": Measured(TIME, ("stop_time",))},
    **{"range": Measured(LENGTH), **AXES, **GEOGRAPHIC},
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
            if system[1].upper() not in ("UTCG", "ISO-YMD") and not TIME.knows(system[1].lower()):
                raise document.error(
                    number, f"times in {system[1]} are not supported. Set the report's date format to UTCG."
                )
            delimiter = next((each for each in "\t;," if each in line), None)
            header, in_statistics = _cells(line.rstrip(",; \t"), delimiter), False
            table = Table.headed(document, delimiter or " ", header, match_columns(header, _COLUMNS), [])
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


def _times(table: Table, columns: list[str], options: SourceOptions) -> Array:
    """(rows, columns) in UTC. Times that are no dates count from --start."""
    times = times_of(table, columns, options.date_order)
    start = seconds_of(datetime.fromisoformat(options.start)) if options.start else PAPER_START
    return np.where(times.are_dates, times.seconds, times.seconds + start)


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
        rows, times = [(number, "") for number, _ in table.rows], to_atomic(_times(table, ["time"], options)[:, 0])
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


def _unbroken_runs(table: Table, ends: Sequence[tuple[str, str]], times: Array, km: Array) -> list[Array]:
    """The rows of each pass, in whatever order the table has them."""
    numbers = {pair: number for number, pair in enumerate(dict.fromkeys(ends))}
    pairs = np.array([numbers[pair] for pair in ends])
    rows = np.lexsort((times, pairs))
    repeats = np.flatnonzero((np.diff(pairs[rows]) == 0) & (np.diff(times[rows]) == 0)) + 1
    for at in repeats[~np.isclose(km[rows[repeats]], km[rows[repeats - 1]], rtol=0.01)][:1]:
        raise table.error(rows[at], "this pair has another range at the same time. Remove one of the rows.")
    rows = np.delete(rows, repeats)
    steps, same_pair = np.diff(times[rows]), np.diff(pairs[rows]) == 0
    usual = np.median(steps[same_pair]) if same_pair.any() else 0
    joined = same_pair & (steps <= _GAP * usual)
    if len(lost := np.setdiff1d(pairs[rows][1:][same_pair], pairs[rows][1:][joined])):
        names = list(numbers)
        table.document.note(
            f"the ranges of {listed((' to '.join(names[pair]) for pair in lost), 3)} lie further apart than the usual "
            f"{usual:g} s, so those pairs count as out of sight in between."
        )
    return np.split(rows, np.flatnonzero(~joined) + 1)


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
        spans = _times(table, ["start", "stop"], options)
        for row in np.flatnonzero(spans[:, 1] < spans[:, 0])[:1]:
            raise table.error(row, "this access stops before it starts.")
        yield from (new_pass(own, span, None) for own, span in zip(ends, spans, strict=True))
        return
    times, km = _times(table, ["time"], options)[:, 0], link_lengths_km(table, "range", options.length_unit)
    yield from (new_pass(ends[rows[0]], times[rows], km[rows]) for rows in _unbroken_runs(table, ends, times, km))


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
