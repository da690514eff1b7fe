"""Projects under DVC, as a user would edit them."""

import json
import re
import shlex
import shutil
import subprocess

import pytest

from helpers import ROOT, contents, dvc
from lyssafit import load_results

RELEASED = ROOT / "tests/fixtures/format_1_project"
UNFITTED = "model: ../../models/endemic_dogs.yaml\nset: {gamma: 10}\nsensitivity: {samples: 2000}\n"
FITTED = f"""{UNFITTED}\
data: {{file: ../../data/my cases.csv, time: month, start: 2018-01-01}}
inputs: {{beta: {{steps: {{2020-06: 8, 2022: 0.5 * beta}}}}}}
observe: {{cases: {{flow: onset, noise: negative_binomial, dispersion: 5}}}}
estimate: {{beta: "lognormal(log(12), 0.5)"}}
sampler: {{starts: 2}}
synthetic: {{}}
"""


def rerun(folder):
    result = dvc(folder, "repro")
    assert result.returncode == 0, result.stderr
    return {line.split("'")[1] for line in result.stdout.splitlines() if line.startswith("Running stage")} - {"release"}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture
def project(tmp_path, lyssafit, monkeypatch):
    assert lyssafit("init", tmp_path / "my project").status == 0
    monkeypatch.chdir(tmp_path / "my project")
    return tmp_path / "my project"


@pytest.mark.exhaustive
def test_editing_a_study_and_running_dvc_is_enough(project):
    study, folder = project / "fits/example/study.yaml", project / "fits/example"
    study.write_text(UNFITTED)  # The pipeline that is running still has the stages of a fit.
    rerun(project)
    assert 'href="./example/report.html"' in (project / "fits/index.html").read_text()
    assert rerun(project) <= {"read_example", "propagate@example", "report@example"}

    (project / "data/cases.csv").rename(project / "data/my cases.csv")
    study.write_text(FITTED)  # And now it has none of them.
    rerun(project)
    assert load_results(folder).r0.index.tolist() == ["prior", "least_squares", "posterior", "ranges"]
    assert "sample@example" in rerun(project)
    assert rerun(project) == set()

    edit(study, "synthetic: {}\n", "")
    edit(study, "starts: 2", "starts: 3")
    later = {f"{stage}@example" for stage in ("sample", "check", "propagate", "report")}
    assert rerun(project) == {"read_example", "index", *later}
    edit(study, "gamma: 10}", "gamma: 10.0}")
    assert rerun(project) >= later
    assert (folder / "forecast.csv").read_text().startswith("scenario,")  # With no `planning`, the report wrote it.

    header, *rows = (line.split() for line in dvc(project, "metrics", "show").stdout.strip().splitlines())
    assert (len(header) <= 14, "p_above_1" in header, len(rows)) == (True, True, 1)
    assert dvc(project, "plots", "show").returncode == 0


@pytest.mark.long
def test_the_manuals_experiment_runs_as_printed(project, lyssafit):
    (project / "fits/example/study.yaml").write_text(UNFITTED.replace("set: {gamma: 10}\n", ""))
    assert lyssafit("pipeline").status == 0
    pages = (ROOT / "docs/commands.md", project / "README.md")
    (command,) = {
        re.search(r"dvc (exp run -S \S+)", page.read_text(encoding="utf-8").replace("`", " "))[1] for page in pages
    }
    assert (result := dvc(project, *shlex.split(command))).returncode == 0, result.stderr
    assert json.loads((project / "fits/example/summary.json").read_text())["r0"] == pytest.approx(12 / 8, rel=0.02)


def test_one_command_adds_a_study_and_stages_of_ones_own_stay(project, lyssafit):
    with (project / "dvc.yaml").open("a") as pipeline:
        pipeline.write("  mine:\n    cmd: echo mine  # Keep this.\n")
    assert "--data" in lyssafit("add", "north").err
    assert lyssafit("add", "../north", "--data", "data/cases.csv").status == 2
    assert lyssafit("add", "north", "--data", "data/cases.csv").status == 0
    assert {"fit@north", "fit@example", "mine"} <= set(dvc(project, "stage", "list", "--name-only").stdout.split())
    assert "# Keep this." in (project / "dvc.yaml").read_text()


