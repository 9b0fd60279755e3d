"""Jitted batched Floyd–Warshall, for whatever accelerator JAX has."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gpusa.arrays import Array
from gpusa.backends.batched.sidecar import BatchedScorer, Span
from gpusa.backends.workers import Workers
from gpusa.compiled.clock import compiling
from gpusa.errors import BackendError
from gpusa.graphs.sites import padded_legs
from gpusa.graphs.topology import IN, NONE, OUT, no_edits
from gpusa.search.problem import DISCONNECTED, NO_PATH, Problem
from gpusa.search.sampling import FAR

_CELLS_AT_ONCE = 2**26


def _edited(neighbours: Any, edit: Any) -> Any:
    rows, slots = jnp.arange(len(neighbours), dtype=jnp.int32)[:, None], jnp.arange(neighbours.shape[1])
    for at in OUT + IN:
        for here, there in ((edit[at], edit[at + 1]), (edit[at + 1], edit[at])):
            old, new = (there, here) if at in OUT else (here, there)
            neighbours = jnp.where((rows == here) & (slots == jnp.argmax(neighbours[here] == old)), new, neighbours)
    return neighbours


def _site_tables(problem: Problem) -> tuple[Any, ...]:
    if not (ground := problem.ground):
        return ()
    block = np.repeat(np.arange(len(ground.first_pair) - 1), np.diff(ground.first_pair))
    return (*padded_legs(ground), block, ground.pairs, ground.weights, np.int64(ground.hop_bits), np.int64(problem.far))


def _site_totals(distance: Any, sources: Any, sites: tuple[Any, ...]) -> Any:
    satellites, costs, block, pairs, weights, hop_bits, far = sites
    rows = (distance[satellites[sources]] + costs[sources][..., None]).min(axis=2) * (sources != NONE)[:, :, None]
    target, lane = pairs.T
    down = jnp.minimum((rows[block[:, None], lane[:, None], satellites[target]] + costs[target]).min(axis=1), far)
    scores = (down >> hop_bits) * weights[:, 0] + (down & (1 << hop_bits) - 1) * weights[:, 1]
    return jnp.where((rows >= far).any(axis=(1, 2)), DISCONNECTED, jax.ops.segment_sum(scores, block, len(sources)))


def _total(cost: Any, demand: Any, sources: Any, sites: tuple[Any, ...], neighbours: Any) -> Any:
    n = len(neighbours)
    rows = jnp.arange(n)[:, None]
    distance = jnp.full((n, n), NO_PATH, jnp.int32).at[rows, neighbours].set(cost[rows, neighbours])
    distance = distance.at[rows, rows].set(0)
    distance = jax.lax.fori_loop(0, n, lambda pivot, d: jnp.minimum(d, d[pivot][:, None] + d[pivot]), distance)
    wide = distance.astype(jnp.int64)
    if sites:
        return _site_totals(wide, sources, sites)
    if sources.size:  # a staged problem has a total for each block
        rows = wide[sources] * (sources != NONE)[:, :, None]
        weighted = rows * demand.transpose(0, 2, 1) if demand.size else rows
        return jnp.where((rows >= FAR).any(axis=(1, 2)), DISCONNECTED, weighted.sum(axis=(1, 2)))
    return jnp.where((distance[0] == NO_PATH).any(), DISCONNECTED, (wide * demand if demand.size else wide).sum())


def _commit(tensor: Any, pending: Any, first: Any, accepted: Any) -> Any:
    part, edits = (jax.lax.dynamic_slice_in_dim(whole, first, len(accepted)) for whole in (tensor, pending))
    part = jax.vmap(_edited)(part, jnp.where(accepted[:, None], edits, NONE))
    return jax.lax.dynamic_update_slice_in_dim(tensor, part, first, 0)


def step(
    cost: Any, demand: Any, sources: Any, tensor: Any, pending: Any, first: Any, accepted: Any, edits: Any, *sites: Any
) -> tuple[Any, ...]:
    tensor = _commit(tensor, pending, first, accepted)
    trials = jax.vmap(_edited)(jax.lax.dynamic_slice_in_dim(tensor, first, len(edits)), edits)
    lot = min(len(edits), max(1, _CELLS_AT_ONCE // cost.size))
    totals = jax.lax.map(partial(_total, cost, demand, sources, sites), trials, batch_size=lot)
    return tensor, jax.lax.dynamic_update_slice_in_dim(pending, edits, first, 0), totals


@cache
def _executable(function: Any, device: Any, *shapes: tuple[Any, Any]) -> Any:
    placement = jax.sharding.SingleDeviceSharding(device)
    with compiling():
        return (
            jax.jit(function).lower(*(jax.ShapeDtypeStruct(*shape, sharding=placement) for shape in shapes)).compile()
        )


class JaxBatch:
    def __init__(self, problem: Problem, device: Any, topologies: Array) -> None:
        self._device = device
        with self._on_device():
            *self._problem, self._tensor, self._pending = jax.device_put(
                (problem.cost, problem.weights, problem.blocks.sources, topologies.copy(), no_edits(len(topologies))),
                device,
            )
            self._sites = jax.device_put(_site_tables(problem), device)
        self._totals: dict[Span, Any] = {}

    @contextmanager
    def _on_device(self) -> Iterator[None]:
        try:
            with jax.enable_x64(True):  # for this thread and block only: the caller's configuration is theirs
                yield
        except jax.errors.JaxRuntimeError as error:
            raise BackendError(f"JAX failed on {self._device}: {error}") from error

    def _call(self, function: Any, *arguments: Any) -> Any:
        with self._on_device():
            return _executable(function, self._device, *((a.shape, a.dtype) for a in arguments))(*arguments)

    def commit(self, span: Span, accepted: Array) -> None:
        self._tensor = self._call(_commit, self._tensor, self._pending, np.int32(span[0]), accepted.copy())

    def submit(self, span: Span, accepted: Array, edits: Array) -> None:
        # Copies, because JAX may read a host array after the call has returned.
        state = (*self._problem, self._tensor, self._pending)
        self._tensor, self._pending, self._totals[span] = self._call(
            step, *state, np.int32(span[0]), accepted.copy(), edits.copy(), *self._sites
        )

    def totals(self, span: Span) -> Array:
        with self._on_device():
            return np.asarray(self._totals.pop(span))

    def follow(self, parents: Array) -> None:
        self._tensor = self._call(_gather, self._tensor, parents.copy())


def _gather(tensor: Any, parents: Any) -> Any:
    return tensor[parents]


class JaxBackend:
    name = "jax"
    resident: bool | None = None

    def __init__(self, workers: Workers, device: int) -> None:
        self._workers, self._device = workers, jax.devices()[device]

    def open(self, problem: Problem) -> BatchedScorer:
        return BatchedScorer(problem, lambda each: partial(JaxBatch, each, self._device), self._workers)

    def chains_wanted(self, satellites: int, counts_hops: bool) -> None:
        return None


def devices() -> list[str]:
    return [f"{device.platform}: {device.device_kind}" for device in jax.devices()]
