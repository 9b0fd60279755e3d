"""What run folders of format 1 need that earlier releases wrote. Every release so far writes that format."""

from contextlib import suppress
from dataclasses import replace

from gpusa.errors import GpusaError
from gpusa.orbits.identity import Trust
from gpusa.scenario.loading import load_network
from gpusa.scenario.network import SlicedNetwork

_READ_DIFFERENTLY = (
    "This run was begun by a gpusa that told satellites apart by {}, so it goes on with the satellites that it found "
    "then. A new run would read the sources differently."
)


def network_as_first_read(network: SlicedNetwork, names: list[str]) -> SlicedNetwork:
    """For a run whose satellites are not those that its sources give today."""
    for trust, how in ((Trust.LABELS, "their labels alone"), (Trust.ORBITS, "their labels and orbits alone")):
        with suppress(GpusaError):
            earlier = load_network(network.given, network.options, trust=trust)
            if list(earlier.names) == names:
                return replace(earlier, warnings=(*earlier.warnings, _READ_DIFFERENTLY.format(how)))
    return network
