"""The formats, and what a user can ask of them. Nothing heavy is imported, since `gpusa --help` lists them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from gpusa.errors import InputError
from gpusa.options import checked, one_of, real, whole


class Format(NamedTuple):
    writer: str  # module.function in this package; it takes a `Export`, and returns any warnings
    default_name: str  # of the file or folder, in DIR/export
    takes: tuple[str, ...] = ()  # of slice, rate_mbps, dated and step_ms


FORMATS = {
    "hypatia": Format("hypatia.write_hypatia", "hypatia", ("slice",)),
    "hypatia-run": Format("hypatia_run.write_hypatia_run", "hypatia_run", ("step_ms",)),
    "schedule": Format("schedule.write_schedule", "schedule.csv"),
    "ion": Format("ion.write_ion", "contacts.ionrc", ("rate_mbps", "dated")),
    "hdtn": Format("contacts.write_hdtn", "hdtn.json", ("rate_mbps",)),
    "czml": Format("czml.write_czml", "plan.czml"),
    "graphml": Format("graphs.write_graphml", "graphml", ("slice",)),
    "routes": Format("graphs.write_routes", "routes.csv", ("slice",)),
}
DEFAULT_RATE_MBPS = 100.0


@dataclass(frozen=True)
class Request:
    format: Format
    slice: int | None
    bits_per_second: float | None
    dated: bool
    step_ms: int | None
    warnings: tuple[str, ...]

    @staticmethod
    def parse(name: Any, slice: Any, rate_mbps: Any, dated: bool, step_ms: Any) -> "Request":
        name = checked("format", one_of(*FORMATS), name)
        if slice is not None and "slice" not in FORMATS[name].takes:
            raise InputError(f"--format {name} describes the whole run. Leave --slice out.")
        given = {"rate_mbps": rate_mbps is not None, "dated": dated, "step_ms": step_ms is not None}
        idle = [option.replace("_", "-") for option in given if given[option] and option not in FORMATS[name].takes]
        return Request(
            FORMATS[name],
            None if slice is None else checked("slice", whole(0), slice),
            None if rate_mbps is None else 1e6 * checked("rate_mbps", real(1e-5), rate_mbps),
            dated,
            None if step_ms is None else checked("step_ms", whole(1), step_ms),
            tuple(f"--{option} has no effect with --format {name}." for option in idle),
        )
