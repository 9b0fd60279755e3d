"""Inter-satellite link topologies by batched simulated annealing.

What `__all__` lists is public and stays compatible. Everything in the submodules is not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpusa.errors import BackendError, GpusaError, InfeasibleError, InputError
from gpusa.version import __version__

if TYPE_CHECKING:
    from gpusa.api.calls import Interrupted, Network, Plan, Sweep, compare, evaluate, load, open_run, optimise, sweep
    from gpusa.orbits.links import Links

__all__ = [
    "BackendError",
    "GpusaError",
    "InfeasibleError",
    "InputError",
    "Interrupted",
    "Links",
    "Network",
    "Plan",
    "Sweep",
    "__version__",
    "compare",
    "evaluate",
    "load",
    "open_run",
    "optimise",
    "sweep",
]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `gpusa --help` does not wait for Numba."""
    if name not in __all__:
        raise AttributeError(f"module 'gpusa' has no attribute {name!r}")
    return getattr(import_module("gpusa.orbits.links" if name == "Links" else "gpusa.api.calls"), name)


def __dir__() -> list[str]:
    return __all__
