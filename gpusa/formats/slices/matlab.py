"""MATLAB's .mat files, up to version 7."""

import io
import re
import struct
import warnings
import zlib
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError, listed
from gpusa.formats.archives import Blob
from gpusa.formats.slices.matrices import is_symmetric, slices_first
from gpusa.limits import MAX_FILE_BYTES, require_memory

_MAGIC = b"MATLAB "
_DEEPEST = 4  # structs within structs
# By the axis of x, y and z: (3, times, n) as from `states`, (n, 3, times), and (times, n, 3).
_TO_SLICES_FIRST = ((1, 2, 0), (2, 0, 1), (0, 1, 2))
_HEADER_BYTES, _COMPRESSED = 128, 15


def _is_version_4(data: bytes) -> bool:
    """It has no mark of its own. Each variable begins with its type, shape, whether it is complex, and its name."""
    for order, machine in (("<", 0), (">", 1)) if len(data) > 21 else ():
        kind, _, _, is_complex, name_length = struct.unpack_from(f"{order}5I", data)
        if kind // 100 == 10 * machine and is_complex < 2 and name_length < 100:
            return bool(re.fullmatch(rb"[A-Za-z]\w*\0", data[20 : 20 + name_length]))
    return False


def is_mat(data: bytes) -> bool:
    return data.startswith(_MAGIC) or _is_version_4(data)


def _refuse_oversized(blob: Blob) -> None:
    """Each variable is compressed on its own, and SciPy would unpack any size."""
    at, room, order = _HEADER_BYTES, MAX_FILE_BYTES, "<" if blob.data[126:128] == b"IM" else ">"
    while at + 8 <= len(blob.data):
        kind, size = struct.unpack_from(f"{order}II", blob.data, at)
        at += 8 + size
        if at > len(blob.data) + 7:
            raise ValueError("it ends within a variable")
        if (
            kind == _COMPRESSED
            and (room := room - len(zlib.decompressobj().decompress(blob.data[at - size : at], room + 1))) < 0
        ):
            raise InputError(
                f"{blob.path} unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MiB. Save it as .npy."
            )


def _holds_tracks(cells: Array) -> bool:
    """Whether each cell is one satellite's 3 by T positions, as STK's MATLAB interface returns them."""
    numeric = all(isinstance(each, np.ndarray) and each.dtype.kind in "fiu" and each.ndim == 2 for each in cells.flat)
    shapes = {each.shape for each in cells.flat} if numeric else set()
    return cells.size > 1 and len(shapes) == 1 and all(rows == 3 != columns for rows, columns in shapes)


@np.errstate(all="ignore")  # damaged numbers are named later
def _coordinate_axis(array: Array) -> int | None:
    """Along which x, y and z lie, if it holds positions over time.

    With three satellites or three times the shape leaves a doubt. Then it is the axis that puts all points at about
    one distance from the Earth's centre.
    """
    if array.ndim != 3 or 3 not in array.shape or not array.size:
        return None
    if is_symmetric(array[0]) or is_symmetric(array[:, :, 0]):
        return None
    axes = (axis for axis in (2, 1, 0) if array.shape[axis] == 3)
    return min(axes, key=lambda axis: np.ptp(np.linalg.norm(array, axis=axis)))


def _as_array(value: Any, label: str) -> Array | None:
    """With its slices first, if it is a matrix, a stack or cell array of them, or positions."""
    if hasattr(value, "toarray"):
        require_memory(16 * value.shape[0] * value.shape[1], f"Reading {label}", "Use fewer satellites.")
        value = value.toarray()
    if not isinstance(value, np.ndarray):
        return None
    if value.dtype == object and _holds_tracks(value):
        return np.array(value.ravel(order="F").tolist(), np.float64).transpose(2, 0, 1)
    if value.dtype == object:
        parts = [_as_array(each, label) for each in value.ravel(order="F")]
        alike = parts and all(
            each is not None and each.ndim == 2 and each.shape == np.shape(parts[0] if parts[0] is not None else ())
            for each in parts
        )
        return np.array(parts) if alike else None
    if value.dtype.kind not in "fiub" or value.ndim not in (2, 3) or len(value) < 2:
        return None
    if (axis := _coordinate_axis(value.astype(np.float64))) is not None:
        return value.astype(np.float64).transpose(_TO_SLICES_FIRST[axis])
    return (
        slices_first(value.astype(np.float64))
        if value.shape[1] in (len(value), 3) or value.shape[-1] in (value.shape[1] * (value.ndim == 3), 3)
        else None
    )


def _candidates(name: str, value: Any, label: str, depth: int = 0) -> dict[str, Array]:
    """By name. A struct's fields are `name.field`, and in an array of structs each element is a slice."""
    if not (isinstance(value, np.ndarray) and value.dtype.names):
        array = _as_array(value, label)
        return {} if array is None else {name: array}
    found: dict[str, Array] = {}
    for field in value.dtype.names if depth < _DEEPEST else ():
        own = value[field].item() if value.size == 1 else value[field]
        found |= _candidates(f"{name}.{field}", own, label, depth + 1)
    return found


def read_mat(blob: Blob, variable: str | None, notes: list[str]) -> Array:
    from scipy.io import loadmat

    if blob.data.startswith(b"MATLAB 7.3"):
        raise InputError(
            f"{blob.path} is a .mat file of version 7.3, which is HDF5. Save it again with: save(name, '-v7')"
        )
    try:
        if blob.data.startswith(_MAGIC):  # version 4 is never compressed
            _refuse_oversized(blob)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(io.BytesIO(blob.data))
    except InputError:
        raise
    except Exception as error:  # a damaged file raises all sorts
        raise InputError(f"{blob.path} is a damaged or cut-off .mat file ({error}). Save it again.") from None
    arrays = {
        key: array for name, value in variables.items() for key, array in _candidates(name, value, blob.path).items()
    }
    if variable in arrays:
        return arrays[variable]
    if variable is None and len(arrays) == 1:
        ((chosen, array),) = arrays.items()
        lists = (name for name, value in variables.items() if np.size(value) > 1 and not name.startswith("__"))
        if others := [name for name in lists if name != chosen.partition(".")[0]]:
            notes.append(f"{blob.path}: only {chosen} was read, and not {listed(others)}.")
        return array
    if not arrays:
        raise InputError(
            f"{blob.path} holds no array of n by n distances, or of n by 3 positions, with any slices last; "
            "nor one of 3 by times by n positions."
        )
    shapes = (f"{name} ({' by '.join(map(str, array.shape))})" for name, array in arrays.items())
    raise InputError(f"{blob.path} holds the arrays {listed(shapes, 20)}. Choose one with --variable.")
