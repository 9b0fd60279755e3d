from pathlib import Path

import numpy as np
import pytest

import gpusa

RING = "walker:0:12/1/0@800"
AROUND = [(a, (a + 1) % 12) for a in range(12)]


def test_our_own_plan_scores_as_it_did(cli):
    ours = cli("run iridium --slices 3 --steps 300 --out run --json").json
    theirs = cli("evaluate iridium run/links.csv --out checked --json").json
    assert theirs["valid"] and all(
        theirs[name] == ours[name] for name in ("slices", "mean_ratio", "mean_hops", "steadiness")
    )
    assert (
        ours["baselines"].keys() == theirs["baselines"].keys()
        and ours["baselines"]["grid"] == theirs["baselines"]["grid"]
    )
    assert "all kept" in Path(cli("report checked").stdout.strip()).read_text("utf-8")


@pytest.mark.parametrize(
    ("links", "options", "words"),
    [
        ([*AROUND, (0, 6)], {}, "1 links are not visible: walker-0-0 (#0) to walker-0-6 (#6)"),
        (AROUND, {"max_degree": 1}, "12 satellites have more links than terminals"),
        (AROUND, {"max_links": 11}, "over the budget of 11"),
        (AROUND[2:], {}, "not connected"),
        (AROUND[1:], {"min_connectivity": 2}, "edge connectivity is 1"),
        (AROUND, {"out_of_service": "4"}, "2 links use satellites that are out of service"),
        ([AROUND[1:], AROUND[:-1]], {"max_changes": 0}, "slice 1: 1 new links"),
    ],
)
def test_broken_limits_are_listed(links, options, words):
    summary = gpusa.evaluate(RING, links, slices=2, **options).summary
    assert not summary["valid"] and any(words in each for each in summary["violations"])


def test_a_broken_limit_gives_status_3_and_a_wrong_file_2(cli):
    Path("isls.txt").write_text("".join(f"{a} {b}\n" for a, b in AROUND[2:]))
    assert cli(f"evaluate {RING} isls.txt --slices 1 --json", status=3).json["mean_delay_ms"] is None
    assert "not connected" in cli(f"evaluate {RING} isls.txt --slices 1", status=3).stdout
    Path("isls.txt").write_text("0 1\n1 12\n")
    assert "isls.txt, line 2: there is no satellite '12'" in cli(f"evaluate {RING} isls.txt", status=2).stderr


def test_the_known_optimum_for_72_satellites(data, tmp_path):
    np.save(tmp_path / "all.npy", np.ones((72, 72)))
    summary = gpusa.evaluate(tmp_path / "all.npy", data / "n72d4.edges", objective="hops", max_links="2n").summary
    assert summary["valid"] and summary["bound_ratio"] <= summary["mean_hops"] == pytest.approx(7632 / 2556)
