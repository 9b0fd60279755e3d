"""Times three plain commands on `cuda` and on `cpu`, for `gpusa doctor`. The manual only estimates these."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from gpusa.api.calls import optimise
from gpusa.options import flag_name


class Command(NamedTuple):
    source: str
    options: dict[str, Any]

    def __str__(self) -> str:
        return " ".join(["run", self.source, *(f"{flag_name(name)} {each}" for name, each in self.options.items())])

    def seconds(self, **more: Any) -> tuple[float, float]:
        """Of the whole command, and of its search."""
        began = time.perf_counter()
        search_seconds = optimise(self.source, **self.options | more).summary["search_seconds"]
        return time.perf_counter() - began, search_seconds


COMMANDS = (Command("starlink", {}), Command("starlink", {"max_changes": 100}), Command("iridium", {"chains": 64}))


def time_commands(on_progress: Callable[[float], None]) -> list[dict[str, Any]]:
    """Without storing their results. A short try of each comes first, so that nothing compiles."""
    rows = []
    for done, command in enumerate(COMMANDS):
        on_progress(done / len(COMMANDS))
        row: dict[str, Any] = {"command": str(command)}
        for backend in ("cuda", "cpu"):
            command.seconds(backend=backend, slices=2, steps=50)
            row[f"{backend}_seconds"], row[f"{backend}_search_seconds"] = command.seconds(backend=backend)
        rows.append(row)
    return rows
