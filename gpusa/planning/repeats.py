"""A shell repeats itself every few seconds with its satellites renamed, so one slice's links can serve another.

A large shell therefore spends much of its effort on a few *model* slices, from which all the others start.
"""

from dataclasses import dataclass

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import distinct_links
from gpusa.orbits.walker import Shell
from gpusa.scenario.network import shell_of
from gpusa.scenario.scenario import Scenario

_CLOSE_SECONDS = 3.0  # a slice that misses a model's geometry by less needs no model of its own
_SLICES_PER_MODEL = 6
_MOST_MODELS = 8
_CANDIDATES = 200  # slices


@dataclass(frozen=True)
class Repeats:
    shell: Shell
    slice_seconds: float

    @staticmethod
    def of(scenario: Scenario) -> "Repeats | None":
        """None where satellites differ in more than their names, or a slice's own search soon forgets its start."""
        shell, inputs, options = shell_of(scenario.network), scenario.inputs, scenario.options
        alike = scenario.in_service.all() and not np.ptp(scenario.terminals) and len(scenario.hardware.models) == 1
        by_name = inputs.traffic is not None or len(inputs.required) or options.link_cost or options.link_rule
        if shell is None or by_name or not (alike and scenario.large) or scenario.network.slices == 1:
            return None
        return Repeats(shell, scenario.network.options.slice_seconds)

    def _mismatch(self, model: int, index: int) -> float:
        return self.shell.stand_ins((index - model) * self.slice_seconds)[1]

    def models(self, slices: int) -> list[int]:
        """Each further one is the slice that those before it serve worst."""
        models, missed = [0], [self._mismatch(0, index) for index in range(min(slices, _CANDIDATES))]
        while max(missed) > _CLOSE_SECONDS and len(models) < min(slices // _SLICES_PER_MODEL, _MOST_MODELS):
            models.append(missed.index(max(missed)))
            missed = [min(each, self._mismatch(models[-1], index)) for index, each in enumerate(missed)]
        return models

    def renamed(self, index: int, models: dict[int, Array]) -> Array:
        """The links of the model that looks most like this slice, moved to the satellites now in those places."""
        model = min(models, key=lambda each: self._mismatch(each, index))
        return distinct_links(self.shell.stand_ins((index - model) * self.slice_seconds)[0][models[model]])
