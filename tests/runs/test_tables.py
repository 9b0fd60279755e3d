"""Users' text stays text in every table."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

from gpusa.runs.files import dump_csv

BREAKS = ["\r", "\n", "\r\n", ",", ";", "\t", '",', "\u2028"]


@pytest.mark.parametrize("between", BREAKS)
def test_no_part_of_a_text_begins_a_cell(between):
    name, file = f"A{between}=1+1", io.StringIO()
    dump_csv(file, ("index", name), [(0, name)])
    assert list(csv.reader(io.StringIO(file.getvalue(), newline=""))) == [["index", name], ["0", name]]
    outside_quotes = "".join(file.getvalue().split('"')[::2])  # where a spreadsheet may split at anything
    assert outside_quotes == "index,\n0,\n"


def test_formulas_become_text_and_numbers_stay_numbers():
    file = io.StringIO()
    dump_csv(file, ["=a"], [["+1", " =1", "\n@a", "-x", "a-b", -1, np.float64(-0.5), None, True]])
    assert file.getvalue() == "'=a\n'+1,' =1,\"'\n@a\",'-x,a-b,-1,-0.5,,True\n"


def test_a_name_with_a_carriage_return_keeps_its_row(cli):
    names = ["A\r=1+1", *"BCDEFGH"]
    orbit = {"EPOCH": "2021-01-01T00:00:00", "MEAN_MOTION": 5, "ECCENTRICITY": 0.0001, "INCLINATION": 55}
    orbit |= {"RA_OF_ASC_NODE": 0, "ARG_OF_PERICENTER": 0}
    ring = [orbit | {"OBJECT_NAME": name, "MEAN_ANOMALY": 45 * place} for place, name in enumerate(names)]
    Path("ring.json").write_text(json.dumps(ring))
    cli("run ring.json --slices 1 --steps 0 --out run")
    cli("export run --format schedule")
    for path, column in (("run/satellites.csv", "name"), ("run/export/schedule.csv", "partner_name")):
        with open(path, newline="", encoding="utf-8") as file:
            assert {row[column] for row in csv.DictReader(file)} == set(names)
