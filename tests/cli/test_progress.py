"""The time left is true, or is not given."""

import pytest

from gpusa.cli.terminal import Bar
from gpusa.planning.progress import Progress, Watcher
from gpusa.wording import TimeLeft


class Clocked(Watcher):
    time, left = 0.0, None

    def advance(self, share, left):
        self.left = left


@pytest.fixture
def watcher(monkeypatch):
    own = Clocked()
    monkeypatch.setattr("gpusa.planning.progress.now", lambda: own.time)
    return own


def work(watcher, report, seconds):
    """A stage at an even pace. Returns what was said halfway."""
    said = []
    for quarter in range(1, 5):
        watcher.time += seconds / 4
        report(quarter / 4)
        said.append(watcher.left)
    return said[1]


def test_slow_figures_are_not_judged_by_a_quick_search(watcher):
    progress = Progress(watcher)
    assert work(watcher, progress.stage("search", 0, 0.75), 4) == (pytest.approx(2), True)
    assert work(watcher, progress.stage("figures", 0.75, 1), 400) == (pytest.approx(200), True)


def test_once_every_stage_has_been_timed_the_whole_run_is_estimated(watcher):
    progress = Progress(watcher)
    for first in (0, 0.25):
        work(watcher, progress.stage("search", first, first + 0.2), 4)
        said = work(watcher, progress.stage("figures", first + 0.2, first + 0.25), 96)
    assert said == (pytest.approx(48 + 2 * 100), False)


def test_an_estimate_that_has_run_out_or_waits_for_the_compiler_is_not_shown(monkeypatch):
    assert [TimeLeft(30).in_words(since) for since in (10, 31)] == ["about 20 s left", ""]
    bar = Bar("Annealing")
    bar.advance(0.5, TimeLeft(7200, in_stage=True))
    assert bar._left() == "about 2.0 h left in this stage"
    monkeypatch.setattr("gpusa.cli.terminal.is_compiling", lambda: True)
    assert bar._left() == ""
