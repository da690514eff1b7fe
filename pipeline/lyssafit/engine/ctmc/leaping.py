"""One path at a time: adaptive tau-leaping, and exact steps by thinning for rates that follow the clock.

A leap is the weak trapezoidal step of Anderson and Koyama (2012), which is second order in means and variances. As in
Cao, Gillespie and Petzold (2006), flows that change a small compartment are critical and fire one at a time.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lyssafit.engine.breaks import NEXT_EVENT, draw_event
from lyssafit.engine.cache import compiled, internal
from lyssafit.engine.ctmc import parts
from lyssafit.engine.ctmc.parts import CLEARED, SOURCE, TARGET, TOTAL, Batch, Chain, Rows
from lyssafit.engine.ctmc.poisson import poisson
from lyssafit.engine.draws import burst, distinct_hits, noisy_mean
from lyssafit.engine.lanes import WIDTH, broadcast, call, doubles, in_lane
from lyssafit.engine.random import uniform
from lyssafit.engine.status import BAD_RATE, DRAINED, SOLVED, STOPPED, TOO_MANY_STEPS
from lyssafit.support.arrays import Array

SMALL = 20.0
LARGEST_COUNT = 1e13
STREAMS_TO_LEAP = 1 + WIDTH  # One for single events, and one for each lane of Poisson draws.
_TURNOVER = 3.0  # In units of epsilon: the share of a compartment that may leave it in one leap.
_LEAP_COST = 20.0  # A leap counts as this many events toward the cap, and is not taken for fewer.
# Rows of the work array.
_STATE, _SAVED, _NET, _GROSS, _OUTFLOW, _FIRST, _SECOND, _CRITICAL, _LEAPS, _NOISE, _STREAM, _WORK = range(12)


@compiled
def run_paths(chain: Chain, batch: Batch, todo: Array) -> None:
    """An `epsilon` of 0 forbids leaps."""
    memory, work = np.zeros(parts.memory_size(chain)), np.zeros((_WORK, chain.states + chain.flows + 4))
    for path in todo:
        _path(chain, batch, parts.lay_out(chain, memory), work, path)


@internal
def _path(chain: Chain, batch: Batch, rows: Rows, work: Array, path: int) -> None:
    changed, infected = parts.begin_path(chain, batch, rows, path, 0)
    for i in range(chain.states):
        work[_STATE, i] = doubles(rows.y)[i * WIDTH]
    for word in range(4):
        work[_STREAM, word] = batch.streams[path, word]
    for word in range(4, batch.streams.shape[1]):
        doubles(rows.own)[word - 4] = batch.streams[path, word]
    stream = doubles(np.int64(work.ctypes.data) + 8 * _STREAM * work.shape[1])
    time, stop, due, events, reported = chain.origin, chain.origin, math.inf, 0.0, 0
    while True:
        if time >= stop:
            _load(chain, rows, work, time)
            reported = parts.report(chain, batch, rows, path, 0, reported, time)
            if reported == len(batch.times) - 1:
                return parts.end_path(batch, path, SOLVED, events, 0, time)
            changed = parts.apply_changes(chain, batch, rows, path, 0, changed, time)
            for j in range(chain.parameters + chain.prepared):
                rows.p[j] = broadcast(doubles(rows.p)[j * WIDTH])
            faulty = _jump(chain, batch, rows, work, time) if time >= due else -1
            if faulty >= 0:
                return parts.end_path(batch, path, BAD_RATE, events, chain.flows + faulty, time)
            if _infected(chain, batch, work) == 0:
                batch.ends[path, CLEARED] = min(batch.ends[path, CLEARED], time)
            due = _next_event(chain, rows)
            stop = min(parts.next_stop(batch, reported, changed), due)
        if infected <= chain.floor or infected >= chain.ceiling:
            return parts.end_path(batch, path, STOPPED, events, 0, time)
        total, flow = _rates(chain, rows, work, _FIRST, time)
        if flow >= 0:
            return parts.end_path(batch, path, BAD_RATE, events, flow, time)
        tau = _leap_length(chain, batch, work) if chain.epsilon > 0 else 0.0
        if min(tau, stop - time) * total > _LEAP_COST:
            time, flow = _leap(chain, batch, rows, work, stream, time, min(time + tau, stop))
            events += _LEAP_COST
        else:
            time, flow = _exact_step(chain, rows, work, stream, time, stop, total)
            events += 1.0
        if flow >= 0 and not _move(chain, batch, work, flow, _event_size(chain, batch, rows, work, flow, time)):
            return parts.end_path(batch, path, DRAINED, events, flow, time)
        infected, largest = _infected(chain, batch, work), 0.0
        for i in range(chain.compartments):
            largest = max(largest, work[_STATE, i])
        if infected == 0:
            batch.ends[path, CLEARED] = min(batch.ends[path, CLEARED], time)
        if events >= chain.most_events or largest > LARGEST_COUNT:
            return parts.end_path(batch, path, TOO_MANY_STEPS, events, 0, time)


@internal
def _infected(chain: Chain, batch: Batch, work: Array) -> float:
    infected = 0.0
    for i in range(chain.compartments):
        infected += batch.kinds[i] * work[_STATE, i]
    return infected


@internal
def _next_event(chain: Chain, rows: Rows) -> float:
    if not chain.events:
        return math.inf
    call(chain.breaks, rows.clock, rows.y, rows.p, rows.scratch)
    return in_lane(rows.scratch[NEXT_EVENT], 0)


@internal
def _jump(chain: Chain, batch: Batch, rows: Rows, work: Array, time: float) -> int:
    """Make the model's events that are due. Gives one whose share or count makes no sense, or -1."""
    for event in range(chain.events):
        _load(chain, rows, work, time)
        call(chain.amounts, rows.clock, rows.y, rows.p, rows.scratch)
        moved, faulty = draw_event(rows.own, rows.scratch, event)
        if faulty:
            return event
        for i in range(chain.states):
            work[_STATE, i] += batch.jumps[event, i] * in_lane(moved, 0)
    return -1


