"""A country's plan: spread between places, and where each dose goes."""

import itertools
import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coupled
from helpers import SEED, browser_page
from lyssafit import InputError, load_study
from lyssafit.planning.allocation import LEVELS, Choices, Responses, best_plan
from lyssafit.report.wording import national
from lyssafit.results.allocation import AllocateResult, Division, NationalPlan
from lyssafit.results.campaigns import Spread
from lyssafit.results.inference import CheckResult
from lyssafit.results.store import read_result
from lyssafit.stages.allocate import country_of
from lyssafit.stages.planner import Planner
from lyssafit.stages.view import each_place

PLANNING = """planning:
  forecast: 3
  scenarios: {Half: {set: {immune: 0.5}}}
  campaigns: {lever: immune, population: dogs, births: 0.5 / 1 year, waning: 0.33 / 1 year, horizon: 2 years,
    coverage: [0.3, 0.7]}
  people: {deaths: 0.02}
  costs: {dose: price, fixed: 500, currency: US$}
  budget: {money: 16000}
"""
PRICES = "set: {price: {by_place: {Place 1: 2, Place 2: 2, Place 3: 3, Place 4: 1}}, "


def four_places(folder, process="ode", more=PLANNING, **truth):
    coupled.make(folder, np.random.default_rng(SEED), places=4, **{"months": 48} | truth)
    path = coupled.write_study(folder, process=process, seed=SEED, more=more) / "study.yaml"
    path.write_text(path.read_text().replace("set: {", PRICES, "price" in more))
    return path


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.floats(0.1, 0.9))
def test_the_plan_for_four_places_is_within_two_percent_of_the_best(seed, share):
    """Each place is a branching process with a check, so its response has a threshold."""
    rng, coverages = np.random.default_rng(seed), np.linspace(0, 0.8, 5)
    r0, sizes, kernel = rng.uniform(0.9, 1.8, 4), rng.uniform(1, 5, 4), rng.random((4, 4)) * (1 - np.eye(4))
    r = (r0 * (1 - 0.7 * coverages[:, None]))[:, None]
    growth, inflow = 0.7 * r - 1, sizes * (0.01 + 0.1 * r * LEVELS[:, None])
    cases = (growth + np.sqrt(growth**2 + 4 * inflow / sizes)) * sizes / 2
    responses = Responses(cases * rng.uniform(1, 2, 4), cases, kernel / (cases[0, -1] @ kernel))
    costs = (coverages[:, None] * sizes + rng.uniform(0, 0.5, 4)) * (coverages > 0)[:, None]
    choices, budget = Choices(coverages, np.ones(5, bool), costs, np.zeros(4, int)), share * costs[-1].sum()
    plan = best_plan(responses, choices, budget, [choices.in_proportion(own, budget) for own in (np.ones(4), r0)])
    every = [own for own in map(np.array, itertools.product(range(5), repeat=4)) if choices.cost(own) <= budget]
    none, least = responses.total(every[0]), min(map(responses.total, every))
    assert choices.cost(plan) <= budget
    assert none - responses.total(plan) >= 0.98 * (none - least)


@pytest.mark.parametrize(("budget", "expected"), [(0.95, [0.6, 0.3, 0, 0]), (2.25, [0.8, 0.8, 0.3, 0.3])])
def test_doses_by_recent_cases_leave_none_unspent(budget, expected):
    """Else the best plan's gain over this rule would be flattered."""
    coverages = np.linspace(0, 0.8, 9)
    choices = Choices(coverages, np.ones(9, bool), np.tile(coverages[:, None], 4), np.zeros(4, int))
    assert coverages[choices.in_proportion(np.array([2.0, 1, 0, 0]), budget)] == pytest.approx(expected)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    study = load_study(four_places(tmp_path_factory.mktemp("country")))
    return study, study.run()


