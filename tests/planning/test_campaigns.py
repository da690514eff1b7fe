import json
import shutil
from functools import reduce

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

from helpers import browser_page, builtin, workspace, write_study
from lyssafit import InputError, load_study
from lyssafit.engine.schedule import values_at
from lyssafit.planning.burden import Course, Ledger, People
from lyssafit.planning.immunity import KINDS, Immunity
from lyssafit.planning.scenarios import control_number, with_scenario
from lyssafit.results.planning import PlanResult
from lyssafit.results.store import read_result
from lyssafit.stages.plan import schedule
from lyssafit.uncertainty.information import narrowing

DOGS = Immunity(0.83)
MODEL = """\
time_unit: month
compartments: {I: 20}
infected: [I]
parameters: {beta: 1.05, immune: {value: 0, bounds: [0, 1]}, seen: 0.5, fatal: 0.06}
flows:
  infection: {to: I, rate: beta * (1 - immune) * I, role: infection}
  import: {to: I, rate: 1, role: import}
  death: {from: I, rate: I}
"""
HEAD = """\
model: model.yaml
data: {file: data.csv}
observe: {cases: {flow: death, scale: seen, noise: poisson}}
estimate:
  beta: lognormal(0, 0.2)
fit: {starts: 2}
sampler: {starts: 2}
sensitivity: {samples: 100}
"""
PLAN = """\
planning:
  campaigns: {lever: immune, births: 0.5 / 1 year, waning: 0.33 / 1 year,
    coverage: [0.05, 0.2, 0.7], every: [12, 24], horizon: 4 years, population: 1000000}
  people: {exposures: 0.4, treated: 0.2, deaths: fatal, years: 40, fatal: "uniform(0.03, 0.09)"}
  costs: {currency: '"</script>$', dose: 2, treatment: 20, discount: 0.05}
"""
COUNTS = np.random.default_rng(0).poisson(0.5 * (800 * np.diff(np.exp(0.05 * np.arange(25))) - 20))
DATA = pd.DataFrame({"month": pd.period_range("2020-01", periods=24, freq="M"), "cases": COUNTS})


def test_70_percent_falls_to_30_and_a_half_in_a_year():
    assert DOGS.course(0.0, np.array([0.0, 1.0]), {0.0: 0.7}).before(1.0, 0.83) == pytest.approx(0.305, abs=5e-4)


def test_an_r0_of_1_2_needs_a_yearly_campaign_of_38_percent():
    assert DOGS.peak_to_stay_above(1 - 1 / 1.2, 1.0) == pytest.approx(0.382, abs=5e-4)


def test_the_share_that_holds_on_average_is_that_of_the_periodic_r0():
    sigma, gamma = 365.25 / 22.1, 365.25 / 3.08

    def growth(peak):
        shares = peak * np.exp(-0.83 * (np.arange(200) + 0.5) / 200)
        steps = [expm(np.array([[-sigma, 1.2 * gamma * (1 - one)], [sigma, -gamma]]) / 200) for one in shares]
        return np.abs(np.linalg.eigvals(reduce(np.matmul, steps))).max() - 1

    assert DOGS.peak_to_average(1 - 1 / 1.2, 1.0) == pytest.approx(brentq(growth, 0.1, 0.4), abs=0.001)


@given(st.sampled_from(KINDS), st.floats(0.05, 0.6), st.floats(0.5, 1), st.sampled_from([0.5, 1.0, 2.0]))
def test_repeated_campaigns_settle_at_the_peak_that_their_coverage_is_for(kind, peak, efficacy, every):
    immunity = Immunity(0.83, kind, efficacy)
    coverage = immunity.coverage_for(peak, every)
    shares = immunity.course(0.0, np.array([0, 60 * every]), {every * turn: coverage for turn in range(60)})
    if kind != "unvaccinated" or coverage <= 1 - peak * np.exp(-0.83 * every):
        assert shares.first[np.flatnonzero(shares.doses)[-1]] == pytest.approx(peak, abs=1e-6)
    assert (shares.mean <= shares.first).all()


