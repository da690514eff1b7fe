import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import SEIR, builtin, model_from, write_study
from lyssafit import load_study
from lyssafit.stochastic.branching import branching
from lyssafit.stochastic.frequencies import extinction_frequency

CHECKED = {
    "baseline": [0.99983, 0.99926, 0.39957, 0.15819, 0.56457, 0.15440, 0.24818],
    "estimated": [0.99966, 0.99854, 0.61337, 0.45937, 0.61681, 0.23819, 0.23777],
}
MORTAL = SEIR.replace("  sigma: 0.31", "  sigma: 0.31\n  mu: 0.1").replace(
    "disease_free", "  death: {from: E, rate: mu * E}\ndisease_free"
)


@pytest.mark.parametrize("name", CHECKED)
def test_charles_matches_the_checked_probabilities(name, lyssafit):
    result = lyssafit("extinction", "charles", "--parameter-set", name, "--json")
    assert list(json.loads(result.out)["extinction"].values()) == pytest.approx(CHECKED[name], abs=1e-5)
    assert "far from linear in M" in result.err


@given(st.floats(0.05, 50))
def test_sir_matches_its_closed_form(r0):
    process = builtin("sir").with_values(beta=0.54 * r0, I0=3).branching()
    assert process.extinction["I"] == pytest.approx(min(1, 1 / r0), abs=1e-12)
    assert process.extinction_from() == pytest.approx(min(1, r0**-3), abs=1e-11)
    assert process.spectral_radius == pytest.approx(2 * r0 / (1 + r0))
    assert process.warnings == []


@pytest.mark.parametrize("excess", [1.0, 1e-3, 1e-6, 1e-9])
def test_seir_keeps_its_digits_near_the_threshold(excess):
    model, onset = model_from(MORTAL).definition, 0.31 / 0.41
    survival = branching(model).outbreak(model.values | {"beta": (1 + excess) * 0.9 / onset})[0]
    np.testing.assert_allclose(survival, np.array([onset, 1]) * excess / (1 + excess), rtol=1e-5)


def test_the_probabilities_are_a_fixed_point_of_the_generating_functions():
    process = builtin("charles").branching()
    variables = {f"u_{kind}": value for kind, value in process.extinction.items()}
    assert {kind: eval(text, variables) for kind, text in process.generating_functions.items()} == pytest.approx(
        process.extinction.to_dict()
    )


@pytest.mark.long
@pytest.mark.parametrize(("kind", "expected"), [("E_F", 0.39957), ("I_F", 0.15819), ("I_D", 0.15440)])
def test_exact_paths_die_out_as_often_as_the_process_says(kind, expected):
    found = extinction_frequency(builtin("charles").definition, kind, 3000, 2000, (1,), None)
    assert found.undecided == 0
    assert found.simulated == pytest.approx(expected, abs=3 * np.sqrt(expected * (1 - expected) / 3000))


def test_ranges_give_the_outbreak_probabilitys_distribution_and_prcc(tmp_path):
    study = "model: model.yaml\nsensitivity: {ranges: {beta: 0.25, sigma: 0.25}, outputs: [{outbreak: I}]}"
    results = load_study(write_study(tmp_path, study)).run()
    row = results.table("outbreak").set_index("type").loc["I"]
    assert [row["q5"], row["q50"]] == pytest.approx([1 - 0.9 / (1.7 * 0.775), 1 - 0.9 / 1.7], abs=0.006)
    assert results.prcc.set_index("parameter")["prcc"].to_dict() == pytest.approx(
        {"beta": 1, "sigma": 0, "dummy": 0}, abs=0.04
    )
