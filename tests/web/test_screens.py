"""The local page as far as the start of a run, and what it refuses."""

import io
import json
import re
import zipfile
from html import unescape

import openpyxl
import pandas as pd
import pytest

from helpers import ROOT, contents
from lyssafit import load_study
from lyssafit.support.tables import as_workbook
from lyssafit.surveillance.keys import FLAGS
from lyssafit.web.app import MOST_MEGABYTES, create_app
from lyssafit.web.folders import Folder

HOME, STUDY = "http://127.0.0.1:8123", "/study/study-001"
COUNTS = [5, 6, 8, 7, 9, 6, 5, 7, 8, 6, 7, 5]
MONTHLY = "month,cases\n" + "".join(f"2023-{i:02},{count}\n" for i, count in enumerate(COUNTS, 1))
AMBIGUOUS = "date,cases\n" + "".join(f"01/{i:02}/2023,{count}\n" for i, count in enumerate(COUNTS, 1))


class Page:
    def __init__(self, root):
        root.mkdir()
        self.root, self.client = root, create_app(root, "right", 8123).test_client()

    def ask(self, path, data=None, token="right", language="en", **more):
        query = {"token": token, "language": language}
        method = "GET" if data is None else "POST"
        more = {"base_url": HOME, "follow_redirects": True} | more
        return self.client.open(path, method=method, data=data, query_string=query, **more)

    def upload(self, text, called="cases.csv", to="/", **more):
        content = text.encode() if isinstance(text, str) else text
        return self.ask(to, {"table": (io.BytesIO(content), called)}, **more)

    def answer(self, screen, **answers):
        return self.ask(f"{STUDY}/{screen}", {"shown": list(answers), **answers})

    @property
    def study(self):
        return (self.root / "study-001/study.yaml").read_text(encoding="utf-8")


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setattr("lyssafit.web.job.start", lambda folder, language: None)
    return Page(tmp_path / "studies")


def questions(response):
    form = re.search(r'<form [^>]*class="warning">.*?</form>', response.text, re.DOTALL)
    return re.findall(r'name="shown" value="(\w+)"', form[0]) if form else []


@pytest.mark.parametrize(
    "fault",
    [
        {"token": "wrong"},
        {"token": ""},
        {"token": "é"},
        {"base_url": "http://other.invalid:8123"},
        {"base_url": "http://127.0.0.1:8124"},
        {"headers": {"Origin": "http://other.invalid"}},
        {"headers": {"Origin": "http://127.0.0.1:8124"}},
        {"headers": {"Origin": "null"}},
    ],
)
def test_a_wrong_token_host_or_origin_is_refused_and_learns_nothing(page, fault):
    for response in (
        page.ask("/", **fault),
        page.ask("/static/page.css", **fault),
        page.ask("/no", **fault),
        page.upload(MONTHLY, **fault),
    ):
        assert (response.status_code, "right" in response.text) == (403, False)
    assert not list(page.root.iterdir())
    assert page.upload(MONTHLY, headers={"Origin": HOME}).status_code == 200


def test_an_oversize_upload_is_refused_with_the_limit(page):
    assert f"up to {MOST_MEGABYTES} MB" in page.ask("/").text
    response = page.upload(b"0" * (MOST_MEGABYTES * 2**20 + 1))
    assert (response.status_code, f"limit of {MOST_MEGABYTES} MB" in response.text) == (413, True)
    assert not list(page.root.iterdir())


@pytest.mark.parametrize("called", ["../../out.csv", "/tmp/out.csv", r"..\\out.csv", "data/../../study.yaml"])
def test_a_path_in_a_files_name_is_refused(page, tmp_path, called):
    assert page.upload(MONTHLY, called).status_code == 400
    assert not contents(tmp_path)


def test_a_files_name_is_never_used_on_disk(page):
    page.upload(MONTHLY, "study.yaml")
    assert sorted(path.as_posix() for path in contents(page.root / "study-001")) == [".answers.json", "data/001.dat"]
    for path in ("/study/..", "/study/..%2Fstudies", f"{STUDY}/brief/..", f"{STUDY}/download/.answers.json"):
        assert page.ask(path).status_code == 404


def test_no_answer_reads_a_file_outside_the_folder(page, tmp_path):
    (secret := tmp_path / "secret.csv").write_text(MONTHLY.replace("cases", "doses"))
    page.upload(f"month,cases,{secret}\n" + MONTHLY.partition("\n")[2].replace("\n", ",100\n"))
    page.answer("known", past="doses", past_column=str(secret), population="9000")
    assert not load_study(page.root / "study-001")._work.study.second_tables
    page.upload(MONTHLY, to=f"{STUDY}/table")  # The answer now names no column, but a file that exists.
    assert "no column" in page.ask(f"{STUDY}/data").text


def test_users_text_stays_text(page):
    mark = "<img src=x onerror=1>"
    shown = [
        page.upload(f"month,cases,{mark}\n" + MONTHLY.partition("\n")[2].replace("\n", f",{mark}\n"), f"{mark}.csv")
    ]
    shown += [page.answer("known", place=f"{mark} {{{{ 7 * 7 }}}}: x"), page.ask("/"), page.ask(f"{STUDY}/known")]
    assert all("<img" not in response.text and mark in unescape(response.text) for response in shown)
    assert load_study(page.root / "study-001")._work.study.document["place"].text() == f"{mark} {{{{ 7 * 7 }}}}: x"
    cells = pd.DataFrame({"=1+1": ["=1+1", "{=1+1}", "http://a.invalid"]})
    sheet = openpyxl.load_workbook(io.BytesIO(as_workbook({"a/b": cells}))).active
    assert [(cell.data_type, cell.hyperlink) for cell in sheet["A"]] == [("s", None)] * 4


