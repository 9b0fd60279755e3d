"""Which element sets, and which ephemerides, are of one object. Labels are reused, so the orbit must agree too."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import cache
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.earth import DAY, EARTH_RADIUS_KM, MU_KM3_S2, julian
from gpusa.orbits.elements import ElementSet
from gpusa.orbits.ephemeris import SLACK_SECONDS, Ephemeris, Segment

_DESIGNATOR = re.compile(r"(\d\d|\d{4}-)(?!000)\d{3}[A-Z]{1,3}")
_J2 = 1.08263e-3
_PHASE_KNOWN_DAYS = 3  # after that, drag and manoeuvres may have moved a satellite anywhere along its orbit
_SAME_EPOCH_DAYS = 1e-3
_SAME_PLACE_KM = {True: 100.0, False: 1.0}  # for ephemerides with one label, and for those without any


class Trust(Enum):
    """What tells satellites apart. Only runs that an earlier release began use anything but ALL."""

    LABELS = auto()  # catalogue numbers and names, exactly as written
    ORBITS = auto()  # those, where the orbits agree
    ALL = auto()  # also designators, and the kinds of object in STK's reports


def _plane_tolerance(days: Array) -> Array:
    """In radians. A satellite that raises its orbit drifts from the plane that its old elements predict."""
    return np.asarray(np.radians(0.5 + 0.3 * days))


def _in_plane_with(sets: Array, own: Array) -> Array:
    """Which rows of epoch, semi-major axis, eccentricity, inclination and node may be the orbit of the row `own`."""
    epoch, axis, eccentricity, tilt, node = sets.T
    days = abs(own[0] - epoch) / DAY
    turns = np.sqrt(MU_KM3_S2 / axis**3) * (own[0] - epoch)
    node = node - 1.5 * _J2 * (EARTH_RADIUS_KM / (axis * (1 - eccentricity**2))) ** 2 * np.cos(tilt) * turns
    cosine = np.cos(tilt) * np.cos(own[3]) + np.sin(tilt) * np.sin(own[3]) * np.cos(node - own[4])
    same_size = abs(axis / own[1] - 1) < 0.002 + 0.003 * days
    same_tilt = abs(tilt - own[3]) < np.radians(0.5 + 0.005 * days)
    return np.asarray(same_size & same_tilt & (np.arccos(cosine.clip(-1, 1)) < _plane_tolerance(days)))


def _objects_under_one_number(sets: list[ElementSet]) -> list[list[ElementSet]]:
    record = cache(ElementSet.record)

    def continues(old: ElementSet, new: ElementSet) -> bool:
        days, named = (new.epoch - old.epoch) / DAY, old.name != old.number and new.name != new.number
        renamed = named and old.name.casefold() != new.name.casefold()
        if not renamed and days > (_SAME_EPOCH_DAYS if named else _PHASE_KNOWN_DAYS):
            return True
        when = tuple(map(float, julian(new.epoch)))
        apart_km = math.dist(record(old).sgp4(*when)[1], record(new).sgp4(*when)[1])
        return apart_km < 30 + 300 * min(days, _PHASE_KNOWN_DAYS) * (1 + min(days, _PHASE_KNOWN_DAYS))

    objects: list[list[ElementSet]] = []
    latest = np.empty((len(sets), 5))
    for each in sorted(sets, key=lambda each: each.epoch):
        own = np.array(
            [each.epoch, each.semi_major_km, each.eccentricity, *np.radians([each.inclination_deg, each.node_deg])]
        )
        rivals = np.flatnonzero(_in_plane_with(latest[: len(objects)], own))
        place = next((int(at) for at in rivals if continues(objects[at][-1], each)), len(objects))
        if place == len(objects):
            objects.append([])
        objects[place].append(each)
        latest[place] = own
    return objects


def _is_one_history(sets: list[ElementSet]) -> bool:
    """Where the name and a real designator agree too, they outweigh any change of orbit between two epochs."""
    labels = {(each.name.casefold(), each.designator) for each in sets}
    if np.ptp([each.inclination_deg for each in sets]) > 1:  # no satellite has the fuel for that
        return False
    orbits = {(each.epoch, each.node_deg, each.anomaly_deg, each.revolutions_per_day) for each in sets}
    return (
        len(labels) == 1
        and bool(_DESIGNATOR.fullmatch(sets[0].designator))
        and len(orbits) == len({each.epoch for each in sets})
    )


def element_objects(sets: Sequence[ElementSet], trust: Trust = Trust.ALL) -> list[list[ElementSet]]:
    """Each object's element sets."""
    numbered = defaultdict(list)
    for each in sets:
        numbered[each.number].append(each)
    objects = []
    for group in numbered.values():
        is_one = trust is Trust.LABELS or len(group) == 1 or (trust is Trust.ALL and _is_one_history(group))
        objects += [group] if is_one else _objects_under_one_number(group)
    return objects


def _plane_and_size(segment: Segment) -> Array:
    """The orbit's unit normal, and the logarithm of its angular momentum."""
    step = min(1.0, (segment.times[-1] - segment.times[0]) / 2)
    momentum = np.cross(*segment.at(segment.times[0] + np.array([0, step]))) / step
    size = np.linalg.norm(momentum) or 1
    return np.append(momentum / size, np.log(size))


def _agree(one: Ephemeris, other: Ephemeris) -> bool:
    """Where they overlap, they must be in one place. Where they do not, a shared label and a like orbit decide."""
    gaps_km: list[Any] = []
    for own in one.segments:
        for theirs in other.segments:
            first, last = max(own.first, theirs.first), min(own.last, theirs.last)
            if first <= last + SLACK_SECONDS:
                gaps_km.append(np.linalg.norm(own.at(np.array([first])) - theirs.at(np.array([first]))))
    if gaps_km or one.label is None:
        return bool(gaps_km) and max(gaps_km) < _SAME_PLACE_KM[one.label is not None]
    own, theirs = one.segments[-1], other.segments[0]
    days, difference = abs(theirs.first - own.first) / DAY, _plane_and_size(own) - _plane_and_size(theirs)
    return bool(np.linalg.norm(difference[:3]) < np.radians(2 + 8 * days) and abs(difference[3]) < 0.01 + 0.002 * days)


def ephemeris_objects(pieces: Sequence[Ephemeris], by_label: bool = False) -> list[Ephemeris | None]:
    """For each piece, its whole object if it is that object's first piece, and otherwise None.

    With `by_label`, the pieces of one file with one label are one object, and no others are.
    """
    objects: list[Ephemeris | None] = []
    places: dict[Any, list[int]] = defaultdict(list)
    shapes = [_plane_and_size(piece.segments[0]) for piece in pieces] if len(pieces) > 1 else []

    def is_of(piece: Ephemeris, known: Ephemeris, place: int) -> bool:
        if by_label:
            return True
        if piece.label is None:  # any file could be a rival, so the cheap tests come first
            if known.segments[0].times[0] == piece.segments[0].times[0]:
                return math.dist(known.segments[0].points[0], piece.segments[0].points[0]) < _SAME_PLACE_KM[False]
            if math.dist(shapes[place], shapes[len(objects)]) > 0.3:
                return False
        return _agree(known, piece)

    for piece in pieces:
        rivals = places[(piece.path, piece.label) if by_label else piece.label]
        for place in rivals:
            if (known := objects[place]) and is_of(piece, known, place):
                segments = sorted((*known.segments, *piece.segments), key=lambda each: each.first)
                objects[place] = replace(known, segments=tuple(segments))
                objects.append(None)
                break
        else:
            rivals.append(len(objects))
            objects.append(piece)
    return objects
