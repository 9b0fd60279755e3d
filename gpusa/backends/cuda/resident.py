"""Whole steps on the device. Between launches only the tallies and the finds cross the bus; topologies stay there."""

import re
from collections import defaultdict
from functools import cache, partial
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpusa.arrays import Array
from gpusa.backends.cuda.gpu import Gpu
from gpusa.backends.cuda.variants import Layout, kernel_source, resident_layout
from gpusa.search.chains import Chains, Stage
from gpusa.search.moves import Moves, searches_graph
from gpusa.search.problem import NO_PATH, Problem

_SCREEN_LINK_BITS = 11  # for the dearest link, which leaves room for paths seven times as long


def can_stay_resident(problem: Problem, moves: Moves) -> bool:
    """The device's copy of the step has no Dinic, and knows neither sectors nor ground sites as ends."""
    return not searches_graph(problem, moves) and problem.terminal_mask is None


@cache
def _job_type() -> np.dtype[Any]:
    """Read from the kernels' `Job`, so that the two cannot part."""
    body = kernel_source().partition("struct Job {")[2].partition("};")[0]
    return np.dtype(
        [
            (name, "f8" if "double" in line else "i8")
            for line in body.splitlines()
            for name in re.findall(r"(\w+)[,;]", line)
        ]
    )


class _Job(NamedTuple):
    layout: Layout
    fields: tuple[Any, ...]
    chains: int


def _launch(gpu: Gpu, jobs: list[_Job]) -> None:
    alike = defaultdict(list)
    for job in jobs:
        alike[job.layout.kernel, job.layout.threads].append(job)
    with gpu.in_use():
        for (kernel, threads), own in alike.items():
            table = cupy.asarray(np.array([job.fields for job in own], _job_type()).view(np.int64))
            grid, shared = (max(job.chains for job in own), len(own)), max(job.layout.shared_bytes for job in own)
            gpu.launch(kernel, grid, table, threads=threads, shared=shared)()


def _on_device(**arrays: Array) -> dict[str, Any]:
    """An empty array stands for a null pointer."""
    return {name: cupy.asarray(np.ascontiguousarray(each)) if each.size else 0 for name, each in arrays.items()}


class ResidentProblem:
    def __init__(self, gpu: Gpu, problem: Problem) -> None:
        blocks, n = problem.blocks, problem.satellites
        self.gpu = gpu
        self.layout = resident_layout(n, problem.width, problem.counts_hops, len(blocks.sources), gpu.limits)
        dearest = 1 if problem.staged or problem.counts_hops else int(problem.cost[problem.cost < NO_PATH].max())
        with gpu.in_use():
            self.fields = _on_device(
                **{
                    name: getattr(problem, name)
                    for name in ("cost", "visible", "terminals", "status", "first_visible", "price")
                },
                **{name: getattr(blocks, name) for name in ("sources", "instant", "link_costs", "link_row")},
                demand=problem.weights,
            )
        self.fields |= {"n": n, "width": problem.width, "max_links": problem.max_links, "max_new": problem.max_new}
        self.fields |= {"blocks": len(blocks.sources), "instants": blocks.link_costs.shape[1]}
        self.fields["shift"] = max(0, dearest.bit_length() - _SCREEN_LINK_BITS)


class ResidentBatch:
    """The host's chains, on the device. Their topologies on the host are stale until `unload`."""

    def __init__(self, problem: ResidentProblem, chains: Chains, moves: Moves) -> None:
        self._gpu, self._layout, self._chains, count = problem.gpu, problem.layout, chains, len(chains.tally)
        self._tallies = chains.tally.view(np.int64)
        sizes = {"workspace": self._layout.workspace_bytes, "table": self._layout.table_bytes}
        with self._gpu.in_use():
            own = _on_device(
                neighbours=chains.neighbours,
                best=chains.best,
                finds=chains.finds,
                tallies=self._tallies,
                seeds=chains.streams[:, 1],
                mix=moves.mix,
            )
            own |= {f"{name}s": cupy.zeros(count * size // 4, np.int32) if size else 0 for name, size in sizes.items()}
            own["shared"], self._parents = cupy.empty(chains.finds.size, np.int32), cupy.empty(count, np.int32)
        self._fields: dict[str, Any] = problem.fields | own | {f"{name}_bytes": size for name, size in sizes.items()}
        self._words = {name: each.data.ptr if hasattr(each, "data") else each for name, each in self._fields.items()}
        self._words |= {"chains": count, "mix_size": len(moves.mix), "fresh": 1}

    def advance(self, stage: Stage, steps: int) -> None:
        fields, shared, count = self._fields, stage.moves.shared, len(self._chains.tally)
        with self._gpu.in_use():
            fields["tallies"].set(self._tallies)
            if len(shared):
                fields["shared"][: shared.size].set(shared.ravel())
            words = self._words | {
                "shared_size": len(shared),
                "steps": steps,
                "target": stage.target,
                "cooling": stage.cooling,
            }
            job = _Job(self._layout, tuple(words[name] for name in _job_type().names or ()), count)
            self._gpu.launcher.run(job, partial(_launch, self._gpu))
            self._words["fresh"] = 0
            fields["tallies"].get(out=self._tallies)
            if count > 1:
                fields["finds"].get(out=self._chains.finds)

    def follow(self, parents: Array) -> None:
        # Only a staged problem's distances outlast a launch.
        with self._gpu.in_use():
            self._parents.set(parents.astype(np.int32))
            for name in ("neighbours", "tables") if self._fields["blocks"] else ("neighbours",):
                rows = self._fields[name]
                self._gpu.launch("follow_parents", (len(parents),), rows, self._parents, rows.size // len(parents))()

    def unload(self) -> None:
        with self._gpu.in_use():
            self._fields["neighbours"].get(out=self._chains.neighbours)
            self._fields["best"].get(out=self._chains.best)
