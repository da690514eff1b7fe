"""Files as a release stored them.

Never edit the fixtures: a new format gets a new folder, and these must still open.
"""

import json
import re
import shutil

import numpy as np
import pytest

from helpers import ROOT
from lyssafit import load_results, load_study
from lyssafit.inference.sample.diagnostics import arviz
from lyssafit.results.checkpoint import Checkpoint

STORED = ROOT / "tests/fixtures/format_1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def metrics_in(folder):
    return json.loads((folder / "metrics.json").read_text()).items()


def test_results_open_and_make_a_report(folder, lyssafit):
    results = load_results(folder)
    assert list(results.estimates.index) == ["beta", "reporting"]
    assert results.r0.loc["posterior", "q50"] == pytest.approx(results.summary.loc["R0", "q50"])
    assert results.converged
    assert lyssafit("report", folder).status == 0
    assert metrics_in(folder) >= metrics_in(STORED)
    assert lyssafit("compare", folder, STORED).status == 0


@pytest.mark.parametrize("name", ["posterior.nc", "posterior_arviz_1.nc"])
def test_a_posterior_written_beside_either_arviz_opens_in_this_one(name):
    draws = arviz().from_netcdf(str(STORED / name)).posterior["beta"]
    summary = load_results(STORED).summary.loc["beta"]
    assert draws.sizes["chain"] == 4
    assert float(draws.mean()) == pytest.approx(summary["mean"], abs=0.2 * summary["sd"])


def test_a_checkpoint_opens_whole_and_is_resumed(folder, lyssafit):
    with np.load(folder / "checkpoint.npz") as stored:
        facts, draws = json.loads(str(stored["facts"])), stored["draws"]
    run = Checkpoint(folder / "checkpoint.npz", [facts["fingerprint"]], 4).load()
    assert np.array_equal(run.draws, draws)
    assert "Resumed from a checkpoint" in lyssafit("sample", folder).err


@pytest.mark.parametrize("name", ["pooled", "chain", pytest.param("pooled_chain", marks=pytest.mark.long)])
def test_the_checkpoints_of_the_second_release_are_resumed(tmp_path, lyssafit, name):
    folder = shutil.copytree(ROOT / "tests/fixtures/format_1_checkpoints" / name, tmp_path / "stored")
    with np.load(folder / "checkpoint.npz") as stored:
        run = Checkpoint(folder / "checkpoint.npz", [json.loads(str(stored["facts"]))["fingerprint"]], 4).load()
        parts = [stored[key] for key in ("draws", "common", "local") if key in stored]
    assert np.array_equal(np.sort(run.draws, axis=None), np.sort(np.concatenate(parts, axis=None)))
    result = lyssafit("sample", folder)
    assert (result.status, f"Resumed from a checkpoint at step {run.steps:,}" in result.err) == (0, True)
    assert not list(folder.glob("checkpoint*"))


def test_the_study_and_a_papers_file_open(folder, lyssafit):
    assert len(load_study(folder).data()) == 30
    assert "1 of 1 printed values agree" in lyssafit("papers", folder / "papers.yaml").err


def released_rabies(tmp_path):
    """The release took fingerprints of computed shares, whose last digit differs with and without AVX-512.

    The fixture has those of the first kind of processor, and the JSON file those that it gives on the second.
    """
    released = ROOT / "tests/fixtures/format_1_rabies"
    folder = shutil.copytree(released, tmp_path / "stored")
    others = json.loads(released.with_name("format_1_rabies_fingerprints.json").read_text())
    if set(others.values()) & set(load_study(folder)._work.fingerprints("sample")):
        for path in folder.glob("*.json"):
            path.write_text(re.sub(r"\w{64}", lambda match: others.get(match[0], match[0]), path.read_text()))
    return released, folder


def test_a_fingerprint_does_not_depend_on_how_the_processor_rounds(tmp_path, monkeypatch):
    folder, exp = released_rabies(tmp_path)[1], np.exp
    first = load_study(folder)._work.fingerprints("sample")
    monkeypatch.setattr(np, "exp", lambda x: np.nextafter(exp(x), 0))
    second = load_study(folder)._work.fingerprints("sample")
    assert (first[0] == second[0], first[1] == second[1]) == (True, False)


def test_a_released_first_fit_of_rabies_keeps_its_meaning_and_its_results(tmp_path, lyssafit):
    """The built-in model has gained parameters and defaults since."""
    released, folder = released_rabies(tmp_path)
    assert lyssafit("report", folder).status == 0
    assert metrics_in(folder) >= metrics_in(released)
    assert "made by an earlier release" in (folder / "report.html").read_text(encoding="utf-8")
    study, best = load_study(folder), load_results(folder).estimates["estimate"]
    assert list(study._work.problem.names) == list(best.index)
    fitted = study._work.problem.fitted(best.to_numpy())
    assert fitted == pytest.approx(load_results(folder).table("fitted")["fitted"].to_numpy(), rel=1e-4, abs=1e-6)
    assert study._work.study.planning.campaigns.ceiling == 0.05


@pytest.mark.long
def test_a_released_posterior_of_rabies_gets_todays_plan(tmp_path, lyssafit):
    released, folder = released_rabies(tmp_path)
    assert [lyssafit(stage, folder).status for stage in ("plan", "report")] == [0, 0]
    assert json.loads((folder / "metrics.json").read_text())["advised_coverage"] == 0.7
    before, after = (load_results(one).table("campaigns") for one in (released, folder))
    assert set(before.columns) <= set(after.columns)
    assert after["doses"].to_numpy() == pytest.approx(before["doses"].to_numpy(), rel=0.25)


def test_a_later_format_is_refused_by_name(folder, lyssafit):
    (folder / "fit.json").write_text('{"format": 99}')
    result = lyssafit("report", folder)
    assert (result.status, "later release" in result.err) == (2, True)
