"""Tables of passes, shaped as users' scripts write them."""

import pytest

import gpusa
from tests.formats.samples import table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# The second pass ends within the second slice of 60 s, and the third begins within the first.
PASSES = [("S-1", "S-2", 0, 180), ("S-2", "S-3", 0, 100), ("S-1", "S-3", 30, 180)]
VISIBLE = [[[0, 1], [1, 2]], [[0, 1], [0, 2]], [[0, 1], [0, 2]]]


def date(seconds):
    return f"6 Jun 2025 04:{seconds // 60:02}:{seconds % 60:02}.000"


def visible(network):
    order = [int(name[-1]) - 1 for name in network.names]
    slices = (network.visible(index)[0] for index in range(network.slices))
    return [sorted(sorted([order[a], order[b]]) for a, b in pairs) for pairs in slices]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("a,b,start,stop", lambda a, b, start, stop: f"{a},{b},{start},{stop}"),
        ("STOP;Start;Pair", lambda a, b, start, stop: f"{date(stop)};{date(start)};{a}-To-{b}"),
        ("link\tstart (min)\tend (min)", lambda a, b, start, stop: f"{a}_{b}\t{start / 60}\t{stop / 60}"),
        ("Paar,Beginn,Ende,Dauer", lambda a, b, start, stop: f"{a}-{b},{date(start)},{date(stop)},{stop - start}"),
        ("", lambda a, b, start, stop: f"{a}-{b},{date(start)},{date(stop)}"),
    ],
)
def test_one_table_for_all_pairs(header, row, tmp_path):
    (path := tmp_path / "passes.csv").write_text("\n".join([header, *(row(*each) for each in PASSES)]))
    assert visible(gpusa.load(path)) == VISIBLE


def test_a_file_for_each_pair_says_what_was_assumed(tmp_path):
    for a, b, start, stop in PASSES:
        (tmp_path / f"{a}-{b}.csv").write_text(f"Access,Start Time,Stop Time,Duration,\n1,{start},{stop},9,\n")
    network = gpusa.load(tmp_path)
    assert visible(network) == VISIBLE
    for assumed in ("file name", "seconds from --start", "taken as a satellite"):
        assert sum(assumed in each for each in network.warnings) == 1


def test_ranges_in_metres_are_not_taken_as_km(tmp_path):
    for a, b, start, stop in PASSES:
        rows = (f"{time},{2e6 + 1000 * time}," for time in range(start, stop + 1, 10))
        (tmp_path / f"{a}-{b}.csv").write_text("Time,Range,\n" + "\n".join(rows))
    with pytest.raises(gpusa.InputError, match="--length-unit m"):
        gpusa.load(tmp_path)
    network = gpusa.load(tmp_path, length_unit="m")
    assert visible(network) == VISIBLE and network.visible(1)[1] == pytest.approx(2090)


@pytest.mark.parametrize(
    ("text", "way_out"),
    [("start,stop\n0,60", "name the file as A-B.csv"), ("pair,start,stop\nA-B-C,0,60", "line 2.*columns a and b")],
)
def test_ends_that_cannot_be_told(text, way_out, tmp_path):
    (path := tmp_path / "passes.csv").write_text(text)
    with pytest.raises(gpusa.InputError, match=way_out):
        gpusa.load(path)


RANGES = [(a, b, time, 2000 + time) for a, b, start, stop in PASSES for time in range(start, stop + 1, 10)]


@pytest.mark.parametrize(
    "rows",
    [
        sorted(RANGES, key=lambda row: row[2]),
        RANGES[::-1],
        RANGES + RANGES[::3],
        sorted(RANGES + [(b, a, *rest) for a, b, *rest in RANGES], key=lambda row: row[2]),
    ],
    ids=["by time", "backwards", "with repeats", "in both directions"],
)
def test_ranges_in_any_order(rows, tmp_path):
    (path := tmp_path / "ranges.csv").write_text(table(["a", "b", "time", "distance_km"], rows))
    network = gpusa.load(path)
    assert visible(network) == VISIBLE and network.visible(1)[1] == pytest.approx(2090)


def test_times_count_for_more_than_steps(tmp_path):
    rows = [(row[2] // 10, *row) for row in RANGES]
    (path := tmp_path / "ranges.csv").write_text(table(["step", "satellite_1", "satellite_2", "time", "range"], rows))
    assert visible(gpusa.load(path)) == VISIBLE


def test_ranges_that_disagree_or_lie_far_apart(tmp_path):
    (path := tmp_path / "ranges.csv").write_text(table(["a", "b", "time", "range"], [*RANGES, ("S-1", "S-2", 10, 900)]))
    with pytest.raises(gpusa.InputError, match=f"line {len(RANGES) + 2}: this pair has another range"):
        gpusa.load(path)
    path.write_text(table(["a", "b", "time", "range"], [*RANGES, ("S-1", "S-4", 0, 900), ("S-1", "S-4", 180, 900)]))
    assert "S-1 to S-4 lie further apart than the usual 10 s" in " ".join(gpusa.load(path).warnings)


@pytest.mark.parametrize(
    "devices", [("{} Transmitter", "{} Receiver"), ("{}_tx2", "{}_RX"), ("{}/Gimbal 1/Transmitter 3", "{}")]
)
def test_devices_stand_for_their_satellites(devices, tmp_path):
    rows = [(devices[0].format(a), devices[1].format(b), 1, date(start), date(stop)) for a, b, start, stop in PASSES]
    (path := tmp_path / "links.csv").write_text(
        table(["Source", "Target", "IntervalNumber", "StartTime", "EndTime"], rows)
    )
    network = gpusa.load(path)
    assert network.names == ("S-1", "S-2", "S-3") and visible(network) == VISIBLE


def test_devices_without_owners_are_pointed_out(tmp_path):
    (path := tmp_path / "links.csv").write_text("Source,Target,StartTime,EndTime\nTransmitter 4,Receiver 6,0,60\n")
    assert "not their owners" in " ".join(gpusa.load(path).warnings)
