"""How the runs on one GPU share its memory."""

import hashlib
import threading
from collections.abc import Callable
from typing import Any
from weakref import WeakSet

import cupy
import numpy as np

from gpusa.arrays import Array

_SHARED_SHARE = 0.05  # of the memory, for geometry that other runs may come to need
_WAIT_SECONDS = 0.02


class Arrays(dict[str, Any]):
    """One run's arrays on the device, by name."""

    __hash__ = object.__hash__  # type: ignore[assignment]
    __eq__ = object.__eq__


class DeviceMemory:
    def __init__(self, size: int) -> None:
        self.has_company = False  # whether several runs use the device
        self._turn, self._holders = threading.Condition(), WeakSet[Arrays]()
        self._shared: dict[bytes, Any] = {}  # by content, the least recently used first
        self._most_shared = size * _SHARED_SHARE

    def constant(self, array: Array) -> Any:
        """On the device, where it must not be changed. What several runs have alike is uploaded once."""
        array = np.ascontiguousarray(array)
        if not self.has_company:
            return cupy.asarray(array)
        key = hashlib.sha256(array.data).digest()
        found = self._shared[key] = self._shared.pop(key) if key in self._shared else cupy.asarray(array)
        while sum(each.nbytes for each in self._shared.values()) > self._most_shared:
            del self._shared[next(iter(self._shared))]
        return found

    def fill(self, arrays: Arrays, upload: Callable[[], None]) -> None:
        """`upload` puts into `arrays` what they lack. If that does not fit, the run gives up all that it holds, and
        waits its turn.
        """
        with self._turn:
            was_alone = False  # when it last failed, so that nobody has held memory since
            while True:
                try:
                    upload()
                    self._holders.add(arrays)
                    return
                except MemoryError:
                    arrays.clear()
                    self._holders.discard(arrays)
                    self._shared.clear()
                    if was_alone:
                        raise
                was_alone, others = not self._holders, len(self._holders)
                while 0 < others <= len(self._holders):  # a run lets go of its arrays when its anneal ends
                    self._turn.wait(_WAIT_SECONDS)
