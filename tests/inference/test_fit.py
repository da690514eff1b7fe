import numpy as np
import pytest
from scipy import optimize, stats

from helpers import DECAY, workspace
from lyssafit.inference.optimize.fit import FitSettings, fit
from lyssafit.support.tasks import on_threads


def fitted(work, starts=3):
    result = fit(work.problem, FitSettings(starts), np.random.default_rng(0), on_threads(1))
    return result, {one.name: one for one in (*result.parameters, *result.derived)}


def decay_study(observe, estimate):
    return f"""
        model: model.yaml
        synthetic: {{truth: {{}}, times: {{stop: 12}}}}
        observe: {{y: {observe}}}
        estimate: {estimate}
    """


def test_least_squares_agrees_with_curve_fit(tmp_path):
    work = workspace(
        tmp_path,
        decay_study("{value: X, noise: normal, sd: 2}", "{x0: exponential(0.01), rate: exponential(1)}"),
        DECAY,
    )
    result, found = fitted(work)
    best, covariance = optimize.curve_fit(
        lambda t, x0, rate: x0 * np.exp(-rate * t),
        np.arange(1, 13),
        work.problem.observed,
        [100, 0.3],
        np.full(12, 2.0),
        True,
        xtol=1e-13,
        ftol=1e-13,
    )
    np.testing.assert_allclose([found["x0"].estimate, found["rate"].estimate], best, rtol=1e-6)
    np.testing.assert_allclose(result.covariance, covariance / np.outer(best, best), rtol=1e-4)


def test_a_poisson_scale_has_its_closed_form_estimate_and_profile(tmp_path):
    work = workspace(tmp_path, decay_study("{flow: loss, noise: poisson}", "{x0: exponential(0.01)}"), DECAY)
    total, seen = work.problem.observed.sum(), 1 - np.exp(-0.3 * 12)
    x0 = fitted(work)[1]["x0"]

    def excess(mean):
        return 2 * (total * np.log(total / mean) - total + mean) - stats.chi2.ppf(0.95, 1)

    assert x0.estimate == pytest.approx(total / seen, rel=1e-5)
    assert x0.lower == pytest.approx(optimize.brentq(excess, 1, total) / seen, rel=1e-3)
    assert x0.upper == pytest.approx(optimize.brentq(excess, total, 1e4) / seen, rel=1e-3)


def test_an_estimated_sd_is_the_root_mean_square_residual(tmp_path):
    study = decay_study("{value: X, noise: normal, sd: s}", "{rate: exponential(1), s: exponential(0.3)}")
    work = workspace(tmp_path, study, DECAY)
    found = fitted(work)[1]
    residuals = work.problem.observed - 100 * np.exp(-found["rate"].estimate * np.arange(1, 13))
    assert found["s"].estimate == pytest.approx(np.sqrt(np.mean(residuals**2)), rel=1e-4)


def test_a_start_that_cannot_be_solved_is_replaced_and_reported(tmp_path):
    model = DECAY.replace("rate * X", "rate * X - 0.001 * max(rate - 5, 0) * exp(X)".join('""'))
    study = decay_study("{value: X, noise: normal, sd: 2}", "{rate: {prior: exponential(1), start: 50}}")
    result, found = fitted(workspace(tmp_path, study, model))
    assert found["rate"].estimate == pytest.approx(0.3, rel=0.05)
    assert result.troubles.replaced_starts
