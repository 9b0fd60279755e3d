"""Tables of positions, by slice or by time, as x, y and z or as latitude, longitude and height."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError, listed
from gpusa.formats.content import Positions, Sliced
from gpusa.formats.headings import PLACE_COLUMNS, Columns, Measured, heading
from gpusa.formats.quantities import FARTHEST_KM, angles_deg, orbit_lengths_km
from gpusa.formats.slices.slice_files import SATELLITE_COLUMN, SLICE_NAMES, STEP_NAMES, indices_of, rows_by_slice
from gpusa.formats.tables import Table, bare_table, find_table, is_number
from gpusa.formats.text import Document, excerpt
from gpusa.formats.times import times_of
from gpusa.formats.units import LENGTH, TIME
from gpusa.orbits.earth import EARTH_RADIUS_KM, directions_of
from gpusa.orbits.frames import geodetic_points
from gpusa.orbits.ground import MEAN_RADIUS_KM
from gpusa.settings import SourceOptions

TIME_COLUMN: Columns = {
    "time": Measured(
        TIME,
        (
            "epoch",
            "timestamp",
            "datetime",
            "utc",
            "time_utc",
            "date",
            "t",
            "seconds",
            "jd",
            "mjd",
            "julian_date",
            "minutes",
            "elapsed",
        ),
    )
}
AXES: Columns = {
    axis: Measured(
        LENGTH, (f"pos_{axis}", f"r{axis}", f"{axis}_eci", f"{axis}_ecef", f"ecef_{axis}", f"eci_{axis}", f"p{axis}")
    )
    for axis in "xyz"
}
GEOGRAPHIC: Columns = {**PLACE_COLUMNS, "height": Measured(LENGTH, ("altitude", "alt", "h"))}
# Lists of ground sites have this heading too, so it stands for a satellite's height only in a table with times.
_WITH_ELEVATION: Columns = {**PLACE_COLUMNS, "height": Measured(LENGTH, ("elevation", "elev"))}
WHEN_COLUMNS: Columns = {"slice": SLICE_NAMES, **TIME_COLUMN, "step": Measured(TIME, STEP_NAMES)}
_EARTH_FIXED = re.compile("ece?f|itr[fs]|fixed")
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
        points = orbit_lengths_km(table, list(AXES), options.length_unit)
        return Positions(points, options.earth_fixed or bool(_EARTH_FIXED.search(heading(table.title("x")))))
    latitude, longitude = angles_deg(table, {"latitude": (-90, 90), "longitude": (-360, 360)})
    height = orbit_lengths_km(table, ["height"], options.length_unit, 0)[:, 0]
    surface = options.heights_above or surface
    if surface == "wgs84":
        return Positions(geodetic_points(latitude, longitude, height), True)
    radius = MEAN_RADIUS_KM if surface == "mean-sphere" else EARTH_RADIUS_KM
    if not options.heights_above:
        table.document.note(
            f"heights were taken above a sphere of {radius:,} km. For geodetic ones, give --heights-above wgs84."
        )
    return Positions(directions_of(latitude, longitude) * (radius + height)[:, None], True)


def _by_time(table: Table, column: str, options: SourceOptions) -> tuple[list[Array], float | None, float | None]:
    """Each time's rows, the first time if it is a date, and the step."""
    times = times_of(table, [column], options.date_order)
    for row in np.flatnonzero(times.are_dates != times.are_dates[0])[:1]:
        raise table.error(row, "this column has both dates and seconds. Write all its times in one way.")
    dated = times.are_dates.all()
    instants, first, place = np.unique(times.seconds[:, 0].round(3), return_index=True, return_inverse=True)
    steps = np.diff(instants)
    for at in np.flatnonzero(abs(steps - steps[:1]) > 0.01 * steps[:1])[:1]:
        raise table.error(
            first[at + 1],
            f"this time is {steps[at]:g} s after the one before, and the first step is {steps[0]:g} s. Each time "
            "begins a slice, so space them evenly.",
        )
    rows = np.split(np.argsort(place, kind="stable"), np.cumsum(np.bincount(place))[:-1])
    return rows, float(instants[0]) if dated else None, round(float(steps.mean()), 3) if len(steps) else None


def _counts_slices(table: Table) -> bool:
    """A column of time steps holds 0, 1, 2 and so on, or else the times themselves."""
    if table.unit("step") or not is_number(table.texts("step")[0]):
        return False
    steps = np.unique(table.numbers("step"))
    return bool(steps[0] in (0, 1) and (np.diff(steps) == 1).all())


def _groups(table: Table, options: SourceOptions, satellites: int) -> tuple[list[Array], float | None, float | None]:
    """Each slice's rows, and what the table says of the start and the step."""
    if "slice" in table.places:
        return rows_by_slice(table), None, None
    if "time" in table.places:
        return _by_time(table, "time", options)
    if "step" in table.places and _counts_slices(table):
        return rows_by_slice(replace(table, places={**table.places, "slice": table.places["step"]})), None, None
    if "step" in table.places:
        return _by_time(table, "step", options)
    if table.header and len(table.rows) >= 2 * satellites:
        raise table.document.error(
            None,
            f"each satellite has several positions, and none of the columns {listed(map(excerpt, table.header), 12)} "
            "says when. Head one 'time' or 'slice'.",
        )
    return [np.arange(len(table.rows))], None, None


def _sliced(table: Table, options: SourceOptions, surface: str) -> Sliced:
    names, satellites = indices_of(table, table.labels("satellite"))
    points = points_of(table, options, surface)
    check_heights(points.km, table.error)
    groups, start, step = _groups(table, options, len(names))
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
    for columns in (AXES, GEOGRAPHIC, _WITH_ELEVATION):
        table = find_table(document, {**SATELLITE_COLUMN, **columns}, WHEN_COLUMNS)
        if table and (columns is not _WITH_ELEVATION or table.places.keys() & WHEN_COLUMNS):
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
