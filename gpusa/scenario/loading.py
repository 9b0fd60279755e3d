"""From sources to a network: one set per object, selection, start time, span, and satellites that fail."""

import hashlib
import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from fnmatch import fnmatchcase
from itertools import compress, groupby
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InfeasibleError, InputError, listed
from gpusa.formats.content import Pass, Sliced
from gpusa.formats.slices.passes import between_satellites, links_in_passes
from gpusa.formats.sources import Source, read_sources
from gpusa.limits import MAX_SATELLITES
from gpusa.options import InMemory, flag_name
from gpusa.orbits.constellation import Fleet, Group
from gpusa.orbits.earth import DAY, EARTH_RADIUS_KM, PAPER_START, iso, seconds_of
from gpusa.orbits.elements import Catalogue, ElementSet
from gpusa.orbits.ephemeris import SLACK_SECONDS, Ephemeris
from gpusa.orbits.identity import Trust, element_objects, ephemeris_objects
from gpusa.orbits.kepler import KeplerOrbit, KeplerOrbits
from gpusa.orbits.osculating import orbits_of, states_of
from gpusa.orbits.slices import cut_off
from gpusa.orbits.walker import Shell, named_shells
from gpusa.scenario.network import SlicedNetwork, restricted, slice_of
from gpusa.scenario.slicing import Timeline, from_passes, from_slices, slice_count
from gpusa.settings import DEFAULT_SLICES, SourceOptions
from gpusa.wording import counted

_MOST_NOTES = 12
STALE_DAYS = 14
_SAME_EPOCH_DAYS = 3
_FAILURE_CHECK_SECONDS = 300
Member = Shell | ElementSet | Ephemeris | KeplerOrbit


def _within(value: Any, span: tuple[float, float] | None) -> Any:
    return span is None or (span[0] <= value) & (value <= span[1])


def _named(names: Sequence[str], options: SourceOptions) -> Array:
    return np.array(
        [options.name is None or fnmatchcase(name.casefold(), options.name.casefold()) for name in names], bool
    )


def _altitude_and_inclination(member: Member) -> tuple[float, float]:
    if isinstance(member, Shell):
        return member.altitude_km, member.inclination_deg
    if isinstance(member, ElementSet):
        return member.semi_major_km - EARTH_RADIUS_KM, member.inclination_deg
    if isinstance(member, KeplerOrbit):
        return member.elements[0] - EARTH_RADIUS_KM, member.elements[2]
    orbit = orbits_of(states_of(lambda elapsed: member.positions(member.first, elapsed)))
    return orbit.altitude_km[0], orbit.inclination_deg[0]


def _is_selected(member: Member, options: SourceOptions) -> bool:
    if not _named(member.names if isinstance(member, Shell) else [member.name], options).any():
        return False
    if options.altitude_km is None and options.inclination_deg is None:
        return True
    altitude, inclination = _altitude_and_inclination(member)
    return bool(_within(altitude, options.altitude_km) and _within(inclination, options.inclination_deg))


def _one_set_each(
    sets: list[ElementSet], start: float | None, trust: Trust, warnings: list[str]
) -> dict[int, ElementSet]:
    """By the `id` of each object's first set, the one to use: that nearest the start, or else the newest."""
    objects, place = element_objects(sets, trust), {id(each): at for at, each in enumerate(sets)}
    if len(objects) < len(sets):
        rule = "the newest" if start is None else "the one nearest the start"
        warnings.append(f"{len(sets) - len(objects)} element sets repeat an object; for each object, {rule} is used.")
    if shared := [number for number, count in Counter(own[0].number for own in objects).items() if count > 1]:
        warnings.append(
            f"Satellites in different orbits share a catalogue number, and are kept apart: {listed(shared)}."
        )
    chosen = {}
    for own in objects:
        own.sort(key=lambda each: place[id(each)])
        best = min(own, key=lambda each: -each.epoch if start is None else abs(each.epoch - start))
        chosen[id(own[0])] = best._replace(decay=math.inf if trust is Trust.LABELS else min(each.decay for each in own))
    return chosen


