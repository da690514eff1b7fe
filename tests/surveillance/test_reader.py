"""One table, saved in every way that people save it, must give the same observations or a stated message."""

import datetime as dt
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lyssafit import InputError
from lyssafit.support.document import parse_document
from lyssafit.surveillance import sources
from lyssafit.surveillance.dates import week_start
from lyssafit.surveillance.numbers import parse_number
from lyssafit.surveillance.observations import Column
from lyssafit.surveillance.options import read_options
from lyssafit.surveillance.reader import read_observations

COUNTS = [3, 0, 12, 1234, 7, 5, 9, 21, 2, 0, 4, 8, 6, 15]
MONTHS = [dt.date(2019 + (i + 10) // 12, (i + 10) % 12 + 1, 1) for i in range(len(COUNTS))]
ROWS = list(zip(MONTHS, COUNTS, strict=True))
CASES = {"cases": Column("count", total=True)}


def read(folder, content, keys="", wanted=CASES, unit="month"):
    path = folder / "table"
    if callable(content):
        content(path)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_observations(
        path, read_options(parse_document(f"data: {{{keys}}}", "study.yaml")["data"]), wanted, unit
    )


def text(header="date,cases", row=lambda d, n: f"{d},{n}", rows=ROWS, end="\n"):
    return end.join([*filter(None, [header]), *(row(d, n) for d, n in rows), ""])


def dated(form):
    return text(row=lambda d, n: f'"{d.strftime(form)}",{n}')


def workbook(engine, **sheets):
    def write(path):
        with path.open("wb") as stream, pd.ExcelWriter(stream, engine=engine) as writer:
            for name, table in sheets.items():
                table.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)

    return write


FRAME = pd.DataFrame({"date": pd.to_datetime(MONTHS), "cases": COUNTS})
CASE_DATES = [d.replace(day=1 + i % 28) for d, n in ROWS for i in range(n)]
CROSSED = pd.DataFrame({"Year": [d.year for d in MONTHS], "m": [d.month for d in MONTHS], "n": COUNTS}).pivot_table(
    "n", "Year", "m"
)
SAME = {
    "clean": (text(), ""),
    "utf-8 mark": (text().encode("utf-8-sig"), "time: date"),
    "utf-16": (text("date\tcases", lambda d, n: f"{d}\t{n}", end="\r\n").encode("utf-16"), ""),
    "utf-16 unmarked": (text().encode("utf-16-be"), ""),
    "cp1252": (text("date,région,cases", lambda d, n: f"{d},Côte,{n}").encode("cp1252"), "where: {région: côte}"),
    "gbk": (text("日期,cases").encode("gbk"), "encoding: gbk, time: 日期"),
    "semicolon, decimal comma": (text("date;cases", lambda d, n: f"{d};{n},0"), ""),
    "sep line": ("sep=;\n" + text("date;cases", lambda d, n: f"{d};{n}"), ""),
    "thousands comma": (text(row=lambda d, n: f'{d},"{n:,}"'), 'decimal: "."'),
    "thousands comma, settled by decimals": (text(row=lambda d, n: f'{d},"{n:,.1f}"'), ""),
    "thousands point": (text("date;cases", lambda d, n: f"{d};{n:,}".replace(",", ".")), 'decimal: ","'),
    "thousands space": (text(row=lambda d, n: f"{d}," + f"{n:,}".replace(",", "\u202f")), ""),
    "old Mac line ends": (text(end="\r"), ""),
    "titles": ("Rabies cases\nSource: district office, 2021\n\n" + text(), ""),
    "blank rows": (text(row=lambda d, n: f"{d},{n}\n,\n"), ""),
    "totals and footnote": (text() + f"Total,{sum(COUNTS)}\n\n* Provisional, as of 3 March 2021\n", ""),
    "unlabelled totals": (text() + f",{sum(COUNTS)}\n", ""),
    "header case and spaces": (text(" DATE , Cases\u00a0"), "time: date"),
    "no header": (text(""), ""),
    "no header, named": (text("", lambda d, n: f"{n},9,{d}"), "columns: [cases, dogs, date]"),
    "no time column": (text("", lambda d, n: str(n)), "start: 2019-11"),
    "timestamps": (dated("%Y-%m-%dT00:00:00Z"), ""),
    "day first": (dated("%d/%m/%Y"), "dates: day_first"),
    "month first": (dated("%m/%d/%y"), "dates: month_first"),
    "month ends": (text(row=lambda d, n: f"{pd.Timestamp(d) + pd.offsets.MonthEnd():%d.%m.%Y},{n}"), ""),
    "month names": (dated("%B %Y"), ""),
    "day and month name": (dated("%d-%b-%y"), ""),
    "American month name": (dated("%b %d, %Y"), ""),
    "short month name": (dated("%b-%y"), ""),
    "year-month": (dated("%Y-%m"), ""),
    "month/year": (dated("%m/%Y"), ""),
    "yyyymm": (dated("%Y%m"), ""),
    "yyyymmdd": (dated("%Y%m%d"), ""),
    "serials": (text(row=lambda d, n: f"{(d - dt.date(1899, 12, 30)).days},{n}"), ""),
    "year and month columns": (text("Year,Month,cases", lambda d, n: f"{d.year},{d.month},{n}"), ""),
    "year and month name": (text("y,m,cases", lambda d, n: f"{d.year},{d:%b},{n}"), "time: [y, m]"),
    "unsorted": (text(rows=ROWS[::-1]), ""),
    "cumulative": (text(rows=list(zip(MONTHS, np.cumsum(COUNTS), strict=True))), "cumulative: true"),
    "long": (text("date,series,value", lambda d, n: f"{d},cases,{n}\n{d},deaths,99"), ""),
    "filtered": (text("date,place,cases", lambda d, n: f"{d},A,{n}\n{d},B,99"), "where: {place: A}"),
    "summed": (text(row=lambda d, n: f"{d},{n // 2}\n{d},{n - n // 2}"), "repeats: sum"),
    "replaced": (text(row=lambda d, n: f"{d},{n or '-'}"), 'replace: {"-": 0}'),
    "periods across": (f"place,{','.join(f'{d:%Y-%m}' for d in MONTHS)}\nA,{','.join(map(str, COUNTS))}\n", ""),
    "months across": (CROSSED.rename(columns=lambda m: f"{dt.date(2000, m, 1):%b}").to_csv(), "start: 2019-11"),
    "line list": (text("id,onset", lambda n, d: f"{n},{d}", enumerate(CASE_DATES[::-1])), "count_by: month"),
    "xlsx": (workbook("openpyxl", notes=pd.DataFrame({"about": ["rabies"]}), data=FRAME), ""),
    "xlsx sheet": (workbook("openpyxl", old=FRAME.assign(cases=1), new=FRAME), "sheet: new"),
    "ods": (workbook("odf", data=FRAME), ""),
    "parquet": (FRAME.to_parquet, ""),
}  # fmt: skip


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_observations(tmp_path, form):
    found = read(tmp_path, *SAME[form])
    assert found.columns["cases"].tolist() == COUNTS
    assert found.periods.opens.tolist() == list(range(14))
    assert found.periods.closes.tolist() == list(range(1, 15))
    assert found.clock.label(0) == "2019-11-01"


def changed(line, cell):
    return text(row=lambda d, n: f"{d},{cell if d == MONTHS[line - 2] else n}")


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ("date,cases\n01/11/2019,1\n01/12/2019,2\n", "", ["cell A2", "01/11/2019", "`data.dates`: day_first or"]),
        (changed(5, '"1,234"'), "", ["cell B5", "`data.decimal`"]),
        (changed(5, "1.234"), "", ["cell B5", "`data.round`", "`data.decimal`"]),
        (changed(5, "1.234").replace(",", ";"), "", ["cell B5", "`data.decimal`"]),
        (changed(5, "1,234"), "", [":5:", "more cells"]),
        (changed(4, "-1"), "", ["cell B4", "negative", "`data.missing`"]),
        (changed(4, "2.5"), "", ["cell B4", "`data.round`"]),
        (changed(4, "<5"), "", ["cell B4", '"<5"', "`data.replace`"]),
        (changed(4, "-"), "", ["cell B4", "`data.missing`"]),
        (changed(4, "12\u00b9"), "", ["cell B4", "not a number"]),
        (changed(4, '"12'), "", [":4:", "quotation marks"]),
        (text() + "2020-01-01,4\n", "", ["cell A16", "line 4", "`data.repeats`"]),
        (text() + "2021-13-01,4\n", "", ["cell A16", "not a date"]),
        (text().replace("2020-03-01", "2020"), "", ["cell A6", "one form"]),
        (text().replace("2020-03-01", "2020-02-20"), "period: month", ["cell A6", "less than one period"]),
        (text("date,cases,cases", lambda d, n: f"{d},{n},1"), "", ["2 columns"]),
        (text("onset,report,cases", lambda d, n: f"{d},{d},{n}"), "", ["`data.time`", '"onset" or "report"']),
        (text(), "cumulative: true", ["cell B3", "less than the running total"]),
        (text(), "where: {date: never}", ["no row has"]),
        ("t,cases\n0,1\n1,2\n", "", ["cell A2", "`data.start`: -1"]),
        ("t,cases\n2002.5,1\n2003,2\n", "", ["look like years"]),
        ("t,cases\n202001,1\n202002,2\n", "", ["year_month or year_week"]),
        ("1\n5\n2\n3\n11\n", "", ["`data.last_row`"]),
        ("date,cases\n", "", ["no rows of data"]),
        (b"PK\x03\x04 broken", "", ["not a workbook"]),
        (workbook("openpyxl", a=FRAME, b=FRAME), "", ["`data.sheet`", '"a" or "b"']),
    ],
)  # fmt: skip
def test_what_is_ambiguous_gets_the_cell_and_the_key(tmp_path, content, keys, words):
    with pytest.raises(InputError) as caught:
        read(tmp_path, content, keys)
    assert [word for word in words if word not in str(caught.value)] == []


