"""A network's report as a manager uses it: at a desk, on a phone, from the keyboard and on paper."""

import io
import itertools
import math

import pypdf
import pytest

from tasks.tools.read_results import read_tables
from tests.networks import assess_network

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return assess_network(tmp_path_factory.mktemp("network"))


@pytest.fixture(scope="module")
def tables(folder):
    return read_tables(folder)


@pytest.fixture(params=[1280, 390])
def page(request, browser, folder):
    size = {"width": request.param, "height": 800}
    page = browser.new_page(offline=True, viewport=size, has_touch=request.param < 500)
    errors = []
    page.on("pageerror", errors.append)
    page.goto((folder / "report.html").as_uri())
    yield page
    page.close()
    assert errors == []


def cells(page, table):
    rows = page.locator(f"{table} tbody tr:visible")
    return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.innerText.trim()))")


def column(page, table, place):
    return [row[place] for row in cells(page, table)]


def number(text):
    return float(text.replace(",", ""))


def test_each_headline_figure_is_the_tables(page, tables):
    ranking, digs, lines = tables["ranking"], tables["digs"], tables["lines"]
    this_year = digs[digs["planned_year"] == 0]
    immediate, due = ranking["immediate_repair"].sum(), (ranking["years_to_target"] == 0).sum()
    assert page.inner_text("h1").startswith(f"{immediate} joint needs immediate repair, and {due - immediate} more")
    limit = math.floor(100 * lines["pressure_limit_mpa"].min() + 1e-6) / 100
    assert page.locator(".figure").all_inner_texts() == [
        f"{limit:.2f} MPa by the rules on line a, of 7 MPa",
        f"{len(this_year)} digs for {this_year['cost'].sum():,.0f} USD",
        f"{lines['next_inspection'].min()} on line {lines['line'][lines['years_to_inspection'].idxmin()]}",
    ]
    said = page.inner_text("#digs-answer")
    assert f"{len(digs)} digs, for {digs['cost'].sum():,.0f} USD" in said
    assert f"{digs['is_late'].sum()} of the digs are LATE" in said
    lowest = math.floor(100 * digs["interim_pressure_mpa"].min()) / 100
    assert f"the burst target needs {lowest:.2f} MPa" in page.inner_text("#pressure-answer")
    page.click("#this-year button")
    assert [(int(row[0]), number(row[-1])) for row in cells(page, "#this-year")] == [
        (dig.dig, dig.cost) for dig in this_year.itertuples()
    ]
    worst = tables["segments"].sort_values("risk_rank").head(10)
    for row, segment in zip(cells(page, "#worst-segments"), worst.itertuples(), strict=True):
        assert row[:2] == [str(segment.risk_rank), segment.line]
        expected = segment.start_m, segment.risk, segment.annual_burst, segment.digs, segment.cost
        assert list(map(number, row[2:])) == pytest.approx(expected, rel=0.05, abs=0)
    names = ["digs", "cost", "leaks_without_plan", "leaks_with_plan", "bursts_without_plan", "bursts_with_plan"]
    years = tables["years"].groupby("start_date")[names].sum()
    for row, (date, *expected) in zip(cells(page, "#years"), years.itertuples(), strict=True):
        assert row[0] == str(date) and list(map(number, row[1:7])) == pytest.approx(expected, rel=0.05, abs=0)


def test_nothing_is_hidden_without_a_sign_and_no_label_overprints(page):
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]
    page.wait_for_function(
        "() => [...document.querySelectorAll('.scroll')].every(each => each.scrollWidth > each.clientWidth + 1"
        " === getComputedStyle(each, '::before').content.includes('Scroll sideways'))"
    )
    assert page.locator("#verdict .overflows").count() == 0
    if page.viewport_size["width"] == 1280:
        box = page.locator("#worst-segments table").bounding_box()
        assert box["y"] + box["height"] <= 800
    labels = page.locator(".chart").evaluate_all(
        "charts => charts.map(chart => [...chart.querySelectorAll('text')].filter(text => text.textContent)"
        ".map(text => ({text: text.textContent, ...text.getBoundingClientRect().toJSON()})))"
    )
    for a, b in (pair for chart in labels for pair in itertools.combinations(chart, 2)):
        across = min(a["right"], b["right"]) - max(a["left"], b["left"])
        down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
        assert min(across, down) <= 3, (a["text"], b["text"])


