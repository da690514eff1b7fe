import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers import assert_follows
from lyssafit.engine.ctmc.poisson import poisson
from lyssafit.engine.lanes import WIDTH, doubles, rows_in
from lyssafit.engine.random import streams

MEANS = np.array([0.3, 2000.0, 4.0, 10.0, 9.99, 37.5, 1e-3, 3e10])


@numba.njit
def fill(memory, words, means, out):
    rows = rows_in(memory)
    cells = doubles(rows)
    for at in range(4 * WIDTH):
        cells[at] = words[at]
    for lane in range(WIDTH):
        cells[4 * WIDTH + lane] = means[lane]
    for draw in range(len(out)):
        rows[5] = poisson(rows, rows[4])
        for lane in range(WIDTH):
            out[draw, lane] = cells[5 * WIDTH + lane]


def draws(means, count):
    out = np.empty((count, WIDTH))
    fill(np.zeros(7 * WIDTH), streams(1, 1, WIDTH)[0], np.array(means, float), out)
    return out


@pytest.fixture(scope="module")
def drawn():
    return draws(MEANS, 1_000_000)


@pytest.mark.parametrize("lane", range(WIDTH))
def test_each_lane_follows_scipy_whatever_the_means_beside_it(drawn, lane):
    law = stats.poisson(MEANS[lane])
    edges = np.unique(np.floor(law.mean() + law.std() * np.linspace(-5, 5, 101)))
    counts = np.bincount(np.searchsorted(edges, drawn[:, lane]), minlength=len(edges) + 1)
    assert_follows(counts, np.diff([0, *law.cdf(edges), 1]))


def test_lanes_and_successive_draws_are_uncorrelated(drawn):
    pairs = np.corrcoef(np.hstack([drawn[1:], drawn[:-1]]).T)
    assert np.abs(pairs - np.eye(2 * WIDTH)).max() < 4.5 / np.sqrt(len(drawn))


@given(st.lists(st.floats(-10, 30) | st.floats(0, 1e13), min_size=WIDTH, max_size=WIDTH))
def test_draws_are_whole_numbers_near_their_means(means):
    found, means = draws(means, 200), np.maximum(means, 0)
    assert (found == np.floor(found)).all()
    assert (found >= 0).all()
    assert not found[:, means == 0].any()
    assert (np.abs(found.mean(axis=0) - means) <= 6 * np.sqrt(means / 200) + 3 / 200).all()
