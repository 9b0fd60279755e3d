"""Builds CUDA source for the CPU, and launches its kernels: in this process, or under a sanitiser in another."""

import ctypes
import hashlib
import os
import platform
import re
import shutil
import struct
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from filelock import FileLock

HERE = Path(__file__).parent
BUILDS = HERE.parents[1] / "build" / "emulation"
FLAGS = {
    "fast": [
        "-shared",
        "-fPIC",
        "-O2",
        "-U_FORTIFY_SOURCE",
        "-fcf-protection=none" if platform.machine() == "x86_64" else "-g0",
    ],
    "thread": ["-O1", "-g", "-DREAL_THREADS", "-fsanitize=thread"],
    "address": ["-O1", "-g", "-DREAL_THREADS", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
}


@cache
def parameter_types(source):
    found = re.findall(r"__global__ void (?:__launch_bounds__\([^)]*\)\s+)?(\w+)\(([^)]*)\)", source)
    return {name: re.findall(r"(\w+\*?) \w+(?:,|$)", parameters) for name, parameters in found}


def plain_kernels(source):
    return re.findall(r'extern "C" __global__ void (?:__launch_bounds__\([^)]*\)\s+)?(\w+)', source)


def built(program, name, flags):
    BUILDS.mkdir(parents=True, exist_ok=True)
    path = BUILDS / f"{name}-{hashlib.sha256((program + str(flags)).encode()).hexdigest()[:16]}"
    with FileLock(f"{path}.lock"):
        if not path.exists():
            subprocess.run(
                ["g++", "-std=c++20", *flags, "-x", "c++", "-", "-o", f"{path}.part"],
                input=program.encode(),
                check=True,
            )
            os.replace(f"{path}.part", path)
    return path


def _build(source, names, mode):
    table = ", ".join(f"served({name})" for name in names)
    shim, server = ((HERE / name).read_text() for name in ("shim.h", "server.h"))
    # In an anonymous namespace, AddressSanitizer also guards the static arrays of templates.
    program = f"{shim}\nnamespace {{\n{source}\n}}\n{server}\nconst std::vector<Kernel> kernels{{{table}}};\n"
    return built(program, mode, ["-pthread", "-fno-strict-aliasing", "-ffp-contract=off", *FLAGS[mode]])


class Executor:
    def __init__(self, source, names, mode):
        self.names, path = list(names), _build(source, list(names), mode)
        self.library = ctypes.CDLL(str(path)) if mode == "fast" else None
        if self.library is None:
            self._start([str(path)])

    def _start(self, command):
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        # Older sanitiser runtimes cannot start under the address randomisation of newer kernels.
        fixed_layout = ["setarch", platform.machine(), "-R"]
        if shutil.which("setarch") and not subprocess.run([*fixed_layout, "true"]).returncode:
            command = fixed_layout + command
        options = {"TSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "detect_leaks=0"}
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._errors, env=os.environ | options
        )

    def launch(self, name, grid, threads, shared, arguments, pointers):
        """Runs on the arrays of bytes in place. Each pointer is where it is kept and where it leads: array, offset."""
        arrays = list({id(each): each for each in (*arguments, *(pointer[2] for pointer in pointers))}.values())
        number = {id(each): place for place, each in enumerate(arrays)}
        head = struct.pack("8I", self.names.index(name), *grid, threads, shared, len(arrays), len(pointers))
        places = b"".join(
            struct.pack("4I", number[id(home)], at, number[id(target)], offset) for home, at, target, offset in pointers
        )
        if self.library:
            self.library.launch(head, (ctypes.c_void_p * len(arrays))(*(each.ctypes.data for each in arrays)), places)
            return
        self._process.stdin.write(
            b"".join([head, *(struct.pack("I", array.nbytes) + array.tobytes() for array in arrays), places])
        )
        self._process.stdin.flush()
        for array in arrays:
            if len(reply := self._process.stdout.read(array.nbytes)) < array.nbytes:
                self._process.wait()
                self._errors.seek(0)
                raise RuntimeError(f"{name} died: {self._errors.read().decode()}")
            array[:] = np.frombuffer(reply, np.uint8)

    def close(self):
        if self.library is None:
            self._process.communicate()
            self._errors.close()
