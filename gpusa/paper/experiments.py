"""The runs behind the paper's tables, with one chain and its own rules, and with gpusa's default search."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from gpusa.errors import GpusaError
from gpusa.paper import published
from gpusa.scenario.inputs import Inputs
from gpusa.settings import ComputeOptions, Settings
from gpusa.sweeps.analysis import estimate
from gpusa.sweeps.batches import Cell
from gpusa.sweeps.cell import Result, precompute, run_cells, shared_inputs
from gpusa.sweeps.local import run_locally, worker_options

PAPER_TEMPERATURE = 1.5e-3  # as a share of the starting cost; it suits n = 66
# The paper gives no schedule. Its table 8 shows a cap of about 3,000 steps a slice.
_ANNEALING = {"chains": 1, "steps": 3000, "initial_temperature": PAPER_TEMPERATURE, "final_temperature": 1 / 30}
METHODS: dict[str, dict[str, Any]] = {
    "default": {},
    "greedy": {"method": "greedy", "init": "random"},
    "initial": {"chains": 1, "steps": 0, "init": "random"},
    "plain": _ANNEALING | {"init": "random", "move": "swap"},
    "adaptive": _ANNEALING | {"init": "adaptive", "move": "swap"},
    "tree": _ANNEALING | {"init": "adaptive", "move": "tree"},
    "flow": _ANNEALING | {"init": "adaptive", "move": "flow"},
}
_SLICES, _SEEDS = {False: published.SLICES, True: 3}, {False: 5, True: 2}  # in full, and quickly
_DEFAULT_SEARCH_SEEDS = 2  # it takes a hundred times the steps, and varies far less
_BISECTIONS = 10
_CALIBRATION_SEED = 1000


def _checked(result: Result) -> Result:
    if "error" in result:
        raise GpusaError(f"An experiment failed: {result['error']}")
    return result


def _equally_hard_delta(inputs: Inputs, options: dict[str, Any], steps: float) -> float:
    """The δ that plain annealing needs as many steps for here as it needed for the paper's δ in the paper."""
    low, high = 1.0, 2.0
    for _ in range(_BISECTIONS):
        delta = (low + high) / 2
        settings = Settings.parse(options | METHODS["plain"] | {"delta": delta, "seed": _CALIBRATION_SEED})
        result = _checked(*run_cells(inputs, [settings], settings.compute))
        low, high = (delta, high) if result["steps"] > steps else (low, delta)
    return round((low + high) / 2, 3)


def run_experiments(
    quick: bool, seeds: int | None, workers: int | None, on_progress: Callable[[float], None]
) -> dict[str, Any]:
    slices, seeds = _SLICES[quick], seeds or _SEEDS[quick]
    geometry = {"paper": True, "slices": slices, "backend": "cpu"}
    inputs = {name: shared_inputs([name], Settings.parse(geometry)) for name in dict(published.CASES)}
    cases: dict[tuple[str, str], dict[str, Any]] = {}
    jobs: list[tuple[tuple[str, str], str, str, dict[str, Any]]] = []
    for case in published.CASES:
        name, options = case[0], geometry | {"objective": case[1]}
        precompute(inputs[name], [Settings.parse(options)])
        matched = _equally_hard_delta(inputs[name], options, published.plain_steps(case) * slices / published.SLICES)
        deltas = {"none": None, "paper": published.DELTAS[case], "matched": matched}
        cases[case] = {
            "constellation": name,
            "objective": case[1],
            "deltas": deltas,
            "results": {each: {} for each in deltas},
        }
        for condition, delta in deltas.items():
            methods = published.RATIOS[case] if delta is None else [row[1] for row in published.EFFORTS[case]]
            for method in dict.fromkeys([*methods, "default"]):
                for seed in range(min(seeds, _DEFAULT_SEARCH_SEEDS) if method == "default" else seeds):
                    jobs.append((case, condition, method, options | METHODS[method] | {"delta": delta, "seed": seed}))
    jobs.sort(key=lambda job: list(METHODS).index(job[2]))  # the longest first, so that no core waits at the end
    cells = [Cell(case[0], Settings.parse(options)) for case, _, _, options in jobs]
    found: dict[Any, dict[int, Result]] = defaultdict(dict)
    shares = worker_options("cpu", ComputeOptions(), workers, len(jobs))
    for done, (number, result) in enumerate(run_locally(inputs, cells, shares), 1):
        found[jobs[number][:3]][jobs[number][3]["seed"]] = _checked(result)
        on_progress(done / len(jobs))
    for (case, condition, method), by_seed in found.items():
        results = [by_seed[seed] for seed in sorted(by_seed)]
        names = [name for name in ("mean_ratio", "steps", "search_seconds", "reached_share") if name in results[0]]
        cases[case]["results"][condition][method] = {
            name: estimate([each[name] for each in results]) for name in names
        } | {
            "seeds": len(results),
            "ratios": results[0]["ratios"],
        }
    return {"slices": slices, "seeds": seeds, "cases": list(cases.values())}
