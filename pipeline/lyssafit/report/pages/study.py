"""A study's report: its sections, in order."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Bullets, Chart, Link, Section, Table, write_page
from lyssafit.report.plots.style import whole_years
from lyssafit.report.sections import fit as sections_fit
from lyssafit.report.sections import planning as sections_planning
from lyssafit.report.sections import uncertainty as sections_uncertainty
from lyssafit.report.sections.brief import brief
from lyssafit.report.sections.campaigns import campaigns
from lyssafit.report.sections.chance import chance
from lyssafit.report.sections.model import methods, model_section
from lyssafit.report.sections.published import published
from lyssafit.report.sections.summary import summary
from lyssafit.surveillance.calendar import Span

INDEX_SUBTITLE = "Each report opens with its findings and its warnings."


def write_report(path: Path, results: Contents) -> None:
    sections = [
        brief(results),
        summary(results, results.plan.answers if results.plan else []),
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
        campaigns(results),
        chance(results),
        *closing(results),
    ]
    write_study_page(path, results, sections)


def write_study_page(path: Path, results: Contents, sections: list[Section]) -> None:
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
    briefed = results.plan and results.plan.campaigns  # The model's own description is no way to open a brief.
    subtitle = results.description or ("" if briefed else results.model.description)
    write_page(path, results.title, subtitle, sections, results.threads)


def closing(results: Contents) -> list[Section]:
    caption = "What made this report. Hashes are SHA-256."
    return [
        model_section(results),
        methods(results),
        Section("Details", [Bullets(results.details, "note")] if results.details else []),
        Section("Provenance", [Table("provenance", caption, ["Item", "Value"], list(results.provenance.items()))]),
    ]


def write_index(path: Path, about: dict[str, str]) -> None:
    """A link to the report in each folder, with what it is `about`."""
    links = [Link(f"{name}/report.html", name, text) for name, text in about.items()]
    write_page(path, "Studies", INDEX_SUBTITLE, [Section("Reports", links)])
