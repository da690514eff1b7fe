import io
import math

import numpy as np
import pandas as pd
import pytest
import sympy as sp

from helpers import SEIR, builtin, model_from, write_study
from lyssafit import InputError, load_study, prcc
from lyssafit.inference.priors import Prior
from lyssafit.report.wording.sensitivity import prcc_warnings
from lyssafit.uncertainty.outputs import Output, evaluate
from lyssafit.uncertainty.sensitivity import analyse_runs
from lyssafit.uncertainty.sobol import sobol_indices


def runs(count):
    return dict(zip("abc", np.random.default_rng(0).uniform(-1, 1, (3, count)), strict=True))


def test_sobol_indices_match_the_ishigami_function():
    def ishigami(x):
        return {"y": np.sin(x["a"]) + 7 * np.sin(x["b"]) ** 2 + 0.1 * x["c"] ** 4 * np.sin(x["a"])}

    ranges = dict.fromkeys("abc", Prior("uniform", (-math.pi, math.pi), (-math.pi, math.pi)))
    table, failed = sobol_indices(ranges, ishigami, 8192, np.random.default_rng(0))
    for kind, exact in {"first": [0.3139, 0.4424, 0], "total": [0.5576, 0.4424, 0.2437]}.items():
        np.testing.assert_allclose(table[kind], exact, atol=0.01)
        assert ((table[f"{kind}_lower"] < exact) & (exact < table[f"{kind}_upper"])).all()
    assert failed == {}


def test_only_the_input_with_a_turn_is_called_not_monotone():
    x = runs(5000)
    assert prcc_warnings(analyse_runs(x, {"y": np.exp(3 * x["a"]) + x["b"] ** 3}), "") == []
    (warning,) = prcc_warnings(analyse_runs(x, {"y": 2 * x["a"] + (x["b"] - 0.3) ** 2}), "")
    assert warning.startswith("y is not monotone in b,")


def test_a_small_sample_a_constant_output_and_failed_runs_are_each_reported():
    x = runs(60)
    assert "too small" in prcc_warnings(analyse_runs(x, {"y": x["a"] + x["b"]}), "")[0]
    assert prcc_warnings(analyse_runs(x, {"y": np.ones(60)}), "") == ["y does not vary, so it has no PRCC."]
    x = runs(5000)
    (warning,) = prcc_warnings(analyse_runs(x, {"y": np.where(x["c"] > 0.8, np.nan, x["a"] + x["b"])}), "")
    assert f"{np.sum(x['c'] > 0.8)} of 5,000 runs" in warning
    assert "c is above 0.8" in warning


def test_peak_flow_and_equilibrium_outputs_match_closed_forms():
    model = model_from("""
        time_unit: day
        compartments: {S: 999, I: 1}
        parameters: {beta: 2}
        flows: {infection: {from: S, to: I, rate: beta * S * I / 1000}, removal: {from: I, rate: I}}
    """).definition
    beta = np.array([1.5, 2, 4])
    peak = evaluate(model, Output("peak", "I", sp.Symbol("I"), (40.0,)), {"beta": beta}, 1)[0]
    np.testing.assert_allclose(peak, 1000 - 1000 / beta * (1 + np.log(0.999 * beta)), rtol=1e-3)
    left = 999 - evaluate(model, Output("flow", "infection", times=(5.0, 200.0)), {"beta": beta}, 1).sum(axis=0)
    np.testing.assert_allclose(np.log(left / 999), -beta * (1 - left / 1000), rtol=1e-5)
    dogs = builtin("wild_dogs").definition
    settled = evaluate(
        dogs, Output("equilibrium", "s", sp.Symbol("s")), dogs.values | {"delta": np.array([30.0, 1.0])}, 1
    )[0]
    assert settled[0] == pytest.approx(13.5 * 103.5 / (13 * (79 + 2 * 2.5 / 8)))
    assert np.isnan(settled[1])  # It oscillates for ever.


def test_a_study_analyses_every_kind_of_output(tmp_path):
    study = """
        model: model.yaml
        sensitivity:
          ranges: {beta: 0.2, gamma: "gamma(100, 110)"}
          samples: 2000
          sobol: 1024
          outputs: [R0, {value: I, times: [5, 10]}, {flow: onset, times: [10]}, {peak: E + I, times: [100]},
            {equilibrium: S}]
    """
    results = load_study(write_study(tmp_path, study, SEIR)).run()
    beta = results.prcc.query("parameter == 'beta'").set_index("output")["prcc"]
    assert np.sign(beta).to_dict() == {
        "R0": 1,
        "I@5": 1,
        "I@10": 1,
        "onset@10": 1,
        "peak(E + I)": 1,
        "equilibrium(S)": -1,
    }
    assert results.table("sobol").query("output == 'R0'")["first"].sum() == pytest.approx(1, abs=0.05)


def test_the_prcc_command_matches_ppcor(reference, lyssafit):
    result = lyssafit("prcc", reference / "partial_correlation/partial_corr.csv", "--output", "y")
    row = pd.read_csv(io.StringIO(result.out)).iloc[0]
    assert (row["parameter"], f"{row.prcc:.7f}", f"{row.p_value:.9f}") == ("x", "0.5209208", "0.005336187")


@pytest.mark.parametrize(
    ("change", "message"),
    [({"d": lambda t: t.a * 2}, "a and d move together"), ({"y": 1.0}, "does not vary"), ({"b": "text"}, "numbers")],
)
def test_a_table_that_has_no_prcc_is_refused(change, message):
    table = pd.DataFrame(runs(50)).assign(y=lambda t: t.a + t.b).assign(**change)
    with pytest.raises(InputError, match=message):
        prcc(table, "y")
