"""The corrected posterior of a small chain, against quadrature on its master equation; and what is made from it."""

import json

import numpy as np
import pytest
from scipy import special, stats

import chains
from helpers import SEED, contents, workspace, write_study
from lyssafit import compare, load_study
from lyssafit.inference.sample.correction import Estimates
from lyssafit.inference.sample.diagnostics import pareto_smoothed, weighted_ess
from lyssafit.inference.sample.posterior import sample_posterior
from lyssafit.support.tasks import on_processes, on_threads

STUDY = chains.STUDY + 'estimate: {beta: "lognormal(0, 1)", mu: "lognormal(-1, 1)"}\nsampler: {starts: 4}\n'

ARRIVALS = """\
time_unit: day
compartments: {I: 40}
infected: [I]
parameters: {beta: 0.1, gamma: 0.2}
flows:
  infection: {to: I, rate: beta * I, role: infection}
  removal: {from: I, rate: gamma * I}
"""
PLANNED = """\
model: model.yaml
process: chain
data: {file: data.csv}
observe: {ill: {value: I, noise: normal, sd: 1}}
estimate: {beta: "lognormal(log(0.1), 0.01)"}
fit: {starts: 2}
sampler: {starts: 2}
sensitivity: {samples: 3000}
planning:
  forecast: 5
  backtest: 2
  scenarios:
    Nothing: {set: {beta: 1 * beta}}
    Stop: {set: {beta: 0}}
"""
# The counts stay level, far above the mean path, which decays.
LEVEL = "time,ill\n" + "".join(f"{day},{count}\n" for day, count in enumerate([39, 38, 38, 37, 35, 35, 34, 32], 1))


@pytest.fixture(scope="module")
def exact():
    """The mean and sd of log beta and log mu, and the log evidence."""
    grid = np.stack(np.meshgrid(np.linspace(-3.5, 3.5, 22), np.linspace(-4, 1.5, 20)), axis=-1).reshape(-1, 2)
    logs = [chains.master_log_likelihood(beta, mu=mu) for beta, mu in np.exp(grid)]
    weights = special.softmax(logs := logs + stats.norm.logpdf(grid, [0, -1]).sum(axis=1))
    evidence = special.logsumexp(logs) + np.log(7 / 21 * 5.5 / 19)
    return weights @ grid, np.sqrt(weights @ (grid - weights @ grid) ** 2), evidence


def sampled(folder, mapper, study=STUDY):
    work = workspace(folder, study, chains.MODEL, chains.DATA)
    return sample_posterior(work.problem, work.study.sampler, SEED, mapper)


def assert_exact(draws, ess, exact):
    points = np.log(list(draws.values())).T
    assert (np.abs(points.mean(axis=0) - exact[0]) < 4 * exact[1] / np.sqrt(ess)).all()
    np.testing.assert_allclose(points.std(axis=0), exact[1], rtol=4 / np.sqrt(2 * ess))


@pytest.mark.parametrize("method", ["transport", pytest.param("emcee", marks=pytest.mark.long)])
def test_weights_give_the_exact_posterior_where_the_moment_filter_does_not(tmp_path, exact, method):
    found = sampled(tmp_path, on_threads(2), STUDY.replace("starts: 4", f"ess: 4000, method: {method}"))
    assert found.converged
    assert_exact(found.some(found.rows.size, np.random.default_rng(0)), found.correction.ess, exact)
    assert found.evidence[0] == pytest.approx(exact[2], abs=4 * found.evidence[1])
    with pytest.raises(AssertionError):
        assert_exact(found.unweighted, found.correction.ess, exact)


@pytest.mark.long
def test_other_processes_give_the_same_draws(tmp_path):
    here, there = sampled(tmp_path, on_threads(1)), sampled(tmp_path, on_processes(2))
    assert np.array_equal(here.parameters["beta"][here.rows], there.parameters["beta"][there.rows])


@pytest.mark.long
def test_a_stopped_correction_resumes_to_the_same_draws(tmp_path, lyssafit, monkeypatch):
    study, calls, estimate = write_study(tmp_path, STUDY, chains.MODEL, chains.DATA), [], Estimates.estimate

    def counted(target, points, *rest):
        calls.append(len(points))
        if len(calls) == stop:
            raise KeyboardInterrupt
        return estimate(target, points, *rest)

    monkeypatch.setattr(Estimates, "estimate", counted)
    stop = 0
    assert lyssafit("sample", study, "--out", tmp_path / "unbroken").status == 0
    whole, stop = calls.copy(), len(calls) + 3
    assert lyssafit("sample", study, "--out", tmp_path / "broken", "--threads", 1).status == 130
    assert "Resumed" in lyssafit("sample", study, "--out", tmp_path / "broken").err
    assert calls[stop:] == whole[2:]
    assert contents(tmp_path / "broken") == contents(tmp_path / "unbroken")


