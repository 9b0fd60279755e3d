import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from scipy import stats

import gpusa
from gpusa.scenario.scenario import Scenario
from gpusa.settings import ComputeOptions
from gpusa.sweeps import local
from gpusa.sweeps.store import SweepFolder
from tests.formats import samples
from tests.helpers import read_rows, start_command, wait_until

SHELL = "walker:70:32/4/1@2500"
LINE = f"sweep {SHELL} --slices 3 --delta 1.01,1.25 --cooling 0.99,0.999 --seeds 3"
LONG = "sweep sats.tle --slices 10 --chains 1 --steps 20000 --init auto,adaptive --seeds 8"  # alone, and in batches


def results(folder):
    return [
        {name: value for name, value in row.items() if "seconds" not in name}
        for row in read_rows(f"{folder}/results.csv")
    ]


def finished(folder):
    return len(list(Path(folder).glob("cells/*.json")))


def test_rows_equal_single_runs_and_the_summary_is_honest(cli):
    summary = cli(f"{LINE} --out sweep --json").json
    rows = results("sweep")
    assert len(rows) == 12
    for row in rows:
        single = gpusa.optimise(SHELL, slices=3, delta=row["delta"], cooling=row["cooling"], seed=row["seed"]).summary
        assert all(float(row[name]) == single[name] for name in ("mean_ratio", "steps", "reached_share"))
    ratios = [float(row["mean_ratio"]) for row in rows[:3]]
    mean, margin = summary["settings"][0]["mean_ratio"].values()
    assert (mean - margin, mean + margin) == pytest.approx(stats.ttest_1samp(ratios, 0).confidence_interval())
    text = cli(f"{LINE} --out sweep").stdout
    reaching = [each for each in summary["settings"] if each["reached_share"]["mean"] == 1]
    cheapest, _ = sorted(reaching, key=lambda each: each["steps"]["mean"])
    steps = ([float(row["steps"]) for row in rows[first : first + 3]] for first in (6, 9))
    tie = not stats.ttest_rel(*steps).pvalue < 0.05
    assert "δ 1.01: not reached in any slice" in text
    assert ("δ 1.25: no winner" in text) == tie
    assert (f"δ 1.25: cheapest with cooling {cheapest['setting']['cooling']}," in text) != tie


def test_geometry_and_ideal_costs_are_computed_once(cli, monkeypatch):
    calls, costs = [], Scenario.mean_under
    everything = {len(gpusa.load(SHELL).visible(index)[0]) for index in range(3)}
    monkeypatch.setattr(Scenario, "mean_under", lambda *own: calls.append(len(own[2])) or costs(*own))
    cli(f"{LINE} --workers 1")
    assert sum(count in everything for count in calls) == 3


def test_a_file_gives_the_same_as_flags(cli):
    Path("study").mkdir()
    Path("study/sats.tle").write_text(samples.tle())
    text = 'sources = "sats.tle"\nslices = 2\nsteps = 50\n[grid]\nmax-degree = [3, 4]\nstart = ["adaptive", "random"]\n'
    Path("study/sweep.toml").write_text(text)
    cli("sweep study/sweep.toml --out file --workers 1")
    cli("sweep study/sats.tle --slices 2 --steps 50 --max-degree 3,4 --init adaptive,random --out flags --workers 1")
    assert results("file") == results("flags") and len(results("file")) == 4
    Path("study/sweep.toml").write_text(text + "colling = 0.9\n")
    assert (
        "line 7: there is no option 'colling'. Did you mean cooling?" in cli("sweep study/sweep.toml", status=2).stderr
    )


def test_lists_may_grow_but_nothing_may_change(cli):
    Path("sats.tle").write_text(samples.tle())
    line = "sweep sats.tle --workers 1 --out sweep --json"
    assert cli(f"{line} --slices 1 --steps 10").json["computed"] == 1
    assert cli(f"{line} --slices 1 --steps 10,20 --seeds 2").json["computed"] == 3
    assert [(row["steps_per_chain"], row["steps"]) for row in results("sweep")[1:3]] == [("10", "40"), ("20", "80")]
    assert "--slices 1" in cli(f"{line} --slices 2 --steps 10,20 --seeds 2", status=2).stderr
    assert "--steps 10,20" in cli(f"{line} --slices 1 --steps 30 --seeds 2", status=2).stderr
    Path("sats.tle").write_text(samples.tle(revolutions=4.6))
    assert "source differs" in cli(f"{line} --slices 1 --steps 10,20 --seeds 2", status=2).stderr
    assert cli(f"{line} --slices 1 --steps 10 --overwrite").json["computed"] == finished("sweep") == 1


