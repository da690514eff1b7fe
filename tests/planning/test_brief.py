"""First fits of `rabies`, read as their ministers would read them."""

import html
import json
import re

import pandas as pd
import pytest

from helpers import CASES, browser_page
from lyssafit import load_results
from lyssafit.results.inference import CheckResult
from lyssafit.results.planning import PlanResult
from lyssafit.results.store import read_result

pytestmark = pytest.mark.long

ADVICE = CASES / "advice"
RECORD = ("--count", "cases", "--coverage", "coverage")
JARGON = re.compile(
    r"\b(R0?|priors?|posteriors?|intervals?|medians?|likelihoods?|parameters?|probabilit\w+|converge\w*|model|fit|beta"
    r"|immune|detection|check|history|endemic|incursions|seek|receive|coverage|cases|nan|inf|None|\w+_\w+)\b"
)


class Run:
    def __init__(self, lyssafit, folder, *flags):
        result = lyssafit("run", *flags, "--out", folder)
        assert result.status == 0, result.err
        self.said, self.results = result.out + result.err, load_results(folder)
        self.metrics = json.loads((folder / "metrics.json").read_text())
        self.check, self.plan = read_result(folder, CheckResult), read_result(folder, PlanResult)
        self.campaigns = self.plan.campaigns
        page = self.results.report.read_text(encoding="utf-8").replace("\N{NO-BREAK SPACE}", " ")
        self.title, self.advice = (re.search(f"{tag}>(.*?)<", page)[1] for tag in ("<h1", '"advice"'))
        self.brief = html.unescape(re.sub("<[^>]*>", " ", page[page.index("<section") : page.index("</section>")]))
        assert JARGON.findall(self.brief) == []
        assert (self.advice.count("%"), self.advice.count(".")) == (1, 1)

    @property
    def headline(self):
        return [self.metrics[key] for key in ("verdict", "advised_coverage", "advised_every")]

    def assert_one_page(self):
        with browser_page(self.results.report) as page:
            assert page.evaluate("document.documentElement.scrollWidth") <= 390
            page.add_style_tag(content="section:not(.brief) { display: none } .brief { break-after: auto !important }")
            assert [page.pdf(format=paper).count(b"/Type /Page\n") for paper in ("A4", "Letter")] == [1, 1]


def test_a_city_is_told_70_percent_yearly_and_what_more_would_buy(tmp_path, lyssafit):
    run = Run(lyssafit, tmp_path, "--data", ADVICE / "city.csv", "--set", "dogs=250000")
    assert (run.title, run.advice) == ("City: rabies from 2018 to 2022", "Vaccinate 70 % of dogs every year.")
    assert run.headline == ["start", 0.7, 12]
    assert "70 to 80 %" in run.brief
    assert "If there are twice as many rabid dogs, the savings about double." in run.brief
    assert run.brief.index("fewer rabid dogs") < run.brief.index(
        "fewer human deaths in 10 years, if care is as in East"
    )
    run.assert_one_page()


@pytest.mark.exhaustive
def test_a_country_in_decline_is_told_to_continue_and_its_record_of_deaths_wins(tmp_path, lyssafit):
    flags = "--set", "dogs=18000000", "--total", "deaths=300"
    run = Run(lyssafit, tmp_path, "--data", ADVICE / "national_decline.csv", *RECORD, *flags)
    assert run.headline == ["continue", 0.7, 12]
    assert run.metrics["r0_upper"] / run.metrics["r0_lower"] > 1.3
    assert run.check.r_cycle.median < 1.05 < run.check.r_now.median
    assert "Over the last year" in run.brief
    assert "times the worst year on record" in run.brief
    assert "would return more slowly" in run.brief
    assert "double" not in run.brief  # With twice the cases behind this record of deaths, fewer lives are saved.
    run.assert_one_page()
    past = run.campaigns.past["deaths"]
    assert past.low < 300 < past.high or ("cannot be squared" in run.brief and "deaths_averted" not in run.metrics)


@pytest.mark.exhaustive
def test_the_freedom_that_is_projected_is_what_a_refit_gives(tmp_path, lyssafit):
    longer = tmp_path / "longer.csv"
    longer.write_text((ADVICE / "silent_years.csv").read_text() + "2021,0,0\n")
    now, later = (
        Run(lyssafit, tmp_path / data.stem, "--data", data, *RECORD).plan.freedom
        for data in (ADVICE / "silent_years.csv", longer)
    )
    assert (now.by_then[1], now.ended[1]) == pytest.approx((later.by_then[0], later.ended[0]), abs=0.04)
    assert now.by_then[1] < 0.95 < now.ended[0]


@pytest.mark.exhaustive
def test_similar_steady_series_give_similar_figures(tmp_path, lyssafit):
    table = pd.read_csv(ADVICE / "steady_thirty.csv")
    table.assign(cases=table["cases"].to_numpy()[::-1]).to_csv(tmp_path / "similar.csv", index=False)
    runs = [
        Run(lyssafit, tmp_path / one.stem, "--data", one)
        for one in (ADVICE / "steady_thirty.csv", tmp_path / "similar.csv")
    ]
    for run in runs:
        assert run.headline == ["start", 0.7, 12]
        assert 0.2 < run.check.r_now.lower < run.check.r_now.upper < 1.5
    assert 0.5 < runs[0].metrics["cases_averted"] / runs[1].metrics["cases_averted"] < 2
    runs[0].assert_one_page()


def test_with_no_case_the_brief_says_what_that_shows_and_claims_no_savings(tmp_path, lyssafit):
    run = Run(lyssafit, tmp_path, "--data", ADVICE / "zeros.csv")
    assert "No rabid dog was recorded in 3 years" in run.brief
    assert "does not show that rabies is absent" in run.brief
    assert "deaths" not in run.brief
    assert [word for word in ("misfit", "random_walk") if word in run.said] == []


@pytest.mark.exhaustive
def test_serengeti_has_a_believable_baseline_and_its_own_deaths(tmp_path, lyssafit, reference):
    table = pd.read_csv(reference / "serengeti/incidence_coverage_model_data_district.csv")
    months = pd.period_range("2002-01", periods=len(table), freq="M")
    table.assign(month=months)[["month", "cases", "immune", "dogs"]].to_csv(tmp_path / "district.csv", index=False)
    exposures = next((reference / "serengeti_villages").glob("*exposures_dogs*"))
    flags = "--input", "dogs=dogs", "--observe", f"exposures={exposures}", "--total", "deaths=48"
    tracing = "--prior", "detection=uniform(0.6, 0.96)", "--place", "Serengeti District"
    run = Run(lyssafit, tmp_path / "out", "--data", tmp_path / "district.csv", *flags, *tracing)
    plan = run.campaigns
    assert (run.title, run.headline) == ("Serengeti District: rabies from 2002 to 2022", ["raise", 0.7, 12])
    assert plan.past["deaths"].low < 48 < plan.past["deaths"].high
    assert (plan.baseline.middle < 0.03, plan.ceiling, plan.held) == (True, None, 0)
    assert plan.advised.totals["deaths_averted"].mean < 200
    assert run.brief.index("fewer human deaths") < run.brief.index("fewer rabid dogs")
    run.assert_one_page()
