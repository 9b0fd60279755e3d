import json
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gpusa.backends.choice import availability, backend_module
from gpusa.backends.workers import Workers
from gpusa.cli import app
from tests.emulation import stand_in

REAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def workers():
    with closing(Workers(2)) as both:
        yield both


@pytest.fixture
def data():
    if not REAL_DATA.is_dir():
        pytest.skip("the real orbit files are not beside this checkout")
    return REAL_DATA


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in a scratch folder, and checks its exit status and that nothing escaped as a traceback."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        result = CliRunner().invoke(app, [*line.split(), *map(str, more)], catch_exceptions=False)
        assert result.exit_code in (status if isinstance(status, tuple) else (status,)), result.output
        result.json = json.loads(result.stdout) if "--json" in line and result.stdout else None
        return result

    return run


@pytest.fixture
def machine(monkeypatch):
    """The cuda backend's own code, on an imitated GPU."""
    pytest.importorskip("cupy")
    module = backend_module("cuda")
    monkeypatch.setattr(stand_in, "machine", stand_in.Machine())
    monkeypatch.setattr(stand_in, "default_queue", [])
    monkeypatch.setattr(module, "cupy", stand_in.cupy)
    monkeypatch.setattr(module, "cupyx", stand_in.cupyx)
    yield stand_in.machine
    stand_in.machine.close()


@pytest.fixture(params=["emulated", "real"] if availability("cuda").devices else ["emulated"])
def gpu(request):
    """Also the real GPU, where there is one."""
    if request.param == "emulated":
        request.getfixturevalue("machine")


@pytest.fixture(params=["host", "cuda"])
def backends(request):
    """Those that need no CuPy are compared even where it is absent."""
    if request.param == "host":
        return [("cpu", 1), ("cpu", 2), ("numpy", 2), ("jax", 2)]
    if not availability("cuda").devices:
        request.getfixturevalue("machine")
    return [("cuda", 2)]
