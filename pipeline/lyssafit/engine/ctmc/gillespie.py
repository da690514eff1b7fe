"""Gillespie's direct method, with one path in each lane, for rates that do not follow the clock."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lyssafit.engine.cache import compiled, internal
from lyssafit.engine.ctmc import parts
from lyssafit.engine.ctmc.parts import CLEARED, INFECTED, MOVE_COLUMNS, SOURCE, TARGET, TOTAL, Batch, Chain, Rows
from lyssafit.engine.lanes import (
    ALL,
    WIDTH,
    above,
    broadcast,
    call,
    doubles,
    first_lane,
    least,
    minimum,
    rows_at,
    where,
)
from lyssafit.engine.random import exponential, uniform
from lyssafit.engine.status import BAD_RATE, DRAINED, SOLVED, STOPPED, TOO_MANY_STEPS
from lyssafit.support.arrays import Array

_T, _STOP, _EVENTS, _INFECTED, _FLOOR, _CHOSEN, _STREAM = range(7)


@compiled
def run_exact(chain: Chain, batch: Batch, todo: Array) -> None:
    offsets = (batch.moves * np.array([WIDTH, WIDTH, WIDTH, 1])).ravel()
    _run(chain, batch, offsets, todo, np.zeros(parts.memory_size(chain)), np.zeros((3, WIDTH), np.int64))


@internal
def _run(chain: Chain, batch: Batch, offsets: Array, todo: Array, memory: Array, cursors: Array) -> None:
    """`cursors` holds each lane's path, and how many of its outputs and changes are done."""
    rows = parts.lay_out(chain, memory)
    own, taken, busy = doubles(rows.own), 0, 0
    while busy or taken < len(todo):
        if busy != ALL and taken < len(todo):
            lane, path = first_lane(~busy), todo[taken]
            changed, infected = parts.begin_path(chain, batch, rows, path, lane)
            cursors[0, lane], cursors[1, lane], cursors[2, lane] = path, 0, changed
            own[_T * WIDTH + lane], own[_EVENTS * WIDTH + lane], own[_INFECTED * WIDTH + lane] = (
                chain.origin,
                0.0,
                infected,
            )
            own[_FLOOR * WIDTH + lane] = 0.0
            for word in range(4):
                own[(_STREAM + word) * WIDTH + lane] = batch.streams[path, word]
            taken, busy, waiting, faulty = taken + 1, busy | 1 << lane, 1 << lane, 0
        else:
            waiting, faulty = _fire(chain, offsets, rows, busy)
        while waiting:
            lane = first_lane(waiting)
            waiting &= waiting - 1
            if _attend(chain, batch, rows, cursors, lane, faulty >> lane & 1):
                busy &= ~(1 << lane)


@internal
def _fire(chain: Chain, offsets: Array, rows: Rows, busy: int) -> tuple[int, int]:
    """Fire events until some lanes need attention. Returns those, and the ones among them with a fault."""
    own, sums, y, moves = rows.own, rows.rates, doubles(rows.y), offsets
    stream, chosen, infected = rows_at(own, _STREAM), doubles(rows_at(own, _CHOSEN)), doubles(rows_at(own, _INFECTED))
    half, counted = (chain.flows + 1) // 2, chain.states > chain.compartments
    while True:
        wait, share = exponential(stream), uniform(stream)
        call(chain.rates, own, rows.y, rows.p, sums)
        sums[chain.flows] = broadcast(0.0)
        lowest = least(sums, 0 if chain.safe else chain.flows)
        # The two halves of the list are summed side by side, since each addition must wait for the one before.
        first, second = broadcast(0.0), broadcast(0.0)
        for j in range(half):
            first, second = first + sums[j], second + sums[half + j]
            sums[j], sums[half + j] = first, second
        total = first + second
        faulty = busy & ((lowest < 0.0) | ~(total < math.inf))
        # A wait that would pass a stop is dropped. Waits have no memory, so the next one can start from there.
        later = own[_T] + wait / total
        firing = busy & ~faulty & (later < own[_STOP])
        own[_T] = where(firing, later, where(faulty, own[_T], own[_STOP]))
        own[_CHOSEN] = where(firing, _choose(sums, half, first, share * total), chain.flows)
        for lane in range(WIDTH):
            at = np.uint64(MOVE_COLUMNS * np.int64(chosen[lane]))
            source, target, counter = (
                moves[at + np.uint64(SOURCE)] + lane,
                moves[at + np.uint64(TARGET)] + lane,
                moves[at + np.uint64(TOTAL)] + lane,
            )
            infected[lane] += np.float64(moves[at + np.uint64(INFECTED)])
            y[source] -= 1.0
            y[target] += 1.0
            if counted:
                y[counter] += 1.0
        if not chain.safe:
            faulty |= busy & (least(rows.y, chain.compartments) < 0.0)
        own[_EVENTS] = own[_EVENTS] + where(firing, 1.0, 0.0)
        count = own[_INFECTED]
        waiting = busy & (
            ~firing | faulty | (count <= own[_FLOOR]) | (count >= chain.ceiling) | (own[_EVENTS] >= chain.most_events)
        )
        if waiting:
            return waiting, faulty


@internal
def _choose(sums: Any, half: int, first: Any, mark: Any) -> Any:
    """The flow in whose stretch of the running sums the mark falls: the number of sums that lie below it."""
    later = mark > first
    mark, even, odd = where(later, mark - first, mark), where(later, half, 0.0), broadcast(0.0)
    for j in range(0, half - 1, 2):
        even += above(mark, where(later, sums[half + j], sums[j]))
        odd += above(mark, where(later, sums[half + j + 1], sums[j + 1]))
    return minimum(even + odd, 2 * half - 1)


@internal
def _attend(chain: Chain, batch: Batch, rows: Rows, cursors: Array, lane: int, faulty: int) -> bool:
    """Report, change inputs or finish, as the lane needs. Returns whether its path has ended."""
    own, path = doubles(rows.own), cursors[0, lane]
    time, events, infected = own[_T * WIDTH + lane], own[_EVENTS * WIDTH + lane], own[_INFECTED * WIDTH + lane]
    if faulty:
        flow = int(own[_CHOSEN * WIDTH + lane])
        if flow < chain.flows:
            parts.end_path(batch, path, DRAINED, events, flow, time)
            return True
        call(chain.rates, rows.own, rows.y, rows.p, rows.rates)
        flow = 0
        while flow < chain.flows - 1 and 0.0 <= doubles(rows.rates)[flow * WIDTH + lane] < math.inf:
            flow += 1
        parts.end_path(batch, path, BAD_RATE, events, flow, time)
        return True
    if infected == 0:
        batch.ends[path, CLEARED] = min(batch.ends[path, CLEARED], time)
        own[_FLOOR * WIDTH + lane] = -1.0
    cursors[1, lane] = parts.report(chain, batch, rows, path, lane, cursors[1, lane], time)
    cursors[2, lane] = parts.apply_changes(chain, batch, rows, path, lane, cursors[2, lane], time)
    own[_STOP * WIDTH + lane] = parts.next_stop(batch, cursors[1, lane], cursors[2, lane])
    finished, decided = cursors[1, lane] == len(batch.times) - 1, infected <= chain.floor or infected >= chain.ceiling
    if finished or decided or events >= chain.most_events:
        parts.end_path(batch, path, SOLVED if finished else STOPPED if decided else TOO_MANY_STEPS, events, 0, time)
        return True
    return False
