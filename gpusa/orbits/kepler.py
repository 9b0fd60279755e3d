"""Two-body motion from Keplerian elements."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.earth import MU_KM3_S2, period_seconds, turned
from gpusa.orbits.osculating import Orbits, orbits_of

_NEWTON_STEPS = 12  # from this first guess, enough up to an eccentricity of 0.999


def two_body_positions(orbits: Orbits, elapsed: Array) -> Array:
    """(times, satellites, 3) in km. `elapsed` is in seconds: (times, 1), or (times, satellites) for their own times."""
    axis, eccentricity = orbits.semi_major_km, orbits.eccentricity
    tilt, node, perigee, anomaly = np.radians(orbits[2:])
    mean = (anomaly + 2 * np.pi * elapsed / period_seconds(axis) + np.pi) % (2 * np.pi) - np.pi
    eccentric = mean + 0.85 * eccentricity * np.sign(mean)
    for _ in range(_NEWTON_STEPS):
        eccentric -= (eccentric - eccentricity * np.sin(eccentric) - mean) / (1 - eccentricity * np.cos(eccentric))
    along, across = axis * (np.cos(eccentric) - eccentricity), axis * np.sqrt(1 - eccentricity**2) * np.sin(eccentric)
    x, y, _ = np.moveaxis(turned(np.stack([along, across, 0 * along], axis=-1), perigee), -1, 0)
    return turned(np.stack([x, y * np.cos(tilt), y * np.sin(tilt)], axis=-1), node)


@np.errstate(all="ignore")  # points that lie on no orbit give NaN
def orbit_through(before: Array, middle: Array, after: Array) -> Orbits:
    """By Gibbs's method, from three (orbits, 3) positions some degrees apart. The anomaly is that at the middle one."""
    points = (before, middle, after)
    radii = [np.linalg.norm(each, axis=1, keepdims=True) for each in points]
    crosses = [np.cross(points[(at + 1) % 3], points[(at + 2) % 3]) for at in range(3)]
    plane, weighted = sum(crosses), sum(radius * cross for radius, cross in zip(radii, crosses, strict=True))
    lean = sum(points[at] * (radii[(at + 1) % 3] - radii[(at + 2) % 3]) for at in range(3))
    scale = np.sqrt(MU_KM3_S2 / np.sum(weighted * plane, axis=1, keepdims=True))
    return orbits_of(np.hstack([middle, scale * (np.cross(plane, middle) / radii[1] + lean)]))


def mean_anomaly_deg(true_deg: Array, eccentricity: Array) -> Array:
    true = np.radians(true_deg)
    eccentric = np.arctan2(np.sqrt(1 - eccentricity**2) * np.sin(true), eccentricity + np.cos(true))
    return np.asarray(np.degrees(eccentric - eccentricity * np.sin(eccentric)))


class KeplerOrbit(NamedTuple):
    name: str
    epoch: float | None  # None where the elements hold at the run's start
    elements: tuple[float, ...]  # in the order of `Orbits`


@dataclass(frozen=True)
class KeplerOrbits:
    """Satellites that move as a shell's do, on two-body orbits."""

    orbits: tuple[KeplerOrbit, ...]

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.orbits]

    def positions(self, start: float, elapsed: Array) -> Array:
        ages = np.array([0.0 if each.epoch is None else start - each.epoch for each in self.orbits])
        return two_body_positions(Orbits(*np.array([each.elements for each in self.orbits]).T), elapsed[:, None] + ages)
