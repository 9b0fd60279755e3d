"""Plans for terminals that take time to turn, held to an independent check of their exported schedules."""

from pathlib import Path

import numpy as np
import pytest

import gpusa
from tests.backends.test_same_plan import assert_same_as_numpy
from tests.formats import samples
from tests.helpers import all_links
from tests.terminals.flight_checker import fly, joined, read_schedule, spare_seconds

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHELL = "walker:60:40/5/2@1800"
FOUR = "0:60,90:60,180:60,270:60"
TURNING = {"setup_seconds": 20, "turn_deg_s": 1, "max_links": "2n"}
FLYING = TURNING | {"plan_setup": True, "steps": 1500}


def schedule(plan, folder, shift=0.0):
    return read_schedule(plan.export("schedule", folder / "schedule.csv", overwrite=True), shift)


def random_case(seed):
    """A shell, its options, and each terminal's rate of turn."""
    random = np.random.default_rng(seed)
    planes, slots = random.integers(5, 8), random.integers(7, 10)
    shell = f"walker:{random.integers(50, 85)}:{planes * slots}/{planes}/{random.integers(planes)}@"
    rates, count = random.uniform(0.5, 3, 4).round(2).tolist(), int(random.integers(3, 5))
    terminals = [{"sector_deg": [360 * each / count, 300 / count], "turn_deg_s": rates[each]} for each in range(count)]
    hardware = {"terminal": terminals} if seed % 2 else {"turn_deg_s": rates[0], "terminals": count}
    hardware["group"] = [{"satellites": "0-9", "turn_deg_s": 0.8}]
    options = {
        "hardware": hardware,
        "setup_seconds": float(random.choice([8, 30, 75])),
        "max_links": random.choice(["1.7n", "2n"]),
        "plan_setup": True,
        "steps": 1000,
        "seed": seed,
    }

    def rate_of(satellite, terminal):
        return 0.8 if satellite < 10 else rates[terminal if seed % 2 else 0]

    return shell + str(random.integers(1600, 2400)), options, rate_of


def assert_flies(network, rows, plan, options, rate_of, begin=0, is_out=lambda satellite, time: False):
    spare = spare_seconds(network, rows, options["setup_seconds"], rate_of)
    assert len(spare) >= 3 and min(spare.values()) > -1e-3
    grace, end = options["setup_seconds"] + 360, begin + 60 * plan.slices
    delay_ms, connected, splits = fly(network, rows, begin, end, is_out, grace)
    assert splits == 0 and all(row.ready < row.stop for row in rows if row.start >= begin)
    assert plan.summary["flown_delay_ms"] == pytest.approx(delay_ms, rel=0.01)
    assert plan.summary["flown_connected"] == pytest.approx(connected, abs=0.002)
    return spare


def seeds(quick, thorough):
    return [*range(quick), *(pytest.param(each, marks=pytest.mark.thorough) for each in range(quick, thorough))]


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_random_shells_and_hardware(seed, tmp_path):
    shell, options, rate_of = random_case(seed)
    network = gpusa.load(shell, slices=24)
    plan = gpusa.optimise(network, **options)
    spare = assert_flies(network, schedule(plan, tmp_path), plan, options, rate_of)
    assert np.median([*spare.values()]) < 1.1 and plan.summary["flown_connected"] == 1
    terms = {name: value for name, value in options.items() if name not in ("steps", "seed")}
    again = gpusa.evaluate(network, plan, baselines="none", **terms).summary
    assert again["valid"] and again["flown_delay_ms"] == plan.summary["flown_delay_ms"]


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_outages(seed, tmp_path):
    shell, options, rate_of = random_case(100 + seed)
    down = {3: (240, 420), 11 + seed: (480, 540), 30: (700, 10**6)}
    (tmp_path / "down.csv").write_text(
        "satellite,a,b,start,stop\n,4,5,300,600\n" + "".join(f"{each},,,{a},{b}\n" for each, (a, b) in down.items())
    )
    network = gpusa.load(shell, slices=18)
    plan = gpusa.optimise(network, outages=tmp_path / "down.csv", baselines="none", **options)

    def is_out(satellite, time):
        return satellite in down and down[satellite][0] // 60 * 60 <= time < down[satellite][1]

    assert_flies(network, schedule(plan, tmp_path), plan, options, rate_of, is_out=is_out)
    assert 0.97 < plan.summary["flown_connected"] < 1


@pytest.mark.parametrize("seed", seeds(2, 12))
@pytest.mark.parametrize("mends", [False, True])
def test_joins_and_mending(seed, mends, tmp_path):
    shell, options, rate_of = random_case(200 + seed)
    first, time = gpusa.optimise(shell, slices=14, baselines="none", **options), 360 if mends else 840
    more = {"start": "2021-01-01T00:06:00Z", "out_of_service": 7} if mends else {}
    second = gpusa.optimise(shell, slices=14, after=first, baselines="none", **options, **more)
    later = schedule(second, tmp_path, time)
    rows = joined(schedule(first, tmp_path), later, time)
    assert min(row.turn_start for row in later) >= time
    # A turn that the first plan had begun goes on, and so is checked from where that plan began it.
    rows = [row._replace(turn_start=_free_since(rows, row)) for row in rows]
    network = gpusa.load(shell, slices=28)
    assert_flies(network, rows, second, options, rate_of, time, lambda satellite, _: mends and satellite == 7)


