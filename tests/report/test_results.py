"""The table of results, the sentence above it, and methods over seeds."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import gpusa
from gpusa.report.canvas import Style
from gpusa.report.over_time import Series, beside_baselines, chart_over_time
from gpusa.runs.run import Run
from gpusa.wording import figure
from tests.formats import samples
from tests.helpers import all_links, read_rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHELL = "walker:70:32/4/1@2500"
RELEASED = Path(__file__).parents[1] / "runs" / "format_1"


def one_line(text):
    return " ".join(text.split())


def test_the_terminal_the_page_and_latex_show_one_table(cli):
    text = cli("run globalstar --slices 3 --steps 300 --out run").stdout
    summary, page = gpusa.open_run("run").summary, Path(cli("report run").stdout.strip()).read_text()
    delays = [each["mean_delay_ms"] for each in (summary, *summary["baselines"].values())]
    cells = [f"{each:.2f}" for each in delays]
    assert text.startswith(f"This plan's mean delay is {100 * (1 - delays[0] / delays[1]):.0f}% less than with +Grid")
    assert f"this plan +Grid best motif best static Mean delay, ms {' '.join(cells)}" in one_line(text)
    assert "".join(f"<td>{each}</td>" for each in ("Mean delay, ms", *cells)) in page
    assert f"Mean delay, ms & {' & '.join(cells)} \\\\" in Path("run/report.tex").read_text()
    assert re.findall(r'<img alt="([^"]+)', page)[-2:] == ["Convergence", "Acceptance rate"]


def test_the_fullest_summary_fits_80_columns_and_begins_with_its_objective(cli):
    Path("sites.csv").write_text(samples.SIDE_FILES["traffic"])
    terms = "globalstar --traffic sites.csv --min-elevation-deg 5 --link-gbps 1000 --failures --setup-seconds 9"
    ours = cli(f"run {terms} --slices 2 --steps 50 --delta 1.1 --out run").stdout
    label = "a heuristic with a very long name indeed"
    theirs = cli(f"evaluate {terms} run/links.csv --max-links 9 --objective throughput --label", label, status=3).stdout
    assert max(map(len, (ours + theirs).splitlines())) <= 80 and "Worst satellite to lose: globalstar-" in ours
    assert theirs.startswith(f"{label}'s throughput is") and "but it breaks limits" in one_line(theirs)
    assert theirs.index("Carried, Gb/s") < theirs.index("Mean delay")
    assert ours.index("Between the sites' satellites") < ours.index("Between sites, with ground links")


def test_a_share_is_100_percent_only_if_it_is_whole():
    assert [figure(each, ".1%") for each in (1, 0.99996, 0.9991)] == ["100.0%", ">99.9%", "99.9%"]


def test_runs_that_differ_only_in_their_seed_are_one_method(cli):
    for seed in range(3):
        cli(f"run {SHELL} --slices 2 --steps 60 --seed {seed} --out free{seed}")
        cli(f"run {SHELL} --slices 2 --steps 60 --seed {seed} --max-changes 1 --out capped{seed}")
        cli(f"evaluate {SHELL} capped{seed}/links.csv --label =mine_2 --out theirs{seed}")
    shutil.copytree("free0", "again")
    folders = [f"{name}{seed}" for seed in range(3) for name in ("free", "capped", "theirs")]
    cli(f"report {' '.join(folders)} again --charts svg")
    rows = {row["method"]: row for row in read_rows("free0/methods.csv")}
    runs = {"gpusa": "3", "gpusa --max-changes 1": "3", "'=mine_2": "3", "again": "1", "best static": "3"}
    assert runs.items() <= {method: row["runs"] for method, row in rows.items()}.items()
    delays = [gpusa.open_run(f"free{seed}").summary["mean_delay_ms"] for seed in range(3)]
    mean, margin = (float(rows["gpusa"][key]) for key in ("mean_delay_ms", "mean_delay_ms_margin"))
    assert (mean - margin, mean + margin) == pytest.approx(stats.ttest_1samp(delays, 0).confidence_interval())
    latex = Path("free0/methods.tex").read_text()
    assert rf"Mean delay, ms & {mean:.2f} $\pm$ {margin:.2f} &" in latex and r"& =mine\_2 &" in latex
    assert len(read_rows("free0/comparison.csv")) > 10
    for chart in ("trade_off", "delay_spread", "delay", "changes"):
        assert "+Grid" in Path(f"free0/comparison/{chart}.svg").read_text()


def test_a_page_elsewhere_leaves_a_papers_own_methods_alone(cli):
    for name in ("a", "b"):
        shutil.copytree(RELEASED / "run", name)
    Path("methods.tex").write_text("mine")
    cli("report a b --out page.html --overwrite")
    assert Path("methods.tex").read_text() == "mine" and len(read_rows("page_methods.csv")) > 2


def test_methods_whose_intervals_overlap_have_no_winner(tmp_path):
    network, ring = gpusa.load(samples.SHELL, slices=1), [(index, (index + 1) % 12) for index in range(12)]
    chords = {"one": [[(0, 6)], [(0, 6), (3, 9), (1, 7)]], "other": [[], [(0, 6), (3, 9)]]}
    plans = [gpusa.evaluate(network, ring + more, label=label) for label, each in chords.items() for more in each]
    rows = gpusa.compare(plans, tmp_path, charts="pdf")
    assert [(row["method"], row["runs"]) for row in rows[:2]] == [("one", 2), ("other", 2)]
    assert "not clearly different from that with other" in (tmp_path / "methods.tex").read_text()
    assert (tmp_path / "comparison" / "table.pdf").read_bytes().startswith(b"%PDF")
    for wrong in ({"plans": []}, {"plans": ["a"]}, {"plans": plans, "charts": "pdf"}):
        with pytest.raises(gpusa.InputError):
            gpusa.compare(**wrong)
    with pytest.raises(gpusa.InputError, match="--label must be a name on one line"):
        gpusa.evaluate(network, ring, label="two\nlines")


@pytest.mark.parametrize("terms", [{}, {"link_cost": lambda links: links.km**2, "outages": [(3, 70, 100)]}])
def test_a_baseline_is_a_plan(terms, tmp_path):
    network = gpusa.load("globalstar", slices=6)
    gpusa.optimise(network, steps=50, out=tmp_path / "run", **terms)
    plan = gpusa.open_run(tmp_path / "run")
    for name in ("grid", "motif", "static"):
        own = plan.baseline(name)
        scored = gpusa.evaluate(network, own, max_links="2n", baselines="none", **terms)
        for key in ("mean_ratio", "mean_delay_ms", "worst_delay_ms", "mean_links_changed", "edge_connectivity"):
            assert own.summary[key] == pytest.approx(scored.summary[key])
        assert own.summary["mean_delay_ms"] == plan.summary["baselines"][name]["mean_delay_ms"]
        assert own.lengths_km(5) == pytest.approx(scored.lengths_km(5))
        assert own.path(0, 20)[5]["rtt_ms"] == pytest.approx(scored.path(0, 20)[5]["rtt_ms"])
    assert "best static&#x27;s" in own.report(tmp_path / "page.html").read_text()
    assert own.export("czml", tmp_path / "static.czml").is_file()
    with pytest.raises(gpusa.InputError, match="It has grid, motif"):
        plan.baseline("ring")


def test_without_baselines_the_plan_is_the_same(cli, monkeypatch):
    plans = [gpusa.optimise(SHELL, slices=2, steps=50, baselines=each) for each in ("all", "none")]
    assert all_links(plans[0]) == all_links(plans[1]) and plans[0].summary["baselines"]
    assert not plans[1].summary["baselines"] and "grid_ratio" not in plans[1].figures
    assert not plans[1].stress(1)["warnings"] and "No baseline was asked for" in plans[1].report("p.html").read_text()
    monkeypatch.setattr("gpusa.runs.evaluation.regular_baselines", None)
    assert not gpusa.evaluate(SHELL, plans[0], baselines="none").summary["baselines"]


def test_a_released_run_says_that_it_kept_no_baseline():
    with pytest.raises(gpusa.InputError, match="did not keep its baselines' links"):
        gpusa.open_run(RELEASED / "run").baseline("grid")


def test_a_day_is_drawn_in_windows_and_a_flattened_plan_close_up():
    stored = gpusa.open_run(RELEASED / "run")._run
    delays = 40 + np.random.default_rng(0).random(1440)
    day = Run(
        stored.manifest,
        [stored.slices[0]._replace(figures={"mean_delay_ms": each, "grid_delay_ms": 70}) for each in delays],
    )
    series = [Series([day], Style("plan", "blue")), Series([day], Style("grid", "red"), "grid")]
    both, close_up = chart_over_time("Delay", beside_baselines("ms", series, "mean_delay_ms")).axes
    assert len(both.lines) == 2 and np.ptp(close_up.get_ylim()) < 2 and close_up.get_xlabel().startswith("hours")
    assert close_up.lines[0].get_ydata() == pytest.approx(delays.reshape(48, 30).mean(axis=1))
