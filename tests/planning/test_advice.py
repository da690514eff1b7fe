import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import ROOT, builtin
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.inference.check.prior_sensitivity import under_other_priors
from lyssafit.inference.check.turning import find_turn
from lyssafit.planning.doubts import Doubts, advise, lacks_check, untold_levers
from lyssafit.report.contents import Contents
from lyssafit.results.base import Result

CASES = ROOT / "tests/cases/advice"
MODEL = builtin("endemic_dogs").definition
PRIORS = MODEL.values | {"beta": np.linspace(8, 20, 2001)}


def first_fit(lyssafit, folder, name, *flags):
    result = lyssafit("run", "--data", CASES / f"{name}.csv", "--out", folder, *flags)
    page = (folder / "report.html").read_text(encoding="utf-8").replace("\N{NO-BREAK SPACE}", " ")
    assert result.status == 0
    assert json.loads((folder / "metrics.json").read_text())["immune_needed"] > 0.05
    assert "Every value of" not in page
    assert "Under other reasonable priors" in page
    assert result.out.count("R0, the number") == 1
    return result.out


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "sentence"),
    [
        ("steady", "cannot tell local spread from imports"),
        ("rise_and_fall", "One constant R misfits"),
        ("two_outbreaks", "The posterior and the profile likelihood disagree"),
    ],
)
def test_endemic_dogs_says_what_it_cannot_tell(tmp_path, lyssafit, name, sentence):
    answer = first_fit(lyssafit, tmp_path, name, "--model", "endemic_dogs")
    assert sentence in answer
    assert "includes any vaccination" in answer
    assert "cautious figure" in answer
    assert "`rabies`" in answer
    assert "The probability that it is above 1" not in answer


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["steady", "rise_and_fall", "two_outbreaks"])
def test_rabies_never_says_that_no_vaccine_is_needed(tmp_path, lyssafit, name):
    assert first_fit(lyssafit, tmp_path, name).startswith("Vaccinate 70 % of dogs every year.")


def advice(lowest, highest, doubts, priors=PRIORS):
    fitted = MODEL.values | {"beta": np.linspace(lowest, highest, 2001)}
    return advise(MODEL, [fitted], [priors], "immune", (0, 1), 0.95, doubts)


@settings(max_examples=15)
@given(st.floats(1, 14), st.floats(0.01, 3), st.sampled_from(["misfit", "follows_priors", "no_check", "untested"]))
@pytest.mark.long
def test_a_fit_in_doubt_never_advises_doing_nothing(lowest, width, doubt):
    lever = advice(lowest, lowest + width, Doubts(**{doubt: True})).lever
    assert (lever.outcome, lever.value >= 0.05) == ("at_least", True)


def test_the_cautious_figure_is_the_priors_and_a_sound_fit_keeps_its_own():
    cautious = pytest.approx(1 - 10 / np.quantile(PRIORS["beta"], 0.95), abs=1e-3)
    assert advice(3, 6, Doubts()).lever.outcome == "everywhere"
    assert advice(3, 6, Doubts(misfit=True)).lever.value == cautious
    assert advice(3, 6, Doubts(misfit=True), PRIORS | {"beta": np.linspace(1, 5, 50)}).lever.outcome == "unknown"
    beside = advice(12, 13, Doubts(misfit=True))
    assert (beside.basis, beside.cautious) == ("posterior", cautious)


def test_a_lever_that_must_fall_is_as_cautious():
    priors = MODEL.values | {"gamma": np.linspace(5, 15, 2001)}
    found = advise(
        MODEL, [MODEL.values | {"gamma": np.linspace(30, 40, 50)}], [priors], "beta", (0, 12), 0.95, Doubts(misfit=True)
    )
    assert (found.lever.outcome, found.lever.value) == ("at_most", pytest.approx(5.5, abs=0.01))


def test_a_missing_check_and_untold_control_are_found_from_the_model():
    assert [lacks_check(builtin(name).definition) for name in ("endemic_dogs", "rabies", "sir")] == [True, False, False]
    assert (untold_levers(MODEL, [], []), untold_levers(MODEL, ["beta"], ["immune"])) == (["immune"], [])


def test_the_r_of_a_growth_rate_matches_its_closed_form():
    assert reproduction(MODEL).at_growth(MODEL.values, 0.7)[0] == pytest.approx((1 + 0.7 / 1.1) * (1 + 0.7 / 10))


def test_a_turn_is_found_in_a_peak_and_seldom_in_noise():
    times, rng = np.arange(24.0), np.random.default_rng(0)
    turn = find_turn(times, np.round(200 * np.exp(-0.4 * np.abs(times - 9))), True)
    assert (turn.peak, turn.growth) == (9, pytest.approx(0.4, abs=0.01))
    flat = [rng.negative_binomial(2, 2 / (2 + mean), 24) for mean in (0.5, 5, 50) for _ in range(50)]
    assert sum(find_turn(times, values, True) is not None for values in flat) <= 3


def test_moving_a_prior_moves_a_normal_posterior_by_its_variance():
    scores = 0.3 + 0.6 * np.random.default_rng(0).standard_normal(200_000)
    low, high = under_other_priors(2 + scores, {"a": scores})
    assert (low.q50, high.q50) == pytest.approx((2.3 - 0.36, 2.3 + 0.36), abs=0.01)


def test_grave_warnings_come_first_and_slight_ones_are_details():
    records = {
        "fit": {"warnings": ["vague"], "details": ["six solves"]},
        "plan": {"warnings": ["far"]},
        "check": {"warnings": ["left out", "misfit"], "grave": ["misfit"]},
    }
    stages = {stage: Result(**record) for stage, record in records.items()}
    results = Contents(**stages, title="", description="", model=MODEL, series=(), unknowns=(), provenance={})
    assert (results.warnings, results.details) == (["misfit", "left out", "far", "vague"], ["six solves"])


def test_a_first_fit_takes_no_other_series_for_the_time_and_follows_a_named_input(tmp_path, lyssafit, monkeypatch):
    (tmp_path / "d.csv").write_text("North,South,Immune\n2,9,0.1\n4,7,0.1\n7,8,0.3\n12,5,0.2\n")
    monkeypatch.setattr("lyssafit.stages.workspace.Workspace.stages", property(lambda work: []))
    drafted = lyssafit("run", "--data", tmp_path / "d.csv", "--count", "North", "--out", tmp_path / "out")
    assert 'immune follows the column "Immune"' in drafted.err
    assert lyssafit("data", tmp_path / "out").out.split()[1:] == ["1,North,2", "2,North,4", "3,North,7", "4,North,12"]
