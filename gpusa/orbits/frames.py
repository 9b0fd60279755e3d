"""Other frames and time systems, converted to TEME and UTC with ERFA."""

import warnings

import erfa
import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.earth import earth_angle, julian, turned

_J2000 = (
    "ICRF",
    "ICRF2",
    "ICRF3",
    "GCRF",
    "EME2000",
    "J2000",
    "INERTIAL",
)  # these differ by under a metre in low orbit
_OF_DATE = {
    "TOD": "true",
    "TRUEOFDATE": "true",
    "MOD": "mean",
    "MEANOFDATE": "mean",
    "TEME": "teme",
    "TEMEOFDATE": "teme",
}
FRAMES = "ICRF, GCRF, EME2000, J2000, TEME, TOD, MOD, ITRF or Fixed"
AHEAD_OF_TAI = {"TAI": 0.0, "GPS": -19.0, "TT": 32.184, "TDB": 32.184}  # TDB is within 2 ms of TT


def _leap_seconds(utc: Array) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # years after its table keep the last value
        return np.asarray(erfa.dat(*erfa.jd2cal(*julian(utc))))


def to_atomic(times: Array, system: str = "UTC") -> Array:
    """Seconds of TAI."""
    return times + _leap_seconds(times) if system == "UTC" else times - AHEAD_OF_TAI[system]


def to_utc(atomic: Array) -> Array:
    return atomic - _leap_seconds(atomic - _leap_seconds(atomic))


def _from_j2000(atomic: Array, kind: str) -> Array:
    """The rotations into the mean, true or TEME frame of these dates."""
    terrestrial = julian(atomic + AHEAD_OF_TAI["TT"])
    if kind == "mean":
        return np.asarray(erfa.pmat76(*terrestrial))
    true = erfa.pnm80(*terrestrial)
    return np.asarray(true if kind == "true" else erfa.rz(erfa.eqeq94(*terrestrial), true))


def to_teme(points: Array, atomic: Array, frame: str, frame_epoch: float | None = None) -> Array | None:
    """None for a frame that is not known. Polar motion and UT1 - UTC are left out: under 500 m in low orbit.

    `frame_epoch`, in TAI, freezes a frame of date.
    """
    frame = frame.upper()
    if frame.startswith("ITRF") or frame in ("FIXED", "ECEF", "EFG", "TDR", "GRC"):
        return turned(points, earth_angle(to_utc(atomic)))
    if frame in _OF_DATE:
        if _OF_DATE[frame] == "teme" and frame_epoch is None:
            return points
        points = erfa.trxp(
            _from_j2000(atomic if frame_epoch is None else np.array(frame_epoch), _OF_DATE[frame]), points
        )
    elif frame not in _J2000:
        return None
    return np.asarray(erfa.rxp(_from_j2000(atomic, "teme"), points))


def sun_direction(utc: float) -> Array:
    """The unit vector from the Earth to the Sun, in TEME."""
    atomic = to_atomic(np.array(utc))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # after 2100 it is still good to far under 0.01°
        earth = erfa.epv00(*julian(atomic + AHEAD_OF_TAI["TT"]))[0]["p"]
    return np.asarray(erfa.rxp(_from_j2000(atomic, "teme"), -earth / np.linalg.norm(earth)))


def geodetic_points(latitude_deg: Array, longitude_deg: Array, height_km: Array) -> Array:
    """(points, 3) Earth-fixed km, from places over the WGS 84 ellipsoid."""
    wgs84 = 1  # ERFA's number for it
    return np.asarray(erfa.gd2gc(wgs84, np.radians(longitude_deg), np.radians(latitude_deg), 1000 * height_km) / 1000)
