import errno
import json
import os
import shutil
import signal
from pathlib import Path

import pytest

import gpusa
from gpusa.runs.files import owning
from tests.formats import samples
from tests.helpers import all_links, read_rows, start_command, wait_until

LINE = "run iridium --slices 12 --steps 4000 --max-changes 5 --setup-seconds 100"
STORED = Path(__file__).parent / "format_1"


def contents(folder):
    figures = [
        {name: value for name, value in row.items() if name != "seconds"} for row in read_rows(f"{folder}/slices.csv")
    ]
    return Path(folder, "links.csv").read_text(), figures


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_run_resumes_to_the_same_plan(sent, status, cli, tmp_path):
    """The run holds still once it has saved its search, so the signal finds it there however busy the machine is."""
    cli(f"{LINE} --out whole")
    prelude = (
        "import time, gpusa.runs.checkpoints as own\n"
        "def offer(self, name, arrays):\n"
        "    if name.startswith('stretch') and arrays()['laps'] == 20:\n"
        "        self.keep(name, arrays); self.save(); open('holding', 'w'); time.sleep(400)\n"
        "own.StoredCheckpoints.offer = offer\n"
    )
    process = start_command(f"{LINE} --out broken", tmp_path, prelude)
    wait_until(Path("holding").exists, process)
    process.send_signal(sent)
    _, errors = process.communicate()
    assert process.returncode == status and "Traceback" not in errors and ("--resume" in errors) == (status == 130)
    assert "Finish it with" in cli("report broken", status=2).stderr
    if status == 130:
        so_far = cli("evaluate iridium broken/links_so_far.csv --max-changes 5 --json").json
        assert so_far["valid"] and so_far["slices"] == 12 and "links_so_far.csv" in errors
    cli(f"{LINE} --out broken --resume --threads 1")
    assert contents("broken") == contents("whole") and sorted(os.listdir("broken")) == sorted(os.listdir("whole"))


@pytest.mark.parametrize("writes", [0, 3, 8])
def test_a_full_disk_loses_nothing(writes, cli, monkeypatch):
    line, left = f"run {samples.SHELL} --slices 3 --steps 100", iter(range(writes))
    cli(f"{line} --out whole")

    def fill_up(descriptor):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        assert "No space left" in cli(f"{line} --out full", status=1).stderr
    assert not list(Path("full").rglob("*.part"))
    cli(f"{line} --out full --resume")
    assert contents("full") == contents("whole")


def test_a_damaged_slice_is_named_and_made_anew(cli):
    cli(f"run {samples.SHELL} --slices 4 --steps 100 --out run")
    before = contents("run")
    Path("run/slices/00001.npz").write_bytes(b"PK")
    assert "00001.npz is damaged" in cli("export run --format ion", status=2).stderr
    cli("run --resume --out run")
    assert contents("run") == before


def test_a_run_is_never_overwritten_unasked(cli):
    line = f"run {samples.SHELL} --steps 10"
    cli(f"{line} --slices 3 --out run")
    Path("run/notes.txt").write_text("mine")
    before = contents("run")
    assert "already holds a run" in cli(f"{line} --out run", status=2).stderr
    cli(f"{line} --out run --overwrite --max-range-km 10", status=3)
    assert contents("run") == before
    cli(f"{line} --slices 2 --out run --overwrite")
    assert len(list(Path("run/slices").iterdir())) == 2 and Path("run/notes.txt").exists()
    Path("links.csv").write_text("mine")
    assert "already holds links.csv" in cli(f"{line} --out .", status=2).stderr
    assert cli(f"{line} --slices 1 --json").json["out"] + "-2" == cli(f"{line} --slices 1 --json").json["out"]


def test_resuming_notices_a_changed_option_or_file(cli):
    Path("sats.tle").write_text(samples.tle())
    cli("run sats.tle --slices 2 --steps 10 --out run")
    assert "--seed is 3, but run was begun" in cli("run --resume --out run --seed 3", status=2).stderr
    shutil.move("sats.tle", "moved.tle")
    cli("run moved.tle --resume --out run")
    Path("moved.tle").write_text(samples.tle(revolutions=4.6))
    assert "source differs" in cli("run moved.tle --resume --out run", status=2).stderr


def test_two_runs_cannot_share_a_folder(cli):
    with owning(Path("run")):
        assert "Another gpusa" in cli(f"run {samples.SHELL} --slices 1 --out run", status=2).stderr


def test_a_newer_or_damaged_manifest_is_refused(cli):
    cli(f"run {samples.SHELL} --slices 1 --steps 0 --out run")
    manifest = json.loads(Path("run/run.json").read_text())
    assert manifest["format"] == 1 and manifest["options"]["seed"] == 0 and "numba" in manifest["versions"]
    for text, words in (
        (json.dumps(manifest | {"format": 2}), "Upgrade"),
        ("[", "damaged"),
        ('{"format": 1}', "damaged"),
    ):
        Path("run/run.json").write_text(text)
        assert words in cli("report run", status=2).stderr


def test_folders_of_format_1_still_open(cli):
    shutil.copytree(STORED, "old")
    plan = gpusa.open_run("old/run")
    assert json.loads(Path("old/run/summary.json").read_text()).items() <= plan.summary.items()
    rows = [[int(row["a"]), int(row["b"])] for row in read_rows("old/run/links.csv")]
    assert [link for links in all_links(plan) for link in links] == rows
    cli("export old/run --format hypatia")
    cli("report old/sweep")
    assert "2 of 2 cells are done" in Path("old/sweep/report.html").read_text("utf-8")
