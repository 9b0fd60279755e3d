"""`--after`: going on from the links of an earlier run."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError, listed
from gpusa.graphs.topology import NONE
from gpusa.metrics.slice_record import SliceLinks
from gpusa.options import InMemory, flag_name
from gpusa.orbits.earth import iso, seconds_of
from gpusa.records import Join
from gpusa.runs.joined_terminals import readiness_at_join
from gpusa.runs.manifest import recorded
from gpusa.runs.run import Run, open_finished
from gpusa.runs.tracks import start_of
from gpusa.scenario.inputs import EarlierRun, Inputs
from gpusa.scenario.network import SlicedNetwork, catalogue_numbers, track_of
from gpusa.settings import FILE_OPTIONS, ProblemOptions, SearchOptions, SourceOptions
from gpusa.terminals.hardware import PROPERTIES
from gpusa.wording import counted

_SLACK_SECONDS = 1e-3
_SAME_SATELLITE_KM = 2000  # between two element sets' positions, after a few days of manoeuvres
_SLICES_FOR_USUAL = 48
_LIMITS = (
    *("graze_km", "max_range_km", "margin_km", "link_rates", "max_changes", "change_cost"),
    *("outages", "setup_seconds", "plan_setup", "max_degree", "max_links"),
    *(each.name for each in fields(ProblemOptions) if each.metadata["panel"] in ("Limits", "Terminals")),
)


def open_earlier(given: str | InMemory) -> Run:
    if isinstance(given, InMemory):
        if not isinstance(given.value, Run):
            raise InputError(f"after must be a plan or a run's folder, not {type(given.value).__name__}.")
        return given.value
    try:
        return open_finished(Path(given))
    except InputError as error:
        raise InputError(f"--after: {error}") from None


def origin_of(run: Run) -> float:
    """When the first of a row of runs began. Shells, which have no epoch, stood at their start then."""
    join = run.manifest.get("after")
    return seconds_of(datetime.fromisoformat(join["origin"])) if join else start_of(run)


def times_after(run: Run, options: SourceOptions, own_slice_length: bool) -> SourceOptions:
    """Unless the user says otherwise, the new run starts where that one ends, with slices as long."""
    start = options.start or iso(start_of(run) + len(run.slices) * run.slice_seconds)
    if seconds_of(datetime.fromisoformat(start)) < start_of(run) - _SLACK_SECONDS:
        raise InputError(
            f"--start is before the run of --after, which begins at {iso(start_of(run))}. Give a later one."
        )
    return replace(options, start=start, slice_seconds=options.slice_seconds if own_slice_length else run.slice_seconds)


def _positions_then(run: Run, elapsed: float) -> Array | None:
    slices = elapsed / run.slice_seconds
    index = min(int(slices), len(run.slices) - 1)
    track = run.slices[index].track
    if track is None or slices > len(run.slices) + _SLACK_SECONDS:
        return None
    return np.asarray(track[round(min(slices - index, 1) * (len(track) - 1))])


def match_satellites(run: Run, network: SlicedNetwork) -> Array:
    """For each satellite of the run, its index in the network, or NONE.

    Names are changed and catalogue numbers reused. So the two together count first, then the name, and the number
    alone only for a satellite that is about where it should be. Among namesakes, the nearest is the one.
    """
    old = list(zip(run.names, run.manifest.get("catalogue_numbers") or [None] * len(run.names), strict=True))
    new = list(zip(network.names, catalogue_numbers(network), strict=True))
    then, track = _positions_then(run, network.start - start_of(run)), track_of(network, 0)
    found = np.full(len(old), NONE, np.int32)

    def apart_km(earlier: int, later: int) -> float:
        return 0.0 if then is None or track is None else math.dist(then[earlier], track[0, later])

    def match_by(key: Callable[[str, str | None], Hashable], within_km: float) -> None:
        waiting, taken = defaultdict(list), set(found.tolist())
        for index in (each for each in range(len(new)) if each not in taken):
            waiting[key(*new[index])].append(index)
        waiting.pop(None, None)
        for index in np.flatnonzero(found == NONE).tolist():
            rivals = waiting[key(*old[index])]
            if rivals and (best := min((apart_km(index, each), each) for each in rivals))[0] < within_km:
                found[index] = best[1]
                rivals.remove(best[1])

    match_by(lambda name, number: (name.casefold(), number), math.inf)
    match_by(lambda name, number: name.casefold(), math.inf)
    match_by(lambda name, number: number, _SAME_SATELLITE_KM)
    return found


def _renumbered(run: Run, index: int, numbers: Array, with_terminals: bool) -> SliceLinks:
    plan = run.slices[index]
    links = numbers[plan.links]
    ends = np.argsort(links, axis=1)
    links = np.take_along_axis(links, ends, axis=1)
    order = np.lexsort(links.T[::-1])
    if plan.terminals is None or not with_terminals:
        return SliceLinks(links[order])
    return SliceLinks(links[order], np.take_along_axis(plan.terminals, ends, axis=1)[order])


def _usual_links(run: Run, numbers: Array) -> Array:
    """Those that were up in more than half of the slices. They keep the limit on terminals, or nearly."""
    chosen = np.unique(np.linspace(0, len(run.slices) - 1, _SLICES_FOR_USUAL).astype(int))
    seen = np.vstack([_renumbered(run, index, numbers, False).links for index in chosen])
    links, times = np.unique(seen, axis=0, return_counts=True)
    return np.asarray(links[2 * times > len(chosen)])


def _notes(join: Join, seconds_between: float) -> list[str]:
    notes = [
        f"{counted(len(names), 'satellite')} {verb} since the earlier run: {listed(names)}."
        for verb, names in (("came", join["came"]), ("went", join["went"]))
        if names
    ]
    if seconds_between > _SLACK_SECONDS:
        notes.append(f"The earlier run ends {seconds_between:,g} s before this one starts. Its last links are taken.")
    return notes


def _lacking_limits(run: Run, inputs: Inputs, options: ProblemOptions, search: SearchOptions | None) -> list[str]:
    """A limit that is not given again is gone. `search` is None for `evaluate`."""
    before, hardware = run.manifest["options"], inputs.hardware
    if before.get("static"):  # which cannot follow another run
        before = before | {"max_changes": 0}
    defaults = recorded(SourceOptions(), ProblemOptions(), SearchOptions())
    now = recorded(inputs.network.options, options, *([search] if search else []))
    in_hardware = {"terminal_sectors" if name == "sector_deg" else name for name in hardware.properties}
    lacking = [
        flag_name(name) + _as_given(name, before[name])
        for name in _LIMITS
        if name in now and name not in in_hardware and now[name] == defaults[name] != before.get(name, defaults[name])
    ]
    if options.hardware is not None:  # otherwise the whole file is named
        had = (name for name in PROPERTIES if f"the hardware's {name}" in run.manifest.get("rules", []))
        lacking += [f"the hardware's {name}" for name in had if name not in hardware.properties and not now.get(name)]
    if not lacking:
        return []
    return [
        f"The earlier run had {listed(lacking, len(lacking))}, which this one lacks. --after inherits no limit, so "
        "give again any that should hold."
    ]


def _as_given(name: str, value: Any) -> str:
    if isinstance(value, list):
        return " {:g}:{:g}".format(*value)
    if isinstance(value, float):
        return f" {value:g}"
    return "" if value is True else f" {Path(value).name if name in FILE_OPTIONS else value}"


def joined(inputs: Inputs, run: Run, options: ProblemOptions, search: SearchOptions | None) -> Inputs:
    """The inputs, with what the earlier run leaves to this one."""
    network, seconds = inputs.network, inputs.network.options.slice_seconds
    found, elapsed = match_satellites(run, network), network.start - start_of(run)
    if (found == NONE).all():
        raise InputError(
            f"The run of --after shares no satellite with this source: it has {listed(run.names, 3)}, and this has "
            f"{listed(network.names, 3)}. Give the same constellation, or leave --after out."
        )
    numbers = np.where(found == NONE, network.satellites, found).astype(np.int32)

    def slice_at(own_slices: float) -> int:
        return max(0, math.floor((elapsed + own_slices * seconds) / run.slice_seconds))

    def links_in(indices: list[int]) -> list[SliceLinks]:
        return [_renumbered(run, index, numbers, inputs.hardware.numbered) for index in indices]

    back = max(1, math.ceil((options.setup_seconds or 0) / seconds))
    indices = [min(slice_at(-each - _SLACK_SECONDS), len(run.slices) - 1) for each in reversed(range(back))]
    history, readiness = links_in(indices), None
    if options.setup_seconds or inputs.hardware.turns:
        readiness = readiness_at_join(run, indices[-1], elapsed, numbers, inputs, options.setup_seconds or 0)
    overlap = links_in([index for each in range(network.slices) if (index := slice_at(each + 0.5)) < len(run.slices)])
    join: Join = {
        "run": str(run.folder or "a plan in memory"),
        "origin": iso(origin_of(run)),
        "came": [network.names[index] for index in np.setdiff1d(np.arange(network.satellites), found)],
        "went": [run.names[index] for index in np.flatnonzero(found == NONE)],
        "overlap": len(overlap),
    }
    digest = hashlib.sha256(b"".join(each.links.tobytes() for each in (*history, *overlap))).hexdigest()
    return replace(
        inputs,
        earlier=EarlierRun(history, overlap, _usual_links(run, numbers), join, readiness),
        warnings=(
            *inputs.warnings,
            *_notes(join, elapsed - len(run.slices) * run.slice_seconds),
            *_lacking_limits(run, inputs, options, search),
        ),
        digests=inputs.digests | {"after": digest},
    )
