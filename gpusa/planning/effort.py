"""How much search each slice gets. The defaults depend on the problem alone, never on the machine or the threads."""

from dataclasses import dataclass

from gpusa.compiled.clock import now
from gpusa.search.anneal import Effort
from gpusa.search.tuning import Tuning
from gpusa.settings import Search

_ONE_CHAIN_FROM = 300  # satellites; a step is then long enough for all threads to share it
_CHAINS = 4
_LEAST_STEPS = 200  # per chain; a wide batch needs some depth too
# At n = 66, over all chains. Hop totals cost about half as much as delays.
_STEPS = {True: 220_000, False: 60_000}
_FIRST_SLICE_STEPS_PER_SATELLITE = {True: 300, False: 60}


def default_chains(n: int, counts_hops: bool) -> int:
    """One long chain does best, where several threads can work on it."""
    return 1 if counts_hops or n >= _ONE_CHAIN_FROM else _CHAINS


def default_steps(n: int, counts_hops: bool, first: bool) -> int:
    """Over all chains. The first slice starts cold, and the rest build on it."""
    usual = _STEPS[counts_hops] * min(n / 48, 1) ** 2 * min(66 / n, 1) ** 0.75
    cold = _FIRST_SLICE_STEPS_PER_SATELLITE[counts_hops] * n * min(1584 / n, 1) ** 2
    return int(max(4 * usual, cold) if first else usual)


@dataclass
class Budget:
    search: Search
    chains: int
    satellites: int
    counts_hops: bool
    slices: int
    tuning: Tuning
    seconds_spent: float = 0.0

    def weight(self, index: int) -> int:
        """The slice's steps per chain, unless a time limit alone decides them."""
        if self.search.fixed_steps is not None:
            return self.search.fixed_steps
        steps = default_steps(self.satellites, self.counts_hops, index == 0 and self.search.init != "random")
        return max(_LEAST_STEPS, int(steps / min(self.chains, (self.chains * _CHAINS) ** 0.5)))

    def weight_from(self, index: int) -> int:
        return self.weight(index) + (self.slices - index - 1) * self.weight(1)

    def effort(self, index: int) -> Effort:
        search = self.search
        unlimited = search.time_limit or search.method == "greedy"
        deadline = None
        if search.time_limit:
            share = self.weight(index) / (self.weight_from(index) or 1)
            deadline = now() + (search.time_limit - self.seconds_spent) * share
        return Effort(
            chains=self.chains,
            steps=search.fixed_steps if unlimited else self.weight(index),
            deadline=deadline,
            log_temperature_drop=search.log_temperature_drop,
            initial_temperature=search.initial_temperature,
            move=search.move,
            tuning=self.tuning,
        )
