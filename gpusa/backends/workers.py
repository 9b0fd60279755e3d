"""The worker threads that run compiled code without the interpreter lock."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import pairwise
from threading import Event, local
from typing import Any, TypeVar

from gpusa.errors import BackendError, GpusaError

Result = TypeVar("Result")


def spans(first: int, last: int, parts: int) -> list[tuple[int, int]]:
    """Cut range(first, last) into at most `parts` runs of nearly equal length."""
    parts = max(1, min(parts, last - first))
    return list(pairwise(first + (last - first) * part // parts for part in range(parts + 1)))


class Workers:
    """The calling thread counts as one of them."""

    def __init__(self, threads: int) -> None:
        self.threads, self._inside = threads, local()
        self._pool = ThreadPoolExecutor(max(1, threads - 1), thread_name_prefix="gpusa")

    def run(self, jobs: Sequence[Callable[[], object]], release: Callable[[], object] = lambda: None) -> None:
        """Run the jobs side by side. If one fails, `release` must free any that wait for it."""

        def guarded(job: Callable[[], object]) -> None:
            try:
                job()
            except (GpusaError, MemoryError):
                release()
                raise
            except Exception as error:
                release()
                raise BackendError(f"A worker thread failed: {type(error).__name__}: {error}") from error

        futures: list[Future[None]] = []
        try:
            futures.extend(self._pool.submit(guarded, job) for job in jobs[1:])
            guarded(jobs[0])
            for future in futures:
                future.result()
        except BaseException:
            release()
            wait(futures)
            raise

    def map(self, function: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
        """Inside another `map`, which has the threads already, this goes through the items in turn."""
        if len(items) < 2 or self.threads == 1 or getattr(self._inside, "map", False):
            return [function(item) for item in items]
        results: list[Any] = [None] * len(items)
        waiting, stopped = iter(enumerate(items)), Event()

        def work() -> None:
            self._inside.map = True
            try:
                for place, item in waiting:
                    if stopped.is_set():
                        return
                    results[place] = function(item)
            finally:
                self._inside.map = False

        self.run([work] * max(1, min(self.threads, len(items))), stopped.set)
        return results

    def close(self) -> None:
        self._pool.shutdown()
