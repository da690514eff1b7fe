"""Events, in the ODE, in R0, in paths and in the filters."""

import io
import itertools
import json

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from scipy import stats

from helpers import assert_follows, model_from, workspace, write_study
from lyssafit import InputError, load_study
from lyssafit.inference.likelihood.estimates import estimate_log_likelihood

PULSED = """time_unit: year
compartments: {S: 1000, I: 0, R: 0}
infected: [I]
parameters: {beta: 30, gamma: 10, mu: 0.4, p: {value: 0.6, bounds: [0, 1]}, T: 0.7}
equations:
  S: 1000 * mu - beta * S * I / 1000 - mu * S
  I: beta * S * I / 1000 - (gamma + mu) * I
  R: gamma * I - mu * R
events:
  pulse: {at: {start: 0.1, step: T}, from: S, to: R, share: p}
"""
SMALL = """time_unit: day
compartments: {S: 6, I: 1, V: 0}
infected: [I]
parameters: {beta: 0.2, gamma: 0.4, p: 0.45, when: 1.5, step: 2.3}
flows:
  infection: {from: S, to: I, rate: "if(t > step, 2, 1) * beta * S * I", role: infection}
  recovery: {from: I, to: S, rate: gamma * I}
events:
  pulse: {at: when, from: S, to: V, share: p}
  cull: {at: [when, 3], from: I, to: V, count: 1}
"""
_STATES = [state for state in itertools.product(range(8), repeat=2) if sum(state) <= 7]


def pulsed_r0(p, period=0.7):
    """Shulgin, Stone and Agur (1998)."""
    grown, rate = np.expm1(0.4 * period), 0.4 * period
    return 30 / 10.4 * (1 - p * grown / (rate * (p + grown)))


def test_pulse_vaccination_has_its_periodic_state_and_r0():
    model, after = model_from(PULSED), np.array([1e-6, 0.2, 0.7])
    expected = 1000 * (1 - 0.6 * np.exp(0.4 * (0.7 - after)) / (np.exp(0.28) - 0.4))
    assert model.simulate(0.1 + 60 * 0.7 + after, rtol=1e-10).values[0, :, 0] == pytest.approx(expected, rel=1e-8)
    assert model.r0()["R0"] == pytest.approx(30 / 10.4)
    for p, period in ((0.6, 0.7), (1, 2), (0.05, 0.1)):
        assert model.with_values(p=p, T=period).periodic_r0() == pytest.approx(pulsed_r0(p, period), rel=1e-6)


def test_regular_culls_enter_the_periodic_r0():
    model = model_from(PULSED.replace("from: S, to: R, share", "from: I, to: R, share"))
    assert model.periodic_r0() == pytest.approx(30 / (10.4 - np.log(0.4) / 0.7), rel=1e-6)


def test_pulses_that_nothing_undoes_leave_no_r0():
    closed = PULSED.replace("1000 * mu ", "0 ").replace("mu: 0.4", "mu: 0") + "disease_free: {S: 1000}"
    assert model_from(closed).periodic_r0() == pytest.approx(0, abs=1e-4)


def _matrix(moves):
    matrix = np.zeros((len(_STATES),) * 2)
    for row, state in enumerate(_STATES):
        for reached, weight in moves(*state):
            if weight:
                matrix[row, _STATES.index(reached)] += weight
    return matrix


def _carried(chances, start, end, when=1.5, step=2.3):
    """The master equation of SMALL. An event at `start` is still to come."""
    cull = _matrix(lambda s, i: [((s, max(i - 1, 0)), 1.0)])
    pulse = _matrix(lambda s, i: [((s - k, i), stats.binom.pmf(k, s, 0.45)) for k in range(s + 1)])
    for a, b in itertools.pairwise(sorted({start, end, *(t for t in (when, step, 3) if start < t < end)})):
        chances = chances @ pulse @ cull if a == when else chances @ cull if a == 3 else chances
        beta = 0.4 if a >= step else 0.2
        rates = _matrix(lambda s, i, beta=beta: [((s - 1, i + 1), beta * s * i), ((s + 1, i - 1), 0.4 * i)])
        chances = chances @ scipy.linalg.expm((rates - np.diag(rates.sum(axis=1))) * (b - a))
    return chances


START = 1.0 * (np.arange(len(_STATES)) == _STATES.index((6, 1)))


@pytest.mark.parametrize("method", ["exact", "tau"])
def test_paths_with_events_match_the_master_equation(method):
    paths = model_from(SMALL).simulate_paths([1.5, 3.5], 40_000, method=method).values
    for column, time in enumerate((1.5, 3.5)):
        places = [_STATES.index((s, i)) for s, i, _ in paths[:, column]]
        assert_follows(np.bincount(places, minlength=len(_STATES)), _carried(START, 0, time))


@pytest.mark.parametrize(("size", "share"), [(17, 0.5), (300, 0.03), (10**7, 1e-6), (1000, 0.999)])
def test_a_share_of_many_is_binomial(size, share):
    text = f"time_unit: day\ncompartments: {{S: {size}, V: 0}}\nparameters: {{p: {share}}}\n"
    text += "flows: {none: {from: S, rate: 0}}\nevents: {pulse: {at: 0, from: S, to: V, share: p}}"
    moved = model_from(text).simulate_paths([1], 40_000).values[:, 0, 1].astype(int)
    assert_follows(np.bincount(moved, minlength=1001), stats.binom.pmf(np.arange(1001), size, share))


