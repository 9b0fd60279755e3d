"""Printing. Results go to standard output; everything else goes to standard error."""

import json
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from gpusa.compiled.activity import is_compiling
from gpusa.wording import TimeLeft, duration

_TICK_SECONDS = 0.25
_FIRST_LINE_SECONDS = 3.0
_LINE_SECONDS = (5.0, 60.0)  # between lines: at first, and in a long run
_SHOW_CURSOR = "\x1b[?25h"
_parting_words: list[Callable[[], str]] = [str]


def _harmless(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str) -> None:
    print(_harmless(text), flush=True)


def note(text: str) -> None:
    print(_harmless(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"Warning: {warning}")


def say_json(value: Any) -> None:
    print(json.dumps(value, indent=1, allow_nan=False))


def columns(rows: Iterable[Sequence[str]]) -> str:
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def on_interrupt(words: str | Callable[[], str]) -> None:
    """What to say after Ctrl-C. A function may first save what it can."""
    _parting_words[0] = words if callable(words) else lambda: words


def end_on_interrupt() -> None:
    """Every file is written atomically, so there is nothing to wind down; and compilers swallow KeyboardInterrupt."""

    def end(*_: object) -> None:
        signal.signal(signal.SIGINT, lambda *_: os._exit(130))  # a second Ctrl-C does not wait
        with suppress(Exception):
            words = f"{_SHOW_CURSOR * os.isatty(2)}\nInterrupted. {_parting_words[0]()}\n"
            os.write(2, words.encode(errors="replace"))
        os._exit(130)

    signal.signal(signal.SIGINT, end)


class Bar:
    """Shows what is being done and how long the rest should take: on a terminal as a bar, elsewhere in a line now and
    then. It has a thread of its own, so it also speaks while the work is loading or compiling.
    """

    def __init__(self, doing: str) -> None:
        self._doing, self._share, self._began = doing, 0.0, time.perf_counter()
        self._estimate: tuple[TimeLeft, float] | None = None  # and when it was made
        self._first: tuple[float, float] | None = None  # the time and share from which the pace is measured
        self._said_compiling, self._done = False, threading.Event()
        self._thread, self._bar = threading.Thread(target=self._tick, daemon=True), None
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn

            parts = ("{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[left]}")
            self._bar = Progress(*parts, console=Console(stderr=True), transient=True)
            self._task = self._bar.add_task(doing, total=1.0, left="")

    def __enter__(self) -> "Bar":
        if self._bar:
            self._bar.start()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
        if self._bar:
            self._bar.stop()

    def stage(self, doing: str) -> None:
        self._doing, self._estimate = doing, None
        self._redraw()
        if self._bar:
            self._bar.refresh()  # a stage is shown, however short

    def advance(self, share: float, left: TimeLeft | None) -> None:
        self._share, self._estimate = share, left and (left, time.perf_counter())
        self._redraw()

    def show(self, share: float) -> None:
        """For work that goes at an even pace."""
        began, start = self._first = self._first or (time.perf_counter(), share)
        elapsed = time.perf_counter() - began
        self.advance(share, TimeLeft(elapsed * (1 - share) / (share - start)) if share > start else None)

    def _left(self) -> str:
        estimate = self._estimate
        return "" if estimate is None or is_compiling() else estimate[0].in_words(time.perf_counter() - estimate[1])

    def _redraw(self) -> None:
        if self._bar:
            self._bar.update(self._task, description=self._doing, completed=self._share, left=self._left())

    def _tick(self) -> None:
        next_line = _FIRST_LINE_SECONDS
        while not self._done.wait(_TICK_SECONDS):
            elapsed, compiling = time.perf_counter() - self._began, is_compiling()
            if compiling:  # which takes its own time, and says nothing of the work's pace
                self._first = self._estimate = None
            if compiling and not self._said_compiling:
                self._said_compiling = True
                note("Compiling for this kind of run. Later runs reuse the code, if it can be kept.")
            self._redraw()
            if not self._bar and elapsed >= next_line:
                next_line = elapsed + min(max(elapsed / 4, _LINE_SECONDS[0]), _LINE_SECONDS[1])
                done = f"{self._share:.0%} done" if self._share > 0 else ""
                facts = ["compiling" if compiling else "", done, self._left()]
                note(f"{self._doing}: {', '.join([f'{duration(elapsed)} so far', *filter(None, facts)])}")
