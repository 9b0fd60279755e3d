"""Files that refer to ground sites: the pairs that count, and which satellites cover each site."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats.headings import Columns
from gpusa.formats.inputs.roster import Roster
from gpusa.formats.quantities import lengths_km
from gpusa.formats.slices.slice_files import END_COLUMNS, LENGTH_COLUMN, SLICE_COLUMN, rows_by_slice
from gpusa.formats.tables import Table, bare_table, find_table, plain_label, read_table
from gpusa.formats.text import Document, excerpt
from gpusa.formats.unsupported import needs
from gpusa.options import suggestion
from gpusa.orbits.earth import EARTH_RADIUS_KM
from gpusa.orbits.ground import Pairs, Service, Sites

_ENDS: Columns = {
    "a": (*END_COLUMNS["a"], "site_a", "city_a", "city1", "src", "origin"),
    "b": (*END_COLUMNS["b"], "site_b", "city_b", "city2", "dst", "destination"),
}
_COVERAGE: Columns = {
    "site": ("city", "station", "gid"),
    "satellite": ("sat", "sat_id", "satellite_id"),
    **LENGTH_COLUMN,
}
_LONGEST_KM = 100_000


class SiteFinder:
    """A site goes by its id, or else by its name, in any letter case."""

    def __init__(self, ids: Sequence[str], names: Sequence[str]) -> None:
        self._names = list(names)
        self._known: list[dict[str, list[int]]] = [defaultdict(list), defaultdict(list)]
        for known, labels in zip(self._known, (ids, names), strict=True):
            for site, label in enumerate(labels):
                known[plain_label(label).casefold()].append(site)

    def matches(self, text: str) -> list[int]:
        key = plain_label(text.strip()).casefold()
        return self._known[0].get(key) or self._known[1].get(key) or []

    def find(self, text: str) -> int:
        if len(found := self.matches(text)) > 1:
            raise InputError(
                f"{len(found)} sites are called {excerpt(text)}. Give the sites distinct ids, and use those."
            )
        if not found:
            raise InputError(
                f"there is no site {excerpt(text)}. Give an id or a name from --traffic.{suggestion(text, self._names)}"
            )
        return found[0]

    def column(self, table: Table, column: str) -> Array:
        labels, found = table.labels(column), {}
        for label in dict.fromkeys(labels):
            try:
                found[label] = self.find(label)
            except InputError as error:
                raise table.error(labels.index(label), str(error)) from None
        return np.array([found[label] for label in labels])


@needs("a table of a,b or of a,b,demand")
def read_site_pairs(document: Document, sites: Sites, warnings: list[str]) -> Sites:
    table = find_table(document, _ENDS, {"demand": ("weight", "traffic")})
    if table is None:
        third: Columns = {"demand": ()} if len(bare_table(document).places) == 3 else {}
        table = read_table(document, {**_ENDS, **third})
    finder = SiteFinder(sites.ids, sites.names)
    pairs = np.column_stack([finder.column(table, end) for end in "ab"])
    for row in np.flatnonzero(pairs[:, 0] == pairs[:, 1])[:1]:
        raise table.error(row, "both ends are the same site. Remove the row.")
    weights = sites.weights[pairs].prod(axis=1)
    if "demand" in table.places:
        given = table.numbers("demand", 0, 1e100)
        if not table.header and np.allclose(given, EARTH_RADIUS_KM * sites.angles(pairs), rtol=0.01, atol=1):
            warnings.append(
                f"The third column of {document.path} holds the pairs' distances, so it was not taken as demand."
            )
        else:
            weights = given
    if not weights.any():
        raise document.error(
            None, "no pair has any demand. List pairs of sites that have a weight, or give each a demand."
        )
    return replace(sites, listed=Pairs(pairs, weights / weights.sum()))


@needs("a table of site,satellite,km")
def read_coverage(document: Document, sites: Sites, roster: Roster, unit: str | None) -> list[Service] | Service:
    """For each slice; or, from a table without slices, one for all."""
    table = read_table(document, _COVERAGE, SLICE_COLUMN)
    site, satellite = SiteFinder(sites.ids, sites.names).column(table, "site"), roster.columns(table, "satellite")[:, 0]
    km = lengths_km(table, "km", unit, 0)
    if km.max() > _LONGEST_KM:
        raise table.error(
            int(km.argmax()), f"{km.max():,.0f} km looks like metres. Head the column distance_m, or give km."
        )

    def service(rows: Array) -> Service:
        _, first, back = np.unique(
            site[rows] * len(roster.names) + satellite[rows], return_index=True, return_inverse=True
        )
        for row in rows[~np.isclose(km[rows], km[rows][first][back])][:1]:
            raise table.error(
                row, "this ground link is listed twice, with different lengths. Add a slice column, or remove one."
            )
        return Service.of(len(sites.ids), *(each[rows[first]] for each in (site, satellite, km)))

    return [service(rows) for rows in rows_by_slice(table)] if "slice" in table.places else service(np.arange(len(km)))
