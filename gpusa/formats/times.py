"""A table's times: dates, or seconds from the start. What a number means is settled for all of them together."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.dates import SPREADSHEET_DAY_ZERO, parse_dates, tle_epoch
from gpusa.formats.headings import heading
from gpusa.formats.quantities import unknown_unit
from gpusa.formats.tables import Table, is_number
from gpusa.formats.text import excerpt
from gpusa.formats.units import TIME
from gpusa.orbits.earth import DAY, iso, julian, seconds_of
from gpusa.orbits.frames import to_atomic, to_utc

_UNIX_ZERO = seconds_of(datetime(1970, 1, 1, tzinfo=UTC))
_JULIAN_ZERO = -float(julian(0)[0]) * DAY
_LATEST = 200 * 365 * DAY
_NEAR_THE_RUN = 30 * DAY
_DATE_PATTERN = re.compile("yy|ymd|hh|gregorian")  # as in 'time (yyyy-mm-dd hh:mm)'


class Times(NamedTuple):
    seconds: Array  # (rows, columns); NaN for a blank
    are_dates: Array  # likewise. Those are in UTC since 2000, and the others count from the start.


class _Calendar(NamedTuple):
    """A way to write a date as a number."""

    name: str
    low: float
    high: float
    seconds: Callable[[Array], Array]  # NaN for a number that is no date


def _counted_from(zero: float, step: float) -> Callable[[Array], Array]:
    return lambda numbers: zero + numbers * step


def _tle_epochs(numbers: Array) -> Array:
    years, days = np.divmod(numbers, 1000)
    seconds = [tle_epoch(int(year), day) for year, day in zip(years, days, strict=True)]
    return np.where((days >= 1) & (days < 367), seconds, np.nan)


_STATED = {
    "jd": _counted_from(_JULIAN_ZERO, DAY),
    "mjd": _counted_from(_JULIAN_ZERO + 2_400_000.5 * DAY, DAY),
    "unix": _counted_from(_UNIX_ZERO, 1),
}
# Over the years in which networks of satellites are planned, these hardly overlap. The first that fits is taken.
_DAYS = (
    _Calendar("a TLE's epochs", 10_000, 36_000, _tle_epochs),
    _Calendar("a spreadsheet's dates", 30_000, 51_544, _counted_from(SPREADSHEET_DAY_ZERO, DAY)),
    _Calendar("modified Julian dates", 51_544, 80_000, _STATED["mjd"]),
    _Calendar("a TLE's epochs", 80_000, 100_000, _tle_epochs),
    _Calendar("MATLAB's date numbers", 715_000, 770_000, _counted_from(-730_486 * DAY, DAY)),
    _Calendar("Julian dates", 2_436_000, 2_490_000, _STATED["jd"]),
)
_UNIX = tuple(
    _Calendar("Unix times", -_UNIX_ZERO / step, 4e9 / step, _counted_from(_UNIX_ZERO, step))
    for step in (1, 1e-3, 1e-6, 1e-9)
)


def _readings(numbers: Array, calendars: Sequence[_Calendar]) -> Iterator[tuple[_Calendar, Array]]:
    for calendar in calendars:
        fits = calendar.low <= numbers.min() and numbers.max() < calendar.high
        if fits and np.isfinite(seconds := calendar.seconds(numbers)).all():
            yield calendar, seconds


def _as_dates(numbers: Array, headed_as_dates: bool, run_start: float | None) -> tuple[_Calendar, Array] | None:
    """Numbers in no stated unit are seconds, unless the heading, the run's date or their close steps speak for days."""
    for calendar, seconds in _readings(numbers, _DAYS):
        if run_start is not None:
            likely = (numbers % 1).any() and abs(seconds - run_start).min() < _NEAR_THE_RUN
        else:
            steps = np.diff(np.unique(numbers))
            likely = np.median(steps) < 0.5 if len(steps) else numbers[0] % 1
        if headed_as_dates or likely:
            return calendar, seconds
    return next(_readings(numbers, _UNIX), None)


