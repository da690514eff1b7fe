"""A folder that is run month after month."""

import json
import re
import shutil

import pytest

from helpers import ROOT, contents, dvc, write_study
from lyssafit import load_results
from lyssafit.results.base import Result
from lyssafit.results.outcomes import Outcomes
from lyssafit.results.store import write_file
from lyssafit.stages.updates import updated
from lyssafit.stages.workspace import Workspace
from lyssafit.study.reader import read_study

STUDY = """\
model: endemic_dogs
set: {gamma: 10}
data: {file: data.csv, time: month}
observe: {cases: {flow: onset, noise: negative_binomial, dispersion: 8}}
estimate: {beta: "lognormal(log(10), 0.3)"}
fit: {starts: 2}
sampler: {starts: 2}
sensitivity: {samples: 200}
planning: {forecast: 6}
"""
COUNTS = [4, 3, 5, 4, 2, 4, 6, 3, 4, 5, 3, 4, 4, 2, 5, 3, 4, 4]


def table(counts):
    return "month,cases\n" + "".join(f"{2020 + i // 12}-{1 + i % 12:02},{count}\n" for i, count in enumerate(counts))


def headings(page):
    return re.findall(r"<h2>(.*?)</h2>", page)


@pytest.mark.long
def test_an_update_keeps_the_last_brief_says_what_changed_and_fits_as_a_new_folder_does(tmp_path, lyssafit):
    folder = write_study(tmp_path / "monthly", STUDY, data=table(COUNTS)).parent
    assert lyssafit("run", folder).status == 0
    first = contents(folder)
    assert load_results(folder).changes["alerts"] == []
    assert not (folder / "history").exists()

    newer = table([*COUNTS[:-1], 5, 4, 24])
    (folder / "data.csv").write_text(newer)
    assert "Far more were recorded than was forecast: 24 (August 2021)" in lyssafit("run", folder).err
    changes, page = load_results(folder).changes, (folder / "report.html").read_text(encoding="utf-8")
    assert [(row["period"][:7], row["count"]) for row in changes["added"]] == [("2021-07", 4), ("2021-08", 24)]
    assert [(row["was"], row["count"]) for row in changes["revised"]] == [(4, 5)]
    assert [(alert["kind"], alert["count"]) for alert in changes["alerts"]] == [("above_forecast", 24)]
    assert changes["figures"]["r0"]["moved"]
    assert not changes["settings_changed"]
    assert headings(page)[:2] == ["What has changed", "Summary"]
    assert "Within the range of the last forecast: 1. Above it: 1." in page

    (kept,) = (folder / "history").iterdir()
    assert kept.name == "001_2021-06-01"
    assert (kept / "metrics.json").read_bytes() == first[kept.relative_to(kept) / "metrics.json"]
    assert headings((kept / "brief.html").read_text(encoding="utf-8")) == ["Summary"]
    assert sum(map(len, contents(kept).values())) < 100_000

    history = contents(folder / "history")
    assert lyssafit("report", folder, "--language", "fr").status == 0  # The same data are no update.
    assert (load_results(folder).changes, contents(folder / "history")) == (changes, history)
    assert "24 (août 2021)" in load_results(folder).brief()

    fresh = write_study(tmp_path / "fresh", STUDY, data=newer).parent
    assert [lyssafit(stage, fresh).status for stage in ("sample", "plan")] == [0, 0]
    for name in ("posterior.csv", "forecast.csv"):
        assert (fresh / name).read_bytes() == (folder / name).read_bytes()


def test_the_report_of_an_earlier_release_is_kept_only_when_its_data_have_changed(tmp_path):
    project = shutil.copytree(ROOT / "tests/fixtures/format_1_project", tmp_path / "stored")
    folder, data = project / "fits/example", project / "data/cases.csv"
    (folder / "report.html").write_text(
        '<h1>Old</h1><section id="part1">Summary</section><section id="part2">More</section>'
    )
    write_file(folder / "report.json", Result(fingerprint=Workspace(read_study(folder)).fingerprints("report")[-1]))
    updated(Workspace(read_study(folder)), Outcomes())
    assert not (folder / "history").exists()
    data.write_text(data.read_text().rstrip().rpartition("\n")[0])
    updated(Workspace(read_study(folder)), Outcomes())
    assert (
        folder / "history/001_earlier/brief.html"
    ).read_text() == '<h1>Old</h1><section id="part1">Summary</section>'


@pytest.mark.long
def test_an_update_under_dvc(tmp_path, lyssafit):
    project = tmp_path / "project"
    assert lyssafit("init", project).status == 0
    folder = project / "fits/example"
    (folder / "study.yaml").write_text(STUDY.replace("data.csv", "../../data/cases.csv"))
    for counts in (COUNTS, [*COUNTS, 40]):
        (project / "data/cases.csv").write_text(table(counts))
        assert dvc(project, "repro").returncode == 0
    assert [path.name for path in (folder / "history").iterdir()] == ["001_2021-06-01"]
    assert [alert["count"] for alert in json.loads((folder / "changes.json").read_text())["alerts"]] == [40]
    assert "up to date" in dvc(project, "status", "report@example").stdout
