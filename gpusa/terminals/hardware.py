"""The limits of a terminal, each stated once, and the terminals of a fleet."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.options import MAX_SECTORS, flag_name
from gpusa.orbits.pointing import Pointing

Terminal = Mapping[str, Any]  # its values, by their names in PROPERTIES
ANY_TERMINAL = 255
TURN = "turn_deg_s"  # it rules out no link, and only delays a new one
WIDEST_TURN_DEG = 180.0


class Limit(NamedTuple):
    needs: str | None  # of the source: "positions", or "orbits" for velocities and dates too
    holds: Callable[[Pointing, Any], Array]


def _in_sector(pointing: Pointing, sector: tuple[float, float]) -> Array:
    centre, half_width = sector
    begins = (pointing.least_azimuth_deg - centre + 180) % 360 - 180
    ends = begins + pointing.most_azimuth_deg - pointing.least_azimuth_deg
    return np.asarray((begins >= -half_width) & (ends <= half_width) | (half_width >= 180))


LIMITS = {
    "sector_deg": Limit("orbits", _in_sector),
    "max_slew_deg_s": Limit("orbits", lambda pointing, most: pointing.slew_deg_s <= most),
    "sun_exclusion_deg": Limit("orbits", lambda pointing, least: pointing.sun_deg >= least),
    "link_elevation_deg": Limit(
        "positions",
        lambda pointing, span: (pointing.least_elevation_deg >= span[0]) & (pointing.most_elevation_deg <= span[1]),
    ),
    "min_range_km": Limit(None, lambda pointing, least: pointing.least_km >= least),
    "max_range_km": Limit(None, lambda pointing, most: pointing.most_km <= most),
    "max_latitude_deg": Limit("orbits", lambda pointing, most: pointing.latitude_deg <= most),
}
PROPERTIES = (*LIMITS, TURN)


class Model(NamedTuple):
    """The terminals of one kind of satellite."""

    terminals: tuple[Terminal, ...]
    numbered: bool  # False where the only entry stands for all the satellite's terminals, however many
    total: int | None  # None where --max-degree says


@dataclass(frozen=True)
class Hardware:
    models: tuple[Model, ...]
    model_of: Array  # (n,)
    from_file: frozenset[str] = frozenset()  # the properties that the hardware file sets

    @property
    def numbered(self) -> bool:
        """Whether it matters which of a satellite's terminals serves a link."""
        return self.turns or any(model.numbered for model in self.models)

    @property
    def turns(self) -> bool:
        """Whether any terminal takes time to turn to a new partner."""
        return TURN in self.properties

    @cached_property
    def properties(self) -> list[str]:
        """Those that any terminal has."""
        terminals = [each for model in self.models for each in model.terminals]
        return [name for name in PROPERTIES if any(name in each for each in terminals)]

    @property
    def limits(self) -> list[str]:
        """Those in force."""
        return [name for name in self.properties if name in LIMITS]

    @cached_property
    def turn_deg_s(self) -> Array:
        """(n, MAX_SECTORS) for each terminal; inf where it turns in no time."""
        rates = [[each.get(TURN, np.inf) for each in model.terminals] for model in self.models]
        return np.array([np.resize(each, MAX_SECTORS) for each in rates])[self.model_of]

    @property
    def longest_turn_s(self) -> int:
        return math.ceil(WIDEST_TURN_DEG / self.turn_deg_s.min())

    def title(self, limit: str) -> str:
        if limit in self.from_file:
            return f"the hardware's {limit}"
        return "--terminal-sectors" if limit == "sector_deg" else flag_name(limit)

    def terminal_mask(self, limit: str, pointing: Pointing, ends: Array) -> Array:
        """(links, 2): the terminals that this limit lets serve each link. `ends` holds the links' satellites."""
        masks, models = np.zeros(ends.shape, np.uint8), self.model_of[ends]
        values = {each.get(limit) for model in self.models for each in model.terminals}
        holds = {value: value is None or LIMITS[limit].holds(pointing, value) for value in values}
        for place, model in enumerate(self.models):
            for number, terminal in enumerate(model.terminals):
                bits = np.uint8(1 << number if model.numbered else ANY_TERMINAL)
                masks |= bits * ((models == place) & holds[terminal.get(limit)])
        return masks
