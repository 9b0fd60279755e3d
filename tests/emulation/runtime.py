"""A CUDA runtime and driver with several imitated GPUs, for real CuPy to run on.

The real kernels are executed on the CPU. Work queued on a stream happens only when the stream is synchronised, and new
memory is filled with rubbish, so a missing synchronisation or initialisation gives a wrong result.
"""

import bisect
import ctypes
import shutil
import threading
import time
from collections import defaultdict
from contextlib import suppress
from itertools import count

import numpy as np

from gpusa.backends.cuda.layout import kernel_source, struct_type
from tests.emulation.executor import Executor, parameter_types, plain_kernels
from tests.emulation.rewiring import rewire

_NO_DRIVER, _NO_MEMORY, _BUSY, _LAUNCH_FAILED = 35, 2, 46, 719
_FIRST_ADDRESS = 0x7D00 << 48  # no host pointer looks like this
_STATIC_SHARED = 16  # the least that a kernel with dynamic shared memory has


class Machine:
    """The imitated computer. Tests change its limits, and read what happened on it."""

    def __init__(self):
        self.mode, self.rewrite = "fast", lambda source: source
        self.gpus, self.busy, self.capability = 2, set(), 75
        self.memory = self.reported_free = 2**30
        self.shared_optin, self.launches_until_failure = 64 * 1024, None
        self.multiprocessors, self.blocks_per_multiprocessor = 2, 4
        self.contexts, self.launched, self.bytes_moved, self.copies = set(), [], 0, 0
        self.execute = self._execute
        self.executor = None

    def _execute(self, *launch):
        source = self.rewrite(kernel_source())
        self.executor = self.executor or Executor(source, plain_kernels(source), self.mode)
        self.executor.launch(*launch)

    def close(self):
        if self.executor:
            self.executor.close()


