__version__ = "0.4.0"

_LIBRARIES = ("numpy", "numba", "llvmlite", "scipy", "sgp4", "jax", "distributed")


def versions() -> dict[str, str]:
    """Of gpusa, Python, and those of the libraries that are installed."""
    import platform
    from contextlib import suppress
    from importlib.metadata import PackageNotFoundError, version

    found = {"gpusa": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found
