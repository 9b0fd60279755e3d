"""Sweeps over constellations."""

import pytest

import gpusa
from gpusa.sweeps.local import answering
from tests.helpers import read_rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EFFORT = "--slices 2 --steps 100 --workers 1 --link-gbps 10"


def test_a_shells_fields_take_lists_and_an_impossible_one_fails_alone(cli, tmp_path):
    cli(f"sweep walker:70:31,32/4/1@2500 {EFFORT} --out shells", status=2)
    assert cli(f"sweep walker:70:31,32,40/4/1@2500 {EFFORT} --out shells --json", status=2).json["computed"] == 1
    impossible, *rows = read_rows("shells/results.csv")
    assert impossible["status"] == "failed" and "do not divide" in impossible["error"]
    for row, total in zip(rows, (32, 40), strict=True):
        alone = gpusa.optimise(f"walker:70:{total}/4/1@2500", slices=2, steps=100)
        assert (
            row["source"] == f"walker:70:{total}/4/1@2500" and float(row["mean_ratio"]) == alone.summary["mean_ratio"]
        )
    cli("report shells")
    assert "Throughput by constellation" in (tmp_path / "shells/report.html").read_text()


def test_each_takes_sources_one_at_a_time():
    sources, options = ["galileo", "walker:70:32/4/1@2500"], {"slices": 1, "steps": 0, "workers": 1}
    assert [row["source"] for row in gpusa.sweep(sources, each=True, **options).rows] == sources
    assert [row["source"] for row in gpusa.sweep(sources, **options).rows] == [" ".join(sources)]


def test_a_cell_does_not_depend_on_those_before_it():
    options = {"slices": 2, "steps": 100, "min_range_km": 1500}
    for row in gpusa.sweep("walker:70:100/10/3@900", max_degree=[4, 3], workers=1, **options).rows:
        alone = gpusa.optimise("walker:70:100/10/3@900", max_degree=row["max_degree"], **options)
        assert row["mean_ratio"] == alone.summary["mean_ratio"]


def test_more_workers_than_windows_can_wait_for_take_turns(monkeypatch):
    def wait(pipes, timeout):
        assert len(pipes) <= 63
        return [each for each in pipes if each == 150]

    monkeypatch.setattr("gpusa.sweeps.local.wait", wait)
    assert answering(list(range(200))) == [150]
