"""Building with the Python API: from dictionaries and DataFrames, to lmfit, emcee and Matplotlib."""

import emcee
import lmfit
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from helpers import SEED, builtin
from lyssafit import InputError, load_model, load_results, load_study

DECAY = {
    "time_unit": "day",
    "compartments": {"X": "x0"},
    "parameters": {"x0": 100, "rate": np.float64(0.3)},
    "equations": {"X": "-rate * X"},
}
TIMES = np.arange(1.0, 21)
TABLE = pd.DataFrame({"time": TIMES, "X": 100 * np.exp(-0.1 * TIMES) + np.random.default_rng(SEED).normal(0, 2, 20)})
PRIORS = {"x0": "normal(90, 20)", "rate": "lognormal(log(0.2), 1)"}


def study_of(estimate, **more):
    observe = {"X": {"value": "X", "noise": "normal", "sd": 2}}
    return load_study({"model": DECAY, "observe": observe, "estimate": estimate, "seed": SEED, **more}, data=TABLE)


def misses(x0, rate):
    return (TABLE["X"].to_numpy() - x0 * np.exp(-rate * TIMES)) / 2


@pytest.fixture(scope="module")
def results():
    return study_of(PRIORS).run("fit", "sample", "check")


def test_bounds_are_enough_for_the_fit_that_lmfit_itself_finds():
    found = study_of({"x0": [0, 500], "rate": {"bounds": [0, 3]}}).run("fit")
    start = lmfit.create_params(x0=80, rate=0.2)
    ours, theirs = found.lmfit, lmfit.minimize(lambda own: misses(**own.valuesdict()), start, scale_covar=False)
    assert isinstance(ours, lmfit.minimizer.MinimizerResult)
    for name, own in theirs.params.items():
        assert (ours.params[name].value, ours.params[name].stderr) == pytest.approx((own.value, own.stderr), rel=1e-4)
    assert ours.params["x0"].correl["rate"] == pytest.approx(theirs.params["x0"].correl["rate"], rel=1e-4)
    assert (ours.chisqr, ours.redchi, ours.nfree) == pytest.approx((theirs.chisqr, theirs.redchi, theirs.nfree))
    assert ours.bic == pytest.approx(2 * np.log(20) - 2 * stats.norm(0, 2).logpdf(2 * theirs.residual).sum())
    assert "C(x0, rate)" in lmfit.fit_report(ours)


def test_bounds_alone_give_a_report_and_no_posterior():
    study = study_of({"x0": [0, 500], "rate": [0, 3]})
    found = study.run()
    assert found.table("tables/squares")["SSE"][0] == pytest.approx(4 * found.lmfit.chisqr, rel=1e-4)
    assert not (found.folder / "posterior.nc").exists()
    with pytest.raises(InputError, match="has no prior"):
        study.log_posterior([100, 0.1])


def test_the_densities_are_scipys_in_any_form_of_batch():
    study, sets = study_of(PRIORS), np.array([[100, 0.1], [90, 0.12], [95, -1]])
    likelihood = np.array([stats.norm(0, 2).logpdf(2 * misses(*own)).sum() for own in sets[:2]])
    prior = stats.norm(90, 20).logpdf(sets[:2, 0]) + stats.lognorm(1, scale=0.2).logpdf(sets[:2, 1])
    assert study.log_likelihood(sets) == pytest.approx([*likelihood, -np.inf], rel=1e-6)
    assert np.diff(study.log_posterior(sets[:2])) == pytest.approx(np.diff(likelihood + prior), rel=1e-6)
    reordered = pd.DataFrame(sets, columns=study.parameters)[["rate", "x0"]]
    assert study.log_posterior(reordered).tolist() == study.log_posterior(sets).tolist()
    assert study.log_posterior({"rate": 0.1, "x0": 100}) == study.log_posterior(sets[0])
    with pytest.raises(InputError, match="x0 and rate"):
        study.log_posterior([1, 2, 3])


def test_plain_emcee_finds_the_same_posterior(results):
    sampler = emcee.EnsembleSampler(32, 2, study_of(PRIORS).log_posterior, vectorize=True)
    sampler.random_state = np.random.RandomState(SEED).get_state()
    sampler.run_mcmc(results.draws(32)[["x0", "rate"]].to_numpy(), 1500)
    draws, ours = sampler.get_chain(discard=300, flat=True), results.summary.loc[["x0", "rate"]]
    assert (np.abs(draws.mean(axis=0) - ours["mean"]) < 0.2 * ours["sd"]).all()
    assert draws.std(axis=0) == pytest.approx(ours["sd"].to_numpy(), rel=0.12)


def test_what_one_call_returns_another_accepts(results):
    model, best = load_model(DECAY), results.estimates["estimate"]
    for given in (results.estimates, best, results.lmfit.params):
        assert model.with_values(given).parameters == pytest.approx(best.to_dict())
    assert model.with_values(results.summary).parameters["rate"] == results.summary.loc["rate", "q50"]
    for draws in (results.posterior, results.draws(None)):
        assert model.simulate([0], draws).mean() == pytest.approx(results.summary.loc["x0", "mean"], rel=1e-3)
    assert model.with_values(X=7).simulate([0]).item() == 7
    assert load_study({"model": model.with_values(best)}).model.parameters == model.with_values(best).parameters
    assert float(builtin("wild_dogs").r0()) == builtin("wild_dogs").r0()["R0"]
    with pytest.raises(InputError, match="another model"):
        builtin("sir").with_values(results.estimates)


def test_the_band_of_a_compartment_is_that_of_the_draws(results):
    band, draws = results.table("states"), results.draws(None)
    exact = draws["x0"].to_numpy() * np.exp(-np.outer(band["time"], draws["rate"]))
    for column, share in {"q2.5": 0.025, "q50": 0.5, "q97.5": 0.975}.items():
        assert (np.abs(band[column] - np.quantile(exact, share, axis=1)) < 0.5 * exact.std(axis=1)).all()


def test_a_profile_is_drawn_through_the_deviance_of_lmfits_own_fits(results):
    figure = results.plot("profiles")
    assert isinstance(figure, Figure)
    for x0, deviance in figure.axes[0].lines[1].get_xydata():
        held = lmfit.minimize(lambda own, x0=x0: misses(x0, own["rate"].value), lmfit.create_params(rate=0.1))
        assert deviance == pytest.approx(held.chisqr - results.lmfit.chisqr, abs=0.01)
    with pytest.raises(InputError, match="corner"):
        results.plot("cornr")
    assert load_results(results.folder).lmfit.chisqr == results.lmfit.chisqr


def test_a_contour_of_r0_has_its_threshold_where_the_closed_form_does():
    figure = builtin("sir").plot("contour", over={"beta": [0.2, 2], "gamma": [0.2, 1]})
    beta, gamma = figure.axes[0].collections[1].get_paths()[0].vertices.T
    assert beta == pytest.approx(gamma, abs=2e-3)


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        (DECAY | {"parameters": {"x0": object()}}, "`parameters.x0` is a object"),
        (DECAY | {"equations": {"X": "-rat * X"}}, "rate"),
        (DECAY | {"flow": {}}, "unknown key"),
    ],
)
def test_a_bad_dictionary_is_refused_at_its_key(entries, words):
    with pytest.raises(InputError, match=words):
        load_model(entries)
