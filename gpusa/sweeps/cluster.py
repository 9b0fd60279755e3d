"""Cells on a Dask cluster. Everything travels over its connections, so it needs no shared file system."""

import logging
import pickle
import warnings
import zlib
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from gpusa.errors import BackendError, InputError
from gpusa.scenario.inputs import Inputs
from gpusa.sweeps.batches import Batch, Cell, batches
from gpusa.sweeps.cell import Result, failure_from, run_cells
from gpusa.version import __version__

_CONNECT_SECONDS = 10
_RETRIES = 2
_FEWEST_WORKERS = 8  # to reckon with, since a cluster's may still be starting


def _unpack(packed: bytes, version: str) -> Inputs:
    if version != __version__:
        raise InputError(f"a worker has gpusa {__version__}, and the sweep was started with {version}")
    inputs: Inputs = pickle.loads(zlib.decompress(packed))  # packed by this sweep's own process, as all Dask tasks are
    return inputs


def _run(inputs: Inputs, batch: Batch) -> list[Result]:
    # Dask decides how many batches a worker runs at once, so each keeps to one thread unless told otherwise.
    given = batch.settings[0].compute
    return run_cells(inputs, batch.settings, replace(given, threads=given.threads or 1))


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
    client: Any, inputs: Mapping[Any, Inputs], cells: Sequence[Cell], prepare: Callable[[], object]
) -> Generator[tuple[int, Result], None, None]:
    import distributed

    prepare()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As tasks and not as scattered data, so that the scheduler can make them again when a worker is lost.
        shared = {
            key: client.submit(_unpack, zlib.compress(pickle.dumps(each), 1), __version__, pure=False)
            for key, each in inputs.items()
        }
    submitted, finishing = dict[Any, Batch](), distributed.as_completed(loop=client.loop)

    def submit(batch: Batch) -> None:
        future = client.submit(_run, shared[batch.key], batch, pure=False, retries=_RETRIES)
        submitted[future] = batch
        finishing.add(future)

    for batch in batches(inputs, cells, max(sum(client.nthreads().values()), _FEWEST_WORKERS)):
        submit(batch)
    for future in finishing:
        if future.status in ("cancelled", "lost") and client.status != "running":
            raise BackendError("The scheduler is gone. Finished cells are saved; run the same command again.")
        batch = submitted.pop(future)
        try:
            results = future.result()
        except Exception as error:  # the workers died on it again and again, or lack gpusa
            if len(batch.numbers) > 1:
                for half in batch.dealt(2):
                    submit(half)
                continue
            results = [failure_from(error)]
        yield from zip(batch.numbers, results, strict=True)
