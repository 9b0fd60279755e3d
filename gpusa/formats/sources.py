"""Recognising a source by its content."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.formats import ephemerides, omm, slice_files, tle
from gpusa.formats.slice_files import LinkLists, Matrices
from gpusa.formats.text import Document, excerpt, read_document
from gpusa.options import suggestion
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


def _read_file(path: str, scene: Scene) -> Source:
    if slice_files.is_npy(path):
        matrices = Matrices(path, scene.length_unit)
        count, n, _ = matrices.array().shape
        return Source(path, "matrices", matrices.digest(), Sliced(list(map(str, range(n))), count, matrices))
    document = read_document(path, scene.encoding)
    kind, content = _recognise(document, scene)
    return Source(path, kind, document.digest, content, document.notes)


def read_sources(name: str, scene: Scene) -> Iterator[Source]:
    """A preset, a Walker shell, a file, or every file of a folder in order of name."""
    if shell := named_shell(name):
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