@pytest.mark.long
def test_the_plan_keeps_to_its_budget_at_each_place_s_price_and_adds_up(planned):
    results = planned[1]
    table = results.table("allocation").set_index("place").sort_index()
    dogs = pd.read_csv(results.folder / "cases.csv").groupby("place")["dogs"].first()
    assert list(table.columns[:5]) == ["coverage", "doses", "cost", "cases_averted", "deaths_averted"]
    assert table["doses"].tolist() == pytest.approx((table["coverage"] * dogs).tolist())
    assert table["cost"].tolist() == pytest.approx(
        (table["doses"] * [2, 2, 3, 1] + 500 * (table["coverage"] > 0)).tolist()
    )
    assert table["cost"].sum() <= 16_000
    metrics = json.loads((results.folder / "metrics.json").read_text())
    assert table["deaths_averted"].sum() == pytest.approx(metrics["deaths_averted"])
    assert metrics["deaths_averted"] == pytest.approx(0.02 * metrics["cases_averted"])
    assert {"Total", "Place 1"} < set(results.table("scenarios")["place"])


@pytest.mark.long
def test_no_plan_that_is_simulated_in_full_beats_it_by_two_percent(planned):
    work = planned[0]._work
    planner = Planner(country_of(work, each_place(work), [])[0])
    every = map(np.array, itertools.product(np.flatnonzero(planner.choices.offered), repeat=4))
    averted = {
        tuple(own): np.mean(planner.judged(own)["deaths_averted"])
        for own in every
        if planner.choices.cost(own) <= 16_000
    }
    assert np.mean(planner.judged(planner.best(16_000))["deaths_averted"]) >= 0.98 * max(averted.values())


@pytest.mark.long
def test_vaccinating_one_place_protects_its_neighbours(planned):
    work = planned[0]._work
    planner = Planner(country_of(work, each_place(work), [])[0])
    outcomes = planner.judged(np.array([len(planner.choices.coverages) - 1, 0, 0, 0]))
    own, *others = planner.judging.by_place(outcomes["cases_averted"]).mean(axis=(0, 2))
    assert own > max(others) >= min(others) > 0


@pytest.mark.long
def test_the_slider_moves_the_figures_the_map_and_the_table_at_a_phone_s_width(planned):
    plan = read_result(planned[1].folder, AllocateResult).plan
    with browser_page(planned[1].report) as page:
        assert page.locator(".advice").inner_text().startswith("With US$ 16,000 a year, vaccinate every year in")
        page.locator("#budget").press("End")
        assert page.locator(".budgets output").inner_text().endswith("4 of 4 places")
        assert page.locator(".budgets tbody td:nth-child(2)").all_inner_texts() == ["70\N{NO-BREAK SPACE}%"] * 4
        page.locator("#budget").press("Home")
        assert page.locator(".budgets .shade0").count() == plan.divisions[0].coverages.count(0) > 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.long
def test_a_total_of_deaths_sets_the_lives_saved_and_leaves_the_fit_alone(planned, tmp_path):
    """With 0.02 deaths a case, the record of cases implies those deaths. A total of 400 overrules that figure."""
    folder = shutil.copytree(planned[1].folder, tmp_path / "again")
    past = pd.read_csv(folder / "cases.csv")["cases"].sum() / 0.8
    before, posterior = read_result(folder, AllocateResult).plan, (folder / "posterior.nc").stat().st_mtime_ns
    assert abs(before.past["deaths"].mean - 0.02 * past) < 4 * before.past["deaths"].se
    assert "No record of human deaths was given" in planned[1].report.read_text()
    with (folder / "study.yaml").open("a") as study:
        study.write("  recorded_deaths: 400\n")
    page = load_study(folder).run("plan", "rank", "allocate", "report").report.read_text()
    totals = read_result(folder, AllocateResult).plan.whole
    assert totals["deaths_averted"].mean / totals["cases_averted"].mean == pytest.approx(400 / past, rel=0.03)
    assert (folder / "posterior.nc").stat().st_mtime_ns == posterior
    assert "deaths on record, 400 in all" in page
    assert "No record of human deaths was given" not in page


