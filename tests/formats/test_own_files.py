"""Each format gives the geometry of its clean twin, and a damaged one a clear error."""

import gzip
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import gpusa
from tests.formats import samples
from tests.formats.own_files import (
    EVERY,
    LIKE_THE_MATRICES,
    LIKE_THE_SHELL,
    LIKE_THE_TLE,
    TIMES,
    access,
    by_time,
    distances,
    saved,
    zipped,
)
from tests.formats.samples import SHELL, stamp, table, true_positions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@pytest.fixture
def load(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_bytes(as_bytes(content))
        return gpusa.load(tmp_path / "file", **{"paper": True, "slices": 3} | options)

    return read


def assert_same_links(network, twin):
    for index in range(3):
        assert network.visible(index)[0].tolist() == twin.visible(index)[0].tolist()
        assert network.visible(index)[1] == pytest.approx(twin.visible(index)[1], abs=0.02)


@pytest.mark.parametrize("name", LIKE_THE_TLE)
def test_like_the_tle(name, load):
    network, twin = load(LIKE_THE_TLE[name]()), load(samples.tle())
    assert_same_links(network, twin)
    assert network.names == twin.names and bool(network.warnings) == (name not in ("gzip", "tar"))


@pytest.mark.parametrize("name", LIKE_THE_SHELL)
def test_like_the_shell(name, load):
    assert load(LIKE_THE_SHELL[name]()).positions(2) == pytest.approx(true_positions([120])[0], abs=0.02)


@pytest.mark.parametrize("name", LIKE_THE_MATRICES)
def test_like_the_matrices(name, load):
    assert_same_links(load(LIKE_THE_MATRICES[name]()), gpusa.load(SHELL, paper=True))


def test_access_alone_and_with_positions(load, tmp_path):
    pairs = gpusa.load(SHELL, paper=True).visible(1)[0]
    reported = np.argwhere(np.triu(np.isfinite(distances()).any(axis=0), 1))  # positions then rule some of these out
    assert load(access()).visible(1)[0].tolist() == reported[reported[:, 0] > 0].tolist()
    (tmp_path / "positions").write_text(LIKE_THE_SHELL["STK J2000"]())
    links, km = gpusa.load(tmp_path / "file", tmp_path / "positions", paper=True, slices=2).visible(1)
    assert links.tolist() == pairs[pairs[:, 0] > 0].tolist() and km == pytest.approx(
        distances()[1][tuple(links.T)], abs=0.02
    )


@pytest.mark.parametrize("name", EVERY)
def test_damage_gives_a_clear_error(name, load):
    whole, random = as_bytes(EVERY[name]()), np.random.default_rng(0)
    refusals = 0
    for cut in random.integers(1, len(whole), 18):
        for damaged in (whole[:cut], whole[:cut] + b"?" + whole[cut + 1 :]):
            try:
                load(damaged, slices=None).visible(0)
            except gpusa.InputError as error:
                refusals += 1
                assert "file" in str(error)
    assert refusals >= 6


def test_limits_hold_after_unpacking(load, monkeypatch):
    for module in ("archives", "slices.matlab"):
        monkeypatch.setattr(f"gpusa.formats.{module}.MAX_FILE_BYTES", 2**20)
    zeros = bytes(2**21)
    for bomb in (
        gzip.compress(zeros),
        zipped({"a": zeros}),
        zipped(dict.fromkeys("abc", gzip.compress(samples.tle().encode() * 300))),
        saved(savemat, {"D": np.zeros((600, 600))}, do_compression=True),
        zeros,
    ):
        with pytest.raises(gpusa.InputError, match="limit of 1 MiB"):
            load(bomb)


def test_a_wrong_checksum_needs_the_option(load):
    wrong = samples.tle().replace(" 55.0000", " 55.0001", 1)
    with pytest.raises(gpusa.InputError, match=r"line 3.*--ignore-checksums"):
        load(wrong)
    assert "wrong checksum" in load(wrong, ignore_checksums=True).warnings[0]


def test_text_after_the_checksum_is_passed_over(load):
    lines = [f"{line}   0.0  1440.0" if line.startswith("2 ") else line for line in samples.tle().splitlines()]
    network = load("\n".join(lines))
    assert "after the checksum" in network.warnings[0]
    assert (network.positions(0) == load(samples.tle()).positions(0)).all()


def test_a_tables_times_set_the_slices(cli):
    Path("points.csv").write_text(
        by_time(["time", "satellite", "x", "y", "z"], true_positions(TIMES), lambda t: stamp(t / 2))
    )
    for options, expected in (("", (21, 30)), ("--slice-seconds 60", (11, 60)), (f"--start {stamp(90)}", (18, 30))):
        found = cli(f"inspect points.csv {options} --json").json
        assert (found["slices"], found["slice_seconds"]) == expected
    assert "multiple" in cli("inspect points.csv --slice-seconds 45", status=2).stderr


def test_an_eccentric_orbit_by_its_true_anomaly(load):
    network = load("name,a,e,i,raan,argp,nu\nA,20000,0.5,0,0,0,90\nB,20000,0.5,0,0,90,180\n")
    assert network.positions(0) == pytest.approx(np.array([[0, 15000, 0], [0, -30000, 0]]), abs=1e-6)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("CCSDS_OPM_VERS = 2.0\nOBJECT_NAME = X\n", "CCSDS OPM"),
        ('<?xml version="1.0"?><kml><Document/></kml>', "<kml>"),
        ('[{"id": "document", "version": "1.0"}]', "CZML"),
        ('{"satellites": [1, 2]}', "JSON without"),
        ("stk.v.11.0\nBEGIN Satellite\nEND Satellite\n", "STK Satellite file"),
        ("Time (UTCG)    Yaw (deg)\n1 Jan 2021 00:00:00.000    1.5\n", "STK report of 'Yaw"),
        ("******** Week 123 almanac for PRN-01 ********\n", "YUMA"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"),
        (b"BZh91AY&SY" + bytes(9), "not with gzip or zip"),
        (zipped({"[Content_Types].xml": ""}), "workbook"),
        (saved(savemat, {"A": np.eye(4), "B": np.eye(4)}), "--variable"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_what_is_not_read_is_named(content, words, load):
    with pytest.raises(gpusa.InputError, match=words):
        load(content)


def test_a_table_without_one_of_its_columns_is_not_taken_for_a_matrix(load):
    with pytest.raises(gpusa.InputError, match=r"the columns 'slice', 'satellite', 'x', 'y'.*positions.*lacks z"):
        load(table(["slice", "satellite", "x", "y"], [(0, each, 9000 + each, 5) for each in range(4)]))


def test_an_stk_report_with_closing_commas(load):
    with zipfile.ZipFile(io.BytesIO(LIKE_THE_SHELL["STK CSV"]())) as archive:
        files = {name: re.sub(r"\r?\n", ",\n", archive.read(name).decode()) for name in archive.namelist()}
    assert_same_links(load(zipped(files)), gpusa.load(SHELL, paper=True))
