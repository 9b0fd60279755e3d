"""The cuda backend's host code."""

import re
import sys
from pathlib import Path

import pytest

import gpusa
from benchmarks.device_model import RTX_4090
from gpusa.api import timing
from gpusa.backends import available, race
from gpusa.backends.available import Availability, availability, open_backend
from gpusa.backends.batched import sidecar
from gpusa.backends.cuda.layout import kernel_source, layout_of
from gpusa.backends.diagnose import doctor
from gpusa.backends.diagnose.samples import pace, sample_problem
from tests.backends.test_same_plan import SHELL
from tests.emulation.executor import plain_kernels
from tests.helpers import all_links, random_problem, solve


def test_only_edits_and_their_outcomes_cross_the_bus(machine, workers):
    """A step costs its edit, its proposal and its outcome. The tensor would cost 1,600 bytes a chain."""
    moved = []
    for steps in (500, 1000):
        machine.bytes_moved = 0
        solve(random_problem(100, "hops"), open_backend("cuda", workers), 1, steps, initial_temperature=1e-9)
        moved.append(machine.bytes_moved)
    assert 96 <= (moved[1] - moved[0]) / 500 <= 128


@pytest.mark.parametrize("says_so", [True, False])
def test_memory_is_budgeted_by_what_the_device_reports(machine, says_so, cli):
    """On Windows, an allocation may succeed by spilling into the host's memory."""
    machine.reported_free = 1000 if says_so else machine.reported_free
    said = cli(f"run {SHELL} --slices 1 --steps 9 --backend cuda", status=int(says_so)).stderr
    assert ("out of memory" in said) == says_so


def test_no_memory_at_all_is_a_clear_error(machine, cli):
    machine.memory = 1000
    assert "out of memory" in cli(f"run {SHELL} --slices 1 --backend cuda", status=1).stderr


@pytest.mark.parametrize("options", ["", "--move flow", "--objective hops --chains 3"])
def test_only_the_chosen_device_is_touched(machine, options, cli):
    machine.gpus, machine.busy = 3, {0, 1}
    assert len(availability("cuda").devices) == 3 and machine.contexts == set()
    cli(f"run {SHELL} --slices 1 --steps 40 --device 2 {options}")
    assert machine.contexts == {2} and machine.launched
    assert "devices 0 to 2" in cli(f"run {SHELL} --device 3", status=2).stderr
    assert "Another process has it" in cli(f"run {SHELL} --device 1", status=1).stderr


@pytest.mark.slow
def test_a_sweeps_parent_stays_off_the_devices(machine, cli):
    """The imitated GPUs exist in this process alone, so the workers fail."""
    cli(f"sweep {SHELL} --slices 1 --steps 1 --seeds 2 --backend cuda --out cuda", status=2)
    assert "on cpu (every core" in cli(f"sweep {SHELL} --slices 1 --steps 1 --workers 1 --out auto").stderr
    assert machine.contexts == set()


@pytest.mark.parametrize(("gain", "name"), [(0.01, "cpu"), (1.1, "cpu"), (9, "cuda")])
def test_auto_times_the_run_itself_and_changes_no_plan(machine, gain, name, cli, monkeypatch):
    def rigged(scorer, *given):
        return gain if type(scorer).__name__ == "DeviceScorer" else 1.0, timed(scorer, *given)[1]

    timed = race.steps_a_second
    monkeypatch.setattr(race, "steps_a_second", rigged)
    monkeypatch.setattr(race, "WORTH_A_TRIAL", 0)
    done = cli(f"run {SHELL} --slices 3 --steps 300 --max-changes 2 --out auto --json")
    assert "Emulated (sm_75, 1 GiB) for each stage" in done.stderr and done.json["backend"] == name and machine.launched
    expected = gpusa.optimise(SHELL, slices=3, steps=300, max_changes=2, backend="cpu")
    assert all_links(gpusa.open_run("auto")) == all_links(expected)


def test_auto_leaves_narrow_rounds_to_the_cpu(machine, cli):
    assert cli(f"run {SHELL} --slices 3 --steps 300 --json").json["backend"] == "cpu" and not machine.launched


@pytest.mark.parametrize("launches", [0, 3, 40, 41, 42, 43, 200])
def test_auto_goes_on_with_the_cpu_when_the_device_fails(machine, launches, monkeypatch):
    monkeypatch.setattr(race, "WORTH_A_TRIAL", 0)
    monkeypatch.setattr(race, "CLEAR_WIN", 0)
    machine.launches_until_failure, options = launches, {"slices": 3, "steps": 300, "max_changes": 2}
    with pytest.warns(UserWarning, match="went on without the GPU.*launch failure"):
        found = gpusa.optimise(SHELL, **options)
    assert all_links(found) == all_links(gpusa.optimise(SHELL, backend="cpu", **options))


def test_auto_survives_a_bad_gpu(machine, cli):
    line = f"run {SHELL} --slices 1 --steps 1 --out auto --overwrite"
    machine.gpus, machine.capability = 1, 37
    assert "cpu (cuda: GPU 0, Emulated, is sm_37" in cli(line).stderr
    machine.capability, machine.busy = 75, {0}
    assert "Another process has it" in cli(line).stderr
    machine.gpus = 0
    assert "cpu (cuda: no device was found)" in cli(line).stderr


