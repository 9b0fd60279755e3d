"""Sources that are cut into slices already: visibility matrices, and tables of visible links or of positions."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError, listed
from gpusa.formats.ephemerides import FARTHEST_KM
from gpusa.formats.tables import Columns, Table, find_table, heading
from gpusa.formats.text import Document, read_bytes
from gpusa.limits import MAX_SATELLITES, MAX_SLICES, require_memory
from gpusa.orbits.constellation import Slice
from gpusa.orbits.earth import EARTH_RADIUS_KM

_LONGEST_KM = 2 * FARTHEST_KM
SLICE_COLUMN: Columns = {"slice": ("slice_index", "snapshot")}
END_COLUMNS: Columns = {"a": ("source", "from", "sat_a", "sat1"), "b": ("target", "to", "sat_b", "sat2")}
SATELLITE_COLUMN: Columns = {"satellite": ("sat", "name", "id", "sat_id", "satellite_id", "index")}
LENGTH_COLUMN: Columns = {
    "km": ("distance_km", "length_km", "range_km", "distance_m", "length_m", "range_m", "distance", "m")
}
_AXES: Columns = {axis: (f"{axis}_km", f"{axis}_m") for axis in "xyz"}


def km_per(unit: str | None) -> float:
    return 1e-3 if unit == "m" else 1.0


def is_npy(path: str) -> bool:
    return Path(path).is_file() and read_bytes(path, 6) == b"\x93NUMPY"


def map_npy(path: str) -> Array:
    try:
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    except Exception as error:  # a damaged header raises all sorts
        raise InputError(f"{path} is a damaged .npy file, or holds Python objects: {error}.") from None


@dataclass
class Matrices:
    """A .npy file, or an array that is `held`. A file's slices are read one at a time, so its size does not matter."""

    path: str
    unit: str | None
    held: Array | None = None

    def array(self) -> Array:
        mapped = map_npy(self.path) if self.held is None else self.held
        shape = mapped.shape
        if mapped.ndim not in (2, 3) or shape[-1] != shape[-2] or not mapped.size:
            raise InputError(f"{self.path} has the shape {shape}. Save (n, n) or (slices, n, n) distances.")
        if mapped.dtype.kind not in "fiu":
            raise InputError(
                f"{self.path} holds {mapped.dtype}. Save distances in km, with inf where there is no link."
            )
        if shape[-1] > MAX_SATELLITES:
            raise InputError(f"{self.path} has {shape[-1]:,} satellites; the limit is {MAX_SATELLITES:,}.")
        require_memory(40 * shape[-1] ** 2, f"One slice of {self.path}", "Use fewer satellites.")
        return mapped.reshape(-1, *shape[-2:])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"held": np.array(self.array())}  # another machine does not have the file

    def digest(self) -> str:
        if self.held is not None:
            return hashlib.sha256(self.held.tobytes()).hexdigest()
        with Path(self.path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def slice(self, index: int) -> Slice:
        km = self.array()[index].astype(np.float64) * km_per(self.unit)
        np.fill_diagonal(km, np.inf)
        for wrong, why in (
            (np.isnan(km), "is not a number. Use inf where there is no link"),
            (km < 0, "is negative. Use distances in km, and inf where there is no link"),
            (np.isfinite(km) & (km > _LONGEST_KM), "is too far. Use inf for no link, or give --length-unit m"),
            (~np.isclose(km, km.T, rtol=1e-6, atol=0), "differs from its mirror image. The matrix must be symmetric"),
        ):
            for a, b in np.argwhere(wrong)[:1]:
                raise InputError(f"{self.path}, slice {index}: entry ({a}, {b}), {km[a, b]:g}, {why}.")
        pairs = np.argwhere(np.triu(np.isfinite(km))).astype(np.int32)
        lengths = km[pairs[:, 0], pairs[:, 1]]
        if np.count_nonzero(lengths == 0) > max(len(km) // 2, 0.05 * len(pairs)):
            raise InputError(
                f"{self.path}, slice {index}: {np.count_nonzero(lengths == 0)} links have length 0. "
                "If 0 stands for no link, use inf."
            )
        return Slice(pairs, lengths)

    def track(self, index: int) -> None:
        return None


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
    counts = np.bincount(slices)
    if not counts.all():
        missing = listed(np.flatnonzero(counts == 0))
        raise table.document.error(
            None, f"there are no rows for slice {missing}. Number the slices from 0, without gaps."
        )
    return np.split(np.argsort(slices, kind="stable"), np.cumsum(counts)[:-1])


def _indices(table: Table, labels: list[str]) -> tuple[list[str], Array]:
    """Satellites that are all numbered keep their numbers' order; named ones come in order of appearance."""
    names = list(dict.fromkeys(labels))
    if len(names) > MAX_SATELLITES:
        raise table.document.error(None, f"{len(names):,} satellites; the limit is {MAX_SATELLITES:,}.")
    if all(re.fullmatch(r"[0-9]{1,12}", name) for name in names):
        names.sort(key=int)
    index = {name: place for place, name in enumerate(names)}
    return names, np.array([index[label] for label in labels], np.int32)


def lengths_km(table: Table, column: str, unit: str | None, low: float = -np.inf) -> Array:
    title = heading(table.header[table.places[column]]) if table.header else ""
    stated = "km" if title.endswith("km") else "m" if title.endswith("m") else None
    return table.numbers(column, low) * km_per(unit or stated)


def find_link_table(document: Document) -> Table | None:
    return find_table(document, {**SLICE_COLUMN, **END_COLUMNS, **LENGTH_COLUMN})


def read_link_table(table: Table, unit: str | None) -> tuple[list[str], LinkLists]:
    names, ends = _indices(
        table, [end for row in zip(table.labels("a"), table.labels("b"), strict=True) for end in row]
    )
    pairs, km = np.sort(ends.reshape(-1, 2), axis=1), lengths_km(table, "km", unit, 0)
    for row in np.flatnonzero(pairs[:, 0] == pairs[:, 1])[:1]:
        raise table.error(row, "a satellite cannot link to itself. Remove the row.")
    # Without positions the unit cannot be checked, but no network of Earth satellites has typical links this long.
    if km.max() > _LONGEST_KM or (unit is None and np.median(km) > 200_000):
        raise table.error(int(km.argmax()), f"{km.max():,.0f} km looks like metres. Give --length-unit m (or km).")
    slices = []
    for rows in rows_by_slice(table):
        unique, first, back = np.unique(pairs[rows], axis=0, return_index=True, return_inverse=True)
        for row in rows[~np.isclose(km[rows], km[rows][first][back.ravel()], rtol=1e-6)][:1]:
            raise table.error(row, "this link is listed twice in its slice, with different lengths.")
        slices.append(Slice(unique, km[rows][first]))
    return names, LinkLists(tuple(slices))


def check_heights(points: Array, error: Callable[[int, str], InputError]) -> None:
    """`error` makes the exception for a row of the (rows, 3) points."""
    radius = np.linalg.norm(points.clip(-1e30, 1e30), axis=1)
    for row in np.flatnonzero(~((radius >= EARTH_RADIUS_KM) & (radius <= FARTHEST_KM)))[:1]:
        raise error(
            row, f"this point is {radius[row]:,.1f} km from the Earth's centre. Is --length-unit (km or m) right?"
        )


def holds_positions(array: Array) -> bool:
    """With three satellites the shapes agree, and only distances are symmetric."""
    if array.ndim not in (2, 3) or array.shape[-1] != 3 or not array.size or array.dtype.kind not in "fiu":
        return False
    return array.shape[-2] != 3 or not np.allclose(array, array.swapaxes(-1, -2), equal_nan=True)


def read_position_array(array: Array, label: str, unit: str | None) -> Array:
    """(slices, n, 3) in km."""
    require_memory(32 * array.size, f"Reading {label}", "Save fewer slices.")
    points, n = array.reshape(-1, *array.shape[-2:]).astype(np.float64) * km_per(unit), array.shape[-2]
    check_heights(
        points.reshape(-1, 3), lambda row, why: InputError(f"{label}, slice {row // n}, satellite {row % n}: {why}")
    )
    return points


def find_position_table(document: Document) -> Table | None:
    return find_table(document, {**SLICE_COLUMN, **SATELLITE_COLUMN, **_AXES})


def read_position_table(table: Table, unit: str | None) -> tuple[list[str], Array]:
    names, satellites = _indices(table, table.labels("satellite"))
    points = np.column_stack([lengths_km(table, axis, unit) for axis in "xyz"])
    check_heights(points, table.error)
    slices = []
    for index, rows in enumerate(rows_by_slice(table)):
        counts = np.bincount(satellites[rows], minlength=len(names))
        for satellite in np.flatnonzero(counts != 1)[:1]:
            raise table.error(
                rows[-1],
                f"slice {index} has {counts[satellite]} positions of {names[satellite]}. Give each satellite once in "
                "every slice; the file may be cut off.",
            )
        slices.append(points[rows[np.argsort(satellites[rows])]])
    return names, np.array(slices)
