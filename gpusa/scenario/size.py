"""Refuses a network that is too large for the options or the free memory, before any time is spent on it."""

from gpusa.errors import InputError
from gpusa.graphs.streamed_paths import BYTES_PER_LINK
from gpusa.limits import affords_all_pairs, require_memory
from gpusa.orbits.slices import BYTES_PER_LISTED_PAIR
from gpusa.scenario.network import SlicedNetwork, lists_all, slice_of
from gpusa.settings import ProblemOptions

_BYTES_PER_PAIR = 20  # of all pairs, where the visible ones are listed: for a few slices, and their distance tables
BYTES_IN_A_SLICE = 2500  # otherwise, for a satellite: its track and its likely partners


def require_memory_for_throughput(n: int) -> None:
    """Between all satellites."""
    require_memory(16 * n**2, "Throughput", "Leave out --link-gbps, or give ground sites in --traffic.")


def refuse_too_large(network: SlicedNetwork, n: int, options: ProblemOptions, samples_figures: bool) -> None:
    """`n` of its satellites are in service. The search's own memory is checked once its options are known."""
    purpose, way_out = f"A network of {n:,} satellites", "Select fewer, as with --altitude-km."
    if options.failures and not affords_all_pairs(n):
        raise InputError(
            f"--failures tries the loss of every link and satellite, which for {n:,} satellites would take days. "
            "Leave it out, and run gpusa stress on the plan."
        )
    if options.has_rates and options.traffic is None:
        require_memory_for_throughput(n)
    if lists_all(network):
        require_memory(_BYTES_PER_PAIR * n**2, purpose, way_out)
        return
    if not (samples_figures or affords_all_pairs(n)):
        flag = "--exact-figures" if options.exact_figures else "--traffic"
        purpose, way_out = f"With {flag}, a network of {n:,} satellites", "Leave that out, or set --max-range-km."
    each = BYTES_PER_LINK if samples_figures else BYTES_PER_LISTED_PAIR
    require_memory(each * slice_of(network, 0).pair_count() + BYTES_IN_A_SLICE * n, purpose, way_out)
