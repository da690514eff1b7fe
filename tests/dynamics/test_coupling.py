"""The algebra of spread between places, and all places simulated together."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import coupled
from helpers import SEED, model_from
from lyssafit import load_study
from lyssafit.dynamics.coupling import (
    DISTANCE,
    NODES,
    SHARE,
    Network,
    behind_a_count,
    from_neighbours,
    neighbours,
    with_visitors,
)
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.dynamics.trajectories import solve
from lyssafit.engine.schedule import Change, values_at
from lyssafit.inference.likelihood.ctmc import CtmcProcess
from lyssafit.inference.likelihood.prediction import Series
from lyssafit.model.numeric import Formula
from lyssafit.planning.together import Links, Together
from lyssafit.support.tasks import on_threads

SPILLOVER = """
time_unit: month
compartments: {S: 999, E: 0, I: 1, H: 0}
infected: [E, I, H]
parameters: {beta: 3, spill: 0.2, sigma: 2, gamma: 4, mu: 0.5, fatal: 5, coupling_share: 0.3}
flows:
  infection: {from: S, to: E, rate: beta * S * I / (S + E + I), role: infection}
  bite: {to: H, rate: spill * I, role: infection}
  onset: {from: E, to: I, rate: sigma * E}
  other: {from: E, rate: mu * E}
  death: {from: I, rate: gamma * I}
  human: {from: H, rate: fatal * H}
