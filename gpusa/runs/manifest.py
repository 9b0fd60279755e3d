"""What a run records of its inputs, and what a resumed run must therefore match."""

import os
import platform
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from gpusa.errors import InputError
from gpusa.options import Options, flag_name
from gpusa.planning.baselines import Baseline
from gpusa.planning.mission import Mission
from gpusa.planning.survey import survey
from gpusa.settings import FILE_OPTIONS, Scene, Search, Terms
from gpusa.version import __version__


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "numba", "scipy", "sgp4")}
    return {"gpusa": __version__, "python": platform.python_version(), **libraries}


def recorded(*groups: Options) -> dict[str, Any]:
    """The options as JSON holds them, with paths that work from any folder."""
    options = {name: value for group in groups for name, value in asdict(group).items()}
    paths = {name: os.path.abspath(options[name]) for name in FILE_OPTIONS if options.get(name)}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in options.items()} | paths


def recorded_offsets(baselines: dict[str, Baseline]) -> dict[str, list[list[int]]]:
    return {name: [list(offset) for offset in each.offsets] for name, each in baselines.items()}


def new_manifest(kind: str, mission: Mission, *groups: Options) -> dict[str, Any]:
    network = mission.network
    return {
        "kind": kind,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "sources": list(network._sources),
        "digests": mission.inputs.digests,
        "options": recorded(network._scene, mission.terms, *groups),
        "limits": {
            "max_links": mission.max_links,
            "in_service": mission.n,
            "most_terminals": int(mission.terminals.max()),
        },
        "backend": None,
        "chains": None,
        "baselines": {},
        "survey": survey(network) | {"warnings": [*network.warnings, *mission.inputs.warnings]},
        "names": list(network.names),
    }


def refuse_changed_files(folder: object, stored: dict[str, str], digests: dict[str, str]) -> None:
    for name in stored | digests:
        if stored.get(name) != digests.get(name):
            what = "The source" if name == "sources" else f"The {flag_name(name)} file"
            raise InputError(
                f"{what} differs from the one that {folder} was begun with. Use the same, or another --out, or "
                "start again with --overwrite."
            )


def resumed_options(folder: object, manifest: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The stored options, with those given now. Files may have moved, and the backend may change; nothing else."""
    if manifest["kind"] != "run":
        raise InputError(f"{folder} holds an evaluation, which cannot be resumed. Give another --out.")
    stored = manifest["options"] | {"chains": manifest["chains"]}
    options = stored | {name: value for name, value in given.items() if value is not None}
    now = recorded(Scene.take(options), Terms.take(options), Search.take(options))
    for name, value in now.items():
        if name not in FILE_OPTIONS and value != stored.get(name, value):
            before = "without it" if stored[name] in (None, False) else f"with {stored[name]}"
            raise InputError(
                f"{flag_name(name)} is {value}, but {folder} was begun {before}. Leave it out to resume, or start "
                "again with --overwrite."
            )
    return options
