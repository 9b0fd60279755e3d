"""Recognising a source by its content."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats import memory
from gpusa.formats.archives import Blob, is_about_the_data, is_hidden, read_blobs
from gpusa.formats.content import Content, Positions, Sliced
from gpusa.formats.orbits import gmat, keplerian, oem, omm, sp3, starlink, stk_ephemeris, tle
from gpusa.formats.slices import matlab, matrices, pass_tables, positions, slice_files, stk_reports
from gpusa.formats.slices.graphs import read_graphs
from gpusa.formats.slices.matrices import Matrices
from gpusa.formats.text import Document, document_of
from gpusa.formats.unsupported import refuse_unsupported, unknown_source
from gpusa.options import InMemory, suggestion
from gpusa.orbits.walker import SYSTEMS, named_shells
from gpusa.settings import SourceOptions

# Each is asked in turn. Those with a sure sign of their own come first, and the tables last.
_READERS: tuple[tuple[str, Callable[[Document, SourceOptions], Content | None]], ...] = (
    ("OEM", oem.read_oem),
    ("STK ephemeris", stk_ephemeris.read_stk),
    ("SP3", sp3.read_sp3),
    ("Starlink ephemeris", starlink.read_starlink),
    ("TLE", tle.read_tle),
    ("GMAT report", gmat.read_gmat),
    ("", lambda document, _: refuse_unsupported(document)),
    ("STK report", stk_reports.read_stk_report),
    ("OMM", omm.read_omm),
    ("Keplerian elements", keplerian.read_keplerian),
    ("positions", positions.read_position_table),
    ("visible links", slice_files.read_link_table),
    ("passes", pass_tables.read_pass_table),
    ("positions", positions.read_satnetwork_positions),
    ("matrices", matrices.read_matrix_text),
)
_FOR_BARE_NUMBERS = 2  # the last so many need no header
_ONLY_NUMBERS = re.compile(r"(?:[\d\s.,;|+-]++|(?<=[\d.])e|inf|nan)*+", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    label: str
    kind: str
    digest: str
    content: Content


def _from_text(document: Document, options: SourceOptions, notes: list[str]) -> Source:
    is_bare = bool(_ONLY_NUMBERS.fullmatch(document.text))
    for kind, read in _READERS[-_FOR_BARE_NUMBERS:] if is_bare else _READERS:
        if (content := read(document, options)) is not None:
            notes += document.all_notes()
            return Source(document.path, kind, document.digest, content)
    raise unknown_source(document, is_bare)


def _digest(*arrays: Array) -> str:
    return hashlib.sha256(b"".join(np.ascontiguousarray(each).tobytes() for each in arrays)).hexdigest()


def _from_array(array: Array, label: str, options: SourceOptions, notes: list[str], mapped: bool = False) -> Source:
    """`array` has its slices first. One that is `mapped` from a file is read from there again as it is needed."""
    feed = Matrices(label, options.length_unit, None if mapped else array)
    content = matrices.sliced_array(array, feed, options, notes)
    if isinstance(content.data, Positions):
        return Source(label, "positions", _digest(content.data.km), content)
    return Source(label, "matrices", feed.digest(), content)


def _from_memory(value: Any, options: SourceOptions, notes: list[str]) -> Source:
    graphs = value if isinstance(value, list | tuple) else [value]
    if graphs and all(map(memory.is_graph, graphs)):
        names, lists = read_graphs(graphs, options.length_unit)
        digest = _digest(*(array for each in lists.slices for array in (each.pairs, each.km)))
        return Source("The graph", "graph", digest, Sliced(names, len(graphs), lists))
    if document := memory.frame_table(value, "The data frame"):
        return _from_text(document, options, notes)
    array = memory.numbers(value)
    if array is None or array.ndim < 2:
        raise memory.wrong_type("A source", value, "a name, a path, an array of distances or positions, or a graph")
    array = np.array(array)  # the caller may go on to edit theirs
    if hasattr(value, "toarray"):  # what a sparse matrix does not store is no link
        array = np.where(array == 0, np.inf, array)
    return _from_array(matrices.slices_first(array), "The array", options, notes)


def _from_blob(blob: Blob, options: SourceOptions, notes: list[str]) -> Source:
    if blob.data.startswith(matrices.NPY_MAGIC):
        return _from_array(matrices.slices_first(matrices.load_npy(blob)), blob.path, options, notes)
    if matlab.is_mat(blob.data):
        return _from_array(
            matrices.with_inf_for_no_link(matlab.read_mat(blob, options.variable, notes), blob.path, notes),
            blob.path,
            options,
            notes,
        )
    return _from_text(document_of(blob, options.encoding), options, notes)


def _from_file(path: str, options: SourceOptions, notes: list[str]) -> Iterator[Source]:
    if matrices.is_npy(path):
        yield _from_array(
            matrices.slices_first(matrices.map_npy(path)), os.path.abspath(path), options, notes, mapped=True
        )
    else:
        yield from (_from_blob(blob, options, notes) for blob in read_blobs(path, notes))


def _from_folder(folder: Path, options: SourceOptions, notes: list[str]) -> Iterator[Source]:
    found = False
    for path in (path for path in sorted(folder.iterdir()) if not is_hidden(path.name)):
        if not path.is_file():
            notes.append(f"{path} is no file, and was passed over.")
        elif is_about_the_data(path.name):
            notes.append(f"{path} is not data, and was passed over.")
        else:
            found = True
            yield from _from_file(str(path), options, notes)
    if not found:
        raise InputError(f"The folder {folder} holds no files of data.")


def read_sources(name: str | InMemory, options: SourceOptions, notes: list[str]) -> Iterator[Source]:
    """A preset, a Walker shell, a Python value, a file, or every file of a folder or archive in order of name."""
    if isinstance(name, InMemory):
        yield _from_memory(name.value, options, notes)
    elif shells := named_shells(name):
        yield from (Source(name, "shell", repr(shell), [shell]) for shell in shells)
    elif Path(name).is_dir():
        yield from _from_folder(Path(name), options, notes)
    elif Path(name).exists():
        yield from _from_file(name, options, notes)
    else:
        raise InputError(
            f"{name} is not a file, a preset ({', '.join(SYSTEMS)}) or a shell such as walker:53:1584/72/39@550."
            + suggestion(name, list(SYSTEMS))
        )
