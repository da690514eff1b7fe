"""Fits that once gave a wrong number in silence. The right values are SciPy's."""

import json
import logging
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, optimize, special, stats

from helpers import CASES, DECAY, ROOT, SEED, SEIR_STUDY, workspace, write_study
from lyssafit import compare, load_study, new_study
from lyssafit.inference.optimize.starts import multistart, posterior_modes, scouted_mode
from lyssafit.inference.sample.diagnostics import arviz, diagnose, leave_one_out, pareto_smoothed
from lyssafit.report.wording.fit import tell
from lyssafit.results.inference import FitResult
from lyssafit.results.store import read_result
from lyssafit.stages.workspace import Workspace
from lyssafit.study.reader import read_study
from lyssafit.support.tasks import on_threads


def fitted(folder, study):
    results = load_study(study).run("fit", out=folder)
    rows = {row[0]: row[2:] for name in ("estimates", "derived") for row in results.table(name).to_numpy().tolist()}
    return rows, json.loads((folder / "fit.json").read_text())


def test_a_kink_is_fitted_and_sampled(tmp_path):
    rows, record = fitted(tmp_path, CASES / "models/kink_fit")
    assert rows["beta"][:3] == pytest.approx([0.500241, 0.49970, 0.50078], abs=5e-6)
    assert (rows["beds"][0], rows["R0"][3], record["warnings"]) == (pytest.approx(4903.4, abs=0.2), "determined", [])
    unreached = tell(replace(read_result(tmp_path, FitResult), starts_at_best=0))
    assert unreached.warnings[0].startswith("A profile found a better fit than any of the 16 starts")
    assert load_study(CASES / "models/kink_fit").run("sample", out=tmp_path).converged


def tutorial_as_an_ode(folder):
    observe = "observe: {Cases: {flow: onset, noise: negative_binomial, dispersion: k}}"
    data = f"data: {{file: {json.dumps(str(ROOT / 'docs/cases.xlsx'))}, time: Month}}"
    priors = "beta: 'lognormal(log(12), 0.5)', iota: 'lognormal(0, 1.5)', E0: 'lognormal(log(3), 1.5)'"
    estimate = f"estimate: {{{priors}, k: 'lognormal(log(2), 1)'}}"
    (folder / "study.yaml").write_text("\n".join(["model: endemic_dogs", data, observe, estimate]))
    return folder / "study.yaml"


def endemic_r0_by_quadrature(months, counts):
    """The 10 %, 50 % and 97.5 % points, under the priors of `endemic_dogs`. Its equations are linear."""
    betas = np.append(np.arange(2, 9, 0.25), np.arange(9, 10.3, 0.025))
    iota, start, k = np.exp(np.meshgrid(np.arange(-7, 4, 0.3), np.arange(-4, 7, 0.3), np.arange(-0.9, 0.9, 0.25)))
    priors = stats.norm.logpdf(np.log(iota), 0, 1.5) + stats.norm.logpdf(np.log(start / 3), 0, 1.5)
    iota, start, k, heights = iota[..., None], start[..., None], k[..., None], []
    priors += stats.norm.logpdf(np.log(k[..., 0] / 2)) + (special.gammaln(counts + k) - special.gammaln(k)).sum(axis=-1)
    for beta in betas:
        # The states are E, I, the total of onsets, and the rate of imports.
        rates = np.array([[-1.1, beta, 0, 1], [1.1, -10, 0, 0], [1.1, 0, 0, 0], [0, 0, 0, 0]])
        onsets = (linalg.expm(months[:, None, None] * rates) - linalg.expm((months - 1)[:, None, None] * rates))[:, 2]
        mean = start * (onsets[:, 0] + 0.11 * onsets[:, 1]) + iota * onsets[:, 3]
        logs = counts * np.log(mean) + k * np.log(k) - (counts + k) * np.log(mean + k)
        heights.append(special.logsumexp(priors + logs.sum(axis=-1)) + stats.lognorm.logpdf(beta, 0.5, scale=12))
    shares = integrate.cumulative_trapezoid(special.softmax(heights), betas, initial=0)
    return np.interp([0.1, 0.5, 0.975], shares / shares[-1], betas / 10)


