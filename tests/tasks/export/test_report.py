"""report.html in a real browser. These skip where there is none."""

import io

import numpy as np
import pypdf
import pytest

from tasks.export.report.charts import thinned
from tasks.storage.result_tables import TIERS
from tests.files import PLAIN


@pytest.fixture
def open_report(browser):
    """After the test, the page must have logged nothing, and asked for nothing but itself."""
    page, noise = browser.new_page(offline=True), []
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", noise.append)
    page.on("dialog", noise.append)
    page.on("request", lambda request: request.url.endswith("report.html") or noise.append(request.url))

    def open_it(ran):
        assert ran.status == 0, ran.err
        page.goto((ran.folder / "report.html").as_uri())
        return page

    yield open_it
    page.close()
    assert noise == []


@pytest.mark.slow
def test_the_report_draws_sorts_filters_and_prints(open_report, relcore, tmp_path):
    relcore("example", tmp_path, "--defects", 45)
    ran = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "out", "--direct")
    page, ranking = open_report(ran), ran.table("ranking")
    assert page.inner_text("h1") in ran.out
    assert page.locator("h2").all_inner_texts()[-2:] == ["Doubts about the data", "Assumptions"]
    assert page.locator(".chart").count() == page.locator(".chart:has(.main-svg .trace)").count() > 20
    assert page.locator("#lines .tall .scatterlayer .point").count() == 2 * len(ranking) + 45
    assert "default" in page.locator("#assumptions tr", has_text="Burst model").inner_text()

    def shown():
        return [int(cell) for cell in page.locator("#ranking tbody tr:visible td:first-child").all_inner_texts()]

    assert shown() == ranking["rank"].tolist()
    page.locator("#ranking th", has_text="Burst").first.click()
    assert shown() == ranking.sort_values("annual_burst")["rank"].tolist()
    page.fill("#ranking input", "COAST")
    assert set(shown()) == set(ranking.query("line == 'coast'")["rank"])
    page.select_option("#ranking select", "broadly acceptable")
    assert set(shown()) == set(ranking.query("line == 'coast' and alarp_band == 'broadly acceptable'")["rank"])
    assert page.pdf().startswith(b"%PDF")


def test_the_report_is_in_the_users_units_and_their_text_stays_text(open_report, assess):
    names = ["</script><script>alert(1)</script>", "<img src=x onerror=alert(1)>", "<b>%{x}&amp;</b>"]
    rows = [f"{name},{1000 * i + 1000},0.344,50,12" for i, name in enumerate(names)]
    page = open_report(
        assess(rows, line='pressure_unit = "psi"', heading="joint,distance_ft,wall_in,depth_pct,length_in")
    )
    assert page.locator("#ranking tbody td.text:nth-child(2)").all_inner_texts() == names
    assert page.locator("img, td b, h3 b, p b b").count() == 0
    assert "at 1,000 ft" in page.inner_text("#joint-1") and "its MAOP 1,015" in page.inner_text("#joint-1")
    page.evaluate("Plotly.Fx.hover(document.querySelector('#lines .chart.tall'), [{ curveNumber: 0, pointNumber: 2 }])")
    assert names[2] in page.text_content("#lines .hovertext")


def test_a_report_with_nothing_to_rank(open_report, assess):
    assert open_report(assess(["1,0,9,,,"])).inner_text("h1") == "No metal loss is left to assess."


def test_thinning_keeps_the_worst_of_every_stretch():
    position, depth, erf = np.random.default_rng(0).random((3, 100_000))
    rows = thinned(position, depth, erf, most=1000)
    assert len(rows) <= 1002 and {depth.argmax(), erf.argmax()} <= set(rows)
    assert np.diff(position[rows]).max() < 0.004


@pytest.mark.slow
def test_the_report_shows_alignment_depths_and_growth_of_repeat_runs(open_report, relcore, tmp_path):
    relcore("example", tmp_path, "--defects", 240, "--runs", 2)
    ran = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "out", "--direct", "--verify", "none")
    page, defects = open_report(ran), ran.table("defects")
    assert page.locator("#growth .chart:has(.main-svg .trace)").count() == 9
    assert page.locator("#growth .scatterlayer .point").count() == len(defects) + defects["matched_row"].notna().sum()
    assert "cannot tell a newer tool" in page.inner_text("#growth") and "Growth is estimated" in page.inner_text(
        "#verdict"
    )


def test_the_unity_plot_has_every_dig(open_report, assess, tmp_path):
    (tmp_path / "digs.csv").write_text("source_row,depth_mm\n2,4.6\n3,3.1\n4,2.5\n")
    page = open_report(assess([f"{i},{20 * i},10,3,100,30" for i in range(5)], run='field_measurements = "digs.csv"'))
    page.locator("#reality .chart").scroll_into_view_if_needed()
    page.wait_for_selector("#reality .point")
    assert page.locator("#reality .scatterlayer .point").count() == 3 and "Level 2" in page.inner_text("#reality")


@pytest.mark.slow
def test_the_first_screen_is_the_programme_and_a_late_row_opens_its_joint(open_report, assess):
    rows = [f"{i},{100 * i},9,{7.5 - i / 10:.1f},60,20,50.{i:03},8" for i in range(40)]
    ran = assess(rows, "[plan]\ndigs_per_year = 5", 'rules = "49-cfr-195"', heading=f"{PLAIN},latitude,longitude")
    page, digs = open_report(ran), ran.table("digs")
    assert page.locator("#this-year tbody tr").first.bounding_box()["y"] < page.viewport_size["height"] - 100
    assert page.locator(".tier b").all_inner_texts() == [str((digs["tier"] == tier).sum()) for tier in TIERS]
    assert page.locator("#route .point").count() == len(digs)
    page.click("#ranking .note button")
    page.locator("#ranking tbody tr").nth(34).click()
    assert (
        page.inner_text("dialog h3").startswith("35. Joint 34")
        and page.locator("dialog .chart:has(.trace)").count() == 3
    )


def test_each_dig_sheet_prints_on_one_page_and_one_can_be_printed_alone(browser, assess):
    depths = [7.5, 6.5, 5.5, 4.5, *[1] * 26]
    rows = [f"{i // 30},{i * 0.4 + i // 30 * 60:.1f},9,{depths[i % 30]},300,40,{i * 37 % 360},50,8" for i in range(180)]
    ran = assess(rows, line='rules = "49-cfr-192"\nclass_location = 1', heading=f"{PLAIN},clock_deg,latitude,longitude")
    page = browser.new_page(offline=True)
    page.goto((ran.folder / "dig-sheets.html").as_uri())
    for paper in ("A4", "Letter"):
        assert len(pypdf.PdfReader(io.BytesIO(page.pdf(format=paper))).pages) == len(ran.table("digs")) > 1
    page.click("#dig-2 .alone")
    (alone,) = pypdf.PdfReader(io.BytesIO(page.pdf())).pages
    assert "Dig 2" in alone.extract_text()
    page.close()
