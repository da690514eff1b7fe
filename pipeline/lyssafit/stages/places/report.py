"""The HTML report of many places."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from lyssafit.inference.check.predictive import BANDS
from lyssafit.report.pages.places import write_report
from lyssafit.report.sections.places import the_answer
from lyssafit.results.base import Result
from lyssafit.results.outcomes import KINDS, Outcomes, ReportResult
from lyssafit.results.places import PlacesCheck, PlacesPlan, PlacesSample, RankResult
from lyssafit.results.posterior import read_draws
from lyssafit.results.store import read_table
from lyssafit.stages import report
from lyssafit.stages.workspace import Workspace
from lyssafit.support.tables import by_place
from lyssafit.surveillance.maps import read_map

_OWN: tuple[type[Result], ...] = (PlacesSample, PlacesCheck, PlacesPlan, RankResult)


def run(work: Workspace) -> ReportResult:
    places = work.study.places
    if not (places and work.study.unknowns):
        return report.run(work)
    outlines = read_map(work.map_path, list(work.places), work.study.map) if work.map_path else None
    kinds = {kind.stage: kind for kind in (*KINDS, *_OWN)}
    outcomes, warnings = report.gathered(work, list(kinds.values()), outlines.warnings if outlines else ())
    common = work.hierarchy.common
    varying = dict.fromkeys(places.spreads, "pooled") | dict.fromkeys(places.separate, "estimated separately")
    contents = replace(
        report.contents_of(work, outcomes),
        unknowns=tuple(common),
        observed=_observed(work, outcomes),
        draws=read_draws(work.folder / "posterior.nc", [one.name for one in common]) if outcomes.sample else {},
        map=outlines,
        varying=varying | {one.parameter: "given" for one in places.values},
    )
    write_report(page := work.folder / "report.html", contents)
    return ReportResult(
        converged=outcomes.converged,
        warnings=warnings,
        outcomes=outcomes,
        lines=(str(page),),
        answer=the_answer(contents),
        cautions=tuple(contents.stale),
    )


def _observed(work: Workspace, outcomes: Outcomes) -> pd.DataFrame:
    tables = {}
    for place, own in work.places.items():
        predictor = own.problem.predictor
        when = own.observations.clock.when(predictor.periods.times[predictor.rows])
        tables[place] = pd.DataFrame({"when": when, "series": predictor.labels, "observed": own.problem.observed})
    table = by_place(tables)
    if isinstance(check := outcomes.check, PlacesCheck):
        bands = read_table(work.folder / "predictive.csv")[list(BANDS)]
        table = table.join(bands.set_axis(table.index[table["place"].isin(check.places)]))
    return table
