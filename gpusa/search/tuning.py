"""The search's own choices. `benchmarks/ablation.py` switches each off in turn, to show that it earns its place."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    resampling: bool = True
    borrowing: bool = True
    nudging: bool = True
    lifts: bool = True
    derived_temperature: bool = True
    heat: float = 0.1  # the initial temperature, as a share of the median change that a move makes
    inherited_heat: float = 0.6  # a share of that, where the start is good already
    pressure: float = 0.2
    round_steps: int = 2048  # over all chains, between exchanges
    heat_per_doubling: float = 0.25


PAPER_TEMPERATURE = 1.5e-3  # as a share of the starting cost; it suits n = 66
