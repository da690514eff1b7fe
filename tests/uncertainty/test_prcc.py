import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers import ROOT
from lyssafit import load_study
from lyssafit.inference.priors import Prior
from lyssafit.uncertainty.prcc import Ranks
from lyssafit.uncertainty.ranges import latin_hypercube


@given(st.integers(0, 1000))
def test_prcc_is_the_correlation_of_rank_residuals(seed):
    rng = np.random.default_rng(seed)
    inputs = (rng.standard_normal((40, 4)) @ rng.standard_normal((4, 4))).round(1)
    output = np.exp(inputs[:, 0]) - inputs[:, 1] + rng.standard_normal(40)
    row = Ranks(dict(zip("abcd", inputs.T, strict=True))).table("y", output).iloc[0]
    ranks = stats.rankdata(np.column_stack([inputs[:, 0], output, inputs[:, 1:]]), axis=0)
    others = np.column_stack([np.ones(40), ranks[:, 2:]])
    r = np.corrcoef((ranks[:, :2] - others @ np.linalg.lstsq(others, ranks[:, :2])[0]).T)[0, 1]
    assert row.prcc == pytest.approx(r, abs=1e-9)
    assert row.p_value == pytest.approx(2 * stats.t.sf(abs(r) * np.sqrt(35 / (1 - r**2)), 35), rel=1e-6)
    assert row.lower < r < row.upper


def test_bornaa_figure_1_matches_the_checked_prccs(tmp_path):
    checked = {
        "C_d": -0.200, "P_d": 0.920, "P_h": -0.621, "beta_DD": -0.698, "beta_d": 0.920, "delta_d": -0.920,
        "mu_d": -0.882, "mu_h": 0.630, "sigma_d": -0.609, "gamma": -0.011, "gamma1": -0.619, "dummy": 0.0,
    }  # fmt: skip
    results = load_study(ROOT / "fits/bornaa/study.yaml").run("sensitivity", "propagate", out=tmp_path)
    assert results.prcc.set_index("parameter")["prcc"].to_dict() == pytest.approx(checked, abs=0.03)
    assert list(results.r0.loc["ranges", ["q2.5", "q50", "q97.5"]]) == pytest.approx([0.197, 0.358, 0.642], rel=0.01)
    assert results.warnings == []


def test_prcc_matches_ppcor(reference):
    table = pd.read_csv(reference / "partial_correlation/partial_corr.csv")
    row = (
        Ranks({name: table[name].to_numpy() for name in ("x", "cv1", "cv2", "cv3")})
        .table("y", table["y"].to_numpy())
        .iloc[0]
    )
    assert (f"{row.prcc:.7f}", f"{row.p_value:.9f}") == ("0.5209208", "0.005336187")


def test_a_latin_hypercube_has_one_point_in_each_stratum():
    ranges = {"a": Prior("gamma", (2.0, 1.0), (0.0, np.inf)), "b": Prior("gamma", (2.0, 1.0), (0.0, np.inf))}
    sample = latin_hypercube(ranges, 500, np.random.default_rng(0))
    assert all(sorted((500 * stats.gamma.cdf(values, 2)).astype(int)) == list(range(500)) for values in sample.values())
    assert abs(stats.spearmanr(sample["a"], sample["b"])[0]) < 0.15
