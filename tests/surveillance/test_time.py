"""What the header, the order of the rows and their spacing say of time."""

import datetime
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import CASES
from lyssafit import load_study, new_study
from lyssafit.support.document import parse_document
from lyssafit.support.errors import InputError
from lyssafit.surveillance.observations import Column
from lyssafit.surveillance.options import read_options
from lyssafit.surveillance.reader import read_observations

TABLES = CASES / "tables"


def read(text, keys="", unit="day"):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table.csv")).write_text(text, encoding="utf-8")
        options = read_options(parse_document(f"data: {{file: table.csv, {keys}}}", "study.yaml")["data"])
        return read_observations(path, options, {"cases": Column("count", total=True)}, unit)


def case(name, keys="", unit="month"):
    return read((TABLES / name / "cases.csv").read_text(), keys, unit)


def spans(found):
    return [*map(found.clock.label, found.periods.opens[:1]), *map(found.clock.label, found.periods.closes[-1:])]


@pytest.mark.parametrize(
    ("name", "keys", "expected", "log_likelihood"),
    [
        ("numbered_weeks", "", {"beta": 1.602 * 0.2}, -68.958),
        ("numbered_weeks", ", period: week", {"beta": 1.602 * 0.2}, -68.958),
        ("year_week_as_month", "", {"beta": 1.916 * 0.25}, None),
        ("week_ending", "", {"after": 0.15962}, -53.898),
        ("daily_then_weekly", ", period: since_last", {"rho": 0.10019}, -194.515),
        ("irregular_running_totals", "", {"beta": 0.33089}, -100.803),
        ("first_running_total", "", {"beta": 0.31428}, None),
    ],
)
def test_the_fit_is_that_of_the_periods_as_they_were_meant(tmp_path, name, keys, expected, log_likelihood):
    path = shutil.copytree(TABLES / name, tmp_path / name) / "study.yaml"
    path.write_text(path.read_text().replace("cases.csv", f"cases.csv{keys}") + "fit: {starts: 2}\n")
    estimates = load_study(path).run("fit").estimates["estimate"]
    assert {key: estimates[key] for key in expected} == pytest.approx(expected, rel=4e-4)
    if log_likelihood:
        assert json.loads(path.with_name("fit.json").read_text())["log_likelihood"] == pytest.approx(
            log_likelihood, abs=2e-3
        )


@pytest.mark.parametrize(
    ("header", "unit", "keys", "closes"),
    [
        ("Week no", "month", "", np.array([7, 14, 21]) / 30.4375),
        ("day", "week", "", np.array([1, 2, 3]) / 7),
        ("Time (months)", "year", "", np.array([1, 2, 3]) / 12),
        ("year", "month", "", [12, 24, 36]),
        ("t", "day", "period: week", [7, 14, 21]),
        ("t", "day", "unit: week", [7, 14, 21]),
        ("week", "day", "unit: day", [1, 2, 3]),
        ("week", "day", "start: 1", [7, 14]),
        ("week", "day", "end: 2", [7, 14]),
        ("t", "day", "stamp: opens", [2, 3, 4]),
    ],
)
def test_numbered_times_count_what_their_header_says(header, unit, keys, closes):
    assert read(f"{header},cases\n1,4\n2,9\n3,5\n", keys, unit).periods.closes == pytest.approx(closes)


def test_weeks_that_step_by_seven_are_days_and_a_study_gives_times_as_its_table_does():
    assert read("week,cases\n7,4\n14,9\n21,5\n").periods.closes.tolist() == [7, 14, 21]
    assert read("week,cases\n11,4\n12,9\n", "start: 10").clock.time_of(parse_document("12", "study.yaml")) == 14


def test_a_financial_year_runs_on_into_the_next():
    wide = pd.read_csv(TABLES / "year_wraps/cases.csv")
    long = wide.set_index("Financial year").rename_axis(columns="month").stack().rename("cases").reset_index()
    split = long.assign(**{"Financial year": [f"{year}-{year + 1 - 2000}" for year in long["Financial year"]]})
    shuffled = read(long.sample(frac=1, random_state=1).to_csv(index=False), "year_starts: 4", "month")
    for found in (
        case("year_wraps"),
        shuffled,
        *(read(one.to_csv(index=False), unit="month") for one in (long, split)),
    ):
        assert spans(found) == ["2019-04-01", "2022-04-01"]
        assert found.columns["cases"].tolist() == long["cases"].tolist()
    assert spans(case("year_wraps", "year_starts: 1")) == ["2019-01-01", "2022-01-01"]
    season = read("year,week,cases\n2018,51,1\n2018,52,2\n2018,1,3\n2018,2,4\n")
    assert (season.columns["cases"].tolist(), season.periods.closes[-1]) == ([1, 2, 3, 4], 28)


def test_calendar_years_that_repeat_for_each_stratum_do_not_wrap():
    months = [(year, sex, month) for year in (2019, 2020) for sex in "fm" for month in range(1, 13)]
    text = "year,sex,month,cases\n" + "".join(f"{y},{s},{m},{m}\n" for y, s, m in months if (y, m) > (2019, 3))
    assert spans(read(text, "repeats: sum", "month")) == ["2019-04-01", "2021-01-01"]


