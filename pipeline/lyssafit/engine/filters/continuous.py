"""Taking particles from one stop to the next in continuous time: by exact events, or by leaps where counts are large.

A lane takes the next particle soon after its own has arrived, so few wait for a busier one.
"""

from __future__ import annotations

import math
from typing import Any

from lyssafit.engine.cache import internal
from lyssafit.engine.ctmc.leaping import LARGEST_COUNT
from lyssafit.engine.draws import burst, distinct_hits, noisy_mean
from lyssafit.engine.elementary import quick_log, single_inverse
from lyssafit.engine.filters.counts import fill_counts
from lyssafit.engine.filters.swarm import NOISE, SOURCE, Bench, Swarm, block_of, cell_of, take_rates
from lyssafit.engine.lanes import (
    ALL,
    WIDTH,
    above,
    absolute,
    broadcast,
    call,
    doubles,
    first_lane,
    least,
    lone,
    maximum,
    minimum,
    rows_at,
    where,
)
from lyssafit.engine.random import uniform
from lyssafit.engine.status import BAD_RATE, DRAINED, SOLVED, TOO_MANY_STEPS
from lyssafit.support.arrays import Array

_MANY = 100.0  # With fewer events than this before the stop, a particle goes exactly.
# The events that a particle fires after a leap was not worth it, before it asks again. Each change of way idles lanes.
_PATIENCE = 256.0
_LEAP_EVENTS = 6.0  # A leap is taken only for this many events or more.
_LEAP_WORK = 5.0  # Its cost, in events.
_MOST_WORK = 2_000_000.0  # For a particle between two stops, in events.
# In one leap a compartment may drift by this share, and this share of it may leave.
_DRIFT, _TURNOVER = 0.04, 0.5


