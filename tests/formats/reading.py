"""Reading a file of some content, without a search."""

import numpy as np

from gpusa.orbits.earth import degrees_of
from gpusa.scenario.inputs import read_inputs
from gpusa.scenario.loading import load_network
from gpusa.scenario.network import slice_of
from gpusa.settings import ProblemOptions, SourceOptions
from tests.formats.samples import SHELL, stamp


def saved_as(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(path)


def source(folder, content, name="file", **options):
    return load_network([saved_as(folder / name, content)], SourceOptions(**{"paper": True, "slices": 3} | options))


def side_files(folder, **contents):
    """Beside the sample shell, in slices of a minute from the samples' epoch."""
    network = load_network([SHELL], SourceOptions(start=stamp(0)))
    paths = {option: saved_as(folder / option, content) for option, content in contents.items()}
    return read_inputs(network, ProblemOptions(**paths))


def distances(points):
    """The same in every frame."""
    return np.linalg.norm(points[:, None] - points, axis=2)


def distances_in(network, index):
    return distances(slice_of(network, index).points)


def places(sites):
    return degrees_of(sites.directions)


def said(result):
    return " ".join(result.warnings)
