"""Tables that could be read in more than one way, and what a workbook holds besides its values."""

import datetime
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from odf import opendocument, table, text

from helpers import CASES, values

TABLES = CASES / "tables"
STUDY = (
    "model: endemic_dogs\ndata: {{file: {file}, {keys}}}\nobserve: {{cases: {{flow: onset, noise: poisson{more}}}}}\n"
)


def counts(name):
    return pd.read_csv(TABLES / name / "cases.csv")["cases"]


@pytest.fixture
def read(lyssafit, tmp_path):
    """`lyssafit data` on a file or a text, with further keys of `data`."""

    def run(source, keys="", more=""):
        path = tmp_path / "table.csv" if isinstance(source, str) else source
        if isinstance(source, str):
            path.write_text(source, encoding="utf-8")
        (tmp_path / "study.yaml").write_text(STUDY.format(file=path, keys=keys, more=more), encoding="utf-8")
        return lyssafit("data", tmp_path / "study.yaml")

    return run


@pytest.fixture
def first_fit(lyssafit, tmp_path, monkeypatch):
    """What a first fit reads, or why it asks."""
    monkeypatch.setattr("lyssafit.stages.workspace.Workspace.stages", property(lambda work: work.observations and []))

    def run(path, *flags):
        drafted = lyssafit("run", "--model", "endemic_dogs", "--data", path, "--out", tmp_path / "out", *flags)
        return lyssafit("data", tmp_path / "out") if drafted.status == 0 else drafted

    return run


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("other_column_taken_as_time", ["--count", "North"], [2, 4, 7, 12, 19, 31, 44, 70]),
        ("other_column_taken_as_time", ["--count", "North", "South"], [11, 11, 15, 17, 25, 34, 48, 72]),
        ("no_time_column_refused", ["--count", "TownA"], [1, 3, 3, 8, 12, 9]),
        ("line_list_read_as_counts", ["--count-by", "month"], [2, 3, 4, 5]),
    ],
)
def test_a_first_fit_reads_what_has_one_reading(first_fit, name, flags, expected):
    assert values(first_fit(TABLES / name / "cases.csv", *flags)) == expected


@pytest.mark.parametrize(
    ("file", "flags", "words"),
    [
        ("count_column_guessed/cases.csv", [], '--count: "mortality" or "incidence"'),
        ("line_list_read_as_counts/cases.csv", [], "--count-by"),
        ("other_column_taken_as_time/cases.csv", ["--count", "South"], "--time none"),
        ("hidden_rows/d.xlsx", ["--count-by", "month"], "--hidden skip"),
        ("merged_month_sum/d.xlsx", [], '--where "district=Bongo"'),
    ],
)  # fmt: skip
def test_a_first_fit_asks_by_flag(first_fit, file, flags, words):
    result = first_fit(TABLES / file, *flags)
    assert (result.status, words in result.err) == (2, True), result.err


def test_a_study_asks_by_key(read):
    unclear = "cases,South\n2,9\n4,7\n7,8\n12,5\n"
    assert "`data.time`: none" in read(unclear).err
    result = read(unclear, "time: none")
    assert values(result) == [2, 4, 7, 12]
    assert 'Taken: values from "cases". Passed over: "South".' in result.err


@pytest.mark.parametrize(
    ("name", "expected", "words"),
    [
        ("month_zero_out_of_window", counts("month_zero_out_of_window")[2:], "Left out"),
        ("merged_month_sum", [30] * 6, "Combined"),
        ("merged_year", list(range(10, 22)) * 4, 'the sheet "Sheet"'),
        ("hidden_sheet", None, 'no column "cases"'),
        ("hidden_rows", [4, 4, 4], "6 of its 12 rows are hidden"),
        ("error_cells", None, 'cell B4, in column "cases", holds "#REF!"'),
        ("iso_day", [1, 0, 1, *[0] * 10, 1], "from 2014-12-01"),
        ("d1904_serial", [1] * 6, "from 2020-01-01"),
        ("absent_rows_cannot_be_zero", counts("absent_rows_cannot_be_zero"), "`data.absent`: zero"),
    ],
)  # fmt: skip
def test_a_study_reads_its_table_rightly_or_says_why_not(lyssafit, name, expected, words):
    result = lyssafit("data", TABLES / name)
    assert words in result.err
    assert result.status == 2 if expected is None else values(result) == list(expected)


def test_hidden_rows_and_sheets_are_taken_only_as_asked(read, first_fit):
    assert values(read(TABLES / "hidden_rows/d.xlsx", "count_by: month, hidden: skip")) == [2, 2, 2]
    visible = first_fit(TABLES / "hidden_sheet/d.xlsx")
    assert values(visible) == [1, 2, 3, 4, 5, 6]
    assert 'Taken: the sheet "Data". Passed over: "old" (hidden).' in visible.err
    assert read(TABLES / "hidden_sheet/d.xlsx", "sheet: old").status == 0


def test_absent_rows_can_be_zeros(read):
    found = values(read(TABLES / "absent_rows_cannot_be_zero/cases.csv", "absent: zero"))
    assert (len(found), found.count(0)) == (36, 24)
    sparse = "month,cases\n2020-02,3\n2020-05,\n2020-08,4\n"
    assert values(read(sparse, "absent: zero, start: 2020-01, end: 2020-09")) == [0, 3, 0, 0, 0, 0, 4, 0]
    assert values(read("time,cases\n1,3\n2,4\n5,9\n", "absent: zero, cumulative: true")) == [3, 1, 0, 0, 5]
    assert "may be zeros" not in read(sparse, "absent: missing, blank: missing").err


def test_a_series_adds_up_columns_and_a_missing_part_leaves_it_missing(read):
    result = read("time,dogs,cats\n1,3,1\n2,4,\n3,9,2\n", more=", columns: [dogs, cats]")
    assert result.out.split()[1:] == ["1,cases,4", "3,cases,11"]


