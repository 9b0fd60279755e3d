"""Tables that come cut into slices, and among them the table of visible links."""

import re
from dataclasses import dataclass

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import listed
from gpusa.formats.content import Sliced
from gpusa.formats.headings import Columns, Measured, heading
from gpusa.formats.quantities import link_lengths_km
from gpusa.formats.tables import Table, find_table
from gpusa.formats.text import Document
from gpusa.formats.units import LENGTH, TIME
from gpusa.limits import MAX_SATELLITES, MAX_SLICES
from gpusa.orbits.constellation import Slice
from gpusa.settings import SourceOptions

SLICE_NAMES = ("slice_index", "snapshot")
STEP_NAMES = ("time_step", "step", "time_index", "time_slot", "time_slice")
SLICE_COLUMN: Columns = {"slice": (*SLICE_NAMES, *STEP_NAMES)}
END_COLUMNS = {
    "a": ("source", "from", "sat_a", "sat1", "satellite1"),
    "b": ("target", "to", "sat_b", "sat2", "satellite2"),
}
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
        "norad_id",
        "prn",
        "spacecraft",
    )
}
LENGTH_COLUMN: Columns = {"km": Measured(LENGTH, ("distance", "length", "range", "dist", "m"))}
LINK_COLUMNS: Columns = {**SLICE_COLUMN, **END_COLUMNS, **LENGTH_COLUMN}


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


def read_link_table(document: Document, options: SourceOptions) -> Sliced | None:
    table, unit = find_table(document, LINK_COLUMNS, {"time": Measured(TIME)}), options.length_unit
    if table is None:
        return None
    if "time" in table.places and heading(table.title("slice")) in map(heading, STEP_NAMES):
        return None  # a table of ranges, whose times say more than its steps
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
