"""What an unfinished run has found on the way to its slices, in the folder's `search/`."""

import io
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from gpusa.compiled.clock import now
from gpusa.planning.resuming import Arrays, Checkpoints
from gpusa.runs.files import atomic
from gpusa.version import __version__

SAVE_SECONDS = 4.0  # the most work that a kill loses
_OWN_NAME = re.compile(r"(static|models|stretch|ahead)[\w.-]*\.npz")


class StoredCheckpoints(Checkpoints):
    """A checkpoint only saves time. One that is damaged, or from another version, is worked out again."""

    def __init__(self, run_folder: Path) -> None:
        self._folder, self._saved_at = run_folder / "search", now()
        self._waiting: dict[str, Callable[[], Arrays]] = {}

    def get(self, name: str) -> Arrays | None:
        with suppress(Exception), np.load(io.BytesIO((self._folder / f"{name}.npz").read_bytes())) as stored:
            if stored["version"] == __version__:
                return {each: stored[each] for each in stored if each != "version"}
        return None

    def offer(self, name: str, arrays: Callable[[], Arrays]) -> None:
        self._waiting[name] = arrays
        if now() - self._saved_at >= SAVE_SECONDS:
            self.save()

    def keep(self, name: str, arrays: Callable[[], Arrays]) -> None:
        self._waiting[name] = arrays
        if (self._folder / f"{name}.npz").exists():  # it took a while, and so may the figures that follow
            self.save()

    def save(self) -> None:
        for name in list(self._waiting):
            with atomic(self._folder / f"{name}.npz", binary=True) as file:
                np.savez(file, version=__version__, **self._waiting.pop(name)())  # type: ignore[arg-type]
        self._saved_at = now()

    def drop(self, prefix: str) -> None:
        self._waiting = {name: each for name, each in self._waiting.items() if not name.startswith(prefix)}
        for path in self._folder.glob(f"{prefix}*"):
            if _OWN_NAME.fullmatch(path.name):
                path.unlink()
        with suppress(OSError):
            self._folder.rmdir()
