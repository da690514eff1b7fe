"""Equations as papers print them, and the flows that they become."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import ROOT, builtin, model_from
from lyssafit import InputError
from lyssafit.model.numeric import Formula

BORNAA = """
derived: {N_d: S_d + E_d + I_d}
equations:
  dS_d/dt: P_d - beta_d*(1 - delta_d)*(E_d + I_d)*S_d - gamma1*(S_h + E_h)*S_d - mu_d*S_d
  dE_d/dt: beta_d*(1 - delta_d)*(E_d + I_d)*S_d - gamma1*(S_h + E_h)*E_d - (beta_DD + mu_d + C_d)*E_d
  dI_d/dt: beta_DD*E_d - gamma1*(S_h + E_h)*I_d - (sigma_d + mu_d + C_d)*I_d
  dS_h/dt: P_h + gamma*(S_h + E_h)*N_d - (1 - delta_h)*beta_h*(E_d + I_d)*S_h + theta*(E_h + I_h) - mu_h*S_h
  dE_h/dt: beta_h*(1 - delta_h)*(E_d + I_d)*S_h - (beta_H + theta + mu_h)*E_h
  dI_h/dt: beta_H*E_h - (theta + sigma_h + mu_h)*I_h
"""
WILD_DOGS = """
equations:
  s': (a - mu)*s*(1 - s/k) - (beta_i*i/(1 + nu*i) + beta_p*p)*s
  e': beta_i*i*s/(1 + nu*i) + beta_p*p*s - (sigma + mu)*e
  i': sigma*e - (alpha + mu + delta)*i
  p': xi*i - gamma*p
disease_free: {s: k}
"""
CHARLES = """
derived:
  lambda: M/(M + C)
  chi1: (tau1*I_F + tau2*I_D + tau3*lambda)*S_H
  chi2: (kappa1*I_F + kappa2*I_D + kappa3*lambda)*S_F
  chi3: (psi1*I_F/(1 + rho1) + psi2*I_D/(1 + rho2) + psi3*lambda/(1 + rho3))*S_D
equations:
  S_H: theta1 + beta3*R_H - mu1*S_H - chi1
  E_H: chi1 - (mu1 + beta1 + beta2)*E_H
  I_H: beta1*E_H - (sigma1 + mu1)*I_H
  R_H: beta2*E_H - (beta3 + mu1)*R_H
  S_F: theta2 - chi2 - mu2*S_F
  E_F: chi2 - (mu2 + gamma)*E_F
  I_F: gamma*E_F - (mu2 + sigma2)*I_F
  S_D: theta3 - mu3*S_D - chi3 + gamma3*R_D
  E_D: chi3 - (mu3 + gamma1 + gamma2)*E_D
  I_D: gamma1*E_D - (mu3 + sigma3)*I_D
  R_D: gamma2*E_D - (mu3 + gamma3)*R_D
  M: (nu1*I_H + nu2*I_F + nu3*I_D) - mu4*M
