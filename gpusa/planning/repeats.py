"""A shell repeats itself every few seconds with its satellites renamed, so one slice's links can serve another."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from gpusa.arrays import Array
from gpusa.graphs.topology import distinct_links
from gpusa.orbits.walker import Shell
from gpusa.scenario.network import shell_of
from gpusa.scenario.scenario import Scenario

_MOST_SLICES_BACK = 200
# A later slice has had more search, which is worth this much of a mismatch for each slice.
_SECONDS_PER_SLICE = 0.2


@cache
def _stand_ins(shell: Shell, seconds: float) -> tuple[Array, float]:
    return shell.stand_ins(seconds)


@dataclass(frozen=True)
class Repeats:
    shell: Shell
    slice_seconds: float

    @staticmethod
    def of(scenario: Scenario) -> "Repeats | None":
        """None where satellites differ in more than their names, or a slice's own search soon forgets its start."""
        shell, inputs = shell_of(scenario.network), scenario.inputs
        special = inputs.traffic is not None or inputs.terminals or len(inputs.required)
        if shell is None or special or not scenario.large:
            return None
        return Repeats(shell, scenario.network.options.slice_seconds)

    def renamed(self, index: int, links_of: Callable[[int], Array]) -> Array:
        """The links of the earlier slice that looks most like this one, moved to the satellites now in those places."""

        def mismatch(back: int) -> float:
            return _stand_ins(self.shell, back * self.slice_seconds)[1] + back * _SECONDS_PER_SLICE

        back = min(range(1, min(index, _MOST_SLICES_BACK) + 1), key=mismatch)
        return distinct_links(_stand_ins(self.shell, back * self.slice_seconds)[0][links_of(index - back)])
