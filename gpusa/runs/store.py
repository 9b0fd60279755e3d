"""The run folder. `run.json` and `slices/` are the record; the tables and the summary are made from them at the end."""

import io
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import msgspec
import numpy as np

from gpusa.errors import InputError, listed
from gpusa.metrics.slice_record import Figures, SlicePlan
from gpusa.records import Manifest, SliceFigures
from gpusa.runs.files import atomic, damaged, read_record, write_json
from gpusa.runs.manifest import stored_settings
from gpusa.runs.outputs import Outputs

FORMAT = 1
MANIFEST = "run.json"
TABLES = ("summary.json", "links.csv", "slices.csv", "satellites.csv")
_DERIVED = ("report.html", "charts", "export")
_ARRAYS = [name for name in SlicePlan._fields if name != "figures"]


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

    def file(self, index: int) -> Path:
        return self.path / "slices" / f"{index:05d}.npz"

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> SlicePlan:
        return read_slice(self.file(range(self.count)[index]))

    def append(self, plan: SlicePlan) -> None:
        arrays = {name: getattr(plan, name) for name in _ARRAYS if getattr(plan, name) is not None}
        with atomic(self.file(self.count), binary=True) as file:
            np.savez(file, figures=np.frombuffer(json.dumps(plan.figures).encode(), np.uint8), **arrays)
        self.count += 1

    def _slice_files(self) -> Iterator[Path]:
        return (path for path in self.path.glob("slices/*.npz") if re.fullmatch(r"\d{5}", path.stem))

    def clear(self) -> None:
        """Remove the slices, the last first, so that a kill leaves a run that can resume."""
        for path in sorted(self._slice_files(), reverse=True):
            path.unlink()
        self.count = 0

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
        names = (*TABLES, "slices") if self.started else (*TABLES, "slices", *_DERIVED)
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

    def remove_run(self) -> list[str]:
        """Remove the run's own files, and nothing else that the folder holds. Returns any warnings."""
        if not self.started:
            return []
        with Outputs(self.path) as outputs:
            if not any(outputs.lists(self.path / name) for name in TABLES):  # gpusa 0.1 kept no list
                for name in TABLES:
                    (self.path / name).unlink(missing_ok=True)
            outputs.remove_stale(self.path)
        self.clear()
        left = [name for name in _DERIVED if (self.path / name).exists()]
        if not left:
            return []
        return [
            f"{self.path} still holds {listed(left)} from before, as gpusa removes only what it knows that it wrote."
        ]
