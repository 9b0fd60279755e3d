"""Some links of one slice, with their geometry. Link costs and link rules are functions of this."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.orbits.earth import link_delays_ms


@dataclass(frozen=True)
class Links:
    """Every array has a row for each link. Geometry is that of the instant at which the slice's lengths are taken."""

    slice: int
    km: Array
    _pairs: Array
    _numbers: Array  # the satellites' indices as users know them
    _processing_ms: float
    _points: Array | None
    _velocities: Callable[[], Array | None]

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

    @cached_property
    def positions_km(self) -> Array:
        """(links, 2, 3): of both ends, from the Earth's centre, in the inertial TEME frame."""
        return self._at_both_ends(self._points, "positions")

    @cached_property
    def velocities_km_s(self) -> Array:
        """(links, 2, 3): likewise."""
        return self._at_both_ends(self._velocities(), "velocities")

    def _at_both_ends(self, vectors: Array | None, what: str) -> Array:
        if vectors is None:
            raise InputError(f"A link cost or rule needs {what}, and this source has none. Use one with orbits.")
        return vectors[self._pairs]
