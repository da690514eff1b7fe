"""SBML in and out, against libRoadRunner."""

import json
import re

import libsbml
import numpy as np
import pytest

from helpers import SEIR, builtin
from lyssafit import load_model
from lyssafit.support.shipped import shipped

antimony, roadrunner = map(pytest.importorskip, ("antimony", "roadrunner"))

FEATURES = {
    "volumes": """
        compartment cell = 2, core = 0.5; species A in cell = 3, B in core = 1; substanceOnly species C in core = 2
        species $food in cell = 4
        function hill(x, k) x^2 / (k^2 + x^2) end
        J1: 2 A -> 3 B; cell * k * hill(A, half); J2: B -> C; 0.3 * B * core; J3: $food -> A; 0.1 * food
        k = 1.5; half = 2 * k
    """,
    "rules": """
        species X = x0 + 1, Y = 0; x0 = 4; drive := piecewise(2, time < 1.3, 0.5); pace = 1; pace' = -0.2 * pace
        J: X -> Y; drive * pace * X; -> X; 0.1 * J + sqrt(Y + 1) * ln(2) / log10(50)
    """,
    "growing volume": "compartment V = 1; V' = 0.3; species A in V = 5, B in V = 0; A -> B; 0.4 * A * V",
    "events": """
        species S = 10, V = 0; S -> V; k * S; k = 0.2; when = 1.7
        at (time >= when): S = 0.4 * S, V = V + 0.6 * S
        at (time > 2.3): k = 1, S = S + 5
        at (3.1 <= time): V = S / 2
    """,
}
PULSED = SEIR + "events:\n  pulse: {at: {start: 0.3, step: 2.1, stop: 12}, from: S, to: R, share: 0.2}\n"
PULSED += "  visit: {at: [1.2, 5.1], to: I, count: 3}\nstages: {E: 2}\n"


def sbml_of(text):
    antimony.clearPreviousLoads()
    assert antimony.loadAntimonyString(re.sub(r"(?m)^ +", "", text)) >= 0, antimony.getLastError()
    return antimony.getSBMLString(antimony.getMainModuleName())


def by_roadrunner(path, times, names):
    runner = roadrunner.RoadRunner(path.read_text())
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    runner.integrator.maximum_num_steps = 1_000_000
    return np.array(runner.simulate(times=times, selections=names))


@pytest.fixture
def imported(lyssafit, tmp_path):
    def run(text, *flags):
        (tmp_path / "in.xml").write_text(text, encoding="utf-8")
        return lyssafit("import", tmp_path / "in.xml", "--out", tmp_path / "out", *flags)

    return run


@pytest.mark.parametrize("feature", FEATURES)
def test_an_imported_model_follows_the_same_course(imported, tmp_path, feature):
    assert (done := imported(sbml_of(FEATURES[feature]))).status == 0, done.err
    model, times = load_model(tmp_path / "out/model.yaml"), np.linspace(0, 4, 9)
    amounts = {"C", "pace", "k", "V" * (feature == "growing volume")}
    names = [
        name.removesuffix("_amount") if name in amounts or "_" in name else f"[{name}]" for name in model.compartments
    ]
    np.testing.assert_allclose(model.simulate(times)[0], by_roadrunner(tmp_path / "in.xml", times, names), 1e-5, 1e-9)


def test_a_local_parameter_hides_a_global_one(imported, tmp_path):
    document = libsbml.readSBMLFromString(sbml_of("species A = 1; J: A -> ; k * A; K: A -> ; k * A; k = 1"))
    local = document.getModel().getReaction("J").getKineticLaw().createLocalParameter()
    local.setId("k"), local.setValue(3)
    imported(libsbml.writeSBMLToString(document))
    assert load_model(tmp_path / "out/model.yaml").simulate([0, 1])[0, 1, 0] == pytest.approx(np.exp(-4), 1e-5)


