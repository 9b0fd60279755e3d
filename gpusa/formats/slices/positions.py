"""Tables of positions, by slice or by time, as x, y and z or as latitude, longitude and height."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats.content import Positions, Sliced
from gpusa.formats.dates import parse_dates
from gpusa.formats.orbits.segments import FARTHEST_KM
from gpusa.formats.slices.slice_files import SATELLITE_COLUMN, SLICE_COLUMN, indices_of, rows_by_slice
from gpusa.formats.tables import PLACE_COLUMNS, Columns, Table, bare_table, find_table, heading, is_number
from gpusa.formats.text import Document
from gpusa.orbits.earth import DAY, EARTH_RADIUS_KM, directions_of, julian
from gpusa.orbits.frames import geodetic_points
from gpusa.orbits.ground import MEAN_RADIUS_KM
from gpusa.settings import SourceOptions

TIME_COLUMN: Columns = {
    "time": ("epoch", "timestamp", "datetime", "date_time", "utc", "time_utc", "date", "t", "seconds", "jd", "mjd")
}
AXES: Columns = {
    axis: (
        f"{axis}km",
        f"{axis}m",
        f"pos_{axis}",
        f"r{axis}",
        f"{axis}_eci",
        f"{axis}_ecef",
        f"ecef_{axis}",
        f"eci_{axis}",
    )
    for axis in "xyz"
}
GEOGRAPHIC: Columns = {**PLACE_COLUMNS, "height": ("altitude", "alt", "h")}
_SECONDS_IN = {"min": 60, "h": 3600, "hr": 3600, "ms": 1e-3, "day": DAY, "days": DAY}
_JULIAN_OFFSET = {"jd": 0.0, "mjd": 2400000.5}
_UNIX_2000 = 946_684_800
_SATNETWORK = ("satellite", "plane", "slot", "latitude", "longitude", "height")


def check_heights(points: Array, error: Callable[[int, str], InputError]) -> None:
    """`error` makes the exception for a row of the (rows, 3) points."""
    radius = np.linalg.norm(points.clip(-1e30, 1e30), axis=1)
    for row in np.flatnonzero(~((radius >= EARTH_RADIUS_KM) & (radius <= FARTHEST_KM)))[:1]:
        raise error(
            row, f"this point is {radius[row]:,.1f} km from the Earth's centre. Is --length-unit (km or m) right?"
        )


def points_of(table: Table, options: SourceOptions, surface: str) -> Positions:
    """(rows, 3). `surface` is what heights stand on, unless the source options say."""
    if "x" in table.places:
        points = np.column_stack([table.lengths_km(axis, options.length_unit) for axis in "xyz"])
        return Positions(points, options.earth_fixed or "ecef" in heading(table.header[table.places["x"]]))
    latitude, longitude = table.degrees("latitude", -90, 90), table.degrees("longitude", -360, 360)
    height, surface = table.lengths_km("height", options.length_unit, 0), options.heights_above or surface
    if surface == "wgs84":
        return Positions(geodetic_points(latitude, longitude, height), True)
    radius = MEAN_RADIUS_KM if surface == "mean-sphere" else EARTH_RADIUS_KM
    if not options.heights_above:
        table.document.note(
            f"heights were taken above a sphere of {radius:,} km. For geodetic ones, give --heights-above wgs84."
        )
    return Positions(directions_of(latitude, longitude) * (radius + height)[:, None], True)


def times_of(table: Table, column: str, date_order: str | None) -> tuple[Array, bool]:
    """In seconds; and whether those are dates, in UTC since 2000."""
    texts, title = table.texts(column), heading(table.header[table.places[column]])
    if not is_number(texts[0]) or (title.startswith(("date", "epoch")) and 3e4 < table.numbers(column)[0] < 8e4):
        distinct, first, back = np.unique(texts, return_index=True, return_inverse=True)
        return np.array(parse_dates(distinct.tolist(), date_order, lambda at, why: table.error(first[at], why), True))[
            back
        ], True
    values = table.numbers(column, -1e11, 1e11)
    if title in _JULIAN_OFFSET:
        return (values + _JULIAN_OFFSET[title] - julian(0)[0]) * DAY, True
    if values.min() > _UNIX_2000:
        return values - _UNIX_2000, True
    if 3e4 < values.min() < 8e4 and 0 < np.diff(np.unique(values)).max(initial=0) < 0.5:  # a spreadsheet's days
        return np.array(parse_dates(texts, date_order, table.error, True)), True
    return values * _SECONDS_IN.get(table.unit(column), 1), False


def _by_time(table: Table, options: SourceOptions) -> tuple[list[Array], float | None, float | None]:
    """Each time's rows, the first time if it is a date, and the step."""
    times, dated = times_of(table, "time", options.date_order)
    instants, first, place = np.unique(times.round(3), return_index=True, return_inverse=True)
    steps = np.diff(instants)
    for at in np.flatnonzero(abs(steps - steps[:1]) > 0.01 * steps[:1])[:1]:
        raise table.error(
            first[at + 1],
            f"this time is {steps[at]:g} s after the one before, and the first step is {steps[0]:g} s. Each time "
            "begins a slice, so space them evenly.",
        )
    rows = np.split(np.argsort(place, kind="stable"), np.cumsum(np.bincount(place))[:-1])
    return rows, float(instants[0]) if dated else None, round(float(steps.mean()), 3) if len(steps) else None


def _sliced(table: Table, options: SourceOptions, surface: str) -> Sliced:
    names, satellites = indices_of(table, table.labels("satellite"))
    points, start, step = points_of(table, options, surface), None, None
    check_heights(points.km, table.error)
    if "slice" in table.places:
        groups = rows_by_slice(table)
    elif "time" in table.places:
        groups, start, step = _by_time(table, options)
    else:
        groups = [np.arange(len(table.rows))]
    for index, rows in enumerate(groups):
        counts = np.bincount(satellites[rows], minlength=len(names))
        for satellite in np.flatnonzero(counts != 1)[:1]:
            raise table.error(
                rows[-1],
                f"slice {index} has {counts[satellite]} positions of {names[satellite]}. Give each satellite once for "
                "every slice or time; the file may be cut off.",
            )
    km = np.array([points.km[rows[np.argsort(satellites[rows])]] for rows in groups])
    return Sliced(names, len(km), points._replace(km=km), start, step)


def read_position_table(document: Document, options: SourceOptions) -> Sliced | None:
    for columns in (AXES, GEOGRAPHIC):
        if table := find_table(document, {**SATELLITE_COLUMN, **columns}, {**SLICE_COLUMN, **TIME_COLUMN}):
            return _sliced(table, options, "sphere")
    return None


def read_satnetwork_positions(document: Document, options: SourceOptions) -> Sliced | None:
    """Without a header: id, plane, slot, latitude, longitude and height, all from 0."""
    if not document.lines[0][1].startswith("0,0,0,") or not document.lines[:2][-1][1].startswith("1,0,1,"):
        return None
    table = bare_table(document)
    if len(table.places) != len(_SATNETWORK):
        return None
    return _sliced(
        replace(table, places=dict(zip(_SATNETWORK, table.places.values(), strict=True))), options, "mean-sphere"
    )