def _joined(pieces: list[Ephemeris], trust: Trust, warnings: list[str]) -> dict[int, Ephemeris]:
    """By the `id` of each object's first piece, the whole."""
    found = zip(pieces, ephemeris_objects(pieces, trust is Trust.LABELS), strict=True)
    objects = {id(piece): whole for piece, whole in found if whole}
    if spread := len({(each.path, each.label) for each in pieces}) - len(
        {(each.path, each.label) for each in objects.values()}
    ):
        warnings.append(f"{spread} ephemerides continue or repeat an object of another file, and were joined to it.")
    labels = Counter((each.label, each.name) for each in objects.values() if each.label)
    if shared := [name for (_, name), count in labels.items() if count > 1]:
        warnings.append(f"Ephemerides of different orbits share a name, and are kept apart: {listed(shared)}.")
    return objects


def _members(
    sources: list[Source], options: SourceOptions, start: float | None, trust: Trust, warnings: list[str]
) -> list[Member]:
    """Each object once, in the place where it first appears."""
    members = [member for source in sources if isinstance(source.content, list) for member in source.content]
    kept: dict[int, Member] = {id(each): each for each in members if isinstance(each, Shell | KeplerOrbit)}
    kept |= _one_set_each([each for each in members if isinstance(each, ElementSet)], start, trust, warnings)
    kept |= _joined([each for each in members if isinstance(each, Ephemeris)], trust, warnings)
    return [kept[id(each)] for each in members if id(each) in kept and _is_selected(kept[id(each)], options)]


def _note_unselected(given: dict[str, list[Source]], options: SourceOptions, warnings: list[str]) -> None:
    """`given` has the sources of each name that the user gave."""
    flags = [flag_name(name) for name in ("altitude_km", "inclination_deg", "name") if getattr(options, name)]
    for label, sources in given.items() if flags else ():
        members = [each for source in sources if isinstance(source.content, list) for each in source.content]
        orbits = [each for each in members if not isinstance(each, Pass)]
        if orbits and not any(_is_selected(each, options) for each in orbits):
            warnings.append(
                f"No satellite of {label} is selected by {' and '.join(flags)}, so that source is left out."
            )


def _note_far_epochs(members: list[Member], start: float, warnings: list[str]) -> None:
    """Two-body orbits never go stale, but an epoch that is years away was probably misread or mistyped."""
    epochs = {each.name: each.epoch for each in members if isinstance(each, KeplerOrbit) and each.epoch is not None}
    if far := [f"{name} ({iso(epoch)[:10]})" for name, epoch in epochs.items() if abs(epoch - start) > 366 * DAY]:
        warnings.append(
            f"The run starts on {iso(start)[:10]}, over a year from the epoch of {listed(far, 3)}. Check how the "
            "epochs are written, and --date-order and --start."
        )


def _without_decayed(members: list[Member], end: float, warnings: list[str]) -> list[Member]:
    if down := [each.name for each in members if isinstance(each, ElementSet) and each.decay <= end]:
        warnings.append(
            f"Dropped {counted(len(down), 'satellite')} that the catalogue lists as decayed: {listed(down)}."
        )
    return [each for each in members if not isinstance(each, ElementSet) or each.decay > end]


def _default_start(members: list[Member]) -> float:
    """When all ephemerides have begun; or the newest epoch, outliers apart, down to the whole second."""
    if firsts := [member.first for member in members if isinstance(member, Ephemeris)]:
        return max(firsts)
    if epochs := [
        each.epoch for each in members if isinstance(each, ElementSet | KeplerOrbit) and each.epoch is not None
    ]:
        typical = float(np.median(epochs))
        return math.floor(max(epoch for epoch in [*epochs, typical] if epoch <= typical + _SAME_EPOCH_DAYS * DAY))
    return PAPER_START


