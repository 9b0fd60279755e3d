"""The hardware file: TOML with limits for the fleet, for groups of satellites, and for single terminals."""

import re
from collections.abc import Mapping
from dataclasses import fields
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError, listed
from gpusa.formats.inputs.roster import Roster
from gpusa.options import MAX_SECTORS, Kind, sector, suggestion, whole
from gpusa.settings import ProblemOptions, SourceOptions
from gpusa.terminals.hardware import PROPERTIES, Hardware, Model, Terminal

_KINDS = {
    each.name: each.metadata["kind"]
    for group in (SourceOptions, ProblemOptions)
    for each in fields(group)
    if each.name in PROPERTIES
} | {
    "sector_deg": Kind(sector, "a centre and a half-width in degrees, such as [90, 60]", ""),
    "terminals": whole(0, 1000),
}


def _tables(value: Any, where: str, key: str) -> list[Mapping[str, Any]]:
    if not isinstance(value, list | tuple) or not all(isinstance(each, Mapping) for each in value):
        raise InputError(f"{where}: {key} must be a list of tables. Head each one [[{key}]].")
    return [{str(name).lower().replace("-", "_"): own for name, own in each.items()} for each in value]


def _values(table: Mapping[str, Any], where: str, *others: str) -> dict[str, Any]:
    """The table's limits. `others` are the further keys that may stand in it."""
    found: dict[str, Any] = {}
    known = [*PROPERTIES, *others, "name"]
    for key, value in table.items():
        if key not in known:
            raise InputError(
                f"{where}: {key!r} does not belong here.{suggestion(key, known)} The keys are {listed(known, 20)}."
            )
        try:
            found |= {key: _KINDS[key].parse(value)} if key in _KINDS else {}
        except (ValueError, TypeError, OverflowError):
            raise InputError(f"{where}: {key} must be {_KINDS[key].wanted}, not {value!r}.") from None
    return found


def _model(table: Mapping[str, Any], above: Model, where: str, *others: str) -> Model:
    """`above` holds what applies where the table is silent."""
    own = _values(table, where, "terminal", "terminals", *others)
    count = own.pop("terminals", None)
    listed_terminals = _tables(table.get("terminal", ()), where, "terminal")
    if not listed_terminals and count is None:
        terminals: list[Terminal] = [{**each, **own} for each in above.terminals]
        return above._replace(terminals=tuple(terminals))
    shared = {
        key: value
        for key, value in above.terminals[0].items()
        if all(each.get(key) == value for each in above.terminals)
    }
    shared = {key: value for key, value in shared.items() if key != "sector_deg" or not above.numbered} | own
    if not listed_terminals:
        return Model((shared,), False, count)
    if len(listed_terminals) > MAX_SECTORS or count not in (None, len(listed_terminals)):
        raise InputError(
            f"{where} lists {len(listed_terminals)} terminals. List up to {MAX_SECTORS}, and leave `terminals` out."
        )
    terminals = [shared | _values(each, f"{where}, terminal {number}") for number, each in enumerate(listed_terminals)]
    return Model(tuple(terminals), True, len(terminals))


def _members(given: Any, roster: Roster, where: str) -> Array:
    if given is None:
        raise InputError(f'{where} needs its satellites, as in: satellites = ["IRIDIUM 1*", "0-10", 12].')
    chosen = np.zeros(len(roster.names), bool)
    for item in map(str, given if isinstance(given, list | tuple | range) else [given]):
        if (span := re.fullmatch(r"(\d{1,9})-(\d{1,9})", item)) and item not in roster.names:
            if not int(span[1]) <= int(span[2]) < len(chosen):
                raise InputError(f"{where}: {item} is not a range within the indices 0 to {len(chosen) - 1}.")
            chosen[int(span[1]) : int(span[2]) + 1] = True
        elif "*" in item or "?" in item:
            matching = np.array([fnmatchcase(name.casefold(), item.casefold()) for name in roster.names])
            roster.warnings += [f"{where}: no satellite's name matches {item!r}."] * (not matching.any())
            chosen |= matching
        else:
            chosen[roster.find([item], where, lambda _, why: InputError(f"{where}: {why}"))] = True
    return chosen


def _from_options(options: ProblemOptions) -> Model:
    shared = {name: value for name, value in options.values().items() if name in PROPERTIES and value is not None}
    if options.terminal_sectors is None:
        return Model((shared,), False, None)
    terminals = tuple(shared | {"sector_deg": sector(each)} for each in options.terminal_sectors.split(","))
    return Model(terminals, True, len(terminals))


def read_hardware(content: Any, label: str, options: ProblemOptions, roster: Roster) -> Hardware:
    """`content` is the parsed file, or empty. A terminal's values override its group's, the file's, and the options."""
    (top,) = _tables([content], label, "the hardware")
    models, model_of = [_model(top, _from_options(options), label, "group")], np.zeros(len(roster.names), np.int32)
    tables = [top]
    for number, group in enumerate(_tables(top.get("group", ()), label, "group"), 1):
        where = f"{label}, group {group.get('name', number)}"
        chosen = _members(group.get("satellites"), roster, where)
        if len(twice := np.flatnonzero(chosen & (model_of > 0))):
            raise InputError(
                f"{where}: an earlier group has {listed(roster.names[each] for each in twice)} too. Give each "
                "satellite one."
            )
        model_of[chosen] = number
        models.append(_model(group, models[0], where, "satellites"))
        tables.append(group)
    tables += [each for table in tables for each in _tables(table.get("terminal", ()), label, "terminal")]
    return Hardware(tuple(models), model_of, frozenset(key for table in tables for key in table))
