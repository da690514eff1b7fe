"""The moment filter: a fast, smooth approximation of a chain's likelihood, with one parameter set in each lane.

It follows the mean and the covariance of the states. A count is scored by the negative binomial with its predicted
mean and variance. Its expectation is then updated as a gamma, and the states by linear Bayes (West, Harrison and
Migon, 1985). Normal noise gets the Kalman update, and lognormal noise the same on the log scale.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lyssafit.engine.breaks import next_break
from lyssafit.engine.cache import addresses_in, compiled, internal
from lyssafit.engine.density import learn, log_density, predictive_kind
from lyssafit.engine.filters.itinerary import (
    CHANNEL,
    CONSTANT,
    GIVEN,
    KIND,
    PLACE,
    READ_TO,
    RESET,
    VALUE,
    WANDER,
    WHEN,
    Itinerary,
)  # fmt: skip
from lyssafit.engine.filters.moment_source import MomentSource
from lyssafit.engine.filters.system import CtmcSystem
from lyssafit.engine.lanes import (
    GENERATED,
    WIDTH,
    broadcast,
    call,
    doubles,
    floor,
    maximum,
    minimum,
    rows_at,
    rows_in,
    sqrt,
    where,
)
from lyssafit.support.arrays import Array

_STAGES = (0.0055 / 0.0935, 2 * 0.0935, 0.5)  # A step multiplies by 1 + z + z^2 / 2 + 0.0935 z^3 + 0.0055 z^4.
_MOST_STEPS = 5000


class _Job(NamedTuple):
    start: int
    prepare: int
    rates: int
    outputs: int
    change: int
    breaks: int
    amounts: int
    switches: int
    states: int
    compartments: int
    walks: int
    coefficients: int
    channels: int
    parameters: int
    prepared: int
    step: float
    event_table: Array


class _Rows(NamedTuple):
    """`own` holds the sets' own values, and `p` those in force."""

    clock: Any
    own: Any
    p: Any
    y: Any
    stage: Any
    slope: Any
    spare: Any
    scratch: Any


@dataclass(frozen=True, eq=False)
class MomentFilter:
    system: CtmcSystem
    source: MomentSource
    itinerary: Itinerary

    def log_likelihood(self, sets: Array) -> Array:
        """NaN where the moments could not be followed."""
        return self._run(sets, 0)[0]

    def predict(self, sets: Array) -> tuple[Array, Array]:
        """The mean and the argument of each observation's noise, given the earlier observations."""
        totals, predicted = self._run(sets, len(self.itinerary.readings))
        predicted[np.isnan(totals)] = np.nan
        return predicted[:, :, 0], predicted[:, :, 1]

    def _run(self, sets: Array, shown: int) -> tuple[Array, Array]:
        system, source = self.system, self.source
        if sets.shape[1] != len(system.model.parameters):
            raise ValueError("the sets do not match the system")
        start, prepare, rates, outputs, change, breaks, amounts = addresses_in(
            source.kernel.text, _Job._fields[:7], GENERATED
        )
        job = _Job(
            start, prepare, rates, outputs, change, breaks, amounts, len(system.switches), source.states,
            source.compartments, len(system.walks), source.coefficients, len(system.channels), sets.shape[1],
            source.kernel.prepared, float(system.step), source.event_table,
        )  # fmt: skip
        totals, predicted = np.empty(len(sets)), np.empty((len(sets), shown, 2))
        _run_all(job, self.itinerary, np.require(sets, float, ["C", "W"]), totals, predicted)
        return totals, predicted


@internal
def _moments(job: _Job) -> int:
    return job.states * (job.states + 3) // 2


@internal
def _at(job: _Job, i: int, j: int) -> int:
    """The row of the covariance of two states."""
    high = max(i, j)
    return job.states + high * (high + 1) // 2 + min(i, j)


@compiled
def _run_all(job: _Job, itinerary: Itinerary, sets: Array, totals: Array, predicted: Array) -> None:
    scratch = job.coefficients + (job.channels + len(job.event_table) + 2) * (job.states + 2) + job.walks
    scratch += 2 * job.switches
    memory = np.zeros(WIDTH * (3 + 2 * job.parameters + job.prepared + 4 * _moments(job) + scratch))
    for first in range(0, len(sets), WIDTH):
        _run(job, itinerary, sets, first, totals, predicted, memory)


