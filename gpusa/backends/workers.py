"""The worker threads that run compiled code without the interpreter lock."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import takewhile
from threading import Event, local
from typing import Any, TypeVar

from gpusa.errors import BackendError, GpusaError

Result = TypeVar("Result")


class Workers:
    """The calling thread counts as one of them."""

    def __init__(self, threads: int) -> None:
        self.threads, self._inside = threads, local()
        self.free = threads  # those that have no side job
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

    def lead(self, jobs: Sequence[Callable[[], object]], dismiss: Callable[[], object]) -> None:
        """Run the first job here. The others help it, until `dismiss` tells them that it has ended."""
        self.run([lambda: (jobs[0](), dismiss()), *jobs[1:]], dismiss)

    def map(self, function: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
        """Inside another `map`, which has the threads already, this goes through the items in turn."""
        if len(items) < 2 or self.free == 1 or getattr(self._inside, "map", False):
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

        self.run([work] * min(self.free, len(items)), stopped.set)
        return results

    @contextmanager
    def meanwhile(self, prepare: Callable[[Any], object], items: Sequence[Any]) -> Iterator[None]:
        """A side job: one thread works ahead through the items, as far as it gets before the block ends.

        `prepare` must only store what would be worked out later anyway. So a failure just ends the job, and comes again
        where the result is needed.
        """
        if self.free == 1 or len(items) < 2:
            yield
            return
        stopped = Event()

        def work() -> None:
            self._inside.map = True
            try:
                for item in takewhile(lambda _: not stopped.is_set(), items[1:]):
                    prepare(item)
            finally:
                self._inside.map, self.free = False, self.threads

        with suppress(GpusaError):
            prepare(items[0])  # this loads the compiled code, during which the search's clock would stand still
        self.free = self.threads - 1
        job = self._pool.submit(work)
        try:
            yield
        finally:
            stopped.set()
            wait([job])

    def close(self) -> None:
        self._pool.shutdown()
