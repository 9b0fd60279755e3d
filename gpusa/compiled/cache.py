"""Keeps compiled code between commands. The cache only saves time, so nothing that is wrong with it stops a command.

Numba's own would miss changes in other files, refuse to start where it cannot write, and end a run on a full disk.
It has no options for these, so its classes are extended here.
"""

import hashlib
import logging
import os
import pickle
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys

_PACKAGE = Path(__file__).resolve().parent.parent


def sources_digest(package: Path = _PACKAGE) -> str:
    """Numba checks only a function's own file, and would keep stale copies of what it took from others: inlined
    functions, constants and the fields of tuples. So this covers every module that compiles anything, and all that
    those import.
    """
    texts = {
        ".".join(("gpusa", *path.relative_to(package).with_suffix("").parts)).removesuffix(".__init__"): b"\n"
        + path.read_bytes()
        for path in package.rglob("*.py")
    }
    waiting = [name for name, text in texts.items() if re.search(rb"\nfrom (numba|gpusa.compiled.jit)", text)]
    reached: set[str] = set()
    while waiting:
        if (name := waiting.pop()) in texts and name not in reached:
            reached.add(name)
            for module, names in re.findall(r"\nfrom (gpusa[\w.]*) import (\([^)]*|.*)", texts[name].decode()):
                waiting += [module, *(f"{module}.{each}" for each in re.findall(r"\w+", names))]
    return hashlib.sha256(b"".join(texts[name] for name in sorted(reached))).hexdigest()[:12]


def _can_write(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


def _choose_folder() -> Path:
    """The first that can be written; or else one that holds code already, as that of a read-only image may."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    parents = [numba.config.CACHE_DIR] if numba.config.CACHE_DIR else [_PACKAGE / "__pycache__", user_cache / "gpusa"]
    name = f"compiled-{sources_digest()}"
    folders = [Path(parent, name).absolute() for parent in parents]
    return next(filter(_can_write, folders), None) or next(filter(os.path.isdir, folders), folders[-1])


_FOLDER = _choose_folder()


@cache  # so that it is said once, and not for each function
def _say_not_kept(why: str) -> None:
    logging.getLogger("gpusa").warning(
        f"Compiled code cannot be kept in {_FOLDER.parent}: {why}. So gpusa compiles in memory, and will do so again "
        "next time. To keep it, set NUMBA_CACHE_DIR to a folder that can be written and has room."
    )


class _Locator(caching.InTreeCacheLocator):
    def get_cache_path(self) -> str:
        return str(_FOLDER / self.get_suitable_cache_subpath(self._py_file))

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        """Unlike Numba's, it does not insist on writing there."""
        return cls(py_func, py_file)


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class CodeCache(caching.FunctionCache):
    """One function's."""

    _impl_class = _Storage

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import and register all that it could compile, and SciPy with it. Finished machine code
        needs only the runtime. A function that is not in the cache sets up the rest itself, when it is compiled.
        """
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except (EOFError, pickle.UnpicklingError):  # a crash cut a file short
            with suppress(OSError):
                for path in Path(self.cache_path).glob(f"{self._impl.filename_base}.*"):
                    path.unlink()
        except OSError:
            pass  # saving will meet the same fault, and say so
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            _say_not_kept(getattr(error, "strerror", None) or "its files are damaged")
