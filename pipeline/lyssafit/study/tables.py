"""A study's tables, read for each of its places."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lyssafit.engine.schedule import Change
from lyssafit.inference.hierarchy import NEW
from lyssafit.inference.transforms import Unknown
from lyssafit.model.expression import read_constant
from lyssafit.study.inputs import BEGAN, Input, read_arrangement
from lyssafit.study.reader import Study
from lyssafit.support.errors import InputError, SourceLocation, listed, quoted
from lyssafit.surveillance.maps import read_map
from lyssafit.surveillance.names import matched, with_nearest
from lyssafit.surveillance.observations import Clock, Column, Observations
from lyssafit.surveillance.places import ByPlace, read_places, read_second


@dataclass(frozen=True, eq=False)
class PlaceTables:
    """One place's observations, tables of inputs and fixed values.

    Its time 0 is the time `began` on the `clock` of all, and the last place's data `ended` at this time of its own.
    `arrivals` are the inputs that other places' counts make. The `unknowns` have the priors that all the
    places' data gave them.
    """

    name: str
    observations: Observations
    inputs: dict[str, Observations]
    values: dict[str, float]
    began: float
    clock: Clock
    ended: float = 0.0
    arrivals: tuple[Change, ...] = ()
    unknowns: tuple[Unknown, ...] = ()


def read_tables(study: Study, path: Path, wanted: Mapping[str, Column]) -> tuple[Observations, list[PlaceTables]]:
    """The whole table, with its clock and what was noted in reading all the tables; and each place's part."""
    places, unit = study.places, study.model.time_unit
    assert places is not None
    own = {source.column: source.holds(study.model) for source in places.values if source.column and not source.file}
    outlines = read_map(study.map.file, None, study.map) if study.map.file and places.arrangement.coordinates else None
    main = read_places(
        path, study.options, places.arrangement, {**own, **wanted}, unit, places.omit, places.keep_sums, outlines
    )
    if matched([NEW], main.columns):
        raise InputError(
            f"has a place called {quoted(NEW)}, which results use for one with no data. Rename it.",
            SourceLocation(str(path)),
        )
    seconds = {
        source.parameter: _second(study, source, main) for source in (*study.sources, *places.values) if source.file
    }
    values = {
        source.parameter: _values(study, source, seconds.get(source.parameter, main), list(main.columns))
        for source in places.values
    }
    found, gaps, clock = [], 0, main.whole.clock
    for place, columns in main.columns.items():
        known = np.isfinite([columns[series.name] for series in study.series])
        first, last = np.flatnonzero(known.any(axis=0))[[0, -1]]
        gaps += int(np.sum(~known[:, first : last + 1]))
        # As for one place alone: with dates and no `start`, the model starts at the first row.
        began = (
            float(main.whole.periods.opens[first]) if clock.calendar and not study.options.node["start"].given else 0.0
        )
        inputs = {
            source.parameter: seconds[source.parameter].of(place, began) for source in study.sources if source.file
        }
        fixed = {name: each[place] for name, each in values.items()} | (
            {BEGAN: began} if BEGAN in study.model.parameters else {}
        )
        observations = main.of(place, began, slice(first, last + 1))
        for one in (one for one in study.sources if one.column and not one.file):
            if np.isnan(observations.columns[str(one.column)]).all():
                raise InputError(
                    f"has no value of {quoted(one.column)} for {quoted(place)}. Fill some in.",
                    SourceLocation(str(path)),
                )
        try:
            study.model.with_values(fixed)
        except InputError as error:
            raise InputError(f"in {quoted(place)}, {error.message}", study.document["set"].place) from None
        found.append(PlaceTables(place, observations, inputs, fixed, began, clock))
    notes = [*main.whole.notes, *(f"{name}: {note}" for name, second in seconds.items() for note in second.whole.notes)]
    notes += [f"Missing, and not taken as zero: {gaps:,} values between a place's first and last."] * bool(gaps)
    late, warnings = [table.name for table in found if table.began], list(main.whole.warnings)
    if late:
        notes.append(
            f"The model starts at each place's own first period, which is after {clock.label(0)} in {listed(late)}."
        )
    if late and (study.model.depends_on_time or any(not event.from_data for event in study.model.events.values())):
        warnings.append(
            "The model follows the clock, and the places begin at different dates, so `t` and the times of events "
            f"count from each place's own start. For one clock in all of them, give {study.options.key('start')}."
        )
    end = max(float(table.observations.periods.closes[-1]) + table.began for table in found)
    found = [replace(table, ended=end - table.began) for table in found]
    return replace(main.whole, notes=notes, warnings=warnings), found


def _second(study: Study, source: Input, main: ByPlace) -> ByPlace:
    assert source.file is not None
    assert source.options is not None
    assert study.places is not None
    stated = read_arrangement(source.node["places"]) if source.node["places"].given else None
    named_in, unit = study.places.arrangement.column, study.model.time_unit
    wanted = {str(source.column): source.holds(study.model)}
    return read_second(source.file, source.options, wanted, unit, main, named_in, stated)


def listed_values(study: Study, source: Input, places: list[str]) -> dict[str, float]:
    """Those that the study itself gives, under `by_place`."""
    pairs = matched(places, given := source.node["by_place"].mapping())
    if lacking := [place for place in places if place not in pairs]:
        nearest = with_nearest(lacking, [label for label in given if label not in pairs.values()])
        source.node.fail(f"{quoted(source.parameter)} has no value for {nearest}. Give every place one.")
    return {place: read_constant(given[own], study.model.time_unit) for place, own in pairs.items()}


def _values(study: Study, source: Input, table: ByPlace, places: list[str]) -> dict[str, float]:
    if source.column is None:
        return listed_values(study, source, places)
    found = {
        place: np.unique(own[np.isfinite(own)]) for place in places for own in [table.columns[place][source.column]]
    }
    if odd := [place for place, own in found.items() if len(own) != 1]:
        source.node.fail(
            f"a fixed value needs one number for each place, and {quoted(source.column)} has none or several for "
            f"{listed(map(quoted, odd))}. If it changes through time, put {source.parameter} under `inputs`."
        )
    return {place: float(own[0]) for place, own in found.items()}