def _free_since(rows, row):
    used = [each.stop for each in rows if each[:2] == row[:2] and each.stop <= row.start and each.ready < np.inf]
    return max(used, default=0)


def test_a_plan_that_ignores_turning_is_shown_as_it_would_fly(tmp_path):
    network = gpusa.load(SHELL, slices=10)
    free = gpusa.optimise(network, steps=20, init="random", baselines="none", **TURNING)
    scored = gpusa.evaluate(network, all_links(free), plan_setup=True, **TURNING)
    rows, summary = schedule(scored, tmp_path), scored.summary
    delay_ms, connected, splits = fly(network, rows, 0, 600)
    assert splits and min(spare_seconds(network, rows, 20, lambda *_: 1).values()) > -1e-3
    assert summary["flown_delay_ms"] == pytest.approx(delay_ms, rel=0.02) and delay_ms > summary["mean_delay_ms"]
    assert summary["flown_connected"] == pytest.approx(connected, abs=0.02) and connected < 0.95
    assert all(words in str(summary["violations"]) for words in ("do not connect", "end before they are ready"))
    assert any(row.ready == np.inf for row in rows)


def test_the_search_beats_its_static_plan_and_the_baselines_as_flown(cli):
    line = f"run {SHELL} --slices 30 --max-links 2n --terminal-sectors {FOUR} --setup-seconds 20 --turn-deg-s 1"
    summary = cli(f"{line} --plan-setup --steps 4000 --out run --json").json
    assert all(summary["flown_delay_ms"] < each["flown_delay_ms"] for each in summary["baselines"].values())
    grid = gpusa.open_run("run").baseline("grid")
    again = gpusa.evaluate(SHELL, grid, terminal_sectors=FOUR, baselines="none", **TURNING).summary
    assert again["flown_delay_ms"] == pytest.approx(summary["baselines"]["grid"]["flown_delay_ms"])
    printed = cli(f"{line} --steps 100 --slices 4 --out free").stdout
    assert printed.index("Flown delay") < printed.index("Mean delay") and "flown delay is" in printed


def test_a_resumed_run_comes_out_the_same(cli, monkeypatch):
    monkeypatch.setattr("gpusa.planning.stretch_cuts.LONGEST_STRETCH", 12)
    line = f"run {SHELL} --slices 20 --steps 300 --setup-seconds 20 --turn-deg-s 2 --plan-setup --out run"
    whole, links = cli(f"{line} --json").json, all_links(gpusa.open_run("run"))
    for index in range(15, 20):
        Path(f"run/slices/{index:05d}.npz").unlink()
    assert cli("run --resume --out run --json").json["flown_delay_ms"] == whole["flown_delay_ms"]
    assert all_links(gpusa.open_run("run")) == links and whole["flown_connected"] == 1


@pytest.mark.thorough
def test_on_every_backend():
    assert_same_as_numpy([("cpu", 1), ("cpu", 2)], "walker:60:30/5/1@3000", plan_setup=True, **TURNING)


def test_after_names_every_limit_that_is_gone(cli):
    Path("own.toml").write_text("max_slew_deg_s = 2\nturn_deg_s = 3")
    limits = "--margin-km 2 --max-range-km 9000 --max-changes 3 --min-connectivity 2 --setup-seconds 5 --plan-setup"
    line = f"run {SHELL} --slices 2 --steps 10 --baselines none --json"
    cli(f"{line} {limits} --hardware own.toml --out first")
    (warning,) = cli(f"{line} --after first --out bare").json["warnings"]
    assert all(f"--{each.strip()}" in warning for each in [*limits.split("--")[1:], "hardware own.toml"])
    assert not cli(f"{line} {limits} --hardware own.toml --after first --out same").json["warnings"]
    Path("own.toml").write_text("min_range_km = 5")
    again = f"{limits} --hardware own.toml --max-slew-deg-s 2 --turn-deg-s 3 --min-connectivity 1"
    (warning,) = cli(f"{line} {again} --after same --out o").json["warnings"]
    assert "had --min-connectivity 2, which" in warning
    assert "the hardware's turn_deg_s" in str(cli(f"{line} {limits} --hardware own.toml --after same --out p").json)


def test_clear_messages(cli):
    Path("points.csv").write_text(samples.positions())
    Path("own.toml").write_text("turn_deg_s = -1")
    Path("slew.toml").write_text("max_slew_deg_s = 1")
    for line, words in {
        "iridium --turn-deg-s -1": "--turn-deg-s must be a number from 0.001",
        "iridium --hardware own.toml": "own.toml: turn_deg_s must be",
        "points.csv --turn-deg-s 1": "--turn-deg-s needs velocities and dates",
        "iridium --turn-deg-s 1 --max-degree 9": "no satellite can have more than 8",
        "iridium --hardware slew.toml --plan-setup": "--plan-setup needs --setup-seconds, or a rate of turn",
    }.items():
        assert words in " ".join(cli(f"run {line}", status=2).stderr.split())
    line = f"run {SHELL} --slices 2 --steps 0 --max-slew-deg-s 1 --setup-seconds 5 --json"
    assert "not counted" in str(cli(f"{line} --out a").json["warnings"])
    assert not cli(f"{line} --turn-deg-s 1 --out b").json["warnings"]