def test_empty_cells_and_absent_rows_are_missing_and_reported(tmp_path):
    found = read(tmp_path, "Title\nmonth,cases\n1,5\n2,\n3,NA\n\n5,7\n6,8\nTotal,20\n")
    np.testing.assert_equal(found.columns["cases"], [5, np.nan, np.nan, 7, 8])
    assert found.periods.opens.tolist() == [0, 1, 2, 4, 5]
    notes = " ".join(found.notes)
    assert all(
        part in notes
        for part in (
            "1 row above",
            "nothing in them (line 6)",
            "totals (line 9)",
            "1 periods have no row",
            "2 of the values",
        )
    )


def test_a_running_total_after_a_gap_covers_the_gap(tmp_path):
    found = read(tmp_path, "t,cases\n1,5\n2,7\n4,20\n5,21\n", "cumulative: true")
    np.testing.assert_equal(found.columns["cases"], [5, 2, 13, 1])
    np.testing.assert_equal(found.periods.opens, [0, 1, 2, 4])


def test_an_undeclared_running_total_is_warned_of(tmp_path):
    assert "running total" in read(tmp_path, SAME["cumulative"][0]).warnings[0]


@pytest.mark.parametrize(
    ("labels", "keys", "first"),
    [
        (["2020-W52", "2020-W53", "2021-W01"], "", "2020-12-21"),
        (["2014W52", "2014W53", "2015W01"], "", "2014-12-21"),
        (["201551", "201552", "201601"], "", "2015-12-20"),
        (["2019 week 1", "2019 week 2", "2019 week 3"], "weeks: mmwr", "2018-12-30"),
        (["06/01/2020", "13/01/2020", "20/01/2020"], "", "2020-01-06"),
        (["1/6/2020", "1/13/2020", "1/20/2020"], "", "2020-01-06"),
    ],
)
def test_weeks_are_consecutive_across_the_turn_of_the_year(tmp_path, labels, keys, first):
    found = read(tmp_path, "when,cases\n" + "".join(f"{label},1\n" for label in labels), keys, unit="week")
    assert (found.periods.closes.tolist(), found.clock.label(0)) == ([1, 2, 3], first)


