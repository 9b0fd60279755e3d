import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.formats import samples
from tests.helpers import tiny_matrix

HOSTILE = "<script>window.hacked=1</script><!--"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        path = shutil.which("chromium") or shutil.which("google-chrome") or driver.chromium.executable_path
        if not Path(path).exists():
            pytest.skip("Chromium is not installed: run .venv/bin/playwright install chromium")
        chromium = driver.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture
def show(browser, cli):
    """Opens a folder's report without a network, and checks at the end that it asked for nothing and logged nothing."""
    page, complaints = browser.new_context(offline=True).new_page(), []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: request.url.startswith(("data:", "file:")) or complaints.append(request.url))

    def open_report(folder):
        page.goto(Path(cli(f"report {folder}").stdout.strip()).resolve().as_uri())
        assert all(image.evaluate("image => image.naturalWidth") for image in page.locator("img").all())
        return page

    yield open_report
    assert complaints == []


def picture(page):
    return page.locator("canvas").evaluate("canvas => canvas.toDataURL()")


@pytest.mark.slow
def test_the_slider_changes_the_links_and_names_stay_text(show, cli):
    import gpusa

    names = [HOSTILE, *"BCDEFGHIJKL"]
    Path("<img src=x>.tle").write_text(samples.tle(names))
    cli("run --slices 4 --slice-seconds 900 --steps 100 --out run", "<img src=x>.tle")
    page, plan, pictures = show("run"), gpusa.open_run("run"), set()
    for index in range(4):
        page.locator("#slider").fill(str(index))
        for satellite in (0, next(iter(plan.graph(index)[0]))):
            page.select_option("#satellite", str(satellite))
            expected = ", ".join(names[other] for other in sorted(plan.graph(index)[satellite]))
            assert page.inner_text("#picked") == f"linked to {expected}"
        pictures.add(picture(page))
    page.locator("canvas").drag_to(page.locator("h1"))
    assert len(pictures | {picture(page)}) == 5 and page.locator("img").count() == 7
    assert "<img src=x>.tle" in page.inner_text("h1") and page.locator("body").evaluate("() => window.hacked") is None


@pytest.mark.slow
def test_a_source_without_positions(show, cli):
    np.save("km.npy", tiny_matrix(0))
    cli("run km.npy --steps 0 --out run")
    assert "10 links" in show("run").inner_text("#status")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lists", "charts"), [("--delta 1.1,1.5 --cooling 0.9,0.99", 4), ("--steps 0,9 --move swap,flow --chains 1,2", 5)]
)
def test_a_sweep(lists, charts, show, cli):
    cli(f"sweep {samples.SHELL} --slices 2 {lists} --seeds 2 --workers 1 --out sweep")
    page = show("sweep")
    assert page.locator("img").count() == charts and "cells are done" in page.inner_text("ul")


@pytest.mark.parametrize(("kind", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_charts_as_files(kind, magic, cli):
    cli(f"run {samples.SHELL} --slices 2 --steps 100 --out run")
    cli(f"report run --charts {kind}")
    assert [path.read_bytes().startswith(magic) for path in Path("run/charts").iterdir()] == [True] * 8
    assert Path(f"run/charts/map.{kind}").exists()


@pytest.mark.slow
def test_sites_routes_and_colours(show, cli):
    import gpusa

    Path("sites.csv").write_text(samples.SIDE_FILES["traffic"].replace("Oslo", HOSTILE))
    terms = "--traffic sites.csv --attach visible --link-gbps 1 --terminal-sectors 0:90,90:90,180:90,270:90"
    cli(f"run walker:60:30/5/1@3000 --slices 3 --steps 300 --min-elevation-deg 5 {terms} --out run")
    page, plan, pictures = show("run"), gpusa.open_run("run"), set()
    assert {"Delay between sites", "Stretch between sites", "Throughput"} < {
        *page.locator("img").evaluate_all("all => all.map(each => each.alt)")
    }
    assert page.locator("img[alt^='The partners of']").count() == 1 and "Natural Earth" in page.inner_text(".globe")
    page.locator("#slider").fill("2")
    for projection in ("globe", "map"):
        page.select_option("#projection", projection)
        for colour in ("new", "length", "age", "load"):
            page.select_option("#colour", colour)
            pictures.add(picture(page))
    assert len(pictures) == 8 and "% of demand" in page.inner_text("#legend")
    box = page.locator("canvas").bounding_box()
    for latitude, longitude in ((-12.05, -77.04), (18.52, 73.86)):
        page.locator("canvas").click(
            position={"x": box["width"] * (0.5 + longitude / 360), "y": box["height"] * (0.5 - latitude / 180)}
        )
    expected = plan.path("Lima", "Pune")[2]
    assert f"Route: {expected['rtt_ms'] / 2:.2f} ms one way in {expected['hops']} hops" in page.inner_text("#picked")
    assert "takes 56.16 ms" in page.inner_text("#picked")  # 151.23° of a great circle, or 16,835 km
    assert page.locator("body").evaluate("() => window.hacked") is None


@pytest.mark.slow
def test_the_pages_own_loads_are_those_of_uniform_traffic(show, cli):
    import networkx as nx

    import gpusa

    np.save("km.npy", tiny_matrix(2, 9))
    cli("run km.npy --steps 50 --out run")
    page = show("run")
    page.select_option("#colour", "load")
    busiest = max(nx.edge_betweenness_centrality(gpusa.open_run("run").graph(0), weight="km").values())
    shown = page.inner_text("#legend").rpartition(" to ")[2].removesuffix("% of uniform traffic")
    assert float(shown) == pytest.approx(50 * busiest, abs=0.501)


@pytest.mark.slow
def test_runs_side_by_side(show, cli):
    for name, options in (("free", ""), ("<b>$kept", "--static --objective hops")):
        cli(f"run {samples.SHELL} --slices 3 --steps 100 {options} --out {name}")
    page = show("free <b>$kept")
    assert page.locator(".results th").all_inner_texts()[1:4] == ["free", "<b>$kept", "+Grid = best motif"]
    assert "differ in objective" in page.inner_text(".warning") and "the mean delay is" in page.inner_text(".verdict")
    assert page.locator(".charts img").count() == 6 and page.locator(".maps img").count() == 2


@pytest.mark.slow
def test_the_worst_failures_are_ranked_and_shown_on_the_globe(show, cli):
    Path("sites.csv").write_text(samples.SIDE_FILES["traffic"])
    Path("gateways.csv").write_text("name,lat,lon\nGate,20,30\n")
    terms = "--traffic sites.csv --gateways gateways.csv --attach visible --min-elevation-deg 5 --failures"
    worst = cli(f"run walker:60:30/5/1@3000 --slices 3 --steps 300 {terms} --out run --json").json
    page, worst = show("run"), worst["worst_satellite_failure"]
    ranked = page.locator("tr[data-kind=satellite]")
    assert ranked.count() == page.locator("tr[data-kind=link]").count() == 10
    assert ranked.first.locator("td").all_inner_texts()[1:3] == [worst["name"], str(worst["slice"])]
    assert "gateway" in page.inner_text("#legend") and page.locator(".verdict").bounding_box()["y"] < 100
    ranked.first.click()
    assert page.inner_text("#status").startswith(f"Slice {worst['slice']},")
    assert page.input_value("#satellite") == str(worst["satellite"])
    marked = picture(page)
    page.uncheck("#failures")
    assert picture(page) != marked and "worst to lose" not in page.inner_text("#legend")
