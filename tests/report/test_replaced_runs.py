"""A report of a run that was replaced meanwhile does not go into the new run's folder."""

from pathlib import Path

import pytest

import gpusa
from tests.formats.samples import SHELL

LINE = f"run {SHELL} --slices 2 --steps 50"


@pytest.mark.parametrize(("line", "page"), [("report run", "run_page"), ("report run other", "comparison_page")])
def test_nothing_is_stored_in_the_new_run(line, page, cli, monkeypatch):
    def while_it_is_replaced(*_):
        gpusa.optimise(SHELL, slices=1, steps=50, seed=1, out="run", overwrite=True)
        return "of the old plan", {}

    for name in ("run", "other"):
        cli(f"{LINE} --out {name}")
    monkeypatch.setattr(f"gpusa.report.writing.{page}", while_it_is_replaced)
    assert "Another run has replaced" in cli(line, status=2).stderr
    assert not [*Path("run").glob("*.html"), *Path("run").glob("*.tex")]
    cli(f"{line} --out elsewhere.html")
    assert Path("elsewhere.html").read_text() == "of the old plan"
