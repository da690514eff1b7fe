import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp

from helpers import DECAY, SEIR, SEIR_STUDY, builtin, workspace, write_study
from lyssafit import InputError, compare, load_study
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.engine.schedule import Change, values_at
from lyssafit.inference.check.predictive import check
from lyssafit.inference.sample.diagnostics import leave_one_out
from lyssafit.planning.forecast import LEVELS, weighted_interval_score
from lyssafit.planning.scenarios import solve_lever, with_scenario

DATED = "date,y,speed\n2020-01-01,90,0.1\n2020-01-02,80,0.2\n2020-01-03,70,\n2020-01-04,60,0\n"


def decay(folder, inputs, estimate="{x0: exponential(0.01)}", extra=""):
    study = (
        f"model: model.yaml\ndata: {{file: data.csv}}\nobserve: {{y: {{flow: loss, noise: poisson}}}}\nestimate: "
        f"{estimate}\ninputs: {{rate: {inputs}}}\n{extra}"
    )
    (folder / "second.csv").write_text("day;rate\n31.12.2019;0,1\n02.01.2020;0,2\n04.01.2020;0\n")
    return workspace(folder, study, DECAY, DATED).problem


@pytest.mark.parametrize(
    "inputs",
    ["speed", "{file: second.csv}", "{steps: {2019-06: 0.1, 2020-01-04: 0, 2020-01-02: 2 * slow}}"],
)
def test_an_input_holds_through_its_period(tmp_path, inputs):
    problem = decay(tmp_path, inputs, extra="set: {slow: 0.1}" if "slow" in inputs else "")
    np.testing.assert_allclose(
        problem.predict(np.array([100.0])).means[0],
        -np.diff(100 * np.exp(-np.array([0, 0.1, 0.3, 0.5, 0.5]))),
        atol=1e-6,
    )


def test_seasonality_follows_its_formula(tmp_path):
    problem = decay(tmp_path, "{seasonal: {amplitude: 0.5, peak: 1, period: week}}")
    left = [
        100 * np.exp(-integrate.quad(lambda t: 0.3 * (1 + 0.5 * np.cos(2 * np.pi * (t - 1) / 7)), 0, end)[0])
        for end in range(5)
    ]
    np.testing.assert_allclose(problem.predict(np.array([100.0])).means[0], -np.diff(left), rtol=1e-6)


def test_pieces_are_estimated_with_exact_derivatives(tmp_path):
    problem = decay(tmp_path, "{piecewise: [2020-01-02, 2020-01-04]}", "{rate: exponential(1)}")
    point = np.array([0.5, 0.1, 0.2])
    assert problem.names == ("rate", "rate_1", "rate_2")
    np.testing.assert_allclose(
        problem.predict(point).means[0], -np.diff(100 * np.exp(-np.array([0, 0.1, 0.3, 0.5, 1.0]))), rtol=1e-6
    )
    slopes = (
        problem.log_likelihood(point + 1e-6 * np.eye(3), 1e-12)
        - problem.log_likelihood(point - 1e-6 * np.eye(3), 1e-12)
    ) / 2e-6
    np.testing.assert_allclose(problem.linearise(point).gradient, slopes, rtol=1e-5)


def test_the_effective_number_is_1_at_an_endemic_equilibrium():
    model = builtin("charles")
    state = model.equilibria().iloc[-1][model.compartments].to_dict()
    assert reproduction(model.definition).effective(model.parameters | state)[0] == pytest.approx(1, abs=1e-8)


def test_checks_pass_good_data_and_catch_bad(tmp_path):
    problem = workspace(
        tmp_path, SEIR_STUDY.replace("negative_binomial, dispersion: k", "poisson").replace("set: {k: 6}", "")
    ).problem
    prediction, rng = problem.predict(np.tile([1.7, 0.4], (1000, 1))), np.random.default_rng(0)
    mean = prediction.means[0]

    def faults(observed):
        return check(problem.with_data(observed), prediction, rng).series[0].faults

    assert faults(problem.observed) == ()
    assert faults(rng.poisson(mean * rng.gamma(3, 1 / 3, 60))) == ("overdispersed",)
    assert "autocorrelated" in faults(np.maximum(mean + np.sqrt(mean) * np.sin(np.arange(60) / 4), 0).round())


def test_loo_matches_exact_leave_one_out_for_a_normal_mean():
    rng = np.random.default_rng(0)
    y = rng.standard_normal(30)
    pointwise = stats.norm.logpdf(y, rng.normal(y.mean(), 30**-0.5, (8000, 1)))
    elpd, pareto_k = leave_one_out(pointwise)
    np.testing.assert_allclose(elpd, stats.norm.logpdf(y, (y.sum() - y) / 29, np.sqrt(1 + 1 / 29)), atol=0.02)
    assert (elpd < logsumexp(pointwise, axis=0) - np.log(8000)).all()
    assert pareto_k.max() < 0.7


def test_the_interval_score_follows_its_definition():
    quantiles, observed = stats.norm.ppf(LEVELS), 1.3
    total = abs(observed) / 2
    for alpha, lower, upper in zip(2 * LEVELS[:11], quantiles, quantiles[::-1], strict=False):
        total += alpha / 2 * (upper - lower + 2 / alpha * (max(lower - observed, 0) + max(observed - upper, 0)))
    assert weighted_interval_score(quantiles[:, None], np.array([observed]))[0] == pytest.approx(total / 11.5)


