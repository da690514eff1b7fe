"""The manual's examples, run as a reader would run them."""

import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from helpers import ROOT
from lyssafit import __all__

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
    results = follow(page, tmp_path, lyssafit)
    assert [result.err for result in results if result.status] == []
    printed = "".join(result.out + result.err for result in results)
    shown = [line for kind, code in _BLOCK.findall(PAGES[page]) if kind == "text" for line in code.splitlines()]
    assert [line for line in shown if results and line not in printed] == []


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


def run_notebook(name):
    names = {}
    for cell in json.loads((ROOT / "docs" / name).read_text(encoding="utf-8"))["cells"]:
        exec("".join(cell["source"]) * (cell["cell_type"] == "code"), names)
    return names


@pytest.mark.long
def test_the_modellers_notebook_goes_from_a_dictionary_to_a_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_notebook("modelling.ipynb")
    r0 = names["results"].summary.loc["R0"]
    assert str(names["formula"]) == "beta/gamma"
    assert "C(beta, gamma)" in names["report"]
    assert r0["q2.5"] < float(names["fitted"].r0()) < r0["q97.5"]
    prcc = names["results"].prcc.set_index("parameter")["prcc"]
    assert prcc.round().to_dict() == {"beta": 1, "gamma": -1, "dummy": 0}
    assert [path.name for path in tmp_path.iterdir()] == ["r0.pdf"]


@pytest.mark.long
def test_the_site_builds_with_every_public_name_and_no_broken_link(tmp_path):
    done = subprocess.run([sys.executable, "-m", "mkdocs", "build", "-d", tmp_path], cwd=ROOT, capture_output=True)
    assert done.returncode == 0, done.stderr
    found = json.loads((tmp_path / "search/search_index.json").read_text(encoding="utf-8"))["docs"]
    assert {f"api.html#lyssafit.{name}" for name in __all__} <= {entry["location"] for entry in found}


@pytest.mark.exhaustive
def test_the_notebook_goes_from_a_table_to_a_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "docs/cases.xlsx", tmp_path)
    names = run_notebook("notebook.ipynb")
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