@given(st.dates(dt.date(1900, 1, 1), dt.date(2100, 1, 1)))
def test_iso_weeks_agree_with_the_standard_library(day):
    year, week, weekday = day.isocalendar()
    assert week_start(year, week, "iso") == day - dt.timedelta(weekday - 1)


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_come_back_under_their_own_marks(hundredths, marks):
    written = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(written, marks[1]) == hundredths / 100


def test_periods_follow_the_models_time_unit(tmp_path):
    years = "year,cases\n2003,1\n2004,2\n"
    assert read(tmp_path, years).periods.closes.tolist() == [12, 24]
    assert read(tmp_path, years, unit="day").periods.closes.tolist() == [365, 731]
    assert read(tmp_path, years, "dates: false").periods.closes.tolist() == [2003, 2004]
    weeks = read(tmp_path, "date,cases\n2020-01-27,1\n2020-02-03,2\n2020-02-10,2\n").periods
    np.testing.assert_allclose(weeks.closes - weeks.opens, 7 * 12 / 365.25)


def test_a_line_list_has_zeros_and_its_own_series(tmp_path):
    content = "date,species\n2020-01-07,dog\n2020-01-26,cat\n2020-01-27,dog\nNA,dog\n2020-01-08,goat\n"
    found = read(
        tmp_path,
        content,
        "count_by: week, series: species, end: 2020-02-05",
        dict.fromkeys(("dog", "cat"), CASES["cases"]),
        "week",
    )
    assert {name: values.tolist() for name, values in found.columns.items()} == {
        "dog": [1, 0, 0, 1, 0],
        "cat": [0, 0, 1, 0, 0],
    }
    assert any("1 row with no time (line 5)" in note for note in found.notes)


