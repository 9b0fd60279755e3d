"""What a run records of its inputs, and what a resumed run must therefore match."""

import os
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, cast

from gpusa.errors import InputError
from gpusa.options import InMemory, Options, flag_name
from gpusa.orbits.earth import degrees_of
from gpusa.orbits.ground import Sites
from gpusa.planning.baselines import Baseline
from gpusa.records import Manifest
from gpusa.scenario import warnings
from gpusa.scenario.network import catalogue_numbers
from gpusa.scenario.scenario import Scenario
from gpusa.scenario.survey import survey
from gpusa.settings import FILE_OPTIONS, Settings
from gpusa.terminals.hardware import TURN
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


def new_manifest(scenario: Scenario, settings: Settings, searching: bool) -> Manifest:
    found = survey(scenario.network)
    found["warnings"] += [*scenario.inputs.warnings, *warnings.about_terms(scenario, settings.given)]
    groups: list[Options] = [scenario.network.options, scenario.options]
    if searching:
        found["warnings"] += warnings.about_search(scenario, settings.search, settings.given)
        groups.append(settings.search)
    manifest: Manifest = {
        "kind": "run" if searching else "evaluation",
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "sources": scenario.network.sources,
        "digests": scenario.inputs.digests,
        "options": recorded(*groups),
        "survey": found,
        "limits": {
            "max_links": scenario.max_links,
            "in_service": scenario.n,
            "most_terminals": int(scenario.terminals.max()),
        },
        "backend": None,
        "chains": None,
        "baselines": {},
        "goal": scenario.objective.title,
        "rules": [*scenario.rule_titles, *["--plan-setup"] * scenario.options.plan_setup],
        "names": list(scenario.network.names),
    }
    if scenario.hardware.turns:
        manifest["turns"] = True
        manifest["rules"].append(scenario.hardware.title(TURN))
    if any(numbers := catalogue_numbers(scenario.network)):
        manifest["catalogue_numbers"] = numbers
    if join := scenario.inputs.earlier.record:
        manifest["after"] = join
    if isinstance(sites := scenario.inputs.traffic, Sites):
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
            what = {"sources": "The source", "after": "The run of --after"}.get(
                name.split()[0], f"The {flag_name(name)} file"
            )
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
    stored = (
        recorded(before.source, before.problem, before.search) | manifest["options"] | {"chains": manifest["chains"]}
    )
    for name, value in recorded(settings.source, settings.problem, settings.search).items():
        if stored[name] == _IN_MEMORY and value is None:
            raise InputError(f"{folder} was begun with {name} given from Python. Give it again to gpusa.optimise.")
        if name not in FILE_OPTIONS and value != stored[name]:
            was = "without it" if stored[name] in (None, False) else f"with {stored[name]}"
            raise InputError(
                f"{flag_name(name)} is {value}, but {folder} was begun {was}. Leave it out to resume, or start "
                "again with --overwrite."
            )
    return replace(settings, given=now.given)
