"""The real Serengeti counts, fitted as a chain."""

import json

import pytest

from helpers import ROOT
from lyssafit import load_study

# Importance sampling with a particle filter on exact paths, computed independently.
REFERENCE = {"R0": (1.127, 0.032), "iota": (1.05, 0.19), "E0": (2.1, 1.4), "k": (47, 26)}


@pytest.fixture
def data(reference):
    return reference / "serengeti/incidence_coverage_model_data_district.csv"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.yaml").write_text((ROOT / "tests/studies/serengeti_ode.yaml").read_text() + "process: chain\n")
    return tmp_path / "study.yaml"


@pytest.mark.long
def test_the_log_likelihood_matches_the_reference(study, data, lyssafit):
    values = ["beta=11.2", "iota=1", "E0=2", "k=40"]
    found = json.loads(lyssafit("loglik", study, "--data", data, "--particles", 4000, "--json", "--set", *values).out)
    assert found["log_likelihood"] == pytest.approx(-746.76, abs=0.35)  # Three errors of the two estimates together.


@pytest.mark.exhaustive
def test_endemic_dogs_matches_the_reference_posterior(study, data):
    results = load_study(study, data).run("sample")
    assert results.converged
    for name, (mean, sd) in REFERENCE.items():
        assert results.summary.loc[name, "mean"] == pytest.approx(mean, abs=0.25 * sd)


@pytest.mark.exhaustive
def test_a_first_fit_is_narrow_and_leaves_no_autocorrelation(data, tmp_path, first_posterior):
    r0 = first_posterior("--data", data, "--count", "cases", then=["check"]).summary.loc["R0"]
    assert r0["q97.5"] - r0["q2.5"] < 0.3
    assert abs(json.loads((tmp_path / "check.json").read_text())["series"][0]["autocorrelation"]) < 0.2
