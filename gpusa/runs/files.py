"""Writing files so that a kill or a full disk leaves the old one or the new one, never a part."""

import csv
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from filelock import FileLock, Timeout

from gpusa.errors import GpusaError, InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    part = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with part.open("wb") if binary else part.open("w", encoding="utf-8", errors="replace", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        part.replace(path)
    except OSError as error:
        raise GpusaError(
            f"Cannot write {path}: {error.strerror or error}. Make room, or choose another --out."
        ) from None
    finally:
        with suppress(OSError):
            part.unlink()


def write_json(path: Path, value: Any) -> None:
    with atomic(path) as file:
        json.dump(value, file, indent=1, allow_nan=False)
        file.write("\n")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Text that a spreadsheet would take for a formula gets the apostrophe that keeps it text."""
    with atomic(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        for row in rows:
            writer.writerow(f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA_STARTS) else c for c in row)


def read_manifest(path: Path, newest_format: int, keys: Sequence[str]) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads(path.read_text("utf-8-sig"))
        too_new = manifest["format"] > newest_format
        missing = [key for key in keys if key not in manifest]
    except (OSError, ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it, or start again with --overwrite.") from None
    if too_new:
        raise InputError(
            f"{path} has format {manifest['format']}, and this gpusa reads up to {newest_format}. Upgrade."
        )
    if missing:
        raise InputError(f"{path} is damaged (it has no {missing[0]}). Restore it, or start again with --overwrite.")
    return manifest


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
