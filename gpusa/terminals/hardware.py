"""The limits of a terminal, each stated once, and the terminals of a fleet."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.options import flag_name
from gpusa.orbits.pointing import Pointing

Terminal = Mapping[str, Any]  # the values of its limits, by their names in LIMITS
ANY_TERMINAL = 255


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


class Model(NamedTuple):
    """The terminals of one kind of satellite."""

    terminals: tuple[Terminal, ...]
    numbered: bool  # False where the only entry stands for all the satellite's terminals, however many
    total: int | None  # None where --max-degree says


@dataclass(frozen=True)
class Hardware:
    models: tuple[Model, ...]
    model_of: Array  # (n,)
    from_file: frozenset[str] = frozenset()  # the limits that the hardware file sets

    @property
    def numbered(self) -> bool:
        """Whether it matters which of a satellite's terminals serves a link."""
        return any(model.numbered for model in self.models)

    @property
    def limits(self) -> list[str]:
        """Those in force."""
        return [name for name in LIMITS if any(name in each for model in self.models for each in model.terminals)]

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