def test_deaths_follow_the_consortiums_cascade():
    model, (s, r, c) = builtin("rabies").definition, (0.66, 0.543, 0.413)
    found = (sp.Symbol("bites") * model.derived["risk"]).subs(model.values)
    assert float(found) == pytest.approx(
        0.38 * 0.166 * ((1 - s) + s * (1 - r) + s * r * (1 - c) * 0.014 + s * r * c / 474)
    )


def past(folder, entry, more="", **columns):
    data = DATA.assign(**{name: pd.Series(own) for name, own in columns.items()}).to_csv(index=False)
    return workspace(folder, f"{HEAD}{more}\ninputs:\n  immune: {{births: 0.83 / 1 year, {entry}}}\n", MODEL, data)


@pytest.mark.parametrize(
    ("entry", "second"),
    [
        ("coverage: {2020-01: 0.7, 2021-01: 0.5}", 0.5),
        ("coverage: share, kind: random", 0.3052 + 0.6948 * 0.5),
        ("doses: doses, population: dogs", 0.3052 + 0.6948 * 0.5),
        ("doses: doses, population: 1000, kind: unvaccinated", 0.8052),
    ],
)
def test_past_campaigns_give_the_immune_share(tmp_path, entry, second):
    work = past(tmp_path, entry, share={0: 0.7, 12: 0.5}, doses={0: 700, 12: 500}, dogs={0: 1000})
    shares, month = work.past_campaigns["immune"][0], 0.83 / 12
    assert shares.first[[0, 12]] == pytest.approx([0.7, second], abs=1e-4)
    assert values_at(5.5, {}, work.changes)["immune"] == pytest.approx(
        quad(lambda t: 0.7 * np.exp(-month * t), 5, 6)[0]
    )
    assert values_at(36, {}, work.changes)["immune"] == pytest.approx(second * np.exp(-2 * 0.83), rel=0.06)


def test_an_ode_under_uncertain_campaigns_has_its_exact_course_and_derivatives(tmp_path):
    entry, more = "coverage: {2020-01: 0.3, 2021-01: 0.4}, reach: reach, decay: decay", "set: {reach: 0.8, decay: 1.4}"
    study = HEAD.replace("estimate:", "estimate:\n  reach: lognormal(0, 0.2)\n  decay: lognormal(0, 0.2)")
    inputs = f"{more}\ninputs:\n  immune: {{births: 0.83 / 1 year, {entry}}}\n"
    work = workspace(tmp_path, study + inputs, MODEL, DATA.to_csv(index=False))
    problem, point = work.problem, np.array([0.8, 1.4, 1.2])
    assert 2 * problem.fitted(point).sum() == pytest.approx(cases_since_2020(1.2, [0.24, 0.32], 1.4).sum(), rel=0.005)
    above, below = (problem.log_likelihood(point + sign * 1e-5 * np.eye(3), 1e-11) for sign in (1, -1))
    assert problem.derivatives(point, 1e-11)[1].T @ (problem.observed / problem.fitted(point) - 1) == pytest.approx(
        (above - below) / 2e-5, rel=1e-3
    )


def test_a_lever_or_a_scenario_sets_the_true_share_whatever_the_past_campaigns(tmp_path):
    more = "set: {reach: 0.5, decay: 2}\nplanning: {scenarios: {Held: {set: {immune: 0.6}}}}"
    work = past(tmp_path, "coverage: {2021-01: 0.4}, reach: reach, decay: decay", more)
    changes = with_scenario(work.changes, work.study.planning.scenarios["Held"].changes, 24.0)
    assert work.values_at(30.0, work.study.model.values, changes)["immune"] == pytest.approx(0.6)
    now = work.values_at(23.5, work.study.model.values)
    assert now["immune"] == pytest.approx(0.2 * np.exp(-2 * 0.83 * 11.5 / 12), rel=1e-3)
    assert control_number(work.study.forced, now | {"immune": 0.6}) == pytest.approx(1.05 * 0.4)