def _covered_slices(members: list[Member], options: SourceOptions, start: float) -> int:
    ends = [(member.covered_until(start), member.path) for member in members if isinstance(member, Ephemeris)]
    if not ends:
        return slice_count(options, None, DEFAULT_SLICES)
    end, path = min(ends)
    available = math.floor((end - start + SLACK_SECONDS) / options.slice_seconds)
    return slice_count(options, available, DEFAULT_SLICES, f"From {iso(start)}, {path}")


def _without_failed(
    members: list[Member], options: SourceOptions, span: tuple[float, float], warnings: list[str]
) -> list[Member]:
    sets = [member for member in members if isinstance(member, ElementSet)]
    if not sets:
        return members
    samples = min(2 + int((span[1] - span[0]) / _FAILURE_CHECK_SECONDS), 2000)
    failures = {sets[at]: why for at, why in Catalogue(tuple(sets)).failures(np.linspace(*span, samples)).items()}
    named = listed(f"{each.name} ({why})" for each, why in failures.items())
    if failures and not options.drop_failed:
        raise InputError(
            f"{len(failures)} satellites cannot be propagated from {iso(span[0])} to {iso(span[1])}: {named}. "
            "Give --drop-failed to go on without them, or a --start nearer their epochs."
        )
    if failures:
        warnings.append(f"Dropped {len(failures)} satellites that cannot be propagated: {named}.")
    ages = {each.name: abs(each.epoch - span[0]) / DAY for each in sets if each not in failures}
    if stale := [name for name, age in ages.items() if age > STALE_DAYS]:
        warnings.append(
            f"{len(stale)} element sets are stale, up to {max(ages.values()):,.0f} days from the start: "
            f"{listed(stale)}. Their positions may be far off."
        )
    return [member for member in members if not isinstance(member, ElementSet) or member not in failures]


def _groups(members: list[Member]) -> tuple[Group, ...]:
    groups: list[Any] = []
    for kind, run in groupby(members, type):
        alike: tuple[Any, ...] = tuple(run)
        groups += [Catalogue(alike)] if kind is ElementSet else [KeplerOrbits(alike)] if kind is KeplerOrbit else alike
    return tuple(groups)


def _from_orbits(
    sources: list[Source],
    passes: list[Pass],
    options: SourceOptions,
    given: float | None,
    trust: Trust,
    warnings: list[str],
) -> Timeline:
    """With passes too, a link must be in one of them."""
    members = _members(sources, options, given, trust, warnings)
    start = _default_start(members) if given is None else given
    _note_far_epochs(members, start, warnings)
    slices = _covered_slices(members, options, start)
    end = start + slices * options.slice_seconds
    members = _without_failed(_without_decayed(members, end, warnings), options, (start, end), warnings)
    fleet = Fleet(_groups(members), start, options)
    names = [name for group in fleet.groups for name in group.names]
    if passes:
        if strangers := sorted({name for each in passes for name in each.ends} - set(names)):
            warnings.append(
                f"The access reports name {listed(strangers)}, which the other sources lack. Those links are left out."
            )
        fleet = replace(fleet, allowed=links_in_passes(passes, names, start, slices, options).slices)
    return Timeline(fleet, names, start, slices, options)


def _without_isolated(network: SlicedNetwork) -> SlicedNetwork:
    kept, settled, index = np.ones(network.satellites, bool), 0, 0
    while settled < network.slices:  # dropping a satellite can cut off another in an earlier slice
        lost = cut_off(int(kept.sum()), restricted(slice_of(network, index), kept).with_enough(1).pairs)
        kept[np.flatnonzero(kept)[lost]] = False
        settled, index = 1 if lost.any() else settled + 1, (index + 1) % network.slices
    if kept.all():
        return network
    if kept.sum() < 2:
        raise InfeasibleError("No two satellites stay connected in every slice. Relax --graze-km or --max-range-km.")
    selected = network.kept.copy()
    selected[selected] = kept
    note = f"Dropped {np.count_nonzero(~kept)} isolated satellites: {listed(compress(network.names, ~kept))}."
    names = tuple(compress(network.names, kept))
    return replace(network, names=names, warnings=(*network.warnings, note), kept=selected, cache={})