@internal
def _run(
    job: _Job, itinerary: Itinerary, sets: Array, first: int, totals: Array, predicted: Array, memory: Array
) -> None:
    clock, size, filled = rows_in(memory), _moments(job), min(WIDTH, len(sets) - first)
    y = rows_at(clock, 2 + 2 * job.parameters + job.prepared)
    rows = _Rows(
        clock, rows_at(clock, 1), rows_at(clock, 1 + job.parameters), y, rows_at(y, size), rows_at(y, 2 * size),
        rows_at(y, 3 * size), rows_at(y, 4 * size),
    )  # fmt: skip
    for j in range(job.parameters):
        for lane in range(WIDTH):
            doubles(rows.own)[j * WIDTH + lane] = sets[first + min(lane, filled - 1), j]
        rows.p[j] = rows.own[j]
    stops, readings, total, read = itinerary.stops, itinerary.readings, broadcast(0.0), 0
    changed = _change_inputs(job, rows, itinerary.changes, 0, 0.0)
    call(job.start, clock, y, rows.p, rows.scratch)
    for i in range(size):
        y[i] = broadcast(0.0)
    for i in range(job.compartments):
        y[i], y[_at(job, i, i)] = rows.scratch[i], rows.scratch[job.compartments + i]
        total = where(y[i] >= 0.0, total, math.nan)
    for stop in range(len(stops)):
        time = stops[stop, WHEN]
        now = broadcast(stops[max(stop - 1, 0), WHEN])
        while now < time:
            until, jumping = next_break(job.breaks, job.switches, clock, rows.p, rows.scratch, now, broadcast(time))
            if job.step > 0:
                _take_steps(job, rows, now, until)
            else:
                _integrate(job, rows, now, until)
            now = until
            if jumping:
                _jump(job, rows, jumping, now)
        clock[0] = broadcast(time)
        while read < stops[stop, READ_TO]:
            kind, value, given = int(readings[read, KIND]), readings[read, VALUE], readings[read, GIVEN]
            mean, argument = _update(job, rows, int(readings[read, CHANNEL]), kind, value, given)
            total += log_density(predictive_kind(kind), value, given, mean, argument)
            total += readings[read, CONSTANT] + 0.0 * (mean + argument)
            rows.slope[0], rows.slope[1] = mean, argument
            for lane in range(filled if predicted.shape[1] else 0):
                for part in range(2):
                    predicted[first + lane, int(readings[read, PLACE]), part] = doubles(rows.slope)[part * WIDTH + lane]
            read += 1
        changed = _change_inputs(job, rows, itinerary.changes, changed, time)
        _open_period(job, rows, stops, stop)
    rows.slope[0] = total
    for lane in range(filled):
        totals[first + lane] = doubles(rows.slope)[lane]


@internal
def _prepare(job: _Job, rows: _Rows) -> None:
    call(job.prepare, rows.clock, rows.y, rows.p, rows_at(rows.p, job.parameters + 1))


@internal
def _change_inputs(job: _Job, rows: _Rows, changes: Array, done: int, time: float) -> int:
    while done < len(changes) and changes[done, 0] <= time:
        column = int(changes[done, 2])
        rows.p[int(changes[done, 1])] = changes[done, 3] * (rows.own[column] if column >= 0 else broadcast(1.0))
        done += 1
    _prepare(job, rows)
    return done


@internal
def _slope(job: _Job, rows: _Rows, y: Any) -> None:
    call(job.rates, rows.clock, y, rows.p, rows.scratch)
    call(job.change, rows.clock, y, rows.scratch, rows.slope)


@internal
def _take_steps(job: _Job, rows: _Rows, time: Any, stop: Any) -> None:
    """As many in each lane as the particles would take."""
    steps, step = -floor(1e-6 - (stop - time) / job.step), 0.0
    rows.p[job.parameters] = (stop - time) / maximum(steps, 1.0)
    _prepare(job, rows)
    while steps > step:
        rows.clock[0] = time + step * rows.p[job.parameters]
        _slope(job, rows, rows.y)
        for i in range(_moments(job)):
            rows.y[i] = rows.y[i] + where(steps > step, rows.slope[i], 0.0)
        step += 1.0