def test_the_search_finds_a_narrow_peak_that_every_start_overshoots(tmp_path):
    problem = Workspace(read_study(tutorial_as_an_ode(tmp_path))).problem
    best = multistart(problem, 16, np.random.default_rng(1), on_threads(1)).penalized[0]
    # The quadrature of the next test puts the median of beta at 9.57. The broad peak is below 9.
    assert problem.searchable.to_values(best.point)[0] == pytest.approx(9.57, abs=0.2)


def test_a_places_own_search_finds_that_peak_where_its_highest_scout_is_on_the_other(tmp_path):
    problem = Workspace(read_study(tutorial_as_an_ode(tmp_path))).problem
    betas = [scouted_mode(problem, np.random.default_rng(seed))[0] for seed in range(20)]
    assert betas == pytest.approx([9.57] * 20, abs=0.2)


@pytest.mark.long
def test_a_narrow_peak_that_every_start_overshoots_holds_the_posterior(tmp_path):
    study = load_study(tutorial_as_an_ode(tmp_path))
    results, rows = study.run("sample"), study.data().dropna()
    draws = results.posterior["posterior"]["R0"].to_numpy()
    expected = endemic_r0_by_quadrature(rows["time"].to_numpy(), rows["value"].to_numpy())
    assert np.quantile(draws, [0.1, 0.5, 0.975]) == pytest.approx(expected, abs=0.003)
    assert any("2 separate peaks" in warning for warning in results.warnings)


@pytest.mark.long
def test_pooled_places_find_that_peak_too(tmp_path):
    counts = load_study(tutorial_as_an_ode(tmp_path)).data().dropna()
    table = pd.concat(
        pd.DataFrame({"district": name, "month": counts["time"], "cases": counts["value"]}) for name in "AB"
    )
    with warnings.catch_warnings(action="ignore"):
        study = new_study(table, tmp_path / "pooled", "endemic_dogs", by="district")
    # Two copies of the data make the narrow peak surer still, and no place moves from it.
    alone = endemic_r0_by_quadrature(counts["time"].to_numpy(), counts["value"].to_numpy())[1]
    assert study.run("sample").summary.loc["R0[A]", "q50"] == pytest.approx(alone, abs=0.005)


def test_the_search_returns_from_data_that_lie_far_outside_the_prior(tmp_path):
    """A huge sd makes a lesser peak near the prior, where (x0 - 100) (112 - x0) is about the number of rows."""
    study = "model: model.yaml\nset: {rate: 0}\ndata: {file: data.csv}\n"
    study += "observe: {X: {value: X, noise: normal, sd: s}}\n"
    study += 'estimate: {x0: "normal(100, 1)", s: "lognormal(0, 3)"}'
    data = "time,X\n" + "".join(f"{day},{112 + 0.001 * (-1) ** day}\n" for day in range(1, 13))
    problem, here = workspace(tmp_path, study, DECAY, data).problem, on_threads(1)
    peaks = multistart(problem, 1, np.random.default_rng(1), here)
    near, far = peaks.penalized[0], posterior_modes(problem, peaks, here)[0]
    assert problem.searchable.to_values(near.point)[0] == pytest.approx(106 - 24**0.5, abs=0.1)
    assert problem.searchable.to_values(far.point)[0] == pytest.approx(112, abs=0.001)


def test_a_steep_logistic_is_fitted(tmp_path):
    rows, _ = fitted(tmp_path, CASES / "models/sharp_switch")
    assert [rows[name][0] for name in ("beta", "f", "tl")] == pytest.approx([0.49920, 0.30018, 17.438], rel=3e-5)


def test_a_limit_beyond_another_parameters_bound_is_found(tmp_path):
    rows, _ = fitted(tmp_path, CASES / "models/r0_interval_open")
    assert rows["R0"][1:3] == [pytest.approx(1.803, abs=5e-4), np.inf]


def test_the_models_own_value_is_a_start(tmp_path):
    rows, record = fitted(tmp_path, CASES / "models/tiny_rate_flat_prior")
    assert record["log_likelihood"] == pytest.approx(-19.956, abs=1e-3)
    assert (rows["beta"][0], rows["R0"][0]) == pytest.approx((6.0015e-10, 3.0007), rel=2e-5, abs=0)
    assert rows["R0"][1:3] == pytest.approx([5e9 * end for end in rows["beta"][1:3]], rel=1e-4)
    posterior = load_study(CASES / "models/tiny_rate_flat_prior").run("sample", out=tmp_path).summary
    assert posterior.loc["R0", "q50"] == pytest.approx(3.0007, abs=2e-3)