def test_a_card_that_is_too_old_for_its_toolkit(machine, cli, monkeypatch):
    monkeypatch.setattr("cupy.cuda.runtime.runtimeGetVersion", lambda: 13000)
    machine.capability = 70
    assert re.search("sm_70.*CUDA 13.*make cuda CUDA=12", cli(f"run {SHELL} --backend cuda", status=1).stderr)


def test_a_broken_cupy_gets_its_cause_and_a_remedy(cli, monkeypatch):
    def fail(name):
        raise ImportError("\n=====\nFailed to import CuPy.\n=====") from OSError("libcudart.so.12: cannot open")

    monkeypatch.setattr(available, "backend_module", fail)
    assert re.search("libcudart.so.12.*make cuda", cli(f"run {SHELL} --backend cuda", status=2).stderr)
    monkeypatch.setattr(available, "_cupy_builds", lambda: ["cupy-cuda12x", "cupy-cuda13x"])
    assert "pip uninstall cupy-cuda12x cupy-cuda13x" in cli(f"run {SHELL} --backend cuda", status=2).stderr


def test_a_run_resumes_on_the_cpu_after_the_device_fails(machine, cli):
    machine.launches_until_failure = 8
    failed = cli(f"run {SHELL} --slices 6 --chains 2 --steps 40 --backend cuda --out run", status=1)
    assert "unspecified launch failure" in failed.stderr and "work so far is saved" in failed.stderr
    cli("run --resume --backend cpu --out run")
    assert all_links(gpusa.open_run("run")) == all_links(gpusa.optimise(SHELL, slices=6, chains=2, steps=40))


@pytest.mark.parametrize(("backend", "library", "extra"), [("cuda", "cupy", ".[cuda13]"), ("jax", "jax", ".[jax]")])
def test_a_missing_backend_gives_the_cause_and_the_install_command(backend, library, extra, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    for module in ("gpusa.backends.cuda.backend", "gpusa.backends.batched.jax_backend"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    message = cli(f"run {SHELL} --backend {backend}", status=2).stderr
    assert f"{library} is not installed" in message and extra in message and not Path("runs").exists()


@pytest.mark.skipif(bool(availability("cuda").devices), reason="there is a GPU")
def test_cupy_without_a_driver_is_refused(cli):
    assert "cuda backend is not available" in cli(f"run {SHELL} --backend cuda", status=2).stderr


def test_a_sidecar_workers_failure_is_an_error(monkeypatch):
    def fail_on_the_second_thread(search, thread):
        if thread.rank:
            raise ZeroDivisionError("planted")
        do_tasks(search, thread)

    do_tasks = sidecar.do_tasks
    monkeypatch.setattr(sidecar, "do_tasks", fail_on_the_second_thread)
    with pytest.raises(gpusa.BackendError, match="planted"):
        gpusa.optimise(SHELL, slices=1, backend="numpy", move="flow", chains=300, steps=5, threads=2)


@pytest.mark.slow
@pytest.mark.parametrize("broken", [False, True])
def test_doctor_passes_right_kernels_and_names_a_wrong_one(machine, broken, cli, monkeypatch):
    monkeypatch.setattr(
        doctor,
        "CASES",
        [("delay", 13, "delay", "mixed"), ("hops", 13, "hops", "flow")],
    )
    monkeypatch.setattr(doctor, "TIMING_SECONDS", 0.05)
    monkeypatch.setattr(doctor, "LARGE", 90)
    monkeypatch.setattr(timing, "COMMANDS", [timing.Command(SHELL, {"slices": 1, "steps": 9})])
    machine.gpus = 1
    if broken:
        machine.rewrite = lambda source: source.replace("(i64)hops * arrivals", "-(i64)hops * arrivals")
    found = cli("doctor --json", status=int(broken)).json
    assert found["backends"]["cuda"]["devices"][0]["wrong"] == ["hops"] * broken
    assert (f"gpusa run {SHELL} --slices 1 --steps 9: " in str(doctor.findings(found))) != broken
    assert len(found["backends"]["cuda"]["devices"][0]["over_cpu"]) == 4
    assert found["backends"]["cpu"]["devices"][0]["pace"]["delay"]["steps_per_second"] > 0
    assert ("WRONG for hops" in str(doctor.findings(found))) == broken and "cuda_driver" in found["versions"]


def test_doctors_cases_reach_every_kernel():
    reached = {layout_of(sample_problem(n, kind), RTX_4090).kernel for _, n, kind, _ in doctor.CASES}
    assert reached == {*plain_kernels(kernel_source())} - {"judge", "relink"}


@pytest.mark.thorough
def test_doctors_own_cases_pass_on_the_cpu(cli, monkeypatch):
    monkeypatch.setattr(doctor, "TIMING_SECONDS", 0.05)
    usable = doctor.availability
    monkeypatch.setattr(doctor, "availability", lambda name: Availability([]) if name == "jax" else usable(name))
    assert f"equals numpy in all {len(doctor.CASES)} checks" in cli("doctor").stdout


@pytest.mark.slow
@pytest.mark.parametrize(("n", "kind"), [(201, "delay"), (130, "traffic"), (2500, "delay")])
def test_any_size_can_be_timed(n, kind, workers):
    assert pace(open_backend("cpu", workers), workers, n, kind, 0.05)[0] >= 1
