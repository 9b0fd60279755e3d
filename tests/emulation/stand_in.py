"""A strict stand-in for the few CuPy calls that the cuda backend makes.

It executes the real kernels on the CPU. Work queued on a stream happens only when the stream is synchronised, and new
memory is filled with rubbish, so a missing synchronisation or initialisation gives a wrong result.
"""

import weakref
from types import SimpleNamespace

import numpy as np

from tests.emulation.executor import Executor, plain_kernels, signatures

STATIC_SHARED = 2048  # of the one kernel that also has dynamic shared memory; test_nvrtc checks the figure


class Machine:
    """The imitated computer. Tests change its limits, and read what crossed the bus."""

    def __init__(self, mode="fast"):
        self.mode = mode
        self.gpus = 2
        self.memory = self.reported_free = 2**30
        self.shared_optin = 64 * 1024
        self.launches_until_failure = None
        self.rewrite = lambda source: source
        self.allocated = self.bytes_moved = 0
        self.launched, self.devices_used = [], set()
        self.executors, self.streams, self.pinned = [], [], []
        self.device_stack, self.stream_stack = [0], []

    def queue(self, work, *arrays):
        stream = self.stream_stack[-1] if self.stream_stack else None
        here = self.device_stack[-1]
        assert all(owner.device == here for owner in (*arrays, *filter(None, [stream]))), "wrong device"
        self.devices_used.add(here)
        (stream.pending if stream else default_queue).append(work)

    def close(self):
        for executor in self.executors:
            executor.close()


machine = Machine()
default_queue = []


def _drain(queue):
    while queue:
        queue.pop(0)()


class ndarray:
    def __init__(self, data, device, base=None):
        self.data, self.device, self.base = data, device, base
        self.shape = data.shape

    def __len__(self):
        return len(self.data)

    def __getitem__(self, rows):
        assert isinstance(rows, slice)
        return ndarray(self.data[rows], self.device, self)

    def _copy(self, target, source, host):
        assert any(host is pinned for pinned in machine.pinned), "a copy from pageable memory does not overlap"
        assert (target.dtype, target.shape) == (source.dtype, source.shape)
        machine.bytes_moved += host.nbytes
        machine.queue(lambda: np.copyto(target, source), self)

    def set(self, arr):
        self._copy(self.data, arr, arr)

    def get(self, out, blocking):
        assert blocking is False
        self._copy(out, self.data, out)


def _rubbish(shape, dtype):
    data = np.empty(shape, dtype)
    data.view(np.uint8)[:] = 1 if dtype is np.bool_ else 0x5A
    return data


def empty(shape, dtype):
    owner, size = machine, int(np.prod(shape)) * np.dtype(dtype).itemsize
    if owner.allocated + size > owner.memory:
        raise MemoryError(f"Out of memory allocating {size} bytes")
    owner.allocated += size
    array = ndarray(_rubbish(shape, dtype), owner.device_stack[-1])
    weakref.finalize(array, lambda: setattr(owner, "allocated", owner.allocated - size))
    return array


def asarray(a):
    array, snapshot = empty(a.shape, a.dtype), a.copy()
    machine.bytes_moved += a.nbytes
    machine.queue(lambda: np.copyto(array.data, snapshot), array)
    return array


def empty_pinned(shape, dtype):
    machine.pinned.append(_rubbish(shape, dtype))
    return machine.pinned[-1]


class Stream:
    def __init__(self, non_blocking):
        assert non_blocking
        self.pending, self.device = [], machine.device_stack[-1]
        machine.streams.append(self)

    def __enter__(self):
        machine.stream_stack.append(self)

    def __exit__(self, *error):
        machine.stream_stack.pop()

    def synchronize(self):
        _drain(self.pending)


class Device:
    compute_capability = "75"

    def __init__(self, device):
        self.id = device

    def __enter__(self):
        assert self.id < machine.gpus
        machine.device_stack.append(self.id)

    def __exit__(self, *error):
        machine.device_stack.pop()

    @property
    def attributes(self):
        return {
            "MultiProcessorCount": 2,
            "MaxThreadsPerMultiProcessor": 1024,
            "MaxSharedMemoryPerBlock": min(48 * 1024, machine.shared_optin),
            "MaxSharedMemoryPerBlockOptin": machine.shared_optin,
        }

    @property
    def mem_info(self):
        return machine.reported_free, machine.memory

    def synchronize(self):
        for queue in [stream.pending for stream in machine.streams] + [default_queue]:
            _drain(queue)


class RawKernel:
    def __init__(self, name, parameters, executor):
        self.name, self._parameters, self._executor = name, parameters, executor
        self.max_dynamic_shared_size_bytes = min(48 * 1024, machine.shared_optin) - STATIC_SHARED

    def __call__(self, grid, block, args, shared_mem):
        grid = (*grid, 1, 1)[:3]
        assert all(type(size) is int and size >= 1 for size in (*grid, *block))
        assert grid[0] < 2**31 and max(grid[1:]) <= 65535
        assert len(block) == 1 and block[0] <= 256, "over the kernels' launch bounds"
        assert shared_mem <= self.max_dynamic_shared_size_bytes <= machine.shared_optin - STATIC_SHARED
        assert type(args) is tuple
        for value, (dtype, pointer, _) in zip(args, self._parameters, strict=True):
            if pointer:
                assert type(value) is ndarray and value.data.dtype == dtype, f"{self.name}: expected {dtype} array"
                assert value.data.flags.c_contiguous and value.data.size
            else:
                assert type(value) is dtype, f"{self.name}: expected {dtype}, got {type(value)}"
        machine.launched.append((self.name, grid))
        machine.queue(lambda: self._run(grid, block[0], shared_mem, args), *(a for a in args if type(a) is ndarray))

    def _run(self, grid, threads, shared, args):
        if machine.launches_until_failure is not None:
            machine.launches_until_failure -= 1
            if machine.launches_until_failure < 0:
                raise RuntimeError("cudaErrorLaunchFailure: unspecified launch failure")
        arrays = [value.data if type(value) is ndarray else np.array([value]) for value in args]
        results = self._executor.launch(self.name, grid, threads, shared, arrays)
        for array, result, (_, pointer, const) in zip(arrays, results, self._parameters, strict=True):
            if pointer and not const:
                array[...] = result


class RawModule:
    def __init__(self, code, name_expressions):
        self._code = machine.rewrite(code)
        self._names = [*plain_kernels(code), *name_expressions]

    def compile(self):
        self._executor = Executor(self._code, self._names, machine.mode)
        machine.executors.append(self._executor)

    def get_function(self, name):
        assert name in self._names
        return RawKernel(name, signatures(self._code)[name.split("<")[0]], self._executor)


cupy = SimpleNamespace(
    __version__="stand-in",
    asarray=asarray,
    empty=empty,
    get_default_memory_pool=lambda: SimpleNamespace(free_bytes=lambda: 0),
    RawModule=RawModule,
    cuda=SimpleNamespace(
        Device=Device,
        Stream=Stream,
        runtime=SimpleNamespace(
            getDeviceCount=lambda: machine.gpus,
            getDeviceProperties=lambda device: {"name": b"Emulated", "totalGlobalMem": machine.memory},
            driverGetVersion=lambda: 13000,
            runtimeGetVersion=lambda: 13000,
        ),
    ),
)
cupyx = SimpleNamespace(empty_pinned=empty_pinned)
