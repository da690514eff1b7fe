import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from helpers import DECAY, SEIR, builtin, model_from, to_digits
from lyssafit import InputError, SolveWarning
from lyssafit.dynamics.trajectories import solve, system_for
from lyssafit.engine.ode.solver import Accuracy, Solver
from lyssafit.engine.schedule import Change, Timeline
from lyssafit.engine.status import NOT_FINITE, SOLVED
from lyssafit.engine.system import total
from lyssafit.inference.likelihood.prediction import Predictor, Series
from lyssafit.support.arrays import as_matrix
from lyssafit.surveillance.observations import Periods


def scattered(model, count, spread=0.3):
    factors = np.exp(spread * np.random.default_rng(0).standard_normal((count, len(model.parameters))))
    return pd.DataFrame(factors * list(model.parameters.values()), columns=list(model.parameters))


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("baseline", ["46770.183", "5948.121", "934.937", "719.677", "60.550"]),
        ("estimated", ["120282.565", "1107.761", "94.702", "17.520", "34.838"]),
    ],
)
def test_charles_at_year_20_matches_the_checked_figures(name, printed):
    state = builtin("charles", name).simulate([20], rtol=1e-10).sel(compartment=["S_H", "I_H", "I_F", "I_D", "M"])
    assert all(map(to_digits, state.values[0, 0], printed))


def test_charles_settles_at_the_checked_equilibrium():
    state = builtin("charles").simulate([2000], rtol=1e-10).sel(compartment=["S_H", "I_H", "I_F", "I_D", "M"])
    assert all(map(to_digits, state.values[0, 0], ["2420.267", "1714.287", "3927.719", "3839.188", "363.997"]))


def test_addo_figure_4_2_matches_the_checked_figures():
    run = builtin("addo_seir", "as_simulated").simulate(np.linspace(0, 6, 601))[0].to_pandas()
    assert [round(x) for x in (run.E.max(), run.E.iloc[-1], run.I.max(), run.R.iloc[-1])] == [446, 157, 178, 169]


def test_seir_agrees_with_scipy_between_steps():
    def rates(_, y):
        infection = 1.7 * y[0] * y[2] / 5000
        return [-infection, infection - 0.31 * y[1], 0.31 * y[1] - 0.9 * y[2], 0.9 * y[2]]

    times = np.linspace(0, 80, 801)
    expected = solve_ivp(rates, (0, 80), [4996, 4, 0, 0], "DOP853", times, rtol=1e-13, atol=1e-13).y.T
    np.testing.assert_allclose(model_from(SEIR).simulate(times)[0], expected, rtol=1e-6, atol=1e-9)


FORCED = """
    time_unit: day
    compartments: {X: 1}
    parameters: {speed: 1}
    flows: {growth: {to: X, rate: speed * (2 + sin(t) - X) + cos(t)}}
"""


@pytest.mark.parametrize("implicit", [False, True])
@pytest.mark.parametrize("rtol", [1e-5, 1e-8, 1e-11])
def test_error_follows_the_tolerance(implicit, rtol):
    times = np.linspace(0.5, 20, 14)
    solver = Solver(system_for(model_from(FORCED).definition), Timeline(times), Accuracy(rtol))
    error = solver.solve(np.ones((1, 1)), implicit=implicit).outputs[0, :, 0] - (2 + np.sin(times) - np.exp(-times))
    assert np.abs(error).max() < 30 * rtol


def test_a_stiff_set_falls_back_to_the_implicit_method():
    times = np.arange(1.0, 21)
    result = model_from(FORCED).simulate(times, {"speed": [1, 1e9]})
    np.testing.assert_allclose(result[1, :, 0], 2 + np.sin(times), rtol=1e-5)
    assert (result[0] == model_from(FORCED).simulate(times)[0]).all()


def test_explosive_growth_is_not_taken_for_stiffness(monkeypatch):
    monkeypatch.delattr("lyssafit.engine.ode.solver.run_implicit")
    onsets, months = Series("cases", None, ("onset",), sp.S.One, "poisson", sp.S.One), np.arange(72.0)
    predictor = Predictor(builtin("endemic_dogs").definition, [onsets], Periods(months, months + 1), [])
    found = predictor(predictor.model.values | {"beta": np.array([12, 1e4])}, Accuracy(1e-5))
    assert found.status.tolist() == [SOLVED, NOT_FINITE]


def test_robertsons_stiff_problem_agrees_with_radau():
    model = model_from("""
        time_unit: day
        compartments: {A: 1, B: 0, C: 0}
        flows:
          a: {from: A, to: B, rate: 0.04 * A}
          b: {from: B, to: A, rate: 1e4 * B * C}
          c: {from: B, to: C, rate: 3e7 * B^2}
    """)

    def rates(_, y):
        return [1e4 * y[1] * y[2] - 0.04 * y[0], 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2, 3e7 * y[1] ** 2]

    times = np.geomspace(1, 1e5, 6)
    expected = solve_ivp(rates, (0, 1e5), [1, 0, 0], "Radau", times, rtol=1e-10, atol=1e-16).y.T
    np.testing.assert_allclose(model.simulate(times)[0], expected, rtol=1e-5)


