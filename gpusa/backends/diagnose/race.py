"""How `auto` chooses where there is a GPU: it times both backends, once for each kind of work, and remembers."""

import json
import math
import os
import platform
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

from gpusa.backends.available import open_backend
from gpusa.backends.diagnose.samples import Workload, pace
from gpusa.backends.workers import Workers
from gpusa.errors import BackendError
from gpusa.limits import usable_cores
from gpusa.version import __version__

TIMING_SECONDS = 0.4
_LARGEST_TIMED = 2500  # satellites; a larger sample takes long to build, and the ratio hardly changes
_CLEAR_WIN = 1.2


def _record() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "gpusa", "backends.json")


def _gain(work: Workload, threads: int) -> float:
    with closing(Workers(threads)) as workers:
        gpu, cpu = (pace(open_backend(name, workers), workers, work, TIMING_SECONDS)[1] for name in ("cuda", "cpu"))
    return gpu / max(cpu, 1e-9)


def _gain_in_another_process(work: Workload, threads: int) -> float:
    """A GPU in exclusive mode serves one process, and that must be the worker."""
    done = subprocess.run([sys.executable, "-m", __name__, json.dumps([work, threads])], capture_output=True, text=True)
    if done.returncode:
        raise BackendError((done.stderr.strip().splitlines() or ["the timing failed"])[-1])
    return float(done.stdout)


def race(work: Workload, gpu: str, threads: int | None, apart: bool) -> tuple[str, str]:
    """The backend's name, and why."""
    threads, work = threads or usable_cores(), work._replace(satellites=min(work.satellites, _LARGEST_TIMED))
    sizes = (round(4 * math.log2(work.satellites)), work.chains and round(math.log2(work.chains)))
    key, known = str((__version__, platform.node(), gpu, threads, work.kind, work.resident, *sizes)), {}
    with suppress(OSError, ValueError, TypeError, AttributeError):
        known = {name: float(gain) for name, gain in json.loads(_record().read_text("utf-8")).items()}
    when = "as timed before" if key in known else "as timed just now"
    if key not in known:
        try:
            known[key] = (_gain_in_another_process if apart else _gain)(work, threads)
        except BackendError as error:
            return "cpu", f"cuda: {str(error).rstrip('.')}"
        with suppress(OSError):  # without the record, the next run times them again
            _record().parent.mkdir(parents=True, exist_ok=True)
            _record().write_text(json.dumps(known, indent=1), "utf-8")
    reason = f"{gpu} takes {known[key]:.2g} times the CPU's steps on such work, {when}"
    return "cuda" if known[key] >= _CLEAR_WIN else "cpu", reason


if __name__ == "__main__":
    _work, _threads = json.loads(sys.argv[1])
    print(_gain(Workload(*_work), _threads))
