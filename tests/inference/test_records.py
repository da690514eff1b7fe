"""Series from a second table, and totals over the whole time of the data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from helpers import write_study
from lyssafit import InputError, load_study
from lyssafit.study.sources import named_files

MODEL = """\
time_unit: month
individuals: true
compartments: {X: 0}
parameters: {rate: 8, seen: 0.5, fatal: 0.25}
flows:
  arrival: {to: X, rate: rate}
"""
STUDY = """\
model: model.yaml
data: {file: data.csv}
observe:
  cases: {flow: arrival, scale: seen, noise: poisson}
  deaths: {flow: arrival, scale: fatal, noise: poisson, SOURCE}
"""
COUNTS = np.array([3, 6, 4, 2, 7, 5])
MONTHS = "month,cases\n" + "".join(f"2020-{index + 1:02},{count}\n" for index, count in enumerate(COUNTS))


def study(folder, source, second="", more="", data=MONTHS):
    path = write_study(folder, STUDY.replace("SOURCE", source) + more, MODEL, data)
    (folder / "second.csv").write_text(second)
    return load_study(path)


def chain_likelihood(counts, deaths):
    """The arrivals of each month are Poisson. Their joint chance with its count is convolved over the months."""
    arrivals, joint = np.arange(80), np.ones(1)
    for count in counts:
        joint = np.convolve(joint, stats.poisson.pmf(arrivals, 8) * stats.poisson.pmf(count, 0.5 * arrivals))
    return np.log(joint @ stats.poisson.pmf(deaths, 0.25 * np.arange(len(joint))))


SOURCES = {
    "a total": ("total: 20", "", [(slice(0, 6), 20)]),
    "quarters": (
        "data: {file: second.csv}",
        "quarter,deaths\n2020-Q1,2\n2020-Q2,11\n",
        [(slice(0, 3), 2), (slice(3, 6), 11)],
    ),
    "months": (
        "data: {file: second.csv}",
        "deaths\n1\n0\n5\n2\n2\n3\n",
        [(slice(row, row + 1), one) for row, one in enumerate([1, 0, 5, 2, 2, 3])],
    ),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_the_likelihood_matches_its_closed_form_as_an_ode_and_as_a_chain(tmp_path, kind):
    source, second, windows = SOURCES[kind]
    ode = stats.poisson.logpmf(COUNTS, 4).sum() + sum(stats.poisson.logpmf(n, 2 * len(COUNTS[w])) for w, n in windows)
    assert study(tmp_path, source, second).log_likelihood()["log_likelihood"] == pytest.approx(ode)
    exact = sum(chain_likelihood(COUNTS[window], deaths) for window, deaths in windows)
    chain = study(tmp_path, source, second, "process: chain\nestimate: {rate: exponential(0.1)}")
    assert chain.log_likelihood(20_000)["log_likelihood"] == pytest.approx(exact, abs=0.03)
    assert chain._work.problem.log_likelihood(np.array([[8.0]]))[0] == pytest.approx(exact, abs=0.15)


def test_finer_rows_are_added_up_and_a_period_with_a_gap_is_left_out(tmp_path):
    months = pd.period_range("2019-12", "2020-09", freq="M")
    second = "month,died\n" + "".join(f"{month},{'' if month.month == 5 else month.month}\n" for month in months)
    quarters = "quarter,cases\n2020-Q1,9\n2020-Q2,8\n2020-Q3,7\n"
    found = study(tmp_path, "data: {file: second.csv, column: died}", second, data=quarters)
    assert found.data().query("series == 'deaths'")[["time", "value"]].to_numpy().tolist() == [[3, 6], [9, 24]]
    assert "Left out: 3 values of deaths" in " ".join(found._work.notes)
    assert tmp_path / "second.csv" in named_files(found._work.study.document, tmp_path)


def test_a_study_with_a_total_is_forecast_and_back_tested_without_it(tmp_path):
    more = "estimate: {rate: exponential(0.1), fatal: exponential(1)}\nplanning: {forecast: 2, backtest: 2}"
    results = study(tmp_path, "total: 20", more=more).run("fit", "sample", "check", "plan", "report")
    assert results.estimates["estimate"].tolist() == pytest.approx([9, 20 / 54], rel=1e-3)
    assert set(results.table("forecast")["series"]) == {"cases"}


@pytest.mark.parametrize(
    ("source", "second", "more", "said"),
    [
        ("total: -1", "", "", "Give a whole number"),
        ("total: 4.5", "", "", "Give a whole number"),
        ("total: 4, data: {file: second.csv}", "", "", "a series has one source"),
        ("total: 4", "", "places: columns", "with `places`, every series is in the main table"),
        ("data: {file: second.csv}", "year,deaths\n2019,4\n2020,5\n", "", "no period of .deaths. begins and ends"),
        ("data: {file: second.csv}", "month,deaths\n2020-01,-4\n2020-02,5\n", "", "second.csv"),
    ],
)
def test_a_bad_record_is_refused(tmp_path, source, second, more, said):
    with pytest.raises(InputError, match=said):
        study(tmp_path, source, second, more).data()