def test_a_fit_that_explains_nothing_determines_nothing(tmp_path):
    study = "model: model.yaml\nset: {x0: 1}\ndata: {file: data.csv}\nobserve: {X: {value: X, noise: normal, sd: 1}}\n"
    study += 'estimate: {rate: "uniform(0.001, 1)", x0: "uniform(1, 1000)"}'
    data = "time,X\n" + "".join(f"{day},{100 + 80 * (-1) ** day - day}\n" for day in range(1, 21))
    rows, record = fitted(tmp_path, write_study(tmp_path, study, DECAY, data))
    assert (rows["x0"][3], rows["rate"][3]) == ("weak", "at_bound")
    assert "explains nothing" in record["grave"][0]


@pytest.mark.long
def test_an_optimum_where_a_compartment_starts_empty_is_reached(tmp_path):
    rows, record = fitted(tmp_path, CASES / "models/simplex_start")
    assert record["log_likelihood"] == pytest.approx(-41.496, abs=1e-3)
    assert (rows["beta"][0], rows["i0"][0], rows["i0"][2]) == pytest.approx((0.50716, 0.000859, 0.00097), rel=1e-3)
    assert any("at the edge" in warning for warning in record["warnings"])


@pytest.mark.long
def test_an_optimum_where_a_compartment_just_empties_is_reached(tmp_path):
    """A line that must stay above zero until day 10, fitted to points that fall faster."""
    model = DECAY.replace("rate * X", "rate").replace("0.3", "2")
    study = "model: model.yaml\ndata: {file: data.csv}\nobserve: {X: {value: X, noise: normal, sd: 5}}\n"
    study += 'estimate: {rate: "uniform(0, 30)", x0: "uniform(1, 300)"}'
    days, values = np.arange(1, 11), np.array([95, 80, 62, 45, 30, 15, 3, 0, 0, 0])
    data = "time,X\n" + "".join(f"{day},{value}\n" for day, value in zip(days, values, strict=True))
    rows, _ = fitted(tmp_path, write_study(tmp_path, study, model, data))
    best = optimize.minimize_scalar(lambda rate: np.sum((values - rate * (10 - days)) ** 2)).x
    assert (rows["rate"][0], rows["x0"][0]) == pytest.approx((best, 10 * best), rel=1e-3)


def test_a_floor_that_decides_a_fit_is_reported(tmp_path):
    (warning,) = fitted(tmp_path, CASES / "models/stray_case")[1]["grave"]
    assert "cannot explain cases = 1 at 385" in warning
    assert "floor" in warning


@pytest.mark.long
def test_a_constant_likelihood_gives_a_report(tmp_path, lyssafit):
    assert lyssafit("run", CASES / "models/constant_likelihood", "--out", tmp_path).status == 0
    assert (tmp_path / "report.html").is_file()


def test_pareto_smoothing_finds_a_known_tail_and_tames_one_lucky_weight():
    shares = (np.arange(4000) + 0.5) / 4000
    light, heavy = -0.3 * np.log(shares), -0.9 * np.log(shares)  # The quantiles of Pareto weights with these shapes.
    lucky = np.append(np.log(400.0), light[1:])
    smoothed, shapes = pareto_smoothed(np.array([light, heavy, lucky]))
    assert shapes[:2] == pytest.approx([0.3, 0.9], abs=0.05)
    assert np.exp(smoothed[0]) == pytest.approx(np.exp(light) / np.exp(light).sum(), rel=0.05)
    assert np.exp(smoothed[2, 0]) < 2 * np.exp(smoothed[0, 0])


def test_leave_one_out_takes_constant_tied_and_impossible_columns():
    draws = np.random.default_rng(0).standard_normal(1000)
    columns = [np.full(1000, -2.0), np.maximum(-(draws**2), -0.1), np.where(draws > 3, -np.inf, draws), -0.1 * draws**2]
    elpd, shapes = leave_one_out(np.column_stack(columns))
    exact = [-np.log(np.mean(np.exp(-column))) for column in columns]
    assert elpd == pytest.approx(exact, abs=0.01)
    assert (shapes[0], shapes[2]) == (0, np.inf)


