"""The search's own choices. `benchmarks/ablation.py` switches each idea off in turn, to show that it earns its place.

The numbers were found by trials on shells of 48 to 1,584 satellites. Results change little within half to twice each.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    resampling: bool = True
    nudging: bool = True
    merging: bool = True
    terminal_swaps: bool = True
    motifs: bool = True
    lifts: bool = True
    lines: bool = True
    symmetry: bool = True
    derived_temperature: bool = True

    # Temperatures. The *typical change* is the median change that a move makes to a slice.
    heat: float = 0.1  # the initial temperature, in typical changes
    final_temperature: float = 0.1  # as a share of that
    span_final_temperature: float = 0.15  # where changes are limited
    # Hop totals are coarse, so their chains freeze sooner, and meet their best topology while still warm.
    hops_heat: float = 0.085
    hops_final_temperature: float = 0.3
    # A large network starts well, and has no steps to spare for melting and freezing again.
    sampled_heat: float = 0.05
    sampled_final_temperature: float = 0.15
    tiny_heat: float = 2.0
    sector_heat: float = 2.0  # a factor, where numbered terminals leave few ways round a barrier
    sampled_sector_heat: float = 7.0

    # The price of a new link is a barrier, so a share of it is added to the initial temperature.
    price_heat: float = 0.6  # of --change-cost
    cap_heat: float = 1.2  # of the price that keeps a cap
    sampled_price_heat: float = 0.2
    sampled_cap_heat: float = 0.55
    most_heat: float = 1.5  # that both add, in typical changes

    # Several chains on one window.
    pressure: float = 0.05  # of resampling
    heat_per_doubling: float = 0.45  # selection cools a population, the more the wider it is

    # The share of steps that take a link from another topology.
    adoption: float = 0.15
    span_adoption: float = 0.12  # where changes are limited
    sampled_adoption: float = 0.25
    wide_adoption: float = 0.6  # where there are many chains

    rounds: int = 64
    window: int = 24  # slices; longer windows allow longer spans, and fewer threads
    dwell: int = 512  # steps at one focus, at most
    whole_spans: float = 0.75  # the share of spans' ends that go as far as they can
    sampled_whole_spans: float = 0.8
    sampled_whole_adoptions: float = 0.4  # a factor on that; moving a change by a slice or two is cheap to score
    reach: float = 4.0  # slices; the mean of the other ends
    sampled_setup_reach: float = 0.5  # where only set-up ties the slices, and terminals are alike
    patience: float = 0.3  # in temperatures; by so much a span's first slices may exceed their share of the allowance

    # A cap is kept by a price on new links, and by a penalty on those over it.
    first_cap_price: float = 0.18  # in typical changes
    cap_use: float = 0.99  # the price is steered so that this share of the cap is used
    steering: float = 0.4  # how fast
    price_reach: float = 3.0  # slices; a slice's price follows the use of the cap so far around it
    push: float = 0.3  # at a slice that is still over the cap when that becomes hard: as if so much more were used
    refund: float = 0.8  # of the price, for a link that is lost from view; a large network only gains links by it
    penalty: float = 0.5  # at first, in initial temperatures
    penalty_rise: float = 10.0
    strict_from: float = 0.85  # the progress from which the cap is a hard rule

    mending_toll: float = 0.05  # what a change to an earlier plan must gain, in typical changes


PAPER_TEMPERATURE = 1.5e-3  # as a share of the starting cost; it suits n = 66
