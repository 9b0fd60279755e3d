"""`gpusa stress`: a stored plan and its baselines, under the loss of more and more satellites."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.backends.workers import Workers
from gpusa.errors import GpusaError, InputError
from gpusa.limits import usable_cores
from gpusa.metrics.pair_delays import CountedPairs
from gpusa.metrics.slice_record import SlicePlan, stressed_slices
from gpusa.metrics.stress import LinksWithDelays, busiest_first, plane_after_plane, survival
from gpusa.options import checked, one_of, real, whole
from gpusa.orbits.earth import link_delays_ms
from gpusa.orbits.ground import Service
from gpusa.orbits.planes import planes_of
from gpusa.records import Stress, StressRow
from gpusa.runs.baseline_runs import place_of
from gpusa.runs.files import dump_json, read_record
from gpusa.runs.run import Run, outputs_of

FILE, FORMAT = "stress.json", 1
WAYS = ("random", "busiest", "plane")
USUAL_LOSSES, USUAL_DRAWS = "1%,5%,10%,20%,30%", 8


def _items(given: Any) -> list[Any]:
    if isinstance(given, str):
        return [each.strip() for each in given.split(",")]
    return list(given) if isinstance(given, Iterable) else [given]


def _count(loss: Any, in_service: int) -> int:
    if isinstance(loss, str) and loss.endswith("%"):
        count = round(checked("lose", real(0, 100), loss[:-1].strip()) * in_service / 100)
    else:
        count = checked("lose", whole(0), loss)
    if count > in_service - 2:
        raise InputError(f"--lose {loss} leaves fewer than two of the {in_service:,} satellites. Give less.")
    return int(count)


def _stored_pairs(plan: SlicePlan) -> CountedPairs | None:
    if plan.demand is None:
        return None
    ends, ground = plan.demand[:, :2].astype(np.int64), None
    if (legs := plan.demand_legs) is not None:
        sites = legs[:, 0].astype(np.int64)
        ground = Service.of(int(sites.max()) + 1, sites, legs[:, 1], legs[:, 2])
    return CountedPairs(ends, plan.demand[:, 2], ground)


def _sampled_slices(run: Run, warnings: list[str]) -> list[int]:
    """With traffic, only those that hold their demand."""
    chosen = stressed_slices(len(run.slices))
    with_demand = [index for index in chosen if run.slices[index].demand is not None]
    if run.manifest["options"]["traffic"] and not with_demand:
        why = (
            "An earlier gpusa made this run, and did not keep its traffic (gpusa evaluate --out would)"
            if any(run.rows[index].get("counts", 1) for index in chosen)
            else "No two sites are served in the slices that are tried"
        )
        warnings.append(f"{why}. So these figures are over all pairs of satellites, unlike the run's own.")
    return with_demand or chosen


@dataclass(frozen=True)
class _Sample:
    """One slice."""

    topologies: dict[str, LinksWithDelays]
    in_service: Array  # (n,)
    planes: list[Array] | None
    pairs: CountedPairs | None  # None where all pairs of satellites count alike

    @staticmethod
    def of(run: Run, index: int) -> "_Sample":
        plan = run.slices[index]

        def topology(links: Array, km: Array) -> LinksWithDelays:
            delays = link_delays_ms(np.nan_to_num(km, nan=1.0), run.options.processing_ms)
            return LinksWithDelays(links.astype(np.int32), delays)

        topologies = {"plan": topology(plan.links, plan.km)}
        for name in run.summary["baselines"]:
            if stored := plan.baseline(place_of(run, name)):
                topologies[name] = topology(stored.links, stored.km)
        in_service = np.bincount(plan.links.ravel(), minlength=len(run.names)) > 0
        planes = None if plan.states is None else planes_of(plan.states)
        return _Sample(topologies, in_service, planes, _stored_pairs(plan))

    def order_of_loss(self, name: str, how: str, generator: np.random.Generator) -> Array:
        n = len(self.in_service)
        if how == "busiest":
            order = busiest_first(n, self.topologies[name], self.pairs)
        else:
            order = plane_after_plane(self.planes or [], generator) if how == "plane" else generator.permutation(n)
        return np.asarray(order[self.in_service[order]])

    def after_losing(self, name: str, lost: Array) -> tuple[float, float]:
        alive = self.in_service.copy()
        alive[lost[: alive.sum() - 2]] = False
        return survival(self.topologies[name], alive, self.pairs)


def _row(name: str, how: str, lost: int, outcomes: Array, has_lengths: bool) -> StressRow:
    shares, delays = outcomes[:, 0], outcomes[np.isfinite(outcomes[:, 1]) & has_lengths, 1]
    return {
        "topology": name,
        "how": how,
        "lost": lost,
        "draws": len(outcomes),
        "connected_share": float(shares.mean()),
        "connected_share_std": float(shares.std()),
        "connected_share_min": float(shares.min()),
        "mean_delay_ms": float(delays.mean()) if len(delays) else None,
        "mean_delay_ms_std": float(delays.std()) if len(delays) else None,
    }


def _ways(how: Any, samples: Sequence[_Sample], warnings: list[str]) -> list[str]:
    ways = list(dict.fromkeys(checked("how", one_of(*WAYS), each) for each in _items(WAYS if how is None else how)))
    if "plane" in ways and not all(each.planes for each in samples):
        if how is not None:
            raise InputError("This run's satellites do not fall into distinct planes. Give --how random,busiest.")
        warnings.append("The satellites do not fall into distinct planes, so no planes are lost.")
        ways.remove("plane")
    return ways


def stress_run(run: Run, lose: Any = None, how: Any = None, draws: Any = None, seed: Any = None) -> Stress:
    """Draws take the sampled slices in turn, and every topology loses the same satellites, except to `busiest`."""
    draws, seed = (
        checked("draws", whole(1, 10_000), USUAL_DRAWS if draws is None else draws),
        checked("seed", whole(0), seed or 0),
    )
    warnings: list[str] = []
    chosen = _sampled_slices(run, warnings)[:draws]
    samples = [_Sample.of(run, index) for index in chosen]
    names = [name for name in samples[0].topologies if all(name in each.topologies for each in samples)]
    if len(names) <= len(run.summary["baselines"]):
        warnings.append(
            "This run does not hold its baselines' links. To stress them too, store it with gpusa evaluate."
        )
    in_service, has_lengths = int(samples[0].in_service.sum()), bool(np.isfinite(run.slices[0].km).any())
    counts = sorted({_count(each, in_service) for each in _items(USUAL_LOSSES if lose is None else lose)})

    def curve(case: tuple[str, str, int]) -> list[tuple[float, float]]:
        name, way, draw = case
        sample = samples[draw % len(samples)]
        order = sample.order_of_loss(name, way, np.random.default_rng([seed, draw]))
        return [sample.after_losing(name, order[:count]) for count in counts]

    rows = []
    with closing(Workers(usable_cores())) as workers:
        for name, way in product(names, _ways(how, samples, warnings)):
            cases = [(name, way, draw) for draw in range(len(samples) if way == "busiest" else draws)]
            curves = np.array(workers.map(curve, cases))
            rows += [_row(name, way, count, curves[:, place], has_lengths) for place, count in enumerate(counts)]
    return {
        "satellites": in_service,
        "slices": chosen,
        "seed": seed,
        "by_demand": samples[0].pairs is not None,
        "rows": rows,
        "warnings": warnings,
    }


def store_stress(run: Run, stress: Stress) -> list[str]:
    """For the report. Returns any warnings."""
    assert run.folder
    try:
        with outputs_of(run, run.folder / FILE) as outputs, outputs.open(run.folder / FILE) as file:
            dump_json(file, {"format": FORMAT, **stress})
    except (OSError, GpusaError) as error:
        return [f"The curves could not be stored for the report: {error}"]
    return outputs.warnings


def stored_stress(folder: Path) -> Stress | None:
    stress: Stress | None = read_record(folder / FILE, FORMAT, Stress) if (folder / FILE).is_file() else None
    return stress
