"""What `gpusa run` says while it works."""

from collections.abc import Callable
from pathlib import Path

from gpusa.cli.terminal import Bar, columns, note, on_interrupt, warn
from gpusa.records import Manifest
from gpusa.runs.job import RunWatcher
from gpusa.runs.wording import network_rows, terms_rows
from gpusa.wording import TimeLeft, counted


class Echo(RunWatcher):
    def __init__(self, bar: Bar, folder: Path) -> None:
        self._bar, self._folder = bar, folder
        self.warned: list[str] = []

    def begin(self, manifest: Manifest, reason: str, threads: int, finished: int) -> None:
        chains = counted(manifest["chains"] or 1, "chain")
        work = f"{manifest['backend']} ({reason}); {chains}, {counted(threads, 'thread')}"
        rows = [*network_rows(manifest["survey"]), *terms_rows(manifest), ("Backend", work)]
        note(columns(rows + [("Resuming", f"after {counted(finished, 'slice')}")] * (finished > 0)))
        for warning in manifest["survey"]["warnings"]:
            self.warn(warning)

    def resumable(self, write_reached: Callable[[], Path | None]) -> None:
        def parting_words() -> str:
            reached = write_reached()
            so_far = f"The best links so far are in {reached}. " if reached else ""
            return f"{so_far}Go on with: gpusa run --resume --out {self._folder}"

        on_interrupt(parting_words)

    def stage(self, doing: str) -> None:
        self._bar.stage(doing)

    def advance(self, share: float, left: TimeLeft | None) -> None:
        self._bar.advance(share, left)

    def warn(self, warning: str) -> None:
        self.warned.append(warning)
        warn([warning])
