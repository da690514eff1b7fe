"""A study's report: its sections, in order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Bullets, Chart, Link, Section, Table, blocks_in
from lyssafit.report.pages.html import write_page
from lyssafit.report.pages.latex import write_manuscript
from lyssafit.report.plots.style import whole_years
from lyssafit.report.sections import fit, mechanics, national, places, planning, summary, uncertainty
from lyssafit.report.sections.brief import brief
from lyssafit.report.sections.campaigns import campaigns
from lyssafit.report.sections.chance import chance
from lyssafit.report.sections.changes import changes
from lyssafit.report.sections.model import methods, model_section
from lyssafit.report.sections.published import published
from lyssafit.report.sections.scenarios import scenarios
from lyssafit.support.language import speaking
from lyssafit.surveillance.calendar import Span

_PAPER_OPENS = ("Summary", "The model", "Formulas", "Equilibria", "Methods")
INDEX_SUBTITLE = "Each report opens with its findings and its warnings."


def the_answer(results: Contents) -> tuple[str, ...]:
    """For the console."""
    return (places if results.many else summary).the_answer(results)


def translated(section: Callable[[Contents], Section]) -> Callable[[Contents], Section]:
    def in_its_language(results: Contents) -> Section:
        with speaking(results.language):
            return replace(section(results), language=results.language)

    return in_its_language


def sections_of(results: Contents) -> list[Section]:
    """The findings, and then the model and the methods. One that has nothing to show is empty."""
    if results.many:
        findings = [translated(changes), translated(national.national_brief), national.budgets]
        findings += [translated(national.place_briefs)]
        findings += [places.summary, places.place_map, places.table, places.fits, places.in_total]
        findings += [fit.estimates, places.hyperparameters, places.convergence, uncertainty.sensitivity]
    else:
        findings = [translated(changes), translated(brief), summary.summary, fit.data_and_fit]
        findings += [planning.model_checks, fit.estimates, published]
        findings += [fit.posterior, fit.correlations, fit.convergence, uncertainty.sensitivity]
        findings += [uncertainty.reproduction_number, planning.effective_r, planning.compartments]
        findings += [planning.planning, campaigns, scenarios]
    findings += [chance, mechanics.figures, model_section, mechanics.formulas, mechanics.equilibria, methods]
    caption = "What made this report. Hashes are SHA-256."
    sections = [
        *(section(results) for section in findings),
        Section("Details", [Bullets(results.details, "note")] if results.details else []),
        Section("Provenance", [Table("provenance", caption, ["Item", "Value"], list(results.provenance.items()))]),
    ]
    period = results.clock.period
    for chart in blocks_in(sections, Chart) if isinstance(period, Span) and period.in_units("year") > 0.99 else ():
        whole_years(chart.figure)
    return sections


def write_report(path: Path, results: Contents) -> None:
    """With manuscript.tex beside it."""
    sections, for_print = sections_of(results), results.mechanics is not None
    if results.stale:
        first = next(section for section in sections if section.blocks)
        notice = Bullets([*results.stale, "Run the study again to bring them up to date."], "warning")
        sections = [
            replace(section, blocks=[*section.blocks, notice]) if section is first else section for section in sections
        ]
    # The model's own description is no way to open a brief.
    subtitle = results.description or ("" if results.briefed else results.model.description)
    with speaking(results.language):
        write_page(
            path, results.local_title or results.title, subtitle, sections, results.threads, results.names, for_print
        )
    order = {title: index - len(_PAPER_OPENS) for index, title in enumerate(_PAPER_OPENS)}
    paper = [section for section in sections[:-1] if not section.style and section.language == "en"]
    paper.sort(key=lambda section: order.get(section.title, 0))
    write_manuscript(
        path.with_name("manuscript.tex"), results.title, paper, results.names, "pdf" if for_print else "png"
    )


def write_index(path: Path, about: dict[str, str]) -> None:
    """A link to the report in each folder, with what it is `about`."""
    links = [Link(f"{name}/report.html", name, text) for name, text in about.items()]
    write_page(path, "Studies", INDEX_SUBTITLE, [Section("Reports", links)])
