"""Printing. Results go to standard output; everything else goes to standard error."""

import json
import os
import re
import signal
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

_ESTIMATE_AFTER_SECONDS = 5.0
_SHOW_CURSOR = "\x1b[?25h"
_parting_words = [""]


def _harmless(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str) -> None:
    print(_harmless(text), flush=True)


def note(text: str) -> None:
    print(_harmless(text), file=sys.stderr, flush=True)


def say_json(value: Any) -> None:
    print(json.dumps(value, indent=1, allow_nan=False))


def columns(rows: Iterable[Sequence[str]]) -> str:
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def duration(seconds: float) -> str:
    return (
        f"{seconds:.0f} s"
        if seconds < 100
        else f"{seconds / 60:.0f} min"
        if seconds < 6000
        else f"{seconds / 3600:.1f} h"
    )


def on_interrupt(words: str) -> None:
    _parting_words[0] = words


def end_on_interrupt() -> None:
    """Every file is written atomically, so there is nothing to wind down; and compilers swallow KeyboardInterrupt."""

    def end(*_: object) -> None:
        with suppress(OSError):
            os.write(2, f"{_SHOW_CURSOR * os.isatty(2)}\nInterrupted. {_parting_words[0]}\n".encode(errors="replace"))
        os._exit(130)

    signal.signal(signal.SIGINT, end)


class Bar:
    """A progress bar on a terminal. Anywhere, once the pace is known, a line says how long the rest should take."""

    def __init__(self, title: str, clock: Any = time.perf_counter) -> None:
        from rich.console import Console
        from rich.progress import Progress

        self._bar = Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
        self._task = self._bar.add_task(title, total=1.0)
        self._clock = clock
        self._first: tuple[float, float] | None = None
        self._estimated = False

    def __enter__(self) -> "Bar":
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def show(self, share: float) -> None:
        if self._first is None:
            self._first = (self._clock(), share)
            self._bar.start()
        self._bar.update(self._task, completed=share)
        seconds, done = self._clock() - self._first[0], share - self._first[1]
        if not self._estimated and seconds > _ESTIMATE_AFTER_SECONDS and done > 0:
            self._estimated = True
            if (left := seconds * (1 - share) / done) > _ESTIMATE_AFTER_SECONDS:
                note(f"At this pace, expect about {duration(left)} more.")
