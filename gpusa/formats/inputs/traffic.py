"""Traffic: ground sites with weights, or demand between satellites."""

import re

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats.inputs.roster import Roster
from gpusa.formats.inputs.site_lists import site_list
from gpusa.formats.slices.slice_files import END_COLUMNS
from gpusa.formats.tables import PLACE_COLUMNS, Columns, Table, bare_table, find_table, heading, is_number
from gpusa.formats.text import Document, excerpt
from gpusa.orbits.ground import Sites

MAX_SITES = 50_000
_HIGHEST_GROUND_M = 8849
_ABOUT_A_SITE: Columns = {
    "weight": ("population", "demand", "pop", "traffic", "users"),
    "name": (
        "city",
        "station",
        "site",
        "city_name",
        "station_name",
        "site_name",
        "location",
        "location_comment",
        "description",
    ),
    "id": ("gid", "site_id", "city_id", "station_id", "index"),
}
_DEMAND: Columns = {"demand": ("weight", "traffic")}
_NO_WEIGHT = re.compile(r"(min)?(elev|alt|height|hgt|msl|mask|cartesian).*|[hxyz](k?m)?")


def _sites(table: Table, columns: dict[str, str], equal_weights: bool, warnings: list[str], least: int = 2) -> Sites:
    """`columns` says which of the table's hold the latitude, the longitude, and any weight, name and id."""
    count, path, weight = len(table.rows), table.document.path, None if equal_weights else columns.get("weight")
    if count > MAX_SITES:
        raise table.document.error(None, f"{count:,} sites; the limit is {MAX_SITES:,}. Merge neighbours.")
    try:
        weights = table.numbers(weight, 0, 1e100) if weight else np.ones(count)
    except InputError as error:
        raise InputError(f"{error} If that column is not the weight, give --equal-weights.") from None
    if not weights.any():
        weight, weights = None, np.ones(count)
    if np.count_nonzero(weights) < least:
        raise table.document.error(None, "traffic needs at least two sites with a weight above 0.")
    if weight and not table.header and weights.max() <= _HIGHEST_GROUND_M:
        warnings.append(
            f"{path} has no header, and {weight} was taken as the weights. If it holds heights, give --equal-weights."
        )
    ids = table.texts(columns["id"]) if "id" in columns else list(map(str, range(count)))
    names = table.texts(columns["name"]) if "name" in columns else ids
    title = weight and (f"column {excerpt(table.header[table.places[weight]])}" if table.header else weight)
    places = table.degrees(columns["latitude"], -90, 90), table.degrees(columns["longitude"], -180, 360)
    return Sites.at(*places, weights, ids, names, title)


def _refuse_unknown_weights(table: Table) -> None:
    """A numeric column with a heading that we do not know may have been meant as the weights."""
    last = max(table.places["latitude"], table.places["longitude"])
    for place, (title, value) in enumerate(zip(table.header, table.rows[0][1], strict=False)):
        if (
            place > last
            and place not in table.places.values()
            and is_number(value)
            and not _NO_WEIGHT.fullmatch(heading(title))
        ):
            raise table.document.error(
                None, f"is the column {excerpt(title)} the weight? Head it 'weight', or give --equal-weights."
            )


def _bare_site_columns(table: Table) -> dict[str, str] | None:
    columns = list(table.places)
    # Hypatia's long form ends with the height and three Cartesian coordinates, and its forks add a column.
    meanings = {
        4: ("name", "latitude", "longitude", "weight"),
        5: ("id", "name", "latitude", "longitude", "weight"),
        **dict.fromkeys((8, 9), ("id", "name", "latitude", "longitude")),
    }
    found = dict(zip(meanings.get(len(columns), ()), columns, strict=False))
    return found if found and not all(map(is_number, table.texts(found["name"]))) else None


def read_gateways(document: Document) -> Sites:
    """A list of sites, whose weights do not count."""
    if table := site_list(document) or find_table(document, PLACE_COLUMNS, _ABOUT_A_SITE):
        table.expect(*table.header)
        return _sites(table, {name: name for name in table.places}, True, [], least=1)
    table = bare_table(document)
    if columns := _bare_site_columns(table):
        return _sites(table, columns, True, [], least=1)
    raise table.error(0, "expected gateways under the headings name,latitude,longitude.")


def read_traffic(document: Document, roster: Roster, equal_weights: bool, least_sites: int = 2) -> Sites | Array:
    """Sites, or an (n, n) matrix of demand."""
    n = len(roster.names)
    if table := site_list(document) or find_table(document, PLACE_COLUMNS, _ABOUT_A_SITE):
        if "weight" not in table.places and not equal_weights:
            _refuse_unknown_weights(table)
        return _sites(table, {name: name for name in table.places}, equal_weights, roster.warnings, least_sites)
    if table := find_table(document, {**END_COLUMNS, **_DEMAND}):
        demand = np.zeros((n, n))
        np.add.at(demand, tuple(roster.pairs(table).T), table.numbers("demand", 0, 1e100))
        return demand
    table = bare_table(document)
    if columns := _bare_site_columns(table):
        return _sites(table, columns, equal_weights, roster.warnings, least_sites)
    if len(table.places) == len(table.rows) == n:
        return np.column_stack([table.numbers(column, 0, 1e100) for column in table.places])
    raise table.error(
        0,
        f"expected sites headed latitude,longitude,weight, demands headed a,b,demand, or a {n} by {n} matrix; "
        f"found {len(table.rows)} rows of {len(table.places)} columns.",
    )


def demand_matrix(demand: Array, label: str, n: int) -> Array:
    if demand.shape != (n, n) or demand.dtype.kind not in "fiub":
        raise InputError(f"{label} holds {demand.dtype} of shape {demand.shape}; demand must be ({n}, {n}) numbers.")
    if not (np.isfinite(demand) & (demand >= 0)).all():
        raise InputError(f"{label}: demand must be finite and not negative.")
    return np.array(demand, np.float64)
