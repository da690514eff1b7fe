"""Simulation-based calibration of a study's model, design and priors: the folder calibration/."""

from __future__ import annotations

import numpy as np

from lyssafit.inference.check.sbc import Design, calibrate
from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.report.pages.calibration import write_calibration
from lyssafit.results.inference import CalibrationResult, Coverage
from lyssafit.stages.workspace import Workspace
from lyssafit.support.tasks import on_processes


def run(work: Workspace) -> CalibrationResult:
    study, folder = work.study, work.folder / "calibration"
    work.require_unknowns()
    if study.coupling:
        study.coupling.node.fail("`calibrate` simulates each place alone, so it cannot test coupling. Give `none`.")
    if work.is_synthetic and not work.is_many:  # Only the design matters, so the data need not have been made.
        predictor = work.truth[0]
        ones = {series.name: np.ones(len(predictor.periods.closes)) for series in study.series}
        problem: Likelihood = work.problem_for(predictor.periods, ones, predictor.changes)
    else:
        problem = work.problem
    design = Design(problem, problem, study.sampler, study.seed)
    # A cluster is given everything at once; locally, batches let progress show.
    batch = {"batch": work.replicates} if work.cluster else {}
    found = calibrate(design, work.replicates, work.cluster or on_processes(work.threads), **batch)
    result = CalibrationResult(
        converged=found.verdict == "pass",
        verdict=found.verdict,
        seed=study.seed,
        replicates=len(found.ranks),
        unfitted=found.unfitted,
        unconverged=found.unconverged,
        redrawn=found.redrawn,
        quantities=[Coverage(**row) for row in found.table.to_dict("records")],
        ranks=found.ranks,
        lines=(str(folder / "report.html"),),
    )
    write_calibration(folder / "report.html", study.title, result)
    return result