@internal
def _integrate(job: _Job, rows: _Rows, time: Any, stop: Any) -> None:
    """Second-order Runge-Kutta steps, with two further stages that make them stable four times as far.

    Their length follows the rates and no error estimate, so the likelihood is smooth.
    """
    y, stage, slope, size = rows.y, rows.stage, rows.slope, _moments(job)
    left, rows.clock[0] = stop - time, 0.5 * (time + stop)
    while left > 0.0:
        _slope(job, rows, y)
        h = 1.0 / sqrt(rows.scratch[job.coefficients - 1] + 1e-300)
        hopeless = (left > 0.0) & ~(h * _MOST_STEPS > stop - time)
        h = where(hopeless, math.nan, where(left > 0.0, minimum(minimum(h, 0.5 * (stop - time)), left), 0.0))
        for share in _STAGES:
            part = share * h
            for i in range(size):
                stage[i] = y[i] + part * slope[i]
            _slope(job, rows, stage)
        for i in range(size):
            y[i] = y[i] + h * slope[i]
        left -= h


@internal
def _covariances(job: _Job, y: Any, gradient: Any, shared: Any) -> Any:
    """The variance of what has this gradient. Its covariance with each state goes into `shared`."""
    variance = broadcast(0.0)
    for i in range(job.states):
        covariance = broadcast(0.0)
        for j in range(job.states):
            covariance += y[_at(job, i, j)] * gradient[j]
        shared[i] = covariance
        variance += covariance * gradient[i]
    return variance


@internal
def _jump(job: _Job, rows: _Rows, lanes: int, time: Any) -> None:
    """Make the model's events that are due in these lanes."""
    y, shared, table, rows.clock[0] = rows.y, rows.stage, job.event_table, time
    for event in range(len(table)):
        call(job.amounts, rows.clock, y, rows.p, rows.scratch)
        own = rows_at(rows.scratch, event * (job.states + 2))
        variance = _covariances(job, y, rows_at(own, 2), shared) + own[1]
        mean = where((own[0] > -1e-6) & (own[1] > -1e-6), own[0], math.nan)
        for i in range(job.states):
            y[i] = y[i] + where(lanes, table[event, i] * mean, 0.0)
            for j in range(i + 1):
                change = table[event, i] * (shared[j] + table[event, j] * variance) + table[event, j] * shared[i]
                y[_at(job, i, j)] = y[_at(job, i, j)] + where(lanes, change, 0.0)


@internal
def _update(job: _Job, rows: _Rows, channel: int, kind: int, value: float, given: float) -> tuple[Any, Any]:
    """Take in one observation, and give the mean and the argument by which it is scored."""
    y, shared, stretch, own = rows.y, rows.stage, rows.spare, rows_at(rows.scratch, channel * (job.states + 2))
    call(job.outputs, rows.clock, y, rows.p, rows.scratch)
    variance = maximum(1e-150, _covariances(job, y, rows_at(own, 2), shared))
    mean, argument, move, kept = learn(kind, value, given, own[0], variance, own[1])
    inverse = 1.0 / variance
    for i in range(job.states):
        change, stretch[i] = shared[i] * inverse * move, broadcast(1.0)
        if i < job.states - job.walks:
            # A count that would fall by more than half goes on falling smoothly, and stays above zero.
            change = where(change < -0.5 * y[i], y[i] * (-0.25 * y[i] / change - 1.0), change)
            stretch[i] = sqrt(1.0 + change / (y[i] + 1e-9))
        y[i] = y[i] + change
        for j in range(i + 1):
            # What the observation does not explain of a count's variance goes with the count's mean.
            explained = shared[i] * shared[j] * inverse
            y[_at(job, i, j)] = (y[_at(job, i, j)] - explained) * stretch[i] * stretch[j] + kept * explained
    return mean, where(own[1] > 0.0, argument, 0.0)


@internal
def _open_period(job: _Job, rows: _Rows, stops: Array, stop: int) -> None:
    y, first, wander = rows.y, job.states - job.walks, stops[stop, WANDER]
    for i in range(job.compartments, first):
        if stops[stop, RESET + i - job.compartments] > 0:
            y[i] = broadcast(0.0)
            for j in range(job.states):
                y[_at(job, i, j)] = broadcast(0.0)
    for walk in range(job.walks if wander > 0 else 0):
        call(job.outputs, rows.clock, y, rows.p, rows.scratch)
        sd, at = rows.scratch[job.channels * (job.states + 2) + walk], _at(job, first + walk, first + walk)
        y[at] = y[at] + sd * sd * wander
