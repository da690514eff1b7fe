"""lyssafit replaces only what it wrote, and knows which release wrote it."""

import json
import shutil

import pytest
from filelock import FileLock

from helpers import CASES, SEIR_STUDY, contents, write_study
from lyssafit import load_results
from lyssafit.support.errors import InputError
from lyssafit.support.releases import current_version

QUICK = SEIR_STUDY.replace("starts: 4", "starts: 2").replace("2000", "200") + "planning: {forecast: 2}\n"


@pytest.fixture
def finished(tmp_path, lyssafit):
    assert lyssafit("run", write_study(tmp_path / "first", QUICK)).status == 0
    return tmp_path / "first"


def test_a_file_of_the_users_survives_under_every_name_that_a_run_writes(finished, tmp_path, lyssafit):
    study = write_study(tmp_path / "second", QUICK)
    planted = {name: f"The user's own {name}".encode() for name in contents(finished).keys() - contents(study.parent)}
    for name, content in planted.items():
        (study.parent / name).parent.mkdir(exist_ok=True)
        (study.parent / name).write_bytes(content)
    result = lyssafit("run", study)
    assert (result.status, len(planted) > 20) == (0, True)
    assert set(planted.values()) <= set(contents(study.parent).values())
    assert all(f"kept as {name}" in result.err for name in ("report.1.html", "forecast.1.csv"))

    names = contents(study.parent).keys()
    study.write_text(QUICK.replace("seed: 1", "seed: 2"))
    (study.parent / "report.html").write_text("With the user's remarks")
    assert lyssafit("run", study).status == 0
    assert [str(name) for name in contents(study.parent).keys() - names] == ["report.2.html"]


def test_an_input_with_the_name_of_a_result_is_untouched(tmp_path, lyssafit):
    folder = shutil.copytree(CASES / "files/input_named_as_result", tmp_path / "study")
    before, result = contents(folder), lyssafit("run", folder / "study.yaml")
    assert (result.status, "campaigns.csv" in result.err) == (2, True)
    assert before.items() <= contents(folder).items()


def test_a_first_fit_spares_its_table_and_a_folder_in_use(tmp_path, lyssafit, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copyfile(CASES / "tables/place_called_nan/cases.csv", "places.csv")
    before, flags = (tmp_path / "places.csv").read_bytes(), ("run", "--data", "places.csv", "--by", "province", "--out")
    assert (lyssafit(*flags, ".").status, (tmp_path / "places.csv").read_bytes()) == (2, before)
    (tmp_path / "busy").mkdir()
    (tmp_path / "busy/study.yaml").write_text("another run's")
    with FileLock(tmp_path / "busy/.lock"):
        assert "another run is writing here" in lyssafit(*flags, "busy").err
    assert set(contents(tmp_path / "busy").values()) - {b""} == {b"another run's"}


def test_results_of_another_release_are_stale_and_still_open(finished, lyssafit):
    assert json.loads((finished / "fit.json").read_text())["version"] == current_version() != "0.1.0"
    assert not load_results(finished).stale
    for path in (finished / "fit.json", finished / "check.json"):
        record = json.loads(path.read_text())
        path.write_text(
            json.dumps({key: one for key, one in record.items() if key not in ("version", "seal", "written")})
        )
    old = load_results(finished)
    assert "beta" in old.estimates.index
    assert any("lyssafit 0.1.0 made them" in reason and "runs of zeros" in reason for reason in old.stale)
    assert "are stale" in lyssafit("run", finished).err
    assert not load_results(finished).stale


def test_a_description_reruns_only_the_report(finished, lyssafit):
    times = {path.name: path.stat().st_mtime_ns for path in finished.glob("*.json")}
    (model := finished / "model.yaml").write_text(model.read_text().replace("Transmission rate", "Rate of biting"))
    assert lyssafit("run", finished).status == 0
    assert all(times[name] == (finished / name).stat().st_mtime_ns for name in ("fit.json", "sample.json"))
    assert "Rate of biting" in (finished / "report.html").read_text(encoding="utf-8")


def test_an_empty_folder_has_no_results(tmp_path):
    with pytest.raises(InputError):
        load_results(tmp_path)
