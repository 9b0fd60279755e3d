"""Numba decorators with the project's options, and a cache that notices changes in any compiled file."""

import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

from gpusa.compiled.link_only import LinkOnlyCompiler, NeverInlinedCompiler, OncePerType
from gpusa.compiled.quick_cache import load_quickly

Function = TypeVar("Function", bound=Callable[..., Any])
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


def _cache_folder() -> str:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "gpusa"
    default = _PACKAGE / "__pycache__" if os.access(_PACKAGE, os.W_OK) else user_cache
    return str(Path(numba.config.CACHE_DIR or default) / f"compiled-{sources_digest()}")


_CACHE_FOLDER = _cache_folder()


def _compile(function: Function, **options: Any) -> Function:
    callers_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE_FOLDER
    try:
        dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        if isinstance(dispatcher, CPUDispatcher):  # it is the plain function under NUMBA_DISABLE_JIT
            dispatcher.__class__ = OncePerType
            if options.get("cache"):
                load_quickly(dispatcher)
        return cast(Function, dispatcher)
    finally:
        numba.config.CACHE_DIR = callers_folder


def compiled(function: Function) -> Function:
    """Called from Python; may allocate."""
    return _compile(function, cache=True)


def hot(function: Function) -> Function:
    """Called from Python or compiled code; cannot allocate, and so pays for no reference counts."""
    return _compile(function, cache=True, _nrt=False)


def inner(function: Function) -> Function:
    """Like `hot`, but for compiled callers only, which saves compiling a Python wrapper."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, pipeline_class=LinkOnlyCompiler)


def inlined(function: Function) -> Function:
    """Like `inner`, and merged into its callers, so that passing tuples of arrays costs nothing."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True, pipeline_class=LinkOnlyCompiler)


def apart(function: Function) -> Function:
    """Like `inner`, and never merged into its callers: for a rare case that would swell every one of them."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": False}  # or it would be inherited
    return _compile(function, **options, pipeline_class=NeverInlinedCompiler)
