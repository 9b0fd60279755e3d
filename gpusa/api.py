"""The functions that `gpusa` exports. Options are the command line's, with underscores: see docs/options.md."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from inspect import currentframe
from itertools import takewhile
from pathlib import Path
from traceback import walk_stack
from typing import Any

from numpy.typing import ArrayLike

from gpusa.options import refuse_unknown
from gpusa.planning.loading import load_network
from gpusa.planning.network import Network
from gpusa.runs.evaluation import evaluate_links
from gpusa.runs.job import Watcher, run_job
from gpusa.runs.plan import Plan
from gpusa.settings import Scene

PathName = str | os.PathLike[str]
Source = Network | PathName | Sequence[PathName]


def _source(source: Source) -> Network | list[str]:
    if isinstance(source, Network):
        return source
    return [os.fspath(each) for each in ([source] if isinstance(source, str | os.PathLike) else source)]


def _warn(notes: Iterable[str]) -> None:
    """The warnings point at the caller's line, however deep inside gpusa they arise."""
    package = str(Path(__file__).parent)
    depth = sum(
        1 for _ in takewhile(lambda frame: frame[0].f_code.co_filename.startswith(package), walk_stack(currentframe()))
    )
    for note in notes:
        warnings.warn(note, stacklevel=depth + 1)


class _Caller(Watcher):
    def __init__(self, progress: Callable[[float], None] | None, known: Sequence[str]) -> None:
        self._progress, self.known = progress, list(known)

    def begin(self, manifest: dict[str, Any], reason: str, threads: int, finished: int) -> None:
        for warning in manifest["survey"]["warnings"]:
            self.warn(warning)

    def warn(self, warning: str) -> None:
        if warning not in self.known:
            self.known.append(warning)
            _warn([warning])

    def advance(self, share: float, seconds_left: float | None) -> None:
        if self._progress:
            self._progress(share)


def load(*sources: PathName, **options: Any) -> Network:
    """Read presets, Walker shells or files as one network. Takes the geometry, selection and reading options."""
    refuse_unknown(options, Scene)
    network = load_network([os.fspath(each) for each in sources], Scene.take(options))
    _warn(network.warnings)
    return network


def optimise(
    source: Source,
    *,
    out: PathName | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Plan:
    """Choose every slice's links, for a loaded network or for anything that `load` takes.

    Nothing is written unless `out` names a run folder. `progress` is called with the share done, from 0 to 1.
    """
    watcher = _Caller(progress, source.warnings if isinstance(source, Network) else ())
    plan = run_job(_source(source), options, None if out is None else Path(out), resume, overwrite, watcher)
    for warning in plan.summary["warnings"]:
        watcher.warn(warning)
    return plan


def evaluate(
    source: Source,
    links: PathName | ArrayLike | Sequence[ArrayLike],
    *,
    out: PathName | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Plan:
    """Score a file of links, one (links, 2) array for all slices, or one for each.

    Broken limits raise nothing: see `valid` and `violations` in the plan's summary.
    """
    plan = evaluate_links(_source(source), links, options, None if out is None else Path(out), overwrite)
    known = source.warnings if isinstance(source, Network) else ()
    _warn(each for each in plan.summary["warnings"] if each not in known)
    return plan
