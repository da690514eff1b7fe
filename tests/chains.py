"""A small chain with competing exits, and its likelihood by the master equation, with no lyssafit code."""

import itertools

import numpy as np
import scipy.linalg
from scipy import stats

SIZE = 7
MODEL = f"""\
time_unit: day
compartments: {{S: {SIZE - 2}, I: 2, R: 0, D: 0}}
infected: [I]
parameters: {{beta: 0.9, gamma: 0.3, mu: 0.2, cut: 1}}
flows:
  infection: {{from: S, to: I, rate: cut * beta * S * I / {SIZE}, role: infection}}
  recovery: {{from: I, to: R, rate: gamma * I}}
  death: {{from: I, to: D, rate: mu * I}}
"""
# Day 4 has no row, and day 2 no count of the ill.
DATA = "time,deaths,ill,cut\n1,0,3,1\n2,1,,1\n3,0,4,0.5\n5,2,1,0.5\n6,0,1,1\n"
STUDY = """\
model: model.yaml
process: chain
data: {file: data.csv}
inputs: {cut: cut}
observe:
  deaths: {flow: death, scale: 0.8, noise: poisson}
  ill: {value: I, noise: negative_binomial, dispersion: 5}
"""
_DAYS = [(0, 3, 1), (1, None, 1), (0, 4, 0.5), (None, None, 0.5), (2, 1, 0.5), (0, 1, 1)]
_STATES = [
    state for state in itertools.product(range(SIZE + 1), repeat=3) if sum(state) <= SIZE and state[0] < SIZE - 1
]
_AT = {state: index for index, state in enumerate(_STATES)}


def _day(beta, gamma, mu, steps):
    """From each (susceptible, infected, died today) to each other. With no `steps`, in continuous time."""
    matrix = np.zeros((len(_STATES),) * 2)
    for (s, i, d), row in _AT.items():
        if steps:
            caught = stats.binom.pmf(np.arange(s + 1), s, 1 - np.exp(-beta * i / SIZE / steps))
            gone = stats.binom.pmf(np.arange(i + 1), i, 1 - np.exp(-(gamma + mu) / steps))
            for new, left in itertools.product(range(s + 1), range(i + 1)):
                for died, share in enumerate(stats.binom.pmf(np.arange(left + 1), left, mu / (gamma + mu))):
                    matrix[row, _AT[s - new, i + new - left, d + died]] += caught[new] * gone[left] * share
            continue
        rates = {(s - 1, i + 1, d): beta * s * i / SIZE, (s, i - 1, d): gamma * i, (s, i - 1, d + 1): mu * i}
        for state, rate in rates.items():
            if rate:
                matrix[row, [_AT[state], row]] += [rate, -rate]
    return np.linalg.matrix_power(matrix, steps) if steps else scipy.linalg.expm(matrix)


def master_log_likelihood(beta=0.9, gamma=0.3, mu=0.2, steps=0, observed=_DAYS):
    _, infected, died = np.transpose(_STATES)
    chances, days = 1.0 * (np.arange(len(_STATES)) == _AT[SIZE - 2, 2, 0]), {}
    for deaths, ill, cut in observed:
        if cut not in days:
            days[cut] = _day(cut * beta, gamma, mu, steps)
        chances = chances @ days[cut]
        if deaths is not None:
            chances = chances * stats.poisson.pmf(deaths, 0.8 * died)
        if ill is not None:
            chances = chances * stats.nbinom.pmf(ill, 5, 5 / (5 + infected))
        chances = np.bincount([_AT[s, i, 0] for s, i, _ in _STATES], chances, len(_STATES))
    return np.log(chances.sum())
