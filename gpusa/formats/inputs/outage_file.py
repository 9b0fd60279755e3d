"""Outages: rows of satellite,start,stop, or of a,b,start,stop for one link."""

import math
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.headings import Columns, Measured
from gpusa.formats.inputs.roster import Roster
from gpusa.formats.quantities import factor_of
from gpusa.formats.slices.slice_files import END_COLUMNS, SATELLITE_COLUMN
from gpusa.formats.tables import Table, find_table, rows_of
from gpusa.formats.text import Document
from gpusa.formats.times import times_of
from gpusa.formats.units import TIME
from gpusa.formats.unsupported import needs

_START: Columns = {"start": Measured(TIME, ("begin", "start_time", "starts", "start_date"))}
_OTHERS: Columns = {
    **SATELLITE_COLUMN,
    **END_COLUMNS,
    "stop": Measured(TIME, ("end", "stop_time", "end_time", "until", "stops", "stop_date", "end_date")),
    "duration": Measured(TIME),
}
_LAYOUT = "satellite,start,stop or a,b,start,stop"


class Outage(NamedTuple):
    ends: tuple[int, ...]  # one satellite, or the two of a link
    start: float  # seconds from the run's start
    stop: float  # inf for good


def _table(document: Document) -> Table:
    if table := find_table(document, _START, _OTHERS, may_be_empty=True):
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


def _spans(table: Table, run_start: float, date_order: str | None) -> tuple[Array, Array]:
    """Starts and stops, in seconds from the run's start."""
    columns = [column for column in ("start", "stop") if column in table.places]
    times = times_of(table, columns, date_order, run_start, blanks=True)
    starts, *others = (times.seconds - run_start * times.are_dates).T
    stops = others[0] if others else np.full(len(starts), math.inf)
    if "duration" in table.places and not others:
        stops = np.nan_to_num(starts) + table.numbers("duration", 0, blank=math.inf) * factor_of(
            table, "duration", TIME
        )
    return np.where(np.isnan(starts), -math.inf, starts), np.where(np.isnan(stops), math.inf, stops)


@needs(f"a table of {_LAYOUT}")
def read_outages(document: Document, roster: Roster, run_start: float, date_order: str | None) -> list[Outage]:
    table, outages = _table(document), []
    starts, stops = (each.tolist() for each in _spans(table, run_start, date_order))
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
