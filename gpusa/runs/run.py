"""A run's record with its slices, and the tables that are made from them."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from gpusa.errors import InputError
from gpusa.metrics.slice_record import Figures, ReadOnlySlices, SlicePlan, columns_of, each_slice
from gpusa.orbits.earth import link_delays_ms
from gpusa.records import Manifest, Summary
from gpusa.runs.files import damaged, dump_csv, dump_json, dump_numbers, taking_turns
from gpusa.runs.manifest import stored_settings
from gpusa.runs.outputs import Outputs
from gpusa.runs.replacing import finish_replacing, replace_with_successor
from gpusa.runs.store import MANIFEST, RunFolder, read_slice, slice_file
from gpusa.runs.summary import summarise_run
from gpusa.settings import ProblemOptions

if TYPE_CHECKING:
    import networkx

REACHED = "links_so_far.csv"  # of a run that was stopped
_MOST_HELD_BYTES = 2**29
Mark = tuple[int, int, int] | None  # tells a file from one that has taken its place; None where there is none


def _mark(path: Path) -> Mark:
    status = path.stat() if path.is_file() else None
    return status and (status.st_ino, status.st_size, status.st_mtime_ns)


def _mark_of_run(folder: Path) -> Mark:
    """Each run writes its first slice once, and it is the last slice to be removed."""
    return _mark(slice_file(folder, 0))


class _OnDisk:
    """Slices that are too many to hold in memory. If their folder is overwritten, they say so instead of changing."""

    def __init__(self, paths: list[Path]) -> None:
        self._files = [(path, _mark(path)) for path in paths]

    def __len__(self) -> int:
        return len(self._files)

    def __getitem__(self, index: int) -> SlicePlan:
        path, mark = self._files[index]
        if _mark(path) != mark:
            raise InputError(f"{path} has changed since this plan was opened. Open the run again.")
        return read_slice(path)


def snapshot(folder: RunFolder) -> ReadOnlySlices:
    """The folder's finished slices as they are now, whatever happens to it or to the working directory."""
    paths = [folder.file(index).absolute() for index in range(len(folder))]
    if sum(path.stat().st_size for path in paths) > _MOST_HELD_BYTES:
        return _OnDisk(paths)
    return list(each_slice(folder))


@dataclass(frozen=True)
class Run:
    manifest: Manifest
    slices: ReadOnlySlices
    folder: Path | None = None  # absolute
    notes: tuple[str, ...] = ()  # warnings about the folder as it is now
    mark: Mark = None  # of the folder's run, when this was read from it

    @cached_property
    def rows(self) -> list[Figures]:
        return [plan.figures for plan in each_slice(self.slices)]

    @cached_property
    def summary(self) -> Summary:
        return summarise_run(self.manifest, self.slices, self.rows, self.notes)

    @cached_property
    def options(self) -> ProblemOptions:
        return stored_settings(self.manifest).problem

    @property
    def names(self) -> list[str]:
        return self.manifest["names"]

    @property
    def slice_seconds(self) -> float:
        return self.manifest["survey"]["slice_seconds"]

    def graph(self, index: int) -> "networkx.Graph":
        import networkx

        plan, graph = self.slices[index], networkx.Graph(slice=range(len(self.slices))[index])
        graph.add_nodes_from((satellite, {"name": name}) for satellite, name in enumerate(self.names))
        delays = link_delays_ms(plan.km, self.options.processing_ms)
        for (a, b), km, delay_ms in zip(plan.links.tolist(), plan.km.tolist(), delays.tolist(), strict=True):
            graph.add_edge(a, b, km=km, delay_ms=delay_ms)
        return graph


@contextmanager
def outputs_of(run: Run, target: Path, overwrite: bool = False) -> Iterator[Outputs]:
    """For writing what was made from a finished run. Nothing goes into a folder that holds another run by now."""
    if folder := run.folder:
        finish_replacing(folder)
    with taking_turns(folder) if folder else nullcontext():
        if folder and _mark_of_run(folder) not in (run.mark, None):
            if target.resolve().is_relative_to(folder.resolve()):
                raise _replaced(folder)
            folder = None  # the new run's list of files is not this one's to change
        with Outputs(folder, overwrite) as outputs:
            yield outputs


