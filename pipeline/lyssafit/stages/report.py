"""The HTML report, the manuscript, and metrics.json."""

from __future__ import annotations

import platform
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from lyssafit.inference.check.predictive import BANDS
from lyssafit.inference.hierarchy import at
from lyssafit.report.contents import Contents
from lyssafit.report.pages.study import the_answer, write_report
from lyssafit.report.sections.summary import missing_stages
from lyssafit.report.wording.changes import alerts
from lyssafit.report.wording.numbers import periods
from lyssafit.results.base import Result
from lyssafit.results.outcomes import KINDS, Outcomes, ReportResult
from lyssafit.results.posterior import read_draws
from lyssafit.results.store import read_table
from lyssafit.stages.catalogue import STAGES
from lyssafit.stages.mechanics import mechanics
from lyssafit.stages.reuse import staleness
from lyssafit.stages.updates import updated
from lyssafit.stages.workspace import Workspace
from lyssafit.study.campaigns import year_in
from lyssafit.support.files import file_digest
from lyssafit.support.language import _, speaking, word
from lyssafit.surveillance.calendar import Span
from lyssafit.surveillance.maps import read_map
from lyssafit.surveillance.observations import Clock

_LIBRARIES = ("lyssafit", "numpy", "scipy", "numba", "sympy", "lmfit", "emcee", "arviz", "SALib", "pandas")


def run(work: Workspace) -> ReportResult:
    contents = gathered(work)
    now, before, changes = updated(work, contents)
    write_report(page := work.folder / "report.html", contents := replace(contents, changes=changes))
    return ReportResult(
        now=now,
        before=before,
        changes=changes,
        converged=contents.converged,
        warnings=[warning for warning in contents.report.warnings if warning not in work.study.notes],
        outcomes=contents,
        lines=(str(page),),
        answer=the_answer(contents),
        cautions=(*contents.stale, *alerts(contents)),
    )


def gathered(work: Workspace, figures_only: bool = False) -> Contents:
    study, wanted = work.study, [stage for stage in work.stages if stage in STAGES["report"].needs]
    found: dict[str, Any] = {kind.stage: work.read(kind) for kind in KINDS if kind.stage in wanted}
    if not any(found.values()):
        study.document.fail("there are no results to report yet. Run `lyssafit run` on the study.")
    outlines = read_map(work.map_path, list(work.places), study.map) if work.map_path and study.unknowns else None
    warnings = missing_stages([stage for stage in wanted if not found[stage]]) + (outlines.warnings if outlines else [])
    outcomes = Outcomes(**found, report=Result(warnings=[*warnings, *study.notes], grave=list(study.model.warnings)))
    contents = replace(_contents(work, outcomes), map=outlines, mechanics=mechanics(work, outcomes, figures_only))
    if contents.mechanics and outcomes.check and (work.folder / "states.csv").is_file():  # Older releases wrote none.
        contents = replace(contents, states=read_table(work.folder / "states.csv"))
    return contents


def _contents(work: Workspace, outcomes: Outcomes) -> Contents:
    study, places = work.study, work.study.places
    unknowns = tuple(work.problem.hierarchy.common) if study.unknowns else ()
    varying = (
        dict.fromkeys(places.spreads, "pooled") | dict.fromkeys(places.separate, "estimated separately")
        if places
        else {}
    )
    with speaking(study.language):
        local_title = _title(work)
    return Contents(
        **vars(outcomes),
        threads=work.threads,
        title=_title(work),
        local_title=local_title,
        language=study.language,
        years=_years(work) if study.unknowns else 0.0,
        description=study.document["description"].text("").strip(),
        model=study.model,
        series=study.series,
        unknowns=unknowns,
        separate=tuple(own for own in work.unknowns if own.name in places.separate) if places else (),
        observed=_observed(work, outcomes) if study.unknowns else None,
        draws=read_draws(work.folder / "posterior.nc", [unknown.name for unknown in unknowns])
        if outcomes.sample
        else {},
        immunity=_immunity(work) if study.unknowns and not places else None,
        varying=varying | {source.parameter: "given" for source in (places.values if places else ())},
        provenance=_provenance(work),
        stale=staleness(work),
        notes=work.notes if study.unknowns else [],
        units={
            s.name: study.document["observe"][s.name]["unit"].text(
                _per_period(work) if s.flows and study.unknowns and not s.windows else ""
            )
            for s in (work.series if study.unknowns else study.series)
        },
        clock=work.observations.clock if study.unknowns else Clock(),
        effective=read_table(work.folder / "effective_r.csv") if outcomes.check else None,
        scenario_paths=read_table(work.folder / "scenario_paths.csv") if outcomes.scenarios else None,
        truth=_truth(work),
        step=study.process.step if study.process else None,
        inputs={source.parameter: source.kind for source in study.inputs},
    )


