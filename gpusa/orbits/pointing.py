"""Where a terminal must point, in its satellite's own frame.

That frame has *up* away from the Earth's centre, *forward* along the horizontal part of the inertial velocity, and
*right* to complete it. Azimuth runs from forward to right, and elevation from the horizontal to up.
"""

import math
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.jit import hot, inlined

INTERVALS = 32  # between the samples of a window
WINDOW_SECONDS = 64
_FEWEST_INTERVALS = 4
_WANTED_TURN, _MOST_TURN = 0.05, 0.2  # radians between samples. Beyond the second, the samples prove nothing.
_SUN_DOUBT_DEG = 0.02  # aberration, parallax and the Sun's own motion in a window
_SLEW_DOUBT_DEG_S = 2e-4  # the drift of the orbit's plane
_POSITION, _VELOCITY, _FORWARD, _RIGHT, _UP = 0, 3, 6, 9, 12  # places in a frame
_AZIMUTH, _ELEVATION_SINE, _SLEW, _SUN_COSINE, _RANGE = range(5)


class Pointing(NamedTuple):
    """The extremes over a stretch of time. Each is (links, 2), for the terminals at the two ends."""

    least_azimuth_deg: Array  # the most follows it without a jump at 360
    most_azimuth_deg: Array
    least_elevation_deg: Array
    most_elevation_deg: Array
    slew_deg_s: Array
    sun_deg: Array
    least_km: Array
    most_km: Array
    latitude_deg: Array  # of that end, north or south; 0 for a link within a plane


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def frames_of(states: Array) -> Array:
    """From (..., 6) positions and velocities: (..., 15), which adds the directions forward, right and up."""
    up = _unit(states[..., :3])
    right = _unit(np.cross(states[..., 3:6], up))
    return np.concatenate([states[..., :6], np.cross(up, right), right, up], axis=-1)


def look_angles(frames: Array, own: Array, other: Array) -> Array:
    """(links, 3): the azimuth, elevation and range in km from each satellite of `own` to that of `other`."""
    sight = frames[other, :3] - frames[own, :3]
    forward, right, up = np.einsum("lax,lx->al", frames[own, _FORWARD:].reshape(-1, 3, 3), sight)
    azimuth, elevation = np.degrees([np.arctan2(right, forward), np.arctan2(up, np.hypot(forward, right))])
    return np.column_stack([azimuth % 360, elevation, np.linalg.norm(sight, axis=1)])


@inlined
def _along(own: Array, other: Array, part: int, axis: int) -> float:
    """The difference in position or velocity, along one of `own`'s axes."""
    total = 0.0
    for index in range(3):
        total += (other[part + index] - own[part + index]) * own[axis + index]
    return total


@inlined
def _sample(own: Array, other: Array, sun: Array, values: Array) -> None:
    x, y, z = (
        _along(own, other, _POSITION, _FORWARD),
        _along(own, other, _POSITION, _RIGHT),
        _along(own, other, _POSITION, _UP),
    )
    speed = radius = sunward = 0.0
    for index in range(3):
        speed += own[_VELOCITY + index] * own[_FORWARD + index]
        radius += own[index] * own[_UP + index]
        sunward += (other[index] - own[index]) * sun[index]
    pitch = speed / radius  # the frame's own turn, in radians a second
    dx, dy = _along(own, other, _VELOCITY, _FORWARD) - pitch * z, _along(own, other, _VELOCITY, _RIGHT)
    dz = _along(own, other, _VELOCITY, _UP) + pitch * x
    km = max(math.sqrt(x * x + y * y + z * z), 1e-9)
    values[_AZIMUTH], values[_ELEVATION_SINE], values[_SUN_COSINE], values[_RANGE] = (
        math.atan2(y, x),
        z / km,
        sunward / km,
        km,
    )
    values[_SLEW] = math.sqrt((y * dz - z * dy) ** 2 + (z * dx - x * dz) ** 2 + (x * dy - y * dx) ** 2) / (km * km)