class Runtime:
    """Its methods in camel case replace CuPy's. Without a machine, it behaves as if there were no driver."""

    def __init__(self, errors):
        self.machine, self._errors, self._own, self._lock = None, errors, threading.local(), threading.RLock()
        self._starts, self._memory, self._pinned, self._queues = [], {}, {}, defaultdict(list)
        self._pinned_starts = []
        self.seconds = 0.0  # of the process's time, spent in the imitation
        self._addresses, self._handles = count(_FIRST_ADDRESS, 2**31), count(1)
        self._functions, self._most_shared, self._events, self._stream_devices = {}, {}, {}, {}

    def start(self, machine):
        self.machine, self._own = machine, threading.local()
        self._queues.clear()

    @property
    def queued(self):
        return sum(map(len, self._queues.values()))

    def timed(self, method):
        def call(*given):
            began = time.process_time()
            try:
                return method(*given)
            finally:
                self.seconds += time.process_time() - began

        return call

    def _present(self):
        if self.machine is None:
            raise self._errors(_NO_DRIVER)
        return self.machine

    def _context(self):
        device = self.getDevice()
        if device in self.machine.busy:
            raise self._errors(_BUSY)
        self.machine.contexts.add(device)
        return device

    def _place(self, address):
        start = self._starts[bisect.bisect_right(self._starts, address) - 1]
        device, data = self._memory[start]
        assert device == self._context() and 0 <= address - start < len(data), "not this device's memory"
        return data, address - start

    def _queue(self, stream, work):
        assert self._stream_devices.get(stream, self._context()) == self._context(), "another device's stream"
        self._queues[stream or ("default", self.getDevice())].append(work)

    def _drain(self, *keys):
        with self._lock:
            for queue in map(self._queues.__getitem__, keys):
                try:
                    while queue:
                        queue.pop(0)()
                finally:
                    queue.clear()  # what was queued behind a failure is lost

    def getDeviceCount(self):
        return self._present().gpus

    def getDevice(self):
        return self._present() and getattr(self._own, "device", 0)

    def setDevice(self, device):
        assert device < self._present().gpus
        self._own.device = device
        self._context()

    def _ensure_context(self):
        self._context()

    def driverGetVersion(self):
        return 13000

    def getDeviceProperties(self, device):
        own = self._present()
        sizes = {"sharedMemPerBlock": min(48 * 1024, own.shared_optin), "sharedMemPerBlockOptin": own.shared_optin}
        counts = {
            "multiProcessorCount": own.multiprocessors,
            "maxBlocksPerMultiProcessor": own.blocks_per_multiprocessor,
        }
        return (
            {
                "name": b"Emulated",
                "major": own.capability // 10,
                "minor": own.capability % 10,
                "totalGlobalMem": own.memory,
            }
            | sizes
            | counts
        )

    def deviceGetAttribute(self, attribute, device):
        return dict(zip((75, 76), divmod(self._present().capability, 10), strict=True)).get(attribute, 0)

    def memGetInfo(self):
        self._context()
        return self.machine.reported_free, self.machine.memory

    def malloc(self, size):
        device = self._context()
        if size + sum(len(data) for _, data in list(self._memory.values())) > self.machine.memory:
            raise self._errors(_NO_MEMORY)
        with self._lock:
            self._starts.append(start := next(self._addresses))
            self._memory[start] = device, np.full(size, 0x5A, np.uint8)
        return start

    def free(self, address):
        with self._lock:  # queued work holds on to its memory, as the real call waits for it
            self._starts.remove(address)
            del self._memory[address]

    def hostAlloc(self, size, flags):
        self._context()
        data = np.full(size, 0x5A, np.uint8)
        with self._lock:
            self._pinned[data.ctypes.data] = data
            bisect.insort(self._pinned_starts, data.ctypes.data)
        return data.ctypes.data

    def freeHost(self, address):
        """It stays allocated, since a queued copy may still use it."""

    def pointerGetMemoryType(self, address):
        with self._lock:
            place = bisect.bisect_right(self._pinned_starts, address)
            start = self._pinned_starts[place - 1] if place else None
        return int(start is not None and address - start < len(self._pinned[start]))

    def memcpyAsync(self, target, source, size, kind, stream):
        to_device = target >= _FIRST_ADDRESS
        data, offset = self._place(target if to_device else source)
        host = source if to_device else target
        device, there = data[offset : offset + size], np.ctypeslib.as_array((ctypes.c_uint8 * size).from_address(host))
        pageable = not self.pointerGetMemoryType(host)
        there = there.copy() if pageable and to_device else there
        self.machine.bytes_moved += size
        self.machine.copies += 1
        self._queue(stream, lambda: np.copyto(*((device, there) if to_device else (there, device))))
        if pageable and not to_device:
            self.streamSynchronize(stream)

    def memcpy(self, target, source, size, kind):
        self.memcpyAsync(target, source, size, kind, 0)
        self.streamSynchronize(0)

    def memsetAsync(self, address, value, size, stream):
        data, offset = self._place(address)
        self._queue(stream, lambda: data[offset : offset + size].fill(value))

    def streamCreateWithPriority(self, flags, priority):
        self._stream_devices[stream := next(self._handles) + 100] = self._context()
        return stream

    def streamCreateWithFlags(self, flags):
        return self.streamCreateWithPriority(flags, 0)

    def streamDestroy(self, stream):
        pass

    def streamIsCapturing(self, stream):
        return 0

    def streamSynchronize(self, stream):
        self._drain(stream or ("default", self._context()))

    def deviceSynchronize(self):
        self._context()
        self._drain(*list(self._queues))

    def eventCreateWithFlags(self, flags):
        return next(self._handles)

    def eventRecord(self, event, stream):
        self._events[event] = False
        self._queue(stream, lambda: self._events.update({event: True}))

    def eventQuery(self, event):
        return 0 if self._events.get(event) else 600

    def eventDestroy(self, event):
        pass

    def moduleLoadData(self, image):
        self._context()
        assert image.startswith(b"\x7fELF"), "NVRTC's own code is expected"
        return next(self._handles)

    def moduleUnload(self, module):
        pass

    def moduleGetFunction(self, module, name):
        self._functions[handle := next(self._handles)] = name
        return handle

    def funcGetAttribute(self, attribute, function):
        return self._most_shared.get(function, min(48 * 1024, self._present().shared_optin) - _STATIC_SHARED)

    def funcSetAttribute(self, function, attribute, value):
        self._most_shared[function] = value

    def launchKernel(self, function, x, y, z, threads, y_threads, z_threads, shared, stream, parameters, extra):
        machine, name = self.machine, self._functions[function]
        assert min(x, y, z, threads) >= 1 and max(y, z) <= 65535
        assert threads <= (352 if "pairs_8" in name else 160 if "pairs_6" in name else 256)  # their launch bounds
        assert shared <= min(self.funcGetAttribute(0, function), machine.shared_optin - _STATIC_SHARED)
        kinds = parameter_types(kernel_source())[name]
        sizes = [struct_type("Job").itemsize if kind == "Job" else 4 for kind in kinds]
        pointers = (ctypes.c_void_p * len(kinds)).from_address(parameters)
        arguments = [
            np.frombuffer(bytearray(ctypes.string_at(at, size)), np.uint8)
            for at, size in zip(pointers, sizes, strict=True)
        ]
        words = arguments[0].view(np.int64)  # of the job, which has all the addresses
        addresses = np.flatnonzero(words >> 48 == _FIRST_ADDRESS >> 48)
        pointed = [(arguments[0], 8 * at, *self._place(int(words[at]))) for at in addresses]
        machine.launched.append((name, (x, y, z)))

        def run():
            if machine.launches_until_failure is not None:
                machine.launches_until_failure -= 1
                if machine.launches_until_failure < 0:
                    raise self._errors(_LAUNCH_FAILED)
            machine.execute(name, (x, y, z), threads, shared, arguments, pointed)

        self._queue(stream, run)


def install():
    """None where CuPy or g++ is missing, or where there is a real GPU, which CuPy then keeps."""
    try:
        from cupy_backends.cuda.api import driver, runtime
    except ImportError:
        return None
    with suppress(runtime.CUDARuntimeError):
        if not shutil.which("g++") or runtime.getDeviceCount():
            return None
    imitation = Runtime(runtime.CUDARuntimeError)
    names = [name for name in vars(Runtime) if any(name in each.__pyx_capi__ for each in (runtime, driver))]
    rewire((runtime, driver), {name: imitation.timed(getattr(imitation, name)) for name in names})
    return imitation
