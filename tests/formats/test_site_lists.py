"""Three towns, in each of the ways that maps and databases write them."""

import io
import json
import re
import zipfile

import numpy as np
import pytest
from openpyxl import Workbook

import gpusa
from gpusa.formats import memory
from gpusa.formats.inputs.roster import Roster
from gpusa.formats.inputs.traffic import read_traffic
from tests.formats.own_files import saved, zipped
from tests.formats.reading import places, said, side_files
from tests.formats.samples import table
from tests.formats.test_saved_variants import garbled

TOWNS = [("Kelby", 52.125, 4.375, 600), ("Orrin Bay", -33.125, 118.875, 300), ("Vasto", 35.125, -137.25, 100)]
NAMES, PLACES = tuple(each[0] for each in TOWNS), np.array([each[1:3] for each in TOWNS])
PLAIN = table(["name", "latitude", "longitude", "weight"], TOWNS)
VIEW = "<LookAt><longitude>8</longitude><latitude>21</latitude><range>9000</range></LookAt>"
LINE = {"type": "LineString", "coordinates": [[0, 1], [2, 3]]}


def each(form):
    return [form(*town) for town in TOWNS]


def point(latitude, longitude):
    return {"type": "Point", "coordinates": [longitude, latitude, 12]}


def feature(name, latitude, longitude, people, **more):
    return {
        "type": "Feature",
        "properties": {"name": name, "pop_max": people, **more},
        "geometry": point(latitude, longitude),
    }


def geojson(features):
    return json.dumps({"type": "FeatureCollection", "name": "towns", "features": features}, indent=1)


def kml(data='<Data name="population"><value>{}</value></Data>', more=""):
    marks = each(
        lambda name, lat, lon, people: (
            f"<Placemark id='p{people}'><name>{name}</name><visibility>1</visibility>{VIEW}\n"
            f"<description><![CDATA[<html>x</html>]]></description><ExtendedData>{data.format(people)}</ExtendedData>"
            f"<Point><coordinates>\n {lon},{lat},0\n</coordinates></Point></Placemark>\n"
        )
    )
    folders = f"<Folder><name>North</name>{marks[0]}</Folder><Folder>{marks[1]}{marks[2]}{more}</Folder>"
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>All</name>{VIEW}\n{folders}</Document></kml>'


def xml(form):
    return f"<sites>{''.join(each(form.format))}</sites>"


