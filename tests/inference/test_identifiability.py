import numpy as np
import pytest

from helpers import DECAY, SEIR, SEIR_STUDY, workspace
from lyssafit.inference.check.prior_sensitivity import contraction, influence
from lyssafit.inference.optimize.fit import FitSettings, fit, search
from lyssafit.inference.optimize.profile import Quantity, profile_limits
from lyssafit.support.tasks import on_threads


def verdicts(folder, rate, estimate, observe="{value: X, noise: normal, sd: 1}", extra="{a: 0.2, b: 0.1, x0: 100}"):
    model = DECAY.replace("rate * X", rate).replace("{x0: 100, rate: 0.3}", extra)
    priors = "".join(f"\n  {name}: lognormal(log({value}), 1)" for name, value in estimate.items())
    study = f"model: model.yaml\nsynthetic: {{times: {{stop: 12}}}}\nobserve:\n  y: {observe}\nestimate:{priors}"
    result = fit(workspace(folder, study, model).problem, FitSettings(3), np.random.default_rng(0), on_threads(1))
    return {one.name: one for one in (*result.parameters, *result.derived)}


@pytest.mark.parametrize(
    ("rate", "combination", "value"),
    [
        ("a * b * 15 * X", "a*b", 0.02),
        ("a * X + b * X", "a+b", 0.3),
        ("a / (1 + b) * X", "a/(1+b)", 0.2 / 1.1),
        ("a^2 / b * X", "a/b^0.5", 0.2 / 0.1**0.5),
    ],
)
def test_the_determined_combination_is_named_and_estimated(tmp_path, rate, combination, value):
    found = verdicts(tmp_path, rate, {"a": 0.3, "b": 0.2})
    assert {name: one.verdict for name, one in found.items()} == {
        "a": "confounded",
        "b": "confounded",
        combination: "determined",
    }
    assert found[combination].estimate == pytest.approx(value, rel=0.05)
    assert found[combination].lower < found[combination].estimate < found[combination].upper


def test_a_scaling_symmetry_through_the_state_is_found(tmp_path):
    found = verdicts(tmp_path, "a * X", {"x0": 80, "b": 0.2, "a": 0.3}, "{value: X, scale: b, noise: normal, sd: 0.1}")
    assert found["x0*b"].estimate == pytest.approx(10, rel=0.05)
    assert (found["a"].verdict, found["b"].verdict, found["b"].upper) == ("determined", "confounded", np.inf)


def test_a_parameter_whose_best_value_is_zero_is_at_its_bound(tmp_path):
    work = workspace(
        tmp_path,
        "model: model.yaml\ndata: {file: data.csv}\nobserve: {y: {flow: loss, noise: poisson}}\nestimate: {rate: "
        "exponential(1)}",
        DECAY,
        "time,y\n1,0\n2,0\n",
    )
    (rate,) = fit(work.problem, FitSettings(2), np.random.default_rng(0), on_threads(1)).parameters
    assert (rate.verdict, rate.lower) == ("at_bound", 0)
    assert rate.upper == pytest.approx(-np.log(1 - 1.920729 / 100) / 2, rel=0.01)


def test_a_parameter_with_no_effect_is_weak_and_open(tmp_path):
    found = verdicts(tmp_path, '"(a + b * max(t - 50, 0)) * X"', {"a": 0.3, "b": 0.2})
    assert (found["b"].verdict, found["b"].lower, found["b"].upper) == ("weak", 0, np.inf)
    assert found["b"].why == "silent"


def test_r0_has_the_profile_of_the_parameter_that_it_is_proportional_to(tmp_path):
    result = fit(workspace(tmp_path).problem, FitSettings(3), np.random.default_rng(0), on_threads(1))
    beta, r0 = result.parameters[0], result.derived[0]
    assert [r0.lower, r0.upper] == pytest.approx([beta.lower / 0.9, beta.upper / 0.9], rel=2e-4)


def test_failed_solves_do_not_end_a_profile(tmp_path, monkeypatch):
    problem = workspace(tmp_path).problem
    best = search(problem, FitSettings(2), np.random.default_rng(0), on_threads(1)).optima[0]
    clean = profile_limits(problem, best, [Quantity("beta")], [], on_threads(1))
    linearise, calls = problem.linearise, iter(range(10**6))
    monkeypatch.setattr(problem, "linearise", lambda *args: None if next(calls) in (1, 2, 4) else linearise(*args))
    troubled = profile_limits(problem, best, [Quantity("beta")], [], on_threads(1))
    assert [limit.value for limit in troubled] == pytest.approx([limit.value for limit in clean], rel=1e-3)
    assert troubled[0].failed_points > 0


@pytest.mark.long
def test_profile_intervals_cover_the_truth_in_200_replicates(tmp_path):
    work, rng = workspace(tmp_path, SEIR_STUDY, SEIR), np.random.default_rng(0)
    predictor, exact, _ = work.truth
    problem, covered = work.problem, []
    for _ in range(200):
        replicate = problem.with_data(predictor.draw(exact.means[0], exact.arguments[0], rng))
        best = search(replicate, FitSettings(1), rng, on_threads(1)).optima[0]
        limits = profile_limits(replicate, best, [Quantity("beta"), Quantity("reporting")], [], on_threads(1))
        covered.append([limits[0].value < 1.7 < limits[1].value, limits[2].value < 0.4 < limits[3].value])
    coverage = np.mean(covered, axis=0)
    assert ((coverage >= 0.91) & (coverage <= 0.99)).all()


def test_prior_influence_matches_a_normal_model():
    """With standard normal priors and one precise observation of a + b, a - b is all prior and a + b is all data."""
    covariance = np.linalg.inv(np.eye(3) + 100 * np.outer([1, 1, 0], [1, 1, 0]))
    a, b, c = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 100_000).T
    scores = {"a": a, "b": b, "c": c}
    assert influence(a + b, scores).share == pytest.approx(1 / 201, abs=0.002)
    assert influence(a - b, scores).share == pytest.approx(1, abs=0.02)
    assert influence(c + 0.1 * a, scores).sources == ["c"]
    assert [contraction(a), contraction(c)] == pytest.approx([1 - covariance[0, 0], 0], abs=0.02)
