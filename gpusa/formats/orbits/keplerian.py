"""Tables of Keplerian elements, under their usual headings and units."""

from dataclasses import replace

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.headings import Columns, Measured
from gpusa.formats.quantities import FARTHEST_KM, HIGHEST_USUAL_KM, angles_deg, factor_of, orbit_lengths_km
from gpusa.formats.slices.slice_files import SATELLITE_COLUMN
from gpusa.formats.tables import Table, find_table
from gpusa.formats.text import Document, excerpt
from gpusa.formats.times import epochs_of
from gpusa.formats.units import ANGLE, LENGTH, MEAN_MOTION, TIME
from gpusa.orbits.earth import DAY, EARTH_RADIUS_KM, MU_KM3_S2, period_seconds
from gpusa.orbits.kepler import KeplerOrbit, mean_anomaly_deg
from gpusa.settings import SourceOptions

_NODE_NAMES = (
    "node",
    "ra_of_asc_node",
    "right_ascension",
    "right_ascension_of_ascending_node",
    "right_ascension_of_the_ascending_node",
    "longitude_of_ascending_node",
    "ascending_node",
    "lan",
)
_PERIGEE_NAMES = [
    argument + point
    for point in ("perigee", "periapsis", "pericenter", "pericentre", "peri")
    for argument in ("argument_of_", "arg_of_", "arg_", "argument_")
]
PLANE_COLUMNS: Columns = {"inclination": Measured(ANGLE, ("i", "inc", "incl")), "raan": Measured(ANGLE, _NODE_NAMES)}
_ANOMALIES: Columns = {
    "mean_anomaly": Measured(ANGLE, ("m", "ma", "m0", "mean_anom")),
    "true_anomaly": Measured(ANGLE, ("nu", "ν", "ta", "f", "theta", "v", "true_anom")),
    "argument_of_latitude": Measured(ANGLE, ("arg_of_latitude", "arg_lat", "u", "phase")),
}
_OTHERS: Columns = {
    **SATELLITE_COLUMN,
    **_ANOMALIES,
    "semi_major_axis": Measured(LENGTH, ("a", "sma", "semimajor")),
    "altitude": Measured(LENGTH, ("alt", "height", "h", "orbit_altitude", "orbit_height")),
    "mean_motion": Measured(MEAN_MOTION, ("n", "mm")),
    "period": Measured(TIME, ("orbital_period", "orbit_period")),
    "perigee_height": Measured(LENGTH, ("perigee_altitude", "perigee_alt", "perigee", "periapsis")),
    "apogee_height": Measured(LENGTH, ("apogee_altitude", "apogee_alt", "apogee", "apoapsis")),
    "eccentricity": ("e", "ecc"),
    "argument_of_perigee": Measured(ANGLE, (*_PERIGEE_NAMES, "argp", "aop", "w", "omega", "ω", "perigee")),
    "epoch": Measured(TIME, ("time", "date", "datetime", "timestamp")),
}
_APSIDES = ["perigee_height", "apogee_height"]


def _with_perigee_settled(table: Table) -> Table:
    """A column that is headed just 'perigee' holds heights if it is beside an apogee or beyond 360, or else angles."""
    if table.places.get("perigee_height", -1) != table.places.get("argument_of_perigee"):
        return table
    is_height = "apogee_height" in table.places or table.numbers("perigee_height").max() > 360
    if is_height:
        table.document.note("its column 'perigee' was taken as heights. For angles, head it 'arg_perigee'.")
    wrong = "argument_of_perigee" if is_height else "perigee_height"
    return replace(table, places={column: place for column, place in table.places.items() if column != wrong})


def _periods_seconds(table: Table) -> Array:
    if "mean_motion" in table.places:
        table.document.note("its orbits are two-body ones. For SGP4's mean elements, use the headings of an OMM.")
        return DAY / (table.numbers("mean_motion", 1e-9, 1e9) * factor_of(table, "mean_motion", MEAN_MOTION))
    periods = table.numbers("period", 1e-9, 1e12) * factor_of(table, "period", TIME)
    if table.unit("period") or periods.max() > period_seconds(EARTH_RADIUS_KM):
        return periods
    table.document.note("its periods are too short for seconds, and were read as minutes. Head them 'period (min)'.")
    return 60 * periods


