"""A sweep's grid: lists of values from the command line or a TOML file, and the cells that they span."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from itertools import product
from pathlib import Path
from typing import Any

from gpusa.errors import InputError
from gpusa.formats.text import parse_toml, read_document
from gpusa.options import checked, flag_name, suggestion, whole
from gpusa.settings import FILE_OPTIONS, ComputeOptions, ProblemOptions, SearchOptions, Settings, SourceOptions

# In the order of the columns of results.csv.
AXES = (
    *("delta", "cooling", "move", "objective", "init", "start", "chains", "max_degree", "max_links", "method"),
    *("steps", "initial_temperature", "final_temperature", "time_limit", "processing_ms", "min_connectivity"),
    *("max_changes", "change_cost", "look_ahead"),
)
MAX_CELLS = 100_000
_FIELDS = {
    each.name: each
    for group in (SourceOptions, ProblemOptions, SearchOptions, ComputeOptions)
    for each in fields(group)
    if each.metadata["kind"].on_command_line
}
_OWN_KEYS = ("sources", "seeds", "workers", "scheduler", "out", "each")


def column_of(axis: str) -> str:
    """In a table, `steps` are those taken in all."""
    return "steps_per_chain" if axis == "steps" else axis


@dataclass(frozen=True)
class Grid:
    fixed: dict[str, Any]
    axes: dict[
        str, list[Any]
    ]  # every axis, with the default where nothing was given; `seed` comes last, and `source` first

    def settings(self, cell: dict[str, Any]) -> Settings:
        cell = {name: value for name, value in cell.items() if name != "source"}
        settings = Settings.parse(self.fixed | cell)
        return replace(
            settings, given=settings.given - {name for name in cell if self.axes[name] == [_FIELDS[name].default]}
        )

    def over(self, sources: list[str]) -> "Grid":
        """A single source makes no axis."""
        if (size := len(sources) * math.prod(map(len, self.axes.values()))) > MAX_CELLS:
            raise InputError(f"This sweep has {size:,} cells; the limit is {MAX_CELLS:,}. Shorten the lists.")
        return self if len(sources) == 1 else Grid(self.fixed, {"source": sources} | self.axes)

    def cells(self) -> list[dict[str, Any]]:
        return [dict(zip(self.axes, values, strict=True)) for values in product(*self.axes.values())]


def _values(name: str, given: Any) -> list[Any]:
    option = _FIELDS[name]
    items = given.split(",") if isinstance(given, str) else list(given) if isinstance(given, Iterable) else [given]
    if not items:
        raise InputError(f"{flag_name(name)} is an empty list. Give values, or leave it out.")
    unset = [item is None or str(item).strip().lower() == "none" for item in items]
    values = [
        option.default if no else checked(name, option.metadata["kind"], item)
        for item, no in zip(items, unset, strict=True)
    ]
    return list(dict.fromkeys(values))


def new_grid(options: dict[str, Any], seeds: Any) -> Grid:
    if re.fullmatch(r"(\W*(auto|adaptive|random))+\W*", str(options.get("start")).lower()) and "init" not in options:
        options = options | {"init": options["start"], "start": None}  # the paper's sense of "start"
    fixed = {name: value for name, value in options.items() if name not in (*AXES, "seed")}
    fixed = {name: value for name, value in Settings.parse(fixed).values().items() if fixed.get(name) is not None}
    axes = {name: _values(name, options.get(name)) for name in AXES}
    first, count = (
        SearchOptions.take({"seed": options.get("seed")}).seed,
        checked("seeds", whole(1, MAX_CELLS), 1 if seeds is None else seeds),
    )
    grid = Grid(fixed, axes | {"seed": list(range(first, first + count))})
    for cell in grid.over([""]).cells():
        if cell["seed"] == first:
            grid.settings(cell)
    return grid


def read_sweep_file(path: str) -> dict[str, Any]:
    """Keys are the flags' names, in any table. Paths are taken from the file's own folder."""
    from gpusa.orbits.walker import named_shells

    document = read_document(path)
    pending = list(parse_toml(document).items())
    settings: dict[str, Any] = {}
    for key, value in pending:
        name = {"source": "sources"}.get(plain := key.strip().lower().replace("-", "_"), plain)
        line = next((number for number, text in document.lines if text.strip("\"'").startswith(key)), None)
        if isinstance(value, dict):
            pending += value.items()
            continue
        if name not in (*_FIELDS, *_OWN_KEYS):
            raise document.error(line, f"there is no option {key!r}.{suggestion(name, [*_FIELDS, *_OWN_KEYS])}")
        if name in settings:
            raise document.error(line, f"{key} is given twice. Remove one.")
        if name in AXES and isinstance(value, str) and re.fullmatch(r"\d+,\d+", value):
            raise document.error(line, f"{key} = {value!r} could be a list or a decimal comma. Write [1, 2] or 1.2.")
        try:
            if name in AXES and name != "start":
                _values(name, value)
            elif name in _FIELDS and name not in AXES:
                value = checked(name, _FIELDS[name].metadata["kind"], value)
        except InputError as error:
            raise document.error(line, str(error)) from None
        if name == "sources":
            names = map(str, value if isinstance(value, list) else [value])
            value = [
                each
                if re.match(r"(?i)walker(-star|-delta)?:", each) or named_shells(each)
                else str(Path(path).parent / each)
                for each in names
            ]
        settings[name] = str(Path(path).parent / str(value)) if name in (*FILE_OPTIONS, "out") else value
    return settings
