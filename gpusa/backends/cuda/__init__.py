"""The CUDA backend. Only `backend` imports CuPy."""
