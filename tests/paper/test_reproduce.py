import json
from pathlib import Path

import pytest

from gpusa.paper.write_up import verdict


@pytest.mark.slow
def test_the_quick_mode_sets_every_table_beside_the_papers(cli):
    text = cli("reproduce --quick --out paper").stdout
    for published in (
        "1.6038",
        "1.6456",
        "2,151 in 75.6 s (3)",
        "9,092 in 2.0 s (4)",
        "1.1533",
        "(6)",
        "(7)",
        "295,100",
    ):
        assert published in text
    assert "δ of 1.037 is out of reach" in text and text == Path("paper/tables.md").read_text("utf-8")
    assert Path("paper/figure7.png").read_bytes().startswith(b"\x89PNG")
    iridium = json.loads(Path("paper/results.json").read_text())["cases"][0]["results"]
    ratios = [iridium["none"][method]["mean_ratio"]["mean"] for method in ("default", "plain", "initial")]
    assert ratios == sorted(ratios) and iridium["none"]["plain"]["steps"]["mean"] == 3 * 3000


@pytest.mark.parametrize(("more", "word"), [(20, "holds"), (11, "unclear"), (5, "reversed")])
def test_a_verdict_needs_a_clear_difference(more, word):
    assert verdict({"mean": 10, "margin": 1}, {"mean": more, "margin": 1}).startswith(word)