def test_limits_are_stated_and_enforced(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="2,000 columns"):
        read(tmp_path, "a," * 3000 + "\n1\n")

    def far_cell(path):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("xl/worksheets/sheet1.xml", '<row r="1048576"><c r="XFD1048576"/></row>')

    with pytest.raises(InputError, match="50,000,000 cells"):
        read(tmp_path, far_cell)
    monkeypatch.setattr(sources, "MOST_MEGABYTES", 1)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read(tmp_path, "1,2\n" * 300_000)


def test_the_three_serengeti_files_agree(tmp_path, reference):
    def load(name, keys):
        return read(tmp_path, (reference / "serengeti" / name).read_bytes(), keys)

    district = load("incidence_coverage_model_data_district.csv", "time: month").columns["cases"]
    assert (len(district), district.sum()) == (252, 3362)
    assert np.array_equal(load("Serengeti_monthly_rabid_dogs_2002-01-01_2022-12-31.csv", "").columns["cases"], district)
    dogs = load("serengeti_rabid_dogs.csv", "time: Symptoms.started, count_by: year")
    assert [dogs.columns["cases"].sum(), *dogs.columns["cases"][[0, 9, 20]]] == [3294, 25, 542, 16]
    assert any("68 rows with no time" in note for note in dogs.notes)


def test_both_china_files_have_their_totals_and_gaps(tmp_path, reference):
    bulletin = read(tmp_path, (reference / "china/bulletin_monthly.csv").read_bytes())
    assert (len(bulletin.periods.opens), bulletin.columns["cases"].sum()) == (170, 11_000)
    absent = set(range(172)) - set(bulletin.periods.opens)
    assert sorted(map(bulletin.clock.label, absent)) == ["2013-01-01", "2013-02-01"]
    assert set(bulletin.periods.closes - bulletin.periods.opens) == {1}
    national = read(
        tmp_path, (reference / "china/province_monthly.csv").read_bytes(), "where: {Province: Total}"
    ).columns["cases"]
    assert (len(national), national.sum()) == (204, 26_807)
