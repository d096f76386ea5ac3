"""The API reference, the examples of the guide to assumptions, and the site."""

import doctest
import importlib
import re
import shutil
import subprocess
import sys
from statistics import NormalDist

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from relcore.evidence.constants import CONSTANTS
from tasks.job.reading import read_job
from tests.files import LINE, PLAIN, ROOT
from tests.manual import api
from tests.manual.tutorial import table_rows

CHOOSING = (ROOT / "docs" / "choosing.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("package", api.PACKAGES)
def test_every_public_name_is_in_the_api_reference(package):
    section = api.PAGE.read_text(encoding="utf-8").split(f"\n## `{package}`\n")[1].split("\n## ")[0]
    assert set(re.findall(r"(?m)^### `(\w+)`", section)) == set(importlib.import_module(package).__all__)


def test_the_api_reference_follows_the_docstrings():
    assert api.PAGE.read_text(encoding="utf-8") == api.page(), "Run: python -m tests.manual.api"


def test_the_settings_of_the_guide_make_a_valid_job(tmp_path):
    (tmp_path / "north.csv").write_text(f"{PLAIN}\n1,1,9,3,50,20\n")
    (tmp_path / "job.toml").write_text("\n".join([LINE, *re.findall(r"```toml\n(.*?)```", CHOOSING, re.DOTALL)]))
    job = read_job(tmp_path / "job.toml")
    (line,) = job.lines
    assert (job.growth_source(line), line.runs[0].depth_tolerance, line.zones[0].safety_class) == ("job", 0.15, "high")


def test_the_reliability_indices_of_the_guide():
    indices = {float(row[0]): float(row[2]) for row in table_rows(CHOOSING) if row[0].startswith("1e-")}
    assert indices and all(beta == round(-NormalDist().inv_cdf(p), 2) for p, beta in indices.items())


def build(root, site):
    pytest.importorskip("material", reason="the site needs the `docs` extra")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", str(site)]
    return subprocess.run(command, cwd=root, capture_output=True, text=True)


def test_a_broken_link_or_anchor_fails_the_build(tmp_path):
    """.ci/run builds the real pages. This is a copy of them with four faults."""
    for name in ("docs", "deploy"):
        shutil.copytree(ROOT / name, tmp_path / name)
    (tmp_path / "data").mkdir()
    for name in ("mkdocs.yml", "README.md", "CHANGELOG.md", "data/README.md"):
        shutil.copy(ROOT / name, tmp_path / name)
    faults = {
        "README.md": "docs/lost-page.md",
        "docs/method.md": "growth.md#lost-anchor",
        "docs/speed.md": "../deploy/README.md#lost-in-a-readme",
        "docs/python.md": "../flows/lost_source.py",
    }
    for name, target in faults.items():
        with (tmp_path / name).open("a") as page:
            page.write(f"\n[A link]({target})\n")
    built = build(tmp_path, tmp_path / "site")
    warnings = "\n".join(line for line in built.stderr.splitlines() if line.startswith("WARNING"))
    assert built.returncode != 0
    assert all(re.search(r"lost[\w-]+", target)[0] in warnings for target in faults.values()), built.stderr


@pytest.mark.slow
def test_the_site_is_read_from_the_disk_and_fetches_nothing(tmp_path):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("there is no Chromium on the PATH")
    built = build(ROOT, tmp_path)
    assert built.returncode == 0, built.stderr
    for file in tmp_path.glob("*.html"):
        assert not re.search(r'(src|<link[^>]*href)="(\w+:)?//', file.read_text(encoding="utf-8")), file.name
    noise = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        page.on("pageerror", noise.append)
        page.on("requestfailed", lambda request: noise.append(request.url))
        page.goto((tmp_path / "index.html").as_uri())
        page.locator("article").get_by_role("link", name="Tutorial", exact=True).click()
        page.wait_for_url("**/tutorial.html", wait_until="networkidle")
        assert page.locator("article img").count() == 3
    assert not noise


def test_the_model_has_each_of_its_constants_in_its_table():
    rows = (
        (ROOT / "docs" / "numerics.md")
        .read_text(encoding="utf-8")
        .partition("## The constants")[2]
        .partition("\n## ")[0]
        .splitlines()
    )
    for name, value in CONSTANTS._asdict().items():
        (row,) = (row for row in rows if row.startswith("| `") and f"`{name}`" in row.split("|")[1])
        for number in np.atleast_1d(value):
            assert f"{number:g}".replace("0.666667", "2/3") in row, name


def test_the_pages_for_users_are_short():
    others = {"api", "validation", "bibliography", "development", "numerics", "vendors", "vector-compiler"}
    pages = [page for page in (ROOT / "docs").glob("*.md") if page.stem not in others]
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in pages) <= 24_000


def test_the_example_for_adding_a_vendor_runs():
    text = (ROOT / "docs" / "vendors.md").read_text(encoding="utf-8").replace("```", "")
    assert doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "vendors.md", None, 0)) == (0, 3)
