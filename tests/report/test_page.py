import pandas as pd
import pytest

from helpers import ROOT, SEIR, SEIR_STUDY, browser_page, builtin, write_study
from lyssafit import load_study
from lyssafit.report.contents import Contents
from lyssafit.report.sections.planning import effective_r
from lyssafit.report.wording.numbers import figure, percent, span, within
from lyssafit.results.inference import CheckResult
from lyssafit.results.store import read_result

HOSTILE = r"=1+1</td><script>alert(1)</script> $\frac{a$ 50% & #_" + "x" * 60
SECTIONS = [
    "Summary", "Data and fit", "Model checks", "Estimates", "Priors and posteriors", "Strongest correlations",
    "Convergence", "Sensitivity", "R0 by source and route", "R through time", "Forecasts, scenarios and levers",
    "Chance and extinction", "The model", "Methods", "Provenance",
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
