"""Ground sites as a sampled problem holds them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.lanes import aligned_zeros
from gpusa.compiled.references import by_reference
from gpusa.graphs.sites import SiteDemand, legs_of, source_runs
from gpusa.graphs.sources import LANES
from gpusa.graphs.topology import NONE
from gpusa.search.blocks import deal_blocks

HOP_BITS = 10  # where hops are counted along the shortest path, the low bits of a distance hold them
_AIMS = 2**15  # in a slice


@by_reference
class Ground(NamedTuple):
    """A site has another number in each slice, and blocks are numbered on from slice to slice."""

    first_leg: Array
    leg_satellite: Array  # int32
    leg_cost: Array  # int32
    first_pair: Array  # (slices × blocks + 1,)
    pairs: Array  # (pairs, 2) int32: the target site and the source's lane, sorted within each block
    weights: Array  # (pairs, 2) int64: on the distance without its hop bits, and on those
    hop_bits: int
    aims: Array  # (slices, rows, 3) int32: block, source and target of pairs to shorten; heavy ones come more often


def ground_blocks(
    demands: Sequence[SiteDemand],
    whole: Callable[[Array], Array],
    quantum: float,
    weight_sum: int,
    most_blocks: int,
    turn: int,
) -> tuple[Array, Ground, Array]:
    """The blocks' sources, the ground, and each slice's total for a τ of 1. `whole` turns costs into whole numbers."""
    runs, with_hops = [source_runs(each.pairs) for each in demands], demands[0].direct is not None
    # First, the sources are known by their places in the runs.
    sources = deal_blocks([np.arange(len(own) - 1, dtype=np.int32) for own in runs], most_blocks, turn)
    pairs, weights, aims, unit_totals, first_site = [], [], [], [], 0
    for demand, run, blocks in zip(demands, runs, sources, strict=True):
        for lanes in blocks:
            used = lanes[lanes != NONE]
            own, lane = legs_of(run, used)
            order = np.lexsort((lane, demand.pairs[own, 1]))
            own, lane = own[order], lane[order]
            share = demand.weights[own] / demand.weights.sum() * weight_sum
            pairs.append(np.column_stack([demand.pairs[own, 1] + first_site, lane]))
            on_each = [share, 0 * share] if demand.direct is None else [share * quantum / demand.direct[own], share]
            weights.append(np.rint(np.column_stack(on_each)).astype(np.int64))
            lanes[: len(used)] = demand.pairs[run[used], 0] + first_site
        aims.append(_aims(blocks, pairs[-len(blocks) :], np.concatenate(weights[-len(blocks) :])))
        summed = np.concatenate(weights[-len(blocks) :]).sum(axis=0)
        unit_totals.append(summed[1] if with_hops else summed[0] / quantum)
        first_site += len(demand.legs.first) - 1
    ground = Ground(
        first_leg=np.cumsum(np.concatenate([[0], *(np.diff(each.legs.first) for each in demands)])),
        leg_satellite=np.concatenate([each.legs.satellites for each in demands]).astype(np.int32),
        leg_cost=whole(np.concatenate([each.legs.costs for each in demands])),
        first_pair=np.cumsum([0, *map(len, pairs)]),
        pairs=np.concatenate(pairs).astype(np.int32),
        weights=np.concatenate(weights),
        hop_bits=HOP_BITS * with_hops,
        aims=np.array(aims, np.int32),
    )
    return sources, ground, np.array(unit_totals, float)


def _aims(sources: Array, pairs: Sequence[Array], weights: Array) -> Array:
    """For one slice. Pairs come in proportion to the root of their weight, so that light ones get a turn too."""
    blocks, (targets, lanes) = np.repeat(np.arange(len(pairs)), [len(each) for each in pairs]), np.concatenate(pairs).T
    urge = np.cumsum(np.sqrt(weights.max(axis=1)))
    chosen = np.searchsorted(urge, (np.arange(_AIMS) + 0.5) / _AIMS * urge[-1])
    return np.asarray(np.column_stack([blocks, sources[blocks, lanes], targets])[chosen])


def uplinks_of(ground: Ground, sources: Array, n: int, far: int, distance: Any) -> Array:
    """(blocks of all slices, n, LANES): the cost from each lane's site straight up to the satellite."""
    sources = sources.reshape(-1, LANES)
    uplinks = aligned_zeros((len(sources), n, LANES), distance)
    uplinks[:] = far
    block, lane = np.nonzero(sources != NONE)
    legs, owner = legs_of(ground.first_leg, sources[block, lane])
    uplinks[block[owner], ground.leg_satellite[legs], lane[owner]] = ground.leg_cost[legs]
    return uplinks


def padded_legs(ground: Ground) -> tuple[Array, Array]:
    """(sites, most legs) satellites and costs, for backends that want rectangles. A site repeats its last leg."""
    places = ground.first_leg[:-1, None] + np.arange(np.diff(ground.first_leg).max())
    places = np.minimum(places, ground.first_leg[1:, None] - 1).clip(0)
    return ground.leg_satellite[places], ground.leg_cost[places]