def test_a_correction_that_runs_out_of_budget_is_marked(tmp_path, lyssafit):
    study = write_study(tmp_path, STUDY.replace("starts: 4", "max_steps: 390, ess: 2000"), chains.MODEL, chains.DATA)
    result = lyssafit("sample", study)
    assert (result.status, "could not be corrected" in result.err) == (3, True)
    assert "converged" in (tmp_path / "posterior.csv").read_text()


def test_the_effective_size_of_weights_matches_the_scatter_of_their_averages():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((400, 2000))
    weights = special.softmax(0.5 * values + 0.7 * rng.standard_normal(values.shape), axis=1)
    claimed = np.median([weighted_ess(*pair, np.inf)[0] for pair in zip(values, weights, strict=True)])
    assert claimed == pytest.approx(1 / np.sum(values * weights, axis=1).var(), rel=0.2)
    light, heavy = pareto_smoothed(np.array([rng.standard_normal(4000) * 0.5, rng.exponential(1.0, 4000)]))[1]
    assert light < 0.5 < 0.7 < heavy


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    return load_study(write_study(tmp_path_factory.mktemp("chain"), PLANNED, ARRIVALS, LEVEL)).run()


def test_forecasts_go_on_by_chance_from_the_filtered_state(planned):
    """From about 32, a linear birth and death process has a known mean and variance."""
    row = planned.table("forecast").query("scenario == 'No change'").iloc[-1]
    left = np.exp(-0.5)
    assert row["q50"] == pytest.approx(32 * left, abs=1)
    assert row["q97.5"] - row["q2.5"] == pytest.approx(3.92 * np.sqrt(32 * 3 * left * (1 - left) + 1.4), rel=0.1)


def test_paths_that_grow_without_limit_are_counted(tmp_path):
    study = PLANNED.replace("  backtest: 2\n", "").replace("beta: 0}", "beta: 8}")
    results = load_study(write_study(tmp_path, study, ARRIVALS, LEVEL)).run("sample", "plan")
    assert sum("without limit" in warning for warning in results.warnings) == 2
    assert any("ran away" in warning for warning in results.warnings)


def test_scenarios_share_their_random_numbers(planned):
    table = planned.table("scenarios").set_index("scenario")
    assert table.loc["Nothing", ["averted_lower", "averted_upper"]].tolist() == [0, 0]
    assert table.loc["Stop", "averted"] == pytest.approx(32 * (1 - np.exp(-0.5)), rel=0.05)


def test_what_stays_approximate_is_marked(planned):
    assert planned.estimates["approximate"].all()
    assert "approximate" not in planned.summary
    page = planned.report.read_text(encoding="utf-8")
    assert "Approximate maximum-likelihood" in page
    assert "weighted by the particle filter" in page
    assert json.loads((planned.folder / "plan.json").read_text())["backtest"]["series"][0]["time"] == [7, 8]


def test_a_chain_is_ranked_beside_an_ode(planned, tmp_path):
    ode = load_study(write_study(tmp_path, PLANNED.replace("chain", "ode"), ARRIVALS, LEVEL))
    with pytest.warns(UserWarning) as caught:
        table = compare(ode.run("fit", "sample", "check"), planned)
    assert any("one step ahead" in str(warning.message) for warning in caught)
    assert table["fit"][0] == str(planned.folder)
    # The prior leaves nothing to learn, so the chain's score is its log-likelihood.
    assert table["elpd_loo"][0] == pytest.approx(load_study(planned.folder).log_likelihood()["log_likelihood"], abs=1)


@pytest.mark.long
def test_a_random_walk_follows_a_change_and_the_lever_holds_at_its_worst(tmp_path):
    counts = [42, 52, 61, 77, 92, 113, 136, 166, 160, 140, 121, 104, 90, 78, 66, 57]  # R near 2, then near 0.25.
    data = "time,ill\n" + "".join(f"{day},{count}\n" for day, count in enumerate(counts, 1))
    study = PLANNED[: PLANNED.index("planning")].replace("log(0.1), 0.01", "log(0.3), 0.5").replace("sd: 1", "sd: 3")
    study += "inputs: {beta: {random_walk: {sd: 0.3}}}\nplanning: {levers: {gamma: [0.2, 2]}}"
    results = load_study(write_study(tmp_path, study, ARRIVALS, data)).run("sample", "check", "plan")
    numbers = results.table("effective_r").set_index("time")
    assert numbers.loc[7, "q2.5"] > 1 > numbers.loc[16, "q97.5"]
    (lever,) = json.loads((tmp_path / "plan.json").read_text())["levers"]
    assert lever["value"] > 0.2 * numbers["q50"].max()
