"""Builds CUDA source into a program that runs its kernels on the CPU, and talks to that program."""

import hashlib
import os
import platform
import re
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from filelock import FileLock

HERE = Path(__file__).parent
BUILDS = HERE.parents[1] / "build" / "emulation"
FLAGS = {
    "fast": ["-O2", "-U_FORTIFY_SOURCE", "-fcf-protection=none" if platform.machine() == "x86_64" else "-g0"],
    "thread": ["-O1", "-g", "-DREAL_THREADS", "-fsanitize=thread"],
    "address": ["-O1", "-g", "-DREAL_THREADS", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
}
C_TYPES = {"int": np.int32, "i64": np.int64, "bool": np.bool_}


def signatures(source):
    """For each kernel, its parameters as (dtype, is a pointer, is const)."""
    found = re.findall(r"__global__ void (?:__launch_bounds__\([^)]*\)\s+)?(\w+)\(([^)]*)\)", source)
    return {
        name: [
            (C_TYPES[kind], bool(star), bool(const))
            for const, kind, star in re.findall(r"(const )?(\w+)(\*?) \w+", parameters)
        ]
        for name, parameters in found
    }


def plain_kernels(source):
    return re.findall(r'extern "C" __global__ void (\w+)', source)


def _build(source, names, mode):
    table = ", ".join(f"served({name})" for name in names)
    shim, server = ((HERE / name).read_text() for name in ("shim.h", "server.h"))
    # In an anonymous namespace, AddressSanitizer also guards the static arrays of templates.
    program = f"{shim}\nnamespace {{\n{source}\n}}\n{server}\nint main() {{ return serve({{{table}}}); }}\n"
    BUILDS.mkdir(parents=True, exist_ok=True)
    path = BUILDS / f"{mode}-{hashlib.sha256((program + str(FLAGS[mode])).encode()).hexdigest()[:16]}"
    with FileLock(f"{path}.lock"):
        if not path.exists():
            command = ["g++", "-std=c++20", "-pthread", *FLAGS[mode], "-x", "c++", "-", "-o", f"{path}.part"]
            subprocess.run(command, input=program.encode(), check=True)
            os.replace(f"{path}.part", path)
    return path


class Executor:
    def __init__(self, source, names, mode):
        self.names = list(names)
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        command = [str(_build(source, self.names, mode))]
        # Older sanitiser runtimes cannot start under the address randomisation of newer kernels.
        fixed_layout = ["setarch", platform.machine(), "-R"]
        if mode != "fast" and shutil.which("setarch") and not subprocess.run([*fixed_layout, "true"]).returncode:
            command = fixed_layout + command
        options = {"TSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "detect_leaks=0"}
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._errors, env=os.environ | options
        )

    def launch(self, name, grid, threads, shared, arrays):
        """Returns the arguments as the kernel left them."""
        message = [struct.pack("7I", self.names.index(name), *grid, threads, shared, len(arrays))]
        message += [struct.pack("I", array.nbytes) + array.tobytes() for array in arrays]
        self._process.stdin.write(b"".join(message))
        self._process.stdin.flush()
        replies = [self._process.stdout.read(array.nbytes) for array in arrays]
        if len(replies[-1]) < arrays[-1].nbytes:
            self._process.wait()
            self._errors.seek(0)
            raise RuntimeError(f"{name} died: {self._errors.read().decode()}")
        return [np.frombuffer(r, a.dtype).reshape(a.shape) for r, a in zip(replies, arrays, strict=True)]

    def close(self):
        self._process.communicate()
        self._errors.close()
