"""Jitted batched Floyd–Warshall, for whatever accelerator JAX has."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gpusa.arrays import Array
from gpusa.backends.batched.all_pairs import AllPairsDevice
from gpusa.backends.batched.sidecar import DeviceScorer
from gpusa.backends.workers import Workers
from gpusa.compiled.clock import compiling
from gpusa.errors import BackendError
from gpusa.graphs.topology import IN, NONE, OUT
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


def _put(tensor: Any, rows: Any, topologies: Any) -> Any:
    return tensor.at[rows].set(topologies)


def score(tables: DeviceTables, tensor: Any, rows: Any, edits: Any) -> Any:
    trials, lot = jax.vmap(_edited)(tensor[rows], edits), max(1, _CELLS_AT_ONCE // tensor.shape[1] ** 2)
    given = rows % len(tables.sight), trials
    return jax.lax.map(lambda each: _totals(tables, *each), given, batch_size=min(len(rows), lot))


@cache
def _executable(function: Any, device: Any, structure: Any, *shapes: tuple[Any, Any]) -> Any:
    placement = jax.device_put(0, device).sharding  # its constructor has another name from JAX 0.12 on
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


def _in_whole_lots(*arrays: Array) -> list[Array]:
    """Few shapes, so that few need compiling. The first entries are repeated to fill the lot."""
    size = 4 ** -(-(max(len(arrays[0]), 2) - 1).bit_length() // 2)
    return [np.resize(each, (size, *each.shape[1:])) for each in arrays]


class _JaxTensor:
    def __init__(self, problem: Problem, device: Any, rows: int) -> None:
        self._device = device
        with _on(device):
            self._tables = jax.device_put(tables_of(problem), device)
            self._tensor = jax.device_put(np.zeros((rows, problem.satellites, problem.width), np.int32), device)

    def _call(self, function: Any, *arguments: Any) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        with _on(self._device):
            return _executable(function, self._device, structure, *((each.shape, each.dtype) for each in leaves))(
                *arguments
            )

    def put(self, rows: Array, topologies: Array) -> None:
        self._tensor = self._call(_put, self._tensor, *_in_whole_lots(rows, topologies))

    def totals(self, rows: Array, edits: Array) -> Array:
        totals = self._call(score, self._tables, self._tensor, *_in_whole_lots(rows, edits))
        with _on(self._device):
            return np.asarray(totals)[: len(rows)]


class JaxBackend:
    name = "jax"

    def __init__(self, workers: Workers, device: int) -> None:
        self._workers, self._device = workers, jax.devices()[device]

    def open(self, problem: Problem) -> DeviceScorer:
        if len(problem.partners):
            raise BackendError(f"{problem.satellites:,} satellites are too many for jax. Use --backend cpu or cuda.")

        def new_device(rows: int) -> AllPairsDevice:
            return AllPairsDevice(problem, _JaxTensor(problem, self._device, rows), rows)

        return DeviceScorer(problem, new_device, self._workers)


def devices() -> list[str]:
    return [f"{device.platform}: {device.device_kind}" for device in jax.devices()]
