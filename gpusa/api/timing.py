"""Times three plain commands on `cuda` and on `cpu`, for `gpusa doctor`. The manual only estimates these."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from gpusa.api.calls import optimise, sweep
from gpusa.options import flag_name


class Command(NamedTuple):
    name: str  # run or sweep
    source: str
    options: dict[str, Any]

    def __str__(self) -> str:
        values = {
            name: ",".join(map(str, each)) if isinstance(each, list) else each for name, each in self.options.items()
        }
        return " ".join([self.name, self.source, *(f"{flag_name(name)} {each}" for name, each in values.items())])

    def seconds(self, **more: Any) -> float:
        began = time.perf_counter()
        call: Callable[..., object] = optimise if self.name == "run" else sweep
        call(self.source, **self.options | more)
        return time.perf_counter() - began


COMMANDS = (
    Command("run", "iridium", {}),
    Command("run", "starlink", {}),
    Command("sweep", "iridium", {"delta": [1.12, 1.13, 1.15], "cooling": [0.999, 0.9995], "seeds": 6}),
)


def time_commands(on_progress: Callable[[float], None]) -> list[dict[str, Any]]:
    """Whole commands, without storing their results. A short try of each comes first, so that nothing compiles."""
    rows = []
    for done, command in enumerate(COMMANDS):
        on_progress(done / len(COMMANDS))
        row: dict[str, Any] = {"command": str(command)}
        for backend in ("cuda", "cpu"):
            command.seconds(backend=backend, slices=2, steps=50)
            row[f"{backend}_seconds"] = command.seconds(backend=backend)
        rows.append(row)
    return rows
