"""A study's report: its sections, in order."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Bullets, Chart, Link, Section, Table, write_page
from lyssafit.report.plots.style import whole_years
from lyssafit.report.sections import fit, national, places, planning, summary, uncertainty
from lyssafit.report.sections.brief import brief
from lyssafit.report.sections.campaigns import campaigns
from lyssafit.report.sections.chance import chance
from lyssafit.report.sections.model import methods, model_section
from lyssafit.report.sections.published import published
from lyssafit.surveillance.calendar import Span

INDEX_SUBTITLE = "Each report opens with its findings and its warnings."


def the_answer(results: Contents) -> tuple[str, ...]:
    """For the console."""
    return (places if results.many else summary).the_answer(results)


def _sections(results: Contents) -> list[Section]:
    """One that has nothing to show is empty."""
    if results.many:
        findings = [national.national_brief, national.budgets, national.place_briefs]
        findings += [places.summary, places.place_map, places.table, places.fits, places.in_total]
        findings += [fit.estimates, places.hyperparameters, places.convergence, uncertainty.sensitivity]
    else:
        findings = [brief, summary.summary, fit.data_and_fit, planning.model_checks, fit.estimates, published]
        findings += [fit.posterior, fit.correlations, fit.convergence, uncertainty.sensitivity]
        findings += [uncertainty.reproduction_number, planning.effective_r, planning.planning, campaigns]
    caption = "What made this report. Hashes are SHA-256."
    return [
        *(section(results) for section in (*findings, chance, model_section, methods)),
        Section("Details", [Bullets(results.details, "note")] if results.details else []),
        Section("Provenance", [Table("provenance", caption, ["Item", "Value"], list(results.provenance.items()))]),
    ]


def write_report(path: Path, results: Contents) -> None:
    sections = _sections(results)
    period = results.clock.period
    if isinstance(period, Span) and period.in_units("year") > 0.99:
        for chart in (block for section in sections for block in section.blocks if isinstance(block, Chart)):
            whole_years(chart.figure)
    if results.stale:
        first = next(section for section in sections if section.blocks)
        notice = Bullets([*results.stale, "Run the study again to bring them up to date."], "warning")
        sections = [
            replace(section, blocks=[*section.blocks, notice]) if section is first else section for section in sections
        ]
    # The model's own description is no way to open a brief.
    briefed = (results.plan and results.plan.campaigns) or (results.allocate and results.allocate.plan)
    subtitle = results.description or ("" if briefed else results.model.description)
    write_page(path, results.title, subtitle, sections, results.threads)


def write_index(path: Path, about: dict[str, str]) -> None:
    """A link to the report in each folder, with what it is `about`."""
    links = [Link(f"{name}/report.html", name, text) for name, text in about.items()]
    write_page(path, "Studies", INDEX_SUBTITLE, [Section("Reports", links)])
