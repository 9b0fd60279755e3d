"""The errors users can meet. Each carries the exit status of the command line."""

from collections.abc import Iterable


class GpusaError(Exception):
    """Something went wrong that the message explains in full."""

    exit_status = 1


class InputError(GpusaError, ValueError):
    """A file or an option is wrong."""

    exit_status = 2


class InfeasibleError(GpusaError):
    """No topology within the limits was found."""

    exit_status = 3


class BackendError(GpusaError):
    """A device or a worker failed while it was scoring."""


def listed(items: Iterable[object], most: int = 8) -> str:
    """Name the first few items and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
