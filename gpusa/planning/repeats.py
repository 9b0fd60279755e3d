"""A shell repeats itself every few seconds with its satellites renamed, so one slice's links can serve another.

A large shell therefore spends much of its effort on a few *model* slices, from which all the others start.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import distinct_links
from gpusa.metrics.slice_record import SliceLinks
from gpusa.orbits.walker import Shell
from gpusa.planning.stretch_cuts import LONGEST_STRETCH
from gpusa.scenario.network import shell_of
from gpusa.scenario.scenario import Scenario

_CLOSE_SECONDS = 3.0  # a slice that misses a model's geometry by less needs no model of its own
_SLICES_PER_MODEL = 6  # at least; with fewer copies, a model gets hardly more steps than any slice
_MOST_MODELS = 8  # with more, each gets too few steps


@dataclass(frozen=True)
class Repeats:
    shell: Shell
    slice_seconds: float
    models: list[int]  # the slices that serve the others

    @staticmethod
    def of(scenario: Scenario) -> "Repeats | None":
        """None where satellites differ in more than their names, or a slice's own search soon forgets its start."""
        shell, inputs, options = shell_of(scenario.network), scenario.inputs, scenario.options
        alike = scenario.in_service.all() and not np.ptp(scenario.terminals) and len(scenario.hardware.models) == 1
        by_name = inputs.traffic is not None or len(inputs.required) or options.link_cost or options.link_rule
        slices, seconds = scenario.network.slices, scenario.network.options.slice_seconds
        if shell is None or by_name or not (alike and scenario.large) or slices == 1:
            return None
        # Numbered terminals would tie the models to each other, as if they were neighbours in time.
        return Repeats(shell, seconds, [0] if scenario.hardware.numbered else _models(shell, seconds, slices))

    def renamed(self, index: int, annealed: Sequence[SliceLinks]) -> Array:
        """The links of the model that looks most like this slice, moved to the satellites now in those places."""
        likenesses = [self.shell.stand_ins((index - model) * self.slice_seconds) for model in self.models]
        best = int(np.argmin([missed_seconds for _, missed_seconds in likenesses]))
        return distinct_links(likenesses[best][0][annealed[best].links])


def _models(shell: Shell, slice_seconds: float, slices: int) -> list[int]:
    """Each further one is the slice that those before it serve worst."""

    def missed_by(model: int) -> Array:
        gaps = (np.arange(min(slices, LONGEST_STRETCH)) - model) * slice_seconds
        return np.array([shell.stand_ins(each)[1] for each in gaps.tolist()])

    models, missed = [0], missed_by(0)
    while missed.max() > _CLOSE_SECONDS and len(models) < min(slices // _SLICES_PER_MODEL, _MOST_MODELS):
        models.append(int(missed.argmax()))
        missed = np.minimum(missed, missed_by(models[-1]))
    return models
