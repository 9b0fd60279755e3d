"""The sweep that users hold."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, repr=False)
class Sweep:
    rows: list[dict[str, Any]]  # those of results.csv, ready for pandas.DataFrame
    summary: dict[str, Any]  # what `gpusa sweep --json` prints

    def __repr__(self) -> str:
        return f"<Sweep of {self.summary['cells']} cells, {self.summary['done']} done>"
