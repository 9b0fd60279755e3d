"""The search's tuned numbers. `benchmarks/ablation.py` switches each idea off in turn, to show that it earns its place.

The numbers were found by trials on shells of 48 to 1,584 satellites. Results change little within half to twice each.
Temperatures and prices are in *typical changes*: the median change that a move makes to a slice.
"""

from dataclasses import dataclass, fields, replace

from gpusa.search.problem import Problem


@dataclass(frozen=True)
class Recipe:
    """What differs between kinds of problem."""

    heat: float = 0.1  # the first temperature
    final_temperature: float = 0.15  # as a share of the first
    sector_heat: float = 2.0  # a factor, where numbered terminals leave few ways round a barrier
    price_heat: float = 0.6  # the price of a new link is a barrier too, so this share of it is added
    adoption: float = 0.125  # the share of steps that take a link from another topology
    whole_adoptions: float = 0.75  # the share of an adoption's two ends that go as far in time as they can
    setup_reach: float | None = None  # slices; where given, and only set-up ties the slices, spans are this short
    refund: float = 0.8  # of a cap's price, for a link that is lost from view, since the cap lets it be replaced

    def __post_init__(self) -> None:
        if negative := [each.name for each in fields(self) if (getattr(self, each.name) or 0) < 0]:
            raise ValueError(f"{negative[0]} must not be negative")
        if not 0 < self.final_temperature <= 1 or max(self.adoption, self.whole_adoptions, self.refund) > 1:
            raise ValueError(f"a share must lie between 0 and 1 in {self}")


SMALL = Recipe()
# Hop totals are coarse, so chains freeze sooner. They hardly change with time, so slices that adopt much become alike.
HOPS = replace(SMALL, final_temperature=0.3, adoption=0.02)
# A large network starts well, and has no steps to spare for melting and freezing again. Long spans are dear to score
# there, and a refund only gains it links.
LARGE = replace(SMALL, heat=0.05, sector_heat=7.0, price_heat=0.25, whole_adoptions=0.3, setup_reach=0.5, refund=0.0)


@dataclass(frozen=True)
class Tuning:
    small: Recipe = SMALL
    hops: Recipe = HOPS
    large: Recipe = LARGE

    laps: int = 64  # enough for the prices to settle, and for chains to learn from each other
    lost_share: float = 0.25  # a round is as wide as loses this share of the edits that pass to each other
    most_heat: float = 1.5  # that prices add; one that nothing can pay must not melt the plan
    mending_gain: float = 0.05  # what a change to an earlier plan must gain

    # Several chains on the same slices.
    pressure: float = 0.05  # of resampling; with more, one family soon takes over
    wide_adoption: float = 0.6  # many chains have much to learn from each other

    # Spans of slices.
    whole_spans: float = 0.75  # the share of their ends that go as far as they can, and so cost no change
    reach: float = 4.0  # slices; the mean of the other ends, and how far a slice's cap bears on its neighbours' price
    farthest: int = 24  # slices on either side; few links live longer
    most_sweeps: int = 3  # slices of a span in which a large network scores each block; more add nothing
    leeway: float = 0.3  # in temperatures; by so much a span's first slices may exceed their share of the allowance

    # A cap is kept by a price on new links, and by a penalty on those over it.
    first_cap_price: float = 0.2  # about where it settles
    steering: float = 0.4  # how fast the price follows the use of the cap; faster, and it swings
    push: float = 0.3  # at a slice that is still over the cap when that becomes hard: as if so much more were used
    penalty: float = 1.5  # in initial temperatures, so that a warm plan can pass through an excess
    strict_from: float = 0.85  # the progress at which the cap becomes hard, which leaves time to clear the excess

    def recipe(self, problem: Problem) -> Recipe:
        if problem.sampled:
            return self.large
        return self.hops if problem.unit_costs else self.small
