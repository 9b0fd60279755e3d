"""The exact costs between all satellites of a large dense graph, in about half the time.

A path is as long from either end. So a block of sources already knows its distances to all earlier sources, and tries
only the links that lead to later ones. That takes a triangle of distances, four bytes for each ordered pair.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.lanes import aligned_zeros
from gpusa.graphs.dense_paths import DenseGraph, settle_dense, sum_and_worst
from gpusa.graphs.sources import LANES

_WAVE = 16 * LANES  # sources that are worked on side by side


def outwards(order: Array, distances: Array) -> Array:
    """The same groups, by their distance from some satellite. Then few of the earlier ones have links to later ones."""
    whole = len(order) // LANES * LANES
    groups = order[:whole].reshape(-1, LANES)
    return np.concatenate([groups[distances[groups].min(axis=1).argsort(kind="stable")].ravel(), order[whole:]])


def _from_block(graph: DenseGraph, waves: list[Array], relays: Array, own_wave: Array, begin: int) -> Array:
    """The (2, sources) sums and largest of the block's distances. Those to the satellites after its wave go into its
    columns of `own_wave`.
    """
    n, settled = len(graph.satellites), len(waves) * _WAVE
    lanes = np.resize(np.arange(begin, min(begin + LANES, n), dtype=np.int32), LANES)
    rows = aligned_zeros((n, LANES), np.float64)
    for first, wave in zip(range(0, settled, _WAVE), waves, strict=True):
        rows[first : first + _WAVE] = wave[lanes - first - _WAVE].T
    rows[settled:] = np.inf
    rows[lanes, np.arange(LANES)] = 0
    settle_dense(graph, np.concatenate([relays, lanes]), rows, settled)
    own_wave[:, begin - settled : begin - settled + LANES], found = rows[settled + _WAVE :], np.empty((2, LANES))
    sum_and_worst(rows, found)
    return found[:, : n - begin]


def mirrored_sums_and_worsts(graph: DenseGraph, spread_over: Callable[..., Iterable[Any]]) -> Array:
    """(2, n): the sum and the largest of each satellite's least costs, in the order of their places."""
    n, waves, found = len(graph.satellites), list[Array](), list[Array]()
    by_place = graph._replace(satellites=np.arange(n, dtype=np.int32), places=np.arange(n, dtype=np.int32))
    last_group = np.maximum.reduceat(np.append(graph.groups, 0), graph.first[:-1])  # that each has a link to
    for first in range(0, n, _WAVE):
        relays = np.flatnonzero(last_group[:first] >= first // LANES).astype(np.int32)
        blocks, wave = range(first, min(first + _WAVE, n), LANES), np.empty((max(0, n - first - _WAVE), _WAVE))
        found += spread_over(partial(_from_block, by_place, waves, relays, wave), blocks)
        waves.append(wave)
    return np.hstack(found)