def workbook_that_understates_its_size():
    book = Workbook()
    for row in [("name", "latitude", "longitude", "weight"), *TOWNS]:
        book.active.append(row)
    with zipfile.ZipFile(io.BytesIO(saved(book.save))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert b'ref="A1:D4"' in parts["xl/worksheets/sheet1.xml"]
    return zipped({name: part.replace(b'ref="A1:D4"', b'ref="A1:C3"') for name, part in parts.items()})


KEYED = {name: {"lat": lat, "lon": lon, "weight": people} for name, lat, lon, people in TOWNS}
FORMS = {
    "GeoJSON": lambda: geojson(each(feature)),
    "GeoJSON with the place twice": lambda: geojson(each(lambda *town: feature(*town, lat=1, lon=2))),
    "a feature on each line": lambda: "\n".join(map(json.dumps, each(feature))),
    "nested coordinates": lambda: json.dumps(
        each(
            lambda name, lat, lon, people: {"name": name, "population": people, "coordinates": {"lon": lon, "lat": lat}}
        )
    ),
    "nested twice": lambda: json.dumps(
        each(lambda name, lat, lon, n: {"name": name, "users": n, "geometry": {"location": {"lat": lat, "lng": lon}}})
    ),
    "a point in a record": lambda: json.dumps(
        each(lambda name, lat, lon, people: {"city": name, "pop": people, "where": point(lat, lon)})
    ),
    "names as keys": lambda: json.dumps({"version": 2, "stations": KEYED}),
    "with comments": lambda: "// Ours\n" + json.dumps(KEYED, indent=1).replace("600\n", "600, // of 2020\n"),
    "a part of a file": lambda: json.dumps({"stations": KEYED})[1:-1] + ",",
    "names as keys, and nested": lambda: json.dumps(
        {name: {"weight": people, "position": {"lat": lat, "lon": lon}} for name, lat, lon, people in TOWNS}
    ),
    "KML": kml,
    "KML with a schema": lambda: kml('<SchemaData schemaUrl="#s"><SimpleData name="pop">{}</SimpleData></SchemaData>'),
    "KMZ": lambda: zipped({"doc.kml": kml(), "files/icon.gif": "GIF89a"}),
    "attributes": lambda: xml('<wpt lat="{1}" lon="{2}"><name>{0}</name><population>{3}</population></wpt>'),
    "nested XML": lambda: xml("<s><name>{}</name><at><lat>{}</lat><lon>{}</lon></at><weight>{}</weight></s>"),
    "a workbook that understates its size": workbook_that_understates_its_size,
}


@pytest.mark.parametrize("form", FORMS)
def test_as_traffic_and_as_gateways(form, tmp_path):
    inputs = side_files(tmp_path, traffic=FORMS[form]())
    assert (inputs.traffic.names, inputs.warnings) == (NAMES, ())
    assert places(inputs.traffic) == pytest.approx(PLACES) and inputs.traffic.weights == pytest.approx([0.6, 0.3, 0.1])
    both = side_files(tmp_path, traffic=PLAIN, gateways=FORMS[form]()).traffic
    assert (both.gateways, both.names[3:]) == (3, NAMES) and places(both)[3:] == pytest.approx(PLACES)


@pytest.mark.parametrize("row", ["{1} {2} 0.0", "{1},{2}", "{at};{1};{2};40", "{0},{1},{2}"])
def test_sites_without_a_header(row, tmp_path):
    text = "\n".join(row.format(*town, at=at) for at, town in enumerate(TOWNS))
    inputs = side_files(tmp_path, traffic=PLAIN, gateways=text)
    assert places(inputs.traffic)[3:] == pytest.approx(PLACES) and ("no header" in said(inputs)) == ("{0}" not in row)
    assert places(side_files(tmp_path, traffic=text).traffic) == pytest.approx(PLACES)


def test_a_single_gateway_keeps_its_own_name(tmp_path):
    for one in (geojson([feature(*TOWNS[0])]), json.dumps({"version": 2, "stations": {"Kelby": KEYED["Kelby"]}})):
        assert side_files(tmp_path, traffic=PLAIN, gateways=one).traffic.names[3:] == ("Kelby",)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (geojson(each(lambda *town: feature(*town, gdp=7))), "the field 'gdp' holds numbers"),
        (xml("<s><lat>{1}</lat><lon>{2}</lon><people>{3}</people></s>"), "the field 'people' holds numbers"),
        (
            json.dumps(each(lambda _, lat, lon, people: {"lat": lat, "lon": lon, "country": {"population": people}})),
            "'country.population' holds numbers",
        ),
        (
            geojson([*each(feature), {"type": "Feature", "properties": {"name": "Cable"}, "geometry": LINE}]),
            "'Cable' on",
        ),
        (kml(more="<Placemark><name>Cable</name><LineString/></Placemark>"), "no single point.*'Cable' on line"),
        (json.dumps(KEYED | {"Nowhere": {"weight": 5}}), "no single point.*'Nowhere'"),
        (json.dumps({"center": {"lat": 1, "lng": 2}, "sites": KEYED}), "own view.*'center'"),
        (json.dumps({"lat": 1, "lng": 2, "sites": KEYED}), "own view"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_passed_over_is_named(text, warning, tmp_path):
    inputs = side_files(tmp_path, traffic=text)
    assert places(inputs.traffic) == pytest.approx(PLACES) and re.search(warning, said(inputs))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(KEYED | {"Half": {"lat": 5, "weight": 1}}, indent=1), "line 17: longitude is empty"),
        (json.dumps({name: place for name, *place in TOWNS}), "holds no sites"),
        (geojson([feature("A", 5e6, 4e5, 1), feature("B", 6e6, 5e5, 1)]), "line 5: latitude must be between"),
        (geojson(each(feature))[:-30], "cut-off JSON"),
        (kml()[:-30], "cut-off XML"),
        ('{"a":' * 200 + "1" + "}" * 200, "nested too deeply"),
        ("<a>" * 200 + "</a>" * 200, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_named(text, message, tmp_path):
    with pytest.raises(gpusa.InputError, match=message):
        side_files(tmp_path, traffic=text)


def test_accents_match_however_they_are_composed(tmp_path):
    towns = PLAIN.replace("Kelby", "Ke\u0301lby")
    assert side_files(tmp_path, traffic=towns, site_pairs="a,b\nK\u00e9lby,Vasto\n").traffic.listed.sites.tolist() == [
        [0, 2]
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["GeoJSON", "nested twice", "a part of a file", "KML", "nested XML"])
def test_damage_gives_sites_or_a_clear_error(form, tmp_path):
    random, refusals = np.random.default_rng(len(form)), 0
    for content in (each for _ in range(8) for each in garbled(FORMS[form]().encode(), random)):
        try:
            side_files(tmp_path, traffic=content)
        except gpusa.InputError as error:
            assert str(tmp_path) in str(error)
            refusals += 1
    assert refusals > 10


@pytest.mark.parametrize("ids", [(1, 2, 3), (2, 0, 1), ("K", "O", "V")], ids=str)
def test_a_field_named_id_does_not_change_which_sites_a_number_means(ids, tmp_path):
    records = [
        {"id": own, "name": name, "lat": lat, "lon": lon} for own, (name, lat, lon, _) in zip(ids, TOWNS, strict=True)
    ]
    elements = "".join(
        "<s><id>{id}</id><name>{name}</name><lat>{lat}</lat><lon>{lon}</lon></s>".format(**each) for each in records
    )
    for text in (json.dumps(records), f"<sites>{elements}</sites>"):
        inputs = side_files(tmp_path, traffic=text, site_pairs="a,b\n1,2\n")
        assert [inputs.traffic.names[site] for site in inputs.traffic.listed.sites[0]] == ["Orrin Bay", "Vasto"]
        assert ("'id' holds numbers" in said(inputs)) == ("K" not in ids)


def test_a_carriage_return_in_a_name_splits_no_row(tmp_path):
    header, rows = ("name", "latitude", "longitude", "weight"), [("Kel\rby", *TOWNS[0][1:]), *TOWNS[1:]]
    book = Workbook()
    for row in (header, ("Kel@by", *TOWNS[0][1:]), *TOWNS[1:]):
        book.active.append(row)
    with zipfile.ZipFile(io.BytesIO(saved(book.save))) as archive:  # XML keeps that character only as a reference
        workbook = zipped({name: archive.read(name).replace(b"Kel@by", b"Kel&#13;by") for name in archive.namelist()})
    mapping, frame = (
        {name: place for name, *place in rows},
        pytest.importorskip("pandas").DataFrame(rows, columns=header),
    )
    roster = Roster(["only"])
    for sites in (
        side_files(tmp_path, traffic=workbook).traffic,
        *(read_traffic(memory.traffic_table(each, "traffic", roster), roster, False) for each in (mapping, frame)),
    ):
        assert sites.names == ("Kel\nby", *NAMES[1:]) and places(sites) == pytest.approx(PLACES)
