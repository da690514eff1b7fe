"""The HTML report, and metrics.json."""

from __future__ import annotations

import hashlib
import platform
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from lyssafit.errors import listed
from lyssafit.inference.checks import BANDS
from lyssafit.report.results import Results
from lyssafit.report.study_page import write_report
from lyssafit.report.summary import headline, the_answer
from lyssafit.stages.records import Record, write_record
from lyssafit.stages.runner import stages_of
from lyssafit.stages.workspace import Outcome, Workspace
from lyssafit.surveillance.calendar import Span
from lyssafit.surveillance.observations import Clock

_LIBRARIES = ("lyssafit", "numpy", "scipy", "numba", "sympy", "lmfit", "emcee", "arviz", "SALib", "pandas")


def run(work: Workspace) -> Outcome:
    study = work.study
    stages = [stage for stage in stages_of(work) if stage not in ("synthesize", "report")]
    records = {stage: record for stage in stages if (record := work.read(stage)) is not None}
    if not records:
        study.document.fail("there are no results to report yet. Run `lyssafit run` on the study.")
    missing = [stage for stage in stages if stage not in records]
    warnings = [f"These stages have not run, so their sections are missing: {listed(missing)}."] if missing else []
    synthetic = study.synthetic if work.data is None else None
    results = Results(
        title=study.title,
        description=study.document["description"].text("").strip(),
        model=study.model,
        series=study.series,
        unknowns=study.unknowns,
        records=records | {"report": {"warnings": [*warnings, *study.notes]}},
        provenance=_provenance(work),
        notes=work.notes if study.unknowns else [],
        observed=_observed(work, records) if study.unknowns else None,
        units={
            s.name: study.document["observe"][s.name]["unit"].text(
                _per_period(work) if s.flows and study.unknowns else ""
            )
            for s in study.series
        },
        clock=work.observations.clock if study.unknowns else Clock(),
        effective=pd.read_csv(work.folder / "effective_r.csv") if "check" in records else None,
        draws=work.draws() if "sample" in records else {},
        truth=synthetic.truth if synthetic and study.unknowns else {},
        step=study.process.step if study.process else None,
        inputs={source.parameter: source.kind for source in study.inputs},
    )
    write_report(work.folder / "report.html", results)
    write_record(work.folder / "metrics.json", _metrics(results))
    return Outcome([str(work.folder / "report.html")], warnings, results.converged, the_answer(results))


def _per_period(work: Workspace) -> str:
    period, unit = work.observations.clock.period, work.study.model.time_unit
    if isinstance(period, Span):
        return f"per {period}"
    return f"per {unit}" if period == 1 else f"per {period:.3g} {unit}s"


def _observed(work: Workspace, records: dict[str, Record]) -> pd.DataFrame:
    problem, clock = work.problem, work.observations.clock
    predictor = problem.predictor
    times = predictor.periods.times[predictor.rows]
    table = pd.DataFrame(
        {
            "when": clock.when(times),
            "series": predictor.labels,
            "observed": problem.observed,
        }
    )
    if "fit" in records:
        table["fitted"] = problem.predict(np.array([one["estimate"] for one in records["fit"]["parameters"]])).means[0]
    if "check" in records:
        table = table.join(pd.read_csv(work.folder / "predictive.csv")[[*BANDS, "residual"]])
    return table


def _provenance(work: Workspace) -> dict[str, str]:
    def described(path: Path) -> str:
        with path.open("rb") as stream:
            return f"{path.name}, {hashlib.file_digest(stream, 'sha256').hexdigest()}"

    study = work.study
    files = {"Study file": study.path, "Model file": study.model_path} | (
        {"Data file": work.data_path} if study.unknowns else {}
    )
    files |= {f"Input {source.parameter}": source.file for source in study.inputs if source.file and study.unknowns}
    software = [f"Python {platform.python_version()}", *(f"{name} {version(name)}" for name in _LIBRARIES)]
    return {
        "Seed": str(study.seed),
        **{name: described(path) for name, path in files.items()},
        "Software": ", ".join(software),
    }


def _metrics(results: Results) -> Record:
    metrics: Record = {"converged": results.converged, "warnings": len(results.warnings)}
    if found := headline(results):
        source, r0 = found
        metrics |= {
            "r0_source": source,
            "r0": r0["q50"],
            "r0_lower": r0["q2.5"],
            "r0_upper": r0["q97.5"],
            "p_above_1": r0["p_above_1"],
        }
    if fit := results.records.get("fit"):
        undetermined = sum(one["verdict"] != "determined" for one in fit["parameters"])
        metrics |= {"log_likelihood": fit["log_likelihood"], "aic": fit["aic"], "undetermined": undetermined}
    if sample := results.records.get("sample"):
        metrics |= sample["worst"] | {"failed_solves": sample["failed_solves"]}
    if check := results.records.get("check"):
        metrics["elpd_loo"] = check["loo"]["elpd"]
    for lever in results.records.get("plan", {}).get("levers", []):
        metrics[f"{lever['name']}_needed"] = (
            lever["value"] if lever["outcome"] in ("at_least", "at_most") else lever["outcome"]
        )
        if lever.get("basis") == "priors":
            metrics[f"{lever['name']}_basis"] = "priors"
    return metrics
