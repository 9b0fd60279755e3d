"""Replacing a stored result so that a kill at any moment leaves the old one or the new one, whole.

The new result is made in a folder of its own inside the old one's. Once it is complete, renaming that folder commits
to it. The old files then go, and after another renaming the new ones move in. Whoever next opens the folder finishes
any of these steps that were cut short.
"""

import re
from contextlib import suppress
from pathlib import Path

from gpusa.errors import listed
from gpusa.runs.files import owning, taking_turns
from gpusa.runs.outputs import LIST, Outputs, keep_aside

_BEING_MADE, _COMPLETE, _MOVING_IN = ".next", ".complete", ".moving"
MANIFESTS = ("run.json", "sweep.json")
TABLES = ("summary.json", "links.csv", "slices.csv", "satellites.csv", "results.csv")
DERIVED = ("report.html", "charts", "export")
_RECORDS = re.compile(r"slices/\d{5}\.npz|cells/[0-9a-f]{20}\.json|search/(static|models|stretch|ahead)[\w.-]*\.npz")


def successor_of(folder: Path) -> Path:
    """Where the result that will replace the folder's is made."""
    return folder / _BEING_MADE


def _remove_result(folder: Path) -> None:
    """Its own files, and nothing else that the folder holds."""
    with Outputs(folder) as outputs:
        if not any(outputs.lists(folder / name) for name in TABLES):  # the first release kept no list
            for name in TABLES[:4] if (folder / "run.json").exists() else (TABLES[0], TABLES[4]):
                (folder / name).unlink(missing_ok=True)
        outputs.remove_stale(folder, forget=False)
    for path in sorted(folder.glob("*/*"), reverse=True):
        if _RECORDS.fullmatch(path.relative_to(folder).as_posix()):
            path.unlink()
    for name in MANIFESTS:
        (folder / name).unlink(missing_ok=True)


def _remove_empty(folder: Path) -> None:
    for path in (folder / LIST, *folder.rglob(".*.part")):
        path.unlink(missing_ok=True)
    for path in (*folder.glob("*/"), folder):
        with suppress(OSError):
            path.rmdir()


def discard_successor(folder: Path) -> None:
    if (successor := successor_of(folder)).is_dir():
        _remove_result(successor)
        _remove_empty(successor)


def _finish(folder: Path) -> list[str]:
    complete, moving, warnings = folder / _COMPLETE, folder / _MOVING_IN, []
    if complete.is_dir():
        if any((folder / name).is_file() for name in MANIFESTS):
            _remove_result(folder)
            if left := [name for name in DERIVED if (folder / name).exists()]:
                warnings.append(f"{folder} still holds {listed(left)} from before: gpusa removes only what it wrote.")
        complete.rename(moving)
    if moving.is_dir():
        for path in sorted(
            (each for each in moving.rglob("*") if each.is_file()), key=lambda each: each.name in MANIFESTS
        ):
            target = folder / path.relative_to(moving)
            target.parent.mkdir(exist_ok=True)
            warnings += [keep_aside(target)] if target.is_file() and path.name != LIST else []
            path.replace(target)
        _remove_empty(moving)
    return warnings


def replace_with_successor(folder: Path) -> list[str]:
    """For a caller that owns the folder. Returns any warnings."""
    with taking_turns(folder):
        successor_of(folder).rename(folder / _COMPLETE)
        return _finish(folder)


def finish_replacing(folder: Path) -> None:
    """Call this before reading or writing a result."""
    if (folder / _COMPLETE).is_dir() or (folder / _MOVING_IN).is_dir():
        with owning(folder), taking_turns(folder):
            _finish(folder)
