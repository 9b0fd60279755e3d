"""Checks every usable backend against `numpy`, on problems that reach each of its variants."""

import platform
from collections.abc import Callable
from contextlib import closing
from typing import Any

from gpusa.backends.available import availability, backend_module, open_backend
from gpusa.backends.diagnose.samples import anneal_sample, pace, sample_problem
from gpusa.backends.workers import Workers
from gpusa.errors import GpusaError
from gpusa.limits import usable_cores
from gpusa.search.schedule import Effort
from gpusa.search.scoring import Backend
from gpusa.settings import BACKENDS
from gpusa.version import versions

_SIZES = {"delay": (13, 66, 110, 210), "hops": (66, 130), "traffic": (66, 110, 130), "uneven": (210,)}
# Name, satellites, kind and move. They reach every kernel, and every scorer of the cpu backend.
CASES = tuple(
    (f"{kind}, n = {n}, {move} moves", n, kind, move)
    for kind, sizes in _SIZES.items()
    for n in sizes
    for move in ("mixed", "flow")
)
TIMING_SECONDS = 1.0
SMALL, LARGE = 66, 1584
_TIMED = (
    "gpusa {command}: {cuda_seconds:.1f} s on cuda, {cpu_seconds:.1f} s on cpu; "
    "its search {cuda_search_seconds:.1f} s and {cpu_search_seconds:.1f} s"
)


def _answers(backend: Backend, n: int, kind: str, move: str) -> list[Any]:
    """At 1.1 n links, many edits disconnect the network."""
    effort = Effort(3, 40 if n < 70 else 6, initial_temperature=0.01, move=move)
    problem = sample_problem(n, kind, 1.8 if n == SMALL else 1.1, 2 if move == "mixed" else 1)
    result = anneal_sample(backend, problem._replace(max_changes=3) if move == "mixed" else problem, effort)
    return [result.energy, result.plan.tolist(), result.trace.tolist()]


def _paces(backend: Backend, workers: Workers, n: int) -> dict[str, Any]:
    found = {kind: pace(backend, workers, n, kind, TIMING_SECONDS) for kind in ("delay", "hops")}
    return {kind: {"chains": chains, "steps_per_second": rate} for kind, (chains, rate) in found.items()}


def _examine_device(name: str, device: int, workers: Workers, expected: dict[str, Any], large: bool) -> dict[str, Any]:
    try:
        backend = open_backend(name, workers, device)
        wrong = [case for case, n, kind, move in CASES if _answers(backend, n, kind, move) != expected[case]]
        return {"wrong": wrong, "pace": _paces(backend, workers, SMALL)} | (
            {"large_pace": _paces(backend, workers, LARGE)} if large else {}
        )
    except GpusaError as error:
        return {"error": str(error)}


def _gains(gpu: dict[str, Any], cpu: dict[str, Any]) -> dict[str, float]:
    return {
        f"{kind}, n = {n:,}": own["steps_per_second"] / max(cpu[key][kind]["steps_per_second"], 1e-9)
        for key, n in (("pace", SMALL), ("large_pace", LARGE))
        for kind, own in gpu.get(key, {}).items()
        if key in cpu
    }


def examine(on_progress: Callable[[float], None]) -> dict[str, Any]:
    from llvmlite.binding import get_host_cpu_name

    installed = versions()
    backends: dict[str, dict[str, Any]] = {}
    with closing(Workers(usable_cores())) as workers:
        reference = open_backend("numpy", workers)
        expected = {case: _answers(reference, n, kind, move) for case, n, kind, move in CASES}
        has_gpu = bool(availability("cuda").devices)
        for done, name in enumerate(BACKENDS):
            on_progress(done / len(BACKENDS))
            found = availability(name)
            devices = [
                {"name": device} | _examine_device(name, index, workers, expected, has_gpu and name in ("cpu", "cuda"))
                for index, device in enumerate(found.devices)
            ]
            backends[name] = {"devices": devices, "cause": found.cause, "remedy": found.remedy}
            installed |= backend_module(name).versions() if name == "cuda" and devices else {}
    for device in backends["cuda"]["devices"]:
        device["over_cpu"] = _gains(device, backends["cpu"]["devices"][0])
    healthy = all(device.get("wrong") == [] for each in backends.values() for device in each["devices"])
    processor = {"name": get_host_cpu_name(), "machine": platform.machine(), "cores": usable_cores()}
    return {
        "healthy": healthy,
        "processor": processor,
        "versions": installed,
        "checks": list(expected),
        "backends": backends,
    }


def findings(found: dict[str, Any]) -> list[tuple[str, str]]:
    rows = [
        ("Versions", ", ".join(f"{name} {number}" for name, number in found["versions"].items())),
        ("Processor", "{name} ({machine}), {cores} usable cores".format(**found["processor"])),
    ]
    for name, backend in found["backends"].items():
        if not backend["devices"]:
            rows += [(name, f"not available: {backend['cause']}."), ("", backend["remedy"])]
        for device in backend["devices"]:
            if "error" in device:
                rows.append((name, f"{device['name']}: FAILED: {device['error']}"))
                continue
            agrees = "the reference" if name == "numpy" else f"equals numpy in all {len(found['checks'])} checks"
            rows.append(
                (
                    name,
                    f"{device['name']}: " + (f"WRONG for {'; '.join(device['wrong'])}" if device["wrong"] else agrees),
                )
            )
            paces = " and ".join(f"{each['steps_per_second']:,.0f} ({kind})" for kind, each in device["pace"].items())
            rows.append(("", f"steps per second at n = 66, with {device['pace']['delay']['chains']:,} chains: {paces}"))
            rows += [
                ("", f"{gain:.3g} times the CPU's steps for {case}")
                for case, gain in device.get("over_cpu", {}).items()
            ]
    rows += [("Timed", _TIMED.format(**each)) for each in found.get("commands", ())]
    return [
        *rows,
        ("Result", "every usable backend is exact" if found["healthy"] else "a backend FAILED; do not use it"),
    ]
