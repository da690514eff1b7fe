"""Makes the README's pictures: python docs/pictures.py FOLDER, where FOLDER holds a fit with a campaign plan."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import lyssafit

DOCS = Path(__file__).parent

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
        lyssafit.load_study(DOCS.parent / "fits/bornaa").run("sensitivity", out=folder)
        shutil.copyfile(Path(folder, "prcc.png"), DOCS / "prcc.png")
        results = lyssafit.load_study(DOCS.parent / "fits/addo").run(out=Path(folder, "addo"))
        shutil.copyfile(results.folder / "figures/r0.png", DOCS / "r0.png")
