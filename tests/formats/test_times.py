"""Dates and seconds, in whatever way a column has them."""

from datetime import timedelta

import pytest
from astropy.time import Time

import gpusa
from gpusa.api.network import unwrapped
from gpusa.formats.dates import parse_dates
from gpusa.orbits.earth import iso
from tests.formats import samples
from tests.formats.reading import said, side_files, source
from tests.formats.samples import EPOCH, stamp, table, true_positions

START = "2026-04-27T06:00:00Z"


def moment(seconds):
    return Time(EPOCH + timedelta(seconds=seconds))


AS_NUMBERS = {
    "TLE": lambda seconds: f"{26117.25 + seconds / 86400:.10f}",
    "spreadsheet": lambda seconds: f"{46139.25 + seconds / 86400:.10f}",
    "modified Julian": lambda seconds: moment(seconds).mjd,
    "Julian": lambda seconds: moment(seconds).jd,
    "MATLAB": lambda seconds: EPOCH.toordinal() + 366.25 + seconds / 86400,
    "Unix": lambda seconds: round(moment(seconds).unix),
    "Unix times": lambda seconds: round(moment(seconds).unix) * 1000,
}


def positions(title, spell):
    rows = [(spell(time), at, *true_positions([time])[0, at]) for time in (0, 120, 240) for at in range(3)]
    return table([title, "satellite", "x", "y", "z"], rows)


def elements(*epochs):
    rows = [(f"S{at}", epoch, 9000, 55, 0, 30 * at) for at, epoch in enumerate(epochs)]
    return table(["name", "epoch", "altitude", "i", "raan", "M"], rows)


def down(inputs):
    return [index for index in range(1000) if inputs.outages.down_in(index).satellites]


@pytest.mark.parametrize("calendar", AS_NUMBERS)
def test_dates_as_numbers(calendar, tmp_path):
    spell = AS_NUMBERS[calendar]
    for text in (elements(spell(0), spell(0)), samples.omm_csv().replace(stamp(0), str(spell(0)))):
        network = source(tmp_path, text)
        assert iso(network.start) == START and calendar in said(network)
    network = source(tmp_path, positions("time", spell))
    assert (iso(network.start), network.options.slice_seconds) == (START, 120)
    assert down(side_files(tmp_path, outages=f"satellite,start,stop\n3,{spell(60)},{spell(180)}\n")) == [1, 2]


@pytest.mark.parametrize(
    ("title", "spell"),
    [
        ("mjd", AS_NUMBERS["modified Julian"]),
        ("time (JD)", AS_NUMBERS["Julian"]),
        ("timestamp_ms", AS_NUMBERS["Unix times"]),
        ("Time (yyyy-mm-dd hh:mm:ss)", stamp),
        ("time_tai", lambda seconds: moment(seconds).tai.isot),
        ("time (TT)", lambda seconds: moment(seconds).tt.isot),
    ],
)
def test_a_heading_that_says_what_its_dates_are(title, spell, tmp_path):
    network = source(tmp_path, positions(title, spell))
    assert (iso(network.start), network.options.slice_seconds, network.warnings) == (START, 120, ())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (positions("time (CET)", stamp), "states no unit of time"),
        (positions("time (UTC+8)", stamp), "states no unit of time"),
        (positions("time", lambda seconds: stamp(0) if seconds == 0 else seconds), "both dates and seconds"),
        (elements(26117.25, 46139.25), "not of the same kind"),
        (elements(2026.3, 2026.3), "not a date"),
    ],
    ids=lambda value: value[:20],
)
def test_times_that_are_refused(text, message, tmp_path):
    with pytest.raises(gpusa.InputError, match=message):
        source(tmp_path, text)


def test_an_epoch_decades_from_the_others_is_named(tmp_path):
    network = source(tmp_path, elements(stamp(0), "1971-05-20T09:00", stamp(0)))
    assert "over a year from the epoch of S1 (1971-05-20)" in said(network)


@pytest.mark.parametrize(
    ("text", "slices"),
    [
        ("satellite,start,stop\n3,43200.0000,43320.0000\n", [720, 721]),
        ("satellite,start,stop\n3,43200.2500,43300.7500\n", [720, 721]),
        ("satellite,start,stop\n3,46139.5000,46200\n4,60,120\n", [1, 768, 769]),
        ("satellite,start (s),stop (s)\n3,46139.2500,46139.2600\n", [768]),
        ("3,43200.0000,43320.0000\n", [720, 721]),
        ("satellite,start (min),stop (min)\n3,1,3\n", [1, 2]),
        ("satellite,start_h,end_time_ms\n3,0.5,1860000\n", [30]),
        ("satellite,start,duration (min)\n3,120,2\n", [2, 3]),
        (f"satellite,start,stop\n3,{stamp(60)},180\n", [1, 2]),
        ("satellite,start,stop\n", []),
        ("a;b;start;stop\n;;;\n", []),
    ],
)
def test_outages(text, slices, tmp_path):
    assert down(side_files(tmp_path, outages=text)) == slices


def test_other_lists_may_be_empty_too(tmp_path):
    inputs = side_files(tmp_path, forbid_links="a,b\n", terminals="satellite,terminals\n")
    assert (len(inputs.forbidden), inputs.terminals, said(inputs).count("no rows")) == (0, {}, 2)


@pytest.mark.parametrize("clock", ["08:05: 46.00000000", "08: 05: 46", " 8: 5:46.0", "8:5:46"])
def test_spaces_in_a_time_of_day(clock):
    assert iso(parse_dates([f"14 Mar 2026 {clock}"], None, None)[0]) == "2026-03-14T08:05:46Z"


def test_a_space_before_the_seconds_of_an_ephemeris(tmp_path):
    for at in range(2):
        (tmp_path / f"{at}.e").write_text(samples.stk(at).replace("06:00:00.000", "06:00: 46.00000000"))
    network = gpusa.load(tmp_path)
    assert network.satellites == 2 and iso(unwrapped(network).start) == "2026-04-27T06:00:46Z"


@pytest.mark.parametrize(("system", "start"), [("GLO", "06:00:00"), ("UTC", "06:00:00"), ("GPS", "05:59:42")])
def test_sp3s_glonass_time_has_the_hours_of_utc(system, start, tmp_path):
    lines = ["#dP2026  4 27  6  0  0.00000000", f"%c R  cc {system}"]
    for minute in range(10):
        lines.append(f"*  2026  4 27  6 {minute:2}  0.00000000")
        points = true_positions([60 * minute])[0, :2]
        lines += [f"PR0{at + 1}" + "".join(f"{value:14.6f}" for value in point) for at, point in enumerate(points)]
    assert iso(source(tmp_path, "\n".join([*lines, "EOF"])).start) == f"2026-04-27T{start}Z"
