"""A stored plan in other programs' formats."""

import shutil
from pathlib import Path

from gpusa.errors import InputError
from gpusa.exports import contacts, czml, graphs, hypatia
from gpusa.runs.files import refuse_existing
from gpusa.runs.plan import open_run

_DEFAULT_NAMES = {"ion": "contacts.ionrc", "hdtn": "hdtn.json", "czml": "plan.czml", "routes": "routes.csv"}


def export_run(
    folder: Path, name: str, out: Path | None, only: int | None, bits_per_second: float, overwrite: bool
) -> tuple[Path, list[str]]:
    """Returns what was written, and any warnings."""
    plan = open_run(folder)
    if only is not None and name in ("ion", "hdtn", "czml"):
        raise InputError(f"--format {name} describes the whole run. Leave --slice out.")
    if only is not None and only >= plan.slices:
        raise InputError(f"--slice {only} is not there; {folder} has slices 0 to {plan.slices - 1}.")
    chosen = range(plan.slices) if only is None else range(only, only + 1)
    path = out or folder / "export" / _DEFAULT_NAMES.get(name, name)
    if out is None:
        shutil.rmtree(path, ignore_errors=True)  # an earlier export of other slices
    else:
        refuse_existing(out, overwrite)
    writers = {
        "hypatia": lambda: hypatia.write_hypatia(plan, chosen, path),
        "ion": lambda: contacts.write_ion(plan, bits_per_second, path),
        "hdtn": lambda: contacts.write_hdtn(plan, bits_per_second, path),
        "czml": lambda: czml.write_czml(plan, path),
        "graphml": lambda: graphs.write_graphml(plan, chosen, path),
        "routes": lambda: graphs.write_routes(plan, chosen, path),
    }
    return path, writers[name]() or []
