"""The units that a heading may state. Each is spelled here in lower case, without spaces or punctuation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from gpusa.orbits.earth import DAY


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str
    usual: str  # the units to suggest
    factors: Mapping[str, float]  # to gpusa's own unit
    scales: frozenset[str] = frozenset()  # those that take more than a factor

    def knows(self, unit: str) -> bool:
        return unit in self.factors or unit in self.scales


def _spelled(factors: Mapping[str, float]) -> dict[str, float]:
    return {unit: factor for spellings, factor in factors.items() for unit in spellings.split()}


_SECONDS = {
    "s sec secs second seconds epsec": 1.0,
    "min mins minute minutes epmin": 60.0,
    "h hr hrs hour hours ephr": 3600.0,
    "d day days epday": DAY,
    "ms msec millis milliseconds": 1e-3,
    "us μs microseconds": 1e-6,
    "ns nanoseconds": 1e-9,
}
_TURNS = {"rev revs revolutions orbits": 1.0, "deg degrees": 1 / 360, "rad radians": 1 / math.tau}
_PREFIXES = {"": 1e-9, "k": 1e-6, "m": 1e-3, "g": 1.0, "t": 1e3}

LENGTH = Dimension(
    "length",
    "km or m",
    _spelled(
        {
            "km kms kilometer kilometers kilometre kilometres": 1.0,
            "m meter meters metre metres masl": 1e-3,
            "nm nmi": 1.852,
            "mi mile miles": 1.609344,
            "ft feet": 0.0003048,
        }
    ),
)
ANGLE = Dimension(
    "angle", "deg or rad", _spelled({"deg degs degree degrees": 1.0, "rad rads radian radians": math.degrees(1)})
)
TIME = Dimension(
    "time", "s, min, h, day, JD, MJD or UTC", _spelled(_SECONDS), frozenset({"jd", "mjd", "unix", "tai", "gps", "tt"})
)
RATE = Dimension(
    "data rate",
    "Gbps, Mbps or bps",
    {
        prefix + unit: factor * bits
        for prefix, factor in _PREFIXES.items()
        for unit, bits in _spelled({"bps bs bits bitss bitsec bitssec": 1, "bytes bytess bytessec": 8}).items()
    },
)
MEAN_MOTION = Dimension(
    "mean motion",
    "rev/day or rad/min",
    {
        turn + time: turns * DAY / seconds
        for turn, turns in _spelled(_TURNS).items()
        for time, seconds in _spelled({"s sec": 1, "min": 60, "d day": DAY}).items()
    },
)
DIMENSIONS = (LENGTH, ANGLE, TIME, RATE, MEAN_MOTION)
