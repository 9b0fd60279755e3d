"""Warnings about inputs that are valid, but probably not what the user meant."""

from collections.abc import Collection, Iterator

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import listed
from gpusa.formats.quantities import HIGHEST_USUAL_KM
from gpusa.metrics.relaxation import too_large_to_prove
from gpusa.options import flag_name
from gpusa.orbits.constellation import Fleet
from gpusa.orbits.earth import EARTH_RADIUS_KM
from gpusa.orbits.ground import Sites
from gpusa.orbits.walker import Shell
from gpusa.scenario.network import SlicedNetwork, slice_of
from gpusa.scenario.scenario import Scenario
from gpusa.search.pricing import can_price
from gpusa.settings import SearchOptions

_SHORTEST_PLAUSIBLE_KM = 300  # for a network's longest link; the light time between two satellites is less, in ms
_LOWEST_PLAUSIBLE_KM = 100
_MOON_KM = 384_400
_ONE_PLACE_KM = 0.1


def _about_heights(points: Array, unit: str | None) -> Iterator[str]:
    """Whatever unit the file stated. Earth orbits that are real lie between the air and the Moon."""
    heights = np.linalg.norm(points, axis=1) - EARTH_RADIUS_KM
    if heights.max() < _LOWEST_PLAUSIBLE_KM:
        yield (
            f"No satellite is more than {heights.max():,.1f} km up. If km were read as metres, give --length-unit km. "
            "Ground sites go in --traffic."
        )
    elif heights.max() > _MOON_KM and unit != "km":
        yield (
            f"A satellite is {heights.max():,.0f} km up, beyond the Moon. If the lengths are metres, give "
            "--length-unit m, or correct the unit in the file."
        )


def about_network(network: SlicedNetwork) -> Iterator[str]:
    options, feed, view = network.options, network.feed, slice_of(network, 0)
    for shell in feed.groups if isinstance(feed, Fleet) else ():
        if isinstance(shell, Shell) and not _LOWEST_PLAUSIBLE_KM <= shell.altitude_km <= HIGHEST_USUAL_KM:
            slip = "in metres" if shell.altitude_km > HIGHEST_USUAL_KM else "in another unit"
            yield f"A shell has an altitude of {shell.altitude_km:,g} km. If that was meant {slip}, give it in km."
    if view.points is not None and "shell" not in network.kinds:
        yield from _about_heights(view.points, options.length_unit)
    spellings: dict[str, set[str]] = {}
    for name in network.names:
        spellings.setdefault(name.casefold(), set()).add(name)
    if alike := [" and ".join(sorted(own)) for own in spellings.values() if len(own) > 1]:
        yield (
            f"Names that differ only in letter case count as different satellites: {listed(alike, 3)}. If they are "
            "one, spell them alike."
        )
    for name, most in (("max_range_km", 3 * HIGHEST_USUAL_KM), ("graze_km", 5000)):
        if (getattr(options, name) or 0) > most:
            yield f"{flag_name(name)} is {getattr(options, name):,g} km. If that was meant in metres, give it in km."
    if view.points is None and len(view.km) and view.km.max() < _SHORTEST_PLAUSIBLE_KM and not (view.km == 1).all():
        yield (
            f"The longest link is {view.km.max():g} km. If these are delays, give lengths instead: 299.792458 km for "
            "each millisecond."
        )
    if view.points is not None and len(close := view.pairs[view.km < _ONE_PLACE_KM]):
        pairs = listed((f"{network.names[a]} and {network.names[b]}" for a, b in close), 3)
        yield f"Some satellites are in one place, so they are docked or given twice: {pairs}. Each counts on its own."
    if options.length_unit and isinstance(feed, Fleet) and not {"Keplerian elements", "STK report"} & {*network.kinds}:
        yield "--length-unit has no effect: it is for tables and matrices, and orbit files state their own units."
    if options.paper and view.points is None and "STK report" not in network.kinds:
        yield "--paper has no effect: the source already says which links are visible."


