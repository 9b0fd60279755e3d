"""The sweep folder: `sweep.json`, a file in `cells/` for each finished cell, and the tables made from them."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from gpusa.errors import InputError
from gpusa.options import flag_name
from gpusa.records import Means, SweepManifest
from gpusa.runs.files import damaged, dump_csv, dump_json, read_record, write_json
from gpusa.runs.manifest import refuse_changed_files
from gpusa.runs.outputs import Outputs
from gpusa.runs.replacing import discard_successor, finish_replacing, successor_of
from gpusa.settings import FILE_OPTIONS, Settings
from gpusa.sweeps.grid import AXES, column_of

FORMAT = 1
MANIFEST = "sweep.json"
_MADE = ("results.csv", "summary.json", "report.html")
FIGURES = (
    *("mean_ratio", "steps", "search_seconds", "seconds", "reached_share", "mean_delay_ms", "mean_hops"),
    *("mean_links_changed", "edge_connectivity", "backend", "chains", "version"),
)


@dataclass(frozen=True)
class SweepFolder:
    path: Path

    def __post_init__(self) -> None:
        finish_replacing(self.path)

    @property
    def started(self) -> bool:
        return (self.path / MANIFEST).is_file()

    def manifest(self) -> SweepManifest:
        manifest = read_record(self.path / MANIFEST, FORMAT, SweepManifest)
        try:
            if manifest["axes"].keys() - {"source"} != {*AXES, "seed"}:
                raise InputError("its axes are not a sweep's")
            for name, values in manifest["axes"].items():
                for value in values if name != "source" else ():
                    Settings.parse({name: value})
        except InputError as error:
            raise damaged(self.path / MANIFEST, str(error).rstrip(".")) from None
        return manifest

    def _file(self, cell: dict[str, Any]) -> Path:
        return (
            self.path / "cells" / f"{hashlib.sha256(json.dumps(cell, sort_keys=True).encode()).hexdigest()[:20]}.json"
        )

    def result(self, cell: dict[str, Any]) -> dict[str, Any] | None:
        """None for a cell that is missing or damaged."""
        try:
            stored = json.loads(self._file(cell).read_text("utf-8"))
            if "error" not in stored["result"]:
                msgspec.convert(stored["result"], Means)
            return dict(stored["result"]) if stored["cell"] == cell else None
        except (OSError, ValueError, LookupError, TypeError, msgspec.ValidationError):
            return None

    def save(self, cell: dict[str, Any], result: dict[str, Any]) -> None:
        write_json(self._file(cell), {"cell": cell, "result": result})

    def _refuse_changes(self, manifest: SweepManifest) -> None:
        """Lists may grow. Anything else would mix two experiments, or lose rows."""
        stored = self.manifest()
        new = [name for name in manifest["digests"] if name.startswith("sources ") and name not in stored["digests"]]
        refuse_changed_files(
            self.path, stored["digests"] | {name: manifest["digests"][name] for name in new}, manifest["digests"]
        )
        changed = {
            name: value
            for name, value in stored["options"].items()
            if name not in FILE_OPTIONS and value != manifest["options"].get(name)
        }
        for name, values in stored["axes"].items():
            if any(value not in manifest["axes"].get(name, ()) for value in values):
                changed[name] = ",".join(str(value).lower() for value in values)
        for name, value in changed.items():
            raise InputError(
                f"{self.path} holds a sweep with {flag_name(name)} {value}. Keep that (lists may grow), give another "
                "--out, or start again with --overwrite."
            )

    def continues(self, manifest: SweepManifest) -> bool:
        with suppress(InputError):
            self._refuse_changes(manifest)
            return True
        return False

    def begin(self, manifest: SweepManifest, overwrite: bool) -> "SweepFolder":
        """Returns the folder for the cells. A sweep that is replaced stays until its successor is complete."""
        if (self.path / "run.json").exists():
            raise InputError(f"{self.path} holds a run, not a sweep. Give another --out.")
        own, successor = self, SweepFolder(successor_of(self.path))
        if overwrite:
            discard_successor(self.path)
            own = successor if self.started else self
        elif successor.started and successor.continues(manifest):
            own = successor
        elif self.started:
            self._refuse_changes(manifest)
        elif taken := [name for name in (*_MADE, "cells") if (self.path / name).exists()]:
            raise InputError(f"{self.path} already holds {taken[0]}. Give another --out, or --overwrite.")
        write_json(own.path / MANIFEST, {"format": FORMAT, **manifest})
        return own

    def write_results(self, rows: list[dict[str, Any]], summary: dict[str, Any]) -> list[str]:
        """Returns any warnings. The first release kept no list of its files, and its tables are simply replaced."""
        with Outputs(self.path, replace=not Outputs(self.path).lists(self.path / "results.csv")) as outputs:
            with outputs.open(self.path / "results.csv") as file:
                dump_csv(file, list(rows[0]), (row.values() for row in rows))
            with outputs.open(self.path / "summary.json") as file:
                dump_json(file, summary)
        return outputs.warnings


def result_rows(cells: list[dict[str, Any]], results: list[dict[str, Any]], only_source: str) -> list[dict[str, Any]]:
    """A row for each cell, all with the same columns, which hold numbers, text or None."""
    rows = [
        {column_of(name): value for name, value in cell.items() if name != "source"}
        | {name: result.get(name, cell["chains"] if name == "chains" else None) for name in FIGURES}
        for cell, result in zip(cells, results, strict=True)
    ]
    unlisted = (*rows[0], "ratios", "warnings", "error", "exit_status")
    extras = dict.fromkeys(name for result in results for name in result if name not in unlisted)
    return [
        row
        | {name: result.get(name) for name in extras}
        | {"status": "failed" if "error" in result else "done", "error": result.get("error")}
        | {"source": cell.get("source", only_source)}
        for row, cell, result in zip(rows, cells, results, strict=True)
    ]
