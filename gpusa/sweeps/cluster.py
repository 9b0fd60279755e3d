"""Cells on a Dask cluster. Everything travels over its connections, so it needs no shared file system."""

import logging
import pickle
import warnings
import zlib
from collections.abc import Generator, Mapping, Sequence
from typing import Any

from gpusa.errors import BackendError, InputError
from gpusa.scenario.inputs import Inputs
from gpusa.settings import Settings
from gpusa.sweeps.cell import Result, failure, run_cell
from gpusa.sweeps.local import Task
from gpusa.version import __version__

_CONNECT_SECONDS = 10
_RETRIES = 2


def _unpack(packed: bytes, version: str) -> Inputs:
    if version != __version__:
        raise InputError(f"a worker has gpusa {__version__}, and the sweep was started with {version}")
    inputs: Inputs = pickle.loads(zlib.decompress(packed))  # packed by this sweep's own process, as all Dask tasks are
    return inputs


def _run(inputs: Inputs, settings: Settings) -> Result:
    # Dask decides how many cells a worker runs at once, so each keeps to one thread unless told otherwise.
    return run_cell(inputs, settings.changed(threads=settings.compute.threads or 1))


def connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. In the gpusa checkout, run pip install ".[dask]".') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address} does not answer ({error}). Start one with: dask scheduler") from None


def run_on_cluster(
    client: Any, inputs: Mapping[Any, Inputs], tasks: Sequence[Task]
) -> Generator[tuple[int, Result], None, None]:
    import distributed

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As tasks and not as scattered data, so that the scheduler can make them again when a worker is lost.
        shared = {
            key: client.submit(_unpack, zlib.compress(pickle.dumps(each), 1), __version__, pure=False)
            for key, each in inputs.items()
        }
    numbers = {
        client.submit(_run, shared[key], settings, pure=False, retries=_RETRIES): number
        for number, (key, settings) in enumerate(tasks)
    }
    for future in distributed.as_completed(numbers, loop=client.loop):
        if future.status in ("cancelled", "lost") and client.status != "running":
            raise BackendError("The scheduler is gone. Finished cells are saved; run the same command again.")
        try:
            result = future.result()
        except Exception as error:  # the workers died on it again and again, or lack gpusa
            result = failure(f"{type(error).__name__}: {error}")
        yield numbers[future], result
