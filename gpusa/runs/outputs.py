"""Files made from a stored result: tables, reports, charts and exports.

The folder keeps a list of them with their digests. Only a file that is on the list and unchanged is ever removed, and
any other file that is in the way is kept under another name, unless the user asked to replace it.
"""

import filecmp
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import IO, Any

from gpusa.errors import GpusaError
from gpusa.runs.files import atomic, write_json

LIST = ".written.json"


def _digest(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def keep_aside(path: Path) -> str:
    """Rename a file that is in the way, and say so."""
    names = (path.with_name(f"{path.name}.kept{number or ''}") for number in count())
    aside = path.rename(next(name for name in names if not name.exists()))
    return f"{path} was edited, or gpusa has no record of writing it. It is kept as {aside.name}."


class Outputs:
    """`folder` is None for a plan that is only in memory. With `replace`, whatever is in the way may be overwritten."""

    def __init__(self, folder: Path | None, replace: bool = False) -> None:
        self._folder, self._replace = folder and Path(os.path.abspath(folder)), replace
        self._fresh: set[str] = set()
        self._digests: dict[str, str | None] = {}
        self.warnings: list[str] = []
        if self._folder:
            with suppress(OSError, ValueError, TypeError):  # without a list, no file counts as gpusa's
                self._digests = dict(json.loads((self._folder / LIST).read_text("utf-8")))

    def __enter__(self) -> "Outputs":
        return self

    def __exit__(self, *_: object) -> None:
        if self._folder and self._folder.is_dir():
            with suppress(GpusaError):  # a folder that is read-only can still be exported elsewhere
                write_json(self._folder / LIST, self._digests)

    def _key(self, path: Path) -> str:
        """Relative for a file inside the folder, so that the folder can be moved."""
        path = Path(os.path.abspath(path))
        inside = self._folder and path.is_relative_to(self._folder)
        return (path.relative_to(self._folder) if self._folder and inside else path).as_posix()

    def lists(self, path: Path) -> bool:
        return self._key(path) in self._digests

    def owns(self, path: Path) -> bool:
        known = self._digests.get(self._key(path))
        return known is not None and not path.is_symlink() and known == _digest(path)

    def _keep_aside(self, path: Path, successor: Path) -> None:
        if self._replace or not path.is_file() or self.owns(path) or filecmp.cmp(path, successor, shallow=False):
            return
        self.warnings.append(keep_aside(path))

    @contextmanager
    def open(self, path: Path, binary: bool = False) -> Iterator[IO[Any]]:
        with atomic(path, binary, lambda successor: self._keep_aside(path, successor)) as file:
            yield file
        self._digests[self._key(path)] = _digest(path)
        self._fresh.add(self._key(path))

    def write(self, path: Path, text: str) -> None:
        with self.open(path) as file:
            file.write(text)

    def remove_stale(self, under: Path, forget: bool = True) -> None:
        """Remove what gpusa wrote there before and has not written again, and the folders that this leaves empty."""
        under = Path(os.path.abspath(under))
        for key in self._digests.keys() - self._fresh:
            path = Path(os.path.abspath((self._folder or Path()) / key))
            if not path.is_relative_to(under):
                continue
            if self.owns(path):
                path.unlink()
                with suppress(OSError):
                    for parent in path.parents:
                        if parent == under or not parent.is_relative_to(under):
                            break
                        parent.rmdir()
            if forget:
                del self._digests[key]

    def strangers(self, under: Path, pattern: str) -> list[Path]:
        """The files there that match, and that were not written just now."""
        return [path for path in sorted(under.glob(pattern)) if path.is_file() and self._key(path) not in self._fresh]
