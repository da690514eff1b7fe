"""Kinks, switches, pulses and empty compartments, against closed forms and SciPy."""

import itertools
import re
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from helpers import CASES, model_from, workspace
from lyssafit import InputError, load_model
from lyssafit.stages.loglik import log_likelihood

ONE_FLOW = """\
time_unit: day
compartments: {S: 1000, V: 0}
parameters: {t0: 100, w: 0.05}
flows:
  move: {from: S, to: V, rate: "RATE"}
"""
# Each has a pulse at t0, and its integral.
PULSES = {
    "max(0, 1 - abs(t - t0) / w)": 0.05,
    "max(0, 1 - ((t - t0) / w)^2)": 0.2 / 3,
    "exp(-((t - t0) / w)^2)": 0.05 * np.sqrt(np.pi),
    "1 / (1 + exp(900 * (t0 - t))) / (1 + exp(900 * (t - 100.05)))": 0.05,
}


def case(name):
    return load_model(CASES / "models" / name / "model.yaml")


@pytest.mark.parametrize("times", [[360], range(0, 361, 60), np.linspace(0, 360, 721)])
def test_a_short_campaign_is_not_stepped_over(times):
    assert case("missed_campaign").simulate(times)[0, -1, 1] == pytest.approx(-1000 * np.expm1(-0.6999), rel=1e-6)


@pytest.mark.parametrize("pulse", PULSES)
def test_a_narrow_pulse_is_found_wherever_each_set_has_it(pulse):
    model = model_from(ONE_FLOW.replace("RATE", f"S * {pulse}"))
    found = model.simulate([5000], {"t0": [100] if "900" in pulse else [3.7, 100, 4321]})[:, 0, 1]
    np.testing.assert_allclose(found, -1000 * np.expm1(-PULSES[pulse]), rtol=1e-5)


@pytest.mark.long
def test_the_chain_and_its_filter_find_a_narrow_pulse(tmp_path):
    text = ONE_FLOW.replace("RATE", "S * max(0, 1 - abs(t - t0) / w)")
    share = -np.expm1(-0.05)
    moved = model_from(text).simulate_paths([5000], 400)[:, 0, 1]
    assert moved.mean() == pytest.approx(1000 * share, abs=4 * np.sqrt(1000 * share / 400))
    study = "model: model.yaml\nprocess: chain\ndata: {file: data.csv}\nobserve: {V: {value: V, noise: poisson}}"
    found = log_likelihood(workspace(tmp_path, study, text, "time,V\n5000,50\n"), 2000)
    counts = np.arange(200)
    exact = np.log(stats.binom.pmf(counts, 1000, share) @ stats.poisson.pmf(50, counts))
    assert found.log_likelihood == pytest.approx(exact, abs=0.03)


def test_a_flow_may_switch_on_into_an_empty_compartment():
    final = case("kink_fit").simulate(range(0, 101, 20), rtol=1e-10)[0, -1]
    assert final[[0, 1, 3]].values == pytest.approx([15163.807, 7.89315, 9381.951], rel=1e-6)


def test_a_power_of_a_compartment_may_empty_it():
    ill = case("power_law_exhaustion").simulate([250, 500, 750, 1000], rtol=1e-10)[0, :, 1]
    assert ill.values == pytest.approx([86.2348, 68.1877, 53.1046, 41.3579], abs=1e-4)


