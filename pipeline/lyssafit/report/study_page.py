"""A study's report: its sections, in order."""

from __future__ import annotations

from pathlib import Path

from lyssafit.report import sections_fit, sections_planning, sections_uncertainty
from lyssafit.report.page import Bullets, Section, Table, write_page
from lyssafit.report.results import Results
from lyssafit.report.sections_chance import chance
from lyssafit.report.sections_model import methods, model_section
from lyssafit.report.sections_published import published
from lyssafit.report.summary import summary


def write_report(path: Path, results: Results) -> None:
    provenance = Table(
        "provenance", "What made this report. Hashes are SHA-256.", ["Item", "Value"], list(results.provenance.items())
    )
    sections = [
        summary(results, results.records.get("plan", {}).get("answers", [])),
        sections_fit.data_and_fit(results),
        sections_planning.model_checks(results),
        sections_fit.estimates(results),
        published(results),
        sections_fit.posterior(results),
        sections_fit.correlations(results),
        sections_fit.convergence(results),
        sections_uncertainty.sensitivity(results),
        sections_uncertainty.reproduction_number(results),
        sections_planning.effective_r(results),
        sections_planning.planning(results),
        chance(results),
        model_section(results),
        methods(results),
        Section("Details", [Bullets(results.details, "note")] if results.details else []),
        Section("Provenance", [provenance]),
    ]
    write_page(path, results.title, results.description or results.model.description, sections)