def test_a_scenario_overrides_or_scales_the_inputs():
    inputs = [Change(0, "a", 1.0), Change(5, "a", 3.0), Change(0, "b", 1.0), Change(5, "b", 3.0)]
    changes = with_scenario(inputs, [Change(0, "a", 7.0), Change(0, "b", 0.5, "b"), Change(0, "c", 2.0, "c")], 2)
    found = [list(values_at(time, {"a": 0.0, "b": 0.0, "c": 4.0}, changes).values()) for time in (1, 3, 6)]
    assert found == [[1, 1, 4], [7, 0.5, 8], [7, 1.5, 8]]


def test_a_lever_matches_its_closed_form_or_says_that_none_will_do():
    model, beta = builtin("endemic_dogs").definition, np.linspace(11, 20, 2001)
    values = model.values | {"beta": beta}
    lever = solve_lever(model, [values], "immune", (0, 1), 0.95)
    assert (lever.outcome, lever.value) == ("at_least", pytest.approx(1 - 10 / np.quantile(beta, 0.95), abs=1e-6))
    worst = solve_lever(model, [values | {"beta": 2 * beta}, values], "immune", (0, 1), 0.95)
    assert worst.value == pytest.approx(1 - 5 / np.quantile(beta, 0.95), abs=1e-6)
    assert solve_lever(model, [values], "immune", (0, 0.3), 0.95).outcome == "nowhere"
    assert solve_lever(model, [values], "immune", (0.6, 1), 0.95).outcome == "everywhere"
    assert solve_lever(model, [values], "beta", (0, 30), 0.95).outcome == "at_most"


PLANNING = """
planning:
  forecast: 10
  backtest: 8
  scenarios:
    Nothing: {from: 10, set: {beta: 1 * beta}}
    Stop: {from: 0, set: {sigma: 0}}
    Halve: {from: 15, set: {beta: 0.5 * beta}}
  levers: {gamma: [0, 5]}
"""


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    return load_study(
        write_study(tmp_path_factory.mktemp("planned"), SEIR_STUDY.replace("stop: 60", "stop: 30") + PLANNING)
    ).run()


def test_scenarios_are_paired_by_draw(planned):
    table = planned.table("scenarios").set_index("scenario")
    assert table.loc["Nothing", ["averted_lower", "averted_upper"]].tolist() == pytest.approx([0, 0], abs=1e-3)
    assert table.loc["Stop", "averted"] == pytest.approx(table.loc["Stop", "without"])
    assert table.loc["Halve", "averted_lower"] > 0
    assert table.loc["Nothing", "p_r_below_1"] == 0
    assert table.loc["Halve", "p_r_below_1"] == pytest.approx(
        float((planned.posterior.posterior["beta"] < 1.8).mean()), abs=0.03
    )


def test_a_true_model_beats_the_naive_forecast(planned):
    (scores,) = json.loads((planned.folder / "plan.json").read_text())["backtest"]["series"]
    assert scores["time"] == list(range(23, 31))
    assert scores["model"]["wis"] < scores["naive"]["wis"]
    forecast = planned.table("forecast").query("scenario == 'No change'")
    assert forecast["time"].tolist() == list(range(31, 41))


def test_r_through_time_is_r0_times_the_susceptible_share(planned):
    beta = planned.summary.loc["beta", "q50"]
    table = planned.table("effective_r")
    share = (
        load_study(planned.folder).model.with_values(beta=beta).simulate(table["time"]).sel(compartment="S")[0] / 5000
    )
    np.testing.assert_allclose(table["q50"], beta / 0.9 * share, rtol=0.01)


@pytest.mark.long
def test_compare_prefers_the_true_model_and_refuses_other_data(planned, tmp_path):
    def fitted(name, study, model=SEIR):
        return load_study(write_study(tmp_path / name, study, model)).run("synthesize", "fit", "sample", "check")

    same = SEIR_STUDY.replace("stop: 60", "stop: 30")
    wrong = load_study(
        write_study(tmp_path / "wrong", same, SEIR.replace("N: 5000", "N: 300")), planned.folder / "synthetic.csv"
    )
    table = compare(wrong.run("fit", "sample", "check"), planned)
    assert table["fit"][0] == str(planned.folder)
    assert table["aic_difference"][1] > 10
    with pytest.raises(InputError, match="other data"):
        compare(planned, fitted("other", same.replace("seed: 1", "seed: 2")))


def test_a_first_fit_says_which_flag_names_a_column(tmp_path, lyssafit):
    pd.DataFrame({"month": [1, 2, 3], "dogs": [4, 5, 2], "cats": [1, 0, 0]}).to_csv(tmp_path / "d.csv", index=False)
    result = lyssafit("run", "--model", "endemic_dogs", "--data", tmp_path / "d.csv", "--out", tmp_path / "out")
    assert (result.status, '--count: "dogs" or "cats"' in result.err) == (2, True)
    assert not (tmp_path / "out").exists()
