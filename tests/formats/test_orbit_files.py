import numpy as np
import pytest
from sgp4.api import Satrec, jday

import gpusa
from gpusa.scenario.loading import load_network
from gpusa.scenario.network import track_of
from gpusa.settings import SourceOptions
from tests.formats import samples


def load(tmp_path, text, **options):
    (tmp_path / "data.txt").write_text(text)
    return load_network([str(tmp_path / "data.txt")], SourceOptions(**options), inspecting=options.get("slices") == 1)


def start_points(network):
    return track_of(network, 0)[0]


@pytest.mark.parametrize("name", ["tle", "omm_csv", "omm_json", "omm_kvn", "omm_xml"])
def test_element_sets_give_sgp4s_own_positions_from_their_epoch(name, tmp_path):
    network = load(tmp_path, samples.SOURCES[name](), slices=3)
    expected = [record.sgp4(*jday(2026, 4, 27, 6, 2, 0))[1] for record in samples.records()]
    assert network.names == tuple(f"SAT {index}" for index in range(12))
    assert track_of(network, 2)[0] == pytest.approx(np.array(expected), abs=1e-3)


def test_two_line_sets_and_alpha_5_numbers(tmp_path):
    text = "".join(line + "\n" for line in samples.tle(first_number=339980).splitlines() if not line.startswith("SAT"))
    assert "1 Z9980" in text and load(tmp_path, text).names[:2] == ("339980", "339981")


def test_catalogue_numbers_beyond_sgp4s_range_stay_distinct(tmp_path):
    assert load(tmp_path, samples.omm_json().replace(": 700", ": 7995000")).satellites == 12


def test_one_object_at_several_epochs_counts_once(tmp_path):
    older = samples.omm_csv().replace("2026-04-27", "2026-04-20").split("\n", 1)[1]
    network = load(tmp_path, samples.omm_csv() + older)
    assert (start_points(network) == start_points(load(tmp_path, samples.omm_csv()))).all()
    assert "12 element sets repeat" in network.warnings[0]


def test_stale_elements_get_a_warning(tmp_path):
    (tmp_path / "sats.tle").write_text(samples.tle())
    with pytest.warns(UserWarning, match="stale, up to 35 days"):
        gpusa.load(tmp_path / "sats.tle", start="2026-06-01T06:00")


def test_decayed_satellites_are_named_and_dropped_only_when_asked(tmp_path):
    text = samples.tle() + samples.tle(["FALLING"], count=1, first_number=9, revolutions=16.3, drag=0.05)
    with pytest.raises(gpusa.InputError, match=r"FALLING.*--drop-failed"):
        load(tmp_path, text, start="2026-05-05T00:00")
    assert load(tmp_path, text, start="2026-05-05T00:00", drop_failed=True).satellites == 12


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"altitude_km": "8000:10000"}, 12),
        ({"altitude_km": ":900"}, 3),
        ({"name": "sat 1*"}, 3),
        ({"inclination_deg": "54:56"}, 15),
    ],
)
def test_selection(options, count, tmp_path):
    assert (
        load(
            tmp_path, samples.tle() + samples.tle(list("ABC"), count=3, first_number=1, revolutions=15), **options
        ).satellites
        == count
    )


def test_ephemerides_interpolate_a_known_orbit(tmp_path):
    (tmp_path / "folder").mkdir()
    for satellite in range(12):
        unit = ("DistanceUnit Kilometers", 1) if satellite % 2 else ("", 1000)
        (tmp_path / "folder" / f"{satellite:02d}.e").write_text(samples.stk(satellite, *unit))
    for network in (
        load_network([str(tmp_path / "folder")], SourceOptions(slice_seconds=47)),
        load(tmp_path, samples.oem(), slice_seconds=47),
    ):
        assert network.slices == 3000 // 47
        for index in (0, 1, 30, 62):
            assert track_of(network, index)[0] == pytest.approx(samples.true_positions([47 * index])[0], abs=1e-3)


def test_ephemerides_are_never_extrapolated(tmp_path):
    for options in ({"slices": 51}, {"start": "2026-04-27T05:59"}):
        with pytest.raises(gpusa.InputError, match="never extrapolated"):
            load(tmp_path, samples.oem(), **options)


