import os
import pty
import re
import runpy
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import gpusa
from tests.formats import samples
from tests.helpers import all_links, read_rows, tiny_matrix

ROOT = Path(__file__).resolve().parents[2]


def test_the_contract(cli):
    result = cli("run iridium --slices 3 --steps 200 --chains 2 --seed 4 --out run --json")
    keys = {"satellites", "slices", "backend", "mean_ratio", "mean_delay_ms", "mean_hops", "steps", "search_seconds"}
    assert keys <= result.json.keys() and 1190 < result.json["steps"] <= 1200 and result.json["backend"] == "cpu"
    assert "66 in 6 planes of 11 at 780 km, inclination 86.4°, period 100.5 min" in result.stderr
    assert Path("run/links.csv").read_text().startswith("slice,a,b,km\n")
    rows = [[int(row[name]) for name in ("slice", "a", "b")] for row in read_rows("run/links.csv")]
    plan = gpusa.optimise("iridium", slices=3, steps=200, chains=2, seed=4)
    assert rows == sorted(rows) == [[index, *link] for index, links in enumerate(all_links(plan)) for link in links]
    assert [float(row["ratio"]) for row in read_rows("run/slices.csv")] == plan.figures["ratio"].tolist()


def test_the_real_iridium_file_needs_no_option(cli, data):
    result = cli("run --json --steps 100", data / "iridium-NEXT_2021-01-30.tle")
    assert result.json["slices"] == 100 and "from 2021-01-30T" in result.stderr
    assert cli("evaluate --json", data / "iridium-NEXT_2021-01-30.tle", f"{result.json['out']}/links.csv").json["valid"]


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("", 2, "Give a source"),
        ("irridium", 2, "Did you mean iridium?"),
        ("walker:53:100/7/1@550", 2, "do not divide"),
        ("walker:53", 2, "not a Walker shell"),
        ("iridium --steps -1", 2, "--steps must be a whole number"),
        ("iridium --cooling 1", 2, "--cooling must be"),
        ("iridium --delta nan", 2, "--delta must be"),
        ("iridium --max-links lots", 2, "--max-links must be"),
        ("iridium --start yesterday", 2, "--start must be"),
        ("iridium --slices 9999999", 2, "100,000"),
        ("iridium --max-links 64", 2, "takes 65 links"),
        ("iridium --min-connectivity 4", 2, "takes 132 links"),
        ("iridium --min-connectivity 5", 2, "raise --max-degree"),
        ("iridium --out-of-service 66", 2, "no satellite '66'"),
        ("iridium --traffic absent.csv", 2, "Cannot read absent.csv"),
        ("iridium --resume --overwrite", 2, "Give one of them"),
        ("walker:53:50000/100/1@550 walker:53:10/1/0@550", 2, "from 2 to 50,000"),
        ("iridium --max-degree 1", 3, "Raise --max-degree"),
        ("iridium --max-range-km 100", 3, "In slice 0, 66 of 66 satellites see no other: iridium-0-0"),
        ("walker:0:12/1/0@800 --min-connectivity 3 --max-links 2n", 3, "see fewer than 3 others"),
        ("iridium --static --graze-km 550 --paper --max-range-km 3900", 3, "satellites"),
    ],
)
def test_refusals(line, status, words, cli):
    result = cli(f"run {line} --json", status=status)
    assert words in result.stderr and not result.stdout and not Path("runs").exists()


def test_a_split_slice_is_named_and_its_satellites_can_be_dropped(cli):
    km = np.array([tiny_matrix(0)] * 3)
    km[2, :4, 4:] = km[2, 4:, :4] = np.inf
    np.save("km.npy", km)
    assert re.search(r"In slice 2.*split: 4 \(#4\), 5 \(#5\)", cli("run km.npy", status=3).stderr)
    result = cli("run km.npy --drop-isolated --steps 10 --json")
    assert result.json["satellites"] == 4 and "Dropped 2 isolated satellites: 4, 5" in result.stderr


def test_limits_that_nothing_meets_end_with_status_3(cli):
    star = np.full((6, 6), np.inf)
    star[0] = star[:, 0] = 1000
    np.save("star.npy", star)
    assert "In slice 0, no connected topology" in cli("run star.npy --out run", status=3).stderr
    assert cli("run star.npy --out run --max-degree 5 --json").json["mean_ratio"] == 1


def test_a_network_beyond_memory_is_refused_at_once(cli, monkeypatch):
    monkeypatch.setattr("gpusa.limits.free_memory", lambda: 2**28)
    assert "GiB of memory" in cli("run walker:53:40000/200/1@550", status=2).stderr


def test_names_stay_text_in_a_spreadsheet(cli):
    names = ["=1+1", "+A", "-B", "@C", *"EFGHIJKL"]
    Path("sats.tle").write_text(samples.tle(names))
    cli("run sats.tle --slices 1 --steps 0 --out run")
    assert [row["name"] for row in read_rows("run/satellites.csv")][:5] == ["'=1+1", "'+A", "'-B", "'@C", "E"]
    assert gpusa.open_run("run").names == tuple(names)


@pytest.mark.parametrize("command", ["", "run", "sweep"])
def test_help_does_not_load_numba(command):
    line = [sys.executable, "-X", "importtime", "-m", "gpusa", *command.split(), "--help"]
    result = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "Usage" in result.stdout and "numba" not in result.stderr and "numpy" not in result.stderr


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    line = [sys.executable, "-m", "gpusa", "run", samples.SHELL, "--slices", "2", "--steps", "50"]
    process = subprocess.Popen(line, cwd=tmp_path, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    shown = b""
    with suppress(OSError), open(ours, "rb", buffering=0) as terminal:  # Linux ends a terminal with an error
        while chunk := terminal.read(4096):
            shown += chunk
    assert process.wait() == 0 and b"Annealing" in shown and b"%" in shown


def test_the_public_surface():
    assert all(hasattr(gpusa, name) for name in gpusa.__all__)
    with pytest.raises(gpusa.InputError, match="Did you mean max_degree"):
        gpusa.optimise("iridium", max_degre=3)
    with pytest.raises(gpusa.InputError, match=r"belongs to gpusa\.load"):
        gpusa.optimise(gpusa.load("iridium"), slices=3)


def test_the_keywords_and_the_options_page_are_current():
    made = runpy.run_path(str(ROOT / "docs" / "generate.py"))["FILES"]
    assert [path for path, make in made.items() if path.read_text("utf-8") != make()] == [], "run docs/generate.py"


@pytest.mark.parametrize("command", ["", "run", "sweep", "export", "stress"])
def test_help_shows_no_value_for_a_flag(cli, command):
    shown = cli(f"{command} --help").stdout
    assert "--help" in shown and "<bool>" not in shown and "[str]" not in shown