def test_a_mark_changes_exactly_when_its_stage_would_be_stale(project, lyssafit):
    def changed(path, old, new):
        before = contents(project / "fits/example/.inputs")
        edit(project / path, old, new)
        assert lyssafit("read", "fits/example").status == 0
        return {name.name for name, mark in contents(project / "fits/example/.inputs").items() if before[name] != mark}

    lyssafit("read", "fits/example")
    planning = {"plan", "rank", "allocate", "scenarios", "report"}
    assert changed("fits/example/study.yaml", "forecast: 24", "forecast: 12") == planning
    assert changed("data/cases.csv", "\n", "\r\n") == {"report"}
    assert changed("data/cases.csv", "2018-02,", "2018-02,1") >= {"fit", "sample", "check", "plan", "propagate"}
    assert "sensitivity" in changed("fits/example/study.yaml", "gamma: 10", "gamma: 10.0")


def test_an_upgrade_changes_every_mark(project, lyssafit, monkeypatch):
    assert (lyssafit("release").status, lyssafit("read", "fits/example").status) == (0, 0)
    before = contents(project / "fits/example/.inputs"), (project / "fits/.release").read_text()
    for module in ("cli.release", "stages.reuse"):
        monkeypatch.setattr(f"lyssafit.{module}.current_version", lambda: "9.0.0")
    assert (lyssafit("release").status, lyssafit("read", "fits/example").status) == (0, 0)
    assert (project / "fits/.release").read_text() != before[1]
    assert not before[0].items() & contents(project / "fits/example/.inputs").items()


def test_taking_a_study_out_warns_of_its_results(project, lyssafit):
    assert lyssafit("add", "north", "--data", "data/cases.csv").status == 0
    (project / "fits/north/report.html").write_text("a result")
    (project / "params.yaml").write_text("studies: [example]\n")
    assert "lyssafit add north" in lyssafit("pipeline").err


def test_init_overwrites_nothing(tmp_path, lyssafit):
    (tmp_path / "params.yaml").write_text("mine")
    assert lyssafit("init", tmp_path).status == 2
    assert list(contents(tmp_path).values()) == [b"mine"]


@pytest.mark.parametrize("pattern", ["scratch/", "scratch/*", "*"])
def test_init_works_in_a_folder_that_git_ignores(tmp_path, lyssafit, pattern):
    subprocess.run(["git", "init", "-q", tmp_path], check=True)
    (tmp_path / ".gitignore").write_text(pattern)
    assert lyssafit("init", tmp_path / "scratch/new").status == 0
    assert (tmp_path / "scratch/new/.git").is_dir()


def test_an_init_that_fails_can_be_tried_again(tmp_path, lyssafit, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr("dvc.repo.Repo.init", lambda *_, **__: (tmp_path / "no such file").read_text())
        assert lyssafit("init", tmp_path).status == 1
    assert contents(tmp_path) == {}
    assert lyssafit("init", tmp_path).status == 0


@pytest.fixture
def released(tmp_path, monkeypatch):
    """As `init` of the release of format 1 made it, with the results that the same release stored."""
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / "old"))
    return tmp_path / "old"


def test_a_released_projects_results_make_the_same_report(released, lyssafit):
    assert (
        lyssafit("report", "fits/example/study.yaml", "--tracked", "models/endemic_dogs.yaml", "data/cases.csv").status
        == 0
    )
    ours, theirs = (json.loads((root / "fits/example/metrics.json").read_text()) for root in (released, RELEASED))
    assert ours.items() >= theirs.items()


@pytest.mark.long
def test_a_released_project_runs_unchanged_and_can_be_upgraded(released, lyssafit):
    assert dvc(released, "init", "--no-scm").returncode == 0
    assert {"fit@example", "chance@example", "report@example", "index"} <= rerun(released)
    ours, theirs = (load_results(root / "fits/example").summary.loc["R0"] for root in (released, RELEASED))
    assert ours["q50"] == pytest.approx(theirs["q50"], abs=0.3 * theirs["sd"])
    assert lyssafit("pipeline").status == 0
    assert (released / "dvc.yaml.old").read_bytes() == (RELEASED / "dvc.yaml").read_bytes()
    stages = set(dvc(released, "stage", "list", "--name-only").stdout.split())
    assert ("read_example" in stages, "chance@example" in stages) == (True, False)
