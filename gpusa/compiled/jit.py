"""Numba decorators with the project's options."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba

from gpusa.compiled.cache import CodeCache
from gpusa.compiled.link_only import LinkOnlyCompiler, OncePerType
from gpusa.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])


def _refuse_to_interpret(*_: Any, **__: Any) -> NoReturn:
    """Vectors and atomic operations exist only as machine code."""
    raise InputError("NUMBA_DISABLE_JIT is set, and gpusa cannot work without compiling. Unset it, or set it to 0.")


def _compile(function: Function, kept: bool = False, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_to_interpret)
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    dispatcher.__class__ = OncePerType
    if kept:
        dispatcher._cache = CodeCache(function)
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Called from Python; may allocate."""
    return _compile(function, kept=True)


def hot(function: Function) -> Function:
    """Called from Python or compiled code; cannot allocate, and so pays for no reference counts."""
    dispatcher: Any = _compile(function, kept=True, _nrt=False)
    dispatcher.for_compiled_callers = inner(function)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Like `hot`, but for compiled callers only, which saves compiling a Python wrapper."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=False, pipeline_class=LinkOnlyCompiler)


def inlined(function: Function) -> Function:
    """Like `inner`, and always merged into its callers. It is for short functions: long ones take long to compile."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True, pipeline_class=LinkOnlyCompiler)
