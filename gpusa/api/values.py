"""What the public functions take."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from inspect import currentframe
from itertools import takewhile
from pathlib import Path
from traceback import walk_stack
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from gpusa.errors import InputError
from gpusa.orbits.links import Links


class Graph(Protocol):
    """As NetworkX has them."""

    @property
    def nodes(self) -> Any: ...

    @property
    def edges(self) -> Any: ...


PathName: TypeAlias = str | os.PathLike[str]
Data: TypeAlias = PathName | ArrayLike | Mapping[Any, Any] | Graph | Iterable[Any]  # a file, or the same in memory
LinkFunction: TypeAlias = Callable[[Links], ArrayLike]


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not {type(value).__name__}.")
    return Path(value)


def warn(notes: Iterable[str]) -> None:
    """The warnings point at the caller's line, however deep inside gpusa they arise."""
    package, frames = str(Path(__file__).parents[1]) + os.sep, walk_stack(currentframe())
    depth = len(list(takewhile(lambda frame: frame[0].f_code.co_filename.startswith(package), frames)))
    for note in notes:
        warnings.warn(note, stacklevel=depth + 1)
