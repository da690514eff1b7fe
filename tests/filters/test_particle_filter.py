import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import chains
from helpers import ROOT, assert_follows, model_from, workspace, write_study
from lyssafit import load_study
from lyssafit.engine.lanes import WIDTH
from lyssafit.engine.random import streams
from lyssafit.inference.likelihood.estimates import run_filters
from lyssafit.inference.likelihood.filter_size import PAIRS, tune
from lyssafit.support.tasks import on_threads

QUEUE = """\
time_unit: day
compartments: {X: x0}
parameters: {x0: 0, arrive: 3, leave: 0, s: 0, z: 0}
flows:
  birth: {to: X, rate: arrive, noise: s}
  loss: {from: X, rate: leave * X, noise: z}
"""


def loglik(lyssafit, *arguments):
    result = lyssafit("loglik", *arguments, "--json")
    assert result.status == 0, result.err
    return json.loads(result.out)


def queue(folder, values, data, observe="{value: X, noise: poisson}", extra="", process="chain"):
    study = (
        f"model: model.yaml\nprocess: {process}\nset: {values}\ndata: {{file: data.csv}}\nobserve: {{y: {observe}}}\n"
    )
    return write_study(folder, study + extra, QUEUE, data)


def free_paths(folder, values, count=40_000, process="chain"):
    """X on day 1."""
    work = load_study(queue(folder, values, "time,y\n1,1\n", process=process))._work
    problem = work.problem_for(work.observations.periods, work.observations.columns, [])
    sets = np.array([list(problem.model.values.values())])
    return problem.process.filter(problem.predictor).run(sets, streams(1, 1, WIDTH), count, count).predicted[0, :, 0, 0]


@pytest.mark.parametrize(
    ("values", "expected", "within"),
    [
        ("beta=3.629251 rho=0.055694 eta=0.612564 k=10", -104.34, 0.1),
        ("beta=20 rho=0.5 eta=0.1 k=0.1 sigma=0.1", -147.58, 0.1),
        ("beta=74.124279 rho=0.574723 eta=0.035523 k=7.094650 sigma=0.277223", -122.7, 0.3),
    ],
)
@pytest.mark.long
def test_consett_matches_pomp(reference, lyssafit, values, expected, within):
    data = reference / "consett/Measles_Consett_1948.csv"
    study = ROOT / "tests/studies/consett.yaml"
    found = loglik(lyssafit, study, "--data", data, "--particles", 40_000, "--set", *values.split())
    assert found["log_likelihood"] == pytest.approx(expected, abs=within)


@pytest.mark.parametrize(("process", "steps"), [("chain", 0), ("{kind: chain, step: 1/2}", 2)])
def test_competing_exits_match_the_master_equation(tmp_path, lyssafit, process, steps):
    study = write_study(tmp_path, chains.STUDY.replace("chain", process), chains.MODEL, chains.DATA)
    found = loglik(lyssafit, study, "--particles", 100_000)
    assert found["log_likelihood"] == pytest.approx(chains.master_log_likelihood(steps=steps), abs=0.015)
    assert 0 < found["se"] < 0.01


def test_a_tuned_filter_of_few_particles_is_unbiased(tmp_path):
    problem = workspace(tmp_path, chains.STUDY + "estimate: {beta: exponential(1)}", chains.MODEL, chains.DATA).problem
    sets = problem.whole_sets(np.full((20_000, 1), 0.9))
    tuned = tune(problem.particle_filter, sets[:PAIRS], (1,), on_threads(1))
    assert np.abs(tuned.particle_filter.lookahead).max() > 0.1
    found = run_filters(tuned.particle_filter, sets, streams(2, len(sets), WIDTH), tuned.size.particles, on_threads(1))
    ratios = np.exp(found.log_likelihood - chains.master_log_likelihood())
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios)


