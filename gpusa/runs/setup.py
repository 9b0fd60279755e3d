"""From inputs and settings to a scenario. Runs and sweep cells both come this way, so they agree."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from threadpoolctl import threadpool_limits

from gpusa.backends.workers import Workers
from gpusa.errors import InputError
from gpusa.limits import usable_cores
from gpusa.options import InMemory, flag_name
from gpusa.runs.earlier import joined, open_earlier, origin_of, times_after
from gpusa.runs.run import Run
from gpusa.scenario.inputs import Inputs, read_inputs
from gpusa.scenario.loading import load_network
from gpusa.scenario.network import SlicedNetwork
from gpusa.scenario.scenario import Scenario
from gpusa.settings import ProblemOptions, SearchOptions, Settings, SourceOptions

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
    return inputs if earlier is None else joined(inputs, earlier, options, search)


@contextmanager
def open_scenario(inputs: Inputs, options: ProblemOptions, threads: int | None = None) -> Iterator[Scenario]:
    # Far more threads than cores would only wait for each other, and BLAS's own would compete with ours.
    with closing(Workers(min(threads or usable_cores(), 2 * usable_cores()))) as workers, threadpool_limits(1):
        yield Scenario(inputs, options, workers)