@pytest.mark.long
def test_the_report_warns_only_where_places_draw_infection_alike(planned, tmp_path):
    unsized = load_study(four_places(tmp_path, more="", months=24)).run("sample", "check", "report")
    assert "each draws infection alike" in unsized.report.read_text()
    assert "each draws infection alike" not in planned[1].report.read_text()


@pytest.mark.long
def test_the_plan_is_not_credited_with_what_the_present_programme_does(planned):
    plan = read_result(planned[1].folder, AllocateResult).plan
    ours, theirs = (own["cases_averted"].mean for own in (plan.divisions[plan.chosen].totals, plan.present))
    assert plan.added["cases_averted"].mean == pytest.approx(ours - theirs)
    said = {
        sign: national.comparison(replace(plan, added={"cases_averted": Spread(50, 20, 90, sign * 50, 2)}))
        for sign in (-1, 0, 1)
    }
    assert "a step back" in said[-1]
    assert "about as well" in said[0]
    assert "Beyond that, this plan prevents about 50 cases (20 to 90)" in said[1]


@pytest.mark.exhaustive
def test_a_chain_finds_its_coupling_and_serves_the_place_that_it_must(tmp_path):
    more = PLANNING.replace("{money: 16000}", "{doses: 9000, serve: [place 4]}") + "  backtest: 3\n"
    path = four_places(tmp_path, "chain", more, months=120, share=0.45, beta=13.5)
    results = load_study(path).run()
    found, posterior = read_result(tmp_path, CheckResult).coupled, results.summary
    assert abs(found.r0.mean - 1.35) < 4 * found.r0.sd
    assert abs(found.share.mean - 0.45) < 4 * posterior.loc["coupling_share", "sd"]
    assert len(results.table("forecast")) == 5 * 2 * 3
    table = results.table("allocation").set_index("place")
    assert table.loc["Place 4", "coverage"] == 0.7
    assert table["doses"].sum() <= 9000


def test_a_place_with_no_record_is_never_put_before_one_that_has():
    plan = SimpleNamespace(judged="gain", places=[SimpleNamespace(unproven=own) for own in (True, False, False, False)])
    assert NationalPlan.order(plan, Division(1, [0.7, 0.3, 0.0, 0.7], {}, {"gain": [9, 1, 5, 2]})) == [3, 1, 0, 2]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("money: 16000", "doses: 0", "a budget of 0 buys nothing"),
        ("money: 16000", "money: 1, doses: 1", "Give one of the two"),
        ("money: 16000", "money: 9000, serve: [Plaice 2]", "no place .Plaice 2. .nearest: .Place 2"),
        ("dogs: {column: dogs}", "detection: 0.8", "cannot be divided without the number of hosts"),
        ("coupling: distance", "coupling: distant", "cannot be .distant"),
        ("coupling: distance", "coupling: borders", "no two places that share a border"),
        ("coupling: distance", "coupling: cases.csv", "no table of movements"),
        ("map: centres.csv", "", "needs to know where the places lie"),
        ("  k: ", "  coupling_share: {prior: 'beta(1, 1)', vary: pooled}\n  k: ", "the same in all places"),
        ("  k: ", "  detection: {prior: 'beta(1, 1)', vary: pooled}\n  k: ", "It has detection"),
        ("people: {deaths: 0.02}", "recorded_deaths: 4", "Add `campaigns` and `people`"),
        ("forecast: 3", "recorded_deaths: -1", "recorded_deaths"),
        ("k}}", "k}, deaths: {flow: onset, noise: poisson, total: 4}}", "goes under `planning.recorded_deaths`"),
        ("flow: onset", "flow: import", "neither counts a flow of the infected"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, old, new, said):
    path = four_places(tmp_path, months=6)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=said):
        load_study(path).run()
    assert not (tmp_path / "fit.json").exists()
