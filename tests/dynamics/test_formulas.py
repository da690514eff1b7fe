"""Closed forms, against numbers that were found without them and against the papers' own."""

import json
import time

import numpy as np
import pytest
import sympy as sp

from helpers import SEED, SEIR, builtin, model_from
from lyssafit import load_model
from lyssafit.algebra.printing import latex_name
from lyssafit.model.reader import builtin_models
from lyssafit.support.time_limit import within_time


def parsed(text, model):
    return sp.sympify(text, {name: sp.Symbol(name) for name in model.parameters})


def value(formula, values):
    return complex(formula.xreplace({sp.Symbol(name): sp.Float(own, 30) for name, own in values.items()}).evalf(30))


@pytest.mark.parametrize("name", builtin_models())
def test_the_formula_of_a_built_in_has_its_value(name, lyssafit):
    found, model = json.loads(lyssafit("r0", name, "--json").out), builtin(name)
    assert value(parsed(found["formula"], model), model.parameters) == pytest.approx(found["r0"], rel=1e-10)
    assert r"\frac" in found["latex"]


def random_model(rng):
    """Up to three hosts, each with births, up to three infected stages, and perhaps vaccination, relapse and waning."""
    values, flows, stages = {}, {}, [[f"I{host}{stage}" for stage in range(rng.integers(1, 4))] for host in "abc"]
    stages = stages[: rng.choice(3, p=[0.45, 0.4, 0.15]) + 1]

    def flow(source, target, factor, **more):
        values[name := f"k_{len(values)}"] = rng.lognormal(0, 0.7)
        flows[f"flow_{name}"] = {"from": source, "to": target, "rate": f"{name} * {factor}", **more}

    for host, own in zip("abc", stages, strict=False):
        every = [susceptible := f"S{host}", *own, immune := f"R{host}"]
        flow(None, susceptible, 1)
        for name in every:
            flow(name, None, name)
        for source, target in zip(own, every[2:], strict=True):
            flow(source, target, source)
        for source, target in [(susceptible, immune), (immune, susceptible), *[(own[-1], own[0])] * (len(own) > 1)]:
            if rng.random() < 0.4:
                flow(source, target, source)
        for source in (name for other in stages for name in other if name == own[-1] or rng.random() < 0.4):
            divisor = rng.choice(["1", f"({' + '.join(every)})", f"(1 + {source})"])
            flow(susceptible, rng.choice(own), f"{susceptible} * {source} / {divisor}", role="infection")
    names = dict.fromkeys(own[end] for own in flows.values() for end in ("from", "to") if own[end])
    infected = [name for own in stages for name in own]
    entries = {"compartments": dict.fromkeys(names, 1), "infected": infected, "parameters": values, "flows": flows}
    return load_model({"time_unit": "year", **entries})


@pytest.mark.long
@pytest.mark.parametrize("index", range(50))
def test_the_formula_of_a_random_model_has_its_value_or_is_declared_absent(index):
    model = random_model(np.random.default_rng([SEED, index]))
    formulas = model.formulas(seconds=20)
    if formulas.r0 is None:
        assert len(model.compartments) > 5  # One host always has a formula.
        assert formulas.missing["R0"]
    else:
        assert value(formulas.r0, model.parameters) == pytest.approx(float(model.r0()), rel=1e-10)


def test_bornaas_r0_is_their_equation_10():
    model = builtin("bornaa")
    formulas, (S_d, S_h) = model.formulas(), sp.symbols("S_d S_h")
    psi_1, psi_3, psi_4 = (
        parsed(text, model) for text in ("beta_d * (1 - delta_d)", "mu_d + C_d + beta_DD", "mu_d + sigma_d + C_d")
    )
    eaten = sp.Symbol("gamma1") * S_h
    printed = S_d * psi_1 * (eaten + sp.Symbol("beta_DD") + psi_4) / ((eaten + psi_4) * (eaten + psi_3))
    state = {S_d: formulas.disease_free["S_d"], S_h: formulas.disease_free["S_h"]}
    assert sp.together(formulas.r0 - printed.xreplace(state)) == 0


def test_the_parts_of_seir_are_the_textbooks():
    formulas, (beta, sigma, gamma) = model_from(SEIR).formulas(), sp.symbols("beta sigma gamma")
    assert sp.Matrix([[0, beta], [0, 0]]) == formulas.F
    assert sp.Matrix([[sigma, 0], [-sigma, gamma]]) == formulas.V
    assert formulas.r0 == beta / gamma
    assert formulas.equations["S"] == -sp.Symbol("force") * sp.Symbol("S")


def test_elasticities_are_those_of_finite_differences():
    model = builtin("wild_dogs")
    for name, formula in model.formulas().elasticities.items():
        low, high = (float(model.with_values({name: model.parameters[name] * own}).r0()) for own in (1 / 1.001, 1.001))
        assert value(formula, model.parameters) == pytest.approx(np.log(high / low) / np.log(1.001**2), abs=1e-6)


@pytest.mark.parametrize(("saturation", "sign"), [(0.1, -1), (30, 1)])
def test_a_and_b_are_those_of_the_closed_form(saturation, sign):
    """In I' = beta S I - I - r I / (1 + c I), with S = 1 - I: a = 2 (r c - beta) and b = 1, where beta = 1 + r."""
    flows = {
        "infection": {"from": "S", "to": "I", "rate": "beta * S * I", "role": "infection"},
        "recovery": {"from": "I", "to": "S", "rate": "I + r * I / (1 + c * I)"},
    }
    entries = {"compartments": {"S": 0.9, "I": 0.1}, "infected": ["I"], "disease_free": {"S": 1}, "flows": flows}
    model = load_model({"time_unit": "day", "parameters": {"beta": 3, "r": 2, "c": saturation}, **entries})
    a, b = (value(own, model.parameters) for own in model.formulas().bifurcation)
    assert (a, b) == pytest.approx((2 * (2 * saturation - 3), 1))
    assert f"bifurcation is {'backward' if sign > 0 else 'forward'}" in str(model.formulas())


def test_with_no_time_each_part_says_that_it_is_numeric(lyssafit):
    done = lyssafit("formulas", "wild_dogs", "--seconds", "1e-9")
    assert "R0: numeric only, because the algebra did not end within the time limit" in done.out
    assert f"R0 = {float(builtin('wild_dogs').r0()):.7g}" in done.out


def test_a_computation_that_never_ends_is_stopped():
    def endless():
        while True:
            time.sleep(0.001)

    with pytest.raises(TimeoutError):
        within_time(0.05, endless)
    assert within_time(60, lambda: 3) == 3


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("beta_dh", r"\beta_{\mathrm{dh}}"),
        ("gamma1", r"\gamma_{1}"),
        ("detection", r"\mathrm{detection}"),
        (r"S[a}\input{x]", r"S_{\text{a  input x}}"),
    ],
)
def test_names_become_symbols_and_nothing_else(name, latex):
    assert latex_name(name) == latex
