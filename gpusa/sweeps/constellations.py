"""The sources of a sweep: one network, or several that are tried one at a time."""

import re
from collections.abc import Sequence
from itertools import islice, product

from gpusa.errors import InputError
from gpusa.options import InMemory

FIELDS = ("inclination, degrees", "satellites", "planes", "phasing", "altitude, km")
_WALKER = re.compile(r"(walker[\w-]*):([^:/@]+):([^:/@]+)/([^:/@]+)/([^:/@]+)@([^:/@]+)", re.IGNORECASE)
_MOST_NETWORKS = 1000


def _shells_in(source: str) -> list[str]:
    """A Walker shell whose fields are lists stands for every combination of them."""
    if not (found := _WALKER.fullmatch(source.strip())) or "," not in source:
        return [source]
    lists = ([value.strip() for value in field.split(",")] for field in found.groups()[1:])
    return ["{}:{}:{}/{}/{}@{}".format(found[1], *values) for values in islice(product(*lists), _MOST_NETWORKS + 1)]


def networks_in(sources: Sequence[str | InMemory], each: bool) -> dict[str, Sequence[str | InMemory]]:
    """The sources of each network, by its label. With `each`, no two sources are combined."""
    names = [source for source in sources if isinstance(source, str)]
    if len(names) < len(sources):
        if each:
            raise InputError("each=True takes presets, Walker shells and files. Sweep other sources one by one.")
        return {"": sources}
    choices = list(map(_shells_in, names))
    combined = ((shell,) for own in choices for shell in own) if each else product(*choices)
    networks: dict[str, Sequence[str | InMemory]] = {" ".join(own): own for own in islice(combined, _MOST_NETWORKS + 1)}
    if len(networks) > _MOST_NETWORKS:
        raise InputError(f"This sweep has more than {_MOST_NETWORKS:,} constellations. Shorten the lists.")
    return networks


def varying_field(labels: Sequence[str]) -> tuple[str, list[float]] | None:
    """Where the labels are Walker shells that differ in one field alone: its name, and its value in each."""
    shells = [found for label in labels if (found := _WALKER.fullmatch(label))]
    varying = [place for place in range(1, 7) if len({each[place] for each in shells}) > 1]
    if len(shells) < len(labels) or len(varying) != 1 or varying == [1]:
        return None
    try:
        return FIELDS[varying[0] - 2], [float(each[varying[0]]) for each in shells]
    except ValueError:
        return None
