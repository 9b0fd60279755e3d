"""The worker threads that run compiled code without the interpreter lock."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import pairwise
from threading import Event
from typing import Any, TypeVar

from gpusa.errors import BackendError

Result = TypeVar("Result")


def spans(first: int, last: int, parts: int) -> list[tuple[int, int]]:
    """Cut range(first, last) into at most `parts` runs of nearly equal length."""
    parts = max(1, min(parts, last - first))
    return list(pairwise(first + (last - first) * part // parts for part in range(parts + 1)))


class Workers:
    """The calling thread counts as one of them."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(max(1, threads - 1), thread_name_prefix="gpusa")

    def run(self, jobs: Sequence[Callable[[], object]], release: Callable[[], None] = lambda: None) -> None:
        """Run the jobs side by side. If one fails, `release` must free any that wait for it."""

        def guarded(job: Callable[[], object]) -> None:
            try:
                job()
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
        results: list[Any] = [None] * len(items)
        waiting, stopped = iter(enumerate(items)), Event()

        def work() -> None:
            for place, item in waiting:
                if stopped.is_set():
                    return
                results[place] = function(item)

        self.run([work] * max(1, min(self.threads, len(items))), stopped.set)
        return results

    def close(self) -> None:
        self._pool.shutdown()