def test_no_librarys_warning_or_traceback_reaches_the_user(lyssafit, monkeypatch, recwarn):
    def models(arguments):
        warnings.warn("overflow", RuntimeWarning, stacklevel=1)
        logging.getLogger("arviz").warning("shape")
        raise KeyError("gone")

    monkeypatch.setattr("lyssafit.cli.models.models", models)
    monkeypatch.delenv("LYSSAFIT_DEBUG")
    result = lyssafit("models")
    assert (result.status, len(result.err.splitlines()), len(recwarn)) == (1, 1, 0)
    assert "KeyError" in result.err


def test_walkers_that_do_not_move_do_not_look_healthy():
    rng = np.random.default_rng(0)
    frozen = diagnose(np.repeat(rng.standard_normal((4, 1, 256)), 100, axis=1))
    assert frozen.r_hat > 10 > frozen.ess_bulk
    moving = rng.standard_normal((4, 100, 64))
    assert diagnose(moving).r_hat < 1.01
    moving[:, :, :4] = moving[:, :1, :4]
    assert diagnose(moving).r_hat > 1.01


def test_arviz_can_score_and_plot_the_posterior(tmp_path):
    results = load_study(write_study(tmp_path)).run("synthesize", "sample", "check")
    data, az = results.posterior, arviz()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = az.loo(data)
        (az.plot_ppc if hasattr(az, "plot_ppc") else az.plot_ppc_dist)(data)
    ours = json.loads((tmp_path / "check.json").read_text())["loo"]["elpd"]
    assert (found.elpd_loo if az.__version__ < "1" else found.elpd) == pytest.approx(ours, abs=0.3)
    assert (tmp_path / "posterior.nc").stat().st_size < 4e6
    last = data.log_likelihood["draw"][-1].item()
    values = {name: data.posterior[name].sel(chain=1, draw=last).item() for name in ("beta", "reporting")}
    other = write_study(tmp_path, SEIR_STUDY.replace("{k: 6}", str(values | {"k": 6})))
    assert data.log_likelihood["cases"][1, -1].sum().item() == pytest.approx(load_study(other).log_likelihood().iloc[0])
    assert (
        stats.pearsonr(data.posterior_predictive["cases"].mean(("chain", "draw")), data.observed_data["cases"])[0] > 0.8
    )


def test_too_many_walkers_are_refused(tmp_path, lyssafit):
    result = lyssafit("sample", write_study(tmp_path, SEIR_STUDY.replace("sampler: {", "sampler: {walkers: 90000, ")))
    assert (result.status, "Give at most 16,666 `walkers`" in result.err) == (2, True)


def test_the_evidence_has_its_closed_form_and_is_compared(tmp_path):
    """Poisson counts with a gamma prior on their level, which the second study cuts off at its bounds."""
    counts, shares = np.array([24, 21, 12, 11]), -np.diff(np.exp(-0.3 * np.arange(5)))
    data = "time,cases\n" + "".join(f"{day},{count}\n" for day, count in enumerate(counts, 1))
    study = "model: model.yaml\ndata: {file: data.csv}\nobserve: {cases: {flow: loss, noise: poisson}}\n"
    prior, posterior = stats.gamma(2, scale=50), stats.gamma(2 + counts.sum(), scale=1 / (0.02 + shares.sum()))
    whole = stats.poisson.logpmf(counts, 90 * shares).sum() + prior.logpdf(90) - posterior.logpdf(90)
    fits, expected = [], []
    for upper in (1e6, 95):
        unknown = f'estimate: {{x0: {{prior: "gamma(2, 0.02)", bounds: [0, {upper}]}}}}\nseed: {SEED}'
        fits.append(
            load_study(write_study(tmp_path / str(upper), study + unknown, DECAY, data)).run("fit", "sample", "check")
        )
        expected.append(whole + posterior.logcdf(upper) - prior.logcdf(upper))
    with pytest.warns(UserWarning, match="do not choose"):
        table = compare(*fits).set_index("fit").loc[[str(fit.folder) for fit in fits]]
    assert table["log_evidence"].tolist() == pytest.approx(expected, abs=0.05)
    assert table["log_bayes_factor"].tolist() == pytest.approx(expected - max(expected), abs=0.07)