"""
ONSETS = Series("cases", None, ("onset",), sp.S.One, "poisson", sp.S.One)


@pytest.mark.parametrize(
    ("flows", "value", "rabid"),
    [(("onset",), None, 1 / 4), (("infection",), None, 0.8 / 4), (("human",), None, 3 / 0.7 * 0.8 / 4), ((), "I", 1.0)],
)
def test_the_infectious_behind_a_count(flows, value, rabid):
    """A human case stands for beta / spill infected dogs, whatever spill was at first."""
    model = model_from(SPILLOVER).definition
    behind = behind_a_count(model, flows, value and sp.Symbol(value))
    assert Formula([behind[sp.Symbol("I")]])({**model.values, "spill": 0.7, "S": 999.0}).item() == pytest.approx(rabid)


@pytest.mark.parametrize(
    "rate",
    [
        "beta * S * {I} / (S + E + I)",
        "beta * S * {I} * exp(-E / 100)",
        "beta * S * {I} * (1 - (E + I) / 1000)",
        "S * (1 - exp(-beta * {I} / 1000))",
        "S * ({I} + spill * {E}) * exp(-I / 100)",
        "S * ({I} + spill) / (S + E + I)",
    ],
)
def test_only_those_who_transmit_are_mixed_with_visitors(rate):
    def with_rate(**present):
        return model_from(SPILLOVER.replace("beta * S * I / (S + E + I)", rate.format(**present))).definition

    behind, state = {sp.Symbol("E"): 3, sp.Symbol("I"): 2}, {"S": 900.0, "E": 30.0, "I": 7.0}
    ours = with_visitors(with_rate(E="E", I="I"), behind, sp.Integer(5))
    by_hand = with_rate(E="(0.7 * E + 4.5)", I="(0.7 * I + 3)")
    found, expected = Formula([own.flows["infection"].rate for own in (ours, by_hand)])(ours.values | state)[0]
    assert found == pytest.approx(expected)


def test_what_does_not_grow_with_infection_shows_nothing():
    assert behind_a_count(model_from(SPILLOVER).definition, (), sp.Symbol("S")) is None


@given(st.integers(0, 10**6), st.floats(0.1, 500))
def test_the_kernel_of_any_distance_is_the_same_in_symbols_and_in_numbers(seed, distance):
    rng = np.random.default_rng(seed)
    centres, sizes, counts = rng.uniform(0, 50, (12, 2)), rng.uniform(1, 9, 12), rng.poisson(3, 12)
    network = Network.by_distance(np.linalg.norm(centres[:, None] - centres, axis=2), sizes)
    kernel = network.kernel(network.weights({DISTANCE: distance}))[0]
    inputs = {neighbours(node): own for node, own in enumerate(counts @ network.kernels)}
    arriving = Formula([from_neighbours(NODES)[0]])({DISTANCE: distance, **inputs, **network.constants})[:, 0]
    assert arriving == pytest.approx(counts @ kernel)
    assert arriving.sum() == pytest.approx(counts.sum())
    if network.nodes[0] < distance < network.nodes[-1]:
        assert np.abs(kernel - coupled.kernel(centres, sizes, distance)).sum(axis=1).max() / 2 < 0.06


@pytest.mark.parametrize("places", [2, 70])
def test_the_r0_of_the_system_is_that_of_one_model_with_all_its_places(places):
    rng = np.random.default_rng(SEED)
    network, betas = Network.of(rng.random((1, places, places)) * (1 - np.eye(places))), rng.uniform(2, 8, places)
    model = model_from(SPILLOVER).definition
    own = reproduction(model).matrix({**model.values, "beta": betas})[None]
    mixing = 0.7 * np.eye(places) + 0.3 * network.kernels[0]
    zero, one = np.zeros((places, places)), np.eye(places)
    infections = np.block([[zero, betas[:, None] * mixing.T], [zero, zero]])
    transitions = np.block([[2.5 * one, zero], [-2 * one, 4 * one]])
    expected = np.abs(np.linalg.eigvals(infections @ np.linalg.inv(transitions))).max()
    assert network.system_r0({SHARE: 0.3}, own).item() == pytest.approx(expected, rel=1e-5)


def test_a_fit_takes_the_mean_of_two_periods_and_a_prediction_only_the_earlier(tmp_path):
    counts = coupled.make(tmp_path, np.random.default_rng(SEED), places=2, months=9)[0]["cases"].to_numpy()[1::2] / 0.8
    others = load_study(coupled.write_study(tmp_path))._work.neighbours
    earlier = np.append(counts[0], counts[:-1])  # Later counts of a growing outbreak say nothing of its start.
    for in_advance, expected in ((False, (counts + earlier) / 2), (True, earlier)):
        changes, start = others.arrivals(in_advance)[0], {neighbours(0): 0.0}
        found = [values_at(month + 0.5, start, changes)[neighbours(0)] for month in range(9)]
        assert found == pytest.approx(expected)


WHOLE = coupled.MODEL.replace("{E: 2,", "{S: dogs - 2, E: 2,").replace(
    "to: E, rate: beta", "from: S, to: E, rate: S / dogs * beta"
)


@pytest.mark.parametrize(
    ("model", "more", "by_dogs"), [(coupled.MODEL, coupled.HOSTS, 1), (WHOLE, "", 1), (coupled.MODEL, "", 0)]
)
def test_the_kernel_is_the_simulators_wherever_the_study_shows_the_hosts(tmp_path, model, more, by_dogs):
    _, centres, dogs = coupled.make(tmp_path, np.random.default_rng(SEED), places=4, months=9)
    (tmp_path / "model.yaml").write_text(model)
    network = load_study(coupled.write_study(tmp_path, more=more))._work.neighbours.network
    assert network.kernels[5] == pytest.approx(coupled.kernel(centres, dogs**by_dogs, network.nodes[5]))


def three_places(process, draws):
    """Linear in the infected, so that the chain's mean is the ODE's. Infection starts in the first alone."""
    text = coupled.MODEL.replace(" * exp(-100 * E / dogs)", "").replace("iota: 0.2", "iota: 0\n  coupling_share: 0.4")
    model, network = model_from(text).definition, Network.of(np.array([[[0, 3, 1], [1, 0, 0], [0, 1, 0.0]]]))
    sets = np.tile(list(model.values.values()), (draws, 3, 1))
    states = {"E": np.broadcast_to(np.array([40.0, 0, 0])[:, None], (draws, 3, 8 if process else 1))}
    links = Links(network, np.ones((draws, 1)), ONSETS, behind_a_count(model, ("onset",), None), np.zeros((draws, 3)))
    places = Together(model, process, (("onset",),), sets, states, 5.0, np.array([0.0, 0, 2]), links, (SEED,))
    schedules = [[], [Change(0.0, "immune", 0.2)], [Change(4.5, "immune", 0.9)]]
    return lambda threads: places.run(
        [places.amount(ONSETS)], schedules, 5.0 + np.arange(7), np.arange(6), on_threads(threads)
    )[..., 0]


def lagged_onsets():
    kernel, state, last, found = np.array([[0, 0.75, 0.25], [1, 0, 0], [0, 1, 0]]), np.eye(9)[0] * 40, np.zeros(3), []
    for month in range(6):
        for half in range(2):
            susceptible = np.array([1, 0.8, 0.1 if month + half / 2 >= 1.5 else 1])

            def slopes(_, y, susceptible=susceptible, last=last):
                new = 12 * susceptible * (0.6 * y[3:6] + 0.4 * last @ kernel / coupled.GAMMA)
                onset = coupled.SIGMA * y[:3]
                return np.concatenate([new - onset, onset - coupled.GAMMA * y[3:6], onset])

            state = solve_ivp(slopes, (0, 0.5), state, rtol=1e-10, atol=1e-12).y[:, -1]
        found.append(last := state[6:].copy())
        state[6:] = 0
    return np.transpose(found)


def test_places_together_follow_scipy_with_each_change_on_its_own_clock():
    assert three_places(None, 2)(1)[1, :, 0] == pytest.approx(lagged_onsets(), rel=1e-5, abs=1e-9)


def test_the_chain_of_places_has_that_mean_on_any_number_of_threads():
    run = three_places(CtmcProcess(), 400)
    paths = np.moveaxis(run(2), 2, 1).reshape(-1, 3, 6)
    assert np.array_equal(run(1), run(2))
    assert (np.abs(paths.mean(axis=0) - lagged_onsets()) <= 4.5 * paths.std(axis=0) / np.sqrt(len(paths)) + 1e-9).all()


def test_seasons_and_events_keep_their_times_from_one_period_to_the_next():
    text = SPILLOVER.replace("rate: gamma * I", "rate: gamma * I * (1 + 0.5 * cos(t))")
    model = model_from(text + "events: {cull: {from: S, share: 0.3, at: {start: 1, step: 1.5}}}").definition
    alone = solve(model, model.values, np.arange(1.0, 8)).outputs[0]
    sets, states = (
        np.array([[list(model.values.values())]]),
        dict(zip(model.compartments, alone[0, :, None, None, None], strict=True)),
    )
    places = Together(model, None, (), sets, states, 1.0, np.zeros(1), None, (1,))
    found = places.run(model.states, [[]], np.arange(1.0, 8), np.arange(6), on_threads(1))
    assert found[0, 0, 0] == pytest.approx(alone[1:], rel=1e-5)
