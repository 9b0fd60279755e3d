"""Whole steps on the device. The plan crosses the bus once a round, and between launches only the chains' state."""

import re
from collections import defaultdict
from functools import cache, partial
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpusa.arrays import Array
from gpusa.backends.cuda.gpu import Gpu
from gpusa.backends.cuda.variants import Layout, kernel_source, resident_layout
from gpusa.graphs.sources import FAR
from gpusa.search.chains import RUNNING, Chains, Round
from gpusa.search.move_mix import searches_graph
from gpusa.search.problem import Problem

_SCREEN_LINK_BITS = 11  # for the dearest link, which leaves room for paths seven times as long


def can_stay_resident(problem: Problem, settings: Round) -> bool:
    """The device's copy of the step has no Dinic, and knows neither sectors nor ground sites as ends. Its table has
    16 bits.
    """
    wide = problem.sampled and problem.far != FAR
    return not (searches_graph(problem, settings.mix) or problem.terminal_mask is not None or wide)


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


class _Launch(NamedTuple):
    layout: Layout
    fields: tuple[Any, ...]
    chains: int


def _launch(gpu: Gpu, jobs: list[_Launch]) -> None:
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


class ResidentScorer:
    def __init__(self, gpu: Gpu, problem: Problem) -> None:
        n, names = (
            problem.satellites,
            ("sight", "cost", "visible", "first_visible", "terminals", "required", "before", "sources"),
        )
        self._gpu, self._problem, self._held = gpu, problem, np.zeros(0)
        self._layout = resident_layout(n, problem.width, problem.counts_hops, problem.blocks, gpu.limits)
        with gpu.in_use():
            demand = problem.block_demand if problem.sampled else problem.demand
            self._arrays = _on_device(**{name: getattr(problem, name) for name in names}, demand=demand)
        self._words = {
            name: getattr(problem, name)
            for name in ("width", "blocks", "far", "max_links", "max_changes", "change_price")
        }
        self._words |= {name: getattr(self._layout, name) for name in ("workspace_bytes", "table_bytes", "most_work")}
        self._words |= {"n": n, "slice_count": problem.slices, "is_static": int(problem.static)}
        self._words |= {"history": len(problem.before), "before_width": problem.before.shape[2]}
        self._words["required_width"] = problem.required.shape[1]
        self._words["shift"] = max(0, int(problem.cost.max()).bit_length() - _SCREEN_LINK_BITS)

    def _reserve(self, name: str, size: int) -> None:
        """Zeroed scratch space of so many bytes, which is kept for as long as it is large enough."""
        if not size:
            self._arrays[name] = 0
        elif name not in self._arrays or self._arrays[name].nbytes < size:
            self._arrays[name] = cupy.zeros(size // 4, np.int32)

    def _upload(self, chains: Chains, settings: Round) -> None:
        problem, layout, count, rows = self._problem, self._layout, len(chains.state), chains.slices.size
        stale = np.ones(chains.slices.shape, bool)  # the tables of topologies that the host has changed
        if self._held.shape == chains.neighbours.shape:
            stale = (self._held != chains.neighbours).any(axis=(2, 3))
            built = np.where(stale, 0, self._arrays["blocks_built"].get())
        self._arrays |= _on_device(
            **{name: getattr(chains, name) for name in ("neighbours", "best", "earlier")},
            **{name: getattr(chains, name).view(np.int64) for name in ("slices", "state")},
            mix=settings.mix,
            blocks_built=np.zeros(stale.shape, np.int32) if stale.all() else built,
        )
        self._reserve("workspaces", count * layout.workspace_bytes)
        self._reserve("tables", (rows if problem.sampled else count) * layout.table_bytes)
        self._reserve("rises", 8 * rows)

    def advance(self, chains: Chains, settings: Round) -> None:
        state, arrays = chains.state, self._arrays
        with self._gpu.in_use():
            self._upload(chains, settings)
            words = self._words | settings._asdict() | {"chains": len(state), "copies": len(chains.slices)}
            words |= {name: each.data.ptr if hasattr(each, "data") else each for name, each in arrays.items()}
            words["mix_size"] = len(settings.mix)
            job = _Launch(self._layout, tuple(words[name] for name in _job_type().names or ()), len(state))
            while ((state["status"] == RUNNING) & (state["steps"] < state["stop"])).any():
                self._gpu.launcher.run(job, partial(_launch, self._gpu))
                arrays["state"].get(out=state.view(np.int64))
            arrays["slices"].get(out=chains.slices.view(np.int64))
            arrays["neighbours"].get(out=chains.neighbours)
            arrays["best"].get(out=chains.best)
        self._held = chains.neighbours.copy()
