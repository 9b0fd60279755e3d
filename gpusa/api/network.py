"""The network that users hold."""

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.orbits.constellation import Slice
from gpusa.scenario.network import SlicedNetwork, slice_of


class Network:
    """What `gpusa.load` returns. Slices are computed when they are asked for, and every array is the caller's own."""

    def __init__(self, sliced: SlicedNetwork) -> None:
        self._sliced = sliced

    @property
    def names(self) -> tuple[str, ...]:
        return self._sliced.names

    @property
    def satellites(self) -> int:
        return self._sliced.satellites

    @property
    def slices(self) -> int:
        return self._sliced.slices

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._sliced.warnings

    def _slice(self, index: int) -> Slice:
        return slice_of(self._sliced, range(self.slices)[index])

    def visible(self, index: int) -> tuple[Array, Array]:
        """A slice's visible pairs, as a (pairs, 2) array with a < b, and their lengths in km."""
        view = self._slice(index).whole()
        return view.pairs.copy(), view.km.copy()

    def positions(self, index: int) -> Array:
        """(satellites, 3) in km, in the inertial TEME frame, at the instant at which the slice's lengths are taken."""
        points = self._slice(index).points
        if points is None:
            raise InputError("This network's source gives links and no positions.")
        return points.copy()

    def __repr__(self) -> str:
        return f"<Network of {self.satellites} satellites in {self.slices} slices>"


def unwrapped(network: Network) -> SlicedNetwork:
    return network._sliced
