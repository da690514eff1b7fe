"""Infection that persists below R0 = 1, in the vaccination model of Kribs-Zaleta and Velasco-Hernandez (2000)."""

import json
import shutil

import numpy as np
import pytest
from scipy.optimize import brentq

from helpers import CASES, builtin, model_from
from lyssafit import load_model, load_results
from lyssafit.dynamics.persistence import endemic

BISTABLE = CASES / "models/lever_bistable"


def fold_at(beta, c=1.0, theta=0.01, sigma=0.2, mu=0.001):
    """The endemic share solves a quadratic, whose discriminant is zero there."""

    def discriminant(phi):
        linear = sigma * (beta - mu - c) - (mu + theta + sigma * phi)
        constant = (mu + theta + sigma * phi) - (mu + c) * (mu + theta + phi) / beta
        return linear**2 + 4 * sigma * beta * constant

    return brentq(discriminant, 0.06, 1.0)


@pytest.mark.parametrize("points", [2, 3, 21])
def test_a_sweep_finds_the_fold_on_any_grid(lyssafit, tmp_path, points):
    flags = "--parameter", "phi", "--range", 0, 1, "--points", points, "--json", *["--out", tmp_path] * (points > 3)
    found = json.loads(lyssafit("sweep", BISTABLE / "model.yaml", *flags).out)
    assert found["thresholds"] == [{"value": pytest.approx(0.054835, rel=1e-4), "direction": "backward"}]
    assert found["folds"] == [{"value": pytest.approx(fold_at(3.0), rel=1e-8)}]


def test_a_model_with_no_infection_has_its_fold_too():
    harvested = model_from("""
        time_unit: year
        compartments: {X: 3}
        parameters: {h: 1}
        flows: {birth: {to: X, rate: X}, crowding: {from: X, rate: X^2 / 10}, harvest: {from: X, rate: h}}
    """)
    assert harvested.sweep("h", np.linspace(1, 4, 4)).folds["value"].tolist() == [pytest.approx(10 / 4)]
    assert builtin("bornaa").sweep("beta_d", np.linspace(0.05, 0.4, 4)).folds.empty


def test_an_endemic_state_lasts_just_to_the_fold():
    model = load_model(BISTABLE / "model.yaml").definition
    found = endemic(model, {**model.values, "phi": fold_at(3.0) * np.array([0.2, 0.9, 0.99, 1.01, 2])})
    assert found.tolist() == [True, True, True, False, False]


def test_the_herd_immunity_threshold_says_when_it_only_keeps_infection_out(lyssafit):
    assert "backward" in lyssafit("r0", BISTABLE / "model.yaml").err
    assert "backward" not in lyssafit("r0", BISTABLE / "model.yaml", "--set", "sigma=1").err


@pytest.mark.long
def test_the_lever_and_the_scenario_say_so(lyssafit, tmp_path):
    folder = shutil.copytree(BISTABLE, tmp_path / "study")
    assert lyssafit("run", folder).status == 0
    plan, betas = json.loads((folder / "plan.json").read_text()), load_results(folder).posterior.posterior["beta"]
    assert all("the bifurcation is backward" in answer for answer in plan["answers"])
    assert fold_at(float(betas.quantile(0.85))) < plan["levers"][0]["to_end"] < fold_at(float(betas.quantile(0.999)))


def test_full_reporting_is_named_beside_r0(lyssafit, tmp_path):
    data = CASES / "models/sir_counts_everyone/cases.csv"
    result = lyssafit("run", "--data", data, "--model", "sir", "--set", "N=50000", "--out", tmp_path)
    assert "It assumes that every case is counted" in result.out + result.err


def test_a_rate_that_switches_without_end_is_refused(lyssafit):
    result = lyssafit("simulate", CASES / "models/fast_switch/model.yaml", "--until", 100)
    assert (result.status, 'flow "r" switches about 1e+08 times' in result.err) == (2, True)
