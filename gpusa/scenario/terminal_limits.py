"""Applies the terminals' limits to a slice's links, for the whole slice."""

import math
from collections.abc import Iterator

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.orbits.constellation import Fleet, Slice
from gpusa.orbits.frames import sun_direction
from gpusa.orbits.margins import FRAME_DOUBT_PER_KM, relative_speeds_km_s, widened
from gpusa.orbits.pointing import (
    INTERVALS,
    WINDOW_SECONDS,
    Pointing,
    frames_of,
    pointing_through,
    pointing_without_motion,
)
from gpusa.orbits.walker import Shell
from gpusa.scenario.network import SlicedNetwork, slice_of
from gpusa.terminals.hardware import ANY_TERMINAL, LIMITS, Hardware

_PAIRS_AT_ONCE = 2**15
_ONE_PLANE_DEG, _ONE_SHELL_PLANE_DEG = 1.0, 1e-3  # among real orbits, which a margin may tilt apart; and in shells


def refuse_unknowable(network: SlicedNetwork, hardware: Hardware) -> None:
    for limit in hardware.properties if not isinstance(network.feed, Fleet) else ():
        needs = LIMITS[limit].needs if limit in LIMITS else "orbits"
        if needs == "orbits" or (needs and slice_of(network, 0).points is None):
            what = "velocities and dates" if needs == "orbits" else needs
            raise InputError(
                f"{hardware.title(limit)} needs {what}, and this source has none. Leave it out, or give a shell, "
                "element sets or ephemerides."
            )


def _pointings(network: SlicedNetwork, in_service: Array, view: Slice) -> Iterator[tuple[slice, Pointing]]:
    """For each stretch of the slice, and each lot of its pairs."""
    feed, seconds, margin_km = network.feed, network.options.slice_seconds, network.options.margin_km
    if not isinstance(feed, Fleet):
        pointing = pointing_without_motion(view.points, view.pairs, view.km)
        yield slice(None), widened(pointing, margin_km, np.nan)
        return
    windows, satellites = math.ceil(seconds / WINDOW_SECONDS), np.flatnonzero(network.kept)[in_service]
    span, plane_deg = seconds / windows, max(0.0, _ONE_PLANE_DEG - math.degrees(FRAME_DOUBT_PER_KM * margin_km))
    if all(isinstance(group, Shell) for group in feed.groups):
        plane_deg = min(plane_deg, _ONE_SHELL_PLANE_DEG)
    for begin in (view.number + np.arange(windows) / windows) * seconds:
        frames = np.ascontiguousarray(frames_of(feed.states_over(begin, span, INTERVALS)[:, satellites]))
        sun = sun_direction(network.start + begin + span / 2)
        for first in range(0, len(view.pairs), _PAIRS_AT_ONCE):
            lot = slice(first, first + _PAIRS_AT_ONCE)
            pointing = pointing_through(frames, span, sun, view.pairs[lot], plane_deg)
            if margin_km:
                pointing = widened(pointing, margin_km, relative_speeds_km_s(frames, view.pairs[lot]))
            yield lot, pointing


def masks_by_limit(network: SlicedNetwork, in_service: Array, hardware: Hardware, view: Slice) -> dict[str, Array]:
    """By the title of each limit in force: the (pairs, 2) masks of the terminals that keep it."""
    masks = {limit: np.full(view.pairs.shape, ANY_TERMINAL, np.uint8) for limit in hardware.limits}
    numbers = np.flatnonzero(in_service)
    for lot, pointing in _pointings(network, in_service, view) if masks else ():
        for limit, own in masks.items():
            own[lot] &= hardware.terminal_mask(limit, pointing, numbers[view.pairs[lot]])
    return {hardware.title(limit): own for limit, own in masks.items()}
