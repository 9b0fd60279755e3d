"""Jitted batched Floyd–Warshall, for whatever accelerator JAX has."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gpusa.arrays import Array
from gpusa.backends.batched.sidecar import BatchedScorer
from gpusa.backends.workers import Workers
from gpusa.compiled.clock import compiling
from gpusa.errors import BackendError
from gpusa.graphs.topology import IN, NONE, OUT, no_edits
from gpusa.search.ground import padded_legs
from gpusa.search.problem import BITS, DISCONNECTED, FIRST_ENTRY, NO_PATH, Problem

_CELLS_AT_ONCE = 2**26


def _edited(neighbours: Any, edit: Any) -> Any:
    rows, slots = jnp.arange(len(neighbours), dtype=jnp.int32)[:, None], jnp.arange(neighbours.shape[1])
    for at in OUT + IN:
        for here, there in ((edit[at], edit[at + 1]), (edit[at + 1], edit[at])):
            old, new = (there, here) if at in OUT else (here, there)
            neighbours = jnp.where((rows == here) & (slots == jnp.argmax(neighbours[here] == old)), new, neighbours)
    return neighbours


class DeviceTables(NamedTuple):
    """The problem, as arrays alone."""

    sight: Any
    cost: Any
    demand: Any
    sources: Any
    block_demand: Any
    far: Any
    sites: tuple[Any, ...]


def _padded(values: Array) -> Array:
    """To a power of two, so that few shapes need compiling."""
    return np.concatenate(
        [values, np.zeros(((1 << len(values).bit_length()) - len(values), *values.shape[1:]), values.dtype)]
    )


def tables_of(problem: Problem) -> DeviceTables:
    sites: tuple[Any, ...] = ()
    if ground := problem.ground:
        block = np.repeat(np.arange(len(ground.first_pair) - 1), np.diff(ground.first_pair))
        sites = (*padded_legs(ground), *map(_padded, (block, ground.pairs, ground.weights)), np.int64(ground.hop_bits))
    own = (problem.sight, _padded(problem.cost), problem.demand, problem.sources, problem.block_demand)
    return DeviceTables(*own, np.int64(problem.far), sites)


def _site_totals(tables: DeviceTables, at: Any, distance: Any) -> Any:
    (satellites, costs, block, pairs, weights, hop_bits), sources = tables.sites, tables.sources[at]
    rows = (distance[satellites[sources]] + costs[sources][..., None]).min(axis=2) * (sources != NONE)[:, :, None]
    (target, lane), own = pairs.T, block - at * len(sources)  # other slices' pairs fall outside the sums
    down = rows[(own % len(sources))[:, None], lane[:, None], satellites[target]] + costs[target]
    down = jnp.minimum(down.min(axis=1), tables.far)
    scores = (down >> hop_bits) * weights[:, 0] + (down & (1 << hop_bits) - 1) * weights[:, 1]
    summed = jax.ops.segment_sum(scores * (own >= 0), jnp.maximum(own, 0), len(sources))
    return jnp.where((rows >= tables.far).any(axis=(1, 2)), DISCONNECTED, summed)


def _totals(tables: DeviceTables, at: Any, neighbours: Any) -> Any:
    n = len(neighbours)
    own = jnp.arange(n)[:, None]
    words = tables.sight[at, own, neighbours >> 5].astype(jnp.int64)
    before = jax.lax.population_count(words[..., BITS] & (jnp.int64(1) << (neighbours & 31)) - 1)
    distance = (
        jnp.full((n, n), NO_PATH, jnp.int32).at[own, neighbours].set(tables.cost[words[..., FIRST_ENTRY] + before])
    )
    distance = distance.at[own, own].set(0)
    distance = jax.lax.fori_loop(0, n, lambda pivot, d: jnp.minimum(d, d[pivot][:, None] + d[pivot]), distance)
    wide = distance.astype(jnp.int64)
    if tables.sites:
        return _site_totals(tables, at, wide)
    rows, weights = wide[None], tables.demand[at] if tables.demand.size else 1
    if tables.sources.size:
        rows = wide[tables.sources[at]] * (tables.sources[at] != NONE)[:, :, None]
        weights = tables.block_demand[at].swapaxes(1, 2) if tables.block_demand.size else 1
    return jnp.where((rows >= tables.far).any(axis=(1, 2)), DISCONNECTED, (rows * weights).sum(axis=(1, 2)))


def _commit(tensor: Any, rows: Any, edits: Any) -> Any:
    return tensor.at[rows].set(jax.vmap(_edited)(tensor[rows], edits), mode="drop")


def score(tables: DeviceTables, tensor: Any, rows: Any, edits: Any) -> Any:
    trials, lot = jax.vmap(_edited)(tensor[rows], edits), max(1, _CELLS_AT_ONCE // tensor.shape[1] ** 2)
    given = rows % len(tables.sight), trials
    return jax.lax.map(lambda each: _totals(tables, *each), given, batch_size=min(len(rows), lot))


@cache
def _executable(function: Any, device: Any, structure: Any, *shapes: tuple[Any, Any]) -> Any:
    placement = jax.sharding.SingleDeviceSharding(device)
    arguments = jax.tree.unflatten(structure, [jax.ShapeDtypeStruct(*shape, sharding=placement) for shape in shapes])
    with compiling():
        return jax.jit(function).lower(*arguments).compile()


@contextmanager
def _on(device: Any) -> Iterator[None]:
    try:
        with jax.enable_x64(True):  # for this thread and block only: the caller's configuration is theirs
            yield
    except jax.errors.JaxRuntimeError as error:
        raise BackendError(f"JAX failed on {device}: {error}") from error


class JaxBatch:
    def __init__(self, tables: DeviceTables, device: Any, topologies: Array) -> None:
        self._tables, self._device, self._totals = tables, device, dict[int, tuple[Any, int]]()
        with _on(device):
            self._tensor = jax.device_put(topologies.copy(), device)

    def _call(self, function: Any, *arguments: Any) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        with _on(self._device):
            return _executable(function, self._device, structure, *((each.shape, each.dtype) for each in leaves))(
                *arguments
            )

    def _in_whole_lots(self, rows: Array, edits: Array) -> tuple[Array, Array]:
        """Few shapes, so that few need compiling. The spare rows lie beyond the tensor."""
        spare = 4 ** -(-(max(len(rows), 2) - 1).bit_length() // 2) - len(rows)
        return np.append(rows, np.full(spare, len(self._tensor), np.int32)), np.vstack([edits, no_edits(spare)])

    def commit(self, half: int, rows: Array, edits: Array) -> None:
        self._tensor = self._call(_commit, self._tensor, *self._in_whole_lots(rows, edits))

    def submit(self, half: int, rows: Array, edits: Array) -> None:
        self._totals[half] = self._call(score, self._tables, self._tensor, *self._in_whole_lots(rows, edits)), len(rows)

    def totals(self, half: int) -> Array:
        totals, count = self._totals.pop(half)
        with _on(self._device):
            return np.asarray(totals)[:count]

    def finish(self) -> None:
        """Its commits follow each other anyway."""


class JaxBackend:
    name = "jax"
    resident: bool | None = None

    def __init__(self, workers: Workers, device: int) -> None:
        self._workers, self._device = workers, jax.devices()[device]

    def open(self, problem: Problem) -> BatchedScorer:
        with _on(self._device):
            tables = jax.device_put(tables_of(problem), self._device)
        return BatchedScorer(problem, partial(JaxBatch, tables, self._device), self._workers)

    def chains_wanted(self, satellites: int, counts_hops: bool) -> None:
        return None


def devices() -> list[str]:
    return [f"{device.platform}: {device.device_kind}" for device in jax.devices()]
