"""What was written against gpusa 0.1, or stored by it, keeps working. That version made everything in format_1/."""

import json
import shutil
from functools import partial
from pathlib import Path

import typer

import gpusa
from gpusa.cli import app
from gpusa.orbits.identity import Trust
from gpusa.scenario.loading import load_network
from tests.formats import samples
from tests.helpers import all_links, read_rows

STORED = Path(__file__).parent / "format_1"
RELEASED = json.loads((STORED / "surface.json").read_text())


def test_flags_and_names():
    commands = typer.main.get_command(app).commands
    for name, flags in RELEASED["flags"].items():
        assert {*flags} <= {flag for parameter in commands[name].params for flag in parameter.opts}
    assert {*RELEASED["names"]} <= {*gpusa.__all__}


def test_json_keys_and_columns(cli):
    Path("s.csv").write_text("lat,lon,weight\n40,0,3\n10,100,1\n-30,-60,2\n")
    terms = f"{samples.SHELL} --slices 2 --traffic s.csv --setup-seconds 10 --failures"
    lines = {
        "run": f"{terms} --steps 5 --delta 1.1 --out r",
        "evaluate": f"{terms} r/links.csv",
        "inspect": "iridium",
        "sweep": f"{terms} --steps 5 --delta 1.1 --out w",
    }
    for command, line in lines.items():
        assert {*RELEASED["keys"][command]} <= cli(f"{command} {line} --json").json.keys()
    for path, columns in RELEASED["columns"].items():
        assert {*columns} <= read_rows(path)[0].keys()


def test_api_calls(tmp_path):
    network, shares = gpusa.load("globalstar", slices=2, paper=True, altitude_km=(1000, 2000)), []
    plan = gpusa.optimise(
        network, objective="hops", steps="50", out=str(tmp_path), overwrite=True, progress=shares.append
    )
    assert (network.satellites, network.slices, network.warnings, len(network.visible(0)[0])) == (48, 2, (), 352)
    assert isinstance(network, gpusa.Network) and isinstance(plan, gpusa.Plan) and shares[-1] == 1
    assert plan.names == network.names and plan.graph(0).number_of_edges() == len(plan.lengths_km(0)) == 86
    assert all_links(gpusa.optimise([], out=tmp_path, resume=True)) == all_links(gpusa.open_run(tmp_path))
    for links in (tmp_path / "links.csv", [plan.links(0), plan.links(1)]):
        assert gpusa.evaluate(network, links, objective="hops").summary["mean_ratio"] == plan.summary["mean_ratio"]


def test_a_run_that_it_began_resumes_and_keeps_its_slices(cli):
    shutil.copytree(STORED / "unfinished_run", "run")
    before = {path: path.read_bytes() for path in Path("run/slices").iterdir()}
    assert cli("run --resume --out run --json").json["slices"] == 4
    assert all(path.read_bytes() == content for path, content in before.items())
    assert cli(f"evaluate {samples.SHELL} run/links.csv --max-changes 1 --json").json["valid"]
    for line in ("report run", "export run --format routes"):
        assert not cli(line).stderr


def test_a_sweep_that_it_began_goes_on(cli):
    shutil.copytree(STORED / "sweep", "study")
    manifest, before = json.loads(Path("study/sweep.json").read_text()), read_rows("study/results.csv")
    lists = {name: values for name, values in manifest["axes"].items() if name != "seed"}
    study = gpusa.sweep(manifest["sources"], out="study", seeds=2, workers=1, **manifest["options"], **lists)
    assert (study.summary["done"], study.summary["computed"]) == (4, 2)
    assert [str(row["mean_ratio"]) for row in study.rows[::2]] == [row["mean_ratio"] for row in before]


def test_a_run_begun_with_merged_satellites_resumes_with_them(cli, monkeypatch):
    Path("low").write_text(samples.tle(first_number=1))
    Path("high").write_text(samples.tle(first_number=1, revolutions=3.5))
    with monkeypatch.context() as patch:
        patch.setattr("gpusa.runs.setup.load_network", partial(load_network, trust=Trust.LABELS))
        cli("run low high --slices 2 --steps 5 --out run")
    Path("run/slices/00001.npz").unlink()
    found = cli("run --resume --out run --json").json
    assert found["satellites"] == 12 and "by their labels alone" in str(found["warnings"])