@pytest.mark.parametrize(
    ("frame", "system", "ahead"), [("GCRF", "UTC", 0), ("ITRF", "UTC", 0), ("TEME", "TAI", 37), ("TEME", "GPS", 18)]
)
def test_frames_and_time_systems_agree_with_astropy(frame, system, ahead, tmp_path):
    from astropy import coordinates, time, units
    from astropy.utils import iers

    def convert(points, seconds):
        if frame == "TEME":
            return samples.true_positions(seconds - ahead)
        when = (time.Time("2020-04-27T06:00") + seconds * units.s)[:, None]
        teme = coordinates.TEME(
            coordinates.CartesianRepresentation(np.moveaxis(points, -1, 0) * units.km), obstime=when
        )
        with iers.conf.set_temp("auto_download", False):
            moved = teme.transform_to((coordinates.GCRS if frame == "GCRF" else coordinates.ITRS)(obstime=when))
        return np.moveaxis(moved.cartesian.xyz.to_value(units.km), 0, -1)

    text = samples.oem(frame=frame, system=system, convert=convert).replace("2026-", "2020-")
    found = start_points(load(tmp_path, text, start="2020-04-27T06:10", slices=2))
    assert found == pytest.approx(samples.true_positions([600])[0], abs=0.5 if frame == "ITRF" else 0.02)


def damaged_checksum():
    lines = samples.tle().split("\n")
    lines[4] = lines[4][:-1] + str((int(lines[4][-1]) + 1) % 10)
    return "\n".join(lines)


BOMB = '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY x "boom">]><ndm>&x;</ndm>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (damaged_checksum(), "line 5: the checksum"),
        (samples.tle()[:-20], "line 36.*cut off"),
        (samples.omm_json()[:-40], "cut-off JSON"),
        (samples.omm_xml()[:-40], "cut-off XML"),
        (samples.omm_csv()[:-60], "line 13.*cut off"),
        (samples.stk()[:-40], "cut off"),
        (samples.oem()[:-300], "cut off"),
        (samples.omm_csv().replace("2026-04-27T", "03/04/2026 "), "line 2.*--date-order"),
        (samples.stk(per_km=1), "metres and km"),
        (samples.oem(frame="MCI"), "frame 'MCI' is not supported"),
        (samples.oem(system="MET"), "time system 'MET'"),
        (samples.positions().replace("1,11,", "1,10,"), "2 positions of 10"),
        (samples.visible_links().replace(".25", "000.5"), "looks like metres"),
        ("<!DOCTYPE html><html><body>503</body></html>", "web page"),
        ("No GP data found", "line 1: no known format"),
        ("", "empty"),
        (BOMB, "entities"),
    ],
    ids=lambda value: value[:20].encode("unicode_escape").decode(),
)
def test_damage_is_named(text, message, tmp_path):
    with pytest.raises(gpusa.InputError, match=rf"data\.txt.*{message}"):
        load(tmp_path, text)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.tle").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(gpusa.InputError, match="over the limit of 256 MiB"):
        gpusa.load(tmp_path / "huge.tle")


@pytest.mark.parametrize(
    ("name", "satellites", "altitude_km"),
    [
        ("iridium-NEXT_2021-01-30.tle", 75, 778),
        ("iridium-NEXT_2026-04.tle", 80, 778),
        ("iridium-NEXT_2026-04.omm.json", 80, 778),
        ("galileo_2021-01-30.tle", 26, 23222),
        ("starlink_2021-01-30.tle", 970, 548),
        ("oneweb_2026.tle", 651, 1200),
        ("glonass_32275.omm.kvn", 1, 19130),
        ("sgp4_sample_omm.xml", 1, 2240),
        ("LEO_60s.oem", 1, 420),
        ("stk_02674_p.e", 1, 750),
        ("stk_02674_pv.e", 1, 750),
    ],
)
def test_real_files(name, satellites, altitude_km, data, cli):
    found = cli("inspect --json", data / name).json
    assert found["satellites"] == satellites and found["shells"][0]["altitude_km"] == pytest.approx(
        altitude_km, rel=0.04
    )


def test_the_real_starlink_catalogue_can_be_filtered(data, cli):
    assert cli("inspect --json", data / "starlink_2026-04.omm.csv").json["satellites"] > 10_000
    shell = cli("inspect --json --altitude-km 555:580 --inclination-deg 69:71", data / "starlink_2026-04.omm.csv").json
    assert shell["satellites"] > 100 and shell["shells"][0]["inclination_deg"] == pytest.approx(70, abs=0.1)


def test_real_alpha_5_sets_are_all_found(data, cli):
    lines = (data / "alpha5_gpconf.tle").read_text().splitlines()
    numbers = {Satrec.twoline2rv(a, b).satnum for a, b in zip(lines[1::3], lines[2::3], strict=True)}
    found = cli("inspect --json", data / "alpha5_gpconf.tle").json
    dropped = sum(int(warning.split()[1]) for warning in found["warnings"] if warning.startswith("Dropped"))
    assert min(numbers) >= 100_000 and found["satellites"] + dropped == len(numbers)


def test_real_tle_and_omm_agree_to_the_tles_rounding(data):
    as_tle, as_omm = (
        load_network([str(data / f"iridium-NEXT_2026-04.{kind}")], SourceOptions()) for kind in ("tle", "omm.json")
    )
    assert as_tle.names == as_omm.names
    assert abs(track_of(as_tle, 99) - track_of(as_omm, 99)).max() < 0.01
