"""Where an export goes, and what happens to the files of an earlier one."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from gpusa.errors import InputError, listed
from gpusa.exports.request import Request
from gpusa.runs.files import refuse_existing
from gpusa.runs.outputs import Outputs
from gpusa.runs.run import Run, outputs_of


@dataclass(frozen=True)
class Export:
    """What a format's writer gets."""

    run: Run
    request: Request
    slices: range  # those to write
    path: Path  # the file or folder
    outputs: Outputs  # every file is written through this


def export_run(run: Run, request: Request, out: Path | None, overwrite: bool) -> tuple[Path, list[str]]:
    """Returns what was written, and any warnings."""
    count, only = len(run.slices), request.slice
    if only is not None and only >= count:
        raise InputError(f"--slice {only} is not there; the plan has slices 0 to {count - 1}.")
    if out is not None:
        refuse_existing(out, overwrite)
    elif run.folder is None:
        raise InputError("This plan has no run folder to put an export in. Give out.")
    path = out or (run.folder or Path()) / "export" / request.format.default_name
    module, function = request.format.writer.split(".")
    with outputs_of(run, path, overwrite=out is not None) as outputs:
        job = Export(run, request, range(count) if only is None else range(only, only + 1), path, outputs)
        warnings = getattr(import_module(f"gpusa.exports.{module}"), function)(job) or []
        outputs.remove_stale(path)
    stale = [
        each
        for pattern in ("isls.txt", "slice_*/isls.txt", "slice_*.graphml")
        for each in outputs.strangers(path, pattern)
    ]
    if stale:
        names = listed((each.relative_to(path) for each in stale), 3)
        warnings.append(f"{path} also holds {names}, which this export did not write. They may describe another plan.")
    return path, [*request.warnings, *warnings, *outputs.warnings]