@pytest.mark.parametrize(
    ("table", "answers"),
    [
        (AMBIGUOUS, {"dates": "day_first"}),
        (MONTHLY.replace("\n", ",1\n").replace("cases,1", "north,south"), {"count": "north"}),
        (MONTHLY + MONTHLY.partition("\n")[2], {"repeats": "first"}),
        (
            "month,district,cases\n"
            + "".join(f"2023-{i:02},{own},{count}\n" for own in "AB" for i, count in enumerate(COUNTS, 1)),
            {"by": "district"},
        ),
        (
            "month,district,cases\n"
            + "".join(f"2023-{i:02},{own},{count}\n" for own in "AB" for i, count in enumerate(COUNTS, 1)),
            {"where": "district=B"},
        ),
        (MONTHLY.replace("cases", "human deaths"), {"deaths_column": "human deaths"}),
        (MONTHLY.replace("2023-05,9", "2023-05,nil?"), {"replace": "nil?=9"}),
    ],
)
def test_a_refusal_is_a_question_whose_answer_reads_the_table(page, table, answers):
    asked = page.upload(table)
    assert (set(answers) <= set(questions(asked)), "<svg" in asked.text) == (True, False)
    read = page.answer("data", **answers).text
    assert re.search(r"<title>May 2023: (9|18)</title>", read)


def test_every_flag_of_the_reader_has_a_field(page):
    two = as_workbook({name: pd.DataFrame({"month": ["2023-01", "2023-02"] * 2, "cases": 1}) for name in ("a", "b")})
    assert questions(page.upload(two, "two.xlsx")) == ["sheet"]
    assert set(re.findall(r'name="shown" value="(\w+)"', page.answer("data", sheet="b").text)) >= set(FLAGS) - {
        "missing"
    }


def test_an_odd_cell_is_marked_and_an_answer_for_one_file_does_not_cut_the_next(page):
    odd = page.upload(MONTHLY.replace("2023-05,9", "2023-05,900"))
    assert (re.findall(r"<mark>(\d+)", odd.text), questions(odd)) == (["900"], ["missing", "screen"])
    assert ("5 to 8 cases" in odd.text, "--screen" in odd.text) == (True, False)
    assert "May 2023" not in page.answer("data", missing="900").text
    assert "December 2023" not in page.answer("data", end="2023-04").text
    assert "December 2023" in page.upload(MONTHLY, to=f"{STUDY}/table").text


def test_what_is_known_makes_the_study_that_the_flags_make(page, lyssafit, monkeypatch):
    page.upload((ROOT / "docs/cases.xlsx").read_bytes(), "cases.xlsx")
    known = {"population": "80000", "deaths": "4", "region": "asia", "dose": "3", "immune": "30", "place": "Bongo"}
    page.answer("known", **known)
    ours, folder = page.study, page.root / "study-001"
    monkeypatch.setattr("lyssafit.cli.studies._run", lambda *_, **__: True)
    flags = ["--set", "dose=3", "dogs=80000", "immune=0.3", "--total", "deaths=4", "--parameter-set", "asia"]
    lyssafit("run", "--data", folder / "data/001.xlsx", "--out", folder, *flags, "--place", "Bongo", "--language", "en")
    assert page.study == ours
    assert zipfile.ZipFile(io.BytesIO(Folder(folder).archive())).namelist() == ["study.yaml", "data/001.xlsx"]


def test_a_price_in_one_currency_is_not_relabelled_as_another(page):
    page.upload(MONTHLY)
    assert 'role="alert">With another currency' in page.answer("known", currency="TSh", dose="6000").text
    assert not (page.root / "study-001/study.yaml").exists()
    assert page.answer("known", dose="1e999").status_code == 400


def test_a_map_and_a_budget_reach_the_study(page):
    page.upload(
        "month,district,cases\n" + "".join(f"2023-{i:02},{own},{n}\n" for own in "AB" for i, n in enumerate(COUNTS, 1))
    )
    squares = {name: [[[x, 0], [x + 1, 0], [x + 1, 1], [x, 1], [x, 0]]] for x, name in enumerate("AB")}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": ring}}
        for name, ring in squares.items()
    ]
    outlines = io.BytesIO(json.dumps({"type": "FeatureCollection", "features": features}).encode())
    assert "To divide a budget" in page.answer("known", by="district", map=(outlines, "a.geojson"), budget="5000").text
    page.answer("known", population_file=(io.BytesIO(b"district,dogs\nA,9000\nB,12000\n"), "dogs.csv"))
    study = load_study(page.root / "study-001")._work.study
    assert (study.map.file.name, study.coupling is not None, study.planning.budget is not None) == (
        "002.geojson",
        True,
        True,
    )


def test_a_study_that_was_edited_keeps_its_edits_and_gets_the_new_file(page):
    page.upload(MONTHLY)
    page.answer("known")
    (path := page.root / "study-001/study.yaml").write_text(edited := page.study.replace("seed: 1", "seed: 7  # Mine."))
    assert questions(page.upload(AMBIGUOUS.replace("date", "month"), to=f"{STUDY}/table")) == ["dates"]
    page.answer("data", dates="day_first")
    page.answer("known")
    assert all(text in page.study for text in ("seed: 7  # Mine.", "data/002.csv", "day_first"))
    assert path.with_name("study.1.yaml").read_text() == edited


@pytest.mark.parametrize(("language", "month"), [("fr", "mai 2023"), ("es", "mayo de 2023")])
def test_the_screens_in_another_language(page, language, month):
    assert month in page.upload(MONTHLY, language=language).text
    known = page.ask(f"{STUDY}/known", language=language).text
    assert (f'<html lang="{language}">' in known, "2,45" in known, "optional" in known) == (True, True, False)
