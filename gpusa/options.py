"""Declaring an option once: its default, its help, and the parser that checks it whether it comes as text or typed."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import Any, Self

from gpusa.errors import InputError

Parser = Callable[[Any], Any]


@dataclass(frozen=True)
class Kind:
    parse: Parser  # raises ValueError or TypeError
    wanted: str
    metavar: str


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
    return Kind(parse, f"a whole number {span}", "N")


def real(low: float, high: float = 1e9, *, open_ends: bool = False, metavar: str = "X") -> Kind:
    def parse(value: Any) -> float:
        number = _number(value)
        return float(_ensure(low < number < high if open_ends else low <= number <= high, number))

    span = f"above {low:g} and below {high:g}" if open_ends else f"from {low:g} to {high:g}"
    return Kind(parse, f"a number {span}", metavar)


def one_of(*choices: str) -> Kind:
    def parse(value: Any) -> str:
        word = str(value).strip().lower()
        return str(_ensure(word in choices, word))

    return Kind(parse, f"one of {', '.join(choices)}", "|".join(choices))


def _interval(value: Any) -> tuple[float, float]:
    low, high = value.split(":") if isinstance(value, str) else value
    bounds = (_number(low) if low != "" else 0.0, _number(high) if high != "" else 1e9)
    return tuple(_ensure(bounds[0] <= bounds[1], bounds))


def _flag(value: Any) -> bool:
    return bool(_ensure(str(value).lower() in ("true", "false"), str(value).lower() == "true"))


FLAG = Kind(_flag, "true or false", "")
INTERVAL = Kind(_interval, "a range such as 540:560, with the lower end first", "LO:HI")
FILE = Kind(os.fspath, "the path of a file", "FILE")


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def checked(name: str, kind: Kind, value: Any) -> Any:
    try:
        return kind.parse(value)
    except InputError as error:
        raise InputError(f"{flag_name(name)}: {error}") from None
    except (ValueError, TypeError, LookupError, OverflowError):
        raise InputError(f"{flag_name(name)} must be {kind.wanted}, not {value!r}.") from None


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
            parsed = each.default if value is None else checked(each.name, each.metadata["kind"], value)
            object.__setattr__(self, each.name, parsed)

    @classmethod
    def names(cls) -> list[str]:
        return [each.name for each in fields(cls)]

    @classmethod
    def take(cls, given: dict[str, Any]) -> Self:
        """Those of the given options that belong to this group."""
        return cls(**{name: given[name] for name in cls.names() if name in given})


def refuse_unknown(given: dict[str, Any], *groups: type[Options]) -> None:
    known = [name for group in groups for name in group.names()]
    for name in given:
        if name not in known:
            raise InputError(f"There is no option {name!r} here.{suggestion(name, known)}")
