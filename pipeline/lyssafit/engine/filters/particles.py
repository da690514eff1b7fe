"""The bootstrap particle filter (Gordon, Salmond and Smith, 1993), whose estimate of the likelihood is unbiased."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lyssafit.engine.breaks import draw_event, next_break
from lyssafit.engine.cache import addresses_in, compiled, internal
from lyssafit.engine.density import log_density
from lyssafit.engine.draws import normal
from lyssafit.engine.elementary import exp
from lyssafit.engine.filters.continuous import advance_continuously
from lyssafit.engine.filters.counts import normal_table
from lyssafit.engine.filters.itinerary import (
    CHANNEL,
    CONSTANT,
    GIVEN,
    KIND,
    PLACE,
    READ_TO,
    RESET,
    SLOT,
    VALUE,
    WANDER,
    WHEN,
    Itinerary,
)  # fmt: skip
from lyssafit.engine.filters.stepping import advance_in_steps
from lyssafit.engine.filters.swarm import Bench, Swarm, bench_rows, block_of, cell_of, lay_out
from lyssafit.engine.filters.system import NEVER, CtmcSystem
from lyssafit.engine.lanes import (
    GENERATED,
    WIDTH,
    broadcast,
    call,
    doubles,
    floor,
    in_lane,
    lone,
    maximum,
    minimum,
    rows_at,
    rows_in,
)
from lyssafit.engine.random import uniform
from lyssafit.engine.status import BAD_RATE, BAD_START, LOST, SOLVED
from lyssafit.support.arrays import Array

STREAM_WORDS = 4 * WIDTH


class Filtered(NamedTuple):
    """Each array has a row for each set. A set whose `status` is not SOLVED ended at its time in `ended`.

    For each observation, `increments` is the log of its density given the earlier ones, `crowding` the relative
    variance of the weights, and `work` the events for each particle on the way to it. For some of the particles,
    `predicted` has each observation's mean and argument before it was seen, and `states` the kept states after.
    With a lookahead, `trials` has for others their last outlook, their new one, and the log density that they gave.
    """

    status: Array
    ended: Array
    increments: Array
    crowding: Array
    work: Array
    predicted: Array
    states: Array
    trials: Array

    @property
    def log_likelihood(self) -> Array:
        """-inf where every particle was lost, and NaN where the chain failed."""
        failed = np.where(self.status == LOST, -np.inf, np.nan)
        return np.where(self.status == SOLVED, self.increments.sum(axis=1), failed)


@dataclass(frozen=True, eq=False)
class ParticleFilter:
    """Without `leaps`, every event is simulated whatever the counts. Unless it `predicts`, only states are shown.

    A `lookahead` has a row for each observation: the slope and the curve of a guess in the outlook, and its limits. It
    leaves the sum of the increments true, and nothing else that is recorded.
    """

    system: CtmcSystem
    itinerary: Itinerary
    leaps: bool = True
    lookahead: Array | None = None
    trials: int = 0
    predicts: bool = True

    @property
    def order(self) -> Array:
        """The observations in the order of their times."""
        return self.itinerary.readings[:, PLACE].astype(int)

    def run(
        self, sets: Array, streams: Array, particles: int | Array, shown: int = 0, starts: Array | None = None
    ) -> Filtered:
        """One filter for each row of `sets` and of `streams`, which has `STREAM_WORDS` columns.

        `particles` is their number, or their number on the way to each observation. `shown` of them are recorded.
        `starts` has, for each set, states to begin from in place of the model's initial state.
        """
        system, (stops, readings, _) = self.system, self.itinerary
        count, size = len(sets), len(readings)
        starts = np.empty((count, 0, len(system.states))) if starts is None else starts
        sizes = np.broadcast_to(particles, size)[self.order] if size else np.array([particles])
        sizes = WIDTH * np.ceil(np.append(sizes, sizes[-1]) / WIDTH).astype(np.int64)
        # Compiled code checks no index, so the shapes are checked here.
        expected = (count, len(system.model.parameters)), (count, STREAM_WORDS), (count, len(system.states))
        if (sets.shape, streams.shape, starts.shape[::2]) != expected or sizes.min() < 1:
            raise ValueError("the sets, streams, particles or starts do not match the system")
        found = Filtered(
            np.zeros(count, np.int64), np.zeros(count), np.zeros((count, size)), np.zeros((count, size)),
            np.zeros((count, size)), np.full((count, shown * self.predicts, size, 2), np.nan),
            np.full((count, shown, int(stops[:, SLOT].max()) + 1, len(system.states)), np.nan),
            np.full((count, self.trials // WIDTH * WIDTH, size, 3), np.nan),
        )  # fmt: skip
        lookahead = np.empty((0, 4)) if self.lookahead is None else self.lookahead.reshape(size, 4)
        sets, streams, starts, lookahead = (
            np.require(a, float, ["C", "W"]) for a in (sets, streams, starts, lookahead)
        )
        _run_all(self._swarm(), self.itinerary, lookahead, sets, streams, starts, sizes, found)
        return found

    def _swarm(self) -> Swarm:
        system = self.system
        start, prepare, rates, outputs, move, balance, breaks, amounts = addresses_in(
            system.kernel.text, Swarm._fields[:8], GENERATED
        )
        return Swarm(
            start, prepare, rates, outputs, move, balance, breaks, amounts, len(system.switches),
            len(system.model.compartments), len(system.tallies),
            len(system.walks), len(system.states), len(system.flows), len(system.channels),
            len(system.model.parameters), system.kernel.prepared, float(system.step), self.leaps,
            bool(system.flow_table[:, 1].max() >= 0), system.flow_table, system.watched,
            system.event_table(list(system.changes)), normal_table(),
        )  # fmt: skip


@compiled
def _run_all(
    swarm: Swarm, itinerary: Itinerary, lookahead: Array, sets: Array, streams: Array, starts: Array, sizes: Array,
    found: Filtered,
) -> None:  # fmt: skip
    most = 0
    for size in sizes:
        most = max(most, size)
    memory = np.zeros(WIDTH * (bench_rows(swarm) + 1) + most * (2 * swarm.states + 4))
    queue = np.zeros(most + WIDTH, np.int64)
    for index in range(len(sets)):
        status, time = _run(swarm, itinerary, lookahead, sets, streams, starts, sizes, found, index, memory, queue)
        found.status[index], found.ended[index] = status, time


@internal
def _run(
    swarm: Swarm, itinerary: Itinerary, lookahead: Array, sets: Array, streams: Array, starts: Array, sizes: Array,
    found: Filtered, index: int, memory: Array, queue: Array,
) -> tuple[int, float]:  # fmt: skip
    stops, readings, blocks = itinerary.stops, itinerary.readings, len(queue) // WIDTH - 1
    bench = lay_out(swarm, rows_in(memory))
    logs = rows_at(bench.stream, bench_rows(swarm))
    weights, cloud = rows_at(logs, blocks), rows_at(logs, 2 * blocks)
    spare = block_of(swarm, cloud, blocks)
    for word in range(STREAM_WORDS):
        doubles(bench.stream)[word] = streams[index, word]
    for j in range(swarm.parameters):
        bench.p[j] = broadcast(sets[index, j])
    time, size, read, work, previous = stops[0, WHEN], sizes[0], 0, 0.0, -1
    changed = _change_inputs(swarm, bench, itinerary.changes, sets, index, 0, time)
    if not _populate(swarm, bench, cloud, size, starts, index, time):
        return BAD_START, time
    for stop in range(len(stops)):
        while time < stops[stop, WHEN]:
            goal = broadcast(stops[stop, WHEN])
            reach, jumping = next_break(
                swarm.breaks, swarm.switches, bench.clock, bench.p, bench.scratch, broadcast(time), goal
            )
            until = in_lane(reach, 0)
            if swarm.step > 0:
                status, events = advance_in_steps(swarm, bench, cloud, size, time, until)
            else:
                status, events = advance_continuously(swarm, bench, cloud, size, queue, time, until)
            time, work = until, work + events / size
            if status == SOLVED and jumping:
                status = _jump(swarm, bench, cloud, size, time)
            if status != SOLVED:
                return status, time
        bench.clock[0] = broadcast(time)
        weighed, level, total = False, 0.0, 0.0
        while read < stops[stop, READ_TO]:
            place = int(readings[read, PLACE])
            _show_predictions(swarm, bench, cloud, size, int(readings[read, CHANNEL]), found.predicted, index, place)
            if not math.isnan(readings[read, VALUE]):
                _weigh(swarm, bench, cloud, size, readings, read, logs, weighed)
                if len(lookahead) and read + 1 == stops[stop, READ_TO]:
                    _look_ahead(swarm, bench, cloud, size, logs, lookahead, previous, place, found.trials, index)
                    previous = place
                top = _largest(bench, logs, size)
                if top == -math.inf:
                    found.increments[index, place] = top
                    return LOST, time
                total, squares = _exponentiate(bench, logs, weights, size, top)
                reached = top + math.log(total / size)
                found.increments[index, place] = reached - level + readings[read, CONSTANT]
                found.crowding[index, place], found.work[index, place] = size * squares / total**2 - 1.0, work
                weighed, level, work = True, reached, 0.0
            read += 1
        if weighed:
            _resample(swarm, bench, cloud, spare, doubles(weights), total, size, sizes[read], queue)
            cloud, spare, size = spare, cloud, sizes[read]
        if stops[stop, SLOT] >= 0:
            _show_states(swarm, bench, cloud, size, found.states, index, int(stops[stop, SLOT]))
        changed = _change_inputs(swarm, bench, itinerary.changes, sets, index, changed, time)
        if not _open_period(swarm, bench, cloud, size, stops, stop):
            return BAD_RATE, time
    return SOLVED, time


@internal
def _jump(swarm: Swarm, bench: Bench, cloud: Any, size: int, time: float) -> int:
    """Make the model's events that are due."""
    bench.clock[0], table = broadcast(time), swarm.event_table
    for j in range(swarm.flows):
        bench.counts[j] = broadcast(0.0)
    for block in range(size // WIDTH):
        y, changed = block_of(swarm, cloud, block), 1
        for event in range(len(table)):
            if changed:
                call(swarm.amounts, bench.clock, y, bench.p, bench.scratch)
            moved, faulty = draw_event(bench.stream, bench.scratch, event)
            if faulty:
                return BAD_RATE
            changed = moved > 0.0
            for i in range(table.shape[1] if changed else 0):
                y[i] = y[i] + table[event, i] * moved
        call(swarm.move, bench.clock, y, bench.counts, y)
    return SOLVED


@internal
def _change_inputs(swarm: Swarm, bench: Bench, changes: Array, sets: Array, index: int, done: int, time: float) -> int:
    while done < len(changes) and changes[done, 0] <= time:
        column = int(changes[done, 2])
        bench.p[int(changes[done, 1])] = broadcast(changes[done, 3] * (sets[index, column] if column >= 0 else 1.0))
        done += 1
    call(swarm.prepare, bench.clock, bench.y, bench.p, rows_at(bench.p, swarm.parameters))
    return done


@internal
def _populate(swarm: Swarm, bench: Bench, cloud: Any, size: int, starts: Array, index: int, time: float) -> bool:
    """A fractional initial count is rounded up with the probability of its fraction."""
    call(swarm.start, bench.clock, bench.y, bench.p, bench.scratch)
    for j in range(swarm.flows):
        bench.counts[j] = broadcast(0.0)
    for block in range(size // WIDTH):
        y = block_of(swarm, cloud, block)
        for i in range(swarm.states):
            y[i] = floor(bench.scratch[i] + uniform(bench.stream)) if i < swarm.compartments else broadcast(0.0)
            for lane in range(WIDTH if starts.shape[1] else 0):
                doubles(y)[i * WIDTH + lane] = starts[index, (block * WIDTH + lane) % starts.shape[1], i]
            if i < swarm.compartments and not 0.0 <= doubles(y)[i * WIDTH] < math.inf:
                return False
        y[swarm.compartments + swarm.tallies], y[swarm.states] = broadcast(NEVER * NEVER), broadcast(time)
        call(swarm.move, rows_at(y, swarm.states), y, bench.counts, y)
    return True


@internal
def _guess(lookahead: Array, place: int, outlook: Any) -> Any:
    guess = outlook * (lookahead[place, 0] + lookahead[place, 1] * outlook)
    return minimum(maximum(guess, lookahead[place, 2]), lookahead[place, 3])


@internal
def _weigh(
    swarm: Swarm, bench: Bench, cloud: Any, size: int, readings: Array, read: int, logs: Any, weighed: bool
) -> None:
    """Adds a reading's log density to the log weights."""
    row, kind = 2 * int(readings[read, CHANNEL]), int(readings[read, KIND])
    value, given = readings[read, VALUE], readings[read, GIVEN]
    for block in range(size // WIDTH):
        call(swarm.outputs, bench.clock, block_of(swarm, cloud, block), bench.p, bench.scratch)
        density = log_density(kind, value, given, bench.scratch[row], bench.scratch[row + 1])
        logs[block] = logs[block] + density if weighed else density


@internal
def _look_ahead(
    swarm: Swarm, bench: Bench, cloud: Any, size: int, logs: Any, lookahead: Array, previous: int, place: int,
    trials: Array, index: int,
) -> None:  # fmt: skip
    """Swap the last observation's guess for this one's in the weights, and record some blocks as trials."""
    blocks, last, recorded = size // WIDTH, swarm.states - 1, trials.shape[1] // WIDTH
    for block in range(blocks):
        y = block_of(swarm, cloud, block)
        call(swarm.outputs, bench.clock, y, bench.p, bench.scratch)
        outlook = bench.scratch[2 * swarm.channels + swarm.walks]
        bench.scratch[0], bench.scratch[1], bench.scratch[2] = y[last], outlook, logs[block]
        for row in range(block * recorded // blocks * WIDTH, (block + 1) * recorded // blocks * WIDTH):
            for part in range(3):
                trials[index, row, place, part] = doubles(bench.scratch)[part * WIDTH + row % WIDTH]
        change = _guess(lookahead, place, outlook)
        logs[block] = logs[block] + (change if previous < 0 else change - _guess(lookahead, previous, y[last]))
        y[last] = outlook


@internal
def _largest(bench: Bench, rows: Any, size: int) -> float:
    top, largest = broadcast(-math.inf), -math.inf
    for block in range(size // WIDTH):
        top = maximum(rows[block], top)
    bench.scratch[0] = top
    for lane in range(WIDTH):
        largest = max(largest, doubles(bench.scratch)[lane])
    return largest


@internal
def _exponentiate(bench: Bench, logs: Any, weights: Any, size: int, top: float) -> tuple[float, float]:
    """The sum of the weights, and of their squares."""
    sums, squares = broadcast(0.0), broadcast(0.0)
    for block in range(size // WIDTH):
        weights[block] = weight = exp(logs[block] - top)
        sums, squares = sums + weight, squares + weight * weight
    bench.scratch[0], bench.scratch[1] = sums, squares
    total, squared = 0.0, 0.0
    for lane in range(WIDTH):
        total, squared = total + doubles(bench.scratch)[lane], squared + doubles(bench.scratch)[WIDTH + lane]
    return total, squared


@internal
def _one_uniform(bench: Bench) -> float:
    bench.fired[0] = uniform(bench.stream)
    return doubles(bench.fired)[0]


@internal
def _resample(
    swarm: Swarm, bench: Bench, cloud: Any, spare: Any, weights: Any, total: float, size: int, wanted: int, queue: Array
) -> None:
    """Systematic resampling into `spare`, with no branch that depends on a weight.

    Each parent marks its first child, and one with none is overwritten by the next. The scale is a hair long, so that
    rounding leaves no child to a last parent that has no weight.
    """
    scale, reach = wanted / total * (1.0 + 1e-9), _one_uniform(bench)
    for child in range(wanted):
        queue[child] = 0
    for parent in range(size):
        queue[min(int(reach), wanted)] = parent
        reach += weights[parent] * scale
    old, new, parent = doubles(cloud), doubles(spare), 0
    for child in range(wanted):
        parent = max(parent, queue[child])
        source, target = cell_of(swarm, parent), cell_of(swarm, child)
        for i in range(swarm.states):
            new[target + i * WIDTH] = lone(old, source + i * WIDTH)


@internal
def _chosen(size: int, shown: int, which: int, offset: float) -> int:
    return min(int((which + offset) * size / shown), size - 1)


@internal
def _show_predictions(
    swarm: Swarm, bench: Bench, cloud: Any, size: int, channel: int, predicted: Array, index: int, place: int
) -> None:
    shown = predicted.shape[1]
    offset = _one_uniform(bench) if 0 < shown < size else 0.5
    for which in range(shown):
        particle = _chosen(size, shown, which, offset)
        call(swarm.outputs, bench.clock, block_of(swarm, cloud, particle // WIDTH), bench.p, bench.scratch)
        for part in range(2):
            predicted[index, which, place, part] = doubles(bench.scratch)[
                (2 * channel + part) * WIDTH + particle % WIDTH
            ]


@internal
def _show_states(swarm: Swarm, bench: Bench, cloud: Any, size: int, states: Array, index: int, slot: int) -> None:
    shown = states.shape[1]
    offset = _one_uniform(bench) if 0 < shown < size else 0.5
    for which in range(shown):
        at = cell_of(swarm, _chosen(size, shown, which, offset))
        for i in range(swarm.states):
            states[index, which, slot, i] = doubles(cloud)[at + i * WIDTH]


@internal
def _open_period(swarm: Swarm, bench: Bench, cloud: Any, size: int, stops: Array, stop: int) -> bool:
    """Empty the tallies and step the walks. False if a walk has no usable sd."""
    first, wander = swarm.compartments + swarm.tallies + 1, stops[stop, WANDER]
    for tally in range(swarm.tallies):
        for block in range(size // WIDTH if stops[stop, RESET + tally] > 0 else 0):
            block_of(swarm, cloud, block)[swarm.compartments + tally] = broadcast(0.0)
    for block in range(size // WIDTH if wander > 0 else 0):
        y = block_of(swarm, cloud, block)
        for walk in range(swarm.walks):
            call(swarm.outputs, bench.clock, y, bench.p, bench.scratch)
            sd, at = bench.scratch[2 * swarm.channels + walk], first + walk
            if not sd >= 0.0:
                return False
            y[at] = level = y[at] + sd * math.sqrt(wander) * normal(bench.stream)
            y[at + swarm.walks] = minimum(level, y[at + swarm.walks])
            y[at + 2 * swarm.walks] = maximum(level, y[at + 2 * swarm.walks])
    return True
