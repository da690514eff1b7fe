"""Reports and records say what happened."""

import json
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from helpers import write_study
from lyssafit.inference.sample.correction import WEIGHTS
from lyssafit.inference.sample.diagnostics import Diagnosis
from lyssafit.inference.sample.importance import Weighted
from lyssafit.report.plots.sensitivity import prcc_through_time
from lyssafit.report.sections.model import _inference_methods

DECAY = "time_unit: day\ncompartments: {X: 100}\nparameters: {rate: 0.3}\nflows: {loss: {from: X, rate: rate * X}}\n"
PLACES = """\
model: model.yaml
data: {file: data.csv}
places: {column: place}
observe: {cases: {flow: loss, noise: poisson}}
estimate: {rate: {prior: "lognormal(log(0.3), 0.3)", vary: %s}}
sampler: {starts: 2}
"""
DATA = "place,t,cases\nA,1,26\nA,2,19\nA,3,15\nB,1,24\nB,2,21\nB,3,12\n"


@pytest.mark.parametrize(("draws", "limit"), [(100, 0.5), (1000, 2 / 3), (10_000, 0.7)])
def test_the_limit_on_pareto_k_follows_the_number_of_draws(draws, limit):
    weighted = Weighted(None, None, np.full(draws, 1 / draws), math.inf, limit - 1e-6)
    assert (weighted.trusted(1), replace(weighted, pareto_k=limit + 1e-6).trusted(1)) == (True, False)


@pytest.mark.parametrize("failed", [False, True])
def test_methods_call_a_posterior_exact_only_if_the_correction_worked(failed):
    sample = SimpleNamespace(
        converged=not failed,
        fell_short="correction" if failed else None,
        correction=SimpleNamespace(method=WEIGHTS),
        worst=Diagnosis(1.0, 500, 500),
        method="transport",
        ensembles=4,
        walkers=32,
        kept_span=100,
    )
    text = " ".join(_inference_methods(SimpleNamespace(fit=None, sample=sample, unknowns=(), separate=(), step=1.0)))
    assert ("made exact" in text, "did NOT succeed" in text) == (not failed, failed)


def test_a_parameter_that_is_strong_throughout_is_named_before_ones_that_flare():
    flares = {f"flare{index}": [0.95, 0.1, 0.0, 0.0] for index in range(12)}
    figure = prcc_through_time(pd.DataFrame({**flares, "steady": [0.8] * 4}), [1, 2, 3, 4], "I", "day")
    assert "steady" in figure.axes[0].get_legend_handles_labels()[1]


def test_a_sampler_that_seeks_no_peaks_records_no_number_of_them(tmp_path, lyssafit):
    assert lyssafit("sample", write_study(tmp_path, PLACES % "separate", DECAY, DATA)).status == 0
    assert json.loads((tmp_path / "sample.json").read_text()).get("modes") is None
    assert lyssafit("report", tmp_path).status == 0
    assert "were rate ~ lognormal(log(0.3), 0.3)." in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_calibration_tests_the_sampler_that_sample_uses(tmp_path, lyssafit, monkeypatch):
    monkeypatch.delattr("lyssafit.inference.sample.posterior.HierarchicalSampler")
    study = write_study(tmp_path, PLACES % "shared", DECAY, DATA)
    lyssafit("calibrate", study, "--replicates", 2, "--threads", 1)
    record = json.loads(next((tmp_path / "calibration").glob("*.json")).read_text())
    assert (record["replicates"], record["unfitted"]) == (2, 0)
