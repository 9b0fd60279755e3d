"""The cuda backend's host code."""

import inspect
import sys
from pathlib import Path

import pytest

import gpusa
from gpusa.backends import batched, doctor
from gpusa.backends.choice import availability, open_backend
from tests.backends.test_same_plan import SHELL
from tests.backends.test_scores import check
from tests.emulation import stand_in
from tests.helpers import all_links, random_problem, solve


def test_the_imitated_calls_exist_in_cupy():
    cupy, cupyx = pytest.importorskip("cupy"), pytest.importorskip("cupyx")

    def compare(imitation, real):
        for name in [name for name in vars(imitation) if not name.startswith("_") or name in ("__enter__", "__call__")]:
            own, theirs = getattr(imitation, name), getattr(real, name)
            if inspect.isfunction(own):
                try:
                    described = str(inspect.signature(theirs))
                except ValueError:  # compiled functions state their signature in their documentation
                    described = theirs.__doc__
                if not inspect.ismethoddescriptor(theirs) or name in ("get", "set"):
                    assert all(each in described for each in inspect.signature(own).parameters if each != "self"), name
            elif hasattr(own, "__dict__"):
                compare(own, theirs)

    for imitation, real in [
        (stand_in.cupy, cupy),
        (stand_in.cupyx, cupyx),
        (stand_in.ndarray, cupy.ndarray),
        (stand_in.RawKernel, cupy.RawKernel),
        (stand_in.cupy.get_default_memory_pool(), cupy.cuda.MemoryPool),
    ]:
        compare(imitation, real)
    assert hasattr(cupy.RawKernel, "max_dynamic_shared_size_bytes") and "shared_mem" in cupy.RawKernel.__call__.__doc__
    assert "name_expressions" in cupy.RawModule.__doc__ and "non_blocking" in cupy.cuda.Stream.__doc__
    for attribute in stand_in.Device(0).attributes:
        assert hasattr(cupy.cuda.runtime, f"cudaDevAttr{attribute}")


def test_only_edits_flags_and_totals_cross_the_bus(machine, workers):
    moved = []
    for steps in (10, 30):
        machine.bytes_moved = 0
        solve(random_problem(20), open_backend("cuda", workers), workers, chains=4, steps=steps)
        moved.append(machine.bytes_moved)
    assert 40 <= (moved[1] - moved[0]) / (4 * 20) <= 32 + 1 + 8


def test_hops_fall_back_to_floyd_warshall_where_shared_memory_is_short(machine, workers):
    machine.shared_optin = stand_in.STATIC_SHARED + 16 * 40
    for n, kernel in ((40, "hop_shares"), (41, "tiled_totals<3>")):
        check(open_backend("cuda", workers), workers, n, "hops", edits=3)
        assert kernel in [name for name, _ in machine.launched[-2:]]


@pytest.mark.parametrize("honest", [True, False])
def test_the_batch_takes_turns_where_memory_is_short(machine, honest, workers):
    machine.memory = 4 * 192**2 * 3
    machine.reported_free = machine.memory if honest else 2**30
    check(open_backend("cuda", workers), workers, 129, "delay", edits=4)
    assert [name for name, _ in machine.launched].count("blocked_fill") > 1


def test_no_memory_at_all_is_a_clear_error(machine, cli):
    machine.memory = 1000
    assert "out of memory" in cli(f"run {SHELL} --slices 1 --backend cuda", status=1).stderr


def test_the_device_sets_the_default_width_and_can_be_chosen(machine, cli):
    assert cli(f"run {SHELL} --slices 1 --steps 2 --backend cuda --device 1 --json").json["chains"] == 16
    assert machine.devices_used == {1}
    assert "devices 0 to 1" in cli(f"run {SHELL} --device 2", status=2).stderr


def test_auto_says_what_it_chose_and_why(machine, cli):
    line = f"run {SHELL} --slices 1 --steps 1 --objective hops"
    assert "cuda (256 chains suit Emulated" in cli(f"{line} --chains 256").stderr
    assert "cpu (a GPU is used from --chains 256" in cli(line).stderr
    machine.gpus = 0
    assert "cpu (cuda: no device was found)" in cli(f"{line} --chains 256").stderr


def test_a_run_resumes_on_the_cpu_after_the_device_fails(machine, cli):
    machine.launches_until_failure = 300
    failed = cli(f"run {SHELL} --slices 6 --chains 2 --steps 40 --backend cuda --out run", status=1)
    assert "unspecified launch failure" in failed.stderr and "finished slices are saved" in failed.stderr
    assert "Resuming" in cli("run --resume --backend cpu --out run").stderr
    assert all_links(gpusa.open_run("run")) == all_links(gpusa.optimise(SHELL, slices=6, chains=2, steps=40))


@pytest.mark.parametrize(("backend", "library", "extra"), [("cuda", "cupy", ".[cuda13]"), ("jax", "jax", ".[jax]")])
def test_a_missing_backend_gives_the_cause_and_the_install_command(backend, library, extra, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    for module in ("gpusa.backends.cuda.backend", "gpusa.backends.jax_backend"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    message = cli(f"run {SHELL} --backend {backend}", status=2).stderr
    assert f"{library} is not installed" in message and extra in message and not Path("runs").exists()


@pytest.mark.skipif(bool(availability("cuda").devices), reason="there is a GPU")
def test_cupy_without_a_driver_is_refused(cli):
    assert "cuda backend is not available" in cli(f"run {SHELL} --backend cuda", status=2).stderr


def test_a_sidecar_workers_failure_is_an_error(monkeypatch):
    def fail_on_the_second_thread(problem, chains, span, *rest):
        if span[0] == 75:
            raise ZeroDivisionError("planted")
        decide_then_propose(problem, chains, span, *rest)

    decide_then_propose = batched.decide_then_propose
    monkeypatch.setattr(batched, "decide_then_propose", fail_on_the_second_thread)
    with pytest.raises(gpusa.BackendError, match="planted"):
        gpusa.optimise(SHELL, slices=1, backend="numpy", move="flow", chains=300, steps=5, threads=2)


@pytest.mark.parametrize("broken", [False, True])
def test_doctor_passes_right_kernels_and_names_a_wrong_one(machine, broken, cli, monkeypatch):
    monkeypatch.setattr(doctor, "CASES", [("delay", 13, "delay"), ("hops", 13, "hops")])
    monkeypatch.setattr(doctor, "TIMING_SECONDS", 0.05)
    machine.gpus = 1
    if broken:
        machine.rewrite = lambda source: source.replace("(i64)hops * arrivals", "(i64)(hops + 1) * arrivals")
    found = cli("doctor --json", status=int(broken)).json
    assert found["backends"]["cuda"]["devices"][0]["wrong"] == ["hops"] * broken
    assert found["backends"]["cpu"]["devices"][0]["pace"]["delay"]["steps_per_second"] > 0
    assert ("WRONG for hops" in str(doctor.findings(found))) == broken and "cuda_driver" in found["versions"]


def test_doctors_cases_reach_every_kernel_variant(machine, workers):
    backend = open_backend("cuda", workers)
    reached = {backend.open(doctor.sample_problem(n, kind))._makers[0].args[0].variant for _, n, kind in doctor.CASES}
    assert reached == {"hops", "blocked", *(f"tiled_totals<{tile}>" for tile in range(1, 9))}
