"""A column gives the same quantity in every unit, and a number that makes no sense is never taken in silence."""

import math
import re

import numpy as np
import pytest
from astropy.coordinates import EarthLocation
from scipy.io import savemat

import gpusa
from gpusa.orbits.earth import EARTH_RADIUS_KM, degrees_of
from gpusa.scenario.network import slice_of
from gpusa.scenario.warnings import about_network
from tests.formats import samples
from tests.formats.own_files import saved
from tests.formats.reading import distances, distances_in, places, said, side_files, source
from tests.formats.samples import table, true_positions

TIMES = [0, 60, 120, 180, 240]
POINTS = true_positions(TIMES)
AXIS = EARTH_RADIUS_KM + 9000
PERIOD = math.tau * math.sqrt(AXIS**3 / 398600.4418)
RADIAN = math.radians(1)
ORBITS = [(120 * (at // 4), 90 * (at % 4) + 30 * (at // 4)) for at in range(12)]  # the shell's nodes and anomalies


def assert_is_the_shell(network):
    assert network.satellites == 12
    assert distances_in(network, 2) == pytest.approx(distances(POINTS[2]), abs=0.01)


def over_the_ground(header, per_degree=1, per_km=1, when=lambda seconds: seconds):
    rows = [
        (when(time), f"S{at}", *(degrees_of(point) * per_degree), 9000 * per_km)
        for time, points in zip(TIMES, POINTS, strict=True)
        for at, point in enumerate(points)
    ]
    return table(header.split(","), rows)


def elements(header, size, per_degree=1, more=()):
    rows = [(f"S{at}", size, *(np.array([55, *own]) * per_degree), *more) for at, own in enumerate(ORBITS)]
    return table(header.split(","), rows)


@pytest.mark.parametrize(
    ("header", "per_degree", "per_km", "warning"),
    [
        ("time,satellite,latitude,longitude,altitude", 1, 1000, "read as metres.*--length-unit"),
        ("time,satellite,latitude,longitude,height", RADIAN, 1, "read as radians"),
        ("time,satellite,lat,lon,alt", RADIAN, 1000, "read as radians.*read as metres"),
        ("time,satellite,lat_rad,lon,altitudeMeters", RADIAN, 1000, "'lon' were read as radians"),
        ("t [s],sat,Latitude (°N),Longitude (°E),Height in feet", 1, 1000 / 0.3048, None),
        ("elapsed_sec,sat,subpoint_lat_rad,subpoint_lon_rad,elevation_m", RADIAN, 1000, None),
        ("time,satellite,Latitude (WGS84),Longitude (-180 to 180),alt (km above WGS84)", 1, 1, None),
        ("utc_time,satellite,latitude_deg,longitude_deg,elevation_km", 1, 1, None),
    ],
)
def test_positions_over_the_ground(header, per_degree, per_km, warning, tmp_path):
    network = source(tmp_path, over_the_ground(header, per_degree, per_km), heights_above="sphere")
    assert_is_the_shell(network)
    assert re.search(warning, said(network)) if warning else not network.warnings


@pytest.mark.parametrize(
    ("when", "seconds"), [(lambda time: time // 60, 60), (lambda time: time // 60 + 1, 60), (lambda time: time / 2, 30)]
)
def test_time_steps_count_slices_or_hold_seconds(when, seconds, tmp_path):
    network = source(tmp_path, over_the_ground("time_step,sat_id,lat,lon,alt", when=when))
    assert_is_the_shell(network)
    assert network.options.slice_seconds == seconds


@pytest.mark.parametrize(
    ("header", "per_km", "separator"),
    [
        ("x,y,z", 1000, ","),
        ("position_x_m,position_y_m,position_z_m", 1000, ","),
        ("X_TEME (mi),Y_TEME (mi),Z_TEME (mi)", 1 / 1.609344, ","),
        ("x (m),y (m),z (m)", 1000, " "),
    ],
)
def test_cartesian_positions(header, per_km, separator, tmp_path):
    rows = [(index, at, *point * per_km) for index, points in enumerate(POINTS) for at, point in enumerate(points)]
    text = table(["slice", "satellite", *header.split(",")], rows).replace(",", separator)
    assert_is_the_shell(source(tmp_path, text))


@pytest.mark.parametrize(
    ("header", "size", "per_degree", "more", "warning"),
    [
        ("name,altitude,inclination,raan,true_anomaly", 9e6, 1, (), "read as metres"),
        ("name,a,i,raan,M", 1000 * AXIS, RADIAN, (), "read as metres.*read as radians"),
        ("name,mean_motion,inclination,raan,mean_anomaly,epoch", 86400 / PERIOD, 1, ("2026-03-14T09:00",), "two-body"),
        ("name,n (rad/s),i,raan,M", math.tau / PERIOD, 1, (), "two-body"),
        ("name,mean_motion_rad_min,i,raan,M", 60 * math.tau / PERIOD, 1, (), "two-body"),
        ("name,period (h),i,raan,M", PERIOD / 3600, 1, (), None),
        ("name,period,i,raan,M", PERIOD / 60, 1, (), "read as minutes"),
        ("name,perigee_km,i,raan,M,apogee_km", 9000, 1, (9000,), None),
        ("name,perigee,i,raan,M,apogee", 9000, 1, (9000,), "taken as heights"),
        ("name,a,i,raan,M,v (km/s),perigee (m)", AXIS, 1, (5.1, 9e6), "'v .km/s.', 'perigee .m.' hold numbers"),
    ],
)
def test_elements(header, size, per_degree, more, warning, tmp_path):
    network = source(tmp_path, elements(header, size, per_degree, more))
    assert_is_the_shell(network)
    assert re.search(warning, said(network)) if warning else not network.warnings


@pytest.mark.parametrize(
    ("angle", "height"), [("arg_perigee_deg", "perigee_km"), ("argp", "perigee"), ("perigee", "perigee_km")]
)
def test_the_height_of_perigee_is_not_its_argument(angle, height, tmp_path):
    rows = [(AXIS, 55, node, anomaly - 25 * at, 9000, 25 * at) for at, (node, anomaly) in enumerate(ORBITS)]
    network = source(tmp_path, table(["a", "i", "raan", "M", height, angle], rows))
    assert_is_the_shell(network)
    assert f"'{height}' holds numbers that gpusa does not use" in said(network)


def test_units_in_a_row_of_their_own(tmp_path):
    header, _, rows = elements("name,altitude,i,raan,M", 9000 / 1.609344, RADIAN).partition("\n")
    network = source(tmp_path, f"{header}\n-,[mi],rad,rad,rad\n{rows}")
    assert_is_the_shell(network)
    assert not network.warnings


def test_an_omm_table_in_other_units(tmp_path):
    others = {"INCLINATION": ("(rad)", RADIAN), "MEAN_MOTION": ("[deg/day]", 360)}
    records = [
        {
            f"{key} {others[key][0]}" if key in others else key: value * others[key][1] if key in others else value
            for key, value in each.items()
        }
        for each in samples.omm_records()
    ]
    network = source(tmp_path, table(records[0], [each.values() for each in records]))
    assert distances_in(network, 2) == pytest.approx(distances_in(source(tmp_path, samples.omm_csv()), 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (over_the_ground("time,satellite,lat,lon,alt (furlong)"), "'alt .furlong.' states no unit of length"),
        (over_the_ground("time,satellite,lat,lon,alt (1000 km)"), "no unit of length"),
        (over_the_ground("time,satellite,lat,lon (deg W),alt"), "no unit of angle"),
        (over_the_ground("time (weeks),satellite,lat,lon,alt"), "no unit of time"),
        (over_the_ground("tick,satellite,lat,lon,alt"), "none of the columns 'tick'.* says when"),
        (elements("name,mean_motion,i,raan,M", 60 * math.tau / PERIOD), "State the unit of 'mean_motion'"),
    ],
    ids=lambda value: value[:30],
)
def test_an_unknown_unit_is_refused(text, message, tmp_path):
    with pytest.raises(gpusa.InputError, match=message):
        source(tmp_path, text)


@pytest.mark.parametrize(
    ("height", "per_km", "warning"), [("alt_km", 100, "beyond the Moon.*--length-unit m"), ("alt_m", 1, "9.0 km up")]
)
def test_a_stated_unit_that_makes_no_sense(height, per_km, warning, tmp_path):
    network = source(tmp_path, over_the_ground(f"time,satellite,lat,lon,{height}", per_km=per_km))
    assert re.search(warning, " ".join(about_network(network)))


def test_the_option_settles_the_unit(tmp_path):
    text = over_the_ground("time,satellite,lat,lon,alt", per_km=100)
    far = source(tmp_path, text, length_unit="km")
    assert distances_in(far, 0).max() > 1e6 and "metres" not in said(far) + " ".join(about_network(far))
    overridden = source(tmp_path, over_the_ground("time,satellite,lat,lon,alt_m"), length_unit="km")
    assert_is_the_shell(overridden)
    assert "overrides the unit in the heading 'alt_m'" in said(overridden)


def test_sites_in_radians_and_sites_that_lie_close(tmp_path):
    towns = np.array([[59.91, 10.75], [-12.05, -77.04], [18.52, 173.86]])
    inputs = side_files(tmp_path, traffic=table(["lat", "lon"], np.radians(towns)))
    assert places(inputs.traffic) == pytest.approx(towns) and "read as radians" in said(inputs)
    for header, close in ((["lat", "lon"], [[0, 1], [1, 3]]), (["lat_deg", "lon_deg"], np.radians(towns))):
        assert places(side_files(tmp_path, traffic=table(header, close)).traffic) == pytest.approx(np.array(close))


@pytest.mark.parametrize(
    ("header", "per_km", "per_gbps"),
    [
        ("km,rate (bps)", 1, 1e9),
        ("km,bps", 1, 1e9),
        ("Range [m],Data rate [kbit/s]", 1000, 1e6),
        ("distance_m,capacity_mbps", 1000, 1000),
        ("km,Mb/s", 1, 1000),
        ("km,MB/s", 1, 125),
        ("km,rate (bytes/s)", 1, 1.25e8),
        ("length,rateTbps", 1, 1e-3),
    ],
)
def test_rates(header, per_km, per_gbps, tmp_path):
    rates = np.array([[1000, 10], [12000, 1]])
    inputs = side_files(tmp_path, link_rates=table(header.split(","), rates * (per_km, per_gbps)))
    assert inputs.link_rates == pytest.approx(rates) and len(inputs.warnings) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("km,rate\n1000,1e10\n5000,1e9\n", r"line 2.*'rate \(bps\)'"),
        ("km,rate (baud)\n1000,10\n", "no unit of data rate"),
        ("distance,gbps\n1000000,10\n5000000,1\n", "looks like metres"),
    ],
)
def test_rates_that_make_no_sense(text, message, tmp_path):
    with pytest.raises(gpusa.InputError, match=message):
        side_files(tmp_path, link_rates=text)


@pytest.mark.parametrize("times", [3, 5])
@pytest.mark.parametrize("satellites", [3, 12])
@pytest.mark.parametrize("axes", [(2, 0, 1), (1, 2, 0)], ids=["as states returns them", "with the slices last"])
def test_matlabs_positions(axes, satellites, times, tmp_path):
    points = POINTS[:times, :satellites]
    network = source(tmp_path, saved(savemat, {"pos": 1000 * points.transpose(axes)}), length_unit="m")
    assert distances_in(network, 2) == pytest.approx(distances(points[2]))


def test_matlabs_geographic_states(tmp_path):
    where = EarthLocation.from_geocentric(*POINTS.transpose(2, 0, 1), unit="km")
    network = source(tmp_path, saved(savemat, {"lla": [where.lat.deg, where.lon.deg, where.height.to_value("m")]}))
    assert_is_the_shell(network)
    assert "latitude, longitude and height" in said(network)


def test_a_mat_file_of_version_4(tmp_path):
    whole = saved(savemat, {"km": distances(POINTS[0])}, format="4")
    assert slice_of(source(tmp_path, whole, slices=1), 0).km[:11] == pytest.approx(distances(POINTS[0])[0, 1:])
    with pytest.raises(gpusa.InputError, match=r"damaged or cut-off \.mat"):
        source(tmp_path, whole[:-9])
