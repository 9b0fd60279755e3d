"""Loads compiled code without first setting up the compiler.

Before it reads its cache, Numba imports and registers all that it could compile, and SciPy with it. Finished machine
code needs only the runtime. A function that is not in the cache sets up the rest itself, when it is compiled.
"""

from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _QuickCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def load_quickly(dispatcher: Any) -> None:
    """Numba has no option for this. Where a later Numba lacks what it needs, code is loaded in the usual way."""
    cache = getattr(dispatcher, "_cache", None)
    needed = ("_guard_against_spurious_io_errors", "_load_overload")
    if type(cache) is FunctionCache and all(hasattr(cache, name) for name in needed):
        cache.__class__ = _QuickCache