def test_split_years_and_ranges_of_months_name_their_own_periods():
    assert case("split_year_label").periods.closes.tolist() == list(range(12, 109, 12))
    assert spans(case("split_year_label", "year_starts: 7")) == ["2003-07-01", "2012-07-01"]
    assert case("half_years", "time: Semester").periods.closes.tolist() == list(range(6, 91, 6))
    (warning,) = case("half_years", "time: Year, repeats: sum").warnings
    assert warning.startswith("Cell A16") and "part of its period" in warning
    uneven = read("period,cases\n2015,9\n2016,7\nJan-Mar 2017,2\nApr 2017 to Jan 2018,5\n", unit="month")
    assert uneven.periods.closes.tolist() == [12, 24, 27, 37]


def test_reports_that_slow_down_are_pointed_out():
    (warning,) = case("daily_then_weekly", unit="day").warnings
    assert warning.startswith("Cell A58") and "since_last" in warning


def test_totals_for_the_year_to_date_start_again():
    counts = case("year_to_date", "time: [MMWR Year, MMWR Week], cumulative: true").columns["cases"]
    assert (len(counts), counts.sum()) == (104, 392)
    with pytest.raises(InputError, match=r"cell B4.*year_starts"):
        read(text := "month,cases\n2020-02,9\n2020-03,12\n2020-04,2\n2020-05,5\n", "cumulative: true")
    assert read(text, "cumulative: true, year_starts: 4").columns["cases"].tolist() == [9, 3, 2, 3]


@pytest.mark.parametrize(
    ("frequency", "first", "opens"),
    [("Q-MAR", "2020Q1", "2019-04-01"), ("Y-JUN", "2020", "2019-07-01"), ("W-SAT", "2020-01-08", "2020-01-05")],
)
def test_a_pandas_period_keeps_its_own_dates(tmp_path, lyssafit, frequency, first, opens):
    index = pd.period_range(first, periods=5, freq=frequency)
    new_study(pd.DataFrame({"cases": [3, 1, 4, 1, 5]}, index), tmp_path, "endemic_dogs")
    found = read(next(tmp_path.glob("*.csv")).read_text())
    assert spans(found) == [opens, str((index[-1] + 1).start_time.date())]
    assert lyssafit("data", tmp_path).status == 0


def labels(period, style, first, last):
    """A header and a cell, as someone might write the period from the day `first` to the day `last`."""
    iso, quarter = first.isocalendar(), (first.month + 2) // 3
    own = {
        "day": [("day of report", f"{first:%d %b %Y}"), ("date", f"{first:%Y%m%d}")],
        "week": [("year_week", f"{iso[0]}-{iso[1]:02}"), ("year,week", f"{iso[0]},{iso[1]}")],
        "month": [("month", f"{first:%b %Y}"), ("year,month", f"{first:%Y,%B}")],
        "quarter": [("quarter", f"{first.year}-Q{quarter}"), ("period", f"{first:%b}-{last:%b %Y}")],
        "year": [("year", f"{first.year}"), ("year", f"{first.year}/{(first.year + 1) % 100:02}")],
    }
    common = [("date", f"{first}"), ("period ending", f"{last}"), ("date", f"{first:%d/%m/%Y}"), ("date", f"{last}")]
    return [*own[period], *common][style]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    period=st.sampled_from(["day", "week", "month", "quarter", "year"]),
    style=st.integers(0, 5),
    year=st.integers(1995, 2021),
    skipped=st.integers(0, 60),
    counts=st.lists(st.integers(3, 9), min_size=5, max_size=16),
    order=st.sampled_from(["rising", "falling", "shuffled"]),
    running=st.booleans(),
    strata=st.sampled_from([0, 2, 3]),
)
def test_a_known_series_is_read_back_from_any_layout(period, style, year, skipped, counts, order, running, strata):
    frequency = {"day": "D", "week": "W-SUN", "month": "M", "quarter": "Q", "year": "Y"}[period]
    index = pd.period_range(f"{year}-01-01", periods=len(counts), freq=frequency) + skipped
    rows = []
    for one, value in zip(index, np.cumsum(counts) if running else counts, strict=True):
        header, cell = labels(period, style, one.start_time.date(), one.end_time.date())
        parts = [("young", value // 3), ("old", value - value // 3), ("Total", value)][:strata] or [("any", value)]
        rows += [f"{cell},{age},{part}\n" for age, part in parts]
    rows = {"rising": rows, "falling": rows[::-1], "shuffled": np.random.default_rng(year).permutation(rows)}[order]
    text, keys = f"{header},age,cases\n" + "".join(rows), []
    # Nothing in a table shows that a bare date ends its week, or that counts which only rise are running totals.
    keys += ["stamp: closes"] * (style == 5 and period == "week") + ["cumulative: true"] * running
    settling = {"repeats": "repeats: sum", "dates": "dates: day_first"}
    while True:
        try:
            found = read(text, ", ".join(keys))
            break
        except InputError as error:
            keys.append(settling.pop(next(key for key in settling if f"`data.{key}`" in str(error))))
    assert found.columns["cases"].tolist() == counts
    edges = [*index.start_time.date, index[-1].end_time.date() + datetime.timedelta(1)]
    assert list(map(found.clock.label, [*found.periods.opens, found.periods.closes[-1]])) == list(map(str, edges))


@pytest.mark.parametrize("time", ["1e308", "-1e308"])
def test_a_time_that_would_overflow_in_the_models_unit_is_refused(time):
    with pytest.raises(InputError, match="too large for a time"):
        read(f"year,cases\n1,4\n{time},5\n", unit="month")