@pytest.mark.parametrize("process", ["chain", "{kind: chain, step: 0.25}"])
def test_births_under_white_noise_are_negative_binomial(tmp_path, process):
    counts = np.bincount(free_paths(tmp_path, "{s: 0.7}", process=process).astype(int))
    assert_follows(counts, stats.nbinom.pmf(np.arange(len(counts)), 1 / 0.49, 1 / (1 + 3 * 0.49)))


def noisy_survivors():
    """Each of 6 survives a day with the chance exp(-1.5 G), where G is gamma with mean 1 and variance 0.64."""
    exposure = stats.gamma(1 / 0.64, scale=0.64)
    return [exposure.expect(lambda g, left=left: stats.binom.pmf(left, 6, np.exp(-1.5 * g))) for left in range(7)]


def test_deaths_under_white_noise_follow_the_gamma_clock(tmp_path):
    left = free_paths(tmp_path, "{x0: 6, arrive: 0, leave: 1.5, z: 0.8}")
    assert_follows(np.bincount(left.astype(int)), noisy_survivors())


def test_simulated_paths_have_the_same_white_noise():
    model = model_from(QUEUE)
    left = model.with_values(x0=6, arrive=0, leave=1.5, z=0.8).simulate_paths([1.0], 40_000, seed=1)
    assert_follows(np.bincount(left.to_numpy().ravel().astype(int)), noisy_survivors())
    born = model.with_values(arrive=5000, s=0.3).simulate_paths([1.0], 4000, seed=1, method="tau").to_numpy().ravel()
    assert stats.kstest(born, stats.nbinom(1 / 0.09, 1 / (1 + 5000 * 0.09)).cdf).pvalue > 0.001


def test_leaps_keep_the_mean_and_variance_of_a_queue(tmp_path):
    found, stays = free_paths(tmp_path, "{x0: 5000, arrive: 2000, leave: 1.2}"), np.exp(-1.2)
    arrived = 2000 / 1.2 * (1 - stays)
    assert found.mean() == pytest.approx(5000 * stays + arrived, rel=1e-3)
    assert found.var() == pytest.approx(5000 * stays * (1 - stays) + arrived, rel=0.03)


@pytest.mark.parametrize("scale", [30, 100, 600])
def test_leaps_agree_with_exact_paths_of_rabies_where_they_take_over(tmp_path, scale):
    study = f"""\
    model: rabies
    process: chain
    set: {{detection: 1, C0: {scale}, check: {0.2 / scale}, history: 1}}
    data: {{file: data.csv}}
    observe: {{y: {{flow: onset, noise: poisson}}}}
    estimate: {{beta: exponential(1)}}
    """
    problem = workspace(tmp_path, study, data="time,y\n5,1\n6,1\n").problem
    paths, sets = problem.process.filter(problem.predictor), problem.whole_sets(np.array([12.0]))
    leaping, exact = (
        replace(paths, leaps=leaps).run(sets, streams(seed, 1, WIDTH), 8000, 8000).predicted[0, :, 1, 0]
        for seed, leaps in ((1, True), (2, False))
    )
    assert stats.ks_2samp(leaping, exact).pvalue > 0.001
    assert abs(leaping.mean() - exact.mean()) < 4 * np.hypot(stats.sem(leaping), stats.sem(exact))


def test_a_seasonal_rate_is_integrated(tmp_path, lyssafit):
    extra = "inputs: {arrive: {seasonal: {amplitude: 0.9, peak: 0.2, period: 1.7}}}"
    study = queue(tmp_path, "{}", "time,y\n1,4\n", "{flow: birth, noise: poisson}", extra)
    mean, born = integrate.quad(lambda t: 3 + 2.7 * np.cos(2 * np.pi * (t - 0.2) / 1.7), 0, 1)[0], np.arange(60)
    expected = np.log(stats.poisson.pmf(born, mean) @ stats.poisson.pmf(4, born))
    assert loglik(lyssafit, study, "--particles", 50_000)["log_likelihood"] == pytest.approx(expected, abs=0.005)


def test_a_random_walk_matches_its_normal_likelihood(tmp_path):
    """The rate itself is observed with lognormal noise, so its logs are jointly normal."""
    values = np.array([3.2, 2.5, 4.0, 5.5])
    data = "time,y\n" + "".join(f"{2 * day},{value}\n" for day, value in enumerate(values, 1))
    extra = "inputs: {arrive: {random_walk: {sd: 0.2}}}"
    study = load_study(queue(tmp_path, "{}", data, "{value: arrive, noise: lognormal, sd: 0.25}", extra))
    covariance = 2 * 0.2**2 * np.minimum.outer(np.arange(4), np.arange(4)) + 0.25**2 * np.eye(4)
    expected = (
        stats.multivariate_normal(np.full(4, np.log(3)), covariance).logpdf(np.log(values)) - np.log(values).sum()
    )
    assert study.log_likelihood(50_000)["log_likelihood"] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("process", ["chain", "{kind: chain, step: 0.5}"])
def test_the_moment_filter_is_near_the_chain_at_large_counts(tmp_path, process):
    data, estimate = "time,y\n1,930\n2,1150\n4,1410\n", "estimate: {leave: exponential(1)}"
    values = "{x0: 1000, arrive: 1500, leave: 0.9, s: 0.05}"
    study = load_study(queue(tmp_path, values, data, "{flow: loss, noise: poisson}", estimate, process))
    approximate = study._work.problem.log_likelihood(np.array([[0.9]]))[0]
    assert approximate == pytest.approx(study.log_likelihood(50_000)["log_likelihood"], rel=0.02)


def test_the_moment_filter_has_the_gradient_of_its_likelihood(tmp_path):
    estimate = "estimate: {beta: exponential(1), mu: exponential(1)}"
    problem, point = (
        workspace(tmp_path, chains.STUDY + estimate, chains.MODEL, chains.DATA).problem,
        np.array([0.9, 0.2]),
    )
    slopes = (
        problem.log_likelihood(point + 1e-4 * np.eye(2)) - problem.log_likelihood(point - 1e-4 * np.eye(2))
    ) / 2e-4
    np.testing.assert_allclose(problem.linearise(point).gradient, slopes, rtol=1e-4)


def test_threads_change_nothing(tmp_path, lyssafit):
    study = write_study(tmp_path, chains.STUDY, chains.MODEL, chains.DATA)
    assert loglik(lyssafit, study, "--threads", 1) == loglik(lyssafit, study, "--threads", 2)


def test_the_ode_has_an_exact_log_likelihood(tmp_path, lyssafit):
    found = loglik(lyssafit, queue(tmp_path, "{}", "time,y\n1,4\n2,5\n", process="ode"), "--set", "arrive=2")
    assert (found["log_likelihood"], found["se"]) == pytest.approx((stats.poisson.logpmf([4, 5], [2, 4]).sum(), 0))


def test_losing_every_particle_names_the_observation(tmp_path, lyssafit):
    data = "date,y\n2020-03-01,0\n2020-03-02,7\n"
    result = lyssafit("loglik", queue(tmp_path, "{arrive: 0}", data, "{flow: birth, noise: poisson}"))
    assert result.status == 2
    assert "lost every particle at 2020-03-02, where y is 7" in result.err
    assert "role: import" in result.err


@pytest.mark.parametrize(
    ("process", "extra", "message"),
    [
        ("chian", "", 'Did you mean "chain"'),
        ("{kind: ode, step: 1}", "", "chooses its own steps"),
        ("{kind: chain, step: 0}", "", "above 0"),
        ("{kind: chain, step: 1e-9}", "", "Take longer steps"),
        ("ode", "inputs: {arrive: {random_walk: {sd: 0.1}}}", "Add `process: chain`"),
        ("chain", "inputs: {arrive: {random_walk: {sd: 0}}}", "number above 0"),
    ],
)
def test_a_process_that_cannot_work_is_refused(tmp_path, lyssafit, process, extra, message):
    result = lyssafit("loglik", queue(tmp_path, "{}", "time,y\n1,4\n", extra=extra, process=process))
    assert (result.status, message in result.err) == (2, True)
