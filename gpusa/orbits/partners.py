"""The pairs of a large network that are worth a search's attention. Their number grows as n does."""

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import distinct_links


def nearest_pairs(places: Array, count: int) -> Array:
    """Each satellite with the so many nearest others, in a space of any dimension. Sorted, with a < b."""
    from scipy.spatial import KDTree  # slow to import

    n = len(places)
    others = KDTree(places).query(places, min(count + 1, n))[1].reshape(n, -1)
    pairs = np.column_stack([np.arange(n).repeat(others.shape[1]), others.ravel()])
    return distinct_links(pairs[pairs[:, 0] != pairs[:, 1]])


def places_in_flight(states: Array, seconds: float) -> Array:
    """(n, 6), from positions and velocities. Satellites lie close here if they are close now, and still will be in so
    many seconds.
    """
    return np.hstack([states[:, :3], seconds * states[:, 3:]])


def random_pairs(n: int, each: int) -> Array:
    """The same at every call."""
    pairs = np.random.default_rng([n, each]).integers(n, size=(n * each // 2, 2))
    return distinct_links(pairs[pairs[:, 0] != pairs[:, 1]])
