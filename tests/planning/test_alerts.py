"""Alerts on newer counts, against distributions that SciPy knows."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers import SEED
from lyssafit.planning.alerts import Expected, Row, above_forecast, first_cases, stopped, upper_limits


def months(counts):
    starts = [date(2020 + index // 12, 1 + index % 12, 1) for index in range(len(counts) + 1)]
    return {f"{starts[i]}/{starts[i + 1]}": float(count) for i, count in enumerate(counts) if count is not None}


@pytest.mark.parametrize("draws", [128, 4000])
def test_limits_are_exceeded_at_their_stated_rate_within_and_beyond_the_draws(draws):
    rng, chances = np.random.default_rng(SEED), np.array([0.05, 0.002, 0.0005])
    rates = np.array([stats.expon.sf(upper_limits(rng.exponential(size=draws), chances)) for _ in range(2000)])
    assert np.all(np.abs(rates.mean(axis=0) - chances) < 4.5 * rates.std(axis=0) / np.sqrt(len(rates)))


@pytest.mark.parametrize(("places", "draws"), [(1, 4000), (30, 4000), (30, 128)])
@pytest.mark.parametrize("mean", [0.05, 3, 200])
def test_an_update_with_no_change_raises_an_alert_one_time_in_twenty_at_most(places, draws, mean):
    rng, counts = np.random.default_rng(SEED), stats.nbinom(2, 2 / (2 + mean))
    limits = [Expected.of(counts.rvs(draws, random_state=rng).astype(float), rng).limit(places) for _ in range(300)]
    each = counts.sf(np.floor(limits))
    assert places * (each.mean() - 4 * each.std() / np.sqrt(len(each))) < 0.05
    assert mean < 100 or places * each.mean() > 0.015  # Nor is it deaf.


def test_the_same_count_is_less_of_a_surprise_among_many():
    expected = Expected.of(np.random.default_rng(SEED).exponential(10, 4000), None)
    rows = [Row(str(place), "cases", "0/1") for place in range(30)]
    forecast = dict.fromkeys(rows, expected)
    assert [alert.count for alert in above_forecast({rows[0]: 45}, forecast)] == [45]
    assert not list(above_forecast(dict.fromkeys(rows, 45), forecast))
    assert [alert.place for alert in above_forecast(dict.fromkeys(rows, 45) | {rows[7]: 120}, forecast)] == ["7"]


@given(st.integers(0, 11), st.integers(0, 9), st.integers(0, 9))
def test_a_first_case_is_told_after_six_months_with_none_in_any_season(active, silent, seen):
    counts = [2] * active + [0] * silent + [1, 3]
    before = months(counts[: min(active + seen, len(counts) - 2)])
    found = list(first_cases("", "cases", before, months(counts), 365.25 / 2))
    assert [(alert.count, alert.silent) for alert in found] == [(1, silent)] * (silent >= 6)
    assert not list(first_cases("", "cases", months(counts), months([*counts, 1]), 365.25 / 2))


def test_months_with_no_report_are_no_silence_and_a_late_case_ends_one():
    assert not list(first_cases("", "cases", months([1]), months([1, 0, 0, *[None] * 6, 1]), 365.25 / 2))
    assert len(list(first_cases("", "cases", months([0] * 9), months([0] * 7 + [1, 0]), 365.25 / 2))) == 1


def test_a_place_has_stopped_when_it_is_further_behind_than_it_ever_was():
    before = {
        "steady": [1] * 20,
        "stops": [1] * 20,
        "gaps": [1, None, None] + [1] * 17,
        "long ago": [1] * 3,
        "gone": [1] * 20,
    }
    now = {place: counts for place, counts in before.items() if place != "gone"} | {"steady": [1] * 21}
    tables = ({place: {"cases": months(counts)} for place, counts in own.items()} for own in (before, now))
    assert [(alert.place, alert.period[:7]) for alert in stopped(*tables, 365.25)] == [
        ("stops", "2021-08"),
        ("gone", "2021-08"),
    ]
