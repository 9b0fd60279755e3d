"""Builds CUDA source into a program that runs its kernels on the CPU, and talks to that program."""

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
    "fast": ["-O2", "-U_FORTIFY_SOURCE", "-fcf-protection=none" if platform.machine() == "x86_64" else "-g0"],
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
    program = f"{shim}\nnamespace {{\n{source}\n}}\n{server}\nint main() {{ return serve({{{table}}}); }}\n"
    return built(program, mode, ["-pthread", "-fno-strict-aliasing", "-ffp-contract=off", *FLAGS[mode]])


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

    def launch(self, name, grid, threads, shared, arguments, pointers):
        """Runs on the arrays of bytes in place. Each pointer is where it is kept and where it leads: array, offset."""
        arrays = list({id(each): each for each in (*arguments, *(pointer[2] for pointer in pointers))}.values())
        number = {id(each): place for place, each in enumerate(arrays)}
        counts = (len(arguments), len(arrays), len(pointers))
        message = [struct.pack("9I", self.names.index(name), *grid, threads, shared, *counts)]
        message += [struct.pack("I", array.nbytes) + array.tobytes() for array in arrays]
        message += [
            struct.pack("4I", number[id(home)], at, number[id(target)], offset) for home, at, target, offset in pointers
        ]
        self._process.stdin.write(b"".join(message))
        self._process.stdin.flush()
        holders = {id(pointer[0]) for pointer in pointers}
        for array in arrays:
            if len(reply := self._process.stdout.read(array.nbytes)) < array.nbytes:
                self._process.wait()
                self._errors.seek(0)
                raise RuntimeError(f"{name} died: {self._errors.read().decode()}")
            kept = (
                [(at, array[at : at + 8].copy()) for home, at, *_ in pointers if home is array]
                if id(array) in holders
                else []
            )
            array[:] = np.frombuffer(reply, np.uint8)
            for at, address in kept:
                array[at : at + 8] = address

    def close(self):
        self._process.communicate()
        self._errors.close()
