"""Trials, limits of detection, delays and shares that sum to 1, against SciPy."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from helpers import DECAY, workspace, write_study
from lyssafit import InputError, load_study
from lyssafit.inference.likelihood.estimates import estimate_log_likelihood

TIMES = np.array([1, 2, 4, 7])
LEFT = np.exp(-0.3 * TIMES)
TESTED = np.array([40, 25, 60, 9])
COUNTS = np.array([31, 11, 20, 0])
DATA = "time,y,tested\n" + "".join(f"{t},{y},{n}\n" for t, y, n in zip(TIMES, COUNTS, TESTED, strict=True))
LIMITED = "time,y\n1,70\n2,59\n4,<25\n7,3\n"


def study(series, process="ode", more=""):
    estimate = 'estimate: {rate: "lognormal(log(0.3), 1)"' + (', k: "lognormal(log(8), 1)"' if "k" in series else "")
    head = f"model: model.yaml\nprocess: {process}\ndata: {{file: data.csv{more}}}"
    return f"{head}\nobserve:\n  y: {{{series}}}\n{estimate}}}"


def _censored(law):
    density = law.logpmf if hasattr(law, "logpmf") and hasattr(law.dist, "pmf") else law.logpdf
    return np.where([False, False, True, True], law.logcdf(25 - 1e-9), density([70, 59, 1, 1]))


def _laws(left):
    """For each series, the log density of each observation where `left` of the 100 are left."""
    share = np.clip(left / 100, 1e-12, 1 - 1e-12)
    return {
        "value: X / 100, noise: binomial, trials: tested": stats.binom.logpmf(COUNTS, TESTED, share),
        "value: X / 100, noise: beta_binomial, trials: tested, dispersion: k": stats.betabinom.logpmf(
            COUNTS, TESTED, 8 * share, 8 * (1 - share)
        ),
        "value: X / 100, noise: binomial, trials: x0": stats.binom.logpmf(COUNTS, 100, share),
        "value: X, noise: normal, sd: k, below: 25": _censored(stats.norm(left, 8)),
        "value: X, noise: lognormal, sd: k / 20, below: 25": _censored(stats.lognorm(0.4, scale=left + 1e-9)),
        "value: X, noise: poisson, below: 25": _censored(stats.poisson(left)),
        "value: X, noise: negative_binomial, dispersion: k, below: 25": _censored(stats.nbinom(8, 8 / (8 + left))),
    }


SERIES = list(_laws(100 * LEFT))


def _problem(folder, series, process="ode"):
    work = workspace(folder, study(series, process), DECAY, LIMITED if "below" in series else DATA)
    return work, np.array([0.3, 8.0])[: len(work.problem.names)]


@pytest.mark.parametrize("series", SERIES)
def test_each_likelihood_and_its_gradient_match_scipy(tmp_path, series):
    work, point = _problem(tmp_path, series)
    problem, steps = work.problem, np.diag(1e-5 * point)
    assert problem.log_likelihood(point, 1e-11)[0] == pytest.approx(_laws(100 * LEFT)[series].sum(), rel=1e-8)
    assert problem.pointwise(problem.predict(point, 1e-11))[0] == pytest.approx(_laws(100 * LEFT)[series], abs=1e-7)
    rises = problem.log_likelihood(point + steps, 1e-12) - problem.log_likelihood(point - steps, 1e-12)
    assert problem.linearise(point, 1e-11).gradient == pytest.approx(rises / (2 * np.diag(steps)), rel=1e-5)


@pytest.mark.parametrize("series", [one for one in SERIES if "x0" not in one])
def test_both_filters_follow_each_likelihood(tmp_path, series):
    (work, point), counts = _problem(tmp_path, series, "chain"), np.arange(101)
    chances, densities = 1.0 * (counts == 100), np.exp([_laws(np.full(4, left))[series] for left in counts])
    for index, span in enumerate(np.diff(TIMES, prepend=0)):
        chances = chances @ stats.binom.pmf(counts, counts[:, None], np.exp(-0.3 * span)) * densities[:, index]
    found = estimate_log_likelihood(
        work.problem.particle_filter, work.problem.whole_sets(point), 5000, (1,), work.mapper
    )
    assert found.log_likelihood == pytest.approx(np.log(chances.sum()), abs=0.03)
    assert work.problem.log_likelihood(point)[0] == pytest.approx(np.log(chances.sum()), abs=0.2)


def test_trials_from_the_model_may_be_estimated(tmp_path):
    work, point = _problem(tmp_path, "value: k / 20, noise: binomial, trials: X")
    trials, steps = 100 * LEFT, np.diag(1e-5 * point)
    ways = [np.sum(np.log((n - np.arange(y)) / np.arange(1, y + 1))) for n, y in zip(trials, COUNTS, strict=True)]
    expected = np.sum(ways + COUNTS * np.log(0.4) + (trials - COUNTS) * np.log(0.6))
    assert work.problem.log_likelihood(point, 1e-11)[0] == pytest.approx(expected, rel=1e-8)
    rises = work.problem.log_likelihood(point + steps, 1e-12) - work.problem.log_likelihood(point - steps, 1e-12)
    assert work.problem.linearise(point, 1e-11).gradient == pytest.approx(rises / (2 * np.diag(steps)), rel=1e-5)


def _reported(time, stages):
    """The share whose loss and report have both come by then."""
    return quad(lambda s: 0.3 * np.exp(-0.3 * s) * stats.gamma.cdf(time - s, stages, scale=1.5 / stages), 0, time)[0]


@pytest.mark.parametrize(
    ("delay", "share"),
    [
        ("1.5", lambda time: -np.expm1(-0.3 * max(time - 1.5, 0))),
        ("{mean: 36 hours}", lambda time: _reported(time, 1)),
        ("{mean: 1.5, stages: 4}", lambda time: _reported(time, 4)),
    ],
)
def test_a_delay_shifts_or_spreads_the_reports(tmp_path, delay, share):
    work = workspace(tmp_path, study(f"flow: loss, noise: poisson, delay: {delay}", more=", period: 1"), DECAY, DATA)
    expected = [100 * (share(time) - share(time - 1)) for time in TIMES]
    assert work.problem.predict(np.array([0.3]), 1e-11).means[0] == pytest.approx(expected, rel=1e-7)


def test_in_the_chain_each_event_is_reported_once(tmp_path):
    series = "flow: loss, scale: 0.9, noise: binomial, delay: {mean: 1.5, stages: 2}"
    work = workspace(tmp_path, study(series, "chain", ", period: 1"), DECAY, "time,y\n1,4\n2,14\n3,12\n")
    shares = 0.9 * np.diff([_reported(time, 2) for time in range(4)])
    expected = stats.multinomial.logpmf([4, 14, 12, 70], 100, [*shares, 1 - shares.sum()])
    sets = work.problem.whole_sets(np.array([0.3]))
    found = estimate_log_likelihood(work.problem.particle_filter, sets, 10_000, (1,), work.mapper)
    assert found.log_likelihood == pytest.approx(expected, abs=0.03)


def test_made_up_data_follow_one_path_of_the_chain(tmp_path):
    text = "model: model.yaml\nprocess: chain\nsynthetic: {times: {stop: 90}, noise: 0}\n"
    work = workspace(tmp_path, text + "observe: {y: {flow: loss, noise: poisson, delay: {mean: 2}}}", DECAY)
    assert work.observations.columns["y"].sum() == 100


@pytest.mark.parametrize(
    ("series", "process", "data", "message"),
    [
        (SERIES[0], "ode", DATA.replace("31,40", "41,40"), "at 1, y is 41, but the number tested is 40"),
        (SERIES[0], "ode", DATA.replace("31,40", "31,"), "number tested is missing"),
        (SERIES[5], "ode", LIMITED.replace("<25", "<30"), "cell B4"),
        ("value: X, noise: poisson", "ode", LIMITED, "not a number"),
        ("value: 0.5, noise: binomial", "ode", DATA, "needs `trials`"),
        ("flow: loss, noise: poisson, delay: k", "ode", DATA, "cannot be estimated"),
        ("flow: loss, noise: poisson, delay: 2", "chain", DATA, "does not suit the chain"),
    ],
)
def test_what_cannot_be_is_refused_by_name(tmp_path, series, process, data, message):
    with pytest.raises(InputError, match=message):
        workspace(tmp_path, study(series, process), DECAY, data).problem.observed  # noqa: B018


def test_shares_with_a_dirichlet_prior_have_a_dirichlet_posterior(tmp_path):
    series = "".join(f"  {name}: {{value: 50 * {name}, noise: poisson}}\n" for name in "abc")
    text = f"model: model.yaml\ndata: {{file: data.csv}}\nobserve:\n{series}estimate:\n  a, b, c: dirichlet(2, 1, 4)"
    results = load_study(write_study(tmp_path, text, DECAY, "time,a,b,c\n1,30,5,12\n")).run("fit", "sample")
    draws, exact = np.array([results.posterior.posterior[name].values.ravel() for name in "abc"]), [32, 6, 16]
    assert draws.sum(axis=0) == pytest.approx(1)
    assert draws.mean(axis=1) == pytest.approx(stats.dirichlet.mean(exact), abs=0.004)
    assert draws.var(axis=1) == pytest.approx(stats.dirichlet.var(exact), rel=0.08)


@pytest.mark.long
def test_a_whole_run_with_trials_a_limit_and_a_delay_fits_and_forecasts(tmp_path):
    text = """model: sir
synthetic: {truth: {lag: 1.2}, times: {stop: 14}}
observe:
  positive: {value: R / N, noise: beta_binomial, trials: 50, dispersion: 200}
  cases: {flow: infection, noise: poisson, below: 10, delay: {mean: lag, stages: 2}}
estimate: {beta: "lognormal(log(2), 0.5)", lag: "lognormal(0, 1)"}
planning: {forecast: 2, backtest: 2}
"""
    results = load_study(write_study(tmp_path, text)).run()
    found = results.estimates.loc["lag"]
    assert abs(found["estimate"] - 1.2) < found["upper"] - found["lower"] and found["verdict"] == "determined"
    assert results.converged and not [warning for warning in results.warnings if "overdispersed" in warning]
