"""A mean over all pairs of satellites, from a random sample of the sources."""

import math
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array


class Estimate(NamedTuple):
    mean: float
    error: float = 0.0  # the standard error

    def over(self, other: "Estimate") -> "Estimate":
        """The ratio of two means from independent samples."""
        if not (0 < self.mean < math.inf and 0 < other.mean < math.inf):
            return Estimate(math.nan, math.nan)
        ratio = self.mean / other.mean
        return Estimate(ratio, ratio * math.hypot(self.error / self.mean, other.error / other.mean))


def sample_of(n: int, count: int, *key: int) -> Array:
    """Distinct satellites. They follow from the key alone, so all plans of a slice are measured from the same ones."""
    return np.random.default_rng([n, count, *key]).choice(n, min(count, n), replace=False).astype(np.int32)


def estimate_from(sums: Array, n: int) -> Estimate:
    """`sums` has, for each sampled source, its summed cost to all others."""
    if not np.isfinite(sums).all():
        return Estimate(math.inf, math.nan)
    means, unseen_share = sums / (n - 1), 1 - len(sums) / n
    return Estimate(float(means.mean()), float(means.std(ddof=1)) * math.sqrt(unseen_share / len(sums)))