def test_a_campaign_before_the_data_counts_if_the_study_says_so(tmp_path):
    work = past(tmp_path, "coverage: {2019-01: 0.7}, earlier: count")
    assert work.past_campaigns["immune"][0].before(0.0, 0.83 / 12) == pytest.approx(0.3052, abs=1e-4)


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ("coverage: {2020-03: 70}", "at 2020-03-01 is 70, but a share is at most 1"),
        ("doses: cases", "doses make a share only with the number"),
        ("doses: cases, population: 2", "more doses than there are"),
        ("coverage: {2019-01: 0.7}", "2019-01-01 is before the data"),
        ("coverage: {2020-03: -0.1}", "below zero"),
    ],
)
def test_bad_past_campaigns_are_refused(tmp_path, entry, said):
    with pytest.raises(InputError, match=said):
        _ = past(tmp_path, entry).changes


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("0.7]", "70]", "Write 70 % as 0.7"),
        ("lever: immune", "lever: immune, from: 2019-06", "first campaign must come from the end of the data"),
        (", population: 1000000", "", "needs the number that could be vaccinated"),
        ("births: 0.5 / 1 year, waning: 0.33 / 1 year,", "", "Give `births` and `waning`"),
        ("lever: immune", "lever: beta", "campaigns raise an immune share"),
        ("fatal: ", "fatl: ", 'Did you mean "fatal"'),
        ("0.05}", "5}", "Write 3 % as 0.03"),
        ("planning:", "planning:\n  budget: {doses: 9}", "a budget is divided among places"),
    ],
)
def test_a_bad_plan_is_refused(tmp_path, old, new, said):
    with pytest.raises(InputError, match=said):
        schedule(workspace(tmp_path, HEAD + PLAN.replace(old, new), MODEL, DATA.to_csv(index=False)))


def test_another_currency_needs_its_own_prices(tmp_path):
    study = (
        HEAD.replace("model.yaml", "rabies").replace("death, scale: seen", "onset")
        + "planning: {costs: {currency: GHS}}"
    )
    with pytest.raises(InputError, match="Give `dose` and `treatment` in your own currency"):
        workspace(tmp_path, study, MODEL, "")


@pytest.mark.long
def test_serengetis_doses_give_the_authors_immunity_at_their_rates(tmp_path, reference):
    cases, immune, dogs, doses = (
        next((reference / "serengeti_villages").glob(name))
        for name in ("*dogs_village*", "immunity*", "dogPop*", "dogsVacc*")
    )
    study = f"""\
model: rabies
data: {{file: {cases}, start: 2002-01}}
places: rows
observe: {{cases: {{flow: onset, noise: poisson}}}}
inputs:
  dogs: {{file: {dogs}}}
  immune: {{doses: {{file: {doses}, start: 2000-01, end: 2022-12}}, earlier: count}}
"""
    theirs = pd.read_csv(immune, header=None, index_col=0)
    # They lose 1 - 0.92556 of the immune dogs a month, and the population grows by 3.2 % a year.
    for rates, (bias, error) in {
        "": (0.024, 0.025),
        "births: 0.032 / 1 year, waning: -log(0.92556), ": (0.001, 0.006),
    }.items():
        work = workspace(tmp_path, study.replace("earlier", rates + "earlier"))
        shares = [work.places[village].past_campaigns["immune"][0] for village in theirs.index]
        gaps = (
            np.array([one.first[np.searchsorted(one.times, np.arange(252) - 1e-6)] for one in shares])
            - theirs.to_numpy()
        )
        assert (gaps.mean(), np.abs(gaps).mean()) == pytest.approx((bias, error), abs=6e-4)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return load_study(write_study(tmp_path_factory.mktemp("plan"), HEAD + PLAN, MODEL, DATA.to_csv(index=False))).run()


def yearly_cases(beta, coverage, every, missed=None):
    def share(t):
        begun = [start for start in range(0, 48, every) if start <= t and start != missed][-1]
        return coverage * np.exp(-0.83 / 12 * (t - begun))

    def rates(t, y):
        return [(beta * (1 - share(t)) - 1) * y[0] + 1, y[0]]

    start = (20 + 1 / (beta - 1)) * np.exp(24 * (beta - 1)) - 1 / (beta - 1)
    return np.diff(solve_ivp(rates, (0, 48), [start, 0], t_eval=np.arange(0, 49, 12), max_step=0.05).y[1])


