import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import DECAY, SEIR, builtin, model_from, to_digits
from lyssafit import InputError, SolveWarning


@pytest.mark.parametrize(
    ("name", "parameter_set", "values", "printed"),
    [
        ("charles", None, {}, {"R0": "66.757341", "R0_direct": "6.282292", "R0_environment": "61.988248"}),
        ("charles", "estimated", {}, {"R0": "183.462168", "R0_direct": "2.282146", "R0_environment": "180.832774"}),
        ("bornaa", None, {}, {"R0": "0.364925"}),
        ("wild_dogs", None, {}, {"R0": "9.182746", "R0_direct": "9.110668"}),
        ("wild_dogs", None, {"delta": 1}, {"R0": "10.292071", "R0_direct": "10.211285"}),
        ("wild_dogs", None, {"delta": 1, "beta_i": 15}, {"R0_direct": "1.939"}),
        ("addo_seir", None, {}, {"R0": "1.326515"}),
        ("addo_vaccination", None, {}, {"R0": "6.157131"}),
        ("addo_vaccination", "as_calculated", {}, {"R0": "14.084966"}),
        ("endemic_dogs", None, {}, {"R0": "1.200000"}),
    ],
)
def test_r0_matches_the_checked_figures(name, parameter_set, values, printed):
    numbers = builtin(name, parameter_set).with_values(values).r0()
    assert all(to_digits(numbers[label], digits) for label, digits in printed.items())


@pytest.mark.parametrize(
    ("name", "parameter_set", "printed"),
    [
        ("bornaa", None, {"S_d": "5.273397", "S_h": "2.533399"}),
        ("addo_vaccination", None, {"S": "50.47174", "R": "35.65997"}),
        ("addo_vaccination", "as_calculated", {"S": "37.50821", "R": "48.62350"}),
    ],
)
def test_disease_free_state_matches_the_checked_figures(name, parameter_set, printed):
    state = builtin(name, parameter_set).disease_free()
    assert all(to_digits(state[compartment], digits) for compartment, digits in printed.items())


def bornaa_closed_form(p):
    """Equations (9) and (10) of the paper."""
    b = p.P_d * p.gamma + p.P_h * p.gamma1 - p.mu_h * p.mu_d
    eaten = (b + np.sqrt(b**2 + 4 * p.gamma1 * p.mu_h * p.mu_d * p.P_h)) / (2 * p.mu_h)
    exposed, rabid = eaten + p.mu_d + p.C_d + p.beta_DD, eaten + p.mu_d + p.C_d + p.sigma_d
    return p.P_d / (p.mu_d + eaten) * p.beta_d * (1 - p.delta_d) * (rabid + p.beta_DD) / (exposed * rabid)


def test_r0_matches_bornaa_closed_form_over_a_wide_batch():
    model = builtin("bornaa")
    factors = np.exp(np.random.default_rng(0).uniform(-3, 0.6, (2000, len(model.parameters))))
    frame = pd.DataFrame(factors * list(model.parameters.values()), columns=list(model.parameters))
    np.testing.assert_allclose(model.r0(frame)["R0"], bornaa_closed_form(frame), rtol=1e-8)


CLOSED = """
    time_unit: day
    compartments: {S: N, I: 1, V: 0}
    infected: [I]
    parameters: {N: 1000, beta: 2, gamma: 1, jab: 0.3, wane: 0.1}
    flows:
      infection: {from: S, to: I, rate: beta * S * I / 1000, role: infection}
      recovery: {from: I, to: V, rate: gamma * I}
      vaccination: {from: S, to: V, rate: jab * S}
      waning: {from: V, to: S, rate: wane * V}
"""


@given(st.floats(1e-3, 50), st.floats(1e-3, 50))
def test_a_closed_population_keeps_its_total_on_the_way_to_the_disease_free_state(jab, wane):
    r0 = model_from(CLOSED).r0({"jab": jab, "wane": wane})["R0"][0]
    assert r0 == pytest.approx(2 * wane / (jab + wane), rel=1e-7)


LOGISTIC = """
    time_unit: year
    compartments: {S: 0.001, I: 1}
    infected: [I]
    parameters: {r: 0.5, K: 40, beta: 0.1, gamma: 2}
    flows:
      growth: {to: S, rate: r * S * (1 - S / K)}
      infection: {from: S, to: I, rate: beta * S * I, role: infection}
      death: {from: I, rate: gamma * I}
"""


def test_a_small_population_grows_to_its_capacity_not_to_the_nearer_root():
    assert model_from(LOGISTIC).r0()["R0"] == pytest.approx(2, rel=1e-9)


def test_a_set_with_no_r0_is_nan_and_counted():
    with pytest.warns(SolveWarning, match="1 of 2"):
        numbers = model_from(SEIR).r0({"gamma": [0.0, 0.85]})["R0"]
    assert np.isnan(numbers[0])
    assert numbers[1] == pytest.approx(2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DECAY, "no `infected`"),
        (LOGISTIC + "    disease_free: {S: K / 2}", "not a steady state"),
        (LOGISTIC.replace(" * (1 - S / K)", ""), "does not settle"),
        (LOGISTIC + "      spill: {to: I, rate: 0.1}", "role: import"),
    ],
)
def test_a_model_with_no_r0_says_why(text, message):
    with pytest.raises(InputError, match=message):
        model_from(text).r0()


def test_bornaa_elasticities_match_the_checked_figures():
    printed = {
        "C_d": "-0.08889", "P_d": "0.99545", "P_h": "-0.34057", "beta_DD": "-0.42516", "beta_d": "1.00000",
        "delta_d": "-1.00000", "mu_d": "-0.80658", "mu_h": "0.34512", "sigma_d": "-0.33425", "gamma": "-0.00455",
        "gamma1": "-0.34057",
    }  # fmt: skip
    elasticities = builtin("bornaa").elasticities()
    assert all(to_digits(elasticities[name], digits) for name, digits in printed.items())


def test_wild_dogs_elasticities_match_the_papers_table_but_for_the_sign_of_gamma():
    printed = {
        "mu": "-0.04375", "alpha": "-0.9799", "sigma": "0.03704", "xi": "0.007849", "delta": "-0.01342",
        "beta_i": "0.9922", "beta_p": "0.007849", "k": "1.0000", "gamma": "-0.007849",
    }  # fmt: skip
    elasticities = builtin("wild_dogs", "as_calculated").elasticities()
    assert all(to_digits(elasticities[name], digits) for name, digits in printed.items())


def test_elasticities_follow_a_conserved_total():
    expected = {"N": 1, "beta": 1, "gamma": -1, "jab": -0.75, "wane": 0.75}
    assert model_from(CLOSED).elasticities().to_dict() == pytest.approx(expected, abs=1e-7)