@internal
def _load(chain: Chain, rows: Rows, work: Array, time: float) -> None:
    rows.clock[0] = broadcast(time)
    for i in range(chain.states):
        rows.y[i] = broadcast(work[_STATE, i])


@internal
def _rates(chain: Chain, rows: Rows, work: Array, into: int, time: float) -> tuple[float, int]:
    """Their total, and a flow whose rate is negative or undefined, or -1."""
    _load(chain, rows, work, time)
    call(chain.rates, rows.clock, rows.y, rows.p, rows.rates)
    total, bad = 0.0, -1
    for j in range(chain.flows):
        work[into, j] = rate = doubles(rows.rates)[j * WIDTH]
        total += rate
        if not 0.0 <= rate < math.inf:
            bad = j
        if chain.noisy:
            work[_NOISE, j] = doubles(rows.rates)[(chain.flows + j) * WIDTH]
    return total, bad


@internal
def _present(chain: Chain, batch: Batch, work: Array, flow: int) -> float:
    source = batch.moves[flow, SOURCE]
    return math.inf if source == chain.states else work[_STATE, source]


@internal
def _event_size(chain: Chain, batch: Batch, rows: Rows, work: Array, flow: int, time: float) -> float:
    """One individual; or, under white noise, a burst that may be empty."""
    if not work[_NOISE, flow] > 0:
        return 1.0
    _rates(chain, rows, work, _SECOND, time)
    hits = burst(rows.own, broadcast(work[_SECOND, flow] * work[_NOISE, flow]), 1)
    present = _present(chain, batch, work, flow)
    rows.scratch[0] = hits if present == math.inf else distinct_hits(rows.own, hits, broadcast(present))
    return doubles(rows.scratch)[0]


@internal
def _move(chain: Chain, batch: Batch, work: Array, flow: int, count: float) -> bool:
    """Whether the source could spare that many."""
    source = batch.moves[flow, SOURCE]
    work[_STATE, source] -= count
    work[_STATE, batch.moves[flow, TARGET]] += count
    if chain.states > chain.compartments:
        work[_STATE, batch.moves[flow, TOTAL]] += count
    return source == chain.states or work[_STATE, source] >= 0


@internal
def _pick(chain: Chain, work: Array, row: int, mark: float) -> int:
    """The flow at `mark` along the running sum of a row's rates, or -1 if the mark lies past them all."""
    for j in range(chain.flows):
        mark -= work[row, j]
        if mark < 0:
            return j
    return -1


@internal
def _exact_step(
    chain: Chain, rows: Rows, work: Array, stream: Any, time: float, stop: float, total: float
) -> tuple[float, int]:
    """The next time, and the flow that fires then or -1."""
    if chain.longest_step == math.inf:
        later = time - math.log(uniform(stream)) / total
        return (later, _pick(chain, work, _FIRST, uniform(stream) * total)) if later < stop else (stop, -1)
    # Thinning. The lanes sample the total rate across a short window, and a margin covers what lies between them.
    window = min(chain.longest_step, stop - time, 4.0 / total)
    while True:
        for lane in range(WIDTH):
            doubles(rows.clock)[lane] = time + window * lane / (WIDTH - 1)
        call(chain.rates, rows.clock, rows.y, rows.p, rows.rates)
        totals, bound = broadcast(0.0), 0.0
        for j in range(chain.flows):
            totals += rows.rates[j]
        rows.scratch[0] = totals
        for lane in range(WIDTH):
            bound = max(bound, 1.25 * doubles(rows.scratch)[lane])
        wait = -math.log(uniform(stream)) / bound
        if not wait < window:
            return (stop if window >= stop - time else time + window), -1
        reached, bad = _rates(chain, rows, work, _SECOND, time + wait)
        if bad >= 0:  # The next round finds it again, and ends the path.
            return time + wait, -1
        if reached <= bound:
            return time + wait, _pick(chain, work, _SECOND, uniform(stream) * bound)
        window = wait


