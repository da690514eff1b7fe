"""Rates that jump, with time or with the state."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from helpers import CASES, model_from, workspace, write_study
from lyssafit import load_study
from lyssafit.model.expression import ExpressionError, parse_expression

SIR = """time_unit: day
compartments: {S: 990, I: 10, R: 0}
infected: [I]
parameters: {beta: 0.5, gamma: 0.2, f: 0.3, c: 80, T: 12.3, P: 7.1}
disease_free: {S: 1000}
flows:
  infection: {from: S, to: I, rate: "FACTOR * beta * S * I / 1000", role: infection}
  recovery: {from: I, to: R, rate: gamma * I}
"""
STUDY = """model: model.yaml
synthetic: {times: {stop: 40, step: 2}}
observe: {cases: {flow: infection, noise: poisson}}
estimate: {NAMES}
"""


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("if(2 >= 2, 3, 4) + if(2 > 2, 10, 20)", 23),
        ("(1 < 2 < 3) + 2 * (1 < 3 < 2) + 4 * (2 <= 2)", 5),
        ("if(1 > 2 or 2 > 1 and 3 != 4, 1, 0)", 1),
        ("mod(-1, 7) + floor(-0.5) + mod(7.5, 2)", 6.5),
        ("tanh(0.3) + logistic(-800)", np.tanh(0.3)),
    ],
)
def test_the_new_functions_have_their_usual_values(text, value):
    assert float(parse_expression(text, {})) == pytest.approx(value)


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("if(40 < t < 40.001, 1, 0)", 0.001),
        ("abs(t - 63.2) <= 1e-4", 2e-4),
        ("if(mod(t - 0.3, 7) < 0.01, 1, 0)", 0.15),
        ("floor(t / 10)", 450),
        ("if(t > 96, sqrt(t - 96), 0)", 16 / 3),
        ("sin(t) > 0.9999", 16 * 2 * np.arccos(0.9999)),
    ],
)
def test_no_pulse_is_stepped_over(rate, total):
    model = model_from(f'time_unit: day\ncompartments: {{X: 0}}\nflows: {{gain: {{to: X, rate: "{rate}"}}}}')
    assert model.simulate([100], rtol=1e-9).item() == pytest.approx(total, rel=1e-6)


@pytest.mark.parametrize("text", ["if(t > 2020-11-15, 1, 0)", "2020-03"])
def test_a_date_is_not_taken_for_a_subtraction(text):
    with pytest.raises(ExpressionError, match="has the date"):
        parse_expression(text, {})


def _sir(beta, state, start, end, event=None):
    def rates(_, y):
        return [-beta * y[0] * y[1] / 1000, beta * y[0] * y[1] / 1000 - 0.2 * y[1]]

    def crossing(_, y):
        return event(y) if event else 1.0

    crossing.terminal = True
    found = solve_ivp(rates, (start, end), state, "DOP853", rtol=1e-12, atol=1e-12, events=crossing)
    return found.t[-1], found.y[:, -1]


def test_a_threshold_that_is_crossed_matches_scipys_event_location():
    time, state = _sir(0.5, [990, 10], 0, 40, lambda y: 1000 - sum(y) - 80)
    found = model_from(SIR.replace("FACTOR", "if(R > c, f, 1)")).simulate([40], rtol=1e-10).values[0, 0, :2]
    assert found == pytest.approx(_sir(0.15, state, time, 40)[1], rel=2e-7)


@pytest.mark.parametrize("rtol", [1e-6, 3e-7, 1e-10])
def test_a_state_rests_on_a_threshold_that_both_sides_push_it_to(rtol):
    time, state = _sir(0.5, [990, 10], 0, 99, lambda y: y[1] - 80)
    leaves = time + (state[0] - 400) / 16  # S falls by gamma c a day, until beta S / N is gamma.
    found = model_from(SIR.replace("FACTOR", "if(I > c, f, 1)")).simulate([20, 70], rtol=rtol).values[0, :, :2]
    expected = np.array([[state[0] - 16 * (20 - time), 80], _sir(0.5, [400, 80], leaves, 70)[1]])
    assert found == pytest.approx(expected, rel=max(100 * rtol, 1e-7))


def test_a_fixed_number_of_doses_stops_when_nobody_is_left():
    flows = "{birth: {to: S, rate: 1}, doses: {from: S, to: V, rate: 'if(S > 0, 11, 0)'}}"
    found = model_from(f"time_unit: day\ncompartments: {{S: 100, V: 0}}\nflows: {flows}").simulate([5, 50]).values[0]
    assert found == pytest.approx(np.array([[50, 55], [0, 150]]), abs=1e-4)


@pytest.mark.parametrize(
    ("factor", "names", "events"),
    [
        ("if(t > T, f, 1)", "T f", ""),
        ("if(mod(t - T, P) < 10 * f, 0.2, 1)", "T P f", ""),
        ("if(R > c, f, 1)", "c beta", ""),
        ("if(I > c, f, 1)", "c beta", ""),
        ("1 / (1 + f * floor(R / c))", "c f", ""),
        ("1", "T f c", "{a: {at: T, from: S, to: R, share: f}, b: {at: [T, 2 * T], from: S, to: I, count: c}}"),
        ("if(t > T, 0.5, 1)", "T P", "{a: {at: {start: T, step: P}, from: I, share: f}}"),
    ],
)
def test_derivatives_follow_a_switch_or_an_event_as_it_moves(tmp_path, factor, names, events):
    priors = ", ".join(f'{name}: "lognormal(0, 3)"' for name in names.split())
    model = SIR.replace("FACTOR", factor) + f"events: {events}"
    problem = workspace(tmp_path, STUDY.replace("NAMES", priors), model).problem
    point = np.array([problem.model.values[name] for name in problem.names])
    steps = np.diag(1e-5 * point)
    differences = (problem.predict(point + steps, 1e-12).means - problem.predict(point - steps, 1e-12).means).T
    expected = differences / (2 * np.diag(steps))
    error = np.abs(problem.derivatives(point, 1e-9)[1] - expected).max(axis=0)
    assert (error < 1e-3 * np.abs(expected).max(axis=0)).all()


@pytest.mark.parametrize(
    ("factor", "mean"),
    [("if(mod(t + 2, P) < 2.345, f, 1)", 1 - 0.7 * 2.345 / 7.1), ("if(cos(t) > 0.5, f, 1)", 1 - 0.7 / 3)],
)
def test_a_season_made_of_switches_gives_r0_at_its_mean(factor, mean):
    model = model_from(SIR.replace("FACTOR", factor))
    assert model.r0()["R0"] == pytest.approx(2.5 * mean, rel=2e-5)
    assert model.periodic_r0() == pytest.approx(2.5 * mean, rel=1e-6)


def test_r0_is_that_of_a_few_infected():
    assert model_from(SIR.replace("FACTOR", "if(I > 0, 1, 0) * if(I > c, f, 1)")).r0()["R0"] == pytest.approx(2.5)


def test_the_date_of_a_step_is_estimated(tmp_path):
    model, study, data = (
        (CASES / "models/sharp_switch" / n).read_text() for n in ("model.yaml", "study.yaml", "data.csv")
    )
    stepped = model.replace("(f + (1 - f) / (1 + exp((t - tl) / w)))", "if(t > tl, f, 1)").replace(", w: 0.02", "")
    assert "exp" not in stepped
    found = load_study(write_study(tmp_path, study, stepped, data)).run("fit").estimates
    assert found["estimate"][["beta", "f", "tl"]].to_dict() == pytest.approx(
        {"beta": 0.49920, "f": 0.30018, "tl": 17.438}, rel=1e-4
    )
    assert set(found["verdict"]) == {"determined"}
