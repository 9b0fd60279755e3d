"""Visibility matrices and arrays of positions: from .npy, from memory, and as text."""

import hashlib
import io
import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats.archives import Blob, read_bytes
from gpusa.formats.content import Positions, Sliced
from gpusa.formats.quantities import LONGEST_KM, km_or_metres, km_per
from gpusa.formats.slices.positions import check_heights
from gpusa.formats.tables import DELIMITERS, Table, is_number, note_titles, rows_of
from gpusa.formats.text import Document
from gpusa.limits import MAX_SATELLITES, require_memory
from gpusa.orbits.constellation import Slice
from gpusa.orbits.frames import geodetic_points
from gpusa.settings import SourceOptions

NPY_MAGIC = b"\x93NUMPY"
_NO_LINK = {"", "inf", "+inf", "infinity", "∞", "nan", "na", "#n/a", "-"}


def is_npy(path: str) -> bool:
    return Path(path).is_file() and read_bytes(path, 6) == NPY_MAGIC


def map_npy(path: str) -> Array:
    try:
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    except Exception as error:  # a damaged header raises all sorts
        raise InputError(f"{path} is a damaged .npy file, or holds Python objects: {error}.") from None


def load_npy(blob: Blob) -> Array:
    try:
        return np.asarray(np.load(io.BytesIO(blob.data), allow_pickle=False))
    except Exception as error:
        raise InputError(f"{blob.path} is a damaged .npy file, or holds Python objects: {error}.") from None


def is_symmetric(matrix: Array) -> bool:
    return (
        matrix.shape[0] == matrix.shape[1]
        and matrix.dtype.kind in "fiub"
        and np.allclose(matrix, matrix.T, equal_nan=True)
    )


def slices_first(array: Array) -> Array:
    """MATLAB's users keep the slices last: (n, n, slices), or (n, 3, slices) for positions."""
    if array.ndim != 3 or not array.size or is_symmetric(array[0]):
        return array
    last = is_symmetric(array[:, :, 0]) or (array.shape[1] == 3 and array.shape[2] != 3)
    return np.moveaxis(array, 2, 0) if last else array


@dataclass
class Matrices:
    """A .npy file, or an array that is `held`. A file's slices are read one at a time, so its size does not matter."""

    path: str
    unit: str | None
    held: Array | None = None

    def array(self) -> Array:
        mapped = slices_first(map_npy(self.path)) if self.held is None else self.held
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
            (np.isfinite(km) & (km > LONGEST_KM), "is too far. Use inf for no link, or give --length-unit m"),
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


def _holds_positions(array: Array) -> bool:
    """With three satellites the shapes agree, and only distances are symmetric."""
    if array.ndim not in (2, 3) or array.shape[-1] != 3 or not array.size or array.dtype.kind not in "fiu":
        return False
    return array.shape[-2] != 3 or not np.allclose(array, array.swapaxes(-1, -2), equal_nan=True)


def _position_array(array: Array, label: str, options: SourceOptions, notes: list[str]) -> Positions:
    require_memory(32 * array.size, f"Reading {label}", "Save fewer slices.")

    def note(message: str) -> None:
        notes.append(f"{label}: {message}")

    def in_km(lengths: Array) -> Array:
        km = lengths * km_per(options.length_unit)
        return km if options.length_unit else km_or_metres(km, note)

    with np.errstate(invalid="ignore", over="ignore"):  # damaged numbers are named just below
        points, n = array.reshape(-1, *array.shape[-2:]).astype(np.float64), array.shape[-2]
        # As x, y and z, these would all lie on the Earth's axis.
        if is_geographic := bool((abs(points[..., :2]) <= (90, 360)).all() and (points[..., 2] > 0).all()):
            note("its positions were read as latitude, longitude and height above WGS 84.")
            points = geodetic_points(points[..., 0], points[..., 1], in_km(points[..., 2:])[..., 0])
        else:
            points = in_km(points)
    check_heights(
        points.reshape(-1, 3), lambda row, why: InputError(f"{label}, slice {row // n}, satellite {row % n}: {why}")
    )
    return Positions(points, options.earth_fixed or is_geographic)


def _huge_number(entries: Array) -> float | None:
    """One that stands for no link: the largest, many times over, and either like 9999 or 1e6, or far above the rest."""
    values, counts = np.unique(entries[np.isfinite(entries) & (entries > 0)], return_counts=True)
    if len(values) < 2 or values[-1] < 9999:
        return None
    is_round = re.fullmatch(r"10+|9+", f"{values[-1]:.0f}") and values[-1].is_integer()
    return float(values[-1]) if (is_round and counts[-1] > 2) or values[-1] > 100 * values[-2] else None


