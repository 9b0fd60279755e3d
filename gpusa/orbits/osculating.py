"""Two-body elements from positions and velocities."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.earth import EARTH_RADIUS_KM, MU_KM3_S2


class Orbits(NamedTuple):
    """One value per satellite. Angles are in degrees."""

    semi_major_km: Array
    eccentricity: Array
    inclination_deg: Array
    node_deg: Array
    perigee_deg: Array
    anomaly_deg: Array

    @property
    def altitude_km(self) -> Array:
        return self.semi_major_km - EARTH_RADIUS_KM


def states_of(positions: Callable[[Array], Array], begin: float = 0.0, step: float = 0.25) -> Array:
    """(n, 6) positions and velocities at `begin`, from differences that look only in the direction of `step`."""
    now, soon, later = positions(begin + np.arange(3) * step)
    return np.hstack([now, (4 * soon - 3 * now - later) / (2 * step)])


@np.errstate(all="ignore")  # a state that is no orbit gives NaN
def orbits_of(states: Array) -> Orbits:
    position, velocity = states[:, :3], states[:, 3:]
    radius, momentum = np.linalg.norm(position, axis=1), np.cross(position, velocity)
    pole = momentum / np.linalg.norm(momentum, axis=1, keepdims=True)
    node = np.arctan2(pole[:, 0], -pole[:, 1] + 0.0)
    to_node = np.column_stack([np.cos(node), np.sin(node), np.zeros_like(node)])

    def angle_from_node(vectors: Array) -> Array:
        return np.asarray(np.arctan2((vectors * np.cross(pole, to_node)).sum(axis=1), (vectors * to_node).sum(axis=1)))

    to_perigee = np.cross(velocity, momentum) / MU_KM3_S2 - position / radius[:, None]
    eccentricity, perigee = np.linalg.norm(to_perigee, axis=1), angle_from_node(to_perigee)
    true = angle_from_node(position) - perigee
    eccentric = np.arctan2(np.sqrt(1 - eccentricity**2) * np.sin(true), eccentricity + np.cos(true))
    angles = np.degrees([np.arccos(pole[:, 2]), node, perigee, eccentric - eccentricity * np.sin(eccentric)]) % 360
    return Orbits(1 / (2 / radius - (velocity**2).sum(axis=1) / MU_KM3_S2), eccentricity, *angles)
