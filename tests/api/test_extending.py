"""The examples run, the keywords are typed, and the manual's new objective and new rule work as it says."""

import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import gpusa
from gpusa import objectives, rules

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_examples(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out.strip()


@pytest.mark.slow
def test_mypy_catches_a_misspelt_or_mistyped_keyword(tmp_path):
    calls = ["max_degree=3, traffic={(0, 1): 2}", "max_degre=3", "objective='speed'", "max_degree='3'"]
    (tmp_path / "user.py").write_text(
        "import gpusa\n" + "".join(f"gpusa.optimise('iridium', {each})\n" for each in calls)
    )
    line = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(tmp_path / "user.py")]
    found = subprocess.run(line, cwd=ROOT, capture_output=True, text=True).stdout
    assert re.findall(r"user\.py:(\d+): error", found) == ["3", "4", "5"] and 'did you mean "max_degree"' in found


def guide_block(title):
    page = (ROOT / "docs" / "extending.md").read_text("utf-8")
    return re.search(rf"```python\n# {re.escape(title)}\n(.*?)```", page, re.S)[1]


@pytest.mark.slow
def test_the_guides_objective_and_rule_take_a_file_each_and_one_line(tmp_path):
    """A copy of the package would be compiled anew. So the new files are put on its search path instead."""
    for package, name in ((objectives, "power"), (rules, "doppler")):
        folder = tmp_path / Path(package.__file__).parent.name
        folder.mkdir()
        (folder / f"{name}.py").write_text(guide_block(f"gpusa/{folder.name}/{name}.py"))
        (folder / "__init__.py").write_text(Path(package.__file__).read_text("utf-8"))
        for own in Path(package.__file__).parent.glob("[!_]*.py"):
            (folder / own.name).write_text(own.read_text("utf-8"))
    line = guide_block("gpusa/settings.py, in ProblemOptions")
    settings = (ROOT / "gpusa" / "settings.py").read_text("utf-8")
    assert line.count("\n") == 1
    (tmp_path / "settings.py").write_text(
        settings.replace("    max_degree: int", f"    {line}    max_degree: int"), "utf-8"
    )
    script = f"import gpusa; gpusa.__path__.insert(0, {str(tmp_path)!r}); from gpusa.cli import main; main()"

    def command(text, status=0):
        arguments = [sys.executable, "-c", script, *text.split(), "--json"]
        result = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, env=os.environ)
        assert result.returncode == status, result.stderr
        return json.loads(result.stdout)

    terms = "--objective power --max-range-rate 2"
    assert command(f"run iridium --slices 2 --steps 500 {terms} --out run")["objective"] == "power"
    assert command(f"evaluate iridium run/links.csv {terms}")["valid"]
    gpusa.optimise("iridium", slices=2, steps=500, out=tmp_path / "free")
    assert "break --max-range-rate" in command(f"evaluate iridium free/links.csv {terms}", 3)["violations"][0]
    graph, tau = nx.Graph(), float((tmp_path / "run" / "slices.csv").read_text().splitlines()[1].split(",")[1])
    for row in (tmp_path / "run" / "links.csv").read_text().splitlines()[1:]:
        index, a, b, km = row.split(",")
        graph.add_edges_from([(a, b, {"power": (float(km) / 1000) ** 2})] * (index == "0"))
    assert tau == pytest.approx(nx.average_shortest_path_length(graph, "power"), rel=1e-5)


def test_no_package_reads_anothers_private_attributes():
    of_libraries = (
        r"\._(replace|fields|asdict)\b|os\._exit|dispatcher\._cache|\._get_module_for_linking"  # no public way
    )
    own = re.compile(rf"(self|cls|plan|network)\._|__|\._build\(|{of_libraries}")
    found = [
        f"{path.name}: {line.strip()}"
        for path in (ROOT / "gpusa").rglob("*.py")
        for line in path.read_text("utf-8").splitlines()
        for access in re.findall(r"\w+\)?\._\w+\(?", line)
        if not own.search(access)
        or (access.startswith(("plan.", "network.")) and "._replace" not in access and path.parent.name != "api")
    ]
    assert found == []
