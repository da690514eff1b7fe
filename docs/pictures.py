"""Makes the README's pictures, after `make repro`: python docs/pictures.py FOLDER, which holds a fit with a plan."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import lyssafit

DOCS = Path(__file__).parent


def picture_of_the_page(page, folder):
    """The example's counts, with a slip of the finger."""
    counts = (DOCS.parent / "pipeline/lyssafit/templates/project/data/cases.csv").read_text()
    (table := Path(folder, "cases.csv")).write_text(counts.replace("2018-03,17,", "2018-03,177,"))
    command = [sys.executable, "-m", "lyssafit", "serve", folder, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        page.goto(server.stdout.readline().strip())
        page.locator("input[type=file]").set_input_files(table)
        page.locator("mark").wait_for()
        page.screenshot(path=DOCS / "serve.png", clip={"x": 0, "y": 0, "width": 860, "height": 960}, full_page=True)
        server.kill()


if __name__ == "__main__":
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=os.environ.get("LYSSAFIT_CHROMIUM") or shutil.which("chromium")
        )
        page = browser.new_page(viewport={"width": 860, "height": 800})
        page.goto(lyssafit.load_results(sys.argv[1]).report.resolve().as_uri())
        box = page.locator("section").first.bounding_box()
        clip = {"x": 0, "y": 0, "width": 860, "height": box["y"] + box["height"]}
        page.screenshot(path=DOCS / "brief.png", clip=clip, full_page=True)
        with tempfile.TemporaryDirectory() as folder:
            picture_of_the_page(page, folder)
    shutil.copyfile(DOCS.parent / "fits/bornaa/prcc.png", DOCS / "prcc.png")
    shutil.copyfile(DOCS.parent / "fits/ghana/figures/r0.png", DOCS / "r0.png")
