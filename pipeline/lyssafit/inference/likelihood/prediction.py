"""What the model expects each observation to be, for a batch of parameter sets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from lyssafit.dynamics.failures import require_solution
from lyssafit.engine.ode.solver import Accuracy, Solver
from lyssafit.engine.schedule import Change, timeline
from lyssafit.engine.system import System, model_system, total
from lyssafit.inference.likelihood.noise import BINOMIAL, NOISES, NORMAL, SLIP, THINNED, Noise, draw, expected
from lyssafit.model.definition import Definition, names_of
from lyssafit.support.arrays import Array, Values, as_matrix
from lyssafit.surveillance.observations import Periods


@dataclass(frozen=True)
class Trials:
    """The numbers tested: each holds from its time on. Those of a `column` are filled in when the table is read."""

    numbers: tuple[float, ...] = ()
    times: tuple[float, ...] = (0.0,)
    column: str | None = None

    def at(self, times: Array) -> Array:
        return np.array(self.numbers)[np.maximum(np.searchsorted(self.times, times, "right") - 1, 0)]


@dataclass(frozen=True)
class Series:
    """An observed quantity: `scale` times either an expression's `value` or the total of `flows` over a period.

    Its data are the table's column of that `name`, or else the sum of its `columns`. They are reported a
    `lag` late, and one that is `below` a limit is known no better. A binomial with no `trials` is THINNED.

    A count that spans several rows, such as a total over all of them, stands in the last. Its `windows` are the first
    and the last row of each.
    """

    name: str
    value: sp.Expr | None
    flows: tuple[str, ...]
    scale: sp.Expr
    noise: str
    argument: sp.Expr
    columns: tuple[str, ...] = ()
    trials: Trials | None = None
    below: float | None = None
    lag: float = 0.0
    windows: tuple[tuple[int, int], ...] = ()

    @property
    def first_rows(self) -> Array:
        return np.array([first for first, _ in self.windows], int)

    def began(self, rows: Array) -> Array:
        """The rows in which the counts that stand in these `rows` began."""
        return self.first_rows[np.searchsorted(self.first_rows, rows, "right") - 1] if self.windows else rows

    @property
    def kind(self) -> Noise:
        noise = NOISES[self.noise]
        return noise._replace(code=THINNED) if noise.code == BINOMIAL and self.trials is None else noise

    def given(self, times: Array) -> Array:
        return self.trials.at(times) if self.trials else np.full(len(times), self.below, float)

    @property
    def names(self) -> frozenset[str]:
        return names_of([self.scale, self.argument, *([] if self.value is None else [self.value])])

    def replacing(self, symbols: Mapping[sp.Expr, sp.Expr]) -> Series:
        value = None if self.value is None else self.value.xreplace(symbols)
        return replace(self, value=value, scale=self.scale.xreplace(symbols), argument=self.argument.xreplace(symbols))


@dataclass(frozen=True)
class Prediction:
    """Arrays of shape (sets, observations), NaN for a failed set."""

    means: Array
    arguments: Array
    status: Array


# Many places share a system, and with it the generated source.
_system, _tangent = lru_cache(maxsize=8)(model_system), lru_cache(maxsize=8)(System.tangent)


class Predictor:
    """Observations are ordered series by series. `rows` picks, for each series, the periods that count."""

    def __init__(
        self,
        model: Definition,
        series: Sequence[Series],
        periods: Periods,
        changes: Sequence[Change] = (),
        rows: Mapping[str, Array] | None = None,
    ) -> None:
        self.model, self.series, self.periods, self.changes = model, tuple(series), periods, tuple(changes)
        picked = [np.arange(len(periods.closes)) if rows is None else rows[observable.name] for observable in series]
        self.rows = np.concatenate(picked)
        self.owners = np.repeat(np.arange(len(series)), [len(chosen) for chosen in picked])
        self.labels = np.array([observable.name for observable in series], dtype=object)[self.owners]
        self.kinds = np.array([observable.kind.code for observable in series])[self.owners]
        self.given = np.concatenate(
            [observable.given(periods.times[own]) for observable, own in zip(series, picked, strict=True)]
        )
        counted = np.array([bool(observable.flows) for observable in series])[self.owners]
        # A dated row's value belongs to the period that it opens, so it is read just after any change of input.
        instants = np.nextafter(periods.opens, np.inf) if periods.dated and changes else periods.times
        self.ends = ends = np.where(counted, periods.closes[self.rows], instants[self.rows])
        self.times = np.where(counted, periods.closes[self.rows], periods.times[self.rows])
        firsts = np.concatenate([observable.began(own) for observable, own in zip(series, picked, strict=True)])
        begins = periods.opens[firsts][counted]
        if (lags := np.array([observable.lag for observable in series])[self.owners]).any():
            ends, begins = np.maximum(ends - lags, 0.0), np.maximum(begins - lags[counted], 0.0)
        times, slots = np.unique(np.concatenate([ends, begins]), return_inverse=True)
        self.timeline = timeline(times, changes, tuple(model.parameters))

        fixed = set(model.parameters) - {change.parameter for change in changes}
        quantities = [
            sp.Add(*map(total, observable.flows)) if observable.value is None else observable.value
            for observable in series
        ]
        parts = [
            quantities,
            [observable.scale for observable in series],
            [observable.argument for observable in series],
        ]
        wanted = dict.fromkeys([*parts[0], *(scale for scale in parts[1] if scale != 1), *parts[2]])
        self._constants = [part for part in wanted if names_of([part]) <= fixed]
        self._outputs = [part for part in wanted if part not in self._constants]

        def locate(expressions: list[sp.Expr], slot: Array, owners: Array) -> Array:
            """Positions in a solution's row; -1 for a scale of 1."""
            output = np.array([self._outputs.index(e) if e in self._outputs else -1 for e in expressions])[owners]
            constant = np.array([self._constants.index(e) if e in self._constants else -1 for e in expressions])[owners]
            elsewhere = np.where(constant >= 0, len(times) * len(self._outputs) + constant, -1)
            return np.where(output >= 0, slot * len(self._outputs) + output, elsewhere)

        plus, scale, argument = (locate(part, slots[: len(ends)], self.owners) for part in parts)
        minus = np.full(len(ends), -1)
        minus[counted] = locate(quantities, slots[len(ends) :], self.owners[counted])
        scale[np.array([observable.scale == 1 for observable in series])[self.owners]] = -1
        self._derivatives: dict[tuple[str, ...], Derivatives] = {}
        self.positions = np.array([plus, minus, scale, argument])

    @cached_property
    def system(self) -> System:
        return _system(self.model, tuple(self._outputs), tuple(self._constants))

    def derivatives(self, names: tuple[str, ...]) -> Derivatives:
        if names not in self._derivatives:
            self._derivatives[names] = Derivatives(self, names)
        return self._derivatives[names]

    def __call__(self, values: Values, accuracy: Accuracy, threads: int | None = 1) -> Prediction:
        solution = Solver(self.system, self.timeline, accuracy).solve(
            as_matrix(values, self.system.parameters), threads
        )
        amount, scale, argument = self.gather(solution.results, 1.0)
        return Prediction(self.without_slips(amount, solution.results) * scale, argument, solution.status)

    def expected(self, means: Array) -> Array:
        return expected(self.kinds, self.given, means)

    def draw(self, means: Array, arguments: Array, rng: np.random.Generator, limits: bool = True) -> Array:
        """Noisy observations; without `limits`, as they would be if there were no limit of detection."""
        given = self.given if limits else np.where(self.kinds < BINOMIAL, np.nan, self.given)
        return draw(self.kinds, given, means, arguments, rng)

    def without_slips(self, amounts: Array, results: Array) -> Array:
        totals = (self.positions[1] >= 0) & (self.kinds != NORMAL)
        return np.where(totals & (amounts < 0) & (amounts > -SLIP * results[:, self.positions[0]]), 0.0, amounts)

    def require_solution(self, values: Values, where: str) -> None:
        require_solution(self.model, values, float(self.timeline.times[-1]), self.changes, None, where)

    def gather(self, results: Array, unit: float) -> tuple[Array, Array, Array]:
        """Each observation's amount, scale and noise argument. `unit` stands in where there is no scale."""
        plus, minus, scale, argument = self.positions
        amounts, scales = results[:, plus], np.array([[unit]])
        if minus.max() >= 0:
            amounts -= np.where(minus >= 0, results[:, minus], 0.0)
        if scale.max() >= 0:
            scales = np.where(scale >= 0, results[:, scale], unit)
        return amounts, scales, results[:, argument]