CHAIN = """model: model.yaml
process: chain
data: {file: data.csv}
observe: {ill: {value: 0.8, trials: I, noise: binomial}}
estimate: {when: "uniform(0, 4)", step: "uniform(0, 4)"}
"""


@pytest.mark.parametrize(("when", "step"), [(1.5, 2.3), (2, 0.41), (0.37, 3.9)])
def test_the_particle_filter_stops_at_each_sets_own_events_and_switches(tmp_path, when, step):
    work, chances = workspace(tmp_path, CHAIN, SMALL, "time,ill\n1,2\n2,1\n3,2\n4,1\n"), START
    for day, ill in enumerate((2, 1, 2, 1)):
        chances = _carried(chances, day, day + 1, when, step) * stats.binom.pmf(ill, [i for _, i in _STATES], 0.8)
    sets = work.problem.whole_sets(np.array([when, step]))
    found = estimate_log_likelihood(work.problem.particle_filter, sets, 20_000, (1,), work.mapper)
    assert found.log_likelihood == pytest.approx(np.log(chances.sum()), abs=0.03)


@pytest.mark.parametrize("process", ["chain", "{kind: chain, step: 0.05}"])
def test_the_moment_filter_carries_the_mean_and_the_variance_through_an_event(tmp_path, process):
    model = "time_unit: day\ncompartments: {S: 4000}\nparameters: {when: 1, p: 0.4}\n"
    model += "flows: {loss: {from: S, rate: 'if(t > when / 2, 0.2, 0) * S'}}\n"
    model += "events: {cull: {at: when, from: S, share: p}}"
    study = f"model: model.yaml\nprocess: {process}\ndata: {{file: data.csv}}\nestimate: {{when: 'uniform(0, 9)'}}\n"
    study += "observe: {left: {value: S, noise: normal, sd: 1}}"
    when = np.array([0.31, 1.77, 2.5])
    found = workspace(tmp_path, study, model, "time,left\n2,1800\n").problem.predict(when[:, None])
    kept = np.exp(-0.2 * (2 - when / 2)) * np.where(when < 2, 0.6, 1)
    assert found.means[:, 0] == pytest.approx(4000 * kept, rel=2e-3)
    assert found.arguments[:, 0] ** 2 == pytest.approx(4000 * kept * (1 - kept) + 1, rel=0.03)


DOSES = """time_unit: month
compartments: {S: 100, V: 0}
parameters: {doses: 0, w: 0.1}
flows: {waning: {from: V, to: S, rate: w * V}}
events: {campaign: {at: data, from: S, to: V, count: doses}}
"""


def test_simulate_shows_the_events_of_a_column_and_the_inputs(tmp_path, lyssafit):
    study = "model: model.yaml\ndata: {file: data.csv}\nobserve: {y: {value: V, noise: poisson}}\n"
    study += "inputs: {doses: given, w: {steps: {2020-03: 0}}}"
    data = "month,y,given\n2020-01,0,30\n2020-02,20,\n2020-03,20,30\n2020-04,50,500\n"
    table = pd.read_csv(io.StringIO(lyssafit("simulate", write_study(tmp_path, study, DOSES, data), "--until", 6).out))
    kept = 30 * np.exp(-0.2)
    assert table["V"].tolist() == pytest.approx([0, 30 * np.exp(-0.1), kept, kept + 30, 100, 100, 100])
    assert table["campaign"].tolist() == pytest.approx([0, 30, 0, 30, 70 - kept, 0, 0], abs=1e-7)
    assert table["w"].tolist() == [0.1, 0.1, 0.1, 0, 0, 0, 0]
    with pytest.raises(InputError, match="must follow a column"):
        load_study(write_study(tmp_path, study.replace("doses: given, ", ""), DOSES, data))


@pytest.mark.long
def test_the_start_of_an_outbreak_and_the_coverage_that_stops_it_are_found(tmp_path):
    model = PULSED.replace("T: 0.7}", "T: 0.7, t0: 0.5}") + "  seed: {at: t0, from: S, to: I, count: 5}"
    study = """model: model.yaml
set: {p: 0.1}
synthetic: {truth: {t0: 0.23}, noise: 0, times: {stop: 0.78, step: 0.02}}
observe: {cases: {flow: S_to_I, noise: poisson}}
estimate: {t0: "uniform(0, 0.7)", beta: "lognormal(log(25), 0.4)"}
planning: {levers: {p: [0, 1]}, scenarios: {more: {set: {p: 0.9}}}}
sensitivity: {outputs: [periodic_R0], parameters: [p, T, beta], samples: 200}
"""
    results = load_study(write_study(tmp_path, study, model)).run()
    found = results.estimates.loc["t0"]
    assert found["estimate"] == pytest.approx(0.23, abs=1e-4) and found["upper"] < found["lower"] + 0.05
    betas, needed = (
        results.posterior.posterior["beta"].values,
        json.loads((tmp_path / "metrics.json").read_text())["p_needed"],
    )
    assert np.mean(pulsed_r0(needed) * betas / 30 < 1) == pytest.approx(0.95, abs=0.025)
    page = (tmp_path / "report.html").read_text()
    assert "went on for ever" in page and "not a campaign target" not in page
