"""The single failures that hurt a stored plan most, by name."""

import math
from collections.abc import Sequence
from typing import Any, cast

from gpusa.metrics.slice_record import RANKED_FAILURES, ReadOnlySlices, each_slice, severity
from gpusa.records import Failure


def worst_failures(names: Sequence[str], slices: ReadOnlySlices) -> dict[str, list[Failure]]:
    """For "satellite" and "link", the worst first. Each is listed once, in the slice in which its loss hurts most."""
    rows = [
        (index, *row)
        for index, plan in enumerate(each_slice(slices))
        if plan.failures is not None
        for row in plan.failures.tolist()
    ]
    found: dict[str, dict[tuple[int, ...], Failure]] = {}
    for index, a, b, connected, delay, intact in sorted(rows, key=lambda row: severity(*row[3:5])):
        kind, ends = ("satellite", (int(a),)) if b < 0 else ("link", (int(a), int(b)))
        ranked = found.setdefault(kind, {})
        if ends not in ranked and len(ranked) < RANKED_FAILURES:
            failure: dict[str, Any] = {
                kind: ends[0] if kind == "satellite" else list(ends),
                "name": " to ".join(names[end] for end in ends),
                "slice": index,
                "connected": connected,
                "delay_ms": delay if math.isfinite(delay) else None,
                "intact_delay_ms": intact if math.isfinite(intact) else None,
            }
            ranked[ends] = cast(Failure, failure)
    return {kind: list(found[kind].values()) for kind in ("satellite", "link") if kind in found}
