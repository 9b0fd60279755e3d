"""Other frames and time systems, converted to TEME and UTC with ERFA."""

import warnings

import erfa
import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.earth import DAY, earth_angle, julian, turned

_J2000 = (
    "ICRF",
    "ICRF2",
    "ICRF3",
    "GCRF",
    "EME2000",
    "J2000",
    "INERTIAL",
)  # these differ by under a metre in low orbit
_OF_DATE = {"TOD": "true", "TRUEOFDATE": "true", "MOD": "mean", "MEANOFDATE": "mean"}
FRAMES = "ICRF, GCRF, EME2000, J2000, TEME, TOD, MOD, ITRF or Fixed"
AHEAD_OF_TAI = {"TAI": 0.0, "GPS": -19.0, "TT": 32.184, "TDB": 32.184}  # TDB is within 2 ms of TT


def _leap_seconds(utc: Array) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # years after its table keep the last value
        return np.asarray(erfa.dat(*erfa.jd2cal(*julian(utc))))


def to_utc(times: Array, system: str) -> Array:
    if system == "UTC":
        return times
    atomic = times - AHEAD_OF_TAI[system]
    return atomic - _leap_seconds(atomic - _leap_seconds(atomic))


def to_teme(points: Array, utc: Array, frame: str) -> Array | None:
    """None for a frame that is not known. Polar motion and UT1 - UTC are left out: under 500 m in low orbit."""
    frame = frame.upper()
    if frame in ("TEME", "TEMEOFDATE"):
        return points
    if frame.startswith("ITRF") or frame in ("FIXED", "ECEF", "EFG", "TDR", "GRC"):
        return turned(points, earth_angle(utc))
    if frame not in _J2000 and frame not in _OF_DATE:
        return None
    whole, part = julian(utc)
    terrestrial = (whole, part + (_leap_seconds(utc) + AHEAD_OF_TAI["TT"]) / DAY)
    if _OF_DATE.get(frame) != "true":
        points = erfa.rxp((erfa.pnm80 if frame in _J2000 else erfa.nutm80)(*terrestrial), points)
    return turned(points, -erfa.eqeq94(*terrestrial))
