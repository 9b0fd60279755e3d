"""A file as people save it gives the same result as a clean one; a damaged one gives a result or a clear error."""

import re

import numpy as np
import pytest

import gpusa
from gpusa.formats.dates import parse_dates
from gpusa.formats.inputs.link_lists import read_topologies
from gpusa.formats.inputs.roster import Roster
from gpusa.formats.text import read_document
from gpusa.scenario.inputs import read_inputs
from gpusa.scenario.loading import load_network
from gpusa.scenario.network import slice_of, track_of
from gpusa.settings import ProblemOptions, SourceOptions
from gpusa.sweeps.grid import read_sweep_file
from tests.formats import samples

FILES = {name: make() for name, make in samples.SOURCES.items()} | samples.SIDE_FILES
FILES |= {
    "links": "slice,a,b\n0,0,1\n0,1,2\n1,0,2\n1,3,4\n",
    "sweep": 'sources = ["iridium"]\ndelta = [1.3, 1.4]\nseeds = 2\n',
}
TABLES = ["omm_csv", "positions", "visible_links", "links", *samples.SIDE_FILES]


def meaning(name, content, tmp_path):
    path = tmp_path / "file"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    if name == "sweep":
        return read_sweep_file(str(path))
    if name == "links":
        return [each.tolist() for each in read_topologies(read_document(str(path)), Roster("abcdef"))]
    if name in samples.SIDE_FILES:
        inputs = read_inputs(load_network([samples.SHELL], SourceOptions()), ProblemOptions(**{name: path}))
        return repr(
            [
                inputs.terminals,
                inputs.required,
                inputs.forbidden,
                inputs.traffic and (inputs.traffic.directions, inputs.traffic.weights),
            ]
        )
    network = load_network([str(path)], SourceOptions(slices=2), inspecting=True)
    return network.names, repr(track_of(network, 1)), [each.tolist() for each in slice_of(network, 1)[:2]]


def by_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


ANY_TEXT = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "non-breaking spaces": lambda text: text.replace(" ", "\u00a0"),
    "code page": lambda text: text.replace(" ", "\u00a0").encode("cp1252"),
    "trailing spaces": by_line(lambda line: line + "  "),
    "blank lines": by_line(lambda line: line + "\n"),
    "a fence of Markdown": lambda text: f"```text\n{text}\n```\n",
    "no last line end": str.rstrip,
}
ANY_TABLE = {
    "title": lambda text: "Exported on Monday\n\n" + text,
    "header case": lambda text: text[: text.index("\n")].swapcase() + text[text.index("\n") :],
    "column order": by_line(lambda line: ",".join(line.split(",")[::-1])),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "quotes": by_line(lambda line: ",".join(f'"{cell}"' for cell in line.split(","))),
    "ids as floats": by_line(lambda line: ",".join(re.sub(r"^\d+$", r"\g<0>.0", cell) for cell in line.split(","))),
    "ids with exponents": lambda text: re.sub(r"(?m)^\d+(?=,)", lambda match: f"{int(match[0]):.18e}", text),
    "a rule under the header": lambda text: text.replace("\n", "\n---,---\n", 1),
    "empty rows": lambda text: text + ",,,\n,,,\n",
}


@pytest.mark.parametrize("name", FILES)
def test_saved_another_way(name, tmp_path):
    clean = meaning(name, FILES[name], tmp_path)
    for title, change in (ANY_TEXT | (ANY_TABLE if name in TABLES else {})).items():
        assert meaning(name, change(FILES[name]), tmp_path) == clean, title


@pytest.mark.parametrize(
    "spelling",
    [
        "2026-117T06:00:00Z",
        "27/04/2026 06:00",
        "4/27/2026 6:00:00 AM",
        "27 Apr 2026 06:00:00.000",
        "2026-04-27 08:00:00+02:00",
        "46139.25",
    ],
)
def test_date_spellings(spelling):
    assert parse_dates([spelling], None, None) == parse_dates(["2026-04-27T06:00:00"], None, None) == [830584800.0]


def test_a_row_of_totals_is_not_a_site(tmp_path):
    with pytest.raises(gpusa.InputError, match="line 5: this looks like a row of totals"):
        meaning("traffic", FILES["traffic"] + "Total,66.38,7.57,19.25\n", tmp_path)


def garbled(content, random):
    lines, place = content.splitlines(keepends=True), random.integers(len(content))
    rubbish = [
        b"",
        b"-",
        b"1e999",
        b"nan",
        b'"',
        b",",
        b";",
        b"\n",
        b"\xff",
        b"\0",
        b"9" * 30,
        b"=",
        b"<",
        b"[",
        "²".encode(),
    ]
    words = re.split(rb"([\s,]+)", content)
    words[random.integers(len(words))] = rubbish[random.integers(len(rubbish))]
    return [
        content[:place],
        content[place:],
        b"".join(lines[index] for index in random.permutation(len(lines))),
        b"".join(line for line in lines if random.random() > 0.1),
        content[:place] + random.bytes(2) + content[place + 2 :],
        content[:place] + rubbish[random.integers(len(rubbish))] + content[place:],
        b"".join(words),
    ]


@pytest.mark.thorough
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_cut_shuffled_and_garbled(name, tmp_path):
    random, refusals = np.random.default_rng(len(name)), 0
    for _ in range(30):
        for content in garbled(FILES[name].encode(), random):
            try:
                meaning(name, content, tmp_path)
            except gpusa.InputError as error:
                assert str(tmp_path) in str(error)
                refusals += 1
    assert refusals > 20