def with_inf_for_no_link(array: Array, label: str, notes: list[str]) -> Array:
    """Spreadsheets and MATLAB mark a missing link with 0, NaN or a huge number as often as with inf."""
    if array.ndim < 2 or array.shape[-1] != array.shape[-2] or _holds_positions(array):
        return array
    off_diagonal = ~np.eye(array.shape[-1], dtype=bool)
    blank = ((array == 0) | np.isnan(array)) & off_diagonal
    notes += [f"{label}: entries of 0 or NaN were read as no link."] * bool(blank.any())
    if huge := _huge_number(array[..., off_diagonal]):
        notes.append(f"{label}: entries of {huge:g} were read as no link. If that is a length, change it a little.")
        blank |= array == huge
    return np.where(blank, np.inf, array)


def sliced_array(array: Array, matrices: Matrices, options: SourceOptions, notes: list[str]) -> Sliced:
    """`array` has its slices first. `matrices` stands for the same array, in case that is what it holds."""
    if _holds_positions(array):
        positions = _position_array(array, matrices.path, options, notes)
        return Sliced(list(map(str, range(positions.km.shape[1]))), len(positions.km), positions)
    count, n, _ = matrices.array().shape
    return Sliced(list(map(str, range(n))), count, matrices)


@lru_cache(4096)
def _is_entry(cell: str) -> bool:
    return cell.casefold() in _NO_LINK or is_number(cell)


def _matrix_table(document: Document) -> tuple[Table, list[str] | None] | None:
    """Its entries, without the row and the column of names that pandas adds; and those names."""
    for delimiter in (each for each in DELIMITERS if each in document.text):
        sample = [cells for _, cells in islice(rows_of(document, delimiter), 8) if len(cells) > 1][1:]
        if not sample or not all(all(map(_is_entry, cells[1:])) for cells in sample):
            continue
        rows = [
            row for row in rows_of(document, delimiter) if sum(map(bool, row[1])) > 1 or all(map(_is_entry, row[1]))
        ]
        if len(rows) < 2:
            continue
        if not any(cells[-1] for _, cells in rows) and len(rows) % len(rows[1][1]):  # each line ends in a separator
            rows = [(line, cells[:-1]) for line, cells in rows]
        (begins, first), n = rows[0], len(rows[1][1])
        counted = any(
            first[-count:] == list(map(str, range(base, base + count))) for base in (0, 1) for count in (n, n - 1)
        )
        names, labelled = None, False
        if not all(map(_is_entry, first)) or (counted and len(rows) % n != 0) or (counted and not first[0]):
            labelled = len(first) < n or not first[0] or not _is_entry(rows[1][1][0])
            names, rows = first[labelled - n :], [(line, cells[labelled:]) for line, cells in rows[1:]]
            n -= labelled
        may_be_a_table = len(rows) % n or (names and not labelled)
        if len(rows) < 2 or (may_be_a_table and not _is_symmetric_text(rows)):
            return None
        for line, cells in rows:
            if len(cells) != n or (len(rows) % n and line == rows[-1][0]):
                raise document.error(
                    line, f"this matrix has {n} columns, and so needs {n} rows of {n} a slice. It may be cut off."
                )
        note_titles(document, [row for row in islice(rows_of(document, delimiter), 8) if row[0] < begins])
        rows = [(line, ["" if cell.casefold() in _NO_LINK else cell for cell in cells]) for line, cells in rows]
        return Table(document, delimiter, {f"column {place + 1}": place for place in range(n)}, rows, []), names
    return None


def _is_symmetric_text(rows: list[tuple[int, list[str]]]) -> bool:
    corner = [cells[:3] for _, cells in rows[:3]]
    return len(corner) > 1 and corner == [list(column) for column in zip(*corner, strict=False)]


def read_matrix_text(document: Document, options: SourceOptions) -> Sliced | None:
    """One matrix, or one under another for several slices."""
    if (found := _matrix_table(document)) is None:
        return None
    table, n = found[0], len(found[0].places)
    rows = np.column_stack([table.numbers(column, blank=np.inf) for column in table.places])
    array = rows.reshape(-1, n, n)
    if not is_symmetric(array[0]) and len(set(array[0].diagonal().tolist())) > 1:
        return None
    for row, column in np.argwhere(rows < 0)[:1]:
        raise table.error(row, f"column {column + 1} is negative. Give distances, and inf where there is no link.")
    array = with_inf_for_no_link(array, document.path, document.notes)
    return Sliced(found[1] or list(map(str, range(n))), len(array), Matrices(document.path, options.length_unit, array))