def test_a_result_depends_on_neither_batch_mates_nor_threads():
    model, times = builtin("charles"), np.arange(1.0, 101)
    frame = scattered(model, 301)
    together = model.simulate(times, frame).values
    assert np.array_equal(model.simulate(times, frame[::-1], threads=3).values[::-1], together)
    assert np.array_equal(model.simulate(times, frame[17:18]).values[0], together[17])


def test_a_failed_set_is_flagged_and_harms_no_other():
    model = model_from("""
        time_unit: day
        compartments: {X: 1}
        parameters: {a: 0, drain: 0}
        flows: {growth: {to: X, rate: a * X^2}, loss: {from: X, rate: drain}}
    """)
    with pytest.warns(SolveWarning, match="3 of 4 solves failed.*infinite or undefined.*below zero"):
        result = model.simulate([1, 5], {"a": [0.1, 1, np.nan, 0], "drain": [0, 0, 0, 1]})
    assert list(result.failed) == [False, True, True, True]
    assert np.isnan(result[1:]).all()
    np.testing.assert_allclose(result[0, :, 0], [1 / 0.9, 2], rtol=1e-6)


def test_a_very_short_input_is_not_stepped_over():
    model = model_from(DECAY).definition
    changes = [Change(0, "rate", 0.0), Change(50, "rate", 1000.0), Change(50.001, "rate", 0.0)]
    result = solve(model, model.values, [100.0], [sp.Symbol("X"), total("loss")], changes).outputs[0, 0]
    np.testing.assert_allclose(result, [100 / np.e, 100 - 100 / np.e], rtol=1e-6)


def test_infection_returns_from_a_deep_trough():
    model = model_from(DECAY + '  gain: {to: X, rate: "0.6 * min(max(t - 150, 0), 1) * X"}')
    assert float(model.simulate([301]).squeeze()) == pytest.approx(100, rel=1e-4)


@given(st.lists(st.floats(0.01, 30), min_size=3, max_size=3), st.floats(0.1, 20))
def test_a_closed_linear_model_follows_the_matrix_exponential(rates, time):
    model = model_from("""
        time_unit: day
        compartments: {A: 90, B: 10, C: 0}
        parameters: {a: 1, b: 1, c: 1}
        flows: {ab: {from: A, to: B, rate: a * A}, bc: {from: B, to: C, rate: b * B}, ca: {from: C, to: A, rate: c * C}}
    """)
    a, b, c = rates
    state = model.simulate([time], {"a": a, "b": b, "c": c}).values[0, 0]
    np.testing.assert_allclose(
        state, scipy.linalg.expm(time * np.array([[-a, 0, c], [a, -b, 0], [0, b, -c]])) @ [90, 10, 0], rtol=1e-5
    )
    assert state.sum() == pytest.approx(100, rel=1e-12)


def test_tangents_match_the_closed_form():
    model, times = model_from(DECAY).definition, np.arange(1.0, 9)
    system = system_for(model).tangent(["x0", "rate"])
    sets = np.hstack([as_matrix(model.values, ("x0", "rate")).repeat(2, axis=0), np.eye(2)])
    slopes = Solver(system, Timeline(times), Accuracy(1e-10)).solve(sets).outputs[:, :, 1]
    np.testing.assert_allclose(slopes, [np.exp(-0.3 * times), -100 * times * np.exp(-0.3 * times)], rtol=1e-8)


def test_times_may_come_in_any_order_and_labels_are_kept():
    result = model_from(DECAY).simulate([2, 0, 2], pd.DataFrame({"rate": [0.1, 0.2]}, ["slow", "fast"]))
    assert result.dims == ("sample", "time", "compartment")
    np.testing.assert_allclose(result.sel(sample="fast")[:, 0], 100 * np.exp(-0.2 * np.array([2, 0, 2])), rtol=1e-6)


@pytest.mark.parametrize(
    ("parameters", "message"), [({"rat": [1]}, 'mean "rate"'), ({"rate": [1, -1]}, 'row "1".*negative')]
)
def test_bad_parameter_tables_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        model_from(DECAY).simulate([1], parameters)


@pytest.mark.long
def test_a_later_process_compiles_nothing():
    builtin("addo_seir").simulate([1])
    code = "import lyssafit; lyssafit.load_model('addo_seir').simulate([1])"
    log = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"NUMBA_DEBUG_CACHE": "1"}, capture_output=True, text=True
    ).stdout
    assert "data loaded" in log
    assert "data saved" not in log


@pytest.mark.parametrize("implicit", [False, True])
def test_infection_returns_on_time_from_a_deep_trough_beside_a_fast_rate(implicit):
    """I falls to 2e-22 and comes back, while X holds the explicit method at its limit of stability."""
    model = model_from("""
        time_unit: day
        compartments: {I: 1, X: 1}
        flows:
          growth: {to: I, rate: t * I}
          loss: {from: I, rate: 10 * I}
          feed: {to: X, rate: 90 * I}
          drain: {from: X, rate: 90 * X}
    """).definition
    times = np.array([10.0, 20.0])
    solver = Solver(system_for(model), Timeline(times), Accuracy(1e-8))
    np.testing.assert_allclose(
        solver.solve(np.empty((1, 0)), implicit=implicit).outputs[0, :, 0], np.exp(0.5 * times**2 - 10 * times), 1e-3
    )
