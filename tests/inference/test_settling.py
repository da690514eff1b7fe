"""Starting from rest, and parameters that follow others."""

import numpy as np
import pytest
from scipy import stats

from helpers import workspace
from lyssafit import InputError

MODEL = """time_unit: day
compartments: {X: 1}
parameters: {inflow: 2, loss: 0.5}
flows:
  gain: {to: X, rate: inflow}
  leave: {from: X, rate: loss * X}
"""
STUDY = """model: model.yaml
data: {file: data.csv}
observe: {X: {value: X, noise: normal, sd: 1}}
estimate: {loss: "lognormal(0, 1)", before: "lognormal(1, 1)"}
set: {inflow: 4 * loss}
settle: {set: {inflow: before}, then: {X: X + 1}}
"""
DATA = "time,X\n0,9\n1,7\n3,5\n"


def exact(loss, before):
    return stats.norm(4 + (before / loss + 1 - 4) * np.exp(-loss * np.array([0, 1, 3]))).logpdf([9, 7, 5]).sum()


def test_the_likelihood_and_its_gradient_follow_the_state_of_rest(tmp_path):
    problem, point = workspace(tmp_path, STUDY, MODEL, DATA).problem, np.array([0.4, 3.0])
    found = problem.linearise(point)
    assert found.log_likelihood == pytest.approx(exact(*point), abs=1e-6)
    assert problem.log_likelihood(point[None], 1e-9)[0] == pytest.approx(exact(*point), abs=1e-6)
    slopes = [(exact(*(point + step)) - exact(*(point - step))) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(found.gradient, slopes, 1e-5)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("{inflow: before}", "{inflow: before, loss: 0}", "does not come to rest"),
        ("4 * loss", "4 * inflow", "by way of itself"),
        ("4 * loss", "loss * t", "time"),
    ],
)
def test_a_study_that_cannot_settle_or_be_set_is_refused(tmp_path, old, new, told):
    with pytest.raises(InputError, match=told):
        workspace(tmp_path, STUDY.replace(old, new), MODEL, DATA)
