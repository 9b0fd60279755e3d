"""The sweep folder: `sweep.json`, a file in `cells/` for each finished cell, and the tables made from them."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpusa.errors import InputError
from gpusa.options import flag_name
from gpusa.runs.files import read_manifest, write_csv, write_json
from gpusa.runs.manifest import refuse_changed_files
from gpusa.settings import FILE_OPTIONS
from gpusa.sweeps.grid import column_of

FORMAT = 1
MANIFEST = "sweep.json"
_KEYS = ("sources", "digests", "options", "axes", "survey")
_MADE = ("results.csv", "summary.json", "report.html")
FIGURES = (
    *("mean_ratio", "steps", "search_seconds", "seconds", "reached_share", "mean_delay_ms", "mean_hops"),
    *("mean_links_changed", "edge_connectivity", "backend", "chains", "version"),
)


@dataclass(frozen=True)
class SweepFolder:
    path: Path

    @property
    def started(self) -> bool:
        return (self.path / MANIFEST).is_file()

    def manifest(self) -> dict[str, Any]:
        return read_manifest(self.path / MANIFEST, FORMAT, _KEYS)

    def _file(self, cell: dict[str, Any]) -> Path:
        return (
            self.path / "cells" / f"{hashlib.sha256(json.dumps(cell, sort_keys=True).encode()).hexdigest()[:20]}.json"
        )

    def result(self, cell: dict[str, Any]) -> dict[str, Any] | None:
        """None for a cell that is missing or damaged."""
        try:
            stored = json.loads(self._file(cell).read_text("utf-8"))
            return dict(stored["result"]) if stored["cell"] == cell else None
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def save(self, cell: dict[str, Any], result: dict[str, Any]) -> None:
        write_json(self._file(cell), {"cell": cell, "result": result})

    def _refuse_changes(self, manifest: dict[str, Any]) -> None:
        """Lists may grow. Anything else would mix two experiments, or lose rows."""
        stored = self.manifest()
        refuse_changed_files(self.path, stored["digests"], manifest["digests"])
        changed = {
            name: value
            for name, value in stored["options"].items()
            if name not in FILE_OPTIONS and value != manifest["options"].get(name)
        }
        for name, values in stored["axes"].items():
            if any(value not in manifest["axes"][name] for value in values):
                changed[name] = ",".join(str(value).lower() for value in values)
        for name, value in changed.items():
            raise InputError(
                f"{self.path} holds a sweep with {flag_name(name)} {value}. Keep that (lists may grow), give another "
                "--out, or start again with --overwrite."
            )

    def begin(self, manifest: dict[str, Any], overwrite: bool) -> None:
        if (self.path / "run.json").exists():
            raise InputError(f"{self.path} holds a run, not a sweep. Give another --out.")
        if overwrite:
            for path in (*(self.path / name for name in _MADE), *self.path.glob("cells/*.json")):
                path.unlink(missing_ok=True)
        elif self.started:
            self._refuse_changes(manifest)
        elif taken := [name for name in (*_MADE, "cells") if (self.path / name).exists()]:
            raise InputError(f"{self.path} already holds {taken[0]}. Give another --out, or --overwrite.")
        write_json(self.path / MANIFEST, {"format": FORMAT} | manifest)

    def write_results(
        self, cells: list[dict[str, Any]], results: list[dict[str, Any]], summary: dict[str, Any]
    ) -> None:
        rows = [
            {column_of(name): value for name, value in cell.items()}
            | {name: result.get(name, cell["chains"] if name == "chains" else None) for name in FIGURES}
            for cell, result in zip(cells, results, strict=True)
        ]
        extras = dict.fromkeys(
            n for result in results for n in result if n not in (*rows[0], "ratios", "error", "exit_status")
        )
        table = (
            (*row.values(), *map(result.get, extras), "failed" if "error" in result else "done", result.get("error"))
            for row, result in zip(rows, results, strict=True)
        )
        write_csv(self.path / "results.csv", (*rows[0], *extras, "status", "error"), table)
        write_json(self.path / "summary.json", summary)
