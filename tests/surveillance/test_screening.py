"""Cells that can be read, but look wrong; and names and codes that mean something else in another column."""

import numpy as np
import pandas as pd
import pytest

from helpers import CASES, values
from lyssafit.stages.workspace import Workspace
from lyssafit.study.reader import read_study

TABLES = CASES / "tables"
STUDY = "model: endemic_dogs\nobserve: {cases: {flow: onset, noise: poisson}}\n"


@pytest.fixture
def read(lyssafit, tmp_path):
    """`lyssafit data` on a case's table or on a text."""

    def run(source, keys="", rest=""):
        text = source if "\n" in source else (TABLES / source / "cases.csv").read_text()
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        (tmp_path / "study.yaml").write_text(f"{STUDY}data: {{file: table.csv, {keys}}}\n{rest}")
        return lyssafit("data", tmp_path / "study.yaml")

    return run


@pytest.fixture
def first_fit(lyssafit, tmp_path, monkeypatch):
    """A first fit up to its first stage."""
    monkeypatch.setattr("lyssafit.stages.workspace.Workspace.stages", property(lambda work: work.observations and []))
    return lambda path, *flags: lyssafit("run", "--data", path, "--out", tmp_path / "out", *flags)


@pytest.mark.parametrize(
    ("name", "said", "settled_by"),
    [
        ("typo_count", ['holds "3000"', "Cell B", "--missing"], ["--missing", "3000"]),
        ("partial_count", ["Cell B37", "may be incomplete", "--end 2021-11"], ["--end", "2021-11"]),
        ("partial_count", ["--screen false"], ["--screen", "false"]),
    ],
)
def test_a_first_fit_names_an_odd_count_before_any_fitting(first_fit, name, said, settled_by):
    warned = first_fit(TABLES / name / "cases.csv").err
    assert all(words in warned for words in said), warned
    assert "Cell" not in first_fit(TABLES / name / "cases.csv", *settled_by).err


@pytest.mark.parametrize("seed", range(10))
def test_honest_counts_are_seldom_named(read, seed):
    """An outbreak with negative binomial noise that ends in a long, low tail."""
    rng, months = np.random.default_rng(seed), np.arange(1, 61)
    mean = 2 + 80 * np.exp(-(((months - 20) / 6) ** 2))
    counts = rng.negative_binomial(10, 10 / (10 + mean))
    assert "warning" not in read(pd.DataFrame({"month": months, "cases": counts}).to_csv(index=False)).err


def test_a_total_is_not_added_to_its_strata(read):
    result = read("total_among_strata", "repeats: sum")
    assert (values(result)[:4], "Cell C6" in result.err) == ([6, 15, 27, 63], True)
    result = read("total_among_strata", "repeats: sum, screen: false")
    assert ("Cell C6" in result.out + result.err, "warning" in result.err) == (True, False)
    rows = (f"{t},North,{t}\n{t},South,{t * t}\n{t},Examplia,{t + t * t}\n" for t in range(1, 6))
    assert values(read("t,region,cases\n" + "".join(rows), "repeats: sum, cumulative: false")) == [2, 6, 12, 20, 30]


def test_a_stray_year_is_named(read):
    result = read("stray_year", "count_by: month")
    assert (result.status, "cell B65" in result.err, "Buddhist" in result.err) == (2, True, True)
    assert sum(values(read("stray_year", "count_by: month, end: 2020-12"))) == 63
    days = pd.date_range("2020-01-03", periods=40, freq="9D").astype(str).tolist()
    days[17] = days[17].replace("2020", "2002")
    assert 'Cell A19, in column "date", holds "2002' in read("\n".join(["date", *days, ""]), "count_by: month").err


def test_blanks_may_be_zeros_but_a_code_for_missing_is_none(read):
    time = "time: [MMWR Year, MMWR Week]"
    assert "`data.blank`: zero or missing" in read("blank_is_zero", time).err
    assert values(read("blank_is_zero", f"{time}, blank: zero")).count(0) == 41
    assert "warning" not in read("blank_is_zero", f"{time}, blank: missing").err
    assert values(read("t,cases\n1,2\n2,\n3,-9\n4,1\n", "blank: zero, missing: [-9]")) == [2, 0, 1]


def test_a_code_for_values_leaves_times_alone(read):
    assert len(values(read("missing_code_hits_time", "missing: [9]"))) == 102
    assert values(read("t,cases\n1,2\n2,5\n3,1\n999,7\n", "missing: [999], replace: {2: 4}")) == [4, 5, 1]


@pytest.mark.parametrize(
    ("name", "by", "places", "each"),
    [("pivot_header", "organisationunitname", 3, 24), ("place_called_nan", "province", 2, 4)],
)
def test_every_place_is_read(first_fit, lyssafit, tmp_path, name, by, places, each):
    assert first_fit(TABLES / name / "cases.csv", "--by", by).status == 0
    result = lyssafit("data", tmp_path / "out")
    assert (f"There are {places} places" in result.err, len(values(result))) == (True, places * each)


def test_a_refusal_names_its_remedy(read):
    assert "`below`" in read("t,cases\n1,<5\n2,9\n").err
    assert '"district" names no place' in read("t,district,cases\n1,,4\n2,,9\n", rest="places: {column: district}").err


def test_a_number_of_dogs_is_in_thousands(first_fit, tmp_path):
    (path := tmp_path / "cases.csv").write_text('month,cases,dogs\n1,4,"12,000"\n2,9,"12,500"\n3,5,"13,000"\n')
    assert first_fit(path, "--count", "cases", "--input", "dogs=dogs").status == 0
    work = Workspace(read_study(tmp_path / "out/study.yaml"))
    assert work.observations.columns["dogs"].tolist() == [12_000, 12_500, 13_000]


def test_human_deaths_are_not_taken_for_rabid_dogs(first_fit, tmp_path):
    (path := tmp_path / "cases.csv").write_text("month,human deaths\n1,4\n2,9\n3,5\n")
    assert 'deaths="human deaths"' in (result := first_fit(path)).err and result.status == 2
    path.write_text("month,human deaths,dogs confirmed,cats confirmed\n1,4,8,1\n2,9,7,0\n3,5,9,2\n")
    assert '--count: "dogs confirmed" or "cats confirmed"' in first_fit(path).err
