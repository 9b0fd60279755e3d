"""How much each pair of satellites counts, kept only for the satellites that have any traffic."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array


class Demand(NamedTuple):
    satellites: Array  # (m,) in rising order
    weights: Array  # (m, m) float64, from row to column; 0 on the diagonal

    @staticmethod
    def of(matrix: Array) -> "Demand":
        """From an (n, n) matrix with 0 on its diagonal."""
        busy = np.flatnonzero(matrix.any(axis=0) | matrix.any(axis=1))
        return Demand(busy, matrix[np.ix_(busy, busy)])

    def matrix(self, satellites: int) -> Array:
        whole = np.zeros((satellites, satellites), self.weights.dtype)
        whole[np.ix_(self.satellites, self.satellites)] = self.weights
        return whole

    def in_whole_numbers(self, summing_to: float) -> "Demand":
        """The same in both directions, as int32."""
        both_ways = (self.weights + self.weights.T) * (summing_to / 2 / self.weights.sum())
        return Demand(self.satellites, np.rint(both_ways).astype(np.int32))
