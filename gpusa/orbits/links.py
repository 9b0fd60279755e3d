"""Some links of one slice, with their geometry. Link costs and link rules are functions of this."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.orbits.earth import link_delays_ms


@dataclass(frozen=True)
class Links:
    """Every array has a row for each link. A cost sees the instant at which the slice's lengths are taken; a rule sees
    that and the slice's two ends, in turn.
    """

    slice: int
    km: Array
    _pairs: Array
    _numbers: Array  # the satellites' indices as users know them
    _processing_ms: float
    _points: Callable[[], Array | None]
    _velocities: Callable[[], Array | None]
    _rates: Array = field(default_factory=lambda: np.array([[0.0, 1.0]]))  # rows of km and Gb/s

    def __len__(self) -> int:
        return len(self.km)

    @cached_property
    def a(self) -> Array:
        """The index of the satellite at one end."""
        return self._numbers[self._pairs[:, 0]]

    @cached_property
    def b(self) -> Array:
        """That at the other end, which is the higher."""
        return self._numbers[self._pairs[:, 1]]

    @property
    def delay_ms(self) -> Array:
        """Light time, plus processing."""
        return link_delays_ms(self.km, self._processing_ms)

    @property
    def gbps(self) -> Array:
        """The rate each way, from `link_rates` or `link_gbps`; 1 without either."""
        return np.asarray(np.interp(np.nan_to_num(self.km), *self._rates.T))

    @cached_property
    def positions_km(self) -> Array:
        """(links, 2, 3): of both ends, from the Earth's centre, in the inertial TEME frame."""
        return self._at_both_ends(self._points(), "positions")

    @cached_property
    def velocities_km_s(self) -> Array:
        """(links, 2, 3): likewise."""
        return self._at_both_ends(self._velocities(), "velocities")

    def _at_both_ends(self, vectors: Array | None, what: str) -> Array:
        if vectors is None:
            raise InputError(f"A link cost or rule needs {what}, and this source has none. Use one with orbits.")
        return vectors[self._pairs]


def checked_function(function: Callable[[Links], Any], name: str, kind: type) -> Callable[[Links], Array]:
    """A user's function, made to give a bool or a float for each link, or a clear error."""

    def call(links: Links) -> Array:
        own = replace(links, km=links.km.copy())  # what the function does to it stays with it
        found, wanted = np.asarray(function(own)), "true or false" if kind is bool else "a number"
        if found.shape != (len(links),) or found.dtype.kind not in ("b" if kind is bool else "fiub"):
            raise InputError(
                f"{name} must return {wanted} for each of the {len(links)} links, not {found.dtype} of shape "
                f"{found.shape}."
            )
        if kind is float and not (np.isfinite(found) & (found >= 0) | np.isnan(links.km)).all():
            raise InputError(f"{name} must be finite and not negative. To rule a link out, give link_rule.")
        return found.astype(kind)

    return call
