"""Where SBML's and PEtab's rules differ from what one might assume. The values are closed forms or libRoadRunner's."""

import json
import math

import libsbml
import numpy as np
import pytest

from helpers import CASES
from lyssafit import load_model
from lyssafit.exchange.formulas import parse_formula
from lyssafit.exchange.mathml import read_math

EXCHANGE = CASES / "exchange"
roadrunner = pytest.importorskip("roadrunner")


@pytest.fixture
def imported(lyssafit, tmp_path):
    def run(path, *flags):
        assert (done := lyssafit("import", EXCHANGE / path, "--out", tmp_path, *flags)).status == 0, done.err
        return load_model(tmp_path / "model.yaml")

    return run


@pytest.mark.parametrize(
    ("name", "measurements"),
    [
        ("event_time_from_condition", 3),
        ("table_parameter_Pi", 3),
        ("log_base", 3),
        ("start_from_overridden", 6),
        ("condition_as_total", 21),
    ],
)
def test_measurements_without_error_have_the_greatest_likelihood(imported, lyssafit, tmp_path, name, measurements):
    imported(f"{name}/problem.yaml")
    found = json.loads(lyssafit("loglik", tmp_path / "study.yaml", "--json").out)["log_likelihood"]
    assert found == pytest.approx(-measurements * math.log(2 * math.pi) / 2, abs=1e-5)


def test_a_parameter_that_an_event_changes_is_estimated_as_it_starts(imported):
    model = imported("estimated_event_target/problem.yaml").with_values(initial_k=0.3)
    assert model.simulate([8]).sel(compartment="I").item() == pytest.approx(100 * math.exp(-1.5 - 0.6), rel=1e-5)


@pytest.mark.parametrize(
    ("text", "value"),
    [("2^3^2", 512), ("-2**2", -4), ("log(8, 2)", 3), ("log2(8)", 3), ("log(exp(2))", 2), ("1e-1", 0.1)],
)
def test_a_formula_follows_pythons_rules(text, value):
    document = libsbml.SBMLDocument(3, 2)
    assert float(read_math(parse_formula(text, (), document.createModel())[0], None, {})) == pytest.approx(value)


@pytest.mark.parametrize(
    "name", ["fading", "negative_is_true", "binding_and_rate_rule", "unused_comp", "event_sets_negative"]
)
@pytest.mark.parametrize("infected", [False, True])
def test_a_valid_model_has_roadrunners_solution(imported, name, infected):
    runner, times = roadrunner.RoadRunner((EXCHANGE / name / "m.xml").read_text()), [0, 2, 6, 9]
    runner.integrator.relative_tolerance, species = 1e-10, runner.model.getFloatingSpeciesIds()
    model = imported(
        f"{name}/m.xml", *["--infected", species[min(1, len(species) - 1)]] * (infected and "I" in species)
    )
    expected = np.array(runner.simulate(times=times, selections=[f"[{one}]" for one in species]))
    np.testing.assert_allclose(model.simulate(times).sel(compartment=species)[0], expected, rtol=2e-5, atol=1e-8)


def test_a_rate_that_fades_by_a_rate_rule_counts_in_r0_as_it_starts(imported):
    assert imported("fading/m.xml", "--infected", "I").r0()["R0"] == pytest.approx(0.4 * 0.99 / 0.1)


def test_events_that_meet_under_two_names_are_refused(lyssafit, tmp_path):
    result = lyssafit("import", EXCHANGE / "same_time_two_names/m.xml", "--out", tmp_path / "out")
    assert (result.status, "at the same time" in result.err, (tmp_path / "out").exists()) == (2, True, False)


def test_the_last_pulse_is_exported_and_an_import_says_how_it_times_events(lyssafit, tmp_path):
    assert lyssafit("export", EXCHANGE / "export_last_pulse/model.yaml", "--sbml", tmp_path / "m.xml").status == 0
    runner = roadrunner.RoadRunner((tmp_path / "m.xml").read_text())
    assert runner.simulate(times=[0, 1], selections=["S"])[-1, 0] == pytest.approx(125.7, abs=0.05)
    assert "the state before it" in lyssafit("import", tmp_path / "m.xml", "--out", tmp_path).err
