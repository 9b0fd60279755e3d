"""How much search each slice gets. The defaults depend on the problem alone, never on the machine or the threads."""

from dataclasses import dataclass

from gpusa.scenario.scenario import Scenario
from gpusa.search.anneal import Effort
from gpusa.search.tuning import Tuning
from gpusa.settings import SearchOptions

_CHAINS = 4
_LEAST_STEPS = 200  # per chain; a wide batch needs some depth too
# At n = 66, over all chains. Hop totals cost about half as much as delays.
_STEPS = {True: 220_000, False: 60_000}
_STAGED_STEPS = 100_000
_TYPICAL_LARGE = 1584  # satellites
_COLD = 4  # the first slice gets this many times the steps
_MOST_FOR_A_MODEL = 20  # or up to this many, where the later slices are copies of it
_STATIC = 12  # and so does a static plan, which serves all slices


def default_chains(scenario: Scenario) -> int:
    """One long chain does best, where several threads can work on it."""
    return 1 if scenario.counts_hops or scenario.large else _CHAINS


def usual_steps(scenario: Scenario) -> float:
    """For a slice that builds on the one before, over all chains."""
    n = scenario.n
    if scenario.large and not scenario.counts_hops:
        return _STAGED_STEPS * min(_TYPICAL_LARGE / n, 1) ** 0.75  # the larger, the closer the start is to the best
    return float(
        _STEPS[scenario.counts_hops] * min(n / 48, 1) ** 2 * min(66 / n, 1) ** 0.75 * min(_TYPICAL_LARGE / n, 1)
    )


def static_steps(scenario: Scenario) -> int:
    return int(usual_steps(scenario) * max(_COLD, _STATIC * min(_TYPICAL_LARGE / scenario.n, 1)))


def first_steps(scenario: Scenario, copies: int) -> int:
    """The first slice starts cold, and the rest build on it. `copies` of them start from it, renamed."""
    return int(
        usual_steps(scenario) * max(_COLD, min(_MOST_FOR_A_MODEL, copies / 2) * min(_TYPICAL_LARGE / scenario.n, 1))
    )


@dataclass
class Budget:
    """Shares steps or seconds among the searches of a run."""

    search: SearchOptions
    chains: int
    first: float  # the default steps of the first search, over all chains
    usual: float  # and of each later one
    searches: int
    tuning: Tuning
    seconds_spent: float = 0.0

    def weight(self, index: int) -> int:
        """The search's steps per chain, unless a time limit alone decides them."""
        if self.search.fixed_steps is not None:
            return self.search.fixed_steps
        steps = self.usual if index else self.first
        return max(_LEAST_STEPS, int(steps / min(self.chains, (self.chains * _CHAINS) ** 0.5)))

    def weight_from(self, index: int) -> int:
        return self.weight(index) + (self.searches - index - 1) * self.weight(1)

    def effort(self, index: int) -> Effort:
        search = self.search
        unlimited = search.time_limit or search.method == "greedy"
        seconds = None
        if search.time_limit:
            seconds = (search.time_limit - self.seconds_spent) * self.weight(index) / (self.weight_from(index) or 1)
        return Effort(
            chains=self.chains,
            steps=search.fixed_steps if unlimited else self.weight(index),
            log_temperature_drop=search.log_temperature_drop,
            initial_temperature=search.initial_temperature,
            move=search.move,
            tuning=self.tuning,
        ).lasting(seconds)
