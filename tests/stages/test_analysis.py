"""Analysis around a fit, scenarios with no data, and the figures that a study asks for."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from helpers import SEIR_STUDY, builtin, write_study
from lyssafit import InputError, load_study
from lyssafit.planning.cost_effectiveness import EFFICIENT, increments
from lyssafit.report.plots.flow_diagram import infectors


def test_prcc_and_the_commands_go_around_the_fit(tmp_path, lyssafit):
    study = SEIR_STUDY.replace("{beta: 1.7, rep", "{beta: 2.5, rep") + "around: fit\n"
    results = load_study(path := write_study(tmp_path, study)).run("synthesize", "fit", "sensitivity")
    best = results.estimates.loc["beta", "estimate"]
    ranges = json.loads((tmp_path / "sensitivity.json").read_text())["ranges"]
    assert np.mean(ranges["beta"]["central"]) == pytest.approx(best)
    assert "at the best fit" in results.figures["elasticities"]
    done = lyssafit("r0", path, "--json")
    assert json.loads(done.out)["r0"] == pytest.approx(best / 0.9)
    assert "at the best fit" in done.err
    assert json.loads(lyssafit("r0", tmp_path, "--around", "values", "--json").out)["r0"] == pytest.approx(1.7 / 0.9)
    assert "Run `lyssafit sample` first" in lyssafit("equilibria", path, "--around", "posterior").err
    assert "is for a study" in lyssafit("r0", "sir", "--around", "fit").err
    assert lyssafit("simulate", path, "--until", 1, "--set", "E=9").out.splitlines()[1] == "0,4996,9,0,0"


def test_a_ramp_with_no_data_follows_scipy_and_is_costed():
    scenarios = {
        "Ramp": {"from": 2, "ramp": 4, "set": {"beta": 0.4}, "cost": "3 * I"},
        "Little": {"set": {"beta": "0.99 * beta"}, "cost": 1e4},
    }
    entries = {"model": "sir", "initial": {"I": 5}, "planning": {"forecast": 20, "scenarios": scenarios}}
    results = load_study(entries).run("scenarios", "report")

    def change(time, state):
        infection = np.interp(time, [2, 6], [1.74, 0.4]) * state[0] * state[1] / 763
        return [-infection, infection - 0.54 * state[1], 3 * state[1] * (time > 2)]

    susceptible, _, cost = solve_ivp(change, (0, 20), [762, 5, 0], rtol=1e-9, max_step=0.05).y[:, -1]
    ramp = results.table("scenarios").set_index("scenario").loc["Ramp"]
    assert (ramp["without"] - ramp["averted"], ramp["cost"]) == pytest.approx((762 - susceptible, cost), rel=2e-3)
    table = results.table("tables/cost_effectiveness").set_index("Scenario")
    assert table.loc["Little", "Standing"] == "dominated"
    assert float(table.loc["Ramp", "ICER"]) == pytest.approx(ramp["cost"] / ramp["averted"], rel=5e-3)


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(-5, 50)), min_size=1, max_size=7), st.floats(0.01, 100))
def test_at_any_willingness_to_pay_an_efficient_option_is_best(options, worth):
    found = increments({str(index): own for index, own in enumerate(options)})
    efficient = [own for own in found if own.standing == EFFICIENT]
    best = max(worth * averted - cost for cost, averted in options)
    chosen = [own for own in efficient if own.ratio is None or own.ratio < worth][-1]
    assert worth * chosen.averted - chosen.cost == pytest.approx(best)


def test_ranges_may_be_ends_or_triangular_and_a_study_may_ask_for_figures():
    ranges = {"beta": [1, 3], "gamma": "triangular(0.2, 0.5, 1.1)"}
    figures = [
        {"kind": "trajectories", "name": "Family", "until": 14, "vary": {"beta": [1, 2]}, "show": ["I"]},
        {"kind": "portrait", "until": 14, "show": ["S", "I"]},
        {"kind": "contour", "over": ranges | {"gamma": [0.2, 1]}, "output": {"peak": "I", "times": [30]}, "points": 8},
    ]
    results = load_study({"model": "sir", "sensitivity": {"ranges": ranges}, "figures": figures}).run("propagate")
    inverse = 2 / 0.9 * (1.1 * np.log(1.1 / 0.5) / 0.6 - 0.2 * np.log(0.5 / 0.2) / 0.3)  # The mean of 1 / gamma.
    assert results.r0.loc["ranges", "mean"] == pytest.approx(2 * inverse, rel=0.01)
    assert {"figure_1_family", "figure_2", "figure_3", "r0"} < set(results.figures)
    peak = results.plot("figure_1_family").axes[0].lines[1].get_ydata().max()
    assert peak == pytest.approx(763 - 763 * 0.27 * (1 + np.log(762 / (763 * 0.27))), rel=1e-4)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"kind": "contour", "over": {"beta": [0, 1]}}, "two parameters"),
        ({"kind": "contour", "over": {"beta": [-1, 1], "gamma": [0, 1]}}, "beta"),
        ({"kind": "portrait", "until": 3, "show": ["S"]}, "two expressions"),
        ({"kind": "trajectories"}, "until"),
    ],
)
def test_a_bad_figure_is_refused_before_any_work(entry, words):
    with pytest.raises(InputError, match=words):
        load_study({"model": "sir", "figures": [entry]})


def test_the_diagram_knows_who_infects_whom():
    model = builtin("bornaa").definition
    assert infectors(model, model.flows["infection_h"]) == ["E_d", "I_d"]


def test_one_command_writes_the_manuscript_of_a_model(tmp_path, lyssafit):
    assert lyssafit("run", "--model", "sir", "--set", "gamma=0.87", "--out", tmp_path).status == 0
    assert r"R_{0} &= \frac{\beta}{\gamma} \approx 2" in (tmp_path / "manuscript.tex").read_text(encoding="utf-8")
