"""The real Serengeti counts, fitted as an ODE.

Its likelihood has two peaks. The reference fit is the lower one, at R0 1.098; the higher is at R0 1.228.
"""

import io
import json
import math

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from scipy import special, stats

from helpers import ROOT
from lyssafit import load_study

pytestmark = pytest.mark.long
STUDY = ROOT / "tests/studies/serengeti_ode.yaml"
REFERENCE = {"R0": (1.0886, 0.0261), "iota": (1.443, 0.287), "E0": (0.914, 0.778), "k": (1.121, 0.108)}
# Boxes in beta, iota, E0 and k. Under a thousandth of either peak lies in its box's outermost cells.
HIGHER = [(12.1, 12.45), (0.01, 0.3), (0.02, 4), (0.9, 2.4)]
LESSER = [(9, 11.75), (0.4, 3.5), (0.005, 20), (0.7, 1.9)]


@pytest.fixture(scope="module")
def data(reference):
    return reference / "serengeti/incidence_coverage_model_data_district.csv"


@pytest.fixture(scope="module")
def results(data, tmp_path_factory):
    return load_study(STUDY, data).run(out=tmp_path_factory.mktemp("serengeti"))


def log_likelihood(table, beta, iota, e0, k):
    """Each month is linear, so a matrix exponential solves it exactly. The last three arguments may be grids."""
    state, onsets = np.array([[0, 1], [0, 1.1 / 10], [0, 0], [1, 0]]), []  # From unit imports, and from unit E0.
    for immune in table["immune"]:
        state[2] = 0
        rates = [[-1.1, beta * (1 - immune), 0, 1], [1.1, -10, 0, 0], [1.1, 0, 0, 0], [0, 0, 0, 0]]
        state = scipy.linalg.expm(np.array(rates)) @ state
        onsets.append(state[2].copy())
    means, k = np.stack(np.broadcast_arrays(iota, e0), axis=-1) @ np.transpose(onsets), np.expand_dims(k, -1)
    cases = table["cases"].to_numpy()
    ways = special.gammaln(cases + k) - special.gammaln(k) - special.gammaln(cases + 1)
    return (ways + k * np.log(k) + cases * np.log(means) - (cases + k) * np.log(means + k)).sum(axis=-1)


def quadrature(table, box, cells=24):
    """The log of the posterior's unnormalised mass in a box, and its means and sds there, by the midpoint rule."""
    steps = [np.log(upper / lower) / cells for lower, upper in box]
    axes = np.ix_(
        *(lower * np.exp(step * (np.arange(cells) + 0.5)) for (lower, _), step in zip(box, steps, strict=True))
    )
    density = np.vstack([log_likelihood(table, beta, *axes[1:]) for beta in axes[0].ravel()])
    for axis, (median, sd) in zip(axes, [(12, 0.5), (1, 1.5), (3, 1.5), (2, 1)], strict=True):
        density += stats.norm.logpdf(np.log(axis), np.log(median), sd)
    weights, moments = special.softmax(density), {}
    for name, axis in zip(REFERENCE, (axes[0] / 10, *axes[1:]), strict=True):
        mean = np.sum(weights * axis)
        moments[name] = mean, np.sqrt(np.sum(weights * (axis - mean) ** 2))
    return special.logsumexp(density) + np.log(steps).sum(), moments


def assert_matches(summary, moments):
    for name, (mean, sd) in moments.items():
        assert summary.loc[name, "mean"] == pytest.approx(mean, abs=0.15 * sd)
        assert summary.loc[name, "sd"] == pytest.approx(sd, rel=0.1)


@pytest.fixture(scope="module")
def higher(data):
    return quadrature(pd.read_csv(data), HIGHER)


def test_the_posterior_matches_quadrature(results, higher):
    assert_matches(results.summary, higher[1])


def test_by_quadrature_the_reference_is_a_peak_that_holds_almost_none_of_the_posterior(data, higher):
    mass, moments = quadrature(pd.read_csv(data), LESSER)
    assert_matches(pd.DataFrame(moments, ["mean", "sd"]).T, REFERENCE)
    assert np.exp(mass - higher[0]) < 1e-12


def test_the_best_fit_is_above_the_reference_by_an_independent_likelihood(results, data):
    record, table = json.loads((results.folder / "fit.json").read_text()), pd.read_csv(data)
    assert record["observations"] == 252
    assert log_likelihood(table, 10.983, 1.339, 0.391, 1.125) == pytest.approx(-891.866, abs=0.001)
    assert log_likelihood(table, *results.estimates["estimate"]) == pytest.approx(record["log_likelihood"], abs=1e-4)
    assert record["log_likelihood"] > -891.866 + 30
    assert results.converged


def test_the_reference_peak_is_found_and_reported_as_the_lesser(results):
    lesser = json.loads((results.folder / "fit.json").read_text())["other_optima"][0]
    assert lesser["log-likelihood"] == pytest.approx(-891.866, abs=0.01)
    assert lesser["R0"] == pytest.approx(1.0983, abs=1e-4)
    assert "lesser peak" in results.report.read_text(encoding="utf-8")


def test_confined_to_the_reference_peak_the_posterior_is_the_reference(data, tmp_path):
    # The valley between the peaks is near beta = 11.75.
    confined = 'beta: {prior: "lognormal(log(12), 0.5)", bounds: [0, 11.75]}'
    (tmp_path / "study.yaml").write_text(STUDY.read_text().replace("beta: lognormal(log(12), 0.5)", confined))
    assert_matches(load_study(tmp_path / "study.yaml", data).run("sample").summary, REFERENCE)


def test_the_report_warns_of_autocorrelation_and_gives_the_immune_share(results):
    page = results.report.read_text(encoding="utf-8").replace("\N{NO-BREAK SPACE}", " ")
    needed = json.loads((results.folder / "metrics.json").read_text())["immune_needed"]
    assert needed == pytest.approx(1 - 1 / results.summary.loc["R0", "q95"], abs=2e-4)
    assert f"must be at least {math.ceil(1000 * needed) / 10} %" in page
    assert "residuals of cases are autocorrelated" in page
    assert "level to sustain everywhere, not a campaign target" in page


@pytest.mark.long
def test_piecewise_transmission_converges_and_ranks_first(results, data, tmp_path, lyssafit):
    pieces = load_study(ROOT / "tests/studies/serengeti_piecewise.yaml", data).run(
        "fit", "sample", "check", out=tmp_path
    )
    ranking = pd.read_csv(io.StringIO(lyssafit("compare", results.folder, tmp_path).out))
    assert pieces.converged
    assert ranking["fit"].tolist() == [str(tmp_path), str(results.folder)]
    assert ranking["elpd_difference"][1] < -2 * ranking["difference_se"][1]
