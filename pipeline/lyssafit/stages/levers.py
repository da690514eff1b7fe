"""The level of each lever at which R is below 1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lyssafit.engine.schedule import values_at
from lyssafit.planning.doubts import Doubts, advise
from lyssafit.planning.scenarios import (
    level_that_ends,
    share_persisting,
    through_events,
)
from lyssafit.results.planning import LeverAnswer
from lyssafit.stages.campaigns import need_of
from lyssafit.stages.outlook import Drawn
from lyssafit.stages.workspace import Workspace
from lyssafit.study.campaigns import year_in
from lyssafit.support.arrays import Values
from lyssafit.support.progress import progress
from lyssafit.uncertainty.ranges import stratified

_PRIOR_DRAWS = 4000


def solve_levers(work: Workspace, walked: list[Values], end: float, doubts: Doubts, drawn: Drawn) -> list[LeverAnswer]:
    """With inputs as they stand at the end of the data. A quiet last piece must not hide what the others needed.

    Nor must a random walk's last level, so `walked` has the draws at its extremes as well.
    """
    study, draws = work.study, walked[0]
    model, planning, levers = study.forced, study.planning, []
    pieces = {source.parameter for source in study.inputs if source.kind == "piecewise"}
    stepped = [change for change in work.changes if change.parameter in pieces]
    latest = [work.values_at(end - 1e-9, state) for state in walked[::-1]]
    values, earlier = latest[-1], []
    for time in sorted({change.time for change in stepped if change.time < end}):
        earlier.append(values | {name: values_at(time, draws, stepped)[name] for name in pieces})
    assumed = stratified({unknown.name: unknown.prior for unknown in work.unknowns}, _PRIOR_DRAWS, work.rng("prior"))
    priors = work.values_at(end - 1e-9, {**work.problem.fixed, **assumed})
    drawn.cases.extend([*earlier, *latest])
    drawn.priors.append(priors)
    for name, bounds in planning.levers.items():
        progress(f"solving for {name}")
        advice = advise(model, drawn.cases, drawn.priors, name, bounds, planning.confidence, doubts)
        levers.append(
            LeverAnswer(
                **vars(advice.lever),
                name=name,
                description=model.parameters[name].description,
                range=bounds,
                confidence=planning.confidence,
                present=float(np.median(values[name])),
                share=model.parameters[name].bounds == (0, 1),
                imports=model.has_imports,
                pieces=bool(pieces),
                walks=len(walked) > 1,
                basis=advice.basis,
                cautious=advice.cautious,
                events=through_events(model, [name]) if model.events else None,
            )
        )
    return [with_campaign(work, with_persistence(work, lever, [values])) for lever in levers]


def with_persistence(work: Workspace, lever: LeverAnswer, cases: Sequence[Values]) -> LeverAnswer:
    """For the one of the `cases` in which R < 1 promises least."""
    model = work.study.forced
    if lever.events or lever.outcome in ("nowhere", "unknown"):
        return lever
    shares = [share_persisting(model, {**values, lever.name: lever.value}) for values in cases]
    if not max(shares):
        return replace(lever, p_persists=0.0, to_end=None)
    far = max(lever.range, key=lambda end: abs(end - lever.value))
    span = lever.value, {"at_least": lever.range[1], "at_most": lever.range[0]}.get(lever.outcome, far)
    to_end = level_that_ends(model, cases[int(np.argmax(shares))], lever.name, span, lever.confidence)
    return replace(lever, p_persists=max(shares), to_end=to_end)


def with_campaign(work: Workspace, lever: LeverAnswer) -> LeverAnswer:
    vaccination = work.study.planning.vaccination
    if not vaccination or vaccination[0] != lever.name:
        return lever
    return replace(lever, campaign=need_of(lever, vaccination[1], year_in(work.study.model)))
