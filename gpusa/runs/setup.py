"""From inputs and options to a planner on a backend. Runs and sweep cells both come this way, so they agree."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from gpusa.backends.choice import choose, open_backend
from gpusa.backends.workers import Workers
from gpusa.limits import usable_cores
from gpusa.planning.effort import default_chains
from gpusa.planning.mission import Inputs, Mission
from gpusa.planning.planner import Planner
from gpusa.planning.tasks import Engine
from gpusa.settings import Compute, Search, Terms


@contextmanager
def open_mission(inputs: Inputs, options: dict[str, Any]) -> Iterator[Mission]:
    # Far more threads than cores would only wait for each other, and BLAS's own would compete with ours.
    threads = min(Compute.take(options).threads or usable_cores(), 2 * usable_cores())
    with closing(Workers(threads)) as workers, threadpool_limits(1):
        yield Mission(inputs, Terms.take(options), workers)


def new_planner(mission: Mission, search: Search, compute: Compute, **more: Any) -> tuple[Planner, str]:
    """Also says why its backend was chosen. `more` holds further fields of the planner."""
    name, reason = choose(compute, search.chains)
    backend = open_backend(name, mission.workers, compute.device)
    chains = 1 if search.method == "greedy" else search.chains or backend.width(mission.n) or default_chains(mission)
    return Planner(mission, search, Engine(backend, mission.workers), chains, **more), reason
