"""Numbers in words."""

from collections.abc import Sequence
from typing import NamedTuple


def figure(value: float | None, spec: str, unit: str = "") -> str:
    """A share is shown as 100% only if it is whole, since the last pair that is cut off matters."""
    if value is None:
        return "none"
    if spec.endswith("%") and value < 1 - 1e-9 and format(value, spec) == format(1, spec):
        return f">{1 - 10 ** -(2 + int(spec[1:-1])):{spec}}{unit}"
    return f"{value:{spec}}{unit}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class TimeLeft(NamedTuple):
    seconds: float
    in_stage: bool = False  # or else in the whole work

    def in_words(self, seconds_since: float) -> str:
        """Empty once that time has passed, since then the estimate was wrong."""
        left = self.seconds - seconds_since
        return f"about {duration(max(left, 1))} left{' in this stage' * self.in_stage}" if left > 0 else ""


def with_margin(mean: float | None, margin: float | None, spec: str) -> str:
    return figure(mean, spec) + ("" if mean is None or margin is None else f" ± {margin:{spec}}")


def within_margins(one: float, one_margin: float | None, other: float, other_margin: float | None) -> bool:
    """Whether two intervals overlap, so that neither value can be called the better."""
    return abs(one - other) <= (one_margin or 0) + (other_margin or 0)


def relative(value: float, other: float) -> str:
    """As in: 12% less than."""
    percent = 100 * abs(value / other - 1)
    if percent < 0.05:
        return "the same as"
    return f"{percent:,.{int(percent < 9.95)}f}% {'less' if value < other else 'more'} than"


def in_words(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))
