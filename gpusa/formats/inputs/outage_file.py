"""Outages: rows of satellite,start,stop, or of a,b,start,stop for one link."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

from gpusa.formats.dates import parse_dates
from gpusa.formats.inputs.roster import Roster
from gpusa.formats.slices.slice_files import END_COLUMNS, SATELLITE_COLUMN
from gpusa.formats.tables import Columns, Table, find_table, is_number, rows_of
from gpusa.formats.text import Document

_START: Columns = {"start": ("begin", "start_time", "starts")}
_OTHERS: Columns = {**SATELLITE_COLUMN, **END_COLUMNS, "stop": ("end", "stop_time", "end_time", "until", "stops")}
_LAYOUT = "satellite,start,stop or a,b,start,stop"


class Outage(NamedTuple):
    ends: tuple[int, ...]  # one satellite, or the two of a link
    start: float  # seconds from the run's start
    stop: float  # inf for good


def _table(document: Document) -> Table:
    if table := find_table(document, _START, _OTHERS):
        if "satellite" in table.places or "a" in table.places:
            return table
        raise document.error(None, f"no column names the satellites. Head the table {_LAYOUT}.")
    delimiter = next((each for each in "\t;|," if each in document.lines[-1][1]), ",")
    rows = [(line, cells) for line, cells in rows_of(document, delimiter) if not cells[0].startswith("#")]
    if wrong := [line for line, cells in rows if len(cells) not in (3, 4)]:
        raise document.error(wrong[0], f"expected {_LAYOUT}. For an outage that does not end, leave stop empty.")
    rows = [(line, cells if len(cells) == 4 else [cells[0], "", *cells[1:]]) for line, cells in rows]
    return Table(document, delimiter, {"a": 0, "b": 1, "start": 2, "stop": 3}, rows, [])


def _texts(table: Table, column: str) -> list[str]:
    return table.texts(column) if column in table.places else [""] * len(table.rows)


def _seconds(table: Table, column: str, run_start: float, date_order: str | None, blank: float) -> list[float]:
    """A time is a date, or a number of seconds from the run's start."""
    texts, found = _texts(table, column), [blank] * len(table.rows)
    counted = [row for row, text in enumerate(texts) if is_number(text) and not re.fullmatch(r"4\d{4}[.,]\d{4,}", text)]
    dated = [row for row, text in enumerate(texts) if text and row not in set(counted)]
    if counted:
        own = replace(table, rows=[table.rows[row] for row in counted])
        for row, seconds in zip(counted, own.numbers(column, -1e10, 1e10).tolist(), strict=True):
            found[row] = seconds
    moments = parse_dates([texts[row] for row in dated], date_order, lambda at, why: table.error(dated[at], why), True)
    for row, moment in zip(dated, moments, strict=True):
        found[row] = moment - run_start
    return found


def read_outages(document: Document, roster: Roster, run_start: float, date_order: str | None) -> list[Outage]:
    table, outages = _table(document), []
    starts, stops = (
        _seconds(table, column, run_start, date_order, blank)
        for column, blank in (("start", -math.inf), ("stop", math.inf))
    )
    named = [
        [*filter(None, row)] for row in zip(*(_texts(table, each) for each in ("satellite", "a", "b")), strict=True)
    ]
    rows = [row for row, own in enumerate(named) for _ in own]
    found = iter(
        roster.find([each for own in named for each in own], document.path, lambda at, why: table.error(rows[at], why))
    )
    for row, own in enumerate(named):
        ends = tuple(sorted({int(next(found)) for _ in own}))
        if len(own) not in (1, 2) or len(ends) < len(own):
            raise table.error(row, "give one satellite, or the two different ends of a link.")
        if stops[row] < starts[row]:
            raise table.error(row, "this outage stops before it starts. Swap the two, or leave stop empty for good.")
        outages.append(Outage(ends, starts[row], stops[row]))
    return outages
