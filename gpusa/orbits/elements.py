"""Element sets, propagated by the sgp4 library."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec, SatrecArray

from gpusa.arrays import Array
from gpusa.orbits.earth import DAY, EARTH_RADIUS_KM, MU_KM3_S2, julian

_DAYS_FROM_1950_TO_2000 = 18263  # sgp4 counts from 31 December 1949
_DIVERGED = 0.05  # of the semi-major axis: far more than drag or the Earth's shape could move an orbit


class ElementSet(NamedTuple):
    name: str
    number: str  # kept outside sgp4's record, which cannot hold every catalogue number
    epoch: float
    revolutions_per_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    perigee_deg: float
    anomaly_deg: float
    drag: float = 0.0
    decay: float = math.inf  # when the catalogue says that it came down
    designator: str = ""  # the international one: the launch, and the piece

    @property
    def semi_major_km(self) -> float:
        return float((MU_KM3_S2 * (DAY / (2 * math.pi * self.revolutions_per_day)) ** 2) ** (1 / 3))

    def record(self, number: int = 0) -> Any:
        record = Satrec()
        angles = map(math.radians, (self.perigee_deg, self.inclination_deg, self.anomaly_deg))
        record.sgp4init(
            *(WGS72, "i", number, self.epoch / DAY + _DAYS_FROM_1950_TO_2000, self.drag, 0.0, 0.0, self.eccentricity),
            *(*angles, self.revolutions_per_day * 2 * math.pi / 1440, math.radians(self.node_deg)),
        )
        return record


@dataclass(frozen=True)
class Catalogue:
    sets: tuple[ElementSet, ...]

    def __getstate__(self) -> dict[str, Any]:
        return {"sets": self.sets}  # sgp4's records cannot be sent to another process

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.sets]

    @cached_property
    def _records(self) -> Any:
        return SatrecArray([each.record() for each in self.sets])

    def positions(self, start: float, elapsed: Array) -> Array:
        return np.asarray(self._records.sgp4(*julian(start + elapsed))[1]).swapaxes(0, 1)

    def failures(self, times: Array) -> dict[int, str]:
        """The satellites that cannot be propagated to all these times, each with the reason."""
        axis, eccentricity = np.array([(each.semi_major_km, each.eccentricity) for each in self.sets]).T[:, :, None]
        found: dict[int, str] = {}
        for lot in np.array_split(times, -(-len(times) // 64)):
            codes, points, _ = self._records.sgp4(*julian(lot))
            radius = np.linalg.norm(points, axis=2)
            astray = ~(abs(radius / axis - 1) <= eccentricity + _DIVERGED)  # sgp4 can do this without an error code
            low = (codes == 6) | (radius < EARTH_RADIUS_KM + 80)
            for index in np.flatnonzero((codes.astype(bool) | astray | low).any(axis=1)):
                code = codes[index].max()
                found.setdefault(int(index), "decayed" if low[index].any() else SGP4_ERRORS.get(code, "diverges"))
        return found
