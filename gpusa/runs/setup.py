"""From inputs and settings to a planner on a backend. Runs and sweep cells both come this way, so they agree."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from gpusa.backends.choice import choose, open_backend
from gpusa.backends.samples import Workload
from gpusa.backends.workers import Workers
from gpusa.errors import InputError
from gpusa.limits import usable_cores
from gpusa.options import InMemory, flag_name
from gpusa.planning.effort import default_chains
from gpusa.planning.inputs import Inputs
from gpusa.planning.loading import load_network
from gpusa.planning.mission import Mission
from gpusa.planning.network import SlicedNetwork
from gpusa.planning.planner import Planner
from gpusa.planning.tasks import Engine
from gpusa.settings import Compute, Scene, Search, Settings, Terms

Source = SlicedNetwork | Sequence[str | InMemory]


def with_scene_of(source: Source, settings: Settings) -> Settings:
    """A loaded network brings its own geometry options."""
    if not isinstance(source, SlicedNetwork):
        return settings
    for name in settings.given.intersection(Scene.names()):
        raise InputError(f"{name} ({flag_name(name)}) belongs to gpusa.load, and this network is loaded already.")
    return settings.changed(**source.scene.values())


def network_of(source: Source, scene: Scene) -> SlicedNetwork:
    return source if isinstance(source, SlicedNetwork) else load_network(source, scene)


@contextmanager
def open_mission(inputs: Inputs, terms: Terms, threads: int | None = None) -> Iterator[Mission]:
    # Far more threads than cores would only wait for each other, and BLAS's own would compete with ours.
    with closing(Workers(min(threads or usable_cores(), 2 * usable_cores()))) as workers, threadpool_limits(1):
        yield Mission(inputs, terms, workers)


def workload(mission: Mission, search: Search) -> Workload:
    """A plan must not depend on `auto`'s choice, so the chains are those that any backend would get."""
    kind = "hops" if mission.counts_hops else "delay" if mission.inputs.traffic is None else "traffic"
    on_the_host = mission.terms.min_connectivity > 1 or mission.hardware.numbered or mission.ends_on_the_ground
    resident = not (on_the_host or search.move in ("tree", "flow") or search.method == "greedy")
    return Workload(
        mission.n, kind, 1 if search.method == "greedy" else search.chains or default_chains(mission), resident
    )


def new_planner(mission: Mission, search: Search, compute: Compute, **fields: Any) -> tuple[Planner, str]:
    """Also says why its backend was chosen. `fields` are further ones of the planner's."""
    name, reason = choose(compute, partial(workload, mission, search))
    backend, chains = open_backend(name, mission.workers, compute.device), workload(mission, search).chains or 1
    # Where the clock alone sets the effort, more chains cost no more time, so a GPU that was asked for is filled.
    if (
        compute.backend != "auto"
        and search.time_limit
        and search.fixed_steps is None
        and not search.chains
        and search.method == "anneal"
    ):
        chains = backend.chains_wanted(mission.n, mission.counts_hops) or chains
    return Planner(mission, search, Engine(backend, mission.workers), chains, **fields), reason
