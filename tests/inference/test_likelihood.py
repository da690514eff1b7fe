import numpy as np
import pytest
from scipy import integrate, stats

from helpers import DECAY, workspace
from lyssafit.inference.likelihood import noise
from lyssafit.inference.priors import FAMILIES, Prior, read_prior
from lyssafit.inference.transforms import Unbounded, Unknown
from lyssafit.support.document import Node
from lyssafit.support.errors import InputError, SourceLocation

DATA = "time,y\n1,30\n2,21\n3,11\n5,9\n"
SCIPY = {
    "normal, sd: k": lambda y, m, k: stats.norm.logpdf(y, m, k),
    "lognormal, sd: k": lambda y, m, k: stats.lognorm.logpdf(y, k, scale=m),
    "poisson": lambda y, m, k: stats.poisson.logpmf(y, m),
    "negative_binomial, dispersion: k": lambda y, m, k: stats.nbinom.logpmf(y, k, k / (k + m)),
}


def problem_with(folder, kind):
    study = f"""
        model: model.yaml
        data: {{file: data.csv, time: time}}
        observe:
          y: {{flow: loss, scale: 0.5 + k / (1 + k), noise: {kind}}}
        estimate: {{rate: exponential(1), k: exponential(1)}}
    """
    return workspace(folder, study, DECAY, DATA).problem


@pytest.mark.parametrize("kind", SCIPY)
def test_log_likelihood_and_gradient_agree_with_scipy(tmp_path, kind):
    def expected(rate, k):
        times = np.array([1, 2, 3, 5])
        means = 100 * (np.exp(-rate * (times - 1)) - np.exp(-rate * times)) * (0.5 + k / (1 + k))
        return SCIPY[kind](np.array([30, 21, 11, 9]), means, k).sum()

    problem, point = problem_with(tmp_path, kind), np.array([0.25, 1.5])
    slopes = [(expected(*(point + step)) - expected(*(point - step))) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert problem.log_likelihood(point[None], 1e-11)[0] == pytest.approx(expected(*point), rel=1e-8)
    assert problem.pointwise(problem.predict(point, 1e-11)).sum() == pytest.approx(expected(*point), rel=1e-8)
    np.testing.assert_allclose(problem.linearise(point, 1e-11).gradient, slopes, rtol=1e-6)


def test_a_huge_dispersion_gives_the_poisson_likelihood(tmp_path):
    point = np.array([[0.25, 1e14]])
    poisson = problem_with(tmp_path / "a", "poisson").log_likelihood(point)
    assert problem_with(tmp_path / "b", "negative_binomial, dispersion: k").log_likelihood(point) == pytest.approx(
        poisson, abs=1e-8
    )


@pytest.mark.parametrize(
    ("kind", "distribution"),
    list(
        enumerate([stats.norm(20, 0.5), stats.lognorm(0.5, scale=20), stats.poisson(20), stats.nbinom(0.5, 0.5 / 20.5)])
    ),
)
def test_drawn_noise_has_the_stated_distribution(kind, distribution):
    shape = (40_000, 1)
    values = noise.draw(
        np.array([kind]), np.array([np.nan]), np.full(shape, 20.0), np.full(shape, 0.5), np.random.default_rng(0)
    )
    points = distribution.ppf([0.1, 0.3, 0.5, 0.7, 0.9])
    np.testing.assert_allclose((values <= points).mean(axis=0), distribution.cdf(points), atol=0.01)


def prior(text, bounds=(0.0, np.inf)):
    return read_prior(Node(text, "the prior", SourceLocation("study.yaml")), "x", bounds)


@pytest.mark.parametrize(
    ("text", "bounds", "distribution"),
    [
        ("normal(1, 2)", (0, np.inf), stats.truncnorm(-0.5, np.inf, 1, 2)),
        ("normal(1, 2)", (-np.inf, 0), stats.truncnorm(-np.inf, -0.5, 1, 2)),
        ("normal(1, 2)", (-np.inf, np.inf), stats.norm(1, 2)),
        ("normal(-12, 2)", (0, np.inf), stats.truncnorm(6, np.inf, -12, 2)),
        ("lognormal(log(3), 0.5)", (0, np.inf), stats.lognorm(0.5, scale=3)),
        ("uniform(2, 5)", (0, 4), stats.uniform(2, 2)),
        ("loguniform(0.1, 10)", (0, np.inf), stats.loguniform(0.1, 10)),
        ("exponential(5)", (0, np.inf), stats.expon(scale=0.2)),
        ("gamma(3, 2)", (0, np.inf), stats.gamma(3, scale=0.5)),
        ("beta(2, 4)", (0, np.inf), stats.beta(2, 4)),
        ("cauchy(0, 2)", (0, np.inf), stats.halfcauchy(0, 2)),
    ],
)
def test_priors_take_stans_arguments_and_are_truncated(text, bounds, distribution):
    shares, found = np.array([0.05, 0.5, 0.95]), prior(text, bounds)
    values = distribution.ppf(shares)
    np.testing.assert_allclose(found.quantile(shares), values, rtol=1e-6)
    np.testing.assert_allclose(found.normal_scores(values), stats.norm.ppf(shares), atol=1e-6)
    scale = Unbounded([Unknown("x", found, 1.0)])
    points = np.linspace(-25, 25, 50_001)[:, None]
    mass = integrate.cumulative_trapezoid(np.exp(scale.log_prior(points, scale.to_values(points))), initial=0)
    below = np.interp(scale.from_values(values[:, None])[:, 0], points[:, 0], mass / mass[-1])
    np.testing.assert_allclose(np.sort(below), shares, atol=1e-4)


@pytest.mark.parametrize("text", ["normal(1)", "normal(1, -1)", "lognorml(0, 1)", "3", "uniform(-2, -1)", "beta(a, b)"])
def test_a_bad_prior_is_refused(text):
    with pytest.raises(InputError, match=r"study\.yaml"):
        prior(text)


@pytest.mark.parametrize(
    ("family", "arguments", "theirs"),
    [
        ("normal", (1, 2), stats.norm(1, 2)),
        ("lognormal", (1, 2), stats.lognorm(2, scale=np.e)),
        ("uniform", (1, 3), stats.uniform(1, 2)),
        ("loguniform", (0.1, 30), stats.loguniform(0.1, 30)),
        ("exponential", (2,), stats.expon(scale=0.5)),
        ("gamma", (0.7, 2), stats.gamma(0.7, scale=0.5)),
        ("beta", (2, 0.6), stats.beta(2, 0.6)),
        ("laplace", (1, 2), stats.laplace(1, 2)),
        ("loglaplace", (1, 2), stats.loglaplace(0.5, scale=np.e)),
        ("cauchy", (1, 2), stats.cauchy(1, 2)),
    ],
)
def test_a_priors_distribution_is_scipys(family, arguments, theirs):
    ours, shares = FAMILIES[family].distribution(*arguments), np.array([1e-6, 0.01, 0.3, 0.5, 0.9])
    values = np.concatenate([theirs.ppf(shares), theirs.isf(shares)])
    for name, at in {"ppf": shares, "isf": shares, "pdf": values, "cdf": values, "sf": values}.items():
        np.testing.assert_allclose(getattr(ours, name)(at), getattr(theirs, name)(at), 1e-7, 1e-14, err_msg=name)
    assert (ours.cdf(-np.inf), ours.sf(np.inf)) == (0, 0)
    assert Prior(family, arguments).within((-np.inf, np.inf)).bounds == theirs.support()
