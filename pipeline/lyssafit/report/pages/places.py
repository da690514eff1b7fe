"""The report of a study of many places: its sections, in order."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Section, Text
from lyssafit.report.pages.study import closing, write_study_page
from lyssafit.report.sections import fit, places, uncertainty
from lyssafit.report.sections.chance import chance
from lyssafit.report.wording.places.sample import what_is_left
from lyssafit.results.places import PlacesSample


def write_report(path: Path, results: Contents) -> None:
    """`results.unknowns` are the common ones."""
    common, sample = results, results.sample
    if sample:
        rows = {row.name: row for row in sample.summary}
        common = replace(results, sample=replace(sample, summary=[rows[unknown.name] for unknown in results.unknowns]))
    convergence, posterior = fit.convergence(common), fit.posterior(common) if results.unknowns else Section("", [])
    if isinstance(sample, PlacesSample) and sample.regression:
        convergence = replace(convergence, blocks=[*convergence.blocks, Text(what_is_left(sample.regression))])
    meaning = Text(
        "These are what the places have in common. A pooled parameter stands here for its centre, and its spread is "
        "the standard deviation between places on the log scale, or the logit scale for a share. posterior.csv has "
        "each place's own values."
    )
    sections = [
        places.summary(results),
        places.place_map(results),
        places.table(results),
        places.fits(results),
        places.in_total(results),
        fit.estimates(results) if results.fit and results.fit.parameters else Section("", []),
        replace(posterior, blocks=[meaning, *posterior.blocks]) if posterior.blocks else posterior,
        convergence,
        uncertainty.sensitivity(results),
        chance(results),
        *closing(results),
    ]
    write_study_page(path, results, sections)
