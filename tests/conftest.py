import json
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gpusa.backends.workers import Workers
from gpusa.cli import app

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
