"""Which of a sweep's cells a worker takes at once, to anneal them side by side."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from gpusa.errors import GpusaError
from gpusa.planning.budget import chains_for, usual_steps
from gpusa.planning.side_by_side import can_go_side_by_side, in_common
from gpusa.runs.setup import open_scenario
from gpusa.scenario.inputs import Inputs
from gpusa.settings import Settings

# A batch is saved when it ends, so each of these keeps it to about a minute on a core.
_MOST_SLICES = 25_000  # of all its cells; their figures are held until then
_MOST_STEPS = 100_000_000  # if no slice reaches its δ
_MOST_CHAINS = 2048  # of all its cells, which also bounds its memory


class Cell(NamedTuple):
    key: Hashable  # says which inputs
    settings: Settings


class Batch(NamedTuple):
    key: Hashable
    numbers: list[int]  # of its cells
    settings: list[Settings]

    def dealt(self, count: int) -> list["Batch"]:
        """As cards are, so that each gets its share of the dear settings."""
        hands = (slice(first, None, count) for first in range(min(count, len(self.numbers))))
        return [Batch(self.key, self.numbers[hand], self.settings[hand]) for hand in hands]


def _alike(cells: Sequence[Cell]) -> list[Batch]:
    found: dict[Hashable, Batch] = {}
    for number, (key, settings) in enumerate(cells):
        own = found.setdefault((key, settings.problem, in_common(settings.search)), Batch(key, [], []))
        own.numbers.append(number)
        own.settings.append(settings)
    return list(found.values())


def _fewest_batches(inputs: Inputs, alike: Batch) -> int:
    first, cells = alike.settings[0], len(alike.settings)
    try:
        with open_scenario(inputs, first.problem, 1) as scenario:
            if not can_go_side_by_side(scenario, first.search):
                return cells
    except GpusaError:  # each cell will say so itself
        return cells
    slices, chains = scenario.network.slices, chains_for(scenario, first.search)
    given = (each.search.fixed_steps for each in alike.settings)
    steps = slices * sum(usual_steps(scenario) if each is None else each * chains for each in given)
    return math.ceil(max(cells * slices / _MOST_SLICES, steps / _MOST_STEPS, cells * chains / _MOST_CHAINS))


def batches(inputs: Mapping[Any, Inputs], cells: Sequence[Cell], workers: int) -> list[Batch]:
    """As large as they may be, while every worker gets about as many cells."""
    found = []
    for alike in _alike(cells):
        share = math.ceil(workers * len(alike.numbers) / len(cells))
        count = 1 if len(alike.numbers) == 1 else _fewest_batches(inputs[alike.key], alike)
        found += alike.dealt(share * math.ceil(count / share))
    return found
