"""Whether code is being compiled just now. Apart from `clock`, so that asking does not import Numba."""

under_way: list[None] = []  # one entry for each compilation that has begun and not ended


def is_compiling() -> bool:
    return bool(under_way)
