"""The run folder. `run.json` and `slices/` are the record; the tables and the summary are made from them at the end."""

import io
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import msgspec
import numpy as np

from gpusa.errors import InputError, listed
from gpusa.graphs.paths import ParallelMap
from gpusa.metrics.slice_record import Figures, SlicePlan
from gpusa.records import Manifest, SliceFigures
from gpusa.runs.checkpoints import StoredCheckpoints
from gpusa.runs.files import atomic, damaged, read_record, write_json
from gpusa.runs.manifest import stored_settings
from gpusa.runs.replacing import DERIVED, discard_successor, finish_replacing, successor_of

FORMAT = 1
MANIFEST = "run.json"
_TABLES = ("summary.json", "links.csv", "slices.csv", "satellites.csv")
_MOST_REMEMBERED_BYTES = 2**24
_ARRAYS = [name for name in SlicePlan._fields if name != "figures"]


def slice_file(folder: Path, index: int) -> Path:
    return folder / "slices" / f"{index:05d}.npz"


def read_slice(path: Path) -> SlicePlan:
    try:
        with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as stored:
            figures = json.loads(stored["figures"].tobytes())
            plan = SlicePlan(figures=figures, **{name: stored[name] for name in _ARRAYS if name in stored})
        for kind in (SliceFigures, Figures):
            msgspec.convert(figures, kind)
        if plan.links.dtype.kind != "i" or plan.links.shape != (len(plan.km), 2):
            raise ValueError("its links and lengths do not match")
    except Exception as error:  # a damaged archive raises all sorts
        raise InputError(f"{path} is damaged ({error}). Run again with --resume to make it anew.") from None
    return plan


@dataclass
class RunFolder:
    """Also the run's slices, read when they are asked for, so that memory does not grow with their number."""

    path: Path
    count: int = 0
    spread_over: ParallelMap = map
    _written: dict[int, SlicePlan] = field(default_factory=dict)  # the first slices, which need not be read back

    def __post_init__(self) -> None:
        finish_replacing(self.path)

    def file(self, index: int) -> Path:
        return slice_file(self.path, index)

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> SlicePlan:
        index = range(self.count)[index]
        return self._written.get(index) or read_slice(self.file(index))

    def extend(self, plans: Sequence[SlicePlan]) -> None:
        """Threads may write them in any order, since only an unbroken row of slices counts as finished."""

        def write(place: int) -> int:
            plan = plans[place]
            arrays = {name: getattr(plan, name) for name in _ARRAYS if getattr(plan, name) is not None}
            archive = io.BytesIO()  # one write, since at each the thread must queue for the interpreter again
            np.savez(archive, figures=np.frombuffer(json.dumps(plan.figures).encode(), np.uint8), **arrays)
            with atomic(self.file(self.count + place), binary=True) as file:
                file.write(archive.getbuffer())
            return archive.tell()

        sizes = list(self.spread_over(write, range(len(plans))))
        for index, (plan, size) in enumerate(zip(plans, sizes, strict=True), self.count):
            if (index + 1) * size <= _MOST_REMEMBERED_BYTES:
                self._written[index] = plan
        self.count += len(plans)

    def pop(self) -> None:
        """Remove the last slice."""
        self.count -= 1
        self._written.pop(self.count, None)
        self.file(self.count).unlink()

    @property
    def started(self) -> bool:
        return (self.path / MANIFEST).is_file()

    def manifest(self) -> Manifest:
        if not self.started:
            raise InputError(f"{self.path} is not a run folder: it has no {MANIFEST}. Give the --out of a run.")
        manifest: Manifest = read_record(self.path / MANIFEST, FORMAT, Manifest)
        try:
            stored_settings(manifest)
            datetime.fromisoformat(manifest["survey"]["start"])
            if join := manifest.get("after"):
                datetime.fromisoformat(join["origin"])
            if len(manifest["names"]) != manifest["survey"]["satellites"]:
                raise InputError("it has not a name for each satellite")
        except ValueError as error:
            raise damaged(self.path / MANIFEST, str(error).rstrip(".")) from None
        return manifest

    def write_manifest(self, manifest: Manifest) -> None:
        write_json(self.path / MANIFEST, {"format": FORMAT, **manifest})

    def find_slices(self, verify: bool) -> None:
        """Count the finished slices. With `verify`, a damaged one and those after it count as unfinished."""
        self.count = 0
        while self.file(self.count).is_file():
            self.count += 1
            try:
                if verify:
                    self[-1]
            except InputError:
                self.count -= 1
                return

    def occupied_by(self) -> list[str]:
        """What a new run here would replace. A run that never finished a slice holds nothing."""
        names = (*_TABLES, "slices") if self.started else (*_TABLES, "slices", *DERIVED)
        return [name for name in names if (self.path / name).exists()]

    def refuse_to_overwrite(self, asked: bool) -> None:
        if (self.path / "sweep.json").exists():
            raise InputError(f"{self.path} holds a sweep, not a run. Give another --out.")
        if asked or not self.occupied_by():
            return
        if self.started:
            raise InputError(
                f"{self.path} already holds a run. Give --resume to go on with it, --overwrite to replace it, or "
                "another --out."
            )
        raise InputError(f"{self.path} already holds {listed(self.occupied_by())}. Give another --out, or --overwrite.")

    def for_a_new_run(self, overwrite: bool) -> "RunFolder":
        """For the folder's owner. Where it holds a result, that stays, and the new one is made in its successor."""
        self.refuse_to_overwrite(overwrite)
        discard_successor(self.path)
        if self.started and self.occupied_by():
            return RunFolder(successor_of(self.path))
        StoredCheckpoints(self.path).drop("")
        return self
