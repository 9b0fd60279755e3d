"""Writing files so that a kill or a full disk leaves the old one or the new one, never a part."""

import errno
import json
import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import msgspec
from filelock import FileLock, Timeout

from gpusa.errors import GpusaError, InputError

Record = TypeVar("Record")
_LIKE_A_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_MAY_END_A_CELL = re.compile(r'[,;"\x00-\x1f\x85\u2028\u2029]')
_NO_LOCKS_HERE = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def atomic(
    path: Path, binary: bool = False, when_ready: Callable[[Path], None] = lambda part: None
) -> Iterator[IO[Any]]:
    """`when_ready` gets the finished file, just before it takes the place of any old one."""
    part = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with part.open("wb") if binary else part.open("w", encoding="utf-8", errors="replace", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        when_ready(part)
        part.replace(path)
    except OSError as error:
        raise GpusaError(
            f"Cannot write {path}: {error.strerror or error}. Make room, or choose another --out."
        ) from None
    finally:
        with suppress(OSError):
            part.unlink()


def dump_json(file: IO[str], value: Any) -> None:
    json.dump(value, file, indent=1, allow_nan=False)
    file.write("\n")


def write_json(path: Path, value: Any) -> None:
    with atomic(path) as file:
        dump_json(file, value)


def _csv_cell(value: Any) -> str:
    """Text that a spreadsheet would take for a formula gets the apostrophe that keeps it text.

    The `csv` module quotes only its own delimiter and line ending. Spreadsheets also split at semicolons, tabs and
    carriage returns, and what follows one of those would begin a cell.
    """
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = f"'{value}" if _LIKE_A_FORMULA.match(value) else value
    return '"' + text.replace('"', '""') + '"' if _MAY_END_A_CELL.search(text) else text


def dump_csv(file: IO[str], header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    file.writelines(",".join(map(_csv_cell, row)) + "\n" for row in chain([header], rows))


def dump_numbers(file: IO[str], columns: Sequence[Sequence[float | None]]) -> None:
    """Further rows of a CSV file; None and NaN stay empty. By way of JSON, which is several times as fast as `csv`."""
    if rows := list(zip(*columns, strict=True)):
        file.write(msgspec.json.encode(rows)[2:-2].replace(b"],[", b"\n").replace(b"null", b"").decode() + "\n")


def damaged(path: Path, why: object) -> InputError:
    return InputError(f"{path} is damaged ({why}). Restore it, or start again with --overwrite.")


def _no_constant(word: str) -> None:
    raise ValueError(f"it holds {word}")


def read_record(path: Path, newest_format: int, kind: type[Record]) -> Record:
    """A JSON file with a format version, checked against the fields of `kind`."""
    try:
        stored = json.loads(path.read_text("utf-8-sig"), parse_constant=_no_constant)
        if stored["format"] <= newest_format:
            msgspec.convert(stored, kind)
            return cast(Record, stored)
    except KeyError:
        raise damaged(path, "it has no format") from None
    except (OSError, ValueError, TypeError, RecursionError, msgspec.ValidationError) as error:
        raise damaged(path, error) from None
    raise InputError(f"{path} has format {stored['format']}, and this gpusa reads up to {newest_format}. Upgrade.")


def _lock(path: Path) -> FileLock:
    """It goes with the process, however that ends. A marker file in its place would outlast a kill, and keep out a run
    that is resumed on another host.
    """
    return FileLock(path, fallback_to_soft=False)


@contextmanager
def owning(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other gpusa processes from making a result in it."""
    lock = _lock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another gpusa is writing to {folder}. Wait for it, or choose another --out.") from None
    except OSError as error:
        if error.errno not in _NO_LOCKS_HERE:
            raise InputError(
                f"Cannot use {folder} as the output folder: {error.strerror}. Choose another --out."
            ) from None
        logging.getLogger("gpusa").warning(
            f"The file system of {folder} has no locks ({error.strerror}), so gpusa goes on without one. Make sure "
            "that no other gpusa writes to that folder meanwhile."
        )
    try:
        yield
    finally:
        lock.release()


@contextmanager
def taking_turns(folder: Path) -> Iterator[None]:
    """Adding to a stored result and replacing it wait for each other. Unlike `owning`, this is not held during a
    search, so a result can be reported while its successor is being made.
    """
    lock = _lock(folder / ".outputs.lock")
    with suppress(OSError):  # a folder that is read-only, or has no locks, can still be exported
        if folder.is_dir():
            lock.acquire()
    try:
        yield
    finally:
        lock.release()


def refuse_existing(path: Path, overwrite: bool) -> None:
    if not overwrite and path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise InputError(f"{path} exists. Give --overwrite to replace it, or another --out.")