def test_sorting_shows_its_way_and_follows_the_meaning(page, tables):
    page.click("#ranking .note button")
    heading = page.locator("#ranking th", has_text="Years")
    heading.click()
    assert "▲" in heading.evaluate("each => getComputedStyle(each, '::before').content")
    years = column(page, "#ranking", 10)
    assert years[:2] == ["repair", "due"] and years[-1] == ">8"
    heading.press("Enter")
    assert "▼" in heading.evaluate("each => getComputedStyle(each, '::before').content")
    assert column(page, "#ranking", 10) == years[::-1]
    page.locator("#ranking th", has_text="ALARP band").click()
    assert list(dict.fromkeys(column(page, "#ranking", 9))) == ["broadly acceptable", "ALARP", "intolerable"]
    page.locator("#segments th", has_text="Cost").click()
    assert list(map(number, column(page, "#segments", 7))) == sorted(tables["segments"]["cost"])


def test_a_filter_holds_after_back(page, tables):
    page.fill("#ranking input", "7")
    page.select_option("#ranking select", "intolerable")
    ranks = (
        tables["ranking"].query("joint.str.contains('7') and alarp_band == 'intolerable'")["rank"].astype(str).tolist()
    )
    assert column(page, "#ranking", 0) == ranks != []
    page.click("#this-year a")
    page.wait_for_url("**/dig-sheets.html#dig-1")
    page.go_back()
    page.wait_for_selector("#ranking .count:has-text('that match')")
    assert page.input_value("#ranking input") == "7" and column(page, "#ranking", 0) == ranks


def test_the_first_printed_page_has_the_answers_and_the_lists(page, tables):
    first, *others = (each.extract_text() for each in pypdf.PdfReader(io.BytesIO(page.pdf())).pages)
    text = " ".join(first.split())
    assert all(" ".join(each.split()) in text for each in page.locator("h1, .figure b").all_inner_texts())
    assert "The worst segments" in text and "Scroll sideways" not in "".join([first, *others])


def test_a_keyboard_reaches_the_charts_values_and_keeps_its_place(page, tables):
    assert page.locator(".chart").count() == page.locator(".chart + .values > summary").count()
    page.locator("#plan .values summary").nth(1).press("Enter")
    page.wait_for_selector("#plan .values table")
    leaks = tables["years"].groupby("year")["leaks_without_plan"].sum().tolist()
    assert list(map(number, column(page, "#plan .values table:first-child", 1))) == pytest.approx(leaks, rel=0.01)
    for summary in page.locator("main .values:not([open]) > summary").element_handles():
        summary.press("Enter")
    page.wait_for_function("() => !document.querySelector('main .values:not(:has(td))')")
    page.locator("#digs .mark summary").first.press("Enter")
    assert "Its deadline is 2021-03-01" in page.inner_text("#digs .mark")
    page.locator("#ranking .note button").press("Enter")
    assert page.evaluate("document.activeElement.cells[0].innerText") == "26"


def test_a_finger_on_a_chart_scrolls_the_page(browser, folder):
    page = browser.new_page(offline=True, viewport={"width": 390, "height": 800}, has_touch=True)
    page.goto((folder / "report.html").as_uri())
    chart = page.locator("#lines .chart.tall").first
    chart.scroll_into_view_if_needed()
    top = page.evaluate("scrollY")
    start = chart.bounding_box()["y"] + 330
    session = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 10]):
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": 180, "y": start - 15 * step}]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.wait_for_function(f"() => scrollY > {top + 100}", timeout=10_000)
    page.close()
