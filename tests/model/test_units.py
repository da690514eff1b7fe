"""Values with units, and the mistakes that stated units show."""

import pytest

from helpers import model_from, workspace
from lyssafit import InputError
from lyssafit.model.reader import builtin_models, read_model

MODEL = """time_unit: week
compartments: {S: N - 1, E: 1, I: 0}
infected: [E, I]
parameters:
  N: 1000
  beta: {value: 3, unit: 1/week}
  latent: 22 days
  gamma: {value: 0.5 / day, unit: per day}
flows:
  infection: {from: S, to: E, rate: beta * S * I / N, role: infection}
  onset: {from: E, to: I, rate: E / latent}
  death: {from: I, rate: gamma * I}
  natural: {from: E, rate: E / 2 years}
"""


def test_a_value_is_converted_to_the_models_time(tmp_path):
    model = model_from(MODEL).definition
    assert model.values == pytest.approx({"N": 1000, "beta": 3, "latent": 22 / 7, "gamma": 3.5})
    assert [model.parameters[name].unit for name in ("latent", "gamma")] == ["week", "per week"]
    assert float(model.flows["natural"].rate.as_coeff_Mul()[0]) == pytest.approx(7 / 730.5)
    assert model.warnings == ()
    study = workspace(tmp_path, "model: model.yaml\nset: {beta: 12 per month}", MODEL).study
    assert study.model.values["beta"] == pytest.approx(12 * 7 / 30.4375)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("unit: 1/week", "unit: 1/year", "`3 / year`"),
        ("unit: 1/week", "unit: day^-1", "`3 / day`"),
        ("* I / N", "* I", "individuals to the power 2"),
        ("beta * S * I / N", "S * I / N / beta", "time to the power 1"),
    ],
)
def test_a_label_that_does_not_fit_gets_a_warning_and_the_file_still_opens(old, new, message):
    (warning,) = model_from(MODEL.replace(old, new)).definition.warnings
    assert message in warning


def test_a_rate_converted_by_hand_gets_none():
    text = MODEL.replace("unit: 1/week", "unit: 1/day").replace("beta * S", "7 * beta * S")
    assert model_from(text).definition.warnings == ()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("E / latent", "E * latent", "time to the power 1"),
        ("gamma * I", "(gamma + latent) * I", "adds or compares"),
        ("0.5 / day", "2 days", "one over a duration"),
        ("22 days", "22 days + 1", "Give each number its unit"),
    ],
)
def test_a_value_with_its_unit_in_the_wrong_place_is_refused(old, new, message):
    with pytest.raises(InputError, match=message) as caught:
        model_from(MODEL.replace(old, new))
    assert new in caught.value.place.text


def test_the_built_in_models_get_no_warning():
    assert [warning for path in builtin_models().values() for warning in read_model(path).warnings] == []
