"""The run folder. `run.json` and `slices/` are the record; the tables and the summary are made from them at the end."""

import io
import json
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpusa.errors import InputError, listed
from gpusa.planning.records import SlicePlan, columns_of, each_slice
from gpusa.runs.files import atomic, read_manifest, write_csv, write_json

FORMAT = 1
MANIFEST = "run.json"
_KEYS = ("kind", "sources", "options", "digests", "names", "survey", "limits", "chains", "backend", "versions")
_MADE = ("summary.json", "links.csv", "slices.csv", "satellites.csv")
_DERIVED = ("report.html", "charts", "export")
_ARRAYS = ("links", "km", "trace", "track", "states")


@dataclass
class RunFolder:
    """Also the run's slices, read when they are asked for, so that memory does not grow with their number."""

    path: Path
    count: int = 0

    def _file(self, index: int) -> Path:
        return self.path / "slices" / f"{index:05d}.npz"

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> SlicePlan:
        path = self._file(range(self.count)[index])
        try:
            with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as stored:
                arrays = {name: stored[name] for name in _ARRAYS if name in stored}
                return SlicePlan(figures=json.loads(stored["figures"].tobytes()), **arrays)
        except Exception as error:  # a damaged archive raises all sorts
            raise InputError(f"{path} is damaged ({error}). Run again with --resume to make it anew.") from None

    def append(self, plan: SlicePlan) -> None:
        arrays = {name: getattr(plan, name) for name in _ARRAYS if getattr(plan, name) is not None}
        with atomic(self._file(self.count), binary=True) as file:
            np.savez(file, figures=np.frombuffer(json.dumps(plan.figures).encode(), np.uint8), **arrays)
        self.count += 1

    @property
    def started(self) -> bool:
        return (self.path / MANIFEST).is_file()

    def manifest(self) -> dict[str, Any]:
        if not self.started:
            raise InputError(f"{self.path} is not a run folder: it has no {MANIFEST}. Give the --out of a run.")
        return read_manifest(self.path / MANIFEST, FORMAT, _KEYS)

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        write_json(self.path / MANIFEST, {"format": FORMAT} | manifest)

    def find_slices(self, verify: bool) -> None:
        """Count the finished slices. With `verify`, a damaged one and those after it count as unfinished."""
        self.count = 0
        while self._file(self.count).is_file():
            self.count += 1
            try:
                if verify:
                    self[-1]
            except InputError:
                self.count -= 1
                return

    def at_stake(self) -> list[str]:
        """What a new run here would destroy. A run that never finished a slice holds nothing."""
        names = (*_MADE, "slices") if self.started else (*_MADE, "slices", *_DERIVED)
        return [name for name in names if (self.path / name).exists()]

    def refuse_to_overwrite(self, asked: bool) -> None:
        if (self.path / "sweep.json").exists():
            raise InputError(f"{self.path} holds a sweep, not a run. Give another --out.")
        if asked:
            return
        if self.at_stake() and self.started:
            raise InputError(
                f"{self.path} already holds a run. Give --resume to go on with it, --overwrite to replace it, or "
                "another --out."
            )
        if self.at_stake():
            raise InputError(
                f"{self.path} already holds {listed(self.at_stake())}. Give another --out, or --overwrite."
            )

    def clear(self) -> None:
        """Remove a run's files, and nothing else that the folder holds."""
        for name in (*_MADE, "report.html"):
            (self.path / name).unlink(missing_ok=True)
        for path in sorted(self.path.glob("slices/*.npz"), reverse=True):
            path.unlink()
        if self.started:
            for name in ("charts", "export"):
                shutil.rmtree(self.path / name, ignore_errors=True)
        self.count = 0

    def finish(self, names: Sequence[str], rows: list[dict[str, Any]], summary: dict[str, Any]) -> None:
        def links() -> Iterator[tuple[Any, ...]]:
            for index, plan in enumerate(each_slice(self)):
                for (a, b), km in zip(plan.links.tolist(), plan.km.round(3).tolist(), strict=True):
                    yield index, a, b, km if km == km else None

        columns = columns_of(rows)
        write_csv(self.path / "links.csv", ("slice", "a", "b", "km"), links())
        write_csv(self.path / "slices.csv", columns, ([row.get(name) for name in columns] for row in rows))
        write_csv(self.path / "satellites.csv", ("index", "name"), enumerate(names))
        write_json(self.path / "summary.json", summary)
