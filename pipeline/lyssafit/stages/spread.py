"""What the coupling of places comes to: R0 of the system, its sources and sinks, and whether it predicts better."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lyssafit.dynamics.coupling import DISTANCE, SHARE, Network
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.engine.schedule import Change
from lyssafit.inference.hierarchy import spread_of
from lyssafit.inference.pooling.search import nearest_mode
from lyssafit.inference.pooling.sweeps import Sweeps
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.results.inference import SampleResult
from lyssafit.results.places import Coupled, Exchange, Gain
from lyssafit.stages.view import PlaceWork
from lyssafit.stages.workspace import Workspace
from lyssafit.support.arrays import Array, Values, batch_size
from lyssafit.support.progress import progress
from lyssafit.support.tasks import on_threads
from lyssafit.surveillance.entries import places_in
from lyssafit.uncertainty.distributions import summarise, summarise_r0

_DRAWS = 1000
_HELD_OUT = 0.4  # Of the periods: enough to see a gain, while most of the data are still fitted.


def system_r(work: Workspace, values: Sequence[Values]) -> Array:
    """For each draw, from each place's `values`. Without coupling it is the highest place's."""
    count, numbers = max(map(batch_size, values)), reproduction(work.study.model)
    own = np.stack([np.broadcast_to(matrix, (count, *matrix.shape[1:])) for matrix in map(numbers.matrix, values)], 1)
    apart = Network.of(np.zeros((1, len(values), len(values))))
    return (work.neighbours.network if work.study.coupling else apart).system_r0(values[0], own)


def coupled(work: Workspace, views: Mapping[str, PlaceWork]) -> Coupled:
    assert work.study.coupling is not None
    progress("the places as one system")
    values = [view.problem.values(view.some_draws(_DRAWS)) for view in views.values()]
    count, model = batch_size(values[0]), work.study.model
    each = {name: summarise(np.broadcast_to(values[0][name], count)) for name in (SHARE, DISTANCE) if name in values[0]}
    imports = Formula([sum(flow.rate for flow in model.flows.values() if flow.role == "import")])
    free, rates = reproduction(model).disease_free, np.zeros(count)
    for view, own in zip(views.values(), values, strict=True):
        for time in (times := np.linspace(0.0, view.end, 9)[1::2]):
            then = view.values_at(time, own)
            rates += imports({**free.at(then, free(then)), TIME.name: time})[:, 0] / len(times)
    return Coupled(
        kind=work.study.coupling.kind,
        r0=summarise_r0(system_r(work, values)),
        share=each[SHARE],
        distance=each.get(DISTANCE),
        imports=summarise(rates) if model.has_imports else None,
        unit=model.time_unit,
        exchanges=_exchanges(work, values),
        gain=gain(work, views, round(_HELD_OUT * len(work.observations.periods.closes))),
        alike=not work.study.coupling.file and bool(np.ptp(work.neighbours.hosts) == 0),
    )


def _exchanges(work: Workspace, values: Sequence[Values]) -> dict[str, Exchange]:
    """A place sends on what it has in a mean period. Counts are taken as Poisson, under Jeffreys' prior."""
    neighbours, first, count = work.neighbours, work.study.series[0], batch_size(values[0])
    sent = np.tile(np.nan_to_num(np.nanmean(neighbours.counted, axis=0)), (count, 1))
    if first.kind.values == "count":
        totals = np.array([np.nansum(view.observations.columns[first.name]) for view in work.places.values()])
        each = np.where(totals > 0, sent[0] / np.maximum(totals, 1), sent[0].sum() / max(totals.sum(), 1))
        sent = each * work.rng("exchange").gamma(totals + 0.5, size=sent.shape)
    network = neighbours.network
    received = np.einsum("db,bdj->dj", network.weights(values[0]), sent @ network.kernels)
    ratios, numbers = sent / np.maximum(received, 1e-300), reproduction(work.study.model)
    return {
        place: Exchange(
            float(np.median(ratio)),
            float(np.mean(ratio > 1 + 1e-9)),
            float(np.mean((1 - own[SHARE]) * numbers(own, ("R0",))["R0"] > 1)),
        )
        for place, own, ratio in zip(work.places, values, ratios.T, strict=True)
    }


def gain(work: Workspace, views: Mapping[str, PlaceWork], count: int) -> Gain | None:
    """The log score of the last `count` periods, each predicted from those before it, over that with no coupling.

    Both models are fitted to the earlier periods alone, at their posterior mode under the whole fit's spreads.
    """
    periods, hierarchy = work.observations.periods, work.hierarchy
    cut, medians = periods.closes[-count - 1], {row.name: row.median for row in work.require(SampleResult).summary}
    if count < 2 or any(
        view.began > cut or view.problem.predictor.ends.min() + view.began > cut for view in views.values()
    ):
        return None
    progress("fitting the earlier periods, with coupling and without")
    start = np.array([[medians[name] for name in hierarchy.names_in(place).values()] for place in views])
    points = hierarchy.scale.from_values(start)[:, hierarchy.order]
    pooled = (hierarchy.unknowns[index].name for index in hierarchy.order)
    spreads = np.array([medians[spread_of(name)] for name in pooled if name in hierarchy.spreads])
    tasks = [(cut, points, spreads, extra) for extra in ([], [Change(0.0, SHARE, 0.0)])]
    ours, theirs = work.forks(
        _held_out_scores, replace(work, cluster=None, meanwhile=None) if work.cluster else work, tasks
    )
    gains = (ours - theirs)[-count:]
    if not np.isfinite(gains).all():
        return None
    return Gain(
        count, work.observations.clock.label(cut), float(gains.sum()), float(np.sqrt(count) * gains.std(ddof=1))
    )


def _held_out_scores(work: Workspace, task: tuple[float, Array, Array, list[Change]]) -> Array:
    """For each period of the whole table."""
    (cut, points, spreads, extra), closes = task, work.observations.periods.closes
    whole, earlier = [], []
    for view, arrivals in zip(work.places.values(), work.neighbours.arrivals(in_advance=True), strict=True):
        assert view.place is not None
        periods, columns, changes = view.observations.periods, view.observations.columns, [*view.changes, *extra]
        known = {name: np.where(periods.closes + view.began > cut + 1e-9, np.nan, own) for name, own in columns.items()}
        whole.append(replace(view, place=replace(view.place, arrivals=arrivals)).problem_for(periods, columns, changes))
        earlier.append(view.problem_for(periods, known, changes))
    with np.errstate(all="ignore"):
        mode = work.hierarchy.values(nearest_mode(Sweeps(work.product_of(earlier), on_threads(1)), points, spreads))
    scores = np.zeros(len(closes))
    for view, problem, point in zip(work.places.values(), whole, mode, strict=True):
        rows = places_in(closes, view.observations.periods.closes[problem.predictor.rows] + view.began)
        np.add.at(scores, rows, problem.pointwise(problem.predict(point[None]))[0])
    return scores
