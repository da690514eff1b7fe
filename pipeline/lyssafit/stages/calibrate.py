"""Simulation-based calibration of a study's model, design and priors: the folder calibration/."""

from __future__ import annotations

import numpy as np

from lyssafit.inference.calibration import Design, calibrate
from lyssafit.report.calibration_page import troubles, verdict_sentence, write_calibration
from lyssafit.stages.records import write_record, write_table
from lyssafit.stages.workspace import Outcome, Workspace
from lyssafit.tasks import on_processes


def run(work: Workspace) -> Outcome:
    study, folder = work.study, work.folder / "calibration"
    work.require_unknowns()
    if work.is_synthetic:  # Only the design matters, so the data need not have been made.
        predictor = work.truth[0]
        ones = {series.name: np.ones(len(predictor.periods.closes)) for series in study.series}
        problem = work.problem_for(predictor.periods, ones, predictor.changes)
    else:
        problem = work.problem
    design = Design(problem, problem, study.sampler, study.seed)
    # A cluster is given everything at once; locally, batches let progress show.
    batch = {"batch": work.replicates} if work.cluster else {}
    found = calibrate(design, work.replicates, work.cluster or on_processes(work.threads), work.progress, **batch)
    write_table(folder / "ranks.csv", found.ranks)
    write_table(folder / "calibration.csv", found.table)
    write_calibration(folder / "report.html", study.title, found)
    counts = {
        "replicates": len(found.ranks),
        "unfitted": found.unfitted,
        "unconverged": found.unconverged,
        "redrawn": found.redrawn,
    }
    write_record(
        folder / "calibration.json",
        {"verdict": found.verdict, "seed": study.seed, **counts, "quantities": found.table.to_dict("records")},
    )
    return Outcome([verdict_sentence(found), str(folder / "report.html")], troubles(found), found.verdict == "pass")
