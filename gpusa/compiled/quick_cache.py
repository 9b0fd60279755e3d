"""Loads compiled code without first setting up the compiler.

Before it reads its cache, Numba imports and registers all that it could compile, and SciPy with it. Finished machine
code needs only the runtime. A function that is not in the cache sets up the rest itself, when it is compiled.
"""

from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class QuickCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)
