import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import DECAY, workspace
from lyssafit import InputError
from lyssafit.engine.schedule import values_at
from lyssafit.surveillance.names import with_nearest

OBSERVE = "observe: {cases: {flow: loss, noise: poisson}}\n"
LONG = """district,month,cases,cover
Bongo,2020-01,3,0.1
Bongo,2020-02,0,0.2
Bongo,2020-03,5,0.2
All Saints,2020-02,7,0.5
All Saints,2020-03,2,0.5
Total,2020-02,7,
"""
BY_COLUMN = "places: {column: district}\n"
FOUND = {"Bongo": [(1, 3), (2, 0), (3, 5)], "All Saints": [(2, 7), (3, 2)]}


def study(folder, data, keys=BY_COLUMN, options="", **files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    head = f"model: model.yaml\ndata: {{file: data.csv, {options}}}\n{OBSERVE}"
    return workspace(folder, head + keys, DECAY.replace("day", "month"), data)


def read(work):
    return {place: list(zip(own["time"], own["value"], strict=True)) for place, own in work.tidy().groupby("place")}


@pytest.mark.parametrize(
    ("data", "keys", "options"),
    [
        (LONG, BY_COLUMN, ""),
        ("month,Bongo,All Saints,Total\n2020-01,3,,3\n2020-02,0,7,7\n2020-03,5,2,7\n", "places: columns", ""),
        ("year,month,Bongo,All Saints\n2020,1,3,\n2020,2,0,7\n2020,3,5,2\n", "places: columns", ""),
        ("Bongo,All Saints\n3,NA\n0,7\n5,2\n", "places: columns", ""),
        ("district,2020-01,2020-02,2020-03\nBongo,3,0,5\nAll Saints,,7,2\n", BY_COLUMN, ""),
        ("district,m1,m2,m3,total\nBongo,3,0,5,8\nAll Saints,,7,2,9\n", BY_COLUMN, ""),
        ("Bongo,3,0,5\nAll Saints,NA,7,2\n", "places: rows", "start: 2020-01"),
        ("Bongo,3,0,5\nAll Saints,NA,7,2\n", "places: {column: 1}", ""),
        (
            "district,cases\nBongo,3\nAll Saints,\nBongo,0\nbongo ,5\nAll Saints,7\nAll Saints,2\n",
            BY_COLUMN,
            "time: none",
        ),
    ],
)
def test_every_layout_gives_the_same_places(tmp_path, data, keys, options):
    assert read(study(tmp_path, data, keys, options)) == FOUND


def test_a_header_of_numbers_is_no_place(tmp_path):
    work = study(tmp_path, "district,1,2,3,4\nA,3,0,5,1\nB,1,7,2,0\n", "places: rows")
    assert read(work) == {"A": [(1, 3), (2, 0), (3, 5), (4, 1)], "B": [(1, 1), (2, 7), (3, 2), (4, 0)]}


@settings(max_examples=12)
@given(st.lists(st.lists(st.integers(0, 40), min_size=6, max_size=6), min_size=2, max_size=2), st.randoms())
def test_the_order_of_rows_and_the_layout_change_nothing(tmp_path_factory, counts, random):
    wide = pd.DataFrame(np.transpose(counts), pd.period_range("2019-11", periods=6, freq="M", name="month"), ["A", "B"])
    long = wide.melt(ignore_index=False, var_name="district", value_name="cases").sample(
        frac=1, random_state=random.randrange(99)
    )
    tables = {BY_COLUMN: long, "places: columns": wide, "places: rows": wide.T.rename_axis("district")}
    expected = {name: list(enumerate(own, 1)) for name, own in zip("AB", counts, strict=True)}
    assert [read(study(tmp_path_factory.mktemp("t"), one.to_csv(), keys)) for keys, one in tables.items()] == [
        expected
    ] * 3


def test_each_place_is_read_as_it_would_be_alone(tmp_path):
    keys = "inputs: {rate: cover}\nestimate:\n  x0: lognormal(3, 1)\n"
    together = study(tmp_path, LONG, BY_COLUMN + keys).places["All Saints"].problem.log_likelihood(np.array([[20.0]]))
    alone = study(tmp_path, LONG, keys, "where: {district: All Saints}").problem.log_likelihood(np.array([[20.0]]))
    assert together == pytest.approx(alone, rel=1e-12)


def test_seasons_and_steps_keep_to_the_calendar_where_places_start_apart(tmp_path):
    def rates(keys):
        problem = (
            study(tmp_path, LONG, f"{BY_COLUMN}estimate:\n  x0: lognormal(3, 1)\ninputs: {keys}")
            .places["All Saints"]
            .problem
        )
        return -np.diff(np.log(1 - np.append(0, problem.fitted(np.array([1.0])).cumsum())))

    assert rates("{rate: {steps: {2020-03: 1}}}") == pytest.approx([0.3, 1], rel=1e-6)
    turn = 2 * np.pi / 12
    expected = 0.3 * (1 + 0.5 * np.diff(np.sin(turn * np.array([1, 2, 3]))) / turn)
    assert rates("{rate: {seasonal: {amplitude: 0.5}}}") == pytest.approx(expected, rel=1e-6)


def test_a_line_list_gives_every_place_the_same_window(tmp_path):
    work = study(
        tmp_path, "district,onset\nA,2020-01-05\nB,2020-03-09\nA,2020-01-20\n,2020-02-02\n", options="count_by: month"
    )
    assert read(work) == {"A": [(1, 2), (2, 0), (3, 0)], "B": [(1, 0), (2, 0), (3, 1)]}
    assert "name no place" in work.observations.warnings[0]


def test_a_place_that_is_the_sum_of_the_others_is_left_out_and_named(tmp_path):
    work = study(tmp_path, "A,B,Ghana,C\n1,2,3,\n4,0,4,\n2,2,4,\n0,3,3,\n", "places: columns")
    assert list(work.places) == ["A", "B"]
    assert 'as the sum of the others: "Ghana"' in " ".join(work.notes)
    assert 'for having no value: "C"' in " ".join(work.notes)


def test_rows_that_may_be_zeros_are_warned_of_but_a_late_start_is_not(tmp_path):
    assert study(tmp_path, LONG).observations.warnings == []
    (warning,) = study(tmp_path, LONG.replace("Bongo,2020-02,0,0.2\n", "")).observations.warnings
    assert "no row for Bongo," in warning


@pytest.mark.parametrize(
    "second",
    [
        "zone,date,rate\nALL SAINTS,2020-01,0.9\nAll Saints,2020-02,0.5\nBongo,2020-01,0.1\nBongo,2020-02,0.2\n",
        "month,Bongo,All Saints,Wa\n2020-01,0.1,0.9,1\n2020-02,0.2,0.5,1\n",
        "All Saints,0.9,0.5,0.5\nBongo,0.1,0.2,0.2\n",
    ],
)
def test_inputs_come_from_a_second_table_in_any_layout(tmp_path, second):
    work = study(tmp_path, LONG, BY_COLUMN + "inputs: {rate: {file: second.csv}}", second=second)
    found = {place: [values_at(time, {}, own.changes)["rate"] for time in (0, 1)] for place, own in work.places.items()}
    assert found == {"Bongo": [0.1, 0.2], "All Saints": [0.5, 0.5]}


@pytest.mark.parametrize(
    "entry", ["{file: second.csv, column: dogs}", "{file: bare.csv}", "{by_place: {bongo: 300, All Saints: 70}}"]
)
def test_fixed_values_differ_by_place(tmp_path, entry):
    files = {"second": "district,area,dogs\nAll Saints,1,70\nBongo,2,300\n", "bare": "Bongo,300\nAll Saints,70\n"}
    work = study(tmp_path, LONG, f"{BY_COLUMN}set: {{x0: {entry}}}", **files)
    assert {place: own.place.values["x0"] for place, own in work.places.items()} == {"Bongo": 300, "All Saints": 70}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (
            "set: {x0: {file: second.csv, column: dogs}}",
            r'2 of the places: "Bongo" .nearest: "Bongu".*"All Saints" .nearest: "Al Saint"',
        ),
        ("set: {rate: {column: cover}}", 'several for "Bongo".*under `inputs`'),
        ("set: {x0: {by_place: {Bongo: -1, All Saints: 1}}}", 'in "Bongo", parameter "x0" is -1'),
        ("estimate:\n  x0: {prior: 'normal(1, 1)', spread: 'normal(0, 1)'}", "only a pooled parameter has a spread"),
        ("estimate:\n  x0: {prior: 'normal(1, 1)', vary: poled}", 'Did you mean "pooled"'),
    ],
)
def test_bad_entries_are_refused_by_name(tmp_path, keys, said):
    with pytest.raises(InputError, match=said):
        study(tmp_path, LONG, BY_COLUMN + keys, second="district,dogs\nBongu,1\nAl Saint,2\n").tidy()


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("places: {column: distrct}", 'Did you mean "district"'),
        ("places: district", "say where the places are"),
        ("places: {column: district, omit: Bong}", 'no place "Bong" .nearest: "Bongo"'),
        ("places: {column: district, omit: Bongo}", "only one place"),
        ("estimate:\n  x0: {prior: 'normal(1, 1)', vary: pooled}", "the study has none. Add `places`"),
    ],
)
def test_bad_places_are_refused_by_name(tmp_path, keys, said):
    with pytest.raises(InputError, match=said):
        study(tmp_path, LONG, keys).tidy()


def test_a_long_list_of_names_stays_short():
    assert with_nearest(map(str, range(100)), ["7"]).endswith("and 70 more")


def test_the_serengeti_villages_are_read_as_saved(tmp_path, reference, lyssafit, monkeypatch):
    folder = reference / "serengeti_villages"
    cases, immune, dogs = (next(folder.glob(name)) for name in ("*dogs_village*", "immunity*", "dogPopulation*"))
    monkeypatch.setattr("lyssafit.cli.studies.run_stages", lambda *_: [])
    flags = "--by", "rows", "--start", "2002-01", "--input", f"immune={immune}", f"dogs={dogs}"
    assert lyssafit("run", "--data", cases, *flags, "--out", tmp_path).status == 0
    work = workspace(tmp_path, (tmp_path / "study.yaml").read_text())
    assert (len(work.places), len(work.tidy()), work.tidy()["value"].sum()) == (88, 88 * 252, 3320)
    first = {change.parameter: change.value for change in work.places["Bokore"].changes if change.time == 0}
    assert first == pytest.approx({"immune": 0.2108058, "dogs": 318.76188})
