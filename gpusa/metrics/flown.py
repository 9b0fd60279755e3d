"""What a slice really carries: the means over its time, on the links that are ready."""

import math
from itertools import pairwise

import numpy as np

from gpusa.arrays import Array
from gpusa.metrics.failures import partial_network
from gpusa.metrics.figures import finite
from gpusa.metrics.slice_record import Figures
from gpusa.scenario.network import states_at
from gpusa.scenario.scenario import Scenario, TrafficSlice

_WINDOW_SECONDS = 60  # in which the lengths at the middle stand for all
_MOST_WINDOWS = 32
_FEWEST_STAGES, _MOST_STAGES, _PAIRS_FOR_STAGES = 3, 16, 1_000_000
Known = dict[int, tuple[float, float]]  # by the number of ready links: the share that is connected, and its delay


def _over_time(
    scenario: Scenario, instance: TrafficSlice, links: Array, ready_s: Array, span: tuple[float, float], known: Known
) -> Array:
    """The share that is connected, and its delay.

    Each moment at which links become ready begins a *stage*. Where those are many, only some are worked out, and the
    others lie between them by their number of links.
    """
    moments = np.unique(np.append(ready_s[(span[0] < ready_s) & (ready_s < span[1])], span[0]))
    order, seconds = np.argsort(ready_s, kind="stable"), np.diff(moments, append=span[1])
    counts = np.searchsorted(ready_s[order], moments, side="right")
    most = min(max(_PAIRS_FOR_STAGES // scenario.n**2, _FEWEST_STAGES), _MOST_STAGES)
    chosen = counts if len(counts) <= most else np.unique(np.linspace(counts[0], counts[-1], most).round().astype(int))
    found = np.array(
        [known.get(count) or partial_network(scenario, instance, links[order[:count]]) for count in chosen]
    )
    connected, delays = (np.interp(counts, chosen, each) for each in found.T)
    has_routes = np.isfinite(delays)
    delay = np.average(delays[has_routes], weights=seconds[has_routes]) if has_routes.any() else math.nan
    return np.array([1 - np.average(1 - connected, weights=seconds), delay])


def _moved_to(scenario: Scenario, instance: TrafficSlice, time: float) -> TrafficSlice:
    """With the lengths of that time, if they can be known. Ground links are those of the slice's own instant."""
    is_there = math.isclose(instance.view.time - scenario.network.start, time, abs_tol=1e-3)
    states = None if is_there or instance.service else states_at(scenario.network, time)
    if states is None:
        return instance
    return instance._replace(view=instance.view._replace(points=states[scenario.in_service, :3]))


def _flown(scenario: Scenario, instance: TrafficSlice, links: Array, ready_s: Array, known: Known) -> Figures:
    """`known` holds for the lengths at the slice's own instant."""
    seconds = scenario.network.options.slice_seconds
    windows, found = min(math.ceil(seconds / _WINDOW_SECONDS), _MOST_WINDOWS), []
    for span in pairwise((instance.number + np.arange(windows + 1) / windows) * seconds):
        then = _moved_to(scenario, instance, sum(span) / 2)
        found.append(_over_time(scenario, then, links, ready_s, span, known if then is instance else {}))
    connected, delays = np.array(found).T
    delays = delays[np.isfinite(delays) & instance.view.has_lengths]
    return {"flown_delay_ms": float(delays.mean()) if len(delays) else None, "flown_connected": float(connected.mean())}


def flown_figures(
    scenario: Scenario,
    instance: TrafficSlice,
    links: Array,
    ready_s: Array,
    mean_delay_ms: float | None,
    with_start: bool = False,
) -> Figures:
    """`mean_delay_ms` is the slice's on all these links, which saves working it out again. `with_start` adds the
    figures of the slice's start, when the fewest links are ready.
    """
    known: Known = {} if mean_delay_ms is None or scenario.samples_figures else {len(links): (1.0, mean_delay_ms)}
    figures: Figures = {}
    if with_start:
        first = links[ready_s <= instance.number * scenario.network.options.slice_seconds]
        connected, delay_ms = known[len(first)] = known.get(len(first)) or partial_network(scenario, instance, first)
        figures = {"setup_links": len(first), "setup_connected": connected, "setup_delay_ms": delay_ms}
    if not instance.counts:
        return dict.fromkeys([*figures, "flown_delay_ms", "flown_connected"])
    return finite(figures | _flown(scenario, instance, links, ready_s, known))
