"""Writing files so that a kill or a full disk leaves the old one or the new one, never a part."""

import csv
import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import msgspec
from filelock import FileLock, Timeout

from gpusa.errors import GpusaError, InputError

Record = TypeVar("Record")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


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


def dump_csv(file: IO[str], header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Text that a spreadsheet would take for a formula gets the apostrophe that keeps it text."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(
        [f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA_STARTS) else c for c in row] for row in rows
    )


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


@contextmanager
def owning(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other gpusa processes out of it. The lock goes with the process, however that ends."""
    lock = FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another gpusa is writing to {folder}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"Cannot use {folder} as the output folder: {error.strerror}. Choose another --out.") from None
    try:
        yield
    finally:
        lock.release()


def refuse_existing(path: Path, overwrite: bool) -> None:
    if not overwrite and path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise InputError(f"{path} exists. Give --overwrite to replace it, or another --out.")
