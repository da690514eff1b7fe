"""A study joined to its data: the observations, the changes of its inputs, and the estimation problem."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import sympy as sp

from lyssafit.dynamics.coupling import DISTANCE
from lyssafit.dynamics.trajectories import require_few_switches
from lyssafit.engine.ode.solver import Accuracy
from lyssafit.engine.schedule import Change, values_at, values_through
from lyssafit.engine.status import CAUSES, LOST
from lyssafit.inference.hierarchy import Hierarchy
from lyssafit.inference.likelihood.base import Likelihood, PlaceLikelihood
from lyssafit.inference.likelihood.ctmc import CtmcLikelihood, CtmcProcess
from lyssafit.inference.likelihood.estimates import FilterFailure
from lyssafit.inference.likelihood.ode import OdeLikelihood
from lyssafit.inference.likelihood.prediction import Prediction, Predictor, Series, Trials
from lyssafit.inference.likelihood.product import ProductLikelihood
from lyssafit.inference.transforms import Unknown
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.planning.immunity import age_of
from lyssafit.study.campaigns import year_in
from lyssafit.study.inputs import Input, column_changes, stepped_changes
from lyssafit.study.network import Neighbours
from lyssafit.study.observe import MOST_CASES, SD_FROM_NOISE_LEVEL, read_unknown, sized_by_data
from lyssafit.study.past_campaigns import PastShares, past_shares
from lyssafit.study.process import MOST_STEPS
from lyssafit.study.reader import Study
from lyssafit.study.records import Aligned, align
from lyssafit.study.tables import PlaceTables, read_tables
from lyssafit.support.arrays import Array, Values, batch_size
from lyssafit.support.errors import InputError, SourceLocation, listed, quoted
from lyssafit.support.files import digest, is_file
from lyssafit.support.tables import by_place
from lyssafit.surveillance.observations import Clock, Column, Observations, Periods, numeric_periods, stand_in
from lyssafit.surveillance.options import Options
from lyssafit.surveillance.place_layout import Arrangement
from lyssafit.surveillance.reader import read_observations

_SYNTHETIC = Options(time=("time",), dates="false", cumulative=False, screen=False)


@dataclass(frozen=True, eq=False)
class StudyData:
    """`data` and `out` replace the study's data file and its folder.

    With many places, the `observations` have only the whole table's periods and notes, and the `problem` is that of
    all together. Each of `places` is a view of one `place`.
    """

    study: Study
    data: Path | None = None
    out: Path | None = None
    place: PlaceTables | None = field(default=None, kw_only=True)

    @property
    def is_many(self) -> bool:
        return self.study.places is not None and self.place is None

    @property
    def folder(self) -> Path:
        return self.out or self.study.path.parent

    @property
    def is_synthetic(self) -> bool:
        return self.study.synthetic is not None and self.data is None

    @property
    def synthetic_path(self) -> Path:
        named = self.study.synthetic.file if self.study.synthetic and self.out is None else None
        return named or self.folder / "synthetic.csv"

    @property
    def data_path(self) -> Path:
        study = self.study
        if not study.series:
            study.document.fail("the study has no data. Add `data` or `synthetic`, and `observe`.")
        path = self.data or (self.synthetic_path if study.synthetic else study.data_path)
        if path is None:
            study.document["data"].fail("the study names no data file. Add `data.file`, or pass --data.")

        if self.data is None and not is_file(path):
            if study.synthetic:
                raise InputError("has not been made yet. Run `lyssafit synthesize` first.", SourceLocation(str(path)))
            study.document["data"]["file"].fail(f"there is no file {quoted(path)}. Put it there, or pass --data.")
        return path

    @cached_property
    def _tables(self) -> tuple[Observations, list[PlaceTables]]:
        study = self.study
        if self.is_synthetic and study.places:
            places = replace(study.places, arrangement=Arrangement(column="place"), keep_sums=True)
            study = replace(study, options=_SYNTHETIC, places=places)
        return read_tables(study, self.data_path, self._wanted)

    @cached_property
    def places(self) -> dict[str, Self]:
        tables = [replace(table, unknowns=self.unknowns) for table in self._tables[1]]
        if self.study.coupling:
            pairs = zip(tables, self.neighbours.arrivals(), strict=True)
            tables = [replace(table, arrivals=own) for table, own in pairs]
        return {table.name: replace(self, place=table) for table in tables}

    @cached_property
    def _apart(self) -> dict[str, Self]:
        """The places, each knowing nothing of the others."""
        return {table.name: replace(self, place=table) for table in self._tables[1]}

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.study, self.observations, self._apart)

    @property
    def began(self) -> float:
        return self.place.began if self.place else 0.0

    @property
    def arrivals(self) -> tuple[Change, ...]:
        return self.place.arrivals if self.place else ()

    @property
    def known_values(self) -> dict[str, float]:
        return {**self.study.model.values, **(self.place.values if self.place else {})}

    @property
    def parts(self) -> dict[str, Self]:
        """The places. A single place is its own only part, and has no name."""
        return self.places if self.is_many else {"": self}

    def joined(self, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """A table of each of the `parts` as one. Places get a column, and count `time` from the start of all."""
        if not self.is_many:
            return tables[""]
        return by_place({place: self.places[place].on_common_clock(table) for place, table in tables.items()})

    @cached_property
    def hierarchy(self) -> Hierarchy:
        places = self.study.places
        assert places is not None
        return Hierarchy(tuple(self.places), self.unknowns, places.spreads, places.separate)

    @property
    def _wanted(self) -> dict[str, Column]:
        study, wanted = self.study, {}
        exact = self.is_synthetic and study.synthetic is not None and study.synthetic.noise == 0
        for series in (observable for observable in study.series if observable.name not in study.records):
            kind = "number" if exact and series.kind.values == "count" else series.kind.values
            parts = () if self.is_synthetic else series.columns
            wanted[series.name] = Column(kind, bool(series.flows), parts=parts, below=series.below)
            if series.trials and series.trials.column:
                wanted.setdefault(series.trials.column, Column("count", bool(series.flows), observed=False))
        for source in study.sources:
            if source.column is not None and source.file is None:
                wanted.setdefault(source.column, source.holds(study.model))
        return wanted

    @cached_property
    def observations(self) -> Observations:
        if self.is_many:
            return self._tables[0]
        main, records = self._main_table, self._records
        return replace(
            main,
            columns=main.columns | {name: record.values for name, record in records.items()},
            notes=main.notes + [note for record in records.values() for note in record.notes],
            warnings=main.warnings + [warning for record in records.values() for warning in record.warnings],
        )

    @cached_property
    def _records(self) -> dict[str, Aligned]:
        study, found = self.study, {}
        for series in (observable for observable in study.series if observable.name in study.records):
            main = self._main_table
            own = [main.columns[observable.name] for observable in study.series if observable.name not in study.records]
            watched = np.flatnonzero(np.isfinite(own).any(axis=0))
            found[series.name] = align(series, study.records[series.name], main, watched, study.model.time_unit)
        return found

    @cached_property
    def _main_table(self) -> Observations:
        study, unit = self.study, self.study.model.time_unit
        options = _SYNTHETIC if self.is_synthetic else study.options
        found = (
            self.place.observations if self.place else read_observations(self.data_path, options, self._wanted, unit)
        )
        tested = {observable.name: self._tested(observable, found) for observable in study.series if observable.trials}
        return replace(found, columns=found.columns | tested)

    @property
    def where(self) -> str:
        return f" in {quoted(self.place.name)}" if self.place else ""

    def _tested(self, series: Series, found: Observations) -> Array:
        """The series' values, checked against their trials. None out of none is no observation."""
        assert series.trials is not None
        values = found.columns[series.name]
        column, times = series.trials.column, found.periods.times
        trials = found.columns[column] if column else series.trials.at(times)
        for row in np.flatnonzero(np.isfinite(values) & ~(values <= trials))[:1]:
            raise InputError(
                f"at {found.clock.label(times[row])}{self.where}, {series.name} is {values[row]:g}, but the number "
                f"tested is {'missing' if np.isnan(trials[row]) else f'{trials[row]:g}'}. Correct one of the two.",
                SourceLocation(str(self.data_path)),
            )
        if not (trials[np.isfinite(values)] > 0).any():
            remedy = "List that place under `places.omit`" if self.place else "Remove that series"
            raise InputError(
                f"nobody was tested for {series.name}{self.where}. {remedy}.", SourceLocation(str(self.data_path))
            )
        return np.where(trials > 0, values, np.nan)

    @cached_property
    def _input_tables(self) -> dict[str, Observations]:
        if self.place:
            return self.place.inputs
        return {
            source.parameter: self._second_table(source, self.observations.clock)
            for source in self.study.sources
            if source.file
        }

    def _second_table(self, source: Input, clock: Clock) -> Observations:
        assert source.file is not None and source.options is not None
        model = self.study.model
        wanted = {str(source.column): source.holds(model)}
        return read_observations(source.file, source.options, wanted, model.time_unit, clock)

    @property
    def notes(self) -> list[str]:
        """What reading the data left out or assumed."""
        notes, observations = list(self.observations.notes), self.observations
        if self.is_many:
            own = {name: own.notes for name, own in self.places.items()}
            where = {note: [name for name in own if note in own[name]] for each in own.values() for note in each}
            return notes + [
                note if len(names) == len(own) else f"In {listed(names, 4)}: {note}" for note, names in where.items()
            ]
        for source in self.study.inputs:
            table = self._input_tables.get(source.parameter, observations)
            if source.campaigns:
                notes += [f"{source.parameter}: {note}" for note in table.notes if table is not observations]
                notes += self.past_campaigns[source.parameter].notes
            elif source.column is not None:
                notes += [f"{source.parameter}: {note}" for note in table.notes if table is not observations]
                known = table.periods[np.isfinite(table.columns[source.column])]
                covered = known.opens[0] < 1e-9 and known.closes[-1] > observations.periods.closes[-1] - 1e-9
                if source.relative and (largest := np.nanmax(table.columns[source.column])) > 1:
                    notes.append(f"The input {source.parameter} is taken as a share of its largest value, {largest:g}.")
                if source.marks:
                    notes.append(
                        f"Each value of {source.parameter} is one event, at its row's time. A row with no value has "
                        f"none, and {np.sum(known.times < 0):,} rows lie before the model starts and are left out."
                    )
                elif not covered or len(known.opens) < len(table.periods.opens):
                    notes.append(
                        f"Where the input {source.parameter} has no value, the last one holds; before its first, that "
                        "one does."
                    )
        for series in (series for series in self.study.series if series.below is not None):
            count = np.sum(observations.columns[series.name] < series.below)
            notes.append(
                f"{count:,} values of {series.name} count only as below {series.below:g}. Tables and figures show "
                f"them as {stand_in(float(series.below or 0), series.kind.values == 'count'):g}."
            )
        return notes

    def tidy(self) -> pd.DataFrame:
        """A row for each observation. A total over a period stands at the time that closes it."""
        if self.is_many:
            return self.joined({name: own.tidy() for name, own in self.places.items()})
        periods, columns = self.observations.periods, self.observations.columns
        parts = [
            pd.DataFrame(
                {
                    "time": periods.closes if observable.flows else periods.times,
                    "series": observable.name,
                    "value": columns[observable.name],
                }
            )
            for observable in self.study.series
        ]
        return pd.concat(parts).dropna().reset_index(drop=True)

    def on_common_clock(self, table: pd.DataFrame) -> pd.DataFrame:
        """A place's table, with its `time` counted from the start of all."""
        return table.assign(time=table["time"] + self.place.began) if self.place and "time" in table else table

    @cached_property
    def past_campaigns(self) -> dict[str, PastShares]:
        """By the share that is derived from them."""
        observations, found = self.observations, {}
        edges = np.union1d(observations.periods.opens.clip(0), observations.periods.closes)
        for source in (source for source in self.study.inputs if source.campaigns):
            table = self._input_tables.get(source.parameter, observations) if source.column else None
            found[source.parameter] = past_shares(source, table, observations.clock, edges, self._numbers(source))
        return found

    def _numbers(self, doses: Input) -> list[Change]:
        """How many there were to vaccinate, as the changes of a parameter with no name."""
        assert doses.campaigns is not None
        population, model = doses.campaigns.population, self.study.model
        followed = [source for source in self.study.sources if source is population or source.parameter == population]
        if followed and followed[0].column is None:
            doses.node.fail("the population for doses must be fixed, or follow a column. Give it one of those ways.")
        if followed:
            table = self._input_tables.get(followed[0].parameter, self.observations)
            return [replace(change, parameter="") for change in column_changes(followed[0], model, table)]
        if isinstance(population, str):
            population = self.known_values[population]
        return [Change(0.0, "", population)] if isinstance(population, float) else []

    @cached_property
    def changes(self) -> list[Change]:
        changes, place = [], self.place
        for source in self.study.inputs:
            if source.campaigns and not self.is_many:
                past, shares = source.campaigns, self.past_campaigns[source.parameter].shares
                changes += shares.changes(source.parameter, past.reach, aged=bool(past.decay))
            elif source.column is None and not source.campaigns:
                changes += stepped_changes(
                    source, *((place.clock, place.began) if place else (self.observations.clock,))
                )
            elif self.is_many:
                source.node.fail(
                    "this input differs by place, so it has no one course to simulate. Choose a place with "
                    "`data.where`, in place of `places`."
                )
            else:
                changes += column_changes(
                    source, self.study.model, self._input_tables.get(source.parameter, self.observations)
                )
        return changes

    def values_at(
        self, time: float, values: Values, changes: Sequence[Change] | None = None
    ) -> dict[str, float | Array]:
        """The values in force, with each share that follows uncertain campaigns at its true size and of no age."""
        found = values_at(time, values, self.changes if changes is None else changes)
        for one in (one for one in self.study.inputs if one.campaigns and not one.in_force.is_Symbol):
            found[one.parameter] = Formula([one.in_force])(found)[:, 0]
            found |= {name: 0.0 for name in [age_of(one.parameter)] if name in found}
        return found

    def scales(self, series: Series, values: Values) -> Array | None:
        """What multiplies a series' flows, for each set and period. None if that depends on the state."""
        if not series.flows or not series.scale.free_symbols.isdisjoint(self.study.model.states):
            return None
        return self.by_period(series.scale, values)

    def by_period(self, expression: sp.Expr, values: Values) -> Array:
        """An expression of parameters, for each set and period, with the inputs as they stand when that closes."""
        scale, closes = Formula([expression]), self.observations.periods.closes
        moving = [change for change in self.changes if change.parameter in scale.names]
        times = closes - 1e-9 if moving or TIME.name in scale.names else closes[-1:]
        states = zip(times, values_through(times, values, moving), strict=True)
        found = [scale({**state, TIME.name: time})[:, 0] for time, state in states]
        return np.broadcast_to(np.column_stack(np.broadcast_arrays(*found)), (batch_size(values), len(closes)))

    def most_in_a_year(self, amounts: Array) -> Array:
        """Of amounts whose last axis runs over the periods, the largest total in any year."""
        periods = self.observations.periods
        edges, totals = np.append(periods.opens[0], periods.closes), np.nancumsum(np.atleast_2d(amounts), axis=1)
        rows = np.column_stack([np.zeros(len(totals)), totals])
        return np.array([np.max(row - np.interp(edges - year_in(self.study.model), edges, row)) for row in rows])

    @cached_property
    def unknowns(self) -> tuple[Unknown, ...]:
        """The study's, with any prior that follows the data. With places, it follows their geometric mean."""
        study = self.study
        if self.place and self.place.unknowns:
            return self.place.unknowns
        found = {unknown.name: unknown for unknown in study.unknowns}
        if study.coupling and DISTANCE in found and not study.document["estimate"][DISTANCE].given:
            usual, prior = float(f"{self.neighbours.usual_distance:.2g}"), found[DISTANCE].prior
            found[DISTANCE] = Unknown(DISTANCE, replace(prior, arguments=(np.log(usual), prior.arguments[1])), usual)
        if not (names := sized_by_data(study.document)):
            return tuple(found.values())
        views = self._apart.values() if study.places else [self]
        most = float(f"{np.exp(np.mean(np.log([view._most_cases(names[0]) for view in views]))):.2g}")
        for name in names:
            entry, own = study.document["estimate"][name], study.model.parameters[name]
            sized = read_unknown(name, entry, own.bounds, None, study.model.time_unit, most)
            stand_in_prior = found[name].prior  # The pieces of a parameter share it.
            found |= {
                key: replace(sized, name=key) for key, unknown in found.items() if unknown.prior is stand_in_prior
            }
        return tuple(found.values())

    def _most_cases(self, asking: str) -> float:
        """At the priors' medians, and as if at least one had been counted."""
        first = self.study.series[0]
        medians = {unknown.name: float(unknown.prior.quantile(0.5)) for unknown in self.study.unknowns}
        scales = self.scales(first, {**self.known_values, **medians})
        if scales is None or not scales.max() > 0:
            self.study.document["estimate"][asking].fail(
                f"{MOST_CASES} needs a first series that counts a fixed share of a flow. Give a number in its place."
            )
        return max(float(self.most_in_a_year(self.observations.columns[first.name])[0]), 1.0) / float(scales.mean())

    @property
    def input_changes(self) -> list[Change]:
        """The same as `changes`, also for a study that has no data to read."""
        return (
            self.changes
            if self.study.inputs and self.study.series and not self.is_synthetic
            else self._synthetic_changes()
        )

    def _synthetic_changes(self) -> list[Change]:
        changes = []
        for source in self.study.inputs:
            if source.campaigns:
                source.node.fail("past campaigns belong with real data. For synthetic data, give `steps` or a `file`.")
            elif source.column is None:
                changes += stepped_changes(source, Clock())
            elif source.file is None:
                source.node.fail(
                    "synthetic data have no column for this input to follow. Give it a `file`, or `steps`."
                )
            else:
                changes += column_changes(source, self.study.model, self._second_table(source, Clock()))
        return changes

    @cached_property
    def truth(self) -> tuple[Predictor, Prediction, tuple[Series, ...]]:
        """The noise-free synthetic data, and the series with the sd that the noise level gives them."""
        study, synthetic = self.study, self.study.synthetic
        if synthetic is None:
            study.document.fail("the study has no `synthetic` key. Add one, or skip this stage.")
        periods = numeric_periods(synthetic.times)
        if (
            any(series.flows for series in study.series)
            and (periods.opens < np.append(0.0, periods.closes[:-1]) - 1e-9).any()
        ):
            study.document["synthetic"]["times"].fail(
                "a time closes its period, so one would begin before 0 or overlap another. Space them evenly."
            )
        plain = [
            replace(observable, argument=observable.argument.xreplace({SD_FROM_NOISE_LEVEL: sp.S.One}))
            for observable in study.series
        ]
        predictor = Predictor(study.forced, plain, periods, self._synthetic_changes())
        exact = predictor(synthetic.truth, Accuracy(1e-12))
        if not np.isfinite(exact.means).all():
            predictor.require_solution(synthetic.truth, " at the truth")
            study.document["synthetic"].fail("an observed expression is undefined at the truth. Check its values.")
        series, arguments = list(study.series), exact.arguments.copy()
        for index, observable in enumerate(series):
            if synthetic.noise and observable.noise == "normal":
                own = predictor.owners == index
                arguments[:, own] = sd = float(f"{synthetic.noise * np.abs(exact.means[:, own]).mean():.6g}")
                if sd == 0:
                    study.document["observe"][observable.name].fail(
                        "this series is always 0, so a share of it is no noise. Remove it."
                    )
                series[index] = replace(
                    observable, argument=observable.argument.xreplace({SD_FROM_NOISE_LEVEL: sp.Float(sd, precision=53)})
                )
        return predictor, replace(exact, arguments=arguments), tuple(series)

    @property
    def series(self) -> tuple[Series, ...]:
        supplied = any(series.argument == SD_FROM_NOISE_LEVEL for series in self.study.series)
        windows = {name: record.windows for name, record in self._records.items()}
        return tuple(
            replace(self._with_trials(observable), windows=windows.get(observable.name, ()))
            for observable in (self.truth[2] if supplied else self.study.series)
        )

    @property
    def regular_series(self) -> tuple[Series, ...]:
        """Those that have a value for single periods of the main table, and so can be forecast."""
        return tuple(observable for observable in self.series if not observable.windows)

    def _with_trials(self, series: Series) -> Series:
        if not (series.trials and series.trials.column):
            return series
        numbers, times = self.observations.columns[series.trials.column], self.observations.periods.times
        return replace(series, trials=Trials(tuple(numbers[numbers > 0]), tuple(times[numbers > 0])))

    def process_over(self, *stretches: Periods) -> CtmcProcess | None:
        """The study's chain, with any random walk stepping from each of these periods to the next."""
        if (process := self.study.process) is None:
            return None
        edges = np.unique(np.concatenate([edge for stretch in stretches for edge in (stretch.opens, stretch.closes)]))
        if process.step and edges[-1] > MOST_STEPS * process.step:
            self.study.document["process"]["step"].fail(
                f"the data span more than {MOST_STEPS:,} steps of this length. Take longer steps, or remove `step`."
            )
        return replace(process, strides=edges[edges > 0])

    def problem_for(self, periods: Periods, columns: dict[str, Array], changes: Sequence[Change]) -> PlaceLikelihood:
        study = self.study
        require_few_switches(study.model, float(periods.closes[-1]))
        rows = {series.name: np.flatnonzero(np.isfinite(columns[series.name])) for series in study.series}
        observed = np.concatenate([columns[name][kept] for name, kept in rows.items()])
        parts = (
            Predictor(study.coupled, self.series, periods, [*changes, *self.arrivals], rows),
            observed,
            self.unknowns,
        )
        own = self.place.values if self.place else None
        return (
            CtmcLikelihood(*parts, process, own, study.settling)
            if (process := self.process_over(periods))
            else OdeLikelihood(*parts, own, study.settling)
        )

    def product_of(self, problems: Sequence[PlaceLikelihood]) -> Likelihood:
        """From the likelihood of each of the `parts`."""
        return ProductLikelihood(self.hierarchy, problems) if self.is_many else problems[0]

    def explain(self, failure: FilterFailure) -> InputError:
        if self.is_many and failure.place:
            return self.places[failure.place].explain(failure)
        document, clock = self.study.document, Clock() if self.is_synthetic else self.observations.clock
        if failure.status != LOST:
            return InputError(
                f"the chain cannot be followed to {clock.label(failure.time)}{self.where}: {CAUSES[failure.status]}. "
                "Check the model's rates and initial values, or narrow the priors.",
                document["process"].place,
            )
        periods, series = self.observations.periods, self.study.series[failure.channel]
        row = np.argmin(np.abs((periods.closes if series.flows else periods.times) - failure.time))
        return InputError(
            f"the filter lost every particle at {clock.label(periods.times[row])}{self.where}, where {series.name} is "
            f"{failure.value:g}: no path of the chain could have given that. Check the value. If infection had died "
            "out, add a flow with `role: import` or start with more infected; otherwise try a wider noise, `noise` on "
            "transmission, or more particles.",
            document["observe"][series.name].place,
        )

    def require_unknowns(self) -> None:
        if not self.study.unknowns:
            self.study.document.fail(
                "the study estimates nothing. Give a prior for each unknown parameter under `estimate`."
            )

    @cached_property
    def problem(self) -> Likelihood:
        _ = self.observations  # A fault in the data is told first.
        self.require_unknowns()
        return self.product_of([part.own_problem for part in self.parts.values()])

    @cached_property
    def own_problem(self) -> PlaceLikelihood:
        """Of one place."""
        return self.problem_for(self.observations.periods, self.observations.columns, self.changes)

    @cached_property
    def data_digest(self) -> str:
        """Of what was read, so that the same table saved another way gives the same digest.

        An input may be computed, and processors differ in the last digit, so its values count to single precision.
        """
        return self._digest(np.float32)

    @cached_property
    def released_data_digest(self) -> str:
        return self._digest(np.float64)

    def _digest(self, precision: type) -> str:
        if self.is_many:
            own = [(t.name, t.values, t.began, self.places[t.name]._digest(precision)) for t in self._tables[1]]
            return digest(json.dumps(own))
        periods, columns = self.observations.periods, self.observations.columns
        changes = np.array([(change.time, precision(change.value)) for change in (*self.changes, *self.arrivals)])
        arrays = [periods.opens, periods.closes, *columns.values(), changes]
        return digest(b"".join(np.nan_to_num(array + 0.0, nan=np.inf).astype("<f8").tobytes() for array in arrays))

    @property
    def observations_digest(self) -> str:
        """Of the observed values alone, in order: studies of one table may differ in inputs, start and time unit."""
        if self.is_many:
            return digest(
                json.dumps(sorted((name.casefold(), own.observations_digest) for name, own in self.places.items()))
            )
        columns = {series.name.casefold(): self.observations.columns[series.name] for series in self.study.series}
        return digest(
            json.dumps([(values[np.isfinite(values)] + 0.0).tolist() for _, values in sorted(columns.items())])
        )
