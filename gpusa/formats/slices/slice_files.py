"""Tables that come cut into slices, and among them the table of visible links."""

import re
from dataclasses import dataclass

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import listed
from gpusa.formats.content import Sliced
from gpusa.formats.orbits.segments import FARTHEST_KM
from gpusa.formats.tables import Columns, Table, find_table
from gpusa.formats.text import Document
from gpusa.limits import MAX_SATELLITES, MAX_SLICES
from gpusa.orbits.constellation import Slice
from gpusa.settings import SourceOptions

LONGEST_KM = 2 * FARTHEST_KM
SLICE_COLUMN: Columns = {"slice": ("slice_index", "snapshot")}
END_COLUMNS: Columns = {"a": ("source", "from", "sat_a", "sat1"), "b": ("target", "to", "sat_b", "sat2")}
SATELLITE_COLUMN: Columns = {
    "satellite": (
        "sat",
        "name",
        "id",
        "sat_id",
        "satellite_id",
        "index",
        "satellite_name",
        "sat_name",
        "object",
        "object_name",
        "norad_cat_id",
        "prn",
    )
}
LENGTH_COLUMN: Columns = {
    "km": (
        "distance_km",
        "length_km",
        "range_km",
        "distance_m",
        "length_m",
        "range_m",
        "distance",
        "length",
        "range",
        "m",
    )
}


def km_per(unit: str | None) -> float:
    return 1e-3 if unit == "m" else 1.0


@dataclass(frozen=True)
class LinkLists:
    slices: tuple[Slice, ...]

    def slice(self, index: int) -> Slice:
        return self.slices[index]

    def track(self, index: int) -> None:
        return None


def rows_by_slice(table: Table) -> list[Array]:
    """The rows of each slice, from slice 0 to the last."""
    slices = table.whole_numbers("slice", MAX_SLICES - 1)
    if slices.min() == 1:
        table.document.note("its slices are numbered from 1, and gpusa's from 0, so its slice 1 is slice 0.")
    counts = np.bincount(slices)
    counts[0] += slices.min() == 1
    if not counts.all():
        missing = listed(np.flatnonzero(counts == 0))
        raise table.document.error(
            None, f"there are no rows for slice {missing}. Number the slices from 0 or 1, without gaps."
        )
    return np.split(np.argsort(slices, kind="stable"), np.cumsum(np.bincount(slices)[slices.min() :])[:-1])


def indices_of(table: Table, labels: list[str]) -> tuple[list[str], Array]:
    """Satellites that are all numbered keep their numbers' order; named ones come in order of appearance."""
    names = list(dict.fromkeys(labels))
    if len(names) > MAX_SATELLITES:
        raise table.document.error(None, f"{len(names):,} satellites; the limit is {MAX_SATELLITES:,}.")
    if all(re.fullmatch(r"[0-9]{1,12}", name) for name in names):
        names.sort(key=int)
    index = {name: place for place, name in enumerate(names)}
    return names, np.array([index[label] for label in labels], np.int32)


def link_lengths_km(table: Table, column: str, unit: str | None) -> Array:
    """Without positions the unit cannot be checked, but no network of Earth satellites has typical links this long."""
    km = table.lengths_km(column, unit, 0)
    if km.max() > LONGEST_KM or (unit is None and np.median(km) > 200_000):
        raise table.error(int(km.argmax()), f"{km.max():,.0f} km looks like metres. Give --length-unit m (or km).")
    return km


def read_link_table(document: Document, options: SourceOptions) -> Sliced | None:
    table, unit = find_table(document, {**SLICE_COLUMN, **END_COLUMNS, **LENGTH_COLUMN}), options.length_unit
    if table is None:
        return None
    names, ends = indices_of(
        table, [end for row in zip(table.labels("a"), table.labels("b"), strict=True) for end in row]
    )
    pairs, km = np.sort(ends.reshape(-1, 2), axis=1), link_lengths_km(table, "km", unit)
    for row in np.flatnonzero(pairs[:, 0] == pairs[:, 1])[:1]:
        raise table.error(row, "a satellite cannot link to itself. Remove the row.")
    slices = []
    for rows in rows_by_slice(table):
        unique, first, back = np.unique(pairs[rows], axis=0, return_index=True, return_inverse=True)
        for row in rows[~np.isclose(km[rows], km[rows][first][back.ravel()], rtol=1e-6)][:1]:
            raise table.error(row, "this link is listed twice in its slice, with different lengths.")
        slices.append(Slice(unique, km[rows][first]))
    return Sliced(names, len(slices), LinkLists(tuple(slices)))