def _replaced(folder: Path) -> InputError:
    return InputError(f"Another run has replaced the one that was read from {folder}. Do this again for the new one.")


def _dump_links(run: Run, file: IO[str]) -> None:
    dump_csv(file, ("slice", "a", "b", "km", *("terminal_a", "terminal_b") * (run.slices[0].terminals is not None)), ())
    for index, plan in enumerate(each_slice(run.slices)):
        columns = [[index] * len(plan.km), *plan.links.T.tolist(), plan.km.round(3).tolist()]
        if plan.terminals is not None:
            columns += np.where(plan.terminals < 0, None, plan.terminals).T.tolist()  # type: ignore[call-overload]
        dump_numbers(file, columns)


def _write_tables(run: Run, folder: Path) -> list[str]:
    """Returns any warnings."""
    columns = columns_of(run.rows)
    with Outputs(folder) as outputs:
        outputs.remove_stale(folder / REACHED)
        with outputs.open(folder / "links.csv") as file:
            _dump_links(run, file)
        with outputs.open(folder / "slices.csv") as file:
            dump_csv(file, columns, ([row.get(name) for name in columns] for row in run.rows))
        with outputs.open(folder / "satellites.csv") as file:
            dump_csv(file, ("index", "name"), enumerate(run.names))
        with outputs.open(folder / "summary.json") as file:
            dump_json(file, run.summary)
    return outputs.warnings


def finished_run(folder: RunFolder, out: Path, manifest: Manifest) -> Run:
    """Write the tables of a complete run. One that was made in the successor of `out` then takes its place."""
    run = Run(manifest, snapshot(folder))
    notes = _write_tables(run, folder.path)
    if folder.path == out:
        return Run(manifest, run.slices, out.absolute(), tuple(notes), _mark_of_run(out))
    notes += replace_with_successor(out)
    slices = run.slices if isinstance(run.slices, list) else snapshot(RunFolder(out, len(folder)))
    return Run(manifest, slices, out.absolute(), tuple(notes), _mark_of_run(out))


def _links_were_edited(run: Run, path: Path) -> bool:
    if not path.is_file() or Outputs(path.parent).owns(path):
        return False
    expected = io.StringIO()
    _dump_links(run, expected)
    return path.read_text("utf-8", errors="replace").split() != expected.getvalue().split()


def refuse_mismatch(folder: RunFolder, manifest: Manifest, slices: ReadOnlySlices) -> None:
    n, count = len(manifest["names"]), manifest["survey"]["slices"]
    if len(slices) > count:
        raise damaged(folder.path / MANIFEST, f"it speaks of {count} slices, and the folder has {len(slices)}")
    for plan in (slices[index] for index in {0, len(slices) - 1} if len(slices)):
        if plan.links.max(initial=0) >= n or (plan.track is not None and plan.track.shape[1] != n):
            raise damaged(folder.path / MANIFEST, f"it names {n} satellites, and the slices have another number")


def open_finished(path: Path) -> Run:
    folder = RunFolder(path)
    mark, manifest = _mark_of_run(path), folder.manifest()
    folder.find_slices(verify=False)
    if len(folder) < manifest["survey"]["slices"]:
        raise InputError(
            f"{path} has {len(folder)} of {manifest['survey']['slices']} slices. "
            f"Finish it with: gpusa run --resume --out {path}"
        )
    run = Run(manifest, snapshot(folder), path.absolute(), mark=mark)
    if _mark_of_run(path) != mark:  # then some slices may be the one run's, and some the other's
        raise _replaced(path)
    refuse_mismatch(folder, manifest, run.slices)
    if not _links_were_edited(run, path / "links.csv"):
        return run
    note = (
        f"{path / 'links.csv'} was edited, and that is ignored: the plan is read from slices/. To score, report or "
        "export the edited links, store them with gpusa evaluate --out."
    )
    return replace(run, notes=(note,))
