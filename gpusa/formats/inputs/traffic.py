"""Traffic: ground sites with weights, or demand between satellites."""

import re

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats.headings import PLACE_COLUMNS, Columns, heading
from gpusa.formats.inputs.geonames import geonames_table
from gpusa.formats.inputs.roster import Roster
from gpusa.formats.inputs.site_trees import sites_in_markup
from gpusa.formats.quantities import angles_deg
from gpusa.formats.slices.slice_files import END_COLUMNS
from gpusa.formats.tables import Table, bare_table, find_table, is_number, plain_label
from gpusa.formats.text import Document, excerpt
from gpusa.formats.unsupported import needs
from gpusa.orbits.ground import Sites

MAX_SITES = 50_000
_HIGHEST_GROUND_M = 8849
_ABOUT_A_SITE: Columns = {
    "weight": ("population", "demand", "pop", "traffic", "users", "pop_max", "pop_est", "inhabitants"),
    "name": (
        "city",
        "station",
        "site",
        "city_name",
        "station_name",
        "site_name",
        "town",
        "gateway",
        "title",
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
    names = [name or label for name, label in zip(names, ids, strict=True)]
    title = weight and (f"column {excerpt(table.header[table.places[weight]])}" if table.header else weight)
    latitude, longitude = angles_deg(table, {columns["latitude"]: (-90, 90), columns["longitude"]: (-180, 360)})
    return Sites.at(latitude, longitude, weights, ids, names, title)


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


def _headed_sites(document: Document) -> Table | None:
    if document.is_markup:
        return sites_in_markup(document, {**PLACE_COLUMNS, **_ABOUT_A_SITE})
    return geonames_table(document) or find_table(document, PLACE_COLUMNS, _ABOUT_A_SITE)


def _named_site_columns(table: Table) -> dict[str, str] | None:
    """Of a table without a header."""
    # Hypatia's long form ends with the height and three Cartesian coordinates, and its forks add a column.
    meanings = {
        3: ("name", "latitude", "longitude"),
        4: ("name", "latitude", "longitude", "weight"),
        5: ("id", "name", "latitude", "longitude", "weight"),
        **dict.fromkeys((8, 9), ("id", "name", "latitude", "longitude")),
    }
    found = dict(zip(meanings.get(len(table.places), ()), table.places, strict=False))
    is_named = found and not all(map(is_number, table.texts(found["name"])))
    return found if is_named and any(map(is_number, table.texts(found["latitude"]))) else None


def _nameless_site_columns(table: Table) -> dict[str, str]:
    """Of a table of numbers alone. A first column that counts the rows holds ids."""
    first = table.numbers("column 1")
    has_ids = len(table.places) > 2 and first[0] in (0, 1) and len(first) > 1 and (np.diff(first) == 1).all()
    meanings = ("id", "latitude", "longitude", "weight")[0 if has_ids else 1 :]
    table.document.note(
        f"it has no header, so its columns were taken to begin with {', '.join(meanings[:-1])}. If not, add a header."
    )
    return dict(zip(meanings, table.places, strict=False))


@needs("a list of name,latitude,longitude", reads_sites=True)
def read_gateways(document: Document) -> Sites:
    """A list of sites, whose weights do not count."""
    if table := _headed_sites(document):
        table.expect(*table.header)
        return _sites(table, {name: name for name in table.places}, True, [], least=1)
    table = bare_table(document)
    if columns := _named_site_columns(table) or (len(table.places) <= 4 and _nameless_site_columns(table)):
        return _sites(table, columns, True, [], least=1)
    raise table.error(0, "expected gateways under the headings name,latitude,longitude.")


def _begins_with_a_place(table: Table) -> bool:
    """Rows of a,b,demand begin with two whole numbers."""
    firsts = [text for column in list(table.places)[:2] for text in table.texts(column)]
    return (
        len(table.places) <= 4
        and all(map(is_number, firsts))
        and not all(plain_label(text).isdecimal() for text in firsts)
    )


@needs("a table of latitude,longitude,weight or of a,b,demand", reads_sites=True)
def read_traffic(document: Document, roster: Roster, equal_weights: bool, least_sites: int = 2) -> Sites | Array:
    """Sites, or an (n, n) matrix of demand."""
    n = len(roster.names)
    if table := _headed_sites(document):
        # XML and JSON hold all sorts of numbers. Those that are not used are named in a warning.
        if "weight" not in table.places and not equal_weights and not document.is_markup:
            _refuse_unknown_weights(table)
        return _sites(table, {name: name for name in table.places}, equal_weights, roster.warnings, least_sites)
    if table := find_table(document, {**END_COLUMNS, **_DEMAND}):
        demand = np.zeros((n, n))
        np.add.at(demand, tuple(roster.pairs(table).T), table.numbers("demand", 0, 1e100))
        return demand
    table = bare_table(document)
    if columns := _named_site_columns(table):
        return _sites(table, columns, equal_weights, roster.warnings, least_sites)
    if len(table.places) == len(table.rows) == n:
        return np.column_stack([table.numbers(column, 0, 1e100) for column in table.places])
    if _begins_with_a_place(table):
        return _sites(table, _nameless_site_columns(table), equal_weights, roster.warnings, least_sites)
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
