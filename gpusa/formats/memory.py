"""Arrays, mappings, graphs and data frames in the place of files. Most become a table, and take the files' way."""

import csv
import hashlib
import io
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats.inputs.link_lists import read_topologies
from gpusa.formats.inputs.roster import Roster
from gpusa.formats.text import Document, with_plain_line_ends
from gpusa.graphs.topology import distinct_links
from gpusa.limits import MAX_SLICES

_LINE_END = "\r\n"  # a writer quotes a cell only for the characters of its own line end


def wrong_type(name: str, value: Any, wanted: str) -> InputError:
    shape = f" of shape {value.shape}" if hasattr(value, "shape") else ""
    return InputError(f"{name} must be {wanted}, not {type(value).__name__}{shape}.")


def is_graph(value: Any) -> bool:
    return hasattr(value, "edges") and hasattr(value, "nodes")


def is_empty(value: Any) -> bool:
    return isinstance(value, Sized) and getattr(value, "ndim", 1) > 0 and not len(value)


def numbers(value: Any) -> Array | None:
    """The value as an array of numbers, if it is one."""
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except (ValueError, TypeError):
        return None
    return array if array.dtype.kind in "fiub" else None


def _document(name: str, written: str) -> Document:
    text = with_plain_line_ends(written)
    return Document(name, text, hashlib.sha256(text.encode(errors="replace")).hexdigest(), in_memory=True)


def _table(name: str, header: Sequence[Any], rows: Iterable[Any], wanted: str, value: Any) -> Document:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator=_LINE_END)
    writer.writerow(header)
    try:
        for row in rows:
            if isinstance(row, str | bytes) or len(row) != len(header) or any(np.ndim(cell) for cell in row):
                raise TypeError
            writer.writerow(row)
    except (TypeError, ValueError):
        raise wrong_type(name, value, wanted) from None
    return _document(name, text.getvalue())


def frame_table(value: Any, name: str) -> Document | None:
    """A data frame with headings, as pandas has them."""
    if not (hasattr(value, "to_csv") and hasattr(value, "columns")) or not all(
        isinstance(each, str) for each in value.columns
    ):
        return None
    return _document(name, value.to_csv(index=False, sep="\t", lineterminator=_LINE_END))


def _rows(value: Any) -> Iterable[Any]:
    """Lazily, so that a value without rows fails where its type is reported."""
    yield from value.to_numpy() if hasattr(value, "to_numpy") else value


def link_table(value: Any, name: str, roster: Roster) -> Document:
    rows = (edge[:2] for edge in value.edges) if is_graph(value) else _rows(value)
    return frame_table(value, name) or _table(name, "ab", rows, "a file, a graph or pairs of satellites", value)


def rows_table(*columns: str) -> Callable[[Any, str, Roster], Document]:
    """For rows that hold these columns, the last of which may be left out."""

    def table(value: Any, name: str, roster: Roster) -> Document:
        wanted = f"a file, a data frame, or rows of {', '.join(columns)}"
        if frame := frame_table(value, name):
            return frame
        try:
            rows = [(*key, own) for key, own in value.items()] if isinstance(value, Mapping) else list(_rows(value))
            width = len(rows[0]) if rows else len(columns)
        except TypeError:
            raise wrong_type(name, value, wanted) from None
        return _table(name, columns[: max(width, len(columns) - 1)], rows, wanted, value)

    return table


def outage_table(value: Any, name: str, roster: Roster) -> Document:
    wanted = "a file, a data frame, or rows of satellite, start, stop or of a, b, start, stop"
    rows = (row if len(row) != 3 else (row[0], None, *row[1:]) for row in _rows(value))
    return frame_table(value, name) or _table(name, ("a", "b", "start", "stop"), rows, wanted, value)


def terminal_table(value: Any, name: str, roster: Roster) -> Document:
    wanted = f"a file, a mapping from satellites to counts, or {len(roster.names)} counts"
    if frame := frame_table(value, name):
        return frame
    if hasattr(value, "items"):
        return _table(name, ("satellite", "terminals"), value.items(), wanted, value)
    counts = numbers(value)
    if counts is None or counts.shape != (len(roster.names),):
        raise wrong_type(name, value, wanted)
    return _table(
        name, ("satellite", "terminals"), ((f"index:{at}", count) for at, count in enumerate(counts)), wanted, value
    )


def demand_array(value: Any, n: int) -> Array | None:
    """The value, if it is a matrix of demand and not some other form of traffic."""
    array = (
        None if frame_table(value[:0] if hasattr(value, "to_csv") else None, "") or is_graph(value) else numbers(value)
    )
    if array is None or array.ndim != 2:
        return None
    return array if array.shape == (n, n) or array.shape[1] not in (2, 3) else None


def traffic_table(value: Any, name: str, roster: Roster) -> Document:
    wanted = (
        "a file, an (n, n) matrix, a mapping from pairs to demand, or sites as rows of latitude, longitude and weight"
    )
    if frame := frame_table(value, name):
        return frame
    if is_graph(value):
        edges = ((a, b, own.get("demand", own.get("weight", 1))) for a, b, own in value.edges(data=True))
        return _table(name, ("a", "b", "demand"), edges, wanted, value)
    if isinstance(value, Mapping) and all(isinstance(key, tuple) for key in value):
        return _table(name, ("a", "b", "demand"), ((*pair, demand) for pair, demand in value.items()), wanted, value)
    if isinstance(value, Mapping) and {"latitude", "lat"} & value.keys():
        return _table(name, list(value), (row for row in zip(*value.values(), strict=True)), wanted, value)
    sites = numbers(list(value.values()) if isinstance(value, Mapping) else value)
    if sites is None or sites.ndim != 2 or sites.shape[1] not in (2, 3):
        raise wrong_type(name, value, wanted)
    names = value if isinstance(value, Mapping) else range(len(sites))
    header = ("name", "latitude", "longitude", "weight")[: 1 + sites.shape[1]]
    return _table(name, header, ((own, *site) for own, site in zip(names, sites, strict=True)), wanted, value)


def _links(value: Any, name: str, roster: Roster) -> Array:
    pairs, n = None if is_graph(value) else numbers(value), len(roster.names)
    if pairs is None:
        found = read_topologies(link_table(value, name, roster), roster)
        return found[0] if isinstance(found, list) else found
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu" or not pairs.size:
        raise InputError("Give each slice's links as a graph, or as a (links, 2) array of whole numbers.")
    if pairs.min() < 0 or pairs.max() >= n or (pairs[:, 0] == pairs[:, 1]).any():
        raise InputError(f"A link joins two different satellites, numbered from 0 to {n - 1}.")
    return distinct_links(pairs)


def topologies(value: Any, name: str, roster: Roster) -> list[Array] | Array:
    """Links for each slice, or one set for all."""
    if frame := frame_table(value, name):
        return read_topologies(frame, roster)
    if isinstance(value, list | tuple | np.ndarray) and getattr(value, "ndim", None) != 0 and len(value):
        first = value[0]
        if is_graph(first) or (
            isinstance(first, Iterable) and not isinstance(first, str) and any(np.ndim(each) for each in first)
        ):
            return [_links(each, name, roster) for each in value[:MAX_SLICES]]
    return _links(value, name, roster)
