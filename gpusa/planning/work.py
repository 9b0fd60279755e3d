"""What a stage of the search returns: the links that it chose, and apart from them what choosing them took."""

from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.metrics.slice_record import NO_TRACE, SliceLinks


class Work(NamedTuple):
    steps: int = 0
    seconds: float = 0.0
    rounds: int = 0
    trace: Array = NO_TRACE  # rows of steps, τ, and steps accepted

    def plus(self, *others: "Work") -> "Work":
        """The trace stays this one's."""
        return self._replace(
            steps=self.steps + sum(each.steps for each in others),
            seconds=self.seconds + sum(each.seconds for each in others),
            rounds=self.rounds + sum(each.rounds for each in others),
        )

    def then(self, later: "Work") -> "Work":
        """Two searches of the same links, one after the other."""
        offset = self.trace[-1] * (1, 0, 1) if len(self.trace) else 0
        return self.plus(later)._replace(trace=np.concatenate([self.trace, later.trace + offset]))


class Found(NamedTuple):
    """Each list has an entry for each slice. A search that found nothing has work, but no links."""

    links: list[SliceLinks]
    work: list[Work]

    @property
    def all_work(self) -> Work:
        return Work().plus(*self.work)

    def then(self, later: "Found") -> "Found":
        """The later links, with the work of both searches."""
        return Found(later.links, list(map(Work.then, self.work, later.work)))

    def taking(self, seconds: float) -> "Found":
        """With that time shared evenly among the slices."""
        return Found(self.links, [each._replace(seconds=seconds / len(self.work)) for each in self.work])

    def first(self, count: int) -> "Found":
        """The last of these slices is charged with the work on those after it."""
        return Found(self.links[:count], [*self.work[: count - 1], self.work[count - 1].plus(*self.work[count:])])

    def prepared_by(self, earlier: Work) -> "Found":
        """The first slice is charged with that work too."""
        return Found(self.links, [self.work[0].plus(earlier), *self.work[1:]])


NO_WORK = Work()
NOTHING = Found([], [])
