"""Groups and stages, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from helpers import ROOT, model_from, write_study
from lyssafit import InputError, load_model, load_study

TWO = """time_unit: day
groups: {age: [pup, adult]}
compartments:
  S[age]: N[age]
  I[age]: 0
  I[adult]: 1
infected: [I]
parameters:
  N[age]: [300, 700]
  gamma[age]: {pup: 0.25, adult: 0.2}
  contact[age, other]: [[0.6, 0.1], [0.3, 0.4]]
derived:
  force[age]: sum(other in age, contact[age, other] * I[other] / N[other])
flows:
  infection: {from: "S[age]", to: "I[age]", rate: "force[age] * S[age]", role: infection}
  death: {from: "I[age]", rate: "gamma[age] * I[age]"}
"""
INLINE = "[[0.6, 0.1], [0.3, 0.4]]"
(A, B), (C, D) = np.array([[0.6, 0.1], [0.3, 0.4]]) / [0.25, 0.2]
TWO_R0 = (A + D) / 2 + np.sqrt((A - D) ** 2 / 4 + B * C)
STAGED = """time_unit: day
compartments: {S: 1000, E: 1, I: 0, R: 0}
infected: [E, I]
parameters: {beta: 0.5, sigma: 0.25, gamma: 0.2, mu: 0.02}
stages: {E: 3, I: 2}
equations:
  S: 1000 * mu - beta * S * I / (S + E + I + R) - mu * S
  E: beta * S * I / (S + E + I + R) - (sigma + mu) * E
  I: sigma * E - (gamma + mu) * I
  R: gamma * I - mu * R
"""


def test_two_groups_have_the_r0_of_their_matrix():
    assert model_from(TWO).r0()["R0"] == pytest.approx(TWO_R0, rel=1e-12)
    assert model_from(TWO).compartments == ["S[pup]", "S[adult]", "I[pup]", "I[adult]"]
    typed = "equations:\n  S: -force[age] * S[age]\n  I[age]: force[age] * S[age] - gamma[age] * I[age]"
    assert model_from(TWO.partition("flows:")[0] + typed).r0()["R0"] == pytest.approx(TWO_R0, rel=1e-12)


@pytest.mark.parametrize(
    "table",
    [
        "0.6,0.1\n0.3,0.4\n",
        "Contacts a day\n\n,Adult,PUP\nadult,0.4,0.3\npup,0.1,0.6\n",
        "age;pup;adult\npup;0,6;0,1\nadult;0,3;0,4\n",
        "to,from,rate\npup,pup,0.6\npup,adult,0.1\nadult,pup,0.3\nadult,adult,0.4\n",
    ],
)
def test_a_matrix_is_read_from_a_table_by_its_labels(tmp_path, table):
    (tmp_path / "contact.csv").write_text(table)
    (tmp_path / "model.yaml").write_text(TWO.replace(INLINE, "{file: contact.csv}"))
    assert load_model(tmp_path / "model.yaml").r0()["R0"] == pytest.approx(TWO_R0, rel=1e-12)


def test_an_edited_matrix_makes_results_stale(tmp_path):
    path, prints = write_study(tmp_path, "model: model.yaml", TWO.replace(INLINE, "{file: contact.xlsx}")), set()
    for corner in (0.6, 0.7):
        pd.DataFrame([[corner, 0.1], [0.3, 0.4]]).to_excel(tmp_path / "contact.xlsx", header=False, index=False)
        prints.add(load_study(path)._work.fingerprint("sensitivity"))
    assert len(prints) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gamma[age] * I[age]", "gamma[age] * I", "total over all groups"),
        ("gamma[age] * I[age]", "gamma[age] * I[pupp]", 'Did you mean "I.pup."'),
        ('from: "I[age]"', "from: I", "has groups"),
        ('from: "I[age]"', "from: I[age]", "in quotes"),
        ("[300, 700]", "[300, 600, 100]", "3 values where there are 2"),
        ("sum(other in age, contact", "(contact", "has no value there"),
        ("other in age", "other in ages", "not a group"),
    ],
)
def test_errors_show_the_users_own_line(old, new, message):
    with pytest.raises(InputError, match=message) as caught:
        model_from(TWO.replace(old, new))
    assert new in caught.value.place.text


def test_the_time_in_stages_is_an_erlang_of_the_same_mean():
    text = "time_unit: day\ncompartments: {E: 1, I: 0}\nstages: {E: 4}\nflows: {on: {from: E, to: I, rate: 0.125 * E}}"
    times = np.linspace(0, 30, 16)
    found = model_from(text).simulate(times, rtol=1e-10).sel(compartment="I").values[0]
    assert found == pytest.approx(stats.gamma.cdf(times, 4, scale=8 / 4), abs=1e-9)


def test_death_competes_in_every_stage():
    survives = (0.75 / 0.77) ** 3
    infectious = (1 - (0.4 / 0.42) ** 2) / 0.02
    assert model_from(STAGED).r0()["R0"] == pytest.approx(0.5 * survives * infectious, rel=1e-12)


def test_where_two_flows_may_end_a_period_the_user_is_asked():
    text = STAGED.replace("(gamma + mu) * I", "(gamma + sigma + mu) * I").replace("S: 1000 * mu", "S: sigma * I + 20")
    with pytest.raises(InputError, match="which flow ends the period"):
        model_from(text)
    assert "I_1_to_I_2" in model_from(text.replace("I: 2}", "I: {count: 2, flow: I_to_R}}")).definition.flows


def test_sixteen_ages_with_three_stages_take_under_30_lines():
    text = (ROOT / "docs/shorthand.md").read_text().split("```yaml\n# ages.yaml\n")[1].partition("```")[0]
    model = model_from(text)
    assert len(text.splitlines()) < 30 and len(model.compartments) == 16 * 6
    gaps = np.abs(np.subtract.outer(np.arange(16), np.arange(16)))
    assert model.r0()["R0"] == pytest.approx(np.linalg.eigvalsh(0.1 * np.exp(-gaps / 2) * 5).max(), rel=1e-9)


def test_ageing_keeps_the_stage_and_stops_at_the_last_group():
    flow = '  ageing: {from: "I[age]", to: "I[age + 1]", rate: "0.01 * I[age]"}\nstages: {I: 2}'
    flows = model_from(TWO + flow).definition.flows
    found = {(one.source, one.target) for name, one in flows.items() if name.startswith("ageing")}
    assert found == {("I_1[pup]", "I_1[adult]"), ("I_2[pup]", "I_2[adult]")}