def test_one_failing_cell_does_not_lose_the_others(cli):
    result = cli(f"sweep {SHELL} --slices 1 --steps 10 --max-links 5,1.8n --out sweep --workers 1", status=2)
    assert [row["status"] for row in results("sweep")] == ["failed", "done"] and "takes 31 links" in result.stdout


def test_workers_share_the_cores_and_take_a_gpu_each(monkeypatch):
    monkeypatch.setattr(local, "usable_cores", lambda: 8)
    on_cpu = {"backend": "cpu", "device": None}
    assert local.worker_options("cpu", ComputeOptions(), None, 99) == [on_cpu | {"threads": 1}] * 8
    assert local.worker_options("cpu", ComputeOptions(threads=6), None, 2) == [on_cpu | {"threads": 3}] * 2
    monkeypatch.setattr(local, "availability", lambda _: type("Found", (), {"devices": ["A", "B"]}))
    on_gpus = [{"backend": "cuda", "threads": 4, "device": gpu} for gpu in (0, 1)]
    assert local.worker_options("cuda", ComputeOptions(), None, 99) == on_gpus


@pytest.fixture
def unbroken(cli):
    Path("sats.tle").write_text(samples.tle())
    cli(f"{LONG} --out unbroken --workers 1")
    return results("unbroken")


@pytest.mark.slow
def test_finished_cells_survive_the_death_of_a_worker_and_of_the_sweep(unbroken, cli, tmp_path):
    """The sweep holds still after its second and its sixth cell, so each kill finds it there."""
    prelude = (
        "import itertools, os, time, gpusa.sweeps.store as own\n"
        "save, saved = own.SweepFolder.save, itertools.count(1)\n"
        "def holding(*given):\n"
        "    save(*given); count = next(saved)\n"
        "    while count == 6 or (count == 2 and not os.path.exists('go')): time.sleep(0.01)\n"
        "own.SweepFolder.save = holding\n"
    )
    process = start_command(f"{LONG} --out killed --workers 2", tmp_path, prelude)
    wait_until(lambda: finished("killed") >= 2, process)
    next(child for child in psutil.Process(process.pid).children() if "spawn_main" in str(child.cmdline())).kill()
    Path("go").touch()
    wait_until(lambda: finished("killed") >= 6, process)
    children = psutil.Process(process.pid).children()
    process.kill()
    process.communicate()
    wait_until(lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children))
    assert 0 < cli(f"{LONG} --out killed --workers 1 --json").json["computed"] <= 11
    assert results("killed") == unbroken


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_though_a_worker_is_killed(unbroken, cli, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    address, elsewhere = free_address(), tmp_path / "elsewhere"
    elsewhere.mkdir()
    common = "--no-dashboard --dashboard-address 127.0.0.1:0 --host 127.0.0.1"
    lines = [
        f"scheduler {common} --port {address.rpartition(':')[2]}",
        *[f"worker {address} {common} --nthreads 1 --no-nanny"] * 2,
    ]
    cluster = [
        subprocess.Popen([sys.executable, "-m", "dask", *line.split()], cwd=elsewhere, stderr=subprocess.DEVNULL)
        for line in lines
    ]
    save = SweepFolder.save

    def save_then_sabotage(*given):
        save(*given)
        if finished("dask") == 2:
            Path("sats.tle").unlink()  # the workers must not need it
            cluster[1].kill()

    monkeypatch.setattr(SweepFolder, "save", save_then_sabotage)
    try:
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        cli(f"{LONG} --out dask --scheduler {address}")
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert results("dask") == unbroken and not Path("sats.tle").exists()


def test_a_scheduler_that_is_not_there_is_refused(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("gpusa.sweeps.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        assert (
            "does not answer" in cli(f"{LINE} --scheduler tcp://127.0.0.1:{silent.getsockname()[1]}", status=2).stderr
        )
