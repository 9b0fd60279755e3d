"""What run folders of format 1 need that earlier releases wrote. Every release so far writes that format."""

from dataclasses import replace

from gpusa.scenario.loading import load_network
from gpusa.scenario.network import SlicedNetwork

_BY_LABEL = (
    "This run was begun by a gpusa that told satellites apart by their labels alone, so it goes on with the satellites "
    "that it found then. A new run would read the sources differently."
)


def network_as_first_read(network: SlicedNetwork) -> SlicedNetwork:
    """For a run whose satellites are not those that its sources give today."""
    earlier = load_network(network.given, network.options, by_label=True)
    return replace(earlier, warnings=(*earlier.warnings, _BY_LABEL))