@inlined
def _fastest_turn(frames: Array, a: int, b: int, seconds: float) -> float:
    """In radians a second, from the relative speed and the closest approach of a straight flight."""
    middle, km2, speed2, closing = frames[INTERVALS // 2], 0.0, 1e-18, 0.0
    for index in range(3):
        apart, moving = middle[b, index] - middle[a, index], middle[b, _VELOCITY + index] - middle[a, _VELOCITY + index]
        km2, speed2, closing = km2 + apart * apart, speed2 + moving * moving, closing - apart * moving
    when = min(max(closing / speed2, -seconds / 2), seconds / 2)
    return math.sqrt(speed2 / max(km2 - 2 * when * closing + when * when * speed2, 1e-18))


@inlined
def _bound(values: Array, count: int, kind: int, extremes: Array) -> None:
    """Between samples, a parabola passes them by an eighth of its second difference at most. We allow twice that."""
    least = most = values[0, kind]
    bend = 0.0
    for at in range(1, count):
        least, most = min(least, values[at, kind]), max(most, values[at, kind])
        if at > 1:
            bend = max(bend, abs(values[at, kind] - 2 * values[at - 1, kind] + values[at - 2, kind]))
    extremes[kind, 0], extremes[kind, 1] = least - bend / 4, most + bend / 4


@hot
def _find_extremes(frames: Array, seconds: float, sun: Array, pairs: Array, values: Array, extremes: Array) -> None:
    for link in range(len(pairs)):
        turn = _fastest_turn(frames, pairs[link, 0], pairs[link, 1], seconds) * seconds / INTERVALS
        stride = INTERVALS // _FEWEST_INTERVALS
        while stride > 1 and turn * stride > _WANTED_TURN:
            stride //= 2
        for end in range(2):
            own, count, leaps = extremes[link, end], INTERVALS // stride + 1, False
            for at in range(count):
                _sample(
                    frames[at * stride, pairs[link, end]], frames[at * stride, pairs[link, 1 - end]], sun, values[at]
                )
                if at:
                    step = values[at, _AZIMUTH] - values[at - 1, _AZIMUTH]
                    step -= 2 * math.pi * math.floor(step / (2 * math.pi) + 0.5)
                    values[at, _AZIMUTH] = values[at - 1, _AZIMUTH] + step
                    leaps |= abs(step) > 2 * _MOST_TURN  # as when the partner passes overhead
            for kind in range(_RANGE + 1):
                _bound(values, count, kind, own)
                if turn > _MOST_TURN or (leaps and kind == _AZIMUTH):
                    own[kind, 0], own[kind, 1] = (0.0, own[kind, 1]) if kind == _RANGE else (-1e9, 1e9)


def pointing_through(frames: Array, seconds: float, sun: Array, pairs: Array, plane_deg: float) -> Pointing:
    """`frames` is (INTERVALS + 1, n, 15), evenly over so many seconds. Planes within `plane_deg` count as one."""
    extremes = np.empty((len(pairs), 2, _RANGE + 1, 2))
    _find_extremes(
        frames, seconds, sun, np.ascontiguousarray(pairs, np.int32), np.empty((INTERVALS + 1, _RANGE + 1)), extremes
    )
    azimuth, elevation, slew, sunward, km = extremes.transpose(2, 3, 0, 1)
    heights = abs(frames[:, :, _UP + 2])
    highest = heights.max(axis=0) + abs(np.diff(frames[:, :, _UP + 2], 2, axis=0)).max(axis=0) / 4
    poles = frames[0, :, _RIGHT:_UP]
    crosses = np.einsum("lx,lx->l", poles[pairs[:, 0]], poles[pairs[:, 1]]) < math.cos(math.radians(plane_deg))
    (least_azimuth, most_azimuth), (lowest, steepest) = (
        np.degrees(azimuth),
        np.degrees(np.arcsin(elevation.clip(-1, 1))),
    )
    return Pointing(
        least_azimuth_deg=least_azimuth,
        most_azimuth_deg=most_azimuth,
        least_elevation_deg=lowest,
        most_elevation_deg=steepest,
        slew_deg_s=np.degrees(slew[1]) + _SLEW_DOUBT_DEG_S,
        sun_deg=(np.degrees(np.arccos(sunward[1].clip(-1, 1))) - _SUN_DOUBT_DEG).clip(0),
        least_km=km[0].clip(0),
        most_km=km[1],
        latitude_deg=np.degrees(np.arcsin(highest.clip(0, 1)))[pairs] * crosses[:, None],
    )


def pointing_without_motion(points: Array | None, pairs: Array, km: Array) -> Pointing:
    """For a source without orbits. What it cannot tell is NaN."""
    both, unknown = np.column_stack([km, km]), np.full((len(km), 2), np.nan)
    elevation = unknown
    if points is not None:
        rise = np.einsum("lex,lex->le", points[pairs[:, ::-1]] - points[pairs], _unit(points)[pairs])
        elevation = np.degrees(np.arcsin((rise / both.clip(1e-9)).clip(-1, 1)))
    return Pointing(unknown, unknown, elevation, elevation, unknown, unknown, both, both, unknown)
