import json
import math

import pytest

from helpers import write_study
from lyssafit import load_study

MODEL = """
time_unit: day
compartments: {I: 3}
infected: [I]
parameters: {beta: 1, gamma: 1}
flows:
  infection: {to: I, rate: beta * I, role: infection}
  removal: {from: I, rate: gamma * I}
"""
STUDY = """
model: model.yaml
data: {file: data.csv}
observe:
  I: {value: I, noise: normal, sd: 0.001}
estimate:
  beta: normal(1, 0.1)
planning:
  forecast: 2
  scenarios:
    Stop: {set: {beta: 0}}
"""


@pytest.mark.long
def test_a_scenario_eliminates_as_a_birth_and_death_process_does(tmp_path):
    """The data pin beta = gamma and three cases. Each line has died out two days later with a known probability."""
    path = write_study(tmp_path, STUDY, MODEL, "time,I\n1,3\n2,3\n3,3\n")
    load_study(path).run("fit", "sample", "check", "plan")
    found = json.loads((tmp_path / "plan.json").read_text())["scenarios"][0]["elimination"]
    assert found["with"]["probability"] == pytest.approx((1 - math.exp(-2)) ** 3, abs=0.05)
    assert found["without"]["probability"] == pytest.approx((2 / 3) ** 3, abs=0.05)
