"""Tables of Keplerian elements, under their usual headings and units."""

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.dates import parse_dates
from gpusa.formats.orbits.segments import FARTHEST_KM
from gpusa.formats.slices.slice_files import SATELLITE_COLUMN
from gpusa.formats.tables import Columns, Table, find_table
from gpusa.formats.text import Document
from gpusa.orbits.earth import EARTH_RADIUS_KM
from gpusa.orbits.kepler import KeplerOrbit, mean_anomaly_deg
from gpusa.settings import SourceOptions

_PLANE: Columns = {
    "inclination": ("i", "inc", "incl"),
    "raan": (
        "node",
        "ra_of_asc_node",
        "right_ascension",
        "right_ascension_of_ascending_node",
        "right_ascension_of_the_ascending_node",
        "longitude_of_ascending_node",
        "ascending_node",
        "lan",
    ),
}
_OTHERS: Columns = {
    **SATELLITE_COLUMN,
    "semi_major_axis": ("a", "sma", "semimajor"),
    "altitude": ("alt", "height", "h"),
    "eccentricity": ("e", "ecc"),
    "perigee": (
        "argument_of_perigee",
        "arg_of_perigee",
        "arg_perigee",
        "argument_of_periapsis",
        "arg_of_periapsis",
        "arg_periapsis",
        "arg_of_pericenter",
        "argp",
        "aop",
        "w",
        "omega",
        "ω",
    ),
    "mean_anomaly": ("m", "ma", "m0"),
    "true_anomaly": ("nu", "ν", "ta", "f", "theta", "v"),
    "argument_of_latitude": ("arg_of_latitude", "arg_lat", "u", "phase"),
    "epoch": ("time", "date"),
}
_ANOMALIES = ("mean_anomaly", "true_anomaly", "argument_of_latitude")


def _mean_anomaly(table: Table, eccentricity: Array, perigee: Array) -> Array:
    column = next((name for name in _ANOMALIES if name in table.places), None)
    if column is None:
        raise table.document.error(
            None, "these elements do not say where each satellite is. Add a column of mean anomaly or true anomaly."
        )
    angles = table.degrees(column)
    return (
        angles
        if column == "mean_anomaly"
        else mean_anomaly_deg(angles - perigee * (column == "argument_of_latitude"), eccentricity)
    )


def read_keplerian(document: Document, options: SourceOptions) -> list[KeplerOrbit] | None:
    table = find_table(document, _PLANE, _OTHERS)
    if table is None:
        return None
    has, zeros = table.places, np.zeros(len(table.rows))
    if "semi_major_axis" not in has and "altitude" not in has:
        raise document.error(None, "these elements give no size of orbit. Add a column of semi-major axis or altitude.")
    axis = (
        table.lengths_km("semi_major_axis", options.length_unit)
        if "semi_major_axis" in has
        else EARTH_RADIUS_KM + table.lengths_km("altitude", options.length_unit)
    )
    eccentricity = table.numbers("eccentricity", 0, 0.999) if "eccentricity" in has else zeros
    for row in np.flatnonzero((axis * (1 - eccentricity) <= EARTH_RADIUS_KM) | (axis > FARTHEST_KM))[:1]:
        raise table.error(
            row,
            f"with a semi-major axis of {axis[row]:,.1f} km, this orbit meets the Earth or leaves it. Head "
            "altitudes 'altitude', and check --length-unit.",
        )
    inclination, node = table.degrees("inclination", 0, 180), table.degrees("raan")
    perigee = table.degrees("perigee") if "perigee" in has else zeros
    anomaly = _mean_anomaly(table, eccentricity, perigee)
    if (
        not table.unit("inclination")
        and 0 < inclination.max() < np.pi
        and max(abs(node).max(), abs(perigee).max()) <= 2 * np.pi
    ):
        document.note(
            "its angles were read as degrees, though all are small. If they are radians, head them as in 'i (rad)'."
        )
    names = table.labels("satellite") if "satellite" in has else list(map(str, range(len(zeros))))
    epochs = (
        parse_dates(table.texts("epoch"), options.date_order, table.error, True)
        if "epoch" in has
        else [None] * len(names)
    )
    elements = np.column_stack([axis, eccentricity, inclination, node, perigee, anomaly]).tolist()
    return [KeplerOrbit(name, epoch, tuple(own)) for name, epoch, own in zip(names, epochs, elements, strict=True)]
