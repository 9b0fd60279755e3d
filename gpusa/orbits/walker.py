"""Shells of circular two-body orbits: the presets, and Walker's delta and star patterns."""

import math
import re
from dataclasses import dataclass
from itertools import product

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.limits import MAX_SATELLITES
from gpusa.orbits.earth import EARTH_RADIUS_KM, period_seconds, turned


@dataclass(frozen=True)
class Shell:
    """Satellite p * slots + s is slot s of plane p."""

    name: str
    planes: int
    slots: int
    altitude_km: float
    inclination_deg: float
    plane_step_deg: float
    phase_step_deg: float

    @property
    def names(self) -> list[str]:
        return [f"{self.name}-{plane}-{slot}" for plane in range(self.planes) for slot in range(self.slots)]

    @property
    def has_seam(self) -> bool:
        """Whether the planes stop short of a full turn, so that the first and last fly in opposite directions."""
        return abs(self.planes * self.plane_step_deg - 360) > 1e-6

    @property
    def period_seconds(self) -> float:
        return float(period_seconds(EARTH_RADIUS_KM + self.altitude_km))

    @property
    def _slots_per_lap(self) -> int:
        """By how many slots the phase has moved on, after going round all the planes."""
        return round(self.planes * self.phase_step_deg / 360 * self.slots)

    @property
    def phases(self) -> Array:
        """How far round its orbit each satellite starts, in turns."""
        plane, slot = np.divmod(np.arange(self.planes * self.slots), self.slots)
        return np.asarray(slot / self.slots + plane * self.phase_step_deg / 360)

    def positions(self, start: float, elapsed: Array) -> Array:
        radius = EARTH_RADIUS_KM + self.altitude_km
        plane = np.arange(self.planes * self.slots) // self.slots
        turns = self.phases + elapsed[:, None] / self.period_seconds
        across, tilt = np.sin(2 * np.pi * turns), np.radians(self.inclination_deg)
        in_first_plane = np.stack([np.cos(2 * np.pi * turns), across * np.cos(tilt), across * np.sin(tilt)], axis=-1)
        return radius * turned(in_first_plane, np.radians(plane * self.plane_step_deg))

    def shifted(self, planes: int, slots: int) -> Array:
        """For each satellite, the one so many planes and slots on; -1 where that lies across the seam."""
        plane, slot = np.divmod(np.arange(self.planes * self.slots), self.slots)
        laps, plane = np.divmod(plane + planes, self.planes)
        other = plane * self.slots + (slot + slots + laps * self._slots_per_lap) % self.slots
        return np.where(self.has_seam & (laps != 0), -1, other)

    def classings(self, most: int) -> list[Array]:
        """Ways to put the satellites into up to `most` equal classes that every shift maps onto each other.

        The class of slot s in plane p is (a·p + b·s) mod k. With a seam, each plane has classes of its own.
        """
        plane, slot = np.divmod(np.arange(self.planes * self.slots), self.slots)
        if self.has_seam:
            counts = [k for k in range(1, max(1, most // self.planes) + 1) if self.slots % k == 0]
            return [plane * k + slot % k for k in counts]
        found: dict[bytes, Array] = {}
        for k in range(1, most + 1):
            for b, a in product(range(k), repeat=2):
                closes = b * self.slots % k == 0 and (a * self.planes - b * self._slots_per_lap) % k == 0
                if closes and math.gcd(a, b, k) == 1:
                    classes = (a * plane + b * slot) % k
                    found.setdefault((classes == 0).tobytes(), classes)  # renumbering them gives nothing new
        return list(found.values())

    def stand_ins(self, seconds: float) -> tuple[Array, float]:
        """For each satellite, the one that has most nearly taken its place after so long, the Earth's turn apart.

        Also returns by how many seconds the stand-ins miss that place.
        """
        planes = np.arange(1 if self.has_seam else self.planes)
        slot_seconds = self.period_seconds / self.slots
        behind = seconds / slot_seconds + planes * self.phase_step_deg / 360 * self.slots  # in slots
        best = int(abs(behind - np.rint(behind)).argmin())
        return self.shifted(best, -round(behind[best])), abs(behind[best] - round(behind[best])) * slot_seconds


def _walker(name: str, degrees: float, total: int, planes: int, phasing: int, km: float, arc: float = 360) -> Shell:
    return Shell(name, planes, total // planes, km, degrees, arc / planes, 360 * phasing / total)


# Where no phasing is published (kuiper, telesat, oneweb), neighbouring planes are about half a slot apart.
PRESETS = {
    shell.name: shell
    for shell in (
        Shell("iridium", 6, 11, 780, 86.4, 31.6, 180 / 11),
        _walker("globalstar", 52, 48, 8, 1, 1414),
        _walker("starlink", 53, 1584, 72, 39, 550),
        _walker("kuiper", 51.9, 1156, 34, 17, 630),
        _walker("telesat", 98.98, 351, 27, 13, 1015),
        Shell("oneweb", 12, 49, 1200, 87.9, 15.2, 180 / 49),
        _walker("galileo", 56, 24, 3, 1, 23222),
    )
}


def _system(name: str, *shells: tuple[int, int, int, float]) -> tuple[Shell, ...]:
    """From each shell's planes, slots, km and degrees. The filings give no phasing, so it is assumed: neighbouring
    planes are about half a slot apart, and F is odd, since with an even one opposite planes would collide at the nodes.
    """
    return tuple(
        _walker(f"{name}-{km}km", degrees, planes * slots, planes, planes // 2 | 1, km)
        for planes, slots, km, degrees in shells
    )


SYSTEMS = {name: (shell,) for name, shell in PRESETS.items()} | {
    "amazon-leo": _system("amazon-leo", (34, 34, 630, 51.9), (36, 36, 610, 42), (28, 28, 590, 33)),
    "starlink-gen2": _system(
        "starlink-gen2",
        *((48, 110, 340, 53), (48, 110, 345, 46), (48, 110, 350, 38), (30, 120, 360, 96.9)),
        *((28, 120, 525, 53), (28, 120, 530, 43), (28, 120, 535, 33), (12, 12, 604, 148), (18, 18, 614, 115.7)),
    ),
}

_NUMBER = r"(\d{1,9}(?:\.\d*)?)"
_SPELLING = re.compile(rf"walker(-star|-delta)?:{_NUMBER}:(\d{{1,9}})/(\d{{1,9}})/(\d{{1,9}})@{_NUMBER}")


def named_shell(source: str) -> Shell | None:
    """The preset or Walker shell that `source` spells, if it is meant as one."""
    text = source.strip().lower()
    if not re.match(r"walker(-star|-delta)?:", text):
        return PRESETS.get(text)
    match = _SPELLING.fullmatch(text)
    if not match:
        raise InputError(
            f"{source!r} is not a Walker shell. Write walker:INCLINATION:TOTAL/PLANES/PHASING@ALTITUDE_KM, "
            "as in walker:53:1584/72/39@550."
        )
    degrees, km = float(match[2]), float(match[6])
    total, planes, phasing = int(match[3]), int(match[4]), int(match[5])
    for holds, rule in (
        (degrees <= 180, "the inclination must lie between 0 and 180 degrees"),
        (0 < total <= MAX_SATELLITES, f"the total must lie between 1 and {MAX_SATELLITES:,}"),
        (planes > 0 and total % planes == 0, f"{total} satellites do not divide into {planes} equal planes"),
        (phasing < max(planes, 1), f"the phasing must lie between 0 and {planes - 1}"),
        (km > 0, "the altitude must be above 0 km"),
    ):
        if not holds:
            raise InputError(f"{source}: {rule}.")
    return _walker("walker", degrees, total, planes, phasing, km, 180 if match[1] == "-star" else 360)


def named_shells(source: str) -> tuple[Shell, ...]:
    """The same where a preset may have several shells. There are none if `source` is not meant as any."""
    shell = named_shell(source)
    return (shell,) if shell else SYSTEMS.get(source.strip().lower(), ())