@internal
def _leap_length(chain: Chain, batch: Batch, work: Array) -> float:
    """Marks the critical flows' rates, and bounds the drift, the scatter and the turnover of the other compartments."""
    for i in range(chain.states + 1):
        work[_NET, i], work[_GROSS, i], work[_OUTFLOW, i] = 0.0, 0.0, 0.0
    for j in range(chain.flows):
        source, target, rate = batch.moves[j, SOURCE], batch.moves[j, TARGET], work[_FIRST, j]
        critical = (source < chain.states and work[_STATE, source] < SMALL) or (
            batch.used[target] > 0 and work[_STATE, target] < SMALL
        )
        work[_CRITICAL, j], work[_LEAPS, j] = rate * critical, not critical
        work[_NET, source] -= rate
        work[_NET, target] += rate
        work[_GROSS, source] += rate
        work[_GROSS, target] += rate
        work[_OUTFLOW, source] += rate
    tau = chain.longest_step
    for i in range(chain.compartments):
        allowed = chain.epsilon * work[_STATE, i]
        if work[_STATE, i] >= SMALL and (batch.used[i] > 0 or work[_OUTFLOW, i] > 0):
            tau = min(
                tau,
                allowed / abs(work[_NET, i]),
                allowed * allowed / work[_GROSS, i],
                _TURNOVER * allowed / work[_OUTFLOW, i],
            )
    return tau


@internal
def _leap(
    chain: Chain, batch: Batch, rows: Rows, work: Array, stream: Any, time: float, until: float
) -> tuple[float, int]:
    """The time reached, and the critical flow that fires then or -1. A leap that would go negative is halved."""
    critical = 0.0
    for j in range(chain.flows):
        critical += work[_CRITICAL, j]
    for i in range(chain.states):
        work[_SAVED, i] = work[_STATE, i]
    event = time - math.log(uniform(stream)) / critical
    while True:
        end = min(until, event)
        half = (end - time) / 2
        if (
            _half_leap(chain, batch, rows, work, half, False)
            and _rates(chain, rows, work, _SECOND, time + half)[1] < 0
            and _half_leap(chain, batch, rows, work, half, True)
        ):
            flow = _pick(chain, work, _CRITICAL, uniform(stream) * critical) if event <= until else -1
            source = batch.moves[flow, SOURCE]
            if flow < 0 or source == chain.states or work[_STATE, source] > 0 or work[_SAVED, source] == 0:
                return end, flow
        for i in range(chain.states):
            work[_STATE, i] = work[_SAVED, i]
        until = time + half
        if half < 1e-14 * (1 + abs(time)):
            return until, -1


@internal
def _half_leap(chain: Chain, batch: Batch, rows: Rows, work: Array, length: float, second: bool) -> bool:
    """Whether every compartment stays at or above zero. The flows lie side by side in lanes, to be drawn together."""
    counts, last = doubles(rows.rates), (chain.flows - 1) // WIDTH
    rows.rates[last] = broadcast(0.0)
    for j in range(chain.flows):
        rate = 2.0 * work[_SECOND, j] - work[_FIRST, j] if second else work[_FIRST, j]
        counts[j] = rate * length * work[_LEAPS, j]
        if work[_NOISE, j] > 0 and counts[j] > 0:
            present, shape = _present(chain, batch, work, j), length / work[_NOISE, j]
            rows.scratch[0] = noisy_mean(rows.own, broadcast(counts[j]), broadcast(present), broadcast(shape))
            counts[j] = doubles(rows.scratch)[0]
    for row in range(last + 1):
        rows.rates[row] = poisson(rows.own, rows.rates[row])
    for j in range(chain.flows):
        if work[_NOISE, j] > 0:  # Halving the leap would throw away just the large bursts.
            counts[j] = min(counts[j], max(_present(chain, batch, work, j), 0.0))
        _move(chain, batch, work, j, counts[j])
    lowest = 0.0
    for i in range(chain.compartments):
        lowest = min(lowest, work[_STATE, i])
    return lowest >= 0
