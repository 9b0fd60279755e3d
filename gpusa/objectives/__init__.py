"""What a plan minimises: the mean over pairs of the least summed link cost. Each objective is a module here,
with an `OBJECTIVE`; the module's name is the objective's.
"""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # `gpusa --help` reads the names below, and should not wait for NumPy
    from gpusa.arrays import Array
    from gpusa.graphs.demand import Demand
    from gpusa.orbits.links import Links

OBJECTIVES = tuple(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))


@dataclass(frozen=True)
class Objective:
    title: str  # as in "mean delay"
    unit: str
    link_costs: "Callable[[Links], Array]"  # one cost for each link, at least 0
    # False only where every link costs 1. Otherwise costs change with time.
    follows_length: bool = True
    # True where a pair of ground sites scores its shortest path's stretch plus that path's hops, and not its cost.
    stretch_and_hops: bool = False
    # True where links are also chosen by the flow's prices, and the plan that carries most is the one that is kept.
    by_throughput: bool = False
    # How much each pair counts, from the user's traffic (None where that is uniform) and the slice's visible links.
    demand: "Callable[[Demand | None, Links], Demand | None]" = lambda traffic, links: traffic
    # A lower bound on the mean, with the arguments of `search.bounds.lower_bound`, which serves unless this is given.
    bound: "Callable[..., float | None] | None" = None

    @property
    def likes_lines(self) -> bool:
        """Whether long straight lines of short links make a good start."""
        return self.follows_length and not (self.stretch_and_hops or self.by_throughput)


def objective_named(name: str) -> Objective:
    objective: Objective = import_module(f"{__name__}.{name.replace('-', '_')}").OBJECTIVE
    return objective