def test_campaigns_match_an_independent_calculation(results):
    table, beta = results.table("campaigns"), results.summary.loc["beta", "q50"]
    assert list(table.columns[:7]) == ["coverage", "every", "cases", "deaths", "doses", "cost", "p_controlled"]
    none, worth = yearly_cases(beta, 0, 12), 1.05 ** -(np.arange(4) + 0.5)
    for row in table.itertuples():
        cases, times = yearly_cases(beta, row.coverage, int(row.every)), np.arange(0, 4, row.every / 12)
        doses = 1e6 * row.coverage * len(times)
        expected = cases.sum(), cases.sum() / 2, 0.06 * cases.sum(), doses, 2 * doses + 4 * cases.sum()
        assert (row.cases, row.counted_cases, row.deaths, row.doses, row.cost) == pytest.approx(expected, rel=0.04)
        if row.coverage:
            fewer = (none - cases) @ worth
            price = (2e6 * row.coverage * np.sum(1.05**-times) - 4 * fewer) / (0.06 * fewer)
            assert (row.years_gained, row.cost_per_death_averted) == pytest.approx(
                (2.4 * (none - cases).sum(), price), rel=0.04
            )
    assert table["p_controlled"].tolist() == [0, 0, 1, 1] * 2


def test_the_campaign_needed_follows_the_lever_and_a_missed_year_has_its_price(results):
    metrics, plan = (
        json.loads((results.folder / "metrics.json").read_text()),
        read_result(results.folder, PlanResult).campaigns,
    )
    assert metrics["campaign_needed"] == pytest.approx(metrics["immune_needed"] * np.exp(0.83))
    assert (plan.options[plan.chosen].coverage, plan.options[plan.chosen].every, plan.basis) == (0.7, 12, "above")
    assert plan.least is None  # The control in place is not known, so the data do not identify R0.
    assert [metrics[key] for key in ("advised_coverage", "advised_every", "verdict")] == [0.7, 12, "start"]
    beta = results.summary.loc["beta", "q50"]
    added = yearly_cases(beta, 0.7, 12, missed=24).sum() - yearly_cases(beta, 0.7, 12).sum()
    assert plan.missed.added["cases"].middle == pytest.approx(added, rel=0.03)
    assert {one.name for one in plan.worth if one.result > 0.05} == {"beta", "fatal"}


RAISED = """\
inputs: {immune: {coverage: {2020-01: 0.04, 2021-01: 0.04}}}
planning:
  campaigns: {lever: immune, births: 0.83 / 1 year, coverage: [0.2], horizon: 4 years, population: 1000000, growth: 0.1}
  people: {exposures: 0.4, treated: 0.4 * access, deaths: 0.12 * (1 - access), years: 40}
  treatment: {healthy: 0.002 * access, better: good, regions: {usual: the North}}
  costs: {dose: 2, treatment: 20, fixed: 50000, discount: 0.05}
"""
CARE = MODEL.replace("fatal: 0.06}", "access: 0.5}\nparameter_sets: {usual: {access: 0.5}, good: {access: 0.9}}")


@pytest.fixture(scope="module")
def raised(tmp_path_factory):
    return load_study(
        write_study(tmp_path_factory.mktemp("raised"), HEAD + RAISED, CARE, DATA.to_csv(index=False))
    ).run()


def cases_since_2020(beta, coverages, decay=1):
    """In each year, with a top-up campaign at its start."""
    state, found = 20.0, []
    for coverage in coverages:

        def rates(t, y, coverage=coverage):
            return [(beta * (1 - coverage * np.exp(-0.83 * decay / 12 * t)) - 1) * y[0] + 1, y[0]]

        state, cases = solve_ivp(rates, (0, 12), [state, 0], rtol=1e-9).y[:, -1]
        found.append(cases)
    return np.array(found)


