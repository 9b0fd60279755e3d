"""Constants, and time as seconds of UTC since 2000-01-01 with every day 86,400 s long, as SGP4 counts it."""

from datetime import UTC, datetime, timedelta

import erfa
import numpy as np

from gpusa.arrays import Array

EARTH_RADIUS_KM = 6378.137
MU_KM3_S2 = 398600.4418
LIGHT_KM_PER_MS = 299.792458
DAY = 86400.0
_ORIGIN = datetime(2000, 1, 1, tzinfo=UTC)
PAPER_START = (datetime(2021, 1, 1, tzinfo=UTC) - _ORIGIN).total_seconds()  # for sources without dates
_ORIGIN_JULIAN = 2451544.5


def seconds_of(moment: datetime) -> float:
    return (moment - _ORIGIN).total_seconds()


def moment_of(seconds: float) -> datetime:
    return _ORIGIN + timedelta(seconds=float(seconds))


def iso(seconds: float) -> str:
    return moment_of(seconds).isoformat().replace("+00:00", "Z")


def julian(seconds: Array | float) -> tuple[Array, Array]:
    """Julian dates in two parts, which keeps their precision."""
    days, rest = np.divmod(np.asarray(seconds, np.float64), DAY)
    return days + _ORIGIN_JULIAN, rest / DAY


def earth_angle(seconds: Array | float) -> Array:
    """Greenwich mean sidereal time in radians, taking UT1 as UTC."""
    return np.asarray(erfa.gmst82(*julian(seconds)))


def turned(points: Array, angle: Array | float) -> Array:
    """The points rotated eastward about the polar axis."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.stack([x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle), z], axis=-1)


def period_seconds(semi_major_km: Array | float) -> Array:
    return np.asarray(2 * np.pi * np.sqrt(np.asarray(semi_major_km) ** 3 / MU_KM3_S2))


def link_delays_ms(km: Array, processing_ms: float) -> Array:
    return km / LIGHT_KM_PER_MS + processing_ms


def degrees_of(points: Array) -> Array:
    """(..., 2) latitude and longitude, on a sphere."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], axis=-1))


def directions_of(latitude_deg: Array, longitude_deg: Array) -> Array:
    """(points, 3) unit vectors, fixed to the Earth."""
    latitude = np.radians(latitude_deg)
    return turned(
        np.column_stack([np.cos(latitude), np.zeros_like(latitude), np.sin(latitude)]), np.radians(longitude_deg)
    )