def _written_dates(table: Table, column: str, rows: Array, date_order: str | None, days_suffice: bool) -> Array:
    texts, unit = table.texts(column), table.unit(column)
    if unit and not TIME.knows(unit) and not _DATE_PATTERN.search(unit):
        raise unknown_unit(table, column, TIME)
    dates = parse_dates(
        [texts[row] for row in rows], date_order, lambda at, why: table.error(rows[at], why), days_suffice
    )
    return to_utc(to_atomic(np.array(dates), unit.upper())) if unit in ("tai", "gps", "tt") else np.array(dates)


def _in_stated_unit(table: Table, column: str, numbers: Array) -> tuple[Array, bool]:
    """In seconds; and whether those are dates."""
    unit = table.unit(column)
    if unit not in TIME.factors and unit not in _STATED:
        raise unknown_unit(table, column, TIME)
    seconds = numbers * TIME.factors.get(unit, 1)
    if unit not in ("jd", "mjd") and (unix := next(_readings(seconds, _UNIX), None)):
        return unix[1], True
    return (_STATED[unit](numbers), True) if unit in _STATED else (seconds, False)


def times_of(
    table: Table,
    columns: Sequence[str],
    date_order: str | None,
    run_start: float | None = None,
    blanks: bool = False,
    days_suffice: bool = True,
    only_dates: bool = False,
) -> Times:
    """`columns` belong together, as a start and a stop do."""
    seconds = np.full((len(table.rows), len(columns)), np.nan)
    are_dates, unsettled = np.zeros(seconds.shape, bool), np.zeros(seconds.shape, bool)
    for place, column in enumerate(columns):
        texts, first, back = np.unique(table.texts(column), return_index=True, return_inverse=True)
        numeric = np.array([is_number(text) for text in texts.tolist()], bool)
        written, values = ~numeric & ((texts != "") | (not blanks)), np.full(len(texts), np.nan)
        if written.any():
            values[written] = _written_dates(table, column, first[written], date_order, days_suffice)
        values[numeric] = table.numbers(column, rows=first[numeric].tolist())
        unit = table.unit(column)
        if numeric.any() and unit and not _DATE_PATTERN.search(unit):
            values[numeric], written[numeric] = _in_stated_unit(table, column, values[numeric])
        else:
            unsettled[:, place] = numeric[back]
        seconds[:, place], are_dates[:, place] = values[back], written[back]
    titles = [table.title(column) for column in columns]
    headed_as_dates = only_dates or any("date" in heading(title) for title in titles)
    if unsettled.any() and (found := _as_dates(seconds[unsettled], headed_as_dates, run_start)):
        table.document.note(
            f"the numbers in {' and '.join(map(excerpt, titles))} were read as {found[0].name}, from "
            f"{iso(round(found[1].min()))}. If they are not, write dates as 2026-04-27T10:38, or head seconds with (s)."
        )
        seconds[unsettled], are_dates[unsettled] = found[1], True
    for row, place in np.argwhere(abs(seconds) > _LATEST)[:1]:
        raise table.error(
            row,
            f"{excerpt(table.texts(columns[place])[row])} is more than 200 years away. State the unit in the heading, "
            "or write dates as 2026-04-27T10:38.",
        )
    return Times(seconds, are_dates)


def epochs_of(table: Table, column: str, date_order: str | None, days_suffice: bool) -> list[float]:
    """Times that can only be dates."""
    times = times_of(table, [column], date_order, days_suffice=days_suffice, only_dates=True)
    for row in np.flatnonzero(~times.are_dates)[:1]:
        raise table.error(
            row,
            f"{excerpt(table.texts(column)[row])} is not a date, or not of the same kind as the others. Write it as "
            "2026-04-27T10:38:42.298.",
        )
    return list(times.seconds[:, 0].tolist())
