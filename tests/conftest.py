import gc
import itertools
import json
import os
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from gpusa.backends.available import availability
from gpusa.backends.workers import Workers
from gpusa.cli import app
from tests.emulation import runtime

REAL_DATA = os.environ.get("GPUSA_DATA")
RUNTIME = runtime.install()


@pytest.fixture(scope="session")
def workers():
    with closing(Workers(2)) as both:
        yield both


@pytest.fixture
def ticking_clock(monkeypatch):
    """The search's clock moves on a millisecond whenever it is read, however busy the machine is."""
    ticks = itertools.count()
    monkeypatch.setattr("gpusa.compiled.clock.time", SimpleNamespace(perf_counter=lambda: next(ticks) / 1000))


@pytest.fixture
def data():
    if not REAL_DATA:
        pytest.skip("GPUSA_DATA does not name a folder of real files; see docs/performance.md")
    return Path(REAL_DATA).absolute()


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
def machine(monkeypatch, tmp_path):
    """Real CuPy and the cuda backend's own code, on imitated GPUs."""
    if RUNTIME is None:
        pytest.skip("this needs CuPy and g++, and a machine without a GPU")
    import cupy

    from gpusa.backends.cuda import gpu

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    RUNTIME.start(widest := runtime.Machine())
    widest.gpus = 4
    cupy.get_default_memory_pool().used_bytes()  # CuPy counts the devices once, at the first use of a pool
    cupy.cuda.Stream.null.use()  # and of a stream
    RUNTIME.start(imitated := runtime.Machine())
    yield imitated
    gpu.open_gpu.cache_clear()
    gc.collect()
    imitated.busy, imitated.gpus = set(), 4
    for device in sorted(imitated.contexts):
        cupy.cuda.Device(device).use()
        cupy.get_default_memory_pool().free_all_blocks()
    cupy.cuda.set_allocator(cupy.get_default_memory_pool().malloc)
    imitated.close()
    RUNTIME.start(None)


@pytest.fixture
def gpu(request):
    """The real GPU where there is one, and otherwise an imitated one."""
    if not availability("cuda").devices:
        request.getfixturevalue("machine")


@pytest.fixture(params=["host", "cuda"])
def backends(request):
    """Those that need no CuPy are compared even where it is absent."""
    if request.param == "host":
        return [("cpu", 1), ("cpu", 2), ("numpy", 2), ("jax", 2)]
    request.getfixturevalue("gpu")
    return [("cuda", 2)]
