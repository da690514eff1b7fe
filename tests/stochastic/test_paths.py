import io
import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from scipy import stats

from helpers import DECAY, ROOT, SEIR, assert_follows, builtin, model_from, workspace, write_study
from lyssafit import InputError, SolveWarning, load_study
from lyssafit.engine.ctmc.simulator import Rules
from lyssafit.engine.schedule import Change
from lyssafit.stochastic.frequencies import elimination
from lyssafit.stochastic.paths import simulate
from lyssafit.study.reader import read_study

METHODS = ["exact", "tau"]


@pytest.mark.parametrize("method", METHODS)
def test_paths_match_the_master_equation(method):
    states = [(s, i) for s, i in itertools.product(range(13), repeat=2) if s + i <= 12]
    generator = np.zeros((len(states), len(states)))
    for row, (s, i) in enumerate(states):
        for after, rate in {(s - 1, i + 1): 1.74 * s * i / 12, (s, i - 1): 0.54 * i}.items():
            if rate:
                generator[row, [states.index(after), row]] += [rate, -rate]
    paths = builtin("sir").with_values(N=12, I0=2).simulate_paths([0.7, 3], 100_000, method=method).values
    for column, time in enumerate([0.7, 3]):
        counts = np.bincount((13 * paths[:, column, 0] + paths[:, column, 1]).astype(int), minlength=169)
        assert_follows(
            counts[[13 * s + i for s, i in states]], scipy.linalg.expm(time * generator)[states.index((10, 2))]
        )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [15, 3000])
def test_inputs_and_the_clock_are_honoured(method, size):
    """Deaths are independent, so the survivors are binomial in the integral of the rate."""
    timed = model_from(DECAY.replace("rate * X", "rate * (1 + sin(3 * t)) * X")).definition
    changes = [Change(1.0, "rate", 0.0), Change(2.0, "rate", 40.0), Change(2.01, "rate", 0.0)]

    def integral(start, end):
        return end - start - (np.cos(3 * end) - np.cos(3 * start)) / 3

    for model, hazard in {
        model_from(DECAY).definition: 0.7,
        timed: 0.3 * integral(0, 1) + 40 * integral(2, 2.01),
    }.items():
        left = simulate(
            model, model.values | {"x0": size}, np.array([5.0]), 3000, 1, Rules(method), 1, changes
        ).solution.results[:, 0]
        mean, variance = stats.binom.stats(size, np.exp(-hazard))
        assert left.mean() == pytest.approx(mean, abs=4 * np.sqrt(variance / 3000) + 0.002 * mean * (method == "tau"))
        assert left.var() == pytest.approx(variance, rel=4 * np.sqrt(2 / 3000))


@pytest.mark.exhaustive
def test_tau_leaping_matches_exact_paths_on_charles():
    """The stated tolerance: means within 0.5 % and variances within 10 %, beyond 3.5 Monte Carlo standard errors."""
    model, times = read_study(ROOT / "fits/charles/study.yaml").chance.model, np.array([2.0, 10, 20, 40, 100])
    exact, leapt = (
        simulate(model, model.values, times, count, 1, Rules(method)).solution.outputs
        for method, count in (("exact", 600), ("tau", 4000))
    )
    for power, tolerance in ((1, 0.005), (2, 0.1)):
        ours, theirs = ((paths - paths.mean(axis=0) * (power - 1)) ** power for paths in (leapt, exact))
        error = np.sqrt(ours.var(axis=0) * (1 / len(ours) + 1 / len(theirs)))
        assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) <= tolerance * theirs.mean(axis=0) + 3.5 * error).all()
    assert leapt.min() >= 0


