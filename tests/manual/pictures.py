"""Make the manual's pictures again, from made-up lines: python -m tests.manual.pictures [DEMO_FOLDER]

It needs Chromium. Without the folder of a finished `relcore demo`, it runs one.
"""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from flows.console.commands import execute
from tests.files import ROOT
from tests.manual.tutorial import BEFORE_THE_DIGS, follow

WIDTH, HEIGHT = 1160, 1000
"""In pixels. The report's tables fit, and so does a dig sheet."""
MARGIN = 12
MOST_BYTES = 150_000


def photograph(page, file, first, last, name):
    """From the top of one element to the bottom of another."""
    page.goto(file.resolve().as_uri())
    page.locator(first).evaluate(f"element => scrollBy(0, element.getBoundingClientRect().top - {MARGIN})")
    page.wait_for_timeout(1500)  # A chart is drawn once it comes into view.
    top, bottom = page.locator(first).bounding_box(), page.locator(last).first.bounding_box()
    height = bottom["y"] + bottom["height"] - top["y"]
    clip = {"x": top["x"] - MARGIN, "y": top["y"], "width": top["width"] + 2 * MARGIN, "height": height}
    assert len(page.screenshot(path=ROOT / "docs" / name, clip=clip)) < MOST_BYTES, name


def main(demo=None):
    demo = demo and Path(demo).resolve()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        follow(BEFORE_THE_DIGS)
        if not demo:
            demo = Path("demo")
            assert execute(["demo", "--out", "demo", "--direct"]) == 0
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-lcd-text"])
            page = browser.new_page(offline=True, viewport={"width": WIDTH, "height": HEIGHT})
            photograph(page, Path("results/report.html"), "#verdict", "#verdict", "tutorial/programme.png")
            photograph(page, Path("results/report.html"), "#joint-3", "#joint-3", "tutorial/joint.png")
            photograph(page, Path("results/dig-sheets.html"), "#dig-2", "#dig-2", "tutorial/dig-sheet.png")
            photograph(page, demo / "report.html", "#verdict", "#verdict", "report.png")


if __name__ == "__main__":
    main(*sys.argv[1:])
