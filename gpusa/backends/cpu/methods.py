"""The three ways of scoring, behind one set of functions. Numba picks among them by the type of the first argument."""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from gpusa.arrays import Array
from gpusa.backends.cpu.bitsets import BitSets, commit_sets, hop_change, load_sets
from gpusa.backends.cpu.sweeps import Sweeps, commit_distances, swept_change
from gpusa.backends.cpu.table import DistanceTable, block_change, commit_block
from gpusa.backends.cpu.trial import Links, Part
from gpusa.compiled.link_only import LinkOnlyCompiler
from gpusa.search.problem import Problem

Method = BitSets | Sweeps | DistanceTable
_OPTIONS = {"_nrt": False, "forceinline": True, "pipeline_class": LinkOnlyCompiler}


def _by_method(function: Callable[..., Any], hops: Any, sweeps: Any, table: Any) -> None:
    choices = {BitSets: hops, Sweeps: sweeps, DistanceTable: table}
    overload(function, jit_options=_OPTIONS, strict=False)(lambda *types: choices[types[0].instance_class])


def loaded(method: Method, row: int) -> None:
    """The trial now holds that row."""


_by_method(
    loaded,
    hops=lambda method, row: load_sets(method, row),
    sweeps=lambda method, row: None,
    table=lambda method, row: None,
)


def part_change(method: Method, problem: Problem, trial: Links, edit: Array, part: Part) -> Any:
    """What the edit, which `trial` holds, adds to the part's total; DISCONNECTED if that is too much."""


_by_method(
    part_change,
    hops=lambda method, problem, trial, edit, part: hop_change(method, trial, edit, part),
    sweeps=lambda method, problem, trial, edit, part: swept_change(method, trial, edit, part),
    table=lambda method, problem, trial, edit, part: block_change(method, problem, trial, edit, part),
)


def commit_part(method: Method, problem: Problem, links: Links, part: Part, relinked: Array) -> Any:
    """Bring what is known of the part up to date with those satellites' new links, and return its total."""


_by_method(
    commit_part,
    hops=lambda method, problem, links, part, relinked: commit_sets(method, links, part.row, relinked),
    sweeps=lambda method, problem, links, part, relinked: commit_distances(method, links, part),
    table=lambda method, problem, links, part, relinked: commit_block(method, problem, links, part, relinked),
)
