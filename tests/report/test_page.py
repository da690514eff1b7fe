import re
import shutil
import subprocess
from itertools import pairwise

import pandas as pd
import pytest
from matplotlib.ticker import MaxNLocator

from helpers import ROOT, SEIR, SEIR_STUDY, browser_page, builtin, write_study
from lyssafit import load_study
from lyssafit.report.contents import Contents
from lyssafit.report.plots.style import laid_out, panels
from lyssafit.report.sections.planning import effective_r
from lyssafit.report.wording.numbers import figure, percent, span, within
from lyssafit.results.inference import CheckResult
from lyssafit.results.store import read_result

HOSTILE = r"=1+1</td><script>alert(1)</script> $\frac{a$ 50% & #_" + "x" * 60
SECTIONS = [
    "Summary", "Data and fit", "Model checks", "Estimates", "Priors and posteriors", "Strongest correlations",
    "Convergence", "Sensitivity", "R0 by source and route", "R through time", "Compartments",
    "Forecasts, scenarios and levers", "Chance and extinction", "The model", "Formulas", "Equilibria",
    "Methods", "Provenance",
]  # fmt: skip


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    study = (
        SEIR_STUDY.replace("  cases:", f"  '{HOSTILE}':")
        + f"title: '{HOSTILE}'\nchance: {{times: {{stop: 20}}, paths: 50}}\n"
    )
    study += f"planning:\n  scenarios:\n    '{HOSTILE}': {{from: 20, set: {{beta: 0.5}}}}\n"
    return load_study(
        write_study(tmp_path_factory.mktemp("page"), study, SEIR.replace("Transmission rate", f"'{HOSTILE}'"))
    ).run()


def test_a_browser_finds_no_error_no_request_and_no_sideways_scrolling(results):
    with browser_page(results.report) as page:
        assert page.locator("h1").inner_text().replace("\N{NO-BREAK SPACE}", " ") == HOSTILE
        assert page.locator("h2").all_inner_texts() == SECTIONS
        assert page.locator("script").count() == 0
        assert page.evaluate(
            "document.images.length > 10 && [...document.images].every(image => image.naturalWidth > 0)"
        )
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_users_text_stays_text_in_spreadsheets_latex_and_figures(results):
    assert results.table("fitted")["series"][0] == f"'{HOSTILE}"
    assert results.table("tables/scenarios")["Scenario"][0] == f"'{HOSTILE}"
    assert r"\textless{}script\textgreater{}" in (
        latex := (results.folder / "tables/checks.tex").read_text(encoding="utf-8")
    )
    assert r"\$\textbackslash{}frac\{a\$ 50\% \& \#\_" in latex
    assert "&lt;script&gt;" in (results.folder / "figures/fit.svg").read_text(encoding="utf-8")


def test_every_figure_and_table_is_saved_in_two_forms(results):
    for folder, (first, second) in {"figures": ("png", "svg"), "tables": ("csv", "tex")}.items():
        stems = [{path.stem for path in (results.folder / folder).glob(f"*.{kind}")} for kind in (first, second)]
        assert len(stems[0]) > 8
        assert stems[0] == stems[1]


def test_objects_display_in_a_notebook_with_their_text_escaped(results):
    for shown in (results, load_study(results.folder).model):
        assert "<table" in shown._repr_html_()
        assert "<script" not in shown._repr_html_()


def test_digits_match_precision():
    assert within(1.22734, 1.2224, 1.2318) == "1.2273"
    assert span(15.15, 1250.3) == "15 to 1,250"
    assert [figure(0.000123456), figure(9.9996), figure(1234567890.0)] == ["0.000123", "10.0", "1.23e9"]
    assert [percent(0.5), percent(0.9954), percent(1.0)] == ["50 %", "99.5 %", "above 99.9 %"]


@pytest.mark.parametrize(("size", "words"), [(1, "is 0.50 (95 % interval 0.40 to 0.60)."), (1e-30, "is below 0.001.")])
def test_an_effective_r_at_the_solvers_floor_is_given_no_digits(size, words):
    levels = {"q2.5": 0.4, "q25": 0.45, "q50": 0.5, "q75": 0.55, "q97.5": 0.6}
    table = pd.DataFrame({"time": [0.0, 1.0], **{name: [2, size * level] for name, level in levels.items()}})
    stored = read_result(ROOT / "tests/fixtures/format_1", CheckResult)
    nothing = {"title": "", "description": "", "series": (), "unknowns": (), "provenance": {}}
    results = Contents(check=stored, model=builtin("sir").definition, effective=table, **nothing)
    assert effective_r(results).blocks[0].text.endswith(words)


def test_formulas_are_typeset_with_no_script_and_names_are_symbols(results):
    with browser_page(results.report) as page:
        fraction = page.locator("details", has_text="Basic reproduction number").locator("mfrac").first
        above, below = (fraction.locator("xpath=*").nth(index) for index in (0, 1))
        assert (above.text_content(), below.text_content()) == (
            "\N{GREEK SMALL LETTER BETA}",
            "\N{GREEK SMALL LETTER GAMMA}",
        )
        assert above.bounding_box()["y"] < below.bounding_box()["y"]
        assert page.locator("td", has_text="beta").locator("math").count() > 2
    assert r"$\beta$ & " in (results.folder / "tables/parameters.tex").read_text(encoding="utf-8")


def test_figures_are_pdfs_at_a_journals_widths(results):
    for name, millimetres in {"fit": 190, "prcc_1": 190, "prcc_1_90mm": 90}.items():
        box = re.search(rb"/MediaBox \[ 0 0 (\S+)", (results.folder / f"figures/{name}.pdf").read_bytes())
        assert float(box[1]) == pytest.approx(millimetres / 25.4 * 72)


def test_the_manuscript_cites_just_what_its_bibliography_holds(results):
    text, works = ((results.folder / name).read_text(encoding="utf-8") for name in ("manuscript.tex", "references.bib"))
    cited = set(re.findall(r"\\cite\w+\{(\w+|[\w-]+)\}", text))
    assert {"raue2009", "driessche2002", "vehtari2021"} < cited == set(re.findall(r"@\w+\{(.*),", works))
    assert all((results.folder / name).is_file() for name in re.findall(r"figures/[\w.]+", text))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_manuscript_compiles_whatever_the_names(results, tmp_path):
    folder = shutil.copytree(results.folder, tmp_path / "paper")
    done = subprocess.run(["pdflatex", "-halt-on-error", "manuscript"], cwd=folder, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout[-2000:]


def test_no_tick_labels_overprint():
    figure, grid = panels(3)
    grid[0].set_xlim(100_000.1, 100_000.9)
    grid[0].xaxis.set_major_locator(MaxNLocator(10))
    grid[0].ticklabel_format(useOffset=False)
    boxes = [text.get_window_extent() for text in laid_out(figure).axes[0].get_xticklabels()]
    assert len(boxes) > 1
    assert not any(first.overlaps(second) for first, second in pairwise(boxes))
    assert span(1 - 1e-9, 1 + 1e-9) == "1.000 at both ends"
