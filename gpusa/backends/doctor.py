"""Checks every usable backend against `numpy`, on problems that reach each of its variants."""

import platform
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from gpusa.backends.choice import availability, backend_module, open_backend
from gpusa.backends.cuda.variants import SIDE, TILES
from gpusa.backends.workers import Workers
from gpusa.compiled.clock import now
from gpusa.errors import GpusaError
from gpusa.limits import usable_cores
from gpusa.search.anneal import Effort
from gpusa.search.demand import Demand
from gpusa.search.problem import Limits, Problem, new_problem
from gpusa.search.scoring import Backend
from gpusa.search.solver import Solver
from gpusa.settings import BACKENDS
from gpusa.version import versions

# Name, satellites and kind. The sizes reach every tile of the CUDA kernels, and every scorer of the cpu backend.
CASES = (
    *((f"delay, n = {SIDE * tile - 3}", SIDE * tile - 3, "delay") for tile in TILES),
    *((f"{kind}, n = {n}", n, kind) for kind in ("hops", "traffic") for n in (66, 130)),
    ("delay, n = 290", 290, "delay"),
)
TIMING_SECONDS = 1.0


def sample_problem(n: int, kind: str) -> Problem:
    """Satellites on a ring, each seeing seven on either side. At 1.1 n links, many edits disconnect it."""
    random = np.random.default_rng(n)
    ring = np.array([(a, (a + step) % n) for a in range(n) for step in range(1, 8)])
    pairs = np.unique(np.sort(ring, axis=1), axis=0)
    costs = np.ones(len(pairs)) if kind == "hops" else random.uniform(1, 9, len(pairs))
    demand = [Demand.of(random.random((n, n)) * ~np.eye(n, dtype=bool))] if kind == "traffic" else None
    return new_problem(pairs, costs, Limits(np.full(n, 4), int(n * (1.8 if n == 66 else 1.1))), demands=demand)[0]


def _anneal(backend: Backend, workers: Workers, problem: Problem, effort: Effort) -> Any:
    return Solver(problem, backend, -1, workers.map).solve(effort, (0, 0), [])


def _answers(backend: Backend, workers: Workers, n: int, kind: str) -> list[Any]:
    outcome = _anneal(
        backend, workers, sample_problem(n, kind), Effort(3, 40 if n < 70 else 6, initial_temperature=0.01)
    )
    return [outcome.energy, outcome.links.tolist(), outcome.trace.tolist()]


def _pace(backend: Backend, workers: Workers, kind: str) -> dict[str, Any]:
    chains, problem = backend.chains_wanted(66) or 4 * workers.threads, sample_problem(66, kind)
    _anneal(backend, workers, problem, Effort(chains, 1))
    began = now()
    outcome = _anneal(backend, workers, problem, Effort(chains, None, deadline=began + TIMING_SECONDS))
    return {"chains": chains, "steps_per_second": outcome.steps / (now() - began)}


def _examine_device(name: str, device: int, workers: Workers, expected: dict[str, Any]) -> dict[str, Any]:
    try:
        backend = open_backend(name, workers, device)
        wrong = [case for case, n, kind in CASES if _answers(backend, workers, n, kind) != expected[case]]
        return {"wrong": wrong, "pace": {kind: _pace(backend, workers, kind) for kind in ("delay", "hops")}}
    except GpusaError as error:
        return {"error": str(error)}


def examine(on_progress: Callable[[float], None]) -> dict[str, Any]:
    from llvmlite.binding import get_host_cpu_name

    installed = versions()
    backends: dict[str, dict[str, Any]] = {}
    with closing(Workers(usable_cores())) as workers:
        reference = open_backend("numpy", workers)
        expected = {case: _answers(reference, workers, n, kind) for case, n, kind in CASES}
        for done, name in enumerate(BACKENDS):
            on_progress(done / len(BACKENDS))
            found = availability(name)
            devices = [
                {"name": device} | _examine_device(name, index, workers, expected)
                for index, device in enumerate(found.devices)
            ]
            backends[name] = {"devices": devices, "cause": found.cause, "remedy": found.remedy}
            installed |= backend_module(name).versions() if name == "cuda" and devices else {}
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
    return [
        *rows,
        ("Result", "every usable backend is exact" if found["healthy"] else "a backend FAILED; do not use it"),
    ]
