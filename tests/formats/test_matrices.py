import numpy as np
import pytest

import gpusa
from tests.formats import samples
from tests.helpers import all_links, tiny_matrix


def changed(value, both=True):
    km = tiny_matrix(0)
    km[1, 2] = value
    km[2, 1] = value if both else km[2, 1]
    return km


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (changed(7, both=False), "symmetric"),
        (changed(-7), "negative"),
        (changed(np.nan), "not a number"),
        (np.ones((3, 4)), "shape"),
        (np.ones(4), "shape"),
        (np.ones((0, 4, 4)), "shape"),
        (np.ones((4, 4), complex), "complex"),
        (np.array([[{}, {}], [{}, {}]]), "Python objects"),
        (np.eye(8, k=1) + np.eye(8, k=-1), "If 0 stands for no link"),
    ],
)
def test_a_wrong_matrix_is_refused(array, message, cli):
    np.save("km.npy", array)
    assert message in cli("run km.npy", status=2).stderr


def test_all_slices_are_used_unless_fewer_are_asked_for(tmp_path):
    np.save(tmp_path / "km.npy", np.array([tiny_matrix(seed) for seed in range(120)], np.float32))
    assert (gpusa.load(tmp_path / "km.npy").slices, gpusa.load(tmp_path / "km.npy", slices=3).slices) == (120, 3)
    with pytest.raises(gpusa.InputError, match="120 slices"):
        gpusa.load(tmp_path / "km.npy", slices=121)


def test_a_shell_its_matrices_and_its_link_table_give_one_plan(tmp_path):
    network, km, rows = gpusa.load(samples.SHELL, slices=2), np.full((2, 12, 12), np.inf), []
    for index in range(2):
        for (a, b), length in zip(*network.visible(index), strict=True):
            km[index, a, b] = km[index, b, a] = length
            rows.append((index, b, a, length))
    np.save(tmp_path / "km.npy", km)
    (tmp_path / "links.csv").write_text(samples.table(["slice", "a", "b", "km"], rows[::-1]))
    plans = [
        all_links(gpusa.optimise(each, steps=200, init="adaptive"))
        for each in (network, tmp_path / "km.npy", tmp_path / "links.csv")
    ]
    assert plans[0] == plans[1] == plans[2]
