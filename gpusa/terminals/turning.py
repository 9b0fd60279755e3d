"""When a terminal has turned to a new partner. The search and the finished plan both ask here, so they agree.

Times are seconds from the run's start. A *sight* leads from a satellite to another, in km along the first one's own
forward, right and up. A terminal's *aim* is the sight that it last had, and the time since which it is free to turn.
"""

import math
from typing import NamedTuple

from gpusa.arrays import Array, int64
from gpusa.compiled.jit import hot, inlined, inner
from gpusa.compiled.references import by_reference
from gpusa.orbits.margins import FRAME_DOUBT_PER_KM
from gpusa.terminals.hardware import WIDEST_TURN_DEG

Vector = tuple[float, float, float]
SINCE, AIM_SIZE = 3, 4  # an aim's time follows its sight, which is NaN where it is not known
_DOUBT_DEG = 0.01  # of the positions between two knots


@by_reference
class Courses(NamedTuple):
    """Where the satellites are, at any time within some *knots*. Those are evenly spaced over the whole run."""

    states: Array  # (knots, n, 6) positions and velocities
    first_knot: int
    knot_seconds: float
    margin_km: float


@inlined
def _along_axis(courses: Courses, knot: int, share: float, satellite: int, axis: int) -> tuple[float, float]:
    """Position and velocity, on the cubic that has both right at the knots."""
    states, seconds = courses.states, courses.knot_seconds
    begin, way = states[knot, satellite, axis], states[knot + 1, satellite, axis] - states[knot, satellite, axis]
    leaving, arriving = seconds * states[knot, satellite, 3 + axis], seconds * states[knot + 1, satellite, 3 + axis]
    square, cube = 3 * way - 2 * leaving - arriving, leaving + arriving - 2 * way
    return begin + share * (leaving + share * (square + share * cube)), leaving + share * (
        2 * square + 3 * share * cube
    )


@inlined
def _state(courses: Courses, time: float, satellite: int) -> tuple[Vector, Vector]:
    """Past the last knot, which is the run's end, a satellite is taken to stay where it is."""
    knot = min(int64(time / courses.knot_seconds), courses.first_knot + len(courses.states) - 2)
    share, place = min(time / courses.knot_seconds - knot, 1.0), knot - courses.first_knot
    x, dx = _along_axis(courses, place, share, satellite, 0)
    y, dy = _along_axis(courses, place, share, satellite, 1)
    z, dz = _along_axis(courses, place, share, satellite, 2)
    return (x, y, z), (dx, dy, dz)


@inlined
def _dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@inlined
def _cross(one: Vector, other: Vector) -> Vector:
    return (
        one[1] * other[2] - one[2] * other[1],
        one[2] * other[0] - one[0] * other[2],
        one[0] * other[1] - one[1] * other[0],
    )


@inlined
def _part_along(vector: Vector, axis: Vector) -> float:
    return _dot(vector, axis) / math.sqrt(_dot(axis, axis))


@inner
def sight_at(courses: Courses, time: float, here: int, there: int) -> Vector:
    (up, velocity), other = _state(courses, time, here), _state(courses, time, there)[0]
    line, right = (other[0] - up[0], other[1] - up[1], other[2] - up[2]), _cross(velocity, up)
    return _part_along(line, _cross(up, right)), _part_along(line, right), _part_along(line, up)


@inlined
def _turn_deg(old: Vector, new: Vector, margin_km: float) -> float:
    """At most, for satellites within the margin."""
    old_km, new_km = math.sqrt(_dot(old, old)), math.sqrt(_dot(new, new))
    if not (old_km > 4 * margin_km and new_km > 4 * margin_km):  # also where the old sight is not known
        return WIDEST_TURN_DEG
    angle = math.acos(min(max(_dot(old, new) / (old_km * new_km), -1.0), 1.0))
    angle += 2 * margin_km * (1 / (old_km - 2 * margin_km) + 1 / (new_km - 2 * margin_km) + FRAME_DOUBT_PER_KM)
    return min(math.degrees(angle) + _DOUBT_DEG, WIDEST_TURN_DEG)


@inner
def turning_seconds(
    courses: Courses, old: Vector, since: float, deg_s: float, start: float, here: int, there: int
) -> int:
    """The whole seconds after a link's start until this terminal points at its partner. It turns the shortest way to
    where the partner is at the start, and goes on if the partner has moved away by then.
    """
    seconds = 0
    while since + WIDEST_TURN_DEG / deg_s > start + seconds:
        arrival = since + _turn_deg(old, sight_at(courses, start + seconds, here, there), courses.margin_km) / deg_s
        if arrival <= start + seconds:
            break
        seconds = max(seconds + 1, int64(math.ceil(arrival - start)))
    return seconds


@hot
def find_sights(courses: Courses, time: float, ends: Array, sights: Array) -> None:
    """For rows of a satellite and its partner."""
    for row in range(len(ends)):
        sights[row, 0], sights[row, 1], sights[row, 2] = sight_at(
            courses, time, int64(ends[row, 0]), int64(ends[row, 1])
        )


@hot
def find_turning_seconds(courses: Courses, start: float, ends: Array, aims: Array, deg_s: Array, found: Array) -> None:
    """For rows of a satellite and its new partner, with the terminal's aim and rate."""
    for row in range(len(ends)):
        old, here, there = (aims[row, 0], aims[row, 1], aims[row, 2]), int64(ends[row, 0]), int64(ends[row, 1])
        found[row] = turning_seconds(courses, old, aims[row, SINCE], deg_s[row], start, here, there)
