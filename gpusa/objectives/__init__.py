"""What a plan minimises: the mean over pairs of the least summed link cost. Each objective is a module here."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # `gpusa --help` reads the names below, and should not wait for NumPy
    from gpusa.arrays import Array
    from gpusa.orbits.links import Links

OBJECTIVES = ("delay", "hops")


@dataclass(frozen=True)
class Objective:
    title: str  # as in "mean delay"
    unit: str
    link_costs: "Callable[[Links], Array]"  # one cost for each link, at least 0
    # Whether a longer link costs more. Then straight lines make good starts, and a link's cost changes with time.
    follows_length: bool = True


def objective_named(name: str) -> Objective:
    objective: Objective = import_module(f"{__name__}.{name.replace('-', '_')}").OBJECTIVE
    return objective