@pytest.mark.parametrize(("length", "first"), [("M", "2020-01-01"), ("W", "2019-12-30"), ("D", "2020-01-01")])
def test_parquet_periods_are_dates(read, tmp_path, length, first):
    periods = pd.period_range("2020-01-01", periods=3, freq=length)
    pd.DataFrame({"when": periods, "cases": [1, 2, 3]}).to_parquet(tmp_path / "d.parquet")
    assert f"the 3 from {first} to" in read(tmp_path / "d.parquet", "absent: zero").err


def test_the_parquet_case_starts_in_january_2020(read):
    assert "from 2020-01-01 to" in read(TABLES / "parquet_period/d.parquet", "absent: zero").err


@pytest.mark.parametrize(("form", "order"), [("%d/%m/%Y", "day_first"), ("%m/%d/%Y", "month_first")])
def test_the_order_of_a_date_is_the_one_that_spaces_rows_evenly(read, form, order):
    rows = [f"{day:{form}},{day.month}\n" for day in pd.date_range("2019-01-01", periods=15, freq="MS")]
    result = read("date,cases\n" + "".join(rows))
    assert (values(result), order in result.err) == ([*range(1, 13), 1, 2, 3], True)
    assert "no row shows the order" in read("date,cases\n" + "".join(rows[:12])).err


@pytest.mark.parametrize(
    "rows",
    [
        "month,cases\n2020-01,1\n2020-02,5\n2020-03,2\n合计,8\n",
        "month,cases\n2020-01,1\n2020-02,5\n2020-03,2\n2020,8\n",
        "note,cases\n,1\n,5\n,2\nŁącznie,8\n",
        "year,Jan,Feb,Mar\n2020,1,5,2\n合计,1,5,2\n".replace("合计,1,5,2", "2021,1,,\n合计,2,5,2"),
    ],
)
def test_a_last_row_that_holds_the_sum_is_a_total(read, rows):
    assert values(read(rows)) in ([1, 5, 2], [1, 5, 2, 1])


def test_a_next_period_that_happens_to_hold_the_sum_is_data(read):
    assert values(read("time,cases\n1,1\n2,1\n3,2\n4,4\n")) == [1, 1, 2, 4]


def write_xlsx(path, last):
    book = openpyxl.Workbook()
    for row in [["year", "month", "cases"], [2020, 1, 4], [None, 2, 5], [None, 3, last]]:
        book.active.append(row)
    book.active.merge_cells("A2:A4")
    book.active.row_dimensions[3].hidden = True
    book.save(path)


def write_xls(path, last):
    book = xlwt.Workbook()
    sheet = book.add_sheet("one")
    for line, row in enumerate([["month", "cases"], [1, 4], [2, 5], [3, last]]):
        for column, value in enumerate(row, 1):
            (sheet.row(line).set_cell_error if value == "#REF!" else sheet.row(line).write)(column, value)
    sheet.write(0, 0, "year")
    sheet.write_merge(1, 3, 0, 0, 2020)
    sheet.row(2).hidden = True
    book.save(path)


def write_ods(path, last):
    def cell(value, **more):
        number = {"valuetype": "float", "value": value}
        own = number if isinstance(value, int) else {"formula": "of:=A9"} if "#" in value else {"valuetype": "string"}
        made = table.TableCell(**own, **more)
        made.addElement(text.P(text=value))
        return made

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="one")
    firsts = [cell("year"), cell(2020, numberrowsspanned=3), table.CoveredTableCell(), table.CoveredTableCell()]
    for line, entries in enumerate([["month", "cases"], [1, 4], [2, 5], [3, last]]):
        row = table.TableRow(visibility="filter" if line == 2 else "visible")
        for one in (firsts[line], *map(cell, entries)):
            row.addElement(one)
        sheet.addElement(row)
    book.spreadsheet.addElement(sheet)
    book.save(str(path))


@pytest.mark.parametrize("write", [write_xlsx, write_xls, write_ods])
def test_every_kind_of_workbook_shows_its_merged_hidden_and_faulty_cells(read, tmp_path, write):
    write(tmp_path / "book", 6)
    assert values(read(tmp_path / "book", "hidden: keep")) == [4, 5, 6]
    assert values(read(tmp_path / "book", "hidden: skip, period: month")) == [4, 6]
    whole = (tmp_path / "book").read_bytes()
    for size in np.linspace(8, len(whole) - 600, 6, dtype=int):
        (tmp_path / "cut").write_bytes(whole[:size])
        result = read(tmp_path / "cut", "hidden: keep")
        assert "may be cut short" in result.err or values(result) == [4, 5, 6]
    write(tmp_path / "book", "#REF!")
    assert 'cell C4, in column "cases", holds "#REF!"' in read(tmp_path / "book").err


def test_a_formula_with_no_value_and_a_merged_count_are_refused(read, tmp_path):
    write_xlsx(tmp_path / "book.xlsx", "=C2+C3")
    assert "a formula with no stored value" in read(tmp_path / "book.xlsx").err
    book = openpyxl.load_workbook(shutil.copy(tmp_path / "book.xlsx", tmp_path / "merged.xlsx"))
    book.active.merge_cells("C3:C4")
    book.save(tmp_path / "merged.xlsx")
    assert "merged over several rows" in read(tmp_path / "merged.xlsx").err


def test_date_cells_follow_the_workbooks_epoch(read, tmp_path):
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in [["date"], [datetime.date(2020, 1, 5)], [datetime.date(2020, 2, 5)]]:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert "from 2020-01-01 to 2020-02-01" in read(tmp_path / "book.xlsx", "count_by: month").err
