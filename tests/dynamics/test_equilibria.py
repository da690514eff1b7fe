import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import SEIR, builtin, model_from, to_digits

# SIS with saturating treatment (after Zhang and Liu, 2008). With N = 1, an endemic level solves
# beta (1 - I) = gamma + c / (1 + b I), and the bifurcation is backward exactly when c b > gamma + c.
TREATED = """
    time_unit: day
    compartments: {S: 0.99, I: 0.01}
    infected: [I]
    parameters: {beta: 2.5, gamma: 1, c: 2, b: 10}
    flows:
      infection: {from: S, to: I, rate: beta * S * I, role: infection}
      recovery: {from: I, to: S, rate: gamma * I + c * I / (1 + b * I)}
    disease_free: {S: 1}
"""


def endemic(model):
    table = model.equilibria()
    return table[table["kind"] == "endemic"]


@pytest.mark.long
def test_charles_endemic_equilibrium_matches_the_checked_figures():
    ((_, row),) = endemic(builtin("charles")).iterrows()
    printed = {"S_H": "2420.267", "I_H": "1714.287", "I_F": "3927.719", "I_D": "3839.188", "M": "363.997"}
    assert all(to_digits(row[name], digits) for name, digits in printed.items())
    assert row["stability"] == "stable"


@pytest.mark.long
def test_wild_dogs_equilibria_match_the_checked_figures(lyssafit):
    empty, free, sick = json.loads(lyssafit("equilibria", "wild_dogs", "--json").out)["equilibria"]
    assert [(one["kind"], one["stable"]) for one in (empty, free, sick)] == [
        ("empty", False),
        ("disease_free", False),
        ("endemic", True),
    ]
    assert to_digits(sick["state"]["s"], "1.088999")
    assert to_digits(sick["state"]["i"], "0.00559561")
    assert [root["real"] for root in empty["eigenvalues"]] == pytest.approx([0.5, -8, -13.5, -83.5])


def test_herd_immunity_matches_the_checked_figure():
    assert to_digits(builtin("addo_seir").herd_immunity(), "0.246145")
    assert builtin("bornaa").herd_immunity() == 0


@pytest.mark.parametrize(
    ("values", "printed"), [({}, "6.474138"), ({"nu": 0.1}, "1.351809"), ({"beta_p": 0}, "8.683608")]
)
def test_hopf_points_match_the_checked_figures(values, printed):
    found = builtin("wild_dogs").with_values(values).sweep("delta", np.linspace(0, 15, 12))
    ((value, _, side),) = found.hopf_points.to_numpy()
    assert to_digits(value, printed)
    assert side == "below"
    assert found.table.query("kind == 'cycle_highest'")["delta"].between(0, value).all()
    assert (found.table["kind"] == "cycle_highest").any()


def test_below_threshold_a_backward_model_has_two_endemic_states():
    found = endemic(model_from(TREATED))
    np.testing.assert_allclose(found["I"], np.sort(np.roots([25, -12.5, 0.5])))
    assert list(found["stability"]) == ["unstable", "stable"]
    assert model_from(TREATED).r0()["R0"] < 1


@pytest.mark.parametrize(("b", "direction"), [(10, "backward"), (1.51, "backward"), (1.49, "forward"), (0, "forward")])
def test_the_direction_of_the_bifurcation_follows_the_closed_form(b, direction):
    found = model_from(TREATED).with_values(b=b).sweep("beta", np.linspace(1, 5, 10)).thresholds
    assert found.to_numpy().tolist() == [[pytest.approx(3), direction]]


def test_a_closed_epidemic_has_no_endemic_branch_and_says_so():
    model = model_from(SEIR)
    assert model.sweep("beta", [0.5, 1.5]).thresholds.to_numpy().tolist() == [[pytest.approx(0.9), "none"]]
    with pytest.warns(UserWarning, match="not isolated"):
        assert set(model.equilibria()["kind"]) == {"disease_free"}


@settings(max_examples=15)
@given(st.floats(1.05, 30), st.floats(0.001, 0.5), st.floats(1, 1e7))
def test_an_open_sir_model_has_its_closed_form_equilibrium(r0, mu, size):
    model = model_from("""
        time_unit: year
        compartments: {S: N, I: 1, D: 0}
        infected: [I]
        parameters: {R: 2, mu: 0.1, N: 1}
        flows:
          growth: {to: S, rate: mu * (N - S)}
          infection: {from: S, to: I, rate: R * 5 * S * I / N, role: infection}
          death: {from: I, to: D, rate: 5 * I}
    """).with_values(R=r0, mu=mu, N=size)
    with pytest.warns(UserWarning, match="Left out.*D"):
        np.testing.assert_allclose(endemic(model)[["S", "I"]], [[size / r0, mu * size * (1 - 1 / r0) / 5]], rtol=1e-8)


def test_a_lone_logistic_flow_and_a_bistable_model_are_solved():
    model = model_from("""
        time_unit: year
        compartments: {X: 3}
        flows: {growth: {to: X, rate: X * (X / 2 - 1) * (1 - X / 9)}}
    """)
    assert model.equilibria()[["X", "stability"]].to_numpy().tolist() == [
        [0, "stable"],
        [pytest.approx(2), "unstable"],
        [pytest.approx(9), "stable"],
    ]


def test_the_sweep_command_saves_its_table_and_figures(tmp_path, lyssafit):
    result = lyssafit(
        "sweep", "bornaa", "--parameter", "beta_d", "--range", 0.05, 0.4, "--points", 8, "--out", tmp_path, "--json"
    )
    assert json.loads(result.out)["thresholds"] == [{"value": pytest.approx(0.062 / 0.364925), "direction": "forward"}]
    assert {path.name for path in tmp_path.glob("[!.]*")} == {"sweep.csv", "bifurcation.png", "trajectories.png"}