@internal
def advance_continuously(
    swarm: Swarm, bench: Bench, cloud: Any, size: int, queue: Array, time: float, stop: float
) -> tuple[int, float]:
    """The status, and the work done in events."""
    for particle in range(size):
        queue[particle] = particle
    for block in range(size // WIDTH):
        block_of(swarm, cloud, block)[swarm.states] = broadcast(time)
    bench.clock[0] = broadcast(0.5 * (time + stop))
    waiting, turn, work, status = size, 0, 0.0, SOLVED
    while waiting and status == SOLVED:
        status, waiting, work = _take_turn(swarm, bench, cloud, queue, waiting, stop, turn, work, _MOST_WORK * size)
        turn += 1
    return status, work


@internal
def _take_turn(
    swarm: Swarm, bench: Bench, cloud: Any, queue: Array, waiting: int, stop: float, turn: int, work: float, most: float
) -> tuple[int, int, float]:
    """Odd turns leap and even ones go exactly. Particles that the other way suits better stay in the queue."""
    cells, y, holders = doubles(cloud), doubles(bench.y), len(queue) - WIDTH
    patience = 0.0 if turn == 0 else _PATIENCE
    taken, left, busy = 0, 0, 0
    while True:
        loaded = 0
        while (busy | loaded) != ALL and taken < waiting:
            lane, at = first_lane(~(busy | loaded)), cell_of(swarm, queue[taken])
            for i in range(swarm.states + 1):
                y[i * WIDTH + lane] = lone(cells, at + i * WIDTH)
            queue[holders + lane], taken, loaded = queue[taken], taken + 1, loaded | 1 << lane
        busy |= loaded
        if not busy:
            return SOLVED, left, work
        bench.fired[0] = where(loaded, 0.0, bench.fired[0])
        if turn & 1:
            done, faulty, rounds = _leap(swarm, bench, busy, stop)
        else:
            done, faulty, rounds = _fire(swarm, bench, busy, stop, patience if swarm.leaps else math.inf)
        work += WIDTH * rounds
        if faulty or work > most:
            return (BAD_RATE if faulty else TOO_MANY_STEPS), left, work
        if done & (least(bench.y, swarm.compartments) < 0.0):
            return DRAINED, left, work
        busy &= ~done
        while done:
            lane = first_lane(done)
            done &= done - 1
            at = cell_of(swarm, queue[holders + lane])
            for i in range(swarm.states + 1):
                cells[at + i * WIDTH] = lone(y, i * WIDTH + lane)
            queue[left] = queue[holders + lane]
            left += y[swarm.states * WIDTH + lane] < stop


@internal
def _fire(swarm: Swarm, bench: Bench, busy: int, stop: float, patience: float) -> tuple[int, int, float]:
    """Gillespie's direct method, until some lanes are done. Gives those, the faulty ones, and the rounds taken."""
    y, rates, counts, now = bench.y, bench.first, bench.counts, rows_at(bench.y, swarm.states)
    idle, rounds = 0, 0.0
    while True:
        wait, share = -quick_log(uniform(bench.stream)), uniform(bench.stream)
        total, faulty = take_rates(swarm, bench, y, rates)
        expected = total * (stop - now[0])
        crowded = (bench.fired[0] + rounds >= patience) & (expected > _MANY)
        firing = busy & ~(idle | crowded) & (wait < expected)
        now[0] = where(firing, now[0] + wait * single_inverse(total), where(idle | crowded, now[0], stop))
        mark, reached, passed = where(firing, share * total, math.inf), broadcast(0.0), broadcast(0.0)
        for j in range(swarm.flows):
            reached += rates[j]
            counts[j] = above(reached, mark) - passed
            passed = above(reached, mark)
        for j in range(swarm.flows if swarm.noisy else 0):
            if swarm.flow_table[j, NOISE] >= 0:
                counts[j] = _burst_size(swarm, bench, j)
        call(swarm.move, now, y, counts, y)
        idle, rounds = busy & ~firing, rounds + 1.0
        others = idle & (idle - 1)  # Leaving the loop is dear, so it waits for a third idle lane.
        if others & (others - 1) or idle == busy or busy & faulty or rounds > 1e5:
            bench.fired[0] = bench.fired[0] + rounds
            return idle, busy & faulty, rounds


@internal
def _burst_size(swarm: Swarm, bench: Bench, flow: int) -> Any:
    """Under white noise, an event is a burst that may be empty."""
    source, noise = swarm.flow_table[flow, SOURCE], swarm.flow_table[flow, NOISE]
    hits = burst(bench.stream, bench.first[flow] * bench.first[noise], bench.counts[flow] > 0.0)
    return hits if source < 0 else distinct_hits(bench.stream, hits, bench.y[source])


@internal
def _leap(swarm: Swarm, bench: Bench, busy: int, stop: float) -> tuple[int, int, float]:
    """The weak trapezoidal steps of Anderson and Koyama (2012), which are second order in means and variances."""
    y, now, rounds = bench.y, rows_at(bench.y, swarm.states), 0.0
    while True:
        total, faulty = take_rates(swarm, bench, y, bench.first)
        pace, largest = _pace(swarm, bench)
        runaway = busy & (largest > LARGEST_COUNT)
        leaping = busy & ~runaway & (total >= _LEAP_EVENTS * pace)
        if leaping:
            last = (stop - now[0]) * pace <= 1.0
            length = where(leaping, where(last, stop - now[0], 1.0 / pace), 0.0)
            now[0] = where(leaping & last, stop, now[0] + length)
            for half in range(2):
                if half:
                    faulty |= take_rates(swarm, bench, y, bench.second)[1]
                _half_leap(swarm, bench, 0.5 * length, half)
            rounds += _LEAP_WORK
        if runaway:  # It can explain no data, and stays where it is.
            now[0] = where(runaway, stop, now[0])
            for i in range(swarm.compartments, swarm.compartments + swarm.tallies):
                y[i] = where(runaway, LARGEST_COUNT, y[i])
        done = busy & (~leaping | (now[0] >= stop))
        if done or busy & faulty or rounds > 1e5:
            return done, busy & faulty, rounds + 1.0


@internal
def _pace(swarm: Swarm, bench: Bench) -> tuple[Any, Any]:
    """One over the longest safe leap; and the largest compartment.

    Besides drift and turnover it bounds the scatter, so that a rate seldom halves by chance within half a leap.
    """
    call(swarm.balance, bench.clock, bench.y, bench.first, bench.scratch)
    pace, largest = broadcast(1e-300), broadcast(0.0)
    for i in range(swarm.compartments):
        x, gain, loss = bench.y[i], bench.scratch[2 * i], bench.scratch[2 * i + 1]
        largest = maximum(x, largest)
        if swarm.watched[i]:
            spare = maximum(x - 1.0, 0.0)
            drift, scatter, turnover = _DRIFT * x + 8.0, 0.125 * spare * spare + 0.04, _TURNOVER * x + 0.04
            worst = maximum(absolute(gain - loss) * turnover, loss * drift) * scatter
            pace = maximum(maximum(worst, (gain + loss) * drift * turnover) / (drift * scatter * turnover), pace)
    return pace, largest


@internal
def _half_leap(swarm: Swarm, bench: Bench, length: Any, second: int) -> None:
    means, table, flows = bench.draws, swarm.flow_table, swarm.flows
    for j in range(flows):
        rate = 2.0 * bench.second[j] - bench.first[j] if second else bench.first[j]
        means[j] = where(length > 0.0, length * rate, 0.0)
        if table[j, NOISE] >= 0:
            present = broadcast(math.inf) if table[j, SOURCE] < 0 else bench.y[table[j, SOURCE]]
            means[j] = noisy_mean(bench.stream, means[j], present, length / bench.first[table[j, NOISE]])
    fill_counts(bench.stream, swarm.normals, means, flows, 4.0, True)
    present, previous = broadcast(math.inf), -1
    for j in range(flows):
        if table[j, SOURCE] != previous:
            present, previous = bench.y[table[j, SOURCE]], table[j, SOURCE]
        bench.counts[j] = count = minimum(means[2 * flows + j], present)
        present -= count
    call(swarm.move, rows_at(bench.y, swarm.states), bench.y, bench.counts, bench.y)
