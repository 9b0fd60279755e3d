"""The CUDA backend. `variants` needs no CuPy."""
