"""Element sets as catalogues and scripts really write them."""

import pytest

import gpusa
from tests.formats.reading import source

FIRST = "1 {number}U 26044C   26117.25000000  .00000000{second_derivative}{drag} 0  999"
SECOND = "2 {number}  53.0000  10.0000 {eccentricity}   0.0000 {anomaly:8.4f} 14.20000000    1"
USUAL = {"second_derivative": "  00000+0", "drag": "  00000+0", "eccentricity": "0001000"}


def element_set(number, anomaly, **fields):
    lines = [line.format(number=number, anomaly=anomaly, **USUAL | fields) for line in (FIRST, SECOND)]
    sums = (sum(int(each) if each.isdigit() else each == "-" for each in line) % 10 for line in lines)
    return f"BIRD {number}\n" + "".join(f"{line}{total}\n" for line, total in zip(lines, sums, strict=True))


def sets_of(network):
    return network.feed.groups[0].sets


def test_long_catalogue_numbers_come_first_or_last(tmp_path):
    numbers = ["100412", "270000001", "61001", "61002", "100413"]
    sets = sets_of(source(tmp_path, "".join(element_set(number, 20 * at) for at, number in enumerate(numbers))))
    assert [(each.name, each.number, each.designator) for each in sets] == [(f"BIRD {n}", n, "26044C") for n in numbers]


@pytest.mark.parametrize(
    ("fields", "drag", "eccentricity"),
    [
        ({"drag": " 41000-10"}, 0.41e-10, 1e-4),
        ({"drag": "-41000-10"}, -0.41e-10, 1e-4),
        ({"drag": " -41000-5", "second_derivative": " 12000-11"}, -0.41e-5, 1e-4),
        ({"drag": "  41000-5", "second_derivative": " " * 9}, 0.41e-5, 1e-4),
        ({"drag": " " * 9}, 0, 1e-4),
        ({"eccentricity": "      0"}, 0, 0),
        ({"eccentricity": "   1234"}, 0, 0.0001234),
    ],
)
def test_fields(fields, drag, eccentricity, tmp_path):
    network = source(tmp_path, element_set(61001, 0, **fields) + element_set(61002, 20))
    assert (sets_of(network)[0].drag, sets_of(network)[0].eccentricity, network.warnings) == (drag, eccentricity, ())


def test_a_damaged_first_set_is_no_title(tmp_path):
    with pytest.raises(gpusa.InputError, match="line 2"):
        source(tmp_path, element_set("1234567890", 0) + element_set(61001, 20) + element_set(61002, 40))