def _sizes_and_shapes(table: Table, unit: str | None) -> tuple[Array, Array]:
    """Semi-major axes in km, and eccentricities."""
    has = table.places
    eccentricity = table.numbers("eccentricity", 0, 0.999) if "eccentricity" in has else np.zeros(len(table.rows))
    way_out = "Head altitudes 'altitude', and check --length-unit."
    if "semi_major_axis" in has:
        axis = orbit_lengths_km(table, ["semi_major_axis"], unit)[:, 0]
    elif "altitude" in has:
        axis = EARTH_RADIUS_KM + orbit_lengths_km(table, ["altitude"], unit)[:, 0]
    elif column := next((each for each in ("mean_motion", "period") if each in has), None):
        axis = np.cbrt(MU_KM3_S2 * (_periods_seconds(table) / (2 * np.pi)) ** 2)
        way_out = f"State the unit of {excerpt(table.title(column))}, as in 'mean_motion (rad/min)' or 'period (h)'."
        if axis.min() > HIGHEST_USUAL_KM and not table.unit(column):
            raise table.error(0, f"this orbit would be {axis[0]:,.0f} km from the Earth's centre. {way_out}")
    elif has.keys() >= {*_APSIDES}:
        lowest, highest = np.sort(EARTH_RADIUS_KM + orbit_lengths_km(table, _APSIDES, unit, 0), axis=1).T
        axis = (lowest + highest) / 2
        eccentricity = eccentricity if "eccentricity" in has else 1 - lowest / axis
    else:
        raise table.document.error(
            None, "these elements give no size of orbit. Add a column of semi-major axis, altitude or mean motion."
        )
    for row in np.flatnonzero((axis * (1 - eccentricity) <= EARTH_RADIUS_KM) | (axis > FARTHEST_KM))[:1]:
        raise table.error(
            row, f"with a semi-major axis of {axis[row]:,.1f} km, this orbit meets the Earth or leaves it. {way_out}"
        )
    return axis, eccentricity


def _angles(table: Table, eccentricity: Array) -> list[Array]:
    """Inclination, node, argument of perigee and mean anomaly."""
    kind = next((name for name in _ANOMALIES if name in table.places), None)
    if kind is None:
        raise table.document.error(
            None, "these elements do not say where each satellite is. Add a column of mean anomaly or true anomaly."
        )
    turns = [column for column in ("raan", kind, "argument_of_perigee") if column in table.places]
    inclination, node, anomaly, *rest = angles_deg(table, {"inclination": (0, 180)} | dict.fromkeys(turns, (-720, 720)))
    perigee = rest[0] if rest else np.zeros_like(node)
    may_be_radians = 0.5 < inclination.max() < np.pi and abs(node).max() <= 2 * np.pi < abs(anomaly).max()
    if may_be_radians and not table.unit("inclination"):
        table.document.note(
            "its inclinations and nodes were read as degrees, though all are small. For radians, head them 'i (rad)'."
        )
    if kind != "mean_anomaly":
        anomaly = mean_anomaly_deg(anomaly - perigee * (kind == "argument_of_latitude"), eccentricity)
    return [inclination, node, perigee, anomaly]


def read_keplerian(document: Document, options: SourceOptions) -> list[KeplerOrbit] | None:
    table = find_table(document, PLANE_COLUMNS, _OTHERS)
    if table is None:
        return None
    table, count = _with_perigee_settled(table), len(table.rows)
    axis, eccentricity = _sizes_and_shapes(table, options.length_unit)
    elements = np.column_stack([axis, eccentricity, *_angles(table, eccentricity)]).tolist()
    names = table.labels("satellite") if "satellite" in table.places else list(map(str, range(count)))
    epochs = (
        epochs_of(table, "epoch", options.date_order, days_suffice=True) if "epoch" in table.places else [None] * count
    )
    return [KeplerOrbit(name, epoch, tuple(own)) for name, epoch, own in zip(names, epochs, elements, strict=True)]
