"""R0 where a model has tallies, net rates, several hosts or seasons."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special

from helpers import CASES, DECAY, builtin, model_from, write_study
from lyssafit import load_model, load_study

SIS = """\
time_unit: year
compartments: {S: N - 10, I: 10}
infected: [I]
parameters: {beta: 6, gamma: 4, N: 1000, a: 0.8}
flows:
  infection: {from: S, to: I, rate: "RATE", role: infection}
  recovery: {from: I, to: S, rate: gamma * I}
disease_free: {S: N}
"""
SEASONAL_SEIR = """\
time_unit: year
compartments: {S: 990, E: 0, I: 10}
infected: [E, I]
parameters: {beta: 0.01, sigma: 3, gamma: 5, mu: 0.5, a: 0.9, b: 0.7}
flows:
  births: {to: S, rate: 500 * (1 + b * sin(4 * pi * t))}
  deaths: {from: S, rate: mu * S}
  infection: {from: S, to: E, rate: beta * (1 + a * cos(2 * pi * t)) * S * I, role: infection}
  onset: {from: E, to: I, rate: sigma * E}
  removal: {from: I, rate: gamma * I}
"""


def case(name):
    return load_model(CASES / "models" / name / "model.yaml")


def test_immunising_one_host_needs_its_type_reproduction_number(lyssafit):
    model = case("ross_herd")
    assert model.hosts().loc["Sh"].tolist() == pytest.approx([45, 1 - 1 / 45])
    assert model.with_values(immune=1 - 1 / 45).r0()["R0"] == pytest.approx(1)
    printed = lyssafit("r0", CASES / "models/ross_herd/model.yaml").out
    assert "Sh  0.9777778" in printed
    assert "of every host at once" in printed


def test_a_dead_end_host_has_no_threshold():
    hosts = builtin("charles", "estimated").hosts()
    assert len(hosts) == 3
    assert np.isnan(hosts["threshold"].iloc[0])


def test_a_loss_inside_an_infection_flow_is_counted_as_a_loss():
    model = case("net_rate_r0")
    assert model.r0()["R0"] == pytest.approx(2)
    assert "holds the loss I*gamma" in model.r0_notes()[0]


@pytest.mark.parametrize(
    ("rate", "r0", "note"),
    [
        ("(beta * S / N - a) * I", 6 / 4.8, "holds the loss"),
        ("a * I * (beta * S / N - 1)", 1.0, "holds the loss"),
        ("beta * (1 - a) * S * I / N", 0.3, None),
        ("beta * (N - I) * I / N", 1.5, None),
        ("(beta - a) * S * I / N", 1.3, "negative term"),
    ],
)
def test_only_true_losses_leave_the_infections(rate, r0, note):
    model = model_from(SIS.replace("RATE", rate))
    assert model.r0()["R0"] == pytest.approx(r0)
    assert [note in one for one in model.r0_notes()] == [True] * bool(note)


def test_tallies_do_not_block_r0():
    assert case("deaths_tally_r0").r0()["R0"] == pytest.approx(0.5 / 0.2001)
    counted = SIS.replace("RATE", "beta * S * I / N").replace("I: 10}", "I: 10, C: 0, T: 0}").replace("[I]", "[I, C]")
    more = "  count: {to: C, rate: beta * S * I / N, role: infection}\n  years: {to: T, rate: S + I}\ndisease_free"
    assert model_from(counted.replace("disease_free", more)).r0()["R0"] == pytest.approx(1.5)


def test_an_empty_patch_has_an_r0():
    assert case("empty_patch").with_values(m=0).r0()["R0"] == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("factor", "mean"),
    [
        ("1 + a * cos(2 * pi * t)", 1.0),
        ("sin(pi * t)^2", 0.5),
        ("exp(a * cos(2 * pi * t))", special.i0(0.8)),
        ("max(0, sin(2 * pi * t))", 1 / np.pi),
    ],
)
def test_with_one_infected_type_the_periodic_r0_is_that_of_the_mean(factor, mean):
    model = model_from(SIS.replace("RATE", f"beta * ({factor}) * S * I / N"))
    assert model.r0()["R0"] == pytest.approx(1.5 * mean, rel=1e-4)
    assert model.periodic_r0() == pytest.approx(1.5 * mean, rel=1e-6)


@settings(max_examples=4)
@given(st.floats(0.1, 1), st.floats(0, 1))
def test_the_periodic_r0_makes_the_monodromy_matrix_neutral(a, b):
    def susceptible(t):
        return 1000 + 500 * b * np.imag(np.exp(4j * np.pi * t) / (0.5 + 4j * np.pi))

    def growth(divisor):
        def slopes(t, x):
            force = 0.01 * (1 + a * np.cos(2 * np.pi * t)) * susceptible(t) / divisor
            return (np.array([[-3, force], [3, -5]]) @ x.reshape(2, 2)).ravel()

        ends = integrate.solve_ivp(slopes, (0, 1), np.eye(2).ravel(), "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
        return np.abs(np.linalg.eigvals(ends.reshape(2, 2))).max() - 1

    model = model_from(SEASONAL_SEIR).with_values(a=a, b=b)
    assert model.r0()["R0"] == pytest.approx(2)
    assert model.periodic_r0() == pytest.approx(optimize.brentq(growth, 1, 3), rel=1e-6)


def test_a_time_unit_may_be_written_as_people_write_it():
    assert {model_from(DECAY.replace("day", unit)).definition.time_unit for unit in ("DAY", "days")} == {"day"}


INPUTS = {
    "column": "inputs: {gamma: gamma}",
    "steps": "inputs: {beta: {steps: {0: 1.1 * beta, 2: 0.9 * beta}}}",
    "seasonal": "inputs: {beta: {seasonal: {amplitude: 0.5}}, gamma: {seasonal: {amplitude: 0.1, peak: 0.3}}}",
    "piecewise": "inputs: {beta: {piecewise: [2]}}",
    "random_walk": "inputs: {beta: {random_walk: {sd: 0.02}}}\nprocess: chain",
}


@pytest.mark.long
@pytest.mark.parametrize("kind", INPUTS)
def test_every_file_of_a_run_has_the_same_r0(tmp_path, kind):
    study = "model: model.yaml\ndata: {file: data.csv}\nobserve: {ill: {value: I, noise: poisson}}\n"
    study += f'estimate: {{beta: "lognormal(log(4), 0.1)"}}\nfit: {{starts: 2}}\nsampler: {{starts: 2}}\n{INPUTS[kind]}'
    data = "time,ill,gamma\n" + "".join(f"{time / 4},{20 + time % 3},{4 + time % 2 / 5}\n" for time in range(1, 13))
    model = SIS.replace("RATE", "beta * S * I / N").replace("10, I: 10", "20, I: 20").replace(", a: 0.8", "")
    results = load_study(write_study(tmp_path, study, model, data)).run("fit", "sample", "propagate", "report")
    best, median = results.estimates.loc["beta", "estimate"] / 4, results.summary.loc["beta", "q50"] / 4
    assert results.table("derived").set_index("parameter").loc["R0", "estimate"] == pytest.approx(best)
    draws = results.posterior.posterior
    np.testing.assert_allclose(draws["R0"], draws["beta"] / 4)
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    medians = [results.summary.loc["R0", "q50"], results.r0.loc["posterior", "q50"], metrics["r0"]]
    assert medians == pytest.approx([median] * 3)
    shown = {name: pd.read_csv(tmp_path / f"tables/{name}.csv", index_col=0) for name in ("posterior", "r0")}
    assert float(shown["posterior"].loc["R0", "Median"]) == pytest.approx(median, rel=0.01)
    assert float(shown["r0"].query("Route == 'all'").loc["Posterior", "Median"]) == pytest.approx(median, rel=0.01)
    assert ("periodic R0" in results.report.read_text(encoding="utf-8")) == (kind == "seasonal")


@pytest.mark.long
def test_the_seasonal_case_has_the_r0_of_its_mean(tmp_path):
    results = load_study(CASES / "models/seasonal_r0").run("synthesize", "fit", out=tmp_path)
    assert results.table("derived")["estimate"][0] == pytest.approx(0.8975, abs=1e-4)
