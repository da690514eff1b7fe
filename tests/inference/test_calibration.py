import json

import pytest

from helpers import SEIR_STUDY, workspace, write_study
from lyssafit.inference.check.sbc import Design, calibrate
from lyssafit.support.tasks import on_processes, on_threads

STUDY = SEIR_STUDY.replace("set: {k: 6}\n", "").replace(
    "  reporting: beta", "  k: lognormal(log(6), 0.5)\n  reporting: beta"
)


@pytest.mark.exhaustive
def test_an_seir_model_with_negative_binomial_incidence_is_calibrated(tmp_path, lyssafit):
    result = lyssafit("calibrate", write_study(tmp_path, STUDY))
    record = json.loads((tmp_path / "calibration/calibration.json").read_text())
    assert (result.status, record["verdict"], record["replicates"]) == (0, "pass", 200)
    assert [row["quantity"] for row in record["quantities"]] == ["beta", "k", "reporting", "R0", "log-likelihood"]
    assert (tmp_path / "calibration/figures/ranks.png").exists()


@pytest.mark.exhaustive
def test_a_wrong_likelihood_fails(tmp_path):
    right = workspace(tmp_path / "right")
    wrong = workspace(
        tmp_path / "wrong", SEIR_STUDY.replace("negative_binomial, dispersion: k", "poisson").replace("set: {k: 6}", "")
    )
    found = calibrate(Design(right.problem, wrong.problem, right.study.sampler, 1), 50, on_processes(2))
    assert found.verdict == "fail"
    assert found.table.set_index("quantity").loc["reporting", "coverage_95"] < 0.85


@pytest.mark.long
def test_processes_give_the_same_ranks_and_a_few_replicates_prove_nothing(tmp_path):
    work = workspace(tmp_path)
    design = Design(work.problem, work.problem, work.study.sampler, 1)
    here, there = calibrate(design, 3, on_threads(1)), calibrate(design, 3, on_processes(2))
    assert here.ranks.equals(there.ranks)
    assert here.verdict == "inconclusive"