def about_terms(scenario: Scenario, given: Collection[str]) -> Iterator[str]:
    """`given` names the options that the user gave."""
    view, has_sites = scenario.view(0), isinstance(scenario.inputs.traffic, Sites)
    if scenario.objective.follows_length and view.points is None and len(view.km) and np.isin(view.km, (0, 1)).all():
        yield "Every link is given as 0 or 1 km long, so the delays mean nothing. Give lengths, or --objective hops."
    if "min_elevation_deg" in given and not has_sites:
        yield "--min-elevation-deg has no effect on the plan without ground sites in --traffic."
    if "min_elevation_deg" in given and scenario.options.coverage is not None:
        yield "--min-elevation-deg has no effect with --coverage, which gives the ground links."
    if "max_degree" in given and all(model.total is not None for model in scenario.hardware.models):
        yield "--max-degree has no effect, since the sectors or the hardware file give the number of terminals."
    if "max_slew_deg_s" in scenario.hardware.limits and scenario.options.setup_seconds and not scenario.hardware.turns:
        yield (
            f"Turning from one partner to the next is not counted: {scenario.hardware.title('max_slew_deg_s')} only "
            "limits how fast a link is tracked. Give --turn-deg-s too."
        )
    if scenario.objective.by_throughput and not (scenario.options.link_gbps or scenario.options.link_rates):
        yield "Every link is taken to carry 1 Gb/s. For other rates, give --link-gbps or --link-rates."
    if scenario.options.ground_gbps and not has_sites:
        yield "--ground-gbps has no effect without ground sites in --traffic."
    if scenario.options.prove and scenario.ends_on_the_ground:
        yield "--prove has no effect where paths end on the ground: there is no lower bound for those."
    elif scenario.options.prove and too_large_to_prove(scenario.n, len(view.pairs)):
        yield (
            f"--prove is skipped: {scenario.n:,} satellites with {len(view.pairs):,} visible links are too many "
            "for its linear "
            "programme, which serves up to about 150 satellites."
        )
    if scenario.options.equal_weights and not has_sites:
        yield "--equal-weights has no effect without ground sites in --traffic."


def _without_prices(scenario: Scenario, search: SearchOptions) -> str:
    traffic = scenario.inputs.traffic
    if not can_price(scenario.n, min(len(traffic.ids), scenario.n) if isinstance(traffic, Sites) else scenario.n):
        return "the network is too large for that"
    return "that does not work with --change-cost, only with --max-changes" * bool(search.change_cost)


def about_search(scenario: Scenario, search: SearchOptions, given: Collection[str]) -> Iterator[str]:
    changes = [name for name in ("max_changes", "change_cost") if name in given]
    one_topology = "with --static" if search.static else "in a single slice" if scenario.network.slices == 1 else None
    idle = {}
    if one_topology:
        idle = dict.fromkeys([*changes, "setup_seconds"], f"{one_topology}, where no link changes")
    idle["look_ahead"] = "any more: the search weighs every slice that a link would last for"
    if search.method == "greedy":
        idle["initial_temperature"] = "with --method greedy"
    elif search.fixed_steps == 0:
        idle |= dict.fromkeys(("cooling", "initial_temperature", "final_temperature", "move"), "with --steps 0")
    yield from (f"{flag_name(name)} has no effect {why}." for name, why in idle.items() if name in given)
    if scenario.objective.by_throughput and (why := _without_prices(scenario, search)):
        yield f"Links are chosen by their rates alone, and not by where the flow is held back: {why}."
    if search.move in ("shift", "tree", "flow") and scenario.terminals.sum() <= 2 * scenario.max_links:
        yield (
            f"--move {search.move} needs a free terminal, and {scenario.max_links:,} links can use them all; "
            "then it has "
            "no effect. Lower --max-links, or use --move mixed."
        )