def _each_note_once(notes: list[str]) -> list[str]:
    """Like files give like notes."""
    files: dict[str, list[str]] = {}
    for note in notes:
        path, _, message = note.partition(": ")
        files.setdefault(message or note, []).append(note if not message else path)
    return [
        note if own[0] == note else f"{own[0]}{f' and {len(own) - 1:,} more files' * (len(own) > 1)}: {note}"
        for note, own in files.items()
    ]


def load_network(
    names: Sequence[str | InMemory],
    options: SourceOptions,
    inspecting: bool = False,
    trust: Trust = Trust.ALL,
    origin: float | None = None,
) -> SlicedNetwork:
    """To inspect, one satellite is enough, and those that fail are named in a warning and left out.

    Orbits without an epoch are as described at the time `origin`, or else at the start.
    """
    options = replace(options, drop_failed=True) if inspecting else options
    if not names:
        raise InputError("Give a source: a preset such as iridium, a Walker shell, or a file.")
    warnings: list[str] = []
    read = [(name, list(read_sources(name, options, warnings))) for name in names]
    sources = [source for _, own in read for source in own]
    warnings[:] = _each_note_once(warnings)
    if len(warnings) > _MOST_NOTES:  # as from a folder of like files
        warnings[_MOST_NOTES:] = [f"There are {len(warnings) - _MOST_NOTES:,} more notes on the files."]
    _note_unselected({name if isinstance(name, str) else own[0].label: own for name, own in read}, options, warnings)
    given = seconds_of(datetime.fromisoformat(options.start)) if options.start else None
    items = [item for source in sources if isinstance(source.content, list) for item in source.content]
    passes = [item for item in items if isinstance(item, Pass)]
    only_passes, passes = len(passes) == len(items), between_satellites(passes, trust, warnings)
    if any(isinstance(source.content, Sliced) for source in sources):
        timeline = from_slices(sources, options, given, warnings)
    elif only_passes:
        timeline = from_passes(passes, sources[0].label, options, given)
    else:
        timeline = _from_orbits(sources, passes, options, given, trust, warnings)
    feed, all_names, start, slices, options = timeline
    if origin is not None and isinstance(feed, Fleet):
        feed = replace(feed, age=start - origin)
    catalogues = [group for group in feed.groups if isinstance(group, Catalogue)] if isinstance(feed, Fleet) else []
    epochs = [each.epoch for group in catalogues for each in group.sets]
    kept = _named(all_names, options)
    if not 2 - inspecting <= kept.sum() <= MAX_SATELLITES:
        raise InputError(
            f"{listed(dict.fromkeys(source.label for source in sources))} gives {kept.sum():,} satellites, "
            f"and a network has from 2 to {MAX_SATELLITES:,}. "
            "Check the sources, and any --altitude-km (in km, not metres), --inclination-deg or --name."
        )
    network = SlicedNetwork(
        names=tuple(compress(all_names, kept)),
        slices=slices,
        warnings=tuple(warnings),
        given=tuple(
            each if isinstance(each, InMemory) or named_shells(each) else os.path.abspath(each) for each in names
        ),
        kinds=tuple(dict.fromkeys(source.kind for source in sources)),
        digest=hashlib.sha256(" ".join(source.digest for source in sources).encode()).hexdigest(),
        options=options,
        start=start,
        epochs=(min(epochs), max(epochs)) if epochs else None,
        feed=feed,
        kept=kept,
    )
    return _without_isolated(network) if options.drop_isolated else network