"""
HEAD = """time_unit: day
compartments: {S: 990, E: 0, I: 10, R: 0}
infected: [E, I]
parameters: {beta: 0.6, sigma: 0.3, gamma: 0.2, mu: 0.01, u: 0.25, p: {value: 0.7, bounds: [0, 1]}, N: 1000}
disease_free: {S: N}
"""
USUAL = {"S": "-beta*S*I/N", "E": "beta*S*I/N - sigma*E", "I": "sigma*E - gamma*I", "R": "gamma*I"}


def seir(more="", **changed):
    lines = "".join(f"  {name}: {text}\n" for name, text in (USUAL | changed).items())
    return model_from(f"{HEAD}equations:\n{lines}{more}")


def ends(model):
    return {(flow.source, flow.target, flow.role) for flow in model.definition.flows.values()}


@pytest.mark.parametrize(("name", "equations"), [("bornaa", BORNAA), ("wild_dogs", WILD_DOGS), ("charles", CHARLES)])
def test_a_papers_equations_give_the_built_in_model(name, equations):
    head = (ROOT / f"models/{name}.yaml").read_text().split("\nflows:")[0].split("\nderived:")[0]
    typed, times = model_from(head + equations), np.linspace(0, 4, 9)
    assert typed.r0()["R0"] == pytest.approx(builtin(name).r0()["R0"], rel=1e-12)
    expected = builtin(name).simulate(times, rtol=1e-11).values
    assert typed.simulate(times, rtol=1e-11).values == pytest.approx(expected, rel=1e-7, abs=1e-12)
    assert ends(typed) == ends(builtin(name))
    assert typed.definition.warnings == ()
    assert model_from(typed.flows()).definition.flows == typed.definition.flows


PLAIN = {("S", "E", "infection"), ("E", "I", None), ("I", "R", None)}
DEATHS = {(name, None, None) for name in "SEIR"} | {(None, "S", None)}


@pytest.mark.parametrize(
    ("changed", "r0", "more"),
    [
        ({}, 3, set()),
        ({"S": "-(1 - u)*beta*S*I/N", "E": "beta*I*(1 - u)*S/N - sigma*E"}, 2.25, set()),
        ({"S": "-(1 - u)*beta*S*I/N", "E": "beta*S*I/N - u*beta*S*I/N - sigma*E"}, 2.25, set()),
        ({"S": "u*beta*S*I/N - beta*S*I/N", "E": "beta*S*I/N - u*beta*S*I/N - sigma*E"}, 2.25, set()),
        ({"S": "-(beta - u)*S*I/N", "E": "(beta - u)*S*I/N - sigma*E"}, 1.75, set()),
        ({"S": "-S*(1 - exp(-beta*I/N))", "E": "S*(1 - exp(-beta*I/N)) - sigma*E"}, 3, set()),
        ({"S": "-tanh(beta*I/N)*S", "E": "S*tanh(beta*I/N) - sigma*E"}, 3, set()),
        ({"I": "u*sigma*E - gamma*I", "R": "gamma*I + (1 - u)*sigma*E"}, 0.75, {("E", "R", None)}),
        ({"I": "p*sigma*E - gamma*I"}, 2.1, {("E", None, None)}),
        ({"I": "sigma*E - 0.1*I - 0.2*I", "R": "0.2*I"}, 2, {("I", None, None)}),
        ({"S": "-beta*S*(I + u)/N", "E": "beta*S*(I + u)/N - sigma*E"}, 3, {("S", "E", "import")}),
        (
            {
                "S": "mu*(S + E + I + R) - (beta*I/N + mu)*S",
                "E": "beta*S*I/N - (sigma + mu)*E",
                "I": "sigma*E - (gamma + mu)*I",
                "R": "gamma*I - mu*R",
            },
            0.6 * 0.3 / 0.31 / 0.21,
            DEATHS,
        ),
    ],
)
def test_terms_are_paired_however_they_are_factored(changed, r0, more):
    model = seir(**changed)
    assert ends(model) == PLAIN | more
    assert model.r0()["R0"] == pytest.approx(r0)
    assert model.definition.warnings == ()


@pytest.mark.parametrize(
    ("compartments", "equations", "r0"),
    [
        ("{I: 1}", "{I: beta*I*(1 - I/1000) - gamma*I}", 3),
        ("{I: 1}", "{I: (beta - gamma)*I}", 3),
        ("{S: 999, I: 1}", "{S: gamma*I - beta*(1000 - I)*I/1000, I: beta*(1000 - I)*I/1000 - gamma*I}", 3),
        ("{I: 0.1, V: 0}", "{I: beta*V*(1 - I) - gamma*I, V: beta*I*(1 - V) - 0.8*V}", 1.5),
        ("{E: 1, I: 0}", "{E: beta*I - 0.5*E, I: 0.5*E - gamma*I}", 3),
    ],
)
def test_infections_are_recognised_where_no_susceptibles_are_written(compartments, equations, r0):
    infected = [name for name in "EIV" if name in compartments]
    text = f"time_unit: day\ncompartments: {compartments}\ninfected: {infected}\nequations: {equations}\n"
    assert model_from(text + "parameters: {beta: 0.6, gamma: 0.2}").r0()["R0"] == pytest.approx(r0)


@pytest.mark.parametrize(
    ("changed", "question", "answer", "r0"),
    [
        ({"I": "sigma*E + mu*I - gamma*I"}, "count as new infections", "{to: I, rate: mu*I}", 0.6 / 0.19),
        ({"S": "gamma*I - beta*S*I/N", "R": "gamma*I - mu*R"}, "Who moves", "{from: I, to: S, rate: gamma*I}", 3),
        (
            {"I": "sigma*E + mu*R - gamma*I", "R": "gamma*I - mu*R"},
            "relapse",
            "{from: R, to: I, rate: mu*R, role: import}",
            3,
        ),
    ],
)
def test_what_is_ambiguous_is_asked_and_a_stated_flow_settles_it(changed, question, answer, r0):
    with pytest.raises(InputError, match=question) as caught:
        seir(**changed)
    assert caught.value.place.text.startswith("  I: ")
    assert seir(f"flows:\n  mine: {answer}", **changed).r0()["R0"] == pytest.approx(r0)


def test_a_stated_flow_must_be_in_the_equations():
    with pytest.raises(InputError, match=r"does not lose E \* mu"):
        seir("flows: {death: {from: E, rate: mu*E}}")


@pytest.mark.parametrize(
    ("changed", "line"),
    [
        ({"R": "sigma*I"}, 10),
        ({"R": "gamma*E"}, 10),
        ({"E": "beta*S*I - sigma*E"}, 8),
        ({"E": "u*S*I/N - sigma*E"}, 8),
        ({"I": "gamma*E - gamma*I"}, 9),
    ],
)
def test_a_term_that_arrives_misspelt_gets_a_warning(changed, line):
    (warning,) = seir(**changed).definition.warnings
    assert warning.startswith(f"Line {line} ") and "leaves nowhere" in warning


def test_births_that_match_the_deaths_are_no_slip():
    equations = "{S: mu*(S + I) - beta*S*I - mu*S, I: beta*S*I - mu*I}"
    model = model_from(
        f"time_unit: day\ncompartments: {{S: 9, I: 1}}\nparameters: {{mu: 1, beta: 2}}\nequations: {equations}"
    )
    assert ends(model) == {(None, "S", None), ("S", "I", None), ("S", None, None), ("I", None, None)}
    assert model.definition.warnings == ()


_FACTORS = ["beta", "mu", "(1 - p)", "(mu + u)", "(beta - u)", "2", "0.3", "S", "I", "E", "R", "1/N", "(1 - I/N)", "k"]
_TERMS = st.lists(st.sampled_from(_FACTORS), min_size=1, max_size=4).map("*".join)


@settings(max_examples=150)
@given(st.lists(st.tuples(st.sampled_from("SEIR "), st.sampled_from("SEIR "), _TERMS), min_size=1, max_size=6))
def test_the_flows_add_up_to_the_equations(moves):
    equations = {
        name: "0" + "".join(f" - {t}" * (a == name) + f" + {t}" * (b == name) for a, b, t in moves) for name in "SEIR"
    }
    head = HEAD.replace("infected: [E, I]\n", "derived: {k: (sigma + mu) * (S - u)}\n")
    try:
        model = model_from(head + f"equations: {equations}").definition
    except InputError as error:
        assert "Who moves" in error.message or "no flows" in error.message
        return
    point = model.values | {"S": 7.0, "E": 3.0, "I": 5.0, "R": 11.0, "k": 0.31 * 6.75}
    expected = [eval(text, {}, point) for text in equations.values()]
    assert Formula(model.derivatives())(point)[0] == pytest.approx(expected, rel=1e-9, abs=1e-9)
