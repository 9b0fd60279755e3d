"""What a reader returns. A reader takes a document and the options, and gives None for another format than its own."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from gpusa.arrays import Array
from gpusa.orbits.constellation import Slice
from gpusa.orbits.elements import ElementSet
from gpusa.orbits.ephemeris import Ephemeris
from gpusa.orbits.kepler import KeplerOrbit
from gpusa.orbits.walker import Shell


class Feed(Protocol):
    def slice(self, index: int) -> Slice: ...

    def track(self, index: int) -> Array | None: ...


class Positions(NamedTuple):
    km: Array  # (slices, n, 3)
    earth_fixed: bool


@dataclass(frozen=True)
class Sliced:
    """A source that comes cut into slices."""

    names: list[str]
    count: int
    data: Feed | Positions
    start: float | None = None  # where the source has dates
    slice_seconds: float | None = None  # and times


class Pass(NamedTuple):
    """A stretch in which two satellites see each other."""

    ends: tuple[str, str]
    times: Array  # in UTC, from its start to its stop
    km: Array | None  # at those times
    labels: tuple[str, str]  # the ends as the report writes them
    on_the_ground: tuple[str, ...]  # those of the ends that are no satellites


Content = list[Shell] | list[ElementSet] | list[Ephemeris] | list[KeplerOrbit] | list[Pass] | Sliced
