"""gpusa removes only what it wrote, and says when a folder is damaged."""

import json
import math
import os
import resource
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import gpusa
from gpusa.sweeps.grid import Grid
from gpusa.sweeps.store import SweepFolder
from tests.formats import samples
from tests.helpers import all_links, read_rows

LINE = f"run {samples.SHELL} --slices 3 --slice-seconds 900 --steps 100 --init random --out run"


def files(folder):
    return {path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file()}


def test_an_export_keeps_the_users_files_and_removes_its_own_stale_ones(cli):
    cli(LINE)
    cli("export run --format hypatia")
    folder = Path("run/export/hypatia")
    (folder / "slice_00001" / "results.txt").write_text("mine")
    (folder / "slice_00002" / "isls.txt").write_text("0 1\n")
    (folder / "tles.txt").write_text("my own")
    said = cli("export run --format hypatia --slice 0").stderr
    kept = {"slice_00001/results.txt", "slice_00002/isls.txt", "tles.txt.kept"}
    assert files(folder) == {"isls.txt", "tles.txt", "description.txt"} | kept and not (folder / "slice_00000").exists()
    assert (
        (folder / "tles.txt.kept").read_text() == "my own" and "kept as tles.txt.kept" in said and "slice_00002" in said
    )


def test_overwriting_a_run_removes_its_own_files_only(cli):
    cli(LINE)
    cli("export run --format graphml")
    cli("report run --charts png")
    mine = {"export/graphml/notes.txt", "charts/mine.png", "slices/mine.npz", "report.html"}
    for name in mine:
        Path("run", name).write_text("mine")
    assert "still holds" in cli(f"{LINE} --slices 1 --overwrite").stderr
    own = {"run.json", "summary.json", "links.csv", "slices.csv", "satellites.csv", "slices/00000.npz"}
    assert {name for name in files("run") if not name.startswith(".")} == mine | own
    assert "kept as report.html.kept" in cli("report run").stderr and not cli("report run").stderr.count("Warning")


def test_overwriting_a_sweep_removes_its_own_files_only(cli):
    line = f"sweep {samples.SHELL} --slices 1 --workers 1 --out study"
    cli(f"{line} --steps 1,2")
    cli("report study --charts svg")
    Path("study/cells/mine.json").write_text("{}")
    cli(f"{line} --steps 3 --overwrite")
    assert (
        len(files("study/cells")) == 2 and Path("study/cells/mine.json").exists() and not Path("study/charts").exists()
    )


def test_edited_links_are_noticed_and_survive_resuming(cli):
    cli(LINE)
    edited = Path("run/links.csv").read_text() + "2,0,11,5\n"
    Path("run/links.csv").write_text(edited)
    for line in ("report run", "export run --format czml"):
        assert "links.csv was edited" in cli(line).stderr
    assert "links.csv was edited" in Path("run/report.html").read_text("utf-8")
    cli("run --resume --out run")
    assert Path("run/links.csv.kept").read_text() == edited != Path("run/links.csv").read_text()


def damages(record, path=()):
    """Every field missing, and every field of another type."""
    for key, value in record.items():
        yield (*path, key), None
        yield (*path, key), [[]] if isinstance(value, dict) else {"a": 1}
        if isinstance(value, dict):
            yield from damages(value, (*path, key))


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "export run --format hypatia",
        *(pytest.param(each, marks=pytest.mark.thorough) for each in ("report run", "run --resume --out run")),
    ],
)
def test_any_damage_to_the_manifest_is_named_or_harmless(command, cli, monkeypatch):
    monkeypatch.setattr("gpusa.report.page.run_charts", lambda run: {})  # they are slow, and need only the slices
    cli(LINE)
    whole, refusals = Path("run/run.json").read_text(), 0
    others = [
        (("names",), ["one"]),
        (("survey", "slices"), 2),
        (("survey", "start"), "2021-02-31T00:00:00Z"),
        (("options", "objective"), "x"),
    ]
    for (*parents, key), value in [*damages(json.loads(whole)), *others]:
        holder = manifest = json.loads(whole)
        for parent in parents:
            holder = holder[parent]
        holder.pop(key) if value is None else holder.update({key: value})
        Path("run/run.json").write_text(json.dumps(manifest))
        result = cli(command, status=(0, 2))
        assert result.exit_code == 0 or "damaged" in result.stderr or "differs" in result.stderr, (parents, key)
        assert result.exit_code == 2 or value is None, (parents, key)
        refusals += result.exit_code == 2
    assert refusals > 100


def test_a_damaged_sweep_is_named(cli):
    cli(f"sweep {samples.SHELL} --slices 1 --steps 1 --out study")
    manifest = json.loads(Path("study/sweep.json").read_text())
    for wrong in ({"axes": {"seed": [0]}}, {"survey": {}}, {"axes": manifest["axes"] | {"delta": ["x"]}}):
        Path("study/sweep.json").write_text(json.dumps(manifest | wrong))
        assert "damaged" in cli("report study", status=2).stderr


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not report the limit")
def test_the_memory_guard_heeds_ulimit(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))

    line = [sys.executable, "-m", "gpusa", "run", "walker:53:40000/200/1@550", "--exact-figures"]
    result = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, preexec_fn=limit)
    assert result.returncode == 2 and "GiB of memory" in result.stderr


class Killed(BaseException):
    pass


@pytest.mark.parametrize(
    "command", ["evaluate", pytest.param("run", marks=pytest.mark.slow), pytest.param("sweep", marks=pytest.mark.slow)]
)
def test_a_kill_at_any_write_leaves_the_old_result_or_the_new(command, cli, monkeypatch):
    source, table = f"{samples.SHELL} --slice-seconds 900", "results.csv" if command == "sweep" else "links.csv"
    cli(f"{LINE} --out given")
    old, new = {
        "run": (
            f"run {source} --slices 2 --steps 50",
            f"run {source} --slices 3 --steps 50 --start-links out/links.csv",
        ),
        "evaluate": (f"run {source} --slices 2 --steps 50", f"evaluate {source} given/links.csv"),
        "sweep": tuple(f"sweep {source} --slices 1 --workers 1 --steps {steps}" for steps in ("1,2", "3,4,5")),
    }[command]
    cli(f"{old} --out old")
    writes, last = [], [math.inf]

    def mortal(function):
        def call(*arguments, **options):
            writes.append(arguments)
            if len(writes) > last[0]:  # a killed process does not tidy up either
                raise Killed
            return function(*arguments, **options)

        return call

    def replace_until(write):
        shutil.rmtree("out", ignore_errors=True)
        shutil.copytree("old", "out")
        writes.clear()
        last[0] = write
        with monkeypatch.context() as patch, suppress(Killed):
            for name in ("replace", "rename", "unlink", "rmdir"):
                patch.setattr(os, name, mortal(getattr(os, name)))
            cli(f"{new} --out out --overwrite --threads 1" if command != "evaluate" else f"{new} --out out --overwrite")

    def held(folder):
        if command == "sweep":
            store = SweepFolder(Path(folder))
            record = [store.result(cell)["mean_ratio"] for cell in Grid({}, store.manifest()["axes"]).cells()]
        else:
            record = all_links(gpusa.open_run(folder))
        return record, len(read_rows(Path(folder, table)))

    replace_until(math.inf)
    before, after, found = held("old"), held("out"), []
    for write in range(len(writes)):
        replace_until(write)
        found.append([before, after].index(held("out")))
        if command == "run" and Path("out/.next/run.json").exists():
            cli("run --resume --out out")
            assert held("out") == after
    assert found == sorted(found) and {*found} == {0, 1}
