"""What the flags of a first fit make of the study. Nothing here is fitted."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from helpers import CASES
from lyssafit import load_study, new_study
from lyssafit.stages.catalogue import STAGES
from lyssafit.stages.reuse import mark

CITY, NATIONAL = CASES / "advice/city.csv", CASES / "advice/national_decline.csv"
RECORD = ("--data", NATIONAL, "--count", "cases", "--coverage", "coverage", "--set", "dogs=1e6")


@pytest.fixture
def attempt(lyssafit, monkeypatch, tmp_path):
    monkeypatch.setattr("lyssafit.stages.workspace.Workspace.stages", property(lambda work: []))
    return lambda *flags: lyssafit("run", "--data", CITY, *flags, "--out", tmp_path / "out")


@pytest.fixture
def drafted(attempt, tmp_path):
    def draft(*flags):
        result = attempt(*flags)
        assert result.status == 0, result.err
        return load_study(tmp_path / "out")._work

    return draft


def priors(work):
    return {one.name: one.prior for one in work.unknowns}


@pytest.mark.parametrize(("r0", "dogs"), [(1.2, 50_000), (2.5, 3_000_000)])
def test_with_no_control_the_model_settles_near_the_endemic_incidence(drafted, r0, dogs):
    model = drafted("--set", f"dogs={dogs}", f"beta={r0} * 30.4375 / 3.08", "endemic=0.02").study.model
    rates = {name: flow.rate.subs(model.values) for name, flow in model.flows.items()}

    def surplus(cases):
        state = {"I": cases / model.values["gamma"], "D": cases / model.values["w"]}
        return float(rates["infection"].subs(state) + rates["import"]) - cases

    assert 12 * brentq(surplus, 1, dogs) / dogs == pytest.approx(0.02, rel=0.2)


def test_what_is_not_told_is_estimated_and_r0_is_taken_with_no_control(drafted):
    work, worst = drafted(), pd.read_csv(CITY)["rabid dogs"].rolling(12).sum().max()
    assert {"endemic", "dogs", "immune_level"} <= priors(work).keys()
    assert priors(work)["dogs"].quantile(0.5) == pytest.approx(worst / 0.001, rel=0.05)
    assert work.study.planning.campaigns.ceiling is None
    told = drafted("--set", "immune=0.4", "dogs=9000")
    assert not {"dogs", "immune_level"} & priors(told).keys()
    assert told.values_at(1.0, told.study.model.values)["immune"] == 0.4
    assert told.problem.reproduction_numbers(told.study.model.values)["R0"] == pytest.approx(1.2)


def test_a_prior_replaces_the_default_wherever_that_is(drafted):
    flags = "detection=uniform(0.6, 0.9)", "immune=beta(3, 3)", "seek=beta(9, 1)", "dose=uniform(1, 2)"
    work = drafted("--prior", *flags, "check=exponential(50)")
    found, plan = {name: str(prior) for name, prior in priors(work).items()}, work.study.planning.campaigns
    assert (found["detection"], found["immune_level"]) == ("uniform(0.6, 0.9)", "beta(3, 3)")
    assert (str(plan.people.assumed["seek"]), str(plan.costs.dose)) == ("beta(9, 1)", "uniform(1, 2)")
    assert ("check" in found, "endemic" in found, plan.anchored, plan.ceiling) == (True, False, False, 0.05)


@pytest.mark.parametrize(
    ("region", "shares"),
    [
        ("east_africa", [0.66, 0.543, 0.413]),
        ("west_africa", [0.523, 0.687, 0.422]),
        ("asia", [0.76, 0.754, 0.753]),
        ("good_access", [0.95, 0.98, 0.85]),
    ],
)
def test_a_region_centres_the_shares_of_care_on_its_own(drafted, region, shares):
    assumed = drafted("--parameter-set", region).study.planning.campaigns.people.assumed
    means = [a / (a + b) for a, b in (assumed[name].arguments for name in ("seek", "receive", "complete"))]
    assert means == pytest.approx(shares)


def test_set_takes_prices_and_the_other_figures_of_planning(drafted):
    prices = "currency=KES", "dose=300", "treatment=4000", "fixed=1e6", "discount=0.05"
    work = drafted(
        "--set", *prices, "feasible=0.6", "feasible.every=2 years", "growth=0.03", "horizon=5 years", "years=30"
    )
    plan = work.study.planning.campaigns
    assert list(vars(plan.costs).values()) == ["KES", 300, 4000, 0.05, 1e6]
    assert (*vars(plan.feasible).values(), plan.growth, plan.horizon, plan.people.years) == (0.6, 24, 0.03, 60, 30)


PLANNING = {"plan", "rank", "allocate", "scenarios"}


@pytest.mark.parametrize(
    ("flags", "stale"),
    [
        (("--set", "dose=3"), PLANNING),
        (("--set", "seek=0.9"), PLANNING),
        (("--parameter-set", "asia"), PLANNING),
        (("--prior", "fatality=beta(2, 9)"), PLANNING),
        (("--set", "gamma=8"), set(STAGES)),
    ],
)
def test_a_price_or_a_share_of_care_makes_only_the_plan_stale(drafted, flags, stale):
    def marks(work):
        return {name: mark(work, name) for name in STAGES}

    before, after = marks(drafted()), marks(drafted(*flags))
    assert {name for name in STAGES if before[name] != after[name]} == stale


def test_a_share_of_care_that_the_fit_uses_makes_it_stale(drafted):
    marks = {mark(drafted("--total", "deaths=9", *more), "sample") for more in ((), ("--set", "complete=0.9"))}
    assert len(marks) == 2


def test_the_true_share_after_uncertain_campaigns_follows_their_reach_and_decay(drafted):
    work = drafted(*RECORD)
    assert {"reach", "decay"} <= priors(work).keys()
    values = work.study.model.values | {"reach": np.array([0.7, 1.5]), "decay": np.array([1.4, 0.5])}
    true = np.minimum(0.8 * values["reach"] * np.exp(-0.83 * values["decay"] * 1.5 / 9), 1)  # Nine steps make a year.
    assert work.values_at(12 + 2, values)["immune"] == pytest.approx(true, rel=1e-3)


def test_effort_is_a_column_by_one_flag(drafted, tmp_path):
    (tmp_path / "d.csv").write_text("month,cases,tests\n1,4,50\n2,9,200\n3,0,0\n")
    work = drafted("--data", tmp_path / "d.csv", "--effort", "tests")
    assert work.scales(work.series[0], work.study.model.values)[0] == pytest.approx([0.025, 0.1, 0])


def test_a_second_file_is_observed_beside_the_counts(drafted, tmp_path):
    (tmp_path / "d.csv").write_text("year,died\n2018,3\n2019,0\n2020,5\n")
    table = drafted("--observe", f"deaths={tmp_path / 'd.csv'}:died").tidy()
    assert table.query("series == 'deaths'")[["time", "value"]].to_numpy().tolist() == [[12, 3], [24, 0], [36, 5]]
    assert (table["series"] == "rabid dogs").sum() == len(pd.read_csv(CITY))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--total", "daeths=4"), 'Did you mean "deaths"'),
        (("--total", "deaths=many"), "not a number"),
        (("--total", "deaths=4", "--observe", "deaths=rabid dogs"), "also under --observe"),
        (("--prior", "beta=wide"), "is not a distribution"),
        (("--prior", "detecton=beta(1, 1)"), 'Did you mean "detection"'),
        (("--prior", "dogs=exponential(1)", "--set", "dogs=5"), "a value and a prior too"),
        (("--set", "currency=KES", "dose=300"), "Give `treatment` in your own currency"),
        (("--set", "feasible=80"), "Write 70 % as 0.7"),
        (("--set", "growth=3"), "Write 3 % as 0.03"),
        (("--observe", "deaths=absent.csv"), "there is no file or column"),
    ],
)
def test_bad_knowledge_is_refused(attempt, flags, said):
    result = attempt(*flags)
    assert (result.status, said in result.err) == (2, True), result.err


def test_python_takes_the_same_knowledge(tmp_path):
    knowledge = {"totals": {"deaths": 300}, "priors": {"detection": "beta(2, 2)"}, "coverage": "coverage"}
    study = new_study(pd.read_csv(NATIONAL), tmp_path, counts="cases", values={"dose": 1.5}, **knowledge)
    assert study.data().iloc[-1].tolist() == [288, "deaths", 300]
    assert (str(priors(study._work)["detection"]), study._work.study.planning.campaigns.costs.dose) == (
        "beta(2, 2)",
        1.5,
    )
