"""A sweep names a winner only where the seeds tell it from the rest."""

import pytest

import gpusa
from gpusa.report.sweep_charts import sweep_charts
from gpusa.sweeps.analysis import analyse, findings, sweep_verdict
from gpusa.sweeps.grid import new_grid


def summary_of(steps, delays):
    """Of two cooling rates with three seeds each."""
    grid = new_grid({"delta": [1.2], "cooling": [0.9, 0.99]}, 3)
    results = [
        {"steps": own, "mean_delay_ms": delay, "reached_share": 1.0} for own, delay in zip(steps, delays, strict=True)
    ]
    return analyse(grid.axes, grid.cells(), results)


@pytest.mark.parametrize(
    ("dearer", "words"),
    [
        ([4900, 5160, 5420], "no winner. The seeds do not tell cooling 0.9 and cooling 0.99 apart"),
        ([4831, 5251, 5641], "cheapest with cooling 0.9,"),  # the intervals overlap, but every seed agrees
        ([9000, 9100, 9200], "cheapest with cooling 0.9,"),
    ],
)
def test_the_cheapest_setting(dearer, words):
    assert findings(summary_of([4731, 5141, 5551, *dearer], [40] * 6))[0].startswith(f"δ 1.2: {words}")


def test_the_best_setting():
    close, apart = (summary_of([1] * 6, [49.9, 50, 50.1, *other]) for other in ([49.5, 49.9, 50], [39.9, 40, 40.1]))
    assert sweep_verdict(close).startswith("No setting clearly wins")
    assert "best with cooling 0.99: 40.00 ms, or 20% less than with the worst, cooling 0.9." in sweep_verdict(apart)


def test_steps_that_differ_a_hundredfold_each_get_their_own_colour():
    grid = new_grid({"delta": [1.2], "cooling": [0.9, 0.99, 0.999]}, 1)
    results = [{"steps": steps, "mean_ratio": 1.2, "reached_share": 1.0} for steps in (100, 1000, 10_000)]
    image = sweep_charts(grid.axes, analyse(grid.axes, grid.cells(), results))["steps"].axes[0].images[0]
    assert image.norm([100, 1000, 10_000]).tolist() == pytest.approx([0, 0.5, 1])


@pytest.mark.parametrize(("rates", "table_first"), [([0.9, 0.95], True), ([0.9, 0.92, 0.94, 0.95], False)])
def test_a_long_table_does_not_bury_the_charts(cli, tmp_path, rates, table_first):
    gpusa.sweep("iridium", slices=1, delta=[1.2, 1.3, 1.4, 1.5], cooling=rates, workers=1, out=tmp_path / "study")
    cli(f"report {tmp_path / 'study'}")
    page = (tmp_path / "study" / "report.html").read_text("utf-8")
    assert (page.index("<table") < page.index("<img")) == table_first