def test_the_present_programme_treatment_and_money_match_an_independent_calculation(raised):
    plan, beta = read_result(raised.folder, PlanResult).campaigns, raised.summary.loc["beta", "q50"]
    years = np.arange(4)
    grown, worth = 1.1 ** (years + 0.5), 1.05 ** -(years + 0.5)
    present, advised = (cases_since_2020(beta, [0.04, 0.04, *[one] * 4])[2:] * grown for one in (0.04, 0.7))
    assert (plan.verdict, plan.present.coverage, plan.region) == ("raise", pytest.approx(0.04), "the North")

    fewer, life = (present - advised) @ worth, (1 - 1.05**-40) / np.log(1.05)
    extra = 2 * 0.66e6 * np.sum((1.1 / 1.05) ** years) - 20 * 0.2 * fewer
    found = [plan.headline[name].middle for name in ("cases_averted", "cost_per_daly_averted")]
    assert found == pytest.approx([(present - advised).sum(), extra / (0.06 * fewer * life)], rel=0.02)

    by_year, doses = raised.table("campaign_years").query("programme == 'advised'"), 0.7e6 * 1.1**years
    assert by_year["doses"].to_numpy() == pytest.approx(doses)
    total = 2 * doses + 50_000 + 20 * (0.2 * advised + 0.001 * 1e6 * grown)
    assert by_year["total_cost"].to_numpy() == pytest.approx(total, rel=1e-3)

    access, patients = plan.access["present"], 0.4 * (0.4 * present + 0.002 * 1e6 * grown)
    found = [access[name].middle for name in ("deaths_averted", "extra_cost")]
    assert found == pytest.approx([0.048 * present.sum(), 20 * patients.sum()], rel=0.02)
    saved = cases_since_2020(beta, [0, 0]).sum() - cases_since_2020(beta, [0.04, 0.04]).sum()
    assert plan.saved["cases_averted"].middle == pytest.approx(saved, rel=0.02)


def test_better_access_lowers_no_step_of_care_that_is_better_already():
    seek, complete = sp.symbols("seek complete")
    for_a_case = {"treated": seek, "deaths": 1 - seek * complete}
    people = People(for_a_case, {}, None, better={"seek": 0.9, "complete": 0.8})
    ledger = Ledger({"seek": np.array([0.5, 1.0, 1.0]), "complete": np.array([0.5, 0.5, 0.9])}, people, None)
    course = Course(np.full((3, 1, 1), 100.0), np.zeros((3, 1)), np.ones((3, 1)), np.array([0.0, 1.0]), np.zeros(1))
    found = ledger.better_access(course)
    assert found["extra_patients"].ravel() == pytest.approx([40, 0, 0])
    assert found["deaths_averted"].ravel() == pytest.approx([47, 30, 0])


@pytest.mark.long
def test_the_least_coverage_is_given_where_the_data_identify_r0(tmp_path):
    model = CARE.replace("* I, role: infection", "* I * exp(-I / 1e6), role: infection")
    results = load_study(write_study(tmp_path, HEAD + RAISED, model, DATA.to_csv(index=False))).run()
    least = (1 - 1 / results.summary.loc["beta", "q95"]) * np.exp(0.83)
    assert json.loads((tmp_path / "metrics.json").read_text())["least_coverage"] == pytest.approx(least, abs=0.003)
    assert "The least that would do is 20" in results.report.read_text(encoding="utf-8")


@pytest.mark.long
@pytest.mark.parametrize(("prior", "overruled"), [("lognormal(0, 0.2)", False), ("lognormal(log(0.9), 0.03)", True)])
def test_a_baseline_far_beyond_the_record_is_told_and_doubted_if_its_prior_is_overruled(tmp_path, prior, overruled):
    study = HEAD.replace("lognormal(0, 0.2)", prior) + RAISED.replace("growth: 0.1", "baseline: beta")
    results = load_study(write_study(tmp_path, study, CARE, DATA.to_csv(index=False))).run()
    page = results.report.read_text(encoding="utf-8")
    assert "times the worst year on record" in page
    assert ("may be overstated" in page, "The savings rest on that" in page) == (overruled, not overruled)