@pytest.mark.parametrize("name", [*sorted(path.stem for path in shipped("models").glob("*.yaml")), "pulsed"])
def test_an_exported_model_is_valid_runs_elsewhere_and_comes_back(lyssafit, imported, tmp_path, name):
    (own := tmp_path / "pulsed.yaml").write_text(PULSED)
    model, path = load_model(own) if name == "pulsed" else builtin(name), tmp_path / "model.xml"
    assert lyssafit("export", own if name == "pulsed" else name, "--sbml", path).status == 0
    document = libsbml.readSBML(str(path))
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    times = np.linspace(0, 16, 9)
    ours = model.simulate(times)[0]
    species = [one.getId() for one in document.getModel().getListOfSpecies()]
    np.testing.assert_allclose(by_roadrunner(path, times, species), ours, 1e-5, 1e-9 * float(ours.max()))
    assert imported(path.read_text()).status == 0
    back = load_model(tmp_path / "out/model.yaml")
    np.testing.assert_allclose(back.simulate(times)[0], ours, 1e-6, 1e-12 * float(ours.max()))
    assert back.r0().to_dict() == pytest.approx(model.r0().to_dict(), rel=1e-10)
    assert back.periodic_r0() == pytest.approx(model.periodic_r0())


def test_the_rabies_model_of_biomodels_has_its_published_r0(lyssafit, imported, reference, tmp_path):
    imported(
        (reference / "sbml/BIOMD0000000726.xml").read_text(encoding="utf-8"), "--infected", "E_d,I_d", "E_h", "I_h"
    )
    assert json.loads(lyssafit("r0", tmp_path / "out/model.yaml", "--json").out)["r0"] == pytest.approx(
        1.9698, abs=5e-5
    )


@pytest.mark.parametrize(
    "text",
    [
        "S -> I; b * S * I; I -> R; g * I",
        "S' = -b * S * I; I' = b * S * I - g * I; R' = g * I",
        "S + I -> 2 I; b * S * I; I -> R; g * I",
    ],
)
def test_infections_are_recognised_however_they_are_written(imported, tmp_path, text):
    imported(sbml_of(f"species S = 100, I = 1, R = 0; b = 0.03; g = 1.5; {text}"), "--infected", "I")
    assert load_model(tmp_path / "out/model.yaml").r0()["R0"] == pytest.approx(2, rel=0.011)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("A -> ; delay(A, 1)", '"delay"'),
        ("A -> ; A; x = 1; 0 = x - A", "an algebraic rule"),
        ("A -> ; A; E: at 2 after (time > 1): A = 1", 'a delay in the event "E"'),
        ("A -> ; A; E: at (A < 0.5): A = 1", "trigger is not the reaching of a fixed time"),
        ("A -> ; A; constraint: A > 0", "a constraint"),
        ("A -> ; factorial(A)", '"factorial"'),
        ("B = 2; E: at (time > 1): A = B, B = A", "each need the other's old value"),
    ],
)
def test_what_cannot_be_held_is_refused_by_name(imported, tmp_path, text, named):
    done = imported(sbml_of(f"species A = 1; {text}"))
    assert done.status == 2
    assert named in done.err
    assert re.search(r"in\.xml.{1,7}\d+", done.err)
    assert not (tmp_path / "out/model.yaml").exists()


def test_xml_has_limits_and_reads_no_other_file(imported, tmp_path):
    (secret := tmp_path / "secret.txt").write_text("not for the model")
    body = sbml_of("species A = 1; A -> ; A").partition("?>")[2]
    for text, told in (
        (f'<!DOCTYPE sbml [<!ENTITY x SYSTEM "{secret.as_uri()}">]>{body}', "DOCTYPE"),
        ("<a>" * 1000 + "</a>" * 1000, "nested"),
        (body + " " * 21_000_000, "20 MB"),
        ("time,cases", "is not XML"),
    ):
        done = imported(text)
        assert (done.status, told in done.err, "not for the model" in done.err) == (2, True, False), done.err


def test_a_second_import_keeps_the_edited_files(imported, tmp_path):
    imported(text := sbml_of("species A = 1; A -> ; A"))
    (tmp_path / "out/model.yaml").write_text("mine")
    imported(text)
    assert "mine" in [path.read_text() for path in (tmp_path / "out").glob("model*")]
