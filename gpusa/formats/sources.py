"""Recognising a source by its content."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats import ephemerides, memory, omm, slice_files, tle
from gpusa.formats.graphs import read_graphs
from gpusa.formats.slice_files import LinkLists, Matrices
from gpusa.formats.text import Document, excerpt, read_document
from gpusa.options import InMemory, suggestion
from gpusa.orbits.elements import ElementSet
from gpusa.orbits.ephemeris import Ephemeris
from gpusa.orbits.walker import PRESETS, Shell, named_shell
from gpusa.settings import Scene


@dataclass(frozen=True)
class Sliced:
    """A source that comes cut into slices."""

    names: list[str]
    count: int
    data: Matrices | LinkLists | Array  # the last being positions


@dataclass(frozen=True)
class Source:
    label: str
    kind: str
    digest: str
    content: list[Shell] | list[ElementSet] | list[Ephemeris] | Sliced
    notes: tuple[str, ...] = ()


def _recognise(document: Document, scene: Scene) -> tuple[str, list[ElementSet] | list[Ephemeris] | Sliced]:
    if ephemerides.looks_like_oem(document):
        return "OEM", ephemerides.read_oem(document)
    if ephemerides.looks_like_stk(document):
        return "STK ephemeris", ephemerides.read_stk(document, scene.date_order)
    if tle.looks_like_tle(document):
        return "TLE", tle.read_tle(document)
    if table := omm.find_omm(document):
        return "OMM", omm.read_omm(table, scene.date_order)
    if table := slice_files.find_position_table(document):
        names, points = slice_files.read_position_table(table, scene.length_unit)
        return "positions", Sliced(names, len(points), points)
    if table := slice_files.find_link_table(document):
        names, lists = slice_files.read_link_table(table, scene.length_unit)
        return "visible links", Sliced(names, len(lists.slices), lists)
    number, line = document.lines[0]
    raise document.error(
        number,
        f"no known format begins with {excerpt(line)}. gpusa reads TLE, OMM, STK .e, OEM, .npy, and tables headed "
        "slice,satellite,x,y,z or slice,a,b,km. If this was a download, it may be an error message.",
    )


def _digest(*arrays: Array) -> str:
    return hashlib.sha256(b"".join(np.ascontiguousarray(each).tobytes() for each in arrays)).hexdigest()


def _array_source(array: Array, matrices: Matrices, scene: Scene) -> Source:
    """`matrices` stands for the same array, in case that is what it holds."""
    if slice_files.holds_positions(array):
        points = slice_files.read_position_array(array, matrices.path, scene.length_unit)
        return Source(
            matrices.path,
            "positions",
            _digest(points),
            Sliced(list(map(str, range(points.shape[1]))), len(points), points),
        )
    count, n, _ = matrices.array().shape
    return Source(matrices.path, "matrices", matrices.digest(), Sliced(list(map(str, range(n))), count, matrices))


def _from_memory(value: Any, scene: Scene) -> Source:
    graphs = value if isinstance(value, list | tuple) else [value]
    if graphs and all(map(memory.is_graph, graphs)):
        names, lists = read_graphs(graphs, scene.length_unit)
        digest = _digest(*(array for each in lists.slices for array in (each.pairs, each.km)))
        return Source("The graph", "graph", digest, Sliced(names, len(graphs), lists))
    if document := memory.frame_table(value, "The data frame"):
        kind, content = _recognise(document, scene)
        return Source(document.path, kind, document.digest, content)
    array = memory.numbers(value)
    if array is None or array.ndim < 2:
        raise memory.wrong_type("A source", value, "a name, a path, an array of distances or positions, or a graph")
    array = np.array(array)  # the caller may go on to edit theirs
    if hasattr(value, "toarray"):  # what a sparse matrix does not store is no link
        array = np.where(array == 0, np.inf, array)
    return _array_source(array, Matrices("The array", scene.length_unit, array), scene)


def _read_file(path: str, scene: Scene) -> Source:
    if slice_files.is_npy(path):
        return _array_source(slice_files.map_npy(path), Matrices(os.path.abspath(path), scene.length_unit), scene)
    document = read_document(path, scene.encoding)
    kind, content = _recognise(document, scene)
    return Source(path, kind, document.digest, content, document.notes)


def read_sources(name: str | InMemory, scene: Scene) -> Iterator[Source]:
    """A preset, a Walker shell, a Python value, a file, or every file of a folder in order of name."""
    if isinstance(name, InMemory):
        yield _from_memory(name.value, scene)
    elif shell := named_shell(name):
        yield Source(name, "shell", repr(shell), [shell])
    elif Path(name).is_dir():
        files = [path for path in sorted(Path(name).iterdir()) if path.is_file() and not path.name.startswith(".")]
        if not files:
            raise InputError(f"The folder {name} holds no files.")
        yield from (_read_file(str(path), scene) for path in files)
    elif Path(name).exists():
        yield _read_file(name, scene)
    else:
        raise InputError(
            f"{name} is not a file, a preset ({', '.join(PRESETS)}) or a shell such as walker:53:1584/72/39@550."
            + suggestion(name, list(PRESETS))
        )