def _truth(work: Workspace) -> dict[str, float]:
    """A parameter that differs by place has one in each, and none of its own."""
    if not ((synthetic := work.study.synthetic) and work.is_synthetic and work.study.unknowns):
        return {}
    differing = {name for own in synthetic.places.values() for name in own}
    truth = {name: value for name, value in synthetic.truth.items() if name not in differing}
    for place, own in synthetic.places.items() if work.is_many else ():
        truth |= {at(name, place): value for name, value in (synthetic.truth | own).items()}
    return truth


def _span(work: Workspace) -> tuple[float, float]:
    periods = work.observations.periods
    rows = slice(None) if work.is_many else np.unique(work.problem.predictor.rows)
    return periods.opens[rows][0], periods.closes[rows][-1]


def _years(work: Workspace) -> float:
    first, last = _span(work)
    return float((last - first) / year_in(work.study.model))


def _title(work: Workspace) -> str:
    """The study's own; or else, for a brief, its place and its years."""
    study, plan = work.study, work.study.planning.campaigns
    place = study.document["place"].text("")
    if study.document["title"].given or not (study.unknowns and (place or plan)):
        return study.title
    clock, (start, end), subject = work.observations.clock, _span(work), study.model.name
    if clock.calendar:
        first, last = clock.label(start)[:4], str(np.datetime64(clock.label(end)) - 1)[:4]
        when = _("in {year}", year=first) if first == last else _("from {first} to {last}", first=first, last=last)
    else:
        months = round(12 * _years(work))
        when = _("over {span}", span=periods(months, "month") if months < 24 else periods(round(months / 12), "year"))
    title = f"{word(plan.words.get('disease', subject)) if plan else subject} {when}"
    return _("{place}: {title}", place=place, title=title) if place else title[0].upper() + title[1:]


def _immunity(work: Workspace) -> pd.DataFrame | None:
    clock, end = work.observations.clock, work.observations.periods.closes[-1]
    rows = [
        (name, clock.label(time), first, mean)
        for name, (shares, *_) in work.past_campaigns.items()
        for time, first, mean in zip(shares.times, shares.first, shares.mean, strict=True)
        if 0 <= time <= end + 1e-9
    ]
    return pd.DataFrame(rows) if rows else None


def _per_period(work: Workspace) -> str:
    period, unit = work.observations.clock.period, work.study.model.time_unit
    if isinstance(period, Span):
        return f"per {period}"
    return f"per {unit}" if period == 1 else f"per {period:.3g} {unit}s"


def _observed(work: Workspace, outcomes: Outcomes) -> pd.DataFrame:
    tables = {}
    for place, part in work.parts.items():
        predictor = part.problem.predictor
        when = part.observations.clock.when(predictor.periods.times[predictor.rows])
        tables[place] = pd.DataFrame({"when": when, "series": predictor.labels, "observed": part.problem.observed})
    table = work.joined(tables)
    if outcomes.fit and outcomes.fit.parameters:
        table["fitted"] = work.problem.fitted(np.array([parameter.estimate for parameter in outcomes.fit.parameters]))
    if check := outcomes.check:
        checked = table.index[table["place"].isin(check.places)] if check.places else table.index
        table = table.join(read_table(work.folder / "predictive.csv")[[*BANDS, "residual"]].set_axis(checked))
    return table


def _provenance(work: Workspace) -> dict[str, str]:
    study = work.study
    files = {"Study file": study.path, "Model file": study.model_path} | (
        {"Data file": work.data_path} if study.unknowns else {}
    )
    files |= {
        f"Input {source.parameter}": source.file for source in study.second_tables if source.file and study.unknowns
    }
    values = study.places.values if study.places else ()
    files |= {f"Values of {source.parameter}": source.file for source in values if source.file}
    files |= {"Movements": study.coupling.file} if study.coupling and study.coupling.file else {}
    files |= {"Map": work.map_path} if work.map_path else {}
    software = [f"Python {platform.python_version()}", *(f"{name} {version(name)}" for name in _LIBRARIES)]
    return {
        "Seed": str(study.seed),
        **{name: f"{path.name}, {file_digest(path)}" for name, path in files.items()},
        "Software": ", ".join(software),
    }
