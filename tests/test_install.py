"""Installed outside the checkout, gpusa runs its main job and finds its kernels and page assets."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def call(*line, **options):
    result = subprocess.run(list(map(str, line)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.slow
def test_from_a_wheel_and_from_a_git_url(tmp_path):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("gpusa", "kernels"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    for line in ("init", "add .", "-c user.name=test -c user.email=test@localhost commit -m test"):
        call("git", *line.split(), cwd=source)
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source)

    pip = (sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "--target")
    call(*pip, site, next(tmp_path.glob("*.whl")))
    call(*pip, tmp_path / "from_git", f"git+{source.as_uri()}")
    shutil.rmtree(source)

    def installed(folder):
        files = [path for path in (folder / "gpusa").rglob("*.*") if path.is_file() and path.suffix != ".pyc"]
        return {path.relative_to(folder): path.read_bytes() for path in files}

    # Each place would compile for a minute; since they hold the same bytes, one run speaks for both.
    assert installed(site) == installed(tmp_path / "from_git")
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    summary = call(site / "bin" / "gpusa", *["run", "iridium", "--steps", "100", "--out", "run", "--json"], **outside)
    assert json.loads(summary)["slices"] == 100
    call(site / "bin" / "gpusa", "report", "run", **outside)
    probe = "import gpusa.backends.cuda.layout as v; print(v.__file__, v.kernel_source())"
    printed = call(sys.executable, "-c", probe, **outside)
    assert printed.startswith(str(site)) and "floyd_warshall" in printed
