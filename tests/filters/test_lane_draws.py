"""The functions and random draws that the filters take in lanes, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from helpers import assert_follows
from lyssafit.engine import draws, elementary
from lyssafit.engine.filters.counts import fill_counts, normal_table
from lyssafit.engine.lanes import WIDTH, broadcast, doubles, rows_at, rows_in
from lyssafit.engine.random import streams

NORMAL, GAMMA, BURST, COUNT = range(4)


@numba.njit
def functions(memory, x, count):
    rows, value = rows_in(memory), broadcast(x)
    rows[0], rows[1], rows[2] = elementary.exp(-value), elementary.log1p(value), elementary.quick_log(value)
    rows[3], rows[4] = elementary.share_gone(value), elementary.log_rising(value, count)
    return [doubles(rows)[WIDTH * row] for row in range(5)]


@numba.njit
def fill(memory, words, table, kind, a, b, out):
    stream = rows_in(memory)
    rows = rows_at(stream, 4)
    for at in range(4 * WIDTH):
        doubles(stream)[at] = words[at]
    for draw in range(len(out)):
        rows[0], rows[1] = broadcast(a), broadcast(b)
        if kind == COUNT:
            fill_counts(stream, table, rows, 1, 8.0, b == 0)
        elif kind == BURST:
            rows[2] = draws.burst(stream, rows[0], 255)
        else:
            rows[2] = draws.normal(stream) if kind == NORMAL else draws.unit_gamma(stream, rows[0])
        for lane in range(WIDTH):
            out[draw, lane] = doubles(rows)[2 * WIDTH + lane]


def drawn(kind, a=0.0, b=0.0, rows=50_000):
    out = np.empty((rows, WIDTH))
    fill(np.zeros(10 * WIDTH), streams(1, 1, WIDTH)[0], normal_table(), kind, a, b, out)
    return out.ravel()


@given(st.floats(-20, 6.3).map(np.exp), st.sampled_from([0.0, 0.5, 1.0, 7.0, 300.0]))
def test_functions_match_numpy(x, count):
    exp, log1p, log, gone, rising = functions(np.zeros(6 * WIDTH), x, count)
    assert (exp, log1p) == pytest.approx((np.exp(-x), np.log1p(x)), rel=1e-12)
    assert log == pytest.approx(np.log(x), rel=1e-7, abs=1e-15)
    assert gone == pytest.approx(-np.expm1(-x), rel=1e-9)
    assert rising == pytest.approx(special.gammaln(x + count) - special.gammaln(x), abs=1e-8)


def test_normals_are_normal():
    assert stats.kstest(drawn(NORMAL), "norm").pvalue > 0.001


@pytest.mark.parametrize("shape", [0.05, 0.9, 3.0, 1e6])
def test_gammas_are_gamma(shape):
    assert stats.kstest(drawn(GAMMA, shape), stats.gamma(shape, scale=1 / shape).cdf).pvalue > 0.001


@pytest.mark.parametrize("load", [0.05, 4.0])
def test_bursts_have_a_logarithmic_size_and_a_mean_of_one(load):
    counts = np.bincount(drawn(BURST, load).astype(int))
    kept = np.log1p(load) / load
    assert_follows(counts, [1 - kept, *kept * stats.logser.pmf(np.arange(1, len(counts)), load / (1 + load))])


@pytest.mark.parametrize(
    ("trials", "chance"), [(3, 0.5), (15, 0.5), (16, 0.5), (10**9, 3e-9), (10**9, 9e-9), (400, 0.2)]
)
def test_counts_are_binomial_to_their_stated_error(trials, chance):
    counts = np.bincount(drawn(COUNT, trials * chance, chance, 1_000_000).astype(int))
    exact = stats.binom.pmf(np.arange(len(counts)), trials, chance)
    by_chance = np.sqrt(exact / (2 * np.pi * counts.sum())).sum()
    assert np.abs(counts / counts.sum() - exact).sum() / 2 < 6e-4 + 1.5 * by_chance


@pytest.mark.parametrize("mean", [0.02, 0.9, 7.9, 30.0])
def test_counts_in_a_leap_are_poisson(mean):
    counts = np.bincount(drawn(COUNT, mean, 0.0, 200_000).astype(int))
    exact = stats.poisson.pmf(np.arange(len(counts)), mean)
    by_chance = np.sqrt(exact * (1 - exact) / (2 * np.pi * counts.sum())).sum()
    assert np.abs(counts / counts.sum() - exact).sum() / 2 < 6e-4 + 1.5 * by_chance
