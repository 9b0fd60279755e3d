"""Estimates a command's time on more cores than there are, from the times of the tasks that threads could share.

`python -m benchmarks.many_cores CORES TEAM_GAIN run ...` cuts the work as for so many threads, and does it on one.
"""

import heapq
import json
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any
from unittest import mock

from gpusa.backends.workers import Workers


def _finish(seconds: Sequence[float], cores: int) -> float:
    """When the last task ends, if each goes to the first core that is free."""
    free_at = [0.0] * cores
    for each in seconds:
        heapq.heapreplace(free_at, free_at[0] + each)
    return max(free_at)


class _OneByOne(Workers):
    def __init__(self, cores: int, team_gain: float) -> None:
        super().__init__(cores)
        self.shared = self.side_by_side = 0.0  # the tasks' seconds on one core, and on all
        self.teams: list[int] = []  # the threads that each of the coming tasks would have
        self._team_serial_share, self._busy = 2 / team_gain - 1, False

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        if self._busy or not (len(items) > 1 or self.teams):
            return [function(item) for item in items]
        self._busy, results, seconds = True, [], []
        for item, team in zip(items, self.teams or [1] * len(items), strict=True):
            began = time.perf_counter()
            results.append(function(item))
            spent = time.perf_counter() - began
            self.shared += spent
            seconds.append(spent * (self._team_serial_share + (1 - self._team_serial_share) / team))
        self.side_by_side += _finish(seconds, self.threads)
        self._busy, self.teams = False, []
        return results

    def _clock(self) -> float:
        """As it would read with all the cores."""
        return time.perf_counter() - self.shared + self.side_by_side

    @contextmanager
    def meanwhile(self, prepare: Callable[[Any], object], items: Sequence[Any]) -> Iterator[None]:
        """The block is taken to wait for the whole side job."""
        began, self._busy = time.perf_counter(), True
        for item in items:
            prepare(item)
        spent, self._busy = time.perf_counter() - began, False
        self.shared += spent
        ends = self._clock() + spent
        yield
        self.side_by_side += max(0.0, ends - self._clock())

    def whole_lots(self, _: Workers, take: Callable[[int, float], None], steps: Sequence[int], *__: Any) -> None:
        """In place of `in_pieces`, whose evening out is not counted."""
        longest_first = sorted(range(len(steps)), key=lambda lot: -steps[lot])
        self.teams = [self.teams[lot] for lot in longest_first]
        self.map(lambda lot: take(lot, 1.0), longest_first)


def main() -> None:
    from gpusa.backends.cpu import scorer
    from gpusa.cli import main as command

    workers, team_sizes = _OneByOne(int(sys.argv[1]), float(sys.argv[2])), scorer.team_sizes

    def without_teams(*given: Any) -> list[int]:
        workers.teams = team_sizes(*given)
        return [1] * len(workers.teams)

    with (
        mock.patch("gpusa.runs.setup.Workers", return_value=workers),
        mock.patch.object(scorer, "team_sizes", without_teams),
        mock.patch.object(scorer, "in_pieces", workers.whole_lots),
        mock.patch.object(sys, "argv", ["gpusa", *sys.argv[3:]]),
        redirect_stdout(sys.stderr),
        suppress(SystemExit),
    ):
        command()
    print(json.dumps({"shared_seconds": workers.shared, "side_by_side_seconds": workers.side_by_side}))


if __name__ == "__main__":
    main()
