"""The search's own choices. `benchmarks/ablation.py` switches each off in turn, to show that it earns its place."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    resampling: bool = True
    borrowing: bool = True
    nudging: bool = True
    motifs: bool = True
    lifts: bool = True
    lines: bool = True
    symmetry: bool = True
    backbone: bool = True
    derived_temperature: bool = True
    heat: float = 0.1  # the initial temperature, as a share of the median change that a move makes
    final_temperature: float = 0.1  # as a share of that
    # Hop totals are coarse, so their chains freeze sooner, and meet their best topology while still warm.
    hops_heat: float = 0.085
    hops_final_temperature: float = 0.3
    # A large network starts well, and has no steps to spare for melting and freezing again.
    staged_heat: float = 0.05
    staged_final_temperature: float = 0.15
    tiny_heat: float = 2.0
    capped_heat: float = 3.0  # a factor, where few new links are allowed
    sector_heat: float = 2.0  # likewise, where terminals are numbered
    pressure: float = 0.05
    round_steps: int = 32768  # between exchanges, a chain takes this over the square of their number
    heat_per_doubling: float = 0.45


PAPER_TEMPERATURE = 1.5e-3  # as a share of the starting cost; it suits n = 66
