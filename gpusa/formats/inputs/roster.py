"""Finding the satellites that a user means, by index or by name."""

from collections.abc import Callable, Sequence

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError, listed
from gpusa.formats.tables import Table, plain_label
from gpusa.formats.text import excerpt
from gpusa.options import suggestion

_WAYS = "Write name:7 for the satellite named 7, or index:7 for the one at that index."


class Roster:
    """A bare number is an index from 0, if there is such an index. Anything else is a name, in any letter case."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.warnings: list[str] = []
        self._by_name: dict[str, list[int]] = {}
        for index, name in enumerate(names):
            self._by_name.setdefault(plain_label(name).casefold(), []).append(index)

    def _index(self, label: str) -> int | None:
        is_number = label.isascii() and label.isdecimal() and len(label) < 12
        return int(label) if is_number and int(label) < len(self.names) else None

    def _find(self, text: str) -> int:
        way, colon, rest = text.partition(":")
        way = way.strip().lower() if colon and text.casefold() not in self._by_name else ""
        label = plain_label(rest.strip() if way in ("name", "index") else text)
        if way != "name" and (index := self._index(label)) is not None:
            return index
        found = [] if way == "index" else self._by_name.get(label.casefold(), [])
        if len(found) > 1:
            raise InputError(f"{len(found)} satellites are named {excerpt(text)}. Give the index instead.")
        if not found:
            raise InputError(
                f"there is no satellite {excerpt(text)}. Give a name, or an index from 0 to {len(self.names) - 1}."
                + suggestion(text, self.names)
            )
        return found[0]

    def find(self, texts: Sequence[str], where: str, error: Callable[[int, str], InputError]) -> Array:
        """The indices of one list's satellites. `error` makes the exception for the text at a place."""
        labels, found = [plain_label(text.strip()) for text in texts], {}
        for label in dict.fromkeys(labels):
            try:
                found[label] = self._find(label)
            except InputError as fault:
                raise error(labels.index(label), str(fault)) from None
        numbers = [label for label in found if label.isdecimal()]
        as_names = [label for label in numbers if self._index(label) is None]
        in_doubt = [
            each
            for each in numbers
            if each not in as_names and found[each] not in self._by_name.get(each, [found[each]])
        ]
        if as_names and in_doubt:
            raise error(
                labels.index(as_names[0]),
                f"{as_names[0]} can only be a name, but {in_doubt[0]} would be read as an index, which is the "
                "satellite "
                f"named {self.names[found[in_doubt[0]]]}. {_WAYS}",
            )
        if in_doubt:
            chosen = listed((f"{label} is the satellite named {self.names[found[label]]}" for label in in_doubt), 3)
            self.warnings.append(f"{where}: a bare number is an index from 0, so {chosen}. {_WAYS}")
        elif as_names and any(self._index(name) is not None for name in self._by_name):
            chosen = listed((f"{label} is the satellite at index {found[label]}" for label in as_names), 3)
            self.warnings.append(f"{where}: a number beyond the indices is a name, so {chosen}. {_WAYS}")
        return np.array([found[label] for label in labels], np.int32)

    def columns(self, table: Table, *columns: str) -> Array:
        """(rows, columns)"""
        labels = [label for row in zip(*map(table.labels, columns), strict=True) for label in row]
        found = self.find(labels, table.document.path, lambda at, why: table.error(at // len(columns), why))
        return found.reshape(-1, len(columns))

    def pairs(self, table: Table) -> Array:
        pairs = self.columns(table, "a", "b")
        for row in np.flatnonzero(pairs[:, 0] == pairs[:, 1])[:1]:
            raise table.error(row, "both ends are the same satellite. Remove the row.")
        return pairs
