"""The shipped Serengeti study, on the real data.

Its likelihood has two peaks. The reference fit is the lower one, at R0 1.098; the higher is at R0 1.228.
"""

import io
import json
import math

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from scipy import stats

from helpers import ROOT
from lyssafit import load_study

STUDY = ROOT / "fits/serengeti/study.yaml"


@pytest.fixture(scope="module")
def data(reference):
    return reference / "serengeti/incidence_coverage_model_data_district.csv"


@pytest.fixture(scope="module")
def results(data, tmp_path_factory):
    return load_study(STUDY, data).run(out=tmp_path_factory.mktemp("serengeti"))


def log_likelihood(table, beta, iota, e0, k):
    """Each month is linear, so a matrix exponential solves it exactly."""
    state, means = np.array([e0, e0 * 1.1 / 10, 0, 1]), []
    for immune in table["immune"]:
        state[2] = 0
        rates = [[-1.1, beta * (1 - immune), 0, iota], [1.1, -10, 0, 0], [1.1, 0, 0, 0], [0, 0, 0, 0]]
        state = scipy.linalg.expm(np.array(rates)) @ state
        means.append(state[2])
    return stats.nbinom.logpmf(table["cases"], k, k / (k + np.array(means))).sum()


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
    summary = load_study(tmp_path / "study.yaml", data).run("sample").summary
    for name, (mean, sd) in {
        "R0": (1.0886, 0.0261),
        "iota": (1.443, 0.287),
        "E0": (0.914, 0.778),
        "k": (1.121, 0.108),
    }.items():
        assert summary.loc[name, "mean"] == pytest.approx(mean, abs=0.15 * sd)
        assert summary.loc[name, "sd"] == pytest.approx(sd, rel=0.1)


def test_the_report_warns_of_autocorrelation_and_gives_the_immune_share(results):
    page = results.report.read_text(encoding="utf-8").replace("\N{NO-BREAK SPACE}", " ")
    needed = json.loads((results.folder / "metrics.json").read_text())["immune_needed"]
    assert needed == pytest.approx(1 - 1 / results.summary.loc["R0", "q95"], abs=2e-4)
    assert f"must be at least {math.ceil(1000 * needed) / 10} %" in page
    assert "residuals of cases are autocorrelated" in page
    assert "level to sustain everywhere, not a campaign target" in page


def test_piecewise_transmission_converges_and_ranks_first(results, data, tmp_path, lyssafit):
    pieces = load_study(ROOT / "fits/serengeti_piecewise/study.yaml", data).run("fit", "sample", "check", out=tmp_path)
    ranking = pd.read_csv(io.StringIO(lyssafit("compare", results.folder, tmp_path).out))
    assert pieces.converged
    assert ranking["fit"].tolist() == [str(tmp_path), str(results.folder)]
    assert ranking["elpd_difference"][1] < -2 * ranking["difference_se"][1]
