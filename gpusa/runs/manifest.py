"""What a run records of its inputs, and what a resumed run must therefore match."""

import os
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, cast

from gpusa.errors import InputError
from gpusa.options import InMemory, Options, flag_name
from gpusa.orbits.earth import degrees_of
from gpusa.orbits.ground import Sites
from gpusa.planning import doubts
from gpusa.planning.baselines import Baseline
from gpusa.planning.mission import Mission
from gpusa.planning.survey import survey
from gpusa.records import Manifest
from gpusa.settings import FILE_OPTIONS, Settings
from gpusa.version import versions

_IN_MEMORY = "<in memory>"
# Every run has recorded these. Options that came later may be missing, and then had their defaults.
_ALWAYS_RECORDED = (
    "objective",
    "processing_ms",
    "traffic",
    "min_elevation_deg",
    "max_degree",
    "max_links",
    "slice_seconds",
    "min_connectivity",
    "max_changes",
    "paper",
)


def recorded(*groups: Options) -> dict[str, Any]:
    """The options as JSON holds them, with paths that work from any folder."""

    def as_json(name: str, value: Any) -> Any:
        if isinstance(value, InMemory):
            return _IN_MEMORY
        if name in FILE_OPTIONS and value:
            return os.path.abspath(value)
        return list(value) if isinstance(value, tuple) else value

    return {name: as_json(name, value) for group in groups for name, value in group.values().items()}


def stored_settings(manifest: Manifest) -> Settings:
    """Without whatever was given from memory."""
    options = manifest["options"]
    if missing := [
        name for name in (*_ALWAYS_RECORDED, *("seed", "steps") * (manifest["kind"] == "run")) if name not in options
    ]:
        raise InputError(f"its options lack {missing[0]}")
    if wrong := [name for name in FILE_OPTIONS if not isinstance(options.get(name), str | None)]:
        raise InputError(f"its {wrong[0]} is not a path")
    return Settings.parse({name: value for name, value in options.items() if value != _IN_MEMORY})


def recorded_offsets(baselines: dict[str, Baseline]) -> Any:
    return {name: [list(offset) for offset in each.offsets] for name, each in baselines.items()}


def new_manifest(mission: Mission, settings: Settings, searching: bool) -> Manifest:
    found = survey(mission.network)
    found["warnings"] += [*mission.inputs.warnings, *doubts.about_terms(mission, settings.given)]
    groups: list[Options] = [mission.network.scene, mission.terms]
    if searching:
        found["warnings"] += doubts.about_search(mission, settings.search, settings.given)
        groups.append(settings.search)
    manifest: Manifest = {
        "kind": "run" if searching else "evaluation",
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "sources": mission.network.sources,
        "digests": mission.inputs.digests,
        "options": recorded(*groups),
        "survey": found,
        "limits": {
            "max_links": mission.max_links,
            "in_service": mission.n,
            "most_terminals": int(mission.terminals.max()),
        },
        "backend": None,
        "chains": None,
        "baselines": {},
        "goal": mission.objective.title,
        "rules": [*mission.rule_titles, *["--plan-setup"] * mission.terms.plan_setup],
        "names": list(mission.network.names),
    }
    if isinstance(sites := mission.inputs.traffic, Sites):
        manifest["sites"] = cast(Any, sites.description())
        manifest["places"] = {
            "ids": list(sites.ids),
            "names": list(sites.names),
            "degrees": degrees_of(sites.directions).round(7).tolist(),
        }
    return manifest


def refuse_changed_files(folder: object, stored: dict[str, str], digests: dict[str, str]) -> None:
    for name in stored | digests:
        if stored.get(name) != digests.get(name):
            what = "The source" if name == "sources" else f"The {flag_name(name)} file"
            raise InputError(
                f"{what} differs from the one that {folder} was begun with. Use the same, or another --out, or "
                "start again with --overwrite."
            )


def resumed_settings(folder: object, manifest: Manifest, now: Settings) -> Settings:
    """The stored settings, with those given now. Files may have moved, and the backend may change; nothing else."""
    if manifest["kind"] != "run":
        raise InputError(f"{folder} holds an evaluation, which cannot be resumed. Give another --out.")
    before = stored_settings(manifest).changed(chains=manifest["chains"])
    settings = before.changed(**{name: value for name, value in now.values().items() if name in now.given})
    stored = recorded(before.scene, before.terms, before.search) | manifest["options"] | {"chains": manifest["chains"]}
    for name, value in recorded(settings.scene, settings.terms, settings.search).items():
        if stored[name] == _IN_MEMORY and value is None:
            raise InputError(f"{folder} was begun with {name} given from Python. Give it again to gpusa.optimise.")
        if name not in FILE_OPTIONS and value != stored[name]:
            was = "without it" if stored[name] in (None, False) else f"with {stored[name]}"
            raise InputError(
                f"{flag_name(name)} is {value}, but {folder} was begun {was}. Leave it out to resume, or start "
                "again with --overwrite."
            )
    return replace(settings, given=now.given)
