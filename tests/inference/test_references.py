"""Posteriors against those that others computed. Serengeti's is with the tests of that study."""

import numpy as np
import pandas as pd
import pytest

from helpers import ROOT
from lyssafit import load_study


def posterior(name, reference, folder):
    results = load_study(ROOT / f"tests/studies/{name}.yaml", reference / name / "data.csv").run("sample", out=folder)
    assert results.converged
    return results.summary


def test_boarding_school_matches_stan(reference, tmp_path):
    summary, rounding = posterior("boarding_school", reference, tmp_path), 0.005
    for name, (mean, sd) in {"beta": (1.74, 0.05), "gamma": (0.54, 0.04), "R0": (3.21, 0.27)}.items():
        assert summary.loc[name, "mean"] == pytest.approx(mean, abs=0.15 * sd + rounding)
        assert summary.loc[name, "sd"] == pytest.approx(sd, abs=0.1 * sd + rounding)


@pytest.mark.long
def test_lynx_hare_matches_posteriordb(reference, tmp_path):
    ours, theirs = posterior("lynx_hare", reference, tmp_path), pd.read_csv(reference / "lynx_hare/posterior.csv")
    np.testing.assert_array_less(np.abs(ours["mean"].to_numpy() - theirs["mean"]), 0.15 * theirs["sd"])
    np.testing.assert_allclose(ours["sd"], theirs["sd"], rtol=0.1)


@pytest.mark.exhaustive
def test_charles_synthetic_matches_two_long_emcee_runs(reference, tmp_path):
    theirs = pd.read_csv(reference / "charles_synthetic/posterior.csv", index_col="name")
    ours = posterior("charles_synthetic", reference, tmp_path).loc[theirs.index]
    for quantile, allowed in {"q5": 0.35, "q50": 0.2, "q95": 0.35}.items():
        assert (np.abs(np.log(ours[quantile] / theirs[quantile])) / theirs["sd_of_log"]).max() < allowed