def test_r_is_also_given_over_the_last_cycle(raised):
    cycle = json.loads((raised.folder / "check.json").read_text())["r_cycle"]["q50"]
    assert cycle == pytest.approx(raised.summary.loc["beta", "q50"] * (1 - 0.04 * -np.expm1(-0.83) / 0.83), abs=5e-4)


def test_a_new_price_reruns_only_the_plan_and_the_report(raised, tmp_path, lyssafit):
    folder = shutil.copytree(raised.folder, tmp_path / "again")
    (folder / "study.yaml").write_text(HEAD + RAISED.replace("dose: 2", "dose: 4") + "set: {access: 0.6}")
    (folder / "prcc.csv").write_text("damaged")
    kept = [line.split(":")[0] for line in lyssafit("run", folder).err.splitlines() if "results are kept" in line]
    assert kept == ["fit", "sample", "check", "propagate"]  # A damaged file is made again.
    assert (folder / "prcc.csv").read_bytes() == (raised.folder / "prcc.csv").read_bytes()


@pytest.mark.parametrize(("total", "reconciled"), [(100, True), (900, False)])
def test_a_record_of_deaths_is_held_or_the_figure_is_withheld(tmp_path, total, reconciled):
    record = f"poisson}}, deaths: {{flow: death, scale: fatal, noise: poisson, total: {total}}}}}"
    study = HEAD.replace("poisson}}", record).replace("estimate:", "estimate:\n  fatal: lognormal(log(0.06), 0.3)")
    results = load_study(write_study(tmp_path, study + PLAN, MODEL, DATA.to_csv(index=False))).run()
    past = read_result(results.folder, PlanResult).campaigns.past["deaths"]
    assert (past.low < total < past.high) == reconciled
    assert results.table("campaigns")["deaths_averted"].isna().all() != reconciled
    assert ("cannot be squared" in results.report.read_text(encoding="utf-8")) != reconciled


def test_knowing_an_unknown_narrows_a_sum_as_its_share_of_the_variance_says():
    a, b, c = np.random.default_rng(0).standard_normal((3, 4000))
    assert [narrowing(np.exp(2 * a + b), one) for one in (a, b, c)] == pytest.approx(
        [1 - 0.2**0.5, 1 - 0.8**0.5, 0], abs=0.02
    )


def test_the_sliders_show_the_numbers_of_the_table_by_keyboard_and_the_brief_prints_on_one_page(results):
    table = results.table("campaigns")
    with browser_page(results.report) as page:
        assert page.locator("h2").first.inner_text() == "Brief"
        for index, row in table.iterrows():
            for slider, steps in (("#interval", index // 4), ("#coverage", index % 4)):
                for key in ["Home", *["ArrowRight"] * steps]:
                    page.locator(slider).press(key)
            for name in ("cases", "deaths", "cost"):
                shown = (
                    page.locator(f"output[data-name={name}]").inner_text().replace(",", "").replace(" million", "e6")
                )
                numbers = list(map(float, shown.replace("(", "").replace(")", "").replace("to ", "").split()))
                numbers *= 3 if len(numbers) == 1 else 1  # An interval whose ends round alike is not printed.
                assert numbers == pytest.approx(
                    row[[name, f"{name}_lower", f"{name}_upper"]].tolist(), rel=0.006, abs=0.05
                )
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.add_style_tag(content="section:not(.brief) { display: none } .brief { break-after: auto !important }")
        assert [page.pdf(format=paper).count(b"/Type /Page\n") for paper in ("A4", "Letter")] == [1, 1]


@pytest.mark.long
def test_yearly_data_have_no_month_ticks(tmp_path):
    data = "year,cases\n2018,220\n2019,480\n2020,1000\n"
    results = load_study(write_study(tmp_path, HEAD + "planning: {forecast: 1}", MODEL, data)).run()
    figures = {path.name: path.read_text() for path in (results.folder / "figures").glob("*.svg")}
    assert ">2019<" in figures["fit.svg"]
    assert [name for name, text in figures.items() if ">Jul<" in text or ">Apr<" in text] == []
