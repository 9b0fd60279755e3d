"""The slices of one stretch."""

from collections.abc import Sequence
from typing import NamedTuple


class Cut(NamedTuple):
    numbers: Sequence[int]  # the slices of a stretch
    finished: range  # the first of them; the next stretch anneals the others again
    horizon: int  # no slice from this one on may be looked at
    frozen: int = 0  # so many at its end stay as they start
