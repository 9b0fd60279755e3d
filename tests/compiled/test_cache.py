"""Nothing that is wrong with the cache of compiled code stops a command, and none of it goes unsaid."""

import os
import resource
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import gpusa

PACKAGE = Path(gpusa.__file__).parent
SCRIPT = """
from gpusa.compiled.jit import compiled

@compiled
def double(number):
    return 2 * number

@compiled
def square(number):
    return number * number

print(double(21), square(3), "loaded" if double.stats.cache_hits else "compiled")
"""


@pytest.fixture
def python(tmp_path):
    """Runs a copy of the package that can keep nothing in its own folder or at home. A file stands where each folder
    should be, since permissions would not hold for root.
    """
    shutil.copytree(PACKAGE, tmp_path / "gpusa", ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in {"gpusa/__pycache__": "", "home": "", "script.py": SCRIPT}.items():
        (tmp_path / name).write_text(text)
    usual = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}

    def run(line="script.py", before=None, status=0, **variables):
        environment = usual | {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(tmp_path)} | variables
        options = {"cwd": tmp_path, "env": environment, "preexec_fn": before}
        result = subprocess.run([sys.executable, *line.split()], capture_output=True, text=True, **options)
        assert result.returncode == status and "Traceback" not in result.stderr, result.stderr
        return result

    return run


def test_with_nowhere_to_write_a_command_compiles_in_memory_and_says_so_once(python, tmp_path):
    result = python("-m gpusa inspect walker:60:24/4/1@8000 --slices 1")
    assert "228 visible pairs" in result.stdout and "NUMBA_CACHE_DIR" in result.stderr
    assert result.stderr.count(f"Warning: Compiled code cannot be kept in {tmp_path / 'home/.cache/gpusa'}") == 1


def test_a_full_disk_is_named_and_what_was_kept_before_still_serves(python, tmp_path):
    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    full = python(before=fill_the_disk, NUMBA_CACHE_DIR="cache")
    assert full.stdout == "42 9 compiled\n" and full.stderr.count(f"cannot be kept in {tmp_path / 'cache'}") == 1
    assert not python(NUMBA_CACHE_DIR="cache").stderr
    full = python(before=fill_the_disk, NUMBA_CACHE_DIR="cache")
    assert (full.stdout, full.stderr) == ("42 9 loaded\n", "")


def test_files_that_were_cut_short_are_made_anew(python, tmp_path):
    python(NUMBA_CACHE_DIR="cache")
    (index,), (code,) = (tmp_path.glob(f"cache/**/{name}") for name in ("*double*.nbi", "*square*.nbc"))
    index.write_bytes(b"")
    code.write_bytes(code.read_bytes()[:100])
    results = [python(NUMBA_CACHE_DIR="cache") for _ in range(2)]
    assert [each.stdout + each.stderr for each in results] == ["42 9 compiled\n", "42 9 loaded\n"]


def test_switching_the_compiler_off_is_named(python):
    result = python("-m gpusa run iridium --slices 1", status=2, NUMBA_DISABLE_JIT="1")
    assert "Error: NUMBA_DISABLE_JIT is set" in result.stderr


def test_numba_has_an_upper_bound_since_its_internals_are_used():
    listed = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    (allowed,) = (each.specifier for each in map(Requirement, listed) if each.name == "numba")
    assert version("numba") in allowed and any(each.operator == "<" for each in allowed)