def test_zero_over_zero_in_an_empty_patch_is_no_flow():
    def slopes(t, y):
        s, i, _ = patches = y.reshape(2, 3).T
        new = 0.5 * s * i / np.maximum(patches.sum(axis=0), 1e-300)
        return np.ravel([-new + 0.01 * (s[::-1] - s), new - 0.2 * i + 0.01 * (i[::-1] - i), 0.2 * i], "F")

    exact = integrate.solve_ivp(slopes, (0, 40), [990, 10, 0, 0, 0, 0], "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(case("empty_patch").simulate([40])[0, 0], exact, rtol=1e-5)
    assert case("empty_patch").simulate_paths([40], 20).sum("compartment").values.ravel().tolist() == [1000] * 20


@pytest.mark.parametrize(
    ("rate", "time", "words"),
    [
        ("w * 400", 50, 'flow "move" takes "S" below zero'),
        ("sqrt(t0 - t)", 100, 'flow "move" has a rate that is infinite or undefined, which spoils "S"'),
        ("S / V", 0, "infinite or undefined"),
    ],
)
def test_a_real_failure_names_the_flow_the_compartment_and_the_time(rate, time, words):
    with pytest.raises(InputError, match=words) as caught:
        model_from(ONE_FLOW.replace("RATE", rate)).simulate([400])
    assert caught.value.place.line == 5
    assert float(re.search(r"at time (\S+),", str(caught.value))[1]) == pytest.approx(time, abs=0.1)


# Rates from a compartment X: as a model file has them, and for SciPy. The last can drain an empty compartment.
SHAPES = {
    "k * max(0, X - c)": lambda v: v.k * max(0, v.X - v.c),
    "min(k * c, 3 * X)": lambda v: min(v.k * v.c, 3 * v.X),
    "k * X^p": lambda v: v.k * max(v.X, 0) ** v.p,
    "k * X * Y / (B + C) * B / 50": lambda v: v.k * v.X * v.Y * v.B / 50 / (v.B + v.C) if v.B + v.C > 0 else 0,
    "k * X * max(0, min(1, 1000 * (t - on))) * max(0, min(1, 1000 * (on + w - t)))": lambda v: (
        v.k * v.X * np.clip(1000 * (v.t - v.on), 0, 1) * np.clip(1000 * (v.on + v.w - v.t), 0, 1)
    ),
    "k * X / (1 + exp(400 * (on - t)))": lambda v: v.k * v.X * special.expit(400 * (v.t - v.on)),
    "k * X * max(0, 1 - abs(t - on) / w)": lambda v: v.k * v.X * max(0, 1 - abs(v.t - v.on) / v.w),
    "k * max(0, t - on)": lambda v: v.k * max(0, v.t - v.on),
}
LINKS = [("A", "B"), ("B", "C"), ("A", "C")]


def small_model(shapes):
    rates = (re.sub(r"\bY\b", target, shape.replace("X", source)) for shape, (source, target) in zip(shapes, LINKS))  # noqa: B905
    flows = "".join(
        f'  f{index}: {{from: {source}, to: {target}, rate: "{rate}"}}\n'
        for index, (rate, (source, target)) in enumerate(zip(rates, LINKS, strict=True))
    )
    head = "time_unit: day\ncompartments: {A: 100, B: 0, C: 0}\nparameters: {k: 1, c: 9, p: 0.5, on: 9, w: 1}\n"
    return model_from(f"{head}flows:\n{flows}")


def by_scipy(shapes, values, times):
    """Started anew at each corner in time."""

    def slopes(t, y):
        state = dict(zip("ABC", y, strict=True))
        first, second, third = (
            SHAPES[shape](SimpleNamespace(t=t, X=state[source], Y=state[target], **state, **values))
            for shape, (source, target) in zip(shapes, LINKS, strict=True)
        )
        return [-first - third, first - second, second + third]

    on, w = values["on"], values["w"]
    stops = np.unique([0, *times, on - w, on - 0.1, on, on + 0.001, on + 0.1, on + w - 0.001, on + w])
    states, lowest = {0: [100, 0, 0]}, 0.0
    for start, stop in itertools.pairwise(stops[stops <= max(times)]):
        path = integrate.solve_ivp(slopes, (start, stop), states[start], "DOP853", rtol=1e-10, atol=1e-10).y
        states[stop], lowest = path[:, -1], min(lowest, path.min())
    return np.array([states[time] for time in times]), lowest


@settings(max_examples=12)
@given(st.integers(0, 2**32))
@pytest.mark.long
def test_small_awkward_models_agree_with_scipy_or_are_refused_for_a_true_reason(seed):
    rng = np.random.default_rng(seed)
    shapes = rng.choice(list(SHAPES), 3).tolist()
    if "p" in shapes[1]:  # A root of a compartment that is being filled is too stiff for the explicit reference.
        shapes[1] = "min(k * c, 3 * X)"
    for _ in range(5):
        values = dict(
            zip(["k", "c", "p", "on", "w"], rng.uniform([0.1, 1, 0.3, 3, 0.01], [2, 60, 0.9, 30, 2]), strict=True)
        )
        times = np.sort(rng.uniform(0, 60, rng.integers(1, 9)))
        exact, lowest = by_scipy(shapes, values, times)
        try:
            found = small_model(shapes).with_values(values).simulate(times, rtol=1e-9)[0]
        except InputError as error:
            assert lowest < -1e-6, error
        else:
            assert lowest > -1e-3
            np.testing.assert_allclose(found, exact, rtol=1e-5, atol=1e-5)
