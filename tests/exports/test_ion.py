"""The rules by which ION 4.1.3 passes over a contact."""

import re
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pytest

import gpusa
from gpusa.exports.contacts import TimedContact
from gpusa.exports.ion import kept_apart
from tests.formats import samples
from tests.helpers import all_links

RUN = f"run {samples.SHELL} --steps 50 --out run"


def assert_ion_keeps_all(contacts):
    """Each is (start, stop, node, node, rate). ION takes both of its times to lie within a contact."""
    by_nodes = defaultdict(list)
    for start, stop, a, b, rate in contacts:
        assert start < stop and rate > 0
        by_nodes[a, b].append(set(range(start, stop + 1)))
    assert not any(one & other for spans in by_nodes.values() for one, other in combinations(spans, 2))


def test_a_change_of_rate_costs_a_second_and_no_contact(cli):
    Path("rates.csv").write_text("km,gbps\n" + "".join(f"{km},{30000 / km:.3f}\n" for km in range(1000, 40001, 500)))
    cli(f"{RUN} --slices 6 --slice-seconds 300 --link-rates rates.csv")
    result = cli("export run --format ion")
    found = re.findall(r"^a contact \+(\d+) \+(\d+) (\d+) (\d+) (\d+)$", Path(result.stdout.strip()).read_text(), re.M)
    contacts = [tuple(map(int, each)) for each in found]
    assert_ion_keeps_all(contacts)
    starts = {(start, a, b) for start, _, a, b, _ in contacts}
    assert all(stop % 300 == 0 or (stop + 1, a, b) in starts for _, stop, a, b, _ in contacts)
    for index, links in enumerate(all_links(gpusa.open_run("run"))):
        whole = [(a, b) for start, stop, a, b, _ in contacts if start <= 300 * index and 300 * index + 299 <= stop]
        assert sorted([a - 1, b - 1] for a, b in whole if a < b) == links
    assert "a second's gap" in result.stderr and "gap" not in cli("export run --format ion --rate-mbps 8").stderr


@pytest.mark.parametrize("seed", range(5))
def test_contacts_of_a_second_are_merged_and_promise_no_more_than_the_plan(seed):
    random, planned, rates = np.random.default_rng(seed), [], {}
    for b in (2, 3):
        edges = np.cumsum(random.integers(1, 4, 40)).tolist()
        for start, stop in pairwise(edges):
            if random.random() < 0.8:
                planned.append(TimedContact(start, stop, 1, b, 1, float(random.integers(1, 100))))
                rates |= {(b, second): planned[-1].bits_per_second for second in range(start, stop)}
    kept = kept_apart(sorted(planned))
    assert_ion_keeps_all([(*each[:4], each.bits_per_second) for each in kept])
    up = {(each.b, second): each.bits_per_second for each in kept for second in range(each.start, each.stop)}
    assert all(rate <= rates[when] for when, rate in up.items())
    assert all((b, second - 1) in up and (b, second + 1) in up for b, second in rates.keys() - up.keys())


def test_contacts_without_a_rate_are_left_out_and_counted(cli):
    Path("rates.csv").write_text("km,gbps\n1,1e-9\n40000,1e-9\n")
    cli(f"{RUN} --slices 1 --link-rates rates.csv")
    result = cli("export run --format ion")
    assert f"{2 * len(gpusa.open_run('run').links(0))} contacts with less than a byte" in result.stderr
    assert "a contact" not in Path(result.stdout.strip()).read_text()


@pytest.mark.parametrize(("hours_ago", "words"), [(100, "every contact lies in"), (5, "contacts lie in"), (-100, "")])
def test_dated_contacts_in_the_past_get_a_warning(hours_ago, words, cli):
    start = datetime.now(UTC) - timedelta(hours=hours_ago)
    cli(f"{RUN} --slices 10 --slice-seconds 3600 --paper --start {start:%Y-%m-%dT%H:%M}")
    said = cli("export run --format ion --dated").stderr
    assert f"{words} the past" in said if words else "past" not in said
    assert "past" not in cli("export run --format ion").stderr


def test_dates_that_ion_cannot_hold_are_refused(cli):
    cli(f"{RUN} --slices 2 --start 2038-01-19T03:13")
    assert "19 January 2038" in cli("export run --format ion --dated", status=2).stderr
    cli("export run --format ion")
