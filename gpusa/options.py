"""Declaring an option once: its default, its help, and the parser that checks it whether it comes as text or typed."""

import json
import math
import os
import reprlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import Any, Self

from gpusa.errors import InputError

Parser = Callable[[Any], Any]
MAX_SECTORS = 8  # a set of a satellite's terminals is one byte


@dataclass(frozen=True)
class Kind:
    parse: Parser  # raises ValueError or TypeError
    wanted: str
    metavar: str
    annotation: str = "str"  # the keyword's type in Python
    on_command_line: bool = True


@dataclass(frozen=True, eq=False)
class InMemory:
    """Data or a function from Python, where the command line would have a file."""

    value: Any


def _number(value: Any) -> float:
    if isinstance(value, bool) or not math.isfinite(number := float(value)):
        raise ValueError
    return number


def _ensure(holds: bool, value: Any) -> Any:
    if not holds:
        raise ValueError
    return value


def whole(least: int, most: int = 10**12) -> Kind:
    def parse(value: Any) -> int:
        number = int(value) if str(value).isdecimal() else _number(value)
        return int(_ensure(least <= number <= most and number == int(number), number))

    span = f"of at least {least}" if most >= 10**12 else f"from {least} to {most:,}"
    return Kind(parse, f"a whole number {span}", "N", "int")


def real(low: float, high: float = 1e9, *, open_ends: bool = False, metavar: str = "X") -> Kind:
    def parse(value: Any) -> float:
        number = _number(value)
        return float(_ensure(low < number < high if open_ends else low <= number <= high, number))

    span = f"above {low:g} and below {high:g}" if open_ends else f"from {low:g} to {high:g}"
    return Kind(parse, f"a number {span}", metavar, "float")


def one_of(*choices: str) -> Kind:
    def parse(value: Any) -> str:
        word = str(value).strip().lower()
        return str(_ensure(word in choices, word))

    return Kind(
        parse, f"one of {', '.join(choices)}", "|".join(choices), f"Literal[{', '.join(map(json.dumps, choices))}]"
    )


def _interval(value: Any) -> tuple[float, float]:
    low, high = value.split(":") if isinstance(value, str) else value
    bounds = (_number(low) if low != "" else 0.0, _number(high) if high != "" else 1e9)
    return tuple(_ensure(bounds[0] <= bounds[1], bounds))


def _angles(value: Any) -> tuple[float, float]:
    low, high = value.split(":") if isinstance(value, str) else value
    bounds = (_number(low) if low != "" else -90.0, _number(high) if high != "" else 90.0)
    return tuple(_ensure(-90 <= bounds[0] <= bounds[1] <= 90, bounds))


def sector(value: Any) -> tuple[float, float]:
    centre, half_width = map(_number, value.split(":") if isinstance(value, str) else value)
    return tuple(_ensure(abs(centre) <= 360 and 0 < half_width <= 180, (centre, half_width)))


def _sectors(value: Any) -> str:
    found = [sector(each) for each in (value.split(",") if isinstance(value, str) else value)]
    return str(_ensure(0 < len(found) <= MAX_SECTORS, ",".join("{:.12g}:{:.12g}".format(*each) for each in found)))


def _flag(value: Any) -> bool:
    return bool(_ensure(str(value).lower() in ("true", "false"), str(value).lower() == "true"))


def _file_or_data(value: Any) -> str | InMemory:
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    return value if isinstance(value, InMemory) else InMemory(list(value) if isinstance(value, Iterator) else value)


def _function(value: Any) -> InMemory:
    return value if isinstance(value, InMemory) else InMemory(_ensure(callable(value), value))


TEXT = Kind(lambda value: _ensure(isinstance(value, str | int), str(value)), "text", "PATTERN")
FLAG = Kind(_flag, "true or false", "", "bool")
INTERVAL = Kind(_interval, "a range such as 540:560, with the lower end first", "LO:HI", "str | tuple[float, float]")
ANGLES = Kind(
    _angles, "a range of degrees such as -30:10, with the lower end first", "LO:HI", "str | tuple[float, float]"
)
SECTORS = Kind(
    _sectors,
    f"up to {MAX_SECTORS} of CENTRE:HALF_WIDTH in degrees, such as 0:60,90:60,180:60,270:60",
    "C:H,...",
    "str | Iterable[tuple[float, float]]",
)
FILE = Kind(_file_or_data, "the path of a file, or its data", "FILE", "Data")
FUNCTION = Kind(_function, "a function", "", "LinkFunction", on_command_line=False)


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def checked(name: str, kind: Kind, value: Any) -> Any:
    try:
        return kind.parse(value)
    except InputError as error:
        raise InputError(f"{flag_name(name)}: {error}") from None
    except (ValueError, TypeError, LookupError, OverflowError):
        raise InputError(f"{flag_name(name)} must be {kind.wanted}, not {reprlib.repr(value)}.") from None


def option(default: Any, kind: Kind, panel: str, help_text: str) -> Any:
    return field(default=default, metadata={"kind": kind, "panel": panel, "help": help_text})


def suggestion(word: str, known: list[str]) -> str:
    close = get_close_matches(word, known, 1)
    return f" Did you mean {close[0]}?" if close else ""


@dataclass(frozen=True, kw_only=True)
class Options:
    """A group of options. None stands for the default."""

    def __post_init__(self) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            parsed = (
                each.default
                if value is None or value is each.default
                else checked(each.name, each.metadata["kind"], value)
            )
            object.__setattr__(self, each.name, parsed)

    @classmethod
    def names(cls) -> list[str]:
        return [each.name for each in fields(cls)]

    def left_alone(self, name: str) -> bool:
        """Whether the option was not given at all, not even with its default value."""
        return any(getattr(self, name) is each.default for each in fields(self) if each.name == name)

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.names()}

    @classmethod
    def take(cls, given: Mapping[str, Any]) -> Self:
        """Those of the given options that belong to this group."""
        return cls(**{name: given[name] for name in cls.names() if name in given})


def refuse_unknown(given: Mapping[str, Any], *groups: type[Options]) -> None:
    known = [name for group in groups for name in group.names()]
    for name in given:
        if name not in known:
            raise InputError(f"There is no option {name!r} here.{suggestion(name, known)}")
