"""One slice's start: the best of the candidates, made to keep every limit."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InfeasibleError
from gpusa.graphs.demand import Demand
from gpusa.graphs.paths import Paths
from gpusa.graphs.sites import Legs, SiteDemand, mean_between_sites
from gpusa.graphs.sources import LANES, scattered
from gpusa.graphs.topology import place_among
from gpusa.metrics.slice_record import SliceLinks
from gpusa.orbits.constellation import Slice
from gpusa.scenario.likely_partners import distances_in_flight, with_likely
from gpusa.scenario.scenario import Scenario, TrafficSlice
from gpusa.search.encoding import SliceCosts
from gpusa.search.problem import Problem
from gpusa.search.starts.builder import StartBuilder
from gpusa.search.starts.grown_lines import grown_lines
from gpusa.search.starts.lines import great_circles
from gpusa.search.streams import new_streams
from gpusa.terminals.assignment import assign, terminal_masks_throughout

_STARTS = 1  # keeps their random streams apart from the chains'
_RANDOM_TRIES = 4  # before a slice is given up; each repairs itself at length
_CLOSE = 1.03  # a sample of sources, or of instants, cannot tell plans apart that lie closer
_STAND_INS = 8 * LANES  # satellites; enough to be spread over any network


def _stand_in_demand(scenario: Scenario) -> Demand | SiteDemand:
    """For a slice in which no two sites are served: even traffic among satellites from all over the network."""
    ends = np.sort(scattered(scenario.n)[:_STAND_INS])
    if not scenario.ends_on_the_ground:
        return Demand(ends, 1 - np.eye(len(ends)))
    pairs = np.argwhere(np.triu(np.ones((len(ends), len(ends)), bool), 1))
    legs = Legs(np.arange(len(ends) + 1), ends, np.ones(len(ends)))
    direct = np.full(len(pairs), 10_000.0) if scenario.objective.stretch_and_hops else None
    return SiteDemand(legs, pairs, np.ones(len(pairs)), direct)


def slice_costs(scenario: Scenario, instance: TrafficSlice, view: Slice, lasting_slices: int = 1) -> SliceCosts:
    """For the listed pairs of `view`, at the instance's lengths. Links are meant to last for so many slices."""
    costs = scenario.costs(instance.view, None if view is instance.view else view.pairs)
    demand = instance.demand if instance.counts else _stand_in_demand(scenario)
    apart_km = None if scenario.lists_all else distances_in_flight(scenario, instance.view, view.pairs, lasting_slices)
    return SliceCosts(view.pairs, costs, demand, view.terminal_mask, apart_km)


def straight_lines(scenario: Scenario, view: Slice) -> list[Array]:
    """Candidates from geometry alone, where they are good ones."""
    if not (scenario.large and scenario.objective.likes_lines) or view.points is None:
        return []
    if not scenario.lists_all:
        pairs = with_likely(scenario, view, 1).pairs
        return [grown_lines(view.points[None], pairs, scenario.terminals, scenario.max_links)]
    return list(great_circles(view.points, scenario.terminals, scenario.max_links, float(view.km.max())))


def also_between_motifs(scenario: Scenario, lines: list[Array], motifs: Sequence[Array]) -> list[Array]:
    """A rule may cut the lines where only a motif's links go on, such as those within a plane near the poles."""
    return lines + [np.vstack(each) for each in product(motifs, lines) if scenario.rule_titles]


def close_to_best(candidates: Sequence[Array], cost: Callable[[Array], float]) -> Sequence[Array]:
    """Those that may be the best, the best first. A lone one is not measured."""
    costs = [cost(each) if len(candidates) > 1 else 0 for each in candidates]
    return [candidates[at] for at in np.argsort(costs, kind="stable") if costs[at] <= _CLOSE * min(costs)]


def _mean_cost(n: int, own: SliceCosts, links: Array, exactly: bool) -> float:
    costs = own.costs[place_among(links, own.pairs)]
    if isinstance(own.demand, SiteDemand):
        return mean_between_sites(n, links, costs, own.demand if exactly else own.demand.sample())
    paths = Paths(n, links, costs)
    return paths.mean_for_choosing(own.demand) if exactly else paths.sampled_mean(own.demand, blocks=2)


def best_start(
    problem: Problem,
    at: int,
    own: SliceCosts,
    candidates: Sequence[Array],
    key: tuple[int, ...],
    coming: Sequence[Slice] = (),
) -> SliceLinks:
    """A random start where no candidate can be mended. Links get terminals that last through the `coming` slices."""
    builder, streams = StartBuilder(problem, at), new_streams(_RANDOM_TRIES, *key, _STARTS)
    built = [links for each in candidates if (links := builder.inherited(each, streams[0].copy())) is not None]
    for stream in streams:
        if not built and (links := builder.random(stream)) is not None:
            built.append(links)
    if not built:
        raise InfeasibleError("no topology within the limits was found")
    likely = close_to_best(built, partial(_mean_cost, problem.satellites, own, exactly=False))
    links = close_to_best(likely, partial(_mean_cost, problem.satellites, own, exactly=True))[0]
    if own.terminal_mask is None:
        return SliceLinks(links)
    preferred = (terminal_masks_throughout(coming[:count], links) for count in range(1, len(coming) + 1))
    return SliceLinks(links, assign(links, own.terminal_mask[place_among(links, own.pairs)], *preferred))
