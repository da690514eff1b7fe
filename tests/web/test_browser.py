"""The monthly routine in Chromium, at a phone's width and by keyboard alone."""

import re
import subprocess
import sys
import zipfile
from contextlib import contextmanager

import pandas as pd
import pytest
from playwright.sync_api import expect

from helpers import browser_page
from lyssafit.web import job

COUNTS = [5, 6, 8, 7, 9, 6, 5, 7, 8, 6, 7, 5]
PATIENCE = 900_000  # Milliseconds, for a fit.


@contextmanager
def serving(root):
    """Leaving it kills the server with no warning."""
    command = [sys.executable, "-m", "lyssafit", "serve", str(root), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.kill()


def reach(page, target):
    """Press Tab until the target has the focus."""
    expect(target).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    for _ in range(80):
        if target.evaluate("own => own === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"the keyboard does not reach {target}")


def press(page, role, name, key="Enter"):
    reach(page, page.get_by_role(role, name=name) if role else page.locator("summary", has_text=name))
    page.keyboard.press(key)


def choose(page, path, counts):
    path.write_text(
        "date,cases\n" + "".join(f"01/{1 + i % 12:02}/{2023 + i // 12},{n}\n" for i, n in enumerate(counts))
    )
    reach(page, page.locator("input[type=file]"))
    page.locator("input[type=file]").set_input_files(path)


def download(page, name):
    with page.expect_download() as started:
        press(page, "link", name)
    return started.value.path()


@pytest.mark.long
def test_from_an_upload_to_a_brief_through_a_question_a_cancel_a_restart_and_an_update(tmp_path, lyssafit):
    root, file = tmp_path / "studies", tmp_path / "cases.csv"
    with browser_page() as page:
        brief = page.frame_locator("iframe")
        with serving(root) as address:
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", address)
            page.goto(address)
            choose(page, file, COUNTS)
            press(page, "radio", "Day first", "Space")
            press(page, "button", "Read it again")
            expect(page.get_by_role("img", name="January 2023 to December 2023")).to_be_visible()
            press(page, "link", "Go on")
            reach(page, page.get_by_label("Its name"))
            page.keyboard.type("Bongo")
            page.keyboard.press("Tab")
            page.keyboard.type("60000\n")
            expect(page.get_by_role("status")).to_contain_text("Step", timeout=PATIENCE)
            press(page, "button", "Cancel")
            expect(page.get_by_role("alert")).to_contain_text("cancelled", timeout=30_000)
            assert not (job.is_running(root / "study-001") or (root / "study-001/report.html").exists())
            press(page, "button", "Run again")
            expect(page.get_by_role("status")).to_be_visible()
            page.goto("about:blank")
        assert job.is_running(root / "study-001")

        with serving(root) as address:
            page.goto(address)
            press(page, "link", "Bongo")
            expect(brief.locator(".advice")).to_contain_text("70 % of dogs every year", timeout=PATIENCE)
            press(page, "link", "Français")
            press(page, "", "Ajouter des chiffres")
            choose(page, file, [*COUNTS, 45])
            press(page, "link", "Continuer")
            press(page, "button", "Lancer le calcul")
            expect(brief.locator(".changes")).to_contain_text("45 (janvier 2024)", timeout=PATIENCE)
            expect(brief.locator(".advice")).to_contain_text("des chiens une fois par an")
            workbook = pd.read_excel(download(page, "Les tableaux"), "posterior", engine="calamine")
            assert "Convergence" in download(page, "Le rapport complet").read_text(encoding="utf-8")
            zipfile.ZipFile(download(page, "avec ses données")).extractall(tmp_path / "again")
            press(page, "link", "001: 2023-12-01")
            expect(page.locator("h1")).to_have_text("Bongo: rabies in 2023")

    assert "dogs: 60000" in (tmp_path / "again/study.yaml").read_text()
    assert lyssafit("run", tmp_path / "again/study.yaml").status == 0
    for name in ("posterior.csv", "campaigns.csv", "metrics.json"):
        assert (tmp_path / "again" / name).read_bytes() == (root / "study-001" / name).read_bytes()
    assert workbook["mean"].tolist() == pytest.approx(pd.read_csv(tmp_path / "again/posterior.csv")["mean"].tolist())
