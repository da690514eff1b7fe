"""Planning for each place, and adding the places up."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lyssafit.inference.check.predictive import bands_of
from lyssafit.inference.check.prior_sensitivity import MOSTLY
from lyssafit.planning.doubts import Doubts, advise
from lyssafit.results.inference import CheckResult, SampleResult
from lyssafit.results.planning import Effect, LeverAnswer, PlanResult, ScenarioAnswer
from lyssafit.stages.levers import with_campaign, with_persistence
from lyssafit.stages.outlook import Drawn
from lyssafit.stages.view import PlaceWork, in_each
from lyssafit.stages.workspace import Workspace
from lyssafit.support.arrays import Array, Values, batch_size, subset
from lyssafit.support.progress import progress

Planned = tuple[PlanResult, Drawn]
_LEVER_DRAWS = 1000


def over_places(
    work: Workspace, views: dict[str, PlaceWork], answer: Callable[[PlaceWork, Drawn], PlanResult]
) -> PlanResult:
    """`answer` plans for one place."""
    sample, check, views = work.require(SampleResult), work.read(CheckResult), dict(views)
    behind = _behind(views, work.forecast_periods)
    for place, view in views.items():
        checked = {CheckResult: check.places[place]} if check and place in check.places else {}
        views[place] = replace(view, known=view.known | checked, behind=behind.get(place, 0))
    found, lost = in_each(work, views, lambda view: (answer(view, drawn := Drawn()), drawn))
    summed = {place: one for place, one in found.items() if place in behind}
    summed = summed if len(summed) > 1 else {}
    places = {place: _lean(one, views[place]) for place, (one, _) in found.items()}
    doubts = _doubts(sample, [one.doubts for one in places.values()])
    return PlanResult(
        converged=sample.converged,
        forecast=_total_forecast(work, places, summed),
        scenarios=[
            _total_scenario(index, list(summed.values()))
            for index in range(len(work.study.planning.scenarios))
            if summed
        ],
        levers=_levers(work, list(found.values()), doubts),
        backtest=None,
        vaccinated=next(iter(places.values())).vaccinated,
        doubts=doubts,
        fit_warnings=[],
        left_out=[replace(own, scenario=place) for place, one in places.items() for own in one.left_out],
        far=[(series, place) for place, one in places.items() for series in dict(one.far)],
        places=places,
        lost=lost,
        summed=list(summed),
    )


def _lean(result: PlanResult, view: PlaceWork) -> PlanResult:
    """On the clock of all places, and without the curves that only the total shows."""
    levers = [replace(lever, grid=np.empty(0), curve=np.empty(0)) for lever in result.levers]
    return replace(result, forecast=view.on_common_clock(result.forecast), levers=levers, fit_warnings=[])


def _behind(views: dict[str, PlaceWork], most: int) -> dict[str, int]:
    """The places that can be carried on to where the last one ends, and by how many periods."""
    ends = {place: view.end for place, view in views.items()}
    began = {place: view.began for place, view in views.items()}
    last, found = max(ends[place] + began[place] for place in views), {}
    for place, view in views.items():
        edges = np.append(ends[place], view.observations.clock.following(ends[place], most).closes) + began[place]
        if (there := np.abs(edges - last) < 1e-6 * (1 + last)).any():
            found[place] = int(np.argmax(there))
    return found


def _added(parts: Iterable[Array]) -> Array:
    """Draw by draw. A place that lost some of its draws has the others stretched over them."""
    tables = list(parts)
    count = max(map(len, tables))
    return np.sum([table[np.arange(count) * len(table) // count] for table in tables], axis=0)


def _total_forecast(work: Workspace, places: dict[str, PlanResult], summed: dict[str, Planned]) -> pd.DataFrame:
    """Of the series that are counts. A sum of shares or of concentrations would mean nothing."""
    series, ahead = work.study.series, work.forecast_periods
    first = next(iter(summed or places))
    if not (summed and ahead):
        return places[first].forecast.iloc[:0]
    tables = []
    for name, rows in places[first].forecast.groupby("scenario", sort=False):
        draws = (drawn.forecasts[str(name)] for _, drawn in summed.values())
        total = _added(own.reshape(len(own), len(series), -1)[..., -ahead:] for own in draws)
        tables.append(rows.groupby("series", sort=False).tail(ahead).assign(**bands_of(total.reshape(len(total), -1))))
    table = pd.concat(tables)
    return table[
        table["series"].isin(
            [observable.name for observable in series if observable.flows or observable.kind.values == "count"]
        )
    ]


def _total_scenario(index: int, summed: Sequence[Planned]) -> ScenarioAnswer:
    answers = [one.scenarios[index] for one, _ in summed]
    first, totals = answers[0], [drawn.totals.get(answers[0].name, {}) for _, drawn in summed]
    effects = {
        name: Effect.of(*(_added(own[name][side] for own in totals) for side in (0, 1))) for name in first.series
    }
    return ScenarioAnswer(
        first.name,
        first.description,
        first.start,
        first.until,
        effects,
        None,
        None,
        None,
        None,
        max(answer.failed for answer in answers),
    )


def _doubts(sample: SampleResult, each: Sequence[Doubts]) -> Doubts:
    imports = np.array([one.imports for one in each if one.imports])
    return replace(
        each[0],
        untested=any(one.untested for one in each),
        misfit=any(one.misfit for one in each),
        imports=(float(imports[:, 0].min()), float(imports[:, 1].max())) if len(imports) else None,
        follows_priors="R0" in sample.prior_influence and sample.prior_influence["R0"].share > MOSTLY,
    )


def _levers(work: Workspace, found: Sequence[Planned], doubts: Doubts) -> list[LeverAnswer]:
    """One level for all places, at which R is below 1 in every one of them at once."""

    def fewer(values: Values) -> Values:
        return subset(values, np.arange(_LEVER_DRAWS) * batch_size(values) // _LEVER_DRAWS)

    cases, priors = ([fewer(one) for _, drawn in found for one in getattr(drawn, part)] for part in ("cases", "priors"))
    levers, suspect = [], cases if any(lever.p_persists for own, _ in found for lever in own.levers) else cases[:1]
    for index, first in enumerate(found[0][0].levers):
        progress(f"solving for {first.name} in every place")
        advice = advise(work.study.forced, cases, priors, first.name, first.range, first.confidence, doubts)
        present = float(np.median([one.levers[index].present for one, _ in found]))
        levers.append(
            replace(first, **vars(advice.lever), present=present, basis=advice.basis, cautious=advice.cautious)
        )
    return [with_campaign(work, with_persistence(work, lever, suspect)) for lever in levers]
