"""The three ways of scoring, behind one set of functions. Numba picks among them by the type of the first argument."""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from gpusa.arrays import Array
from gpusa.backends.cpu.bitsets import BitSets, flip_links, hop_change, load_bitsets
from gpusa.backends.cpu.sweeps import Sweeps, forget_sweeps, keep_sweeps, swept_change
from gpusa.backends.cpu.table import DistanceTable, block_change, forget_blocks, keep_blocks
from gpusa.backends.cpu.trial import Part, Trial
from gpusa.compiled.link_only import LinkOnlyCompiler
from gpusa.search.problem import Problem

Method = BitSets | Sweeps | DistanceTable
_OPTIONS = {"_nrt": False, "forceinline": True, "pipeline_class": LinkOnlyCompiler}


def _by_method(function: Callable[..., Any], hops: Any, sweeps: Any, table: Any) -> None:
    choices = {BitSets: hops, Sweeps: sweeps, DistanceTable: table}
    overload(function, jit_options=_OPTIONS, strict=False)(lambda *types: choices[types[0].instance_class])


def loaded(method: Method, trial: Trial, local: int) -> None:
    """That place of the trial holds another topology."""


_by_method(
    loaded,
    hops=lambda method, trial, local: load_bitsets(method, trial, local),
    sweeps=lambda method, trial, local: None,
    table=lambda method, trial, local: None,
)


def edited(method: Method, local: int, edit: Array) -> None:
    """That place of the trial holds the edit for good."""


_by_method(
    edited,
    hops=lambda method, local, edit: flip_links(method, local, edit),
    sweeps=lambda method, local, edit: None,
    table=lambda method, local, edit: None,
)


def part_change(method: Method, problem: Problem, trial: Trial, edit: Array, part: Part, afresh: bool) -> Any:
    """What the edit, which `trial` holds, adds to the part's total; DISCONNECTED if that is too much.

    With `afresh`, the shared tables need not know the topology, and the change is measured from zero.
    """


_by_method(
    part_change,
    hops=lambda method, problem, trial, edit, part, afresh: hop_change(method, trial, edit, part),
    sweeps=lambda method, problem, trial, edit, part, afresh: swept_change(method, trial, edit, part, afresh),
    table=lambda method, problem, trial, edit, part, afresh: block_change(method, problem, trial, edit, part, afresh),
)


def keep_parts(method: Method) -> None:
    """The parts that this thread has tried go into the shared tables."""


_by_method(
    keep_parts,
    hops=lambda method: None,
    sweeps=lambda method: keep_sweeps(method),
    table=lambda method: keep_blocks(method),
)


def forget_parts(method: Method) -> None:
    """The parts that this thread has tried are dropped."""


_by_method(
    forget_parts,
    hops=lambda method: None,
    sweeps=lambda method: forget_sweeps(method),
    table=lambda method: forget_blocks(method),
)
