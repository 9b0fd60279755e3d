"""Files that refer to the satellites of a network: terminals, lists of links, whole plans, and traffic."""

from collections.abc import Sequence

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats.slice_files import END_COLUMNS, SATELLITE_COLUMN, SLICE_COLUMN, map_npy, rows_by_slice
from gpusa.formats.tables import Columns, Table, bare_table, find_table, is_number, plain_label, read_table
from gpusa.formats.text import Document, excerpt
from gpusa.options import suggestion
from gpusa.orbits.ground import Sites
from gpusa.search.topology import distinct_links

MAX_SITES = 50_000
_PLACE: Columns = {
    "latitude": ("lat", "lat_deg", "latitude_deg"),
    "longitude": ("lon", "lng", "long", "lon_deg", "longitude_deg"),
}
_WEIGHT: Columns = {"weight": ("population", "demand", "pop", "traffic", "users")}
_DEMAND: Columns = {"demand": ("weight", "traffic")}


class Roster:
    """Finds a satellite by its 0-based index, or else by its name in any letter case."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self._by_name: dict[str, list[int]] = {}
        for index, name in enumerate(names):
            self._by_name.setdefault(name.casefold(), []).append(index)

    def find(self, text: str) -> int:
        label = plain_label(text.strip())
        if label.isascii() and label.isdecimal() and len(label) < 12 and int(label) < len(self.names):
            return int(label)
        found = self._by_name.get(label.casefold(), [])
        if len(found) > 1:
            raise InputError(f"{len(found)} satellites are named {excerpt(text)}. Give the index instead.")
        if not found:
            raise InputError(
                f"there is no satellite {excerpt(text)}. Give a name, or an index from 0 to {len(self.names) - 1}."
                + suggestion(text, self.names)
            )
        return found[0]

    def column(self, table: Table, column: str) -> Array:
        labels = table.labels(column)
        found = {}
        for label in dict.fromkeys(labels):
            try:
                found[label] = self.find(label)
            except InputError as error:
                raise table.error(labels.index(label), str(error)) from None
        return np.array([found[label] for label in labels], np.int32)

    def pairs(self, table: Table) -> Array:
        pairs = np.column_stack([self.column(table, "a"), self.column(table, "b")])
        for row in np.flatnonzero(pairs[:, 0] == pairs[:, 1])[:1]:
            raise table.error(row, "both ends are the same satellite. Remove the row.")
        return pairs


def read_terminals(document: Document, roster: Roster) -> dict[int, int]:
    table = read_table(document, {**SATELLITE_COLUMN, "terminals": ("degree", "max_degree")})
    terminals: dict[int, int] = {}
    rows = zip(roster.column(table, "satellite").tolist(), table.whole_numbers("terminals", 1000).tolist(), strict=True)
    for row, (satellite, count) in enumerate(rows):
        if terminals.setdefault(satellite, count) != count:
            raise table.error(row, f"{roster.names[satellite]} is listed twice, with different numbers of terminals.")
    return terminals


def read_links(document: Document, roster: Roster) -> Array:
    table = read_table(document, END_COLUMNS, SLICE_COLUMN)
    if "slice" in table.places:
        raise document.error(None, "this list holds for every slice, so it cannot have a slice column. Remove it.")
    return distinct_links(roster.pairs(table))


def read_topologies(document: Document, roster: Roster) -> list[Array] | Array:
    """Links for each slice; or, from a table without slices, one set for all."""
    table = find_table(document, END_COLUMNS, SLICE_COLUMN)
    if table is None:
        sliced = len(bare_table(document).places) > 2
        table = read_table(document, {**SLICE_COLUMN, **END_COLUMNS} if sliced else END_COLUMNS)
    pairs = roster.pairs(table)
    if "slice" not in table.places:
        return distinct_links(pairs)
    return [distinct_links(pairs[rows]) for rows in rows_by_slice(table)]


def _sites(table: Table, latitude: str, longitude: str, weight: str | None) -> Sites:
    if len(table.rows) > MAX_SITES:
        raise table.document.error(None, f"{len(table.rows):,} sites; the limit is {MAX_SITES:,}. Merge neighbours.")
    weights = table.numbers(weight, 0, 1e100) if weight else np.ones(len(table.rows))
    if np.count_nonzero(weights) < 2:
        raise table.document.error(None, "traffic needs at least two sites with a weight above 0.")
    return Sites.at(table.numbers(latitude, -90, 90), table.numbers(longitude, -180, 360), weights)


def _unknown_weights(table: Table) -> str | None:
    """The heading of a numeric column that may have been meant as the weights."""
    for place, (title, value) in enumerate(zip(table.header, table.rows[0][1], strict=False)):
        if place > max(table.places.values()) and is_number(value):
            return title
    return None


def read_traffic(document: Document, roster: Roster) -> Sites | Array:
    n = len(roster.names)
    if table := find_table(document, _PLACE, _WEIGHT):
        if "weight" not in table.places and (title := _unknown_weights(table)) is not None:
            raise document.error(None, f"is the column {excerpt(title)} the weight? Head it 'weight', or remove it.")
        return _sites(table, "latitude", "longitude", "weight" if "weight" in table.places else None)
    if table := find_table(document, {**END_COLUMNS, **_DEMAND}):
        demand = np.zeros((n, n))
        np.add.at(demand, tuple(roster.pairs(table).T), table.numbers("demand", 0, 1e100))
        return demand
    table = bare_table(document)
    columns = list(table.places)
    if len(columns) in (4, 5) and not all(map(is_number, table.texts(columns[-4]))):
        return _sites(table, *columns[-3:])
    if len(columns) == len(table.rows) == n:
        return np.column_stack([table.numbers(column, 0, 1e100) for column in columns])
    raise table.error(
        0,
        f"expected sites headed latitude,longitude,weight, demands headed a,b,demand, or a {n} by {n} matrix; "
        f"found {len(table.rows)} rows of {len(columns)} columns.",
    )


def read_demand_matrix(path: str, n: int) -> Array:
    demand = map_npy(path)
    if demand.shape != (n, n) or demand.dtype.kind not in "fiub":
        raise InputError(f"{path} holds {demand.dtype} of shape {demand.shape}; demand must be ({n}, {n}) numbers.")
    if not (np.isfinite(demand) & (demand >= 0)).all():
        raise InputError(f"{path}: demand must be finite and not negative.")
    return np.array(demand, np.float64)
