"""The kernels' machine code, which NVRTC makes without a GPU."""

_CUPY_OPTIONS = ("-ftz=true", "--std=c++17", "--device-as-default-execution-space")


def compiled(source: str, architecture: int, *options: str) -> tuple[bytes, str]:
    """The cubin, and the compiler's report."""
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(source, "kernels.cu", (), ())
    try:
        nvrtc.compileProgram(program, (*_CUPY_OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v", *options))
    except nvrtc.NVRTCError:
        raise RuntimeError(nvrtc.getProgramLog(program)) from None
    return nvrtc.getCUBIN(program) + b"\0", nvrtc.getProgramLog(program)  # CuPy cuts off the last byte
