"""Whole steps on the device. The plan crosses the bus once a round, and between launches nothing of it does."""

from concurrent.futures import Future
from functools import partial

import cupy
import numpy as np

from gpusa.arrays import Array
from gpusa.backends.cuda.gpu import Gpu
from gpusa.backends.cuda.launcher import DeviceRound, job_type
from gpusa.backends.cuda.memory import Arrays
from gpusa.backends.cuda.variants import MOST_AHEAD, resident_layout
from gpusa.graphs.sources import FAR, LANES
from gpusa.graphs.topology import links_differ
from gpusa.search.chains import RUNNING, Chains, Round
from gpusa.search.move_mix import searches_graph
from gpusa.search.problem import Problem

_SCREEN_LINK_BITS = 11  # for the dearest link, which leaves room for paths seven times as long
_MOST_TASKS = 2048  # of one chain in a pass
_CONSTANTS = ("sight", "cost", "visible", "first_visible", "terminals", "required", "before", "sources")
_TRY, _BUILD, _PROGRESS_FIELDS, _STEP_BYTES = 1, 3, 6, 104  # as in kernels/


def can_stay_resident(problem: Problem, settings: Round) -> bool:
    """The device's copy of the step has no Dinic, and knows neither sectors nor ground sites as ends. Its table has
    16 bits, and a lane for each of a satellite's slots and an edit's two new links.
    """
    wide = problem.sampled and (problem.far != FAR or problem.width + 2 > LANES)
    return not (searches_graph(problem, settings.mix) or problem.terminal_mask is not None or problem.ground or wide)


def _rows_of(chains: Chains, which: Array) -> Array:
    """(chains, slices): which slices are in the windows of those chains."""
    slices, state = np.arange(chains.slices.shape[1]), chains.state
    return np.asarray((state["first"][:, None] <= slices) & (slices < state["last"][:, None]) & which[:, None])


class ResidentScorer:
    def __init__(self, gpu: Gpu, problem: Problem) -> None:
        self._gpu, self._problem, self._arrays = gpu, problem, Arrays()
        self._tabled = np.zeros(0)  # the topologies that the device's tables stand for
        self._layout = resident_layout(
            problem.satellites, problem.width, problem.counts_hops, problem.blocks, gpu.limits
        )
        self._words = {
            **{name: getattr(problem, name) for name in ("width", "blocks", "far", "max_links", "max_changes")},
            "change_price": problem.change_price,
            "n": problem.satellites,
            "slice_count": problem.slices,
            "is_static": int(problem.static),
            "history": len(problem.before),
            "before_width": problem.before.shape[2],
            "required_width": problem.required.shape[1],
            "shift": max(0, int(problem.cost.max()).bit_length() - _SCREEN_LINK_BITS),
            "scratch_bytes": self._layout.scratch_bytes,
            "table_bytes": self._layout.table_bytes,
        }

    def _reserve(self, name: str, size: int) -> None:
        """Scratch space of so many bytes, which is kept for as long as it is large enough."""
        if name not in self._arrays or self._arrays[name].nbytes < size:
            self._arrays[name] = cupy.empty(max(size, 1), np.uint8)

    def _first_progress(self, chains: Chains, running: Array) -> Array:
        """A chain begins by building its window's tables, if the host has changed any of its topologies."""
        if self._tabled.shape != chains.neighbours.shape or "tables" not in self._arrays:
            self._tabled = np.full_like(chains.neighbours, -1)
        stale = links_differ(self._tabled, chains.neighbours) & (self._layout.table_bytes > 0)
        progress = np.zeros((len(chains.state), _PROGRESS_FIELDS), np.int32)
        progress[:, 0] = np.where((stale[chains.state["copy"]] & _rows_of(chains, running)).any(axis=1), _BUILD, _TRY)
        return progress

    def _upload(self, chains: Chains, settings: Round, running: Array, most_tasks: int) -> None:
        problem, arrays, count = self._problem, self._arrays, len(chains.state)
        self._gpu.launcher.make_room(self._layout, count)
        if not arrays:
            constants = {name: getattr(problem, name) for name in _CONSTANTS}
            constants["demand"] = problem.block_demand if problem.sampled else problem.demand
            arrays.update({name: self._gpu.memory.constant(each) for name, each in constants.items() if each.size})
        changing = {
            **{name: getattr(chains, name) for name in ("neighbours", "best", "earlier")},
            **{name: getattr(chains, name).view(np.int64) for name in ("slices", "state")},
            "mix": settings.mix,
            "progress": self._first_progress(chains, running),
        }
        for name, each in changing.items():
            if name not in arrays or arrays[name].shape != each.shape:
                arrays[name] = cupy.empty(each.shape, each.dtype)
            arrays[name].set(each)
        self._reserve("tables", chains.slices.size * self._layout.table_bytes)
        self._reserve("rises", 8 * chains.slices.size)
        self._reserve("changes", 8 * count * most_tasks)
        self._reserve("steps", _STEP_BYTES * count * min(most_tasks, MOST_AHEAD))

    def advance(self, chains: Chains, settings: Round) -> None:
        state, arrays = chains.state, self._arrays
        running = (state["status"] == RUNNING) & (state["steps"] < state["stop"])
        if not running.any():
            return
        most_tasks = min(_MOST_TASKS, max(1, self._layout.tasks_in_a_pass // int(running.sum())))
        with self._gpu.in_use():
            self._gpu.memory.fill(arrays, partial(self._upload, chains, settings, running, most_tasks))
            words = dict.fromkeys((*_CONSTANTS, "demand"), 0) | self._words | settings._asdict()  # 0 is a null pointer
            words |= {name: each.data.ptr for name, each in arrays.items()}
            words |= {"chains": len(state), "copies": len(chains.slices), "mix_size": len(settings.mix)}
            words |= {"most_tasks": most_tasks, "most_steps": min(most_tasks, MOST_AHEAD)}
            fields = tuple(words[name] for name in job_type().names or ())
            self._gpu.launcher.run(DeviceRound(self._layout, fields, int(running.sum()), len(state), Future()))
            for name in ("state", "slices"):
                arrays[name].get(out=getattr(chains, name).view(np.int64))
            for name in ("neighbours", "best"):
                arrays[name].get(out=getattr(chains, name))
        chain, at = np.nonzero(_rows_of(chains, running))
        self._tabled[state["copy"][chain], at] = chains.neighbours[state["copy"][chain], at]
