"""From inputs and settings to a planner on a backend. Runs and sweep cells both come this way, so they agree."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from gpusa.backends.choice import chosen_backend
from gpusa.backends.workers import Workers
from gpusa.errors import InputError
from gpusa.limits import usable_cores
from gpusa.options import InMemory, flag_name
from gpusa.planning.budget import default_chains
from gpusa.planning.engine import Engine
from gpusa.planning.planner import Planner
from gpusa.planning.stretch_cuts import LONGEST_STRETCH
from gpusa.runs.earlier import joined, open_earlier, origin_of, times_after
from gpusa.runs.run import Run
from gpusa.scenario.inputs import Inputs, read_inputs
from gpusa.scenario.loading import load_network
from gpusa.scenario.network import SlicedNetwork
from gpusa.scenario.scenario import Scenario
from gpusa.search.scoring import Backend
from gpusa.settings import ComputeOptions, ProblemOptions, SearchOptions, Settings, SourceOptions

Source = SlicedNetwork | Sequence[str | InMemory]


def with_source_options(source: Source, settings: Settings) -> Settings:
    """A loaded network brings its own geometry options."""
    if not isinstance(source, SlicedNetwork):
        return settings
    for name in settings.given.intersection(SourceOptions.names()):
        raise InputError(f"{name} ({flag_name(name)}) belongs to gpusa.load, and this network is loaded already.")
    return settings.changed(**source.options.values())


def network_after(source: Source, settings: Settings) -> tuple[SlicedNetwork, Run | None]:
    """The network; and the run of `--after`, if there is one, from which it takes its times."""
    if settings.problem.after is None:
        return source if isinstance(source, SlicedNetwork) else load_network(source, settings.source), None
    run, loaded = open_earlier(settings.problem.after), isinstance(source, SlicedNetwork)
    own_length = not settings.source.left_alone("slice_seconds") or ("slice_seconds" in settings.given and not loaded)
    names = source.given if isinstance(source, SlicedNetwork) else source
    return load_network(names, times_after(run, settings.source, own_length), origin=origin_of(run)), run


def inputs_of(
    network: SlicedNetwork, earlier: Run | None, options: ProblemOptions, search: SearchOptions | None = None
) -> Inputs:
    inputs = read_inputs(network, options, search)
    return inputs if earlier is None else joined(inputs, earlier, options)


@contextmanager
def open_scenario(inputs: Inputs, options: ProblemOptions, threads: int | None = None) -> Iterator[Scenario]:
    # Far more threads than cores would only wait for each other, and BLAS's own would compete with ours.
    with closing(Workers(min(threads or usable_cores(), 2 * usable_cores()))) as workers, threadpool_limits(1):
        yield Scenario(inputs, options, workers)


def _chains(scenario: Scenario, search: SearchOptions, asked_for: Backend | None) -> int:
    """A plan must not depend on `auto`'s choice, so the chains are those that any backend would get.

    But where the clock alone sets the effort, more chains cost no more time, so a GPU that was asked for gets more.
    """
    if search.method == "greedy":
        return 1
    usual = search.chains or default_chains(scenario, search)
    if asked_for is None or search.chains or not search.time_limit or search.fixed_steps is not None:
        return usual
    is_tied = search.static or search.limits_changes(scenario.options)
    side_by_side = 1 if is_tied else min(scenario.network.slices, LONGEST_STRETCH)
    return max(usual, (asked_for.chains_wanted(scenario.n, scenario.counts_hops) or 0) // side_by_side)


def new_planner(
    scenario: Scenario, search: SearchOptions, compute: ComputeOptions, **fields: Any
) -> tuple[Planner, str]:
    """Also says why its backend was chosen. `fields` are further ones of the planner's."""
    backend, reason = chosen_backend(compute, scenario.workers)
    chains = _chains(scenario, search, None if compute.backend == "auto" else backend)
    return Planner(scenario, search, Engine(backend), chains, **fields), reason
