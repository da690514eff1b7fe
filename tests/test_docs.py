"""The manual's examples, run as a reader would run them."""

import json
import re
import shlex
import shutil

import pytest

from helpers import ROOT

PAGES = {path.name: path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("docs/*.md"))}
_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def follow(page, folder, lyssafit):
    """Saves each YAML block under the name on its first line, and runs the other blocks.

    Gives the commands' results.
    """
    shutil.copy(ROOT / "docs/cases.xlsx", folder)
    results = []
    for language, code in _BLOCK.findall(PAGES[page]):
        if language == "yaml":
            (folder / code.splitlines()[0].removeprefix("# ")).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {})
        elif language == "sh":
            results += [lyssafit(*shlex.split(line, comments=True)[1:]) for line in code.splitlines()]
    return results


@pytest.mark.parametrize("page", [page for page in PAGES if page != "tutorial.md" and _BLOCK.search(PAGES[page])])
def test_examples_run(page, tmp_path, monkeypatch, lyssafit):
    monkeypatch.chdir(tmp_path)
    assert [result.err for result in follow(page, tmp_path, lyssafit) if result.status] == []


@pytest.mark.long
def test_the_tutorial_does_what_it_says(tmp_path, monkeypatch, lyssafit):
    monkeypatch.chdir(tmp_path)
    first, data, second, ranking = follow("tutorial.md", tmp_path, lyssafit)
    assert [result.status for result in (first, data, second, ranking)] == [0] * 4
    assert first.out.startswith("Vaccinate 70 % of dogs every year.")
    assert "No record of past vaccination was given" in first.out
    assert len(data.out.splitlines()) == 1 + 70
    assert "No record of past vaccination" not in second.out
    lower, upper = re.search(r"R0, .*? \(95 % interval (\S+) to (\S+)\)", second.out).groups()
    assert float(lower) < 1.1 < float(upper)
    assert ranking.out.splitlines()[1].startswith("1,second,")
    assert "must be at least" in (tmp_path / "second/report.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_the_notebook_goes_from_a_table_to_a_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "docs/cases.xlsx", tmp_path)
    names = {}
    for cell in json.loads((ROOT / "docs/notebook.ipynb").read_text(encoding="utf-8"))["cells"]:
        exec("".join(cell["source"]) * (cell["cell_type"] == "code"), names)
    r0, yearly = names["results"].summary.loc["R0"], names["yearly"]
    assert names["results"].converged
    assert r0["q2.5"] < 1.1 < r0["q97.5"]
    assert yearly.loc[0.7, "doses"] == pytest.approx(10 * 0.7 * 400_000)
    assert yearly.loc[0.7, "deaths"] < yearly.loc[0, "deaths"] / 2


def test_links_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\(([^)#:]+)", page.read_text(encoding="utf-8"))]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []
