import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import chains
from helpers import DECAY, SEED, workspace
from lyssafit.inference.check.sbc import Design, calibrate
from lyssafit.inference.likelihood.surrogate import fit_surrogate
from lyssafit.inference.pooling.correction import PlaceFilters
from lyssafit.inference.sample import tuning
from lyssafit.inference.sample.posterior import sample_posterior
from lyssafit.results.checkpoint import Checkpoint
from lyssafit.stages.runner import run_stage
from lyssafit.support.tasks import on_processes, on_threads
from lyssafit.uncertainty.standing import standings

STUDY = """\
model: model.yaml
data: {file: data.csv}
places: columns
observe: {cases: {flow: loss, noise: poisson}}
estimate:
  rate: lognormal(log(0.3), 0.5)
  x0: {prior: "lognormal(log(20), 0.8)", vary: pooled, spread: "normal(0, 0.7)"}
"""
COUNTS = {"A": [9, 7, 3, 2], "B": [1, 0, 1, 0], "C": [20, 12, 11, 5], "D": [0, 0, 0, 0]}


def places(folder, counts=COUNTS, study=STUDY):
    return workspace(folder, study, DECAY, pd.DataFrame(counts).to_csv(index=False))


def sampled(work, mapper=None, store=None):
    return sample_posterior(work.problem, work.study.sampler, SEED, mapper or on_threads(1), store=store)


def lost_each_day(x0, rate, days=4):
    return x0[..., None] * -np.diff(np.exp(-rate[..., None] * np.arange(days + 1)))


def pooled_moments(likelihoods, grid, shared, centre, spread):
    """By quadrature. `likelihoods` is in logs, by place, value of the shared parameter and point of the `grid`."""
    centres, spreads = np.linspace(*centre.ppf([1e-4, 1 - 1e-4]), 60), (np.arange(60) + 0.5) / 60 * spread.ppf(0.9999)
    edges = np.concatenate([[-np.inf], (grid[1:] + grid[:-1]) / 2, [np.inf]])
    pool = np.diff(stats.norm.cdf(edges, centres[:, None, None], spreads[:, None]))
    scaled = np.exp(likelihoods - likelihoods.max(axis=(1, 2), keepdims=True))
    marginal = [np.einsum("jsg,mtg->jsmt", scaled * grid**power, pool) + 1e-300 for power in range(3)]
    weights = softmax(
        np.log(marginal[0]).sum(axis=0)
        + shared[1][:, None, None]
        + centre.logpdf(centres)[:, None]
        + spread.logpdf(spreads)
    )
    values = [(one, one**2) for one in (shared[0][:, None, None], centres[:, None], spreads)]
    values += list(zip(marginal[1] / marginal[0], marginal[2] / marginal[0], strict=True))
    means, squares = np.array([[np.sum(weights * part) for part in pair] for pair in values]).T
    return means, np.sqrt(np.maximum(squares - means**2, 0))


def assert_matches(found, means, sds):
    """Within four Monte Carlo errors of the least effective size."""
    draws = found.run.flat
    error = 4 / np.sqrt(min(diagnosis.ess_bulk for diagnosis in found.run.diagnoses))
    assert found.converged
    assert np.abs((draws.mean(axis=0) - means) / sds).max() < error
    assert np.abs(draws.std(axis=0) / sds - 1).max() < error


def test_pooling_matches_quadrature(tmp_path):
    grid, rates = np.linspace(-5, 6.5, 300), np.linspace(-3, 0.5, 60)
    expected = lost_each_day(*np.exp(np.meshgrid(grid, rates)))
    likelihoods = np.array([stats.poisson.logpmf(counts, expected).sum(axis=2) for counts in COUNTS.values()])
    shared = rates, stats.norm(np.log(0.3), 0.5).logpdf(rates)
    moments = pooled_moments(likelihoods, grid, shared, stats.norm(np.log(20), 0.8), stats.halfnorm(0, 0.7))
    assert_matches(sampled(places(tmp_path, study=STUDY + "sampler: {ess: 3000}")), *moments)


@pytest.mark.long
def test_a_pooled_chain_matches_quadrature_on_the_master_equation(tmp_path):
    days = {
        "A": [(0, 4), (1, 5), (0, 4), (2, 2)],
        "B": [(0, 1), (1, 0), (0, 0), (0, 0)],
        "C": [(0, 2), (0, 3), (1, 1), (0, 2)],
    }
    data = "place,time,deaths,ill\n" + "".join(
        f"{p},{t},{a},{b}\n" for p in days for t, (a, b) in enumerate(days[p], 1)
    )
    study = chains.STUDY.replace("inputs: {cut: cut}", "places: {column: place}") + (
        'estimate:\n  beta: {prior: "lognormal(0, 0.7)", vary: pooled}\n'
        "  gamma: lognormal(log(0.3), 0.5)\nsampler: {ess: 2000}"
    )
    grid, gammas = np.linspace(-5, 4, 37), np.linspace(-3, 0.6, 13)
    likelihoods = np.array(
        [
            [
                [chains.master_log_likelihood(*np.exp([b, g]), observed=[(*one, 1) for one in own]) for b in grid]
                for g in gammas
            ]
            for own in days.values()
        ]
    )
    shared = gammas, stats.norm(np.log(0.3), 0.5).logpdf(gammas)
    moments = pooled_moments(likelihoods, grid, shared, stats.norm(0, 0.7), stats.halfnorm(0, 0.7))
    assert_matches(sampled(workspace(tmp_path, study, chains.MODEL, data)), *moments)


def test_the_regression_aims_at_the_mean_of_the_estimates_and_knows_its_error():
    """The noise grows along the first unknown, so a regression of the logs would be tilted."""
    rng, shifts, stated = np.random.default_rng(SEED), [], []
    for _ in range(12):
        points, draws = rng.standard_normal((6, 400, 2)), rng.standard_normal((2000, 6, 2))
        draws[..., 0] = draws[:, :1, 0]
        variances = np.clip(0.6 + 0.25 * points[..., :1], 0.05, None)
        true = 0.1 * points[..., :1] + 0.3 * points[..., 1:]
        gaps = fit_surrogate(points, true - variances / 2 + np.sqrt(variances) * rng.standard_normal((6, 400, 2)), 1)
        logs = (gaps(draws) - 0.1 * draws[..., 0] - 0.3 * draws[..., 1]).sum(axis=1)
        shifts.append(np.exp(logs - logsumexp(logs)) @ draws[:, 0, 0] - draws[:, 0, 0].mean())
        stated.append(gaps.errors(draws, draws[:, 0, :1])[0])
    assert abs(np.mean(shifts)) < 0.15  # The logs alone would give -0.75.
    assert 0.5 < np.std(shifts) / np.mean(stated) < 2
    assert gaps.scatter.mean() == pytest.approx(0.6, abs=0.1)


def two_chains(folder, settings=""):
    data = "place,time,deaths,ill\n" + "".join(f"{p},{t},{t % 2},{2 + t}\n" for p in "AB" for t in (1, 2, 3))
    study = chains.STUDY.replace("inputs: {cut: cut}", "places: {column: place}")
    study += 'estimate:\n  beta: {prior: "lognormal(0, 0.7)", vary: separate}\n  gamma: lognormal(log(0.3), 0.5)\n'
    return workspace(folder, study + settings, chains.MODEL, data)


@pytest.fixture
def drifting(monkeypatch):
    """Each batch of filters tilts gamma the other way, so the surrogate is always behind."""
    gaps, batches = PlaceFilters.gaps, iter(range(99))

    def tilted(filters, values, *rest):
        return gaps(filters, values, *rest) + (-1) ** next(batches) * 3 * np.log(values[..., 1:] / 0.3)

    monkeypatch.setattr(PlaceFilters, "gaps", tilted)


@pytest.mark.long
def test_an_error_in_a_shared_parameter_alone_is_stated_and_fails_the_run(tmp_path, drifting):
    found = sampled(two_chains(tmp_path, "sampler: {max_steps: 3000}"))
    assert found.regression.errors["gamma"] > 0.5
    assert not found.converged


@pytest.mark.long
def test_a_run_that_would_fail_overdraws_its_filters_within_a_limit(tmp_path, drifting, monkeypatch):
    """The budget is 50 pairs. The review that passes the limit, and the final one, each add half as many again."""
    monkeypatch.setattr(PlaceFilters, "work", 30_000 * tuning.POOLED_WORK_FOR_A_STEP / 50)
    found = sampled(two_chains(tmp_path))
    assert 1 <= found.regression.filters / 2 / (50 * tuning.OVERDRAFT) < 1.5**2
    assert not found.converged


class KeepingOne(Checkpoint):
    def offer(self, run):
        if run.sampling and not self.path.exists():
            self.save(run)


@pytest.mark.long
@pytest.mark.parametrize("make", [places, two_chains])
def test_threads_and_a_checkpoint_change_no_draw(tmp_path, make):
    work, store = make(tmp_path), KeepingOne(tmp_path / "checkpoint.npz", ["this run"], 4)
    whole = sampled(work, store=store).run
    assert 0 < store.load().steps < whole.steps
    assert np.array_equal(sampled(work, on_threads(2), store).run.draws, whole.draws)


@pytest.mark.exhaustive
def test_eight_places_are_calibrated_with_their_spread(tmp_path):
    work = places(tmp_path, dict.fromkeys("ABCDEFGH", (1, 2, 1, 0)))
    found = calibrate(Design(work.problem, work.problem, work.study.sampler, 1), 60, on_processes(2))
    assert (found.verdict, found.unconverged) == ("pass", 0)
    assert {"rate", "x0", "x0_spread", "x0[H]", "log-likelihood"} < set(found.table["quantity"])


@pytest.mark.long
def test_with_few_cases_pooled_estimates_are_nearer_the_truth_than_separate_ones(tmp_path):
    rng = np.random.default_rng(0)
    truth = np.log(6) + 0.3 * rng.standard_normal(20)
    counts = {f"P{index}": own for index, own in enumerate(rng.poisson(lost_each_day(np.exp(truth), np.array(0.3))))}
    fixed = STUDY.replace("  rate: lognormal(log(0.3), 0.5)\n", "").replace("log(20), 0.8", "log(6), 1.5")
    errors = [
        np.mean((sampled(places(tmp_path, counts, study)).run.flat[:, -20:].mean(axis=0) - truth) ** 2)
        for study in (fixed, fixed.replace('pooled, spread: "normal(0, 0.7)"', "separate"))
    ]
    assert errors[0] < 0.5 * errors[1]


def test_the_best_fit_of_separate_places_has_its_closed_form(tmp_path):
    study = STUDY.replace("  rate: lognormal(log(0.3), 0.5)\n", "").replace(
        'pooled, spread: "normal(0, 0.7)"', "separate"
    )
    counts = {place: own for place, own in COUNTS.items() if any(own)}
    found = run_stage(places(tmp_path, counts, study + "fit: {starts: 2}"), "fit")
    expected = {f"x0[{place}]": sum(own) / (1 - np.exp(-1.2)) for place, own in counts.items()}
    assert {one.name: one.estimate for one in found.parameters} == pytest.approx(expected, rel=1e-4)


def test_a_hundred_equal_places_are_not_told_apart_but_one_that_differs_is():
    rng = np.random.default_rng(0)
    draws = {str(index): rng.standard_normal() * 0.7 + rng.standard_normal(2000) for index in range(100)}
    assert sum(map(bool, standings(draws).values())) < 3
    found = standings(draws | {"high": 6 + rng.standard_normal(2000), "low": rng.standard_normal(2000) - 6})
    assert (found["high"], found["low"]) == ("above", "below")