class Derivatives:
    """The exact derivatives of a predictor's means and arguments in the parameters `names`."""

    def __init__(self, predictor: Predictor, names: Sequence[str]) -> None:
        self.predictor, self.names = predictor, tuple(names)
        moving = list(dict.fromkeys([*names, *(c.parameter for c in predictor.changes if c.source in names)]))
        self.system = _tangent(predictor.system, tuple(moving))
        direction = dict(zip(moving, self.system.parameters[-len(moving) :], strict=True))
        self._columns = [self.system.parameters.index(direction[name]) for name in names]
        # An input that takes an estimated value takes that value's direction with it; any other input stands still.
        followers = [
            Change(c.time, direction[c.parameter], c.value, direction[c.source])
            if c.source is not None and c.source in names
            else Change(c.time, direction[c.parameter], 0.0)
            for c in predictor.changes
            if c.parameter in moving
        ]
        self._timeline = timeline(predictor.timeline.times, [*predictor.changes, *followers], self.system.parameters)

    def __call__(self, values: Values, accuracy: Accuracy) -> tuple[Prediction, Array, Array]:
        """The prediction for one set, and the Jacobians of its means and arguments, a row for each observation."""
        parameters = self.predictor.system.parameters
        sets = np.zeros((len(self.names), len(self.system.parameters)))
        sets[:, : len(parameters)] = as_matrix(values, parameters)
        sets[np.arange(len(sets)), self._columns] = 1.0
        solution = Solver(self.system, self._timeline, accuracy).solve(sets)
        outputs = np.split(solution.outputs, 2, axis=2)
        constants = np.split(solution.results[:, solution.outputs[0].size :], 2, axis=1)
        plain, moved = (np.hstack([o.reshape(len(sets), -1), c]) for o, c in zip(outputs, constants, strict=True))
        amount, scale, argument = self.predictor.gather(plain[:1], 1.0)
        d_amount, d_scale, d_argument = self.predictor.gather(moved, 0.0)
        prediction = Prediction(self.predictor.without_slips(amount, plain[:1]) * scale, argument, solution.status[:1])
        return prediction, (d_amount * scale + amount * d_scale).T, d_argument.T
