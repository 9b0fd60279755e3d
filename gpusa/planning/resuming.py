"""What a stopped run needs to go on. The stages know nothing of it: it is wrapped around them."""

from collections.abc import Callable, Mapping
from itertools import count, takewhile

import numpy as np

from gpusa.arrays import Array
from gpusa.metrics.slice_record import SliceLinks
from gpusa.planning.work import Found, Work

Arrays = Mapping[str, Array]


class Checkpoints:
    """What a run has found on the way to its slices, by name. This one keeps nothing, for a run without a folder."""

    def get(self, name: str) -> Arrays | None:
        return None

    def offer(self, name: str, arrays: Callable[[], Arrays]) -> None:
        """Work in progress, which is kept now and then."""

    def keep(self, name: str, arrays: Callable[[], Arrays]) -> None:
        """Finished work."""

    def save(self) -> None:
        """All that has been offered or is finished must be kept now."""

    def drop(self, prefix: str) -> None:
        """All whose names begin so."""

    def recall(self, name: str) -> Found | None:
        stored = self.get(name)
        return None if stored is None else _unpacked(stored)

    def remember(self, name: str, found: Found) -> Found:
        """A stage's result takes the place of its anneals' checkpoints, whose names begin with its own."""
        if found.links or found.work:
            self.keep(name, lambda: _packed(found))
            self.save()
        self.drop(f"{name}-")
        return found


def _packed(found: Found) -> Arrays:
    links, work = [each._asdict() for each in found.links], [each._asdict() for each in found.work]
    return {
        f"{name}_{place}": np.asarray(value)
        for place, record in (*enumerate(links), *enumerate(work))
        for name, value in record.items()
        if value is not None
    }


def _unpacked(arrays: Arrays) -> Found:
    def places(name: str) -> list[int]:
        return list(takewhile(lambda place: f"{name}_{place}" in arrays, count()))

    def work(place: int) -> Work:
        steps, seconds, rounds, trace = (arrays[f"{name}_{place}"] for name in Work._fields)
        return Work(int(steps), float(seconds), int(rounds), trace)

    links = [SliceLinks(arrays[f"links_{place}"], arrays.get(f"terminals_{place}")) for place in places("links")]
    return Found(links, [work(place) for place in places("steps")])
