"""Inter-satellite link topologies by batched simulated annealing.

What `__all__` lists is public and stays compatible. Everything in the submodules is not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpusa.errors import BackendError, GpusaError, InfeasibleError, InputError
from gpusa.version import __version__

if TYPE_CHECKING:
    from gpusa.api import evaluate, load, optimise
    from gpusa.planning.network import Network
    from gpusa.runs.plan import Plan, open_run

__all__ = [
    "BackendError",
    "GpusaError",
    "InfeasibleError",
    "InputError",
    "Network",
    "Plan",
    "__version__",
    "evaluate",
    "load",
    "open_run",
    "optimise",
]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `gpusa --help` does not wait for Numba."""
    if name not in __all__:
        raise AttributeError(f"module 'gpusa' has no attribute {name!r}")
    return getattr(import_module("gpusa.runs.plan" if name in ("Plan", "open_run") else "gpusa.api"), name)


def __dir__() -> list[str]:
    return __all__