@pytest.mark.parametrize("method", METHODS)
def test_a_path_depends_on_its_own_stream_alone(method):
    model = model_from(SEIR)
    many = model.simulate_paths([10, 30], 200, method=method, threads=3)
    assert model.simulate_paths([10, 30], 5, method=method, threads=1).equals(many[:5])
    assert not model.simulate_paths([10, 30], 5, method=method, seed=2).equals(many[:5])
    assert (many.sum("compartment") == 5000).all()
    assert many.min() >= 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (DECAY.replace("x0: 100", "x0: 0.5"), "whole individuals"),
        (DECAY + "individuals: false", "whole individuals"),
        (DECAY.replace("rate * X", "rate"), 'take from "X" when it is empty'),
        (DECAY + "  growth: {to: X, rate: X * (1 - X / 500)}", "can have a negative rate"),
        (DECAY.replace("rate * X", "cos(t) * X / 10"), "negative or undefined rate at time 1.[56]"),
        (
            DECAY.replace("{X: x0}", "{X: x0, Y: 0}").replace("rate: rate * X", "to: Y, rate: 90"),
            "takes from an empty compartment",
        ),
    ],
)
def test_a_model_that_is_no_chain_is_refused(model, message, method):
    with pytest.raises(InputError, match=message):
        model_from(model).simulate_paths([5], 20, method=method)


@pytest.mark.parametrize("method", METHODS)
def test_a_runaway_path_stops_at_the_cap(method):
    with pytest.warns(SolveWarning, match="3 of 3 paths were stopped at the cap of 10,000 events"):
        paths = model_from(DECAY.replace("from: X", "to: X")).simulate_paths(
            [1, 500], 3, method=method, max_events=10_000
        )
    assert np.isfinite(paths[:, 0]).all()
    assert np.isnan(paths[:, 1]).all()


def test_a_population_that_dies_out_is_not_undefined():
    model = model_from(SEIR.replace("I / N", "I / (S + E + I)").replace("N: 5000", "N: 6")).with_values(beta=50)
    assert (model.simulate_paths([200], 50).sel(compartment="R") == 6).any()


@pytest.mark.long
def test_the_time_to_elimination_is_the_last_of_independent_lifetimes():
    model, times = builtin("sir").with_values(I0=5).definition, np.linspace(0, 8, 9)
    found = elimination(
        model, model.values | {"beta": np.full(20_000, 1.74)}, [Change(0, "beta", 0.0)], 0.0, times, (1,), 1
    )
    np.testing.assert_allclose(found.by_then, (1 - np.exp(-0.54 * times)) ** 5, atol=0.012)
    assert found.wait["q50"] == pytest.approx(-np.log(1 - 0.5**0.2) / 0.54, rel=0.02)


def test_synthetic_data_can_come_from_the_chain(tmp_path):
    study = (
        "model: model.yaml\nsynthetic: {times: {stop: 40}, process: chain, noise: 0}\nobserve: {gone: {flow: loss, "
        "noise: poisson}, X: {value: X, noise: poisson}}"
    )
    columns = workspace(tmp_path, study, DECAY).observations.columns
    assert np.array_equal(100 - np.cumsum(columns["gone"]), columns["X"])
    assert (columns["gone"] % 1 == 0).all()


def test_the_stage_and_the_command_draw_paths(tmp_path, lyssafit):
    study = (
        "model: model.yaml\nchance: {times: {start: 0, stop: 5}, paths: 4000, method: exact, sweeps: {speed: "
        "{parameters: [rate]}}}"
    )
    results = load_study(write_study(tmp_path, study, DECAY)).run()
    bands = results.table("paths")
    np.testing.assert_allclose(bands["mean"], bands["ode"], atol=0.3)
    assert "exact method" in results.report.read_text(encoding="utf-8")
    printed = pd.read_csv(io.StringIO(lyssafit("simulate", "sir", "--until", 2, "--stochastic", "--paths", 3).out))
    assert (list(printed), len(printed)) == (["path", "time", "S", "I", "R"], 9)
    assert lyssafit("simulate", "wild_dogs", "--until", 2, "--stochastic").status == 2
