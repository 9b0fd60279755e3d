"""`--margin-km`: how far a terminal's pointing can be from what was worked out, if the satellites are off course.

A satellite that stays within X of its course flies a neighbouring orbit. Its error goes round once an orbit, so its
velocity is off by about X times its angular rate, and its own frame is turned by about X over its radius.
"""

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.earth import EARTH_RADIUS_KM
from gpusa.orbits.pointing import Pointing

_FASTEST_ORBIT = 1.25e-3  # radians a second, at the Earth's surface
FRAME_DOUBT_PER_KM = 2 / EARTH_RADIUS_KM  # radians: once for the vertical, and once for the heading
_SPEED_ERRORS = 4  # X times the angular rate, at each end: its own drift, and the turn of the frame that it is seen in


def relative_speeds_km_s(frames: Array, pairs: Array) -> Array:
    """(links, 1): the higher of those at the first frame and at the last."""
    velocities = frames[[0, -1], :, 3:6]
    speeds = np.linalg.norm(velocities[:, pairs[:, 0]] - velocities[:, pairs[:, 1]], axis=2, keepdims=True)
    return np.asarray(speeds.max(axis=0))


def widened(pointing: Pointing, margin_km: float, speeds_km_s: Array | float) -> Pointing:
    """The extremes over all that the margin allows. `speeds_km_s` are those of each link's ends against each other."""
    if not margin_km:
        return pointing
    least_km = (pointing.least_km - 2 * margin_km).clip(1e-9)
    doubt = np.arcsin((2 * margin_km / pointing.least_km.clip(1e-9)).clip(max=1)) + FRAME_DOUBT_PER_KM * margin_km
    steepest = np.radians(np.maximum(abs(pointing.least_elevation_deg), abs(pointing.most_elevation_deg)))
    # Towards the vertical, a small angle is a wide span of azimuth; and past it, any.
    in_azimuth = np.arcsin((np.sin(doubt) / np.cos(steepest)).clip(max=1))
    azimuth_deg, doubt_deg = np.degrees(np.where(steepest + doubt < np.pi / 2, in_azimuth, np.pi)), np.degrees(doubt)
    across_km_s = (speeds_km_s + _FASTEST_ORBIT * pointing.most_km) * doubt
    across_km_s += 2 * _SPEED_ERRORS * _FASTEST_ORBIT * margin_km
    latitude_doubt_deg = np.where(pointing.latitude_deg > 0, np.degrees(margin_km / EARTH_RADIUS_KM), 0)
    return Pointing(
        least_azimuth_deg=pointing.least_azimuth_deg - azimuth_deg,
        most_azimuth_deg=pointing.most_azimuth_deg + azimuth_deg,
        least_elevation_deg=(pointing.least_elevation_deg - doubt_deg).clip(-90),
        most_elevation_deg=(pointing.most_elevation_deg + doubt_deg).clip(max=90),
        slew_deg_s=(pointing.slew_deg_s * pointing.least_km + np.degrees(across_km_s)) / least_km,
        sun_deg=(pointing.sun_deg - doubt_deg).clip(0),
        least_km=least_km,
        most_km=pointing.most_km + 2 * margin_km,
        latitude_deg=(pointing.latitude_deg + latitude_doubt_deg).clip(max=90),
    )
