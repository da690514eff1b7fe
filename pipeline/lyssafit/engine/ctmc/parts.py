"""What the two Markov-chain loops share: the job, the layout of their memory, and starting and reporting a path."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from lyssafit.engine.cache import internal
from lyssafit.engine.lanes import WIDTH, call, doubles, rows_at, rows_in
from lyssafit.support.arrays import Array

# A row of the table of moves: the states that lose one, gain one and count the event; and the change in the infected.
SOURCE, TARGET, TOTAL, INFECTED, MOVE_COLUMNS = range(5)
# A row of the ends of the paths. CLEARED is when no infection was first left; FLOW is the one at fault, if any is.
STATUS, CLEARED, EVENTS, FLOW, WHEN, END_COLUMNS = range(6)


class Chain(NamedTuple):
    """A path stops early with `ceiling` infected, or with none if `floor` is 0. Row `states` takes moves of nothing.

    If the chain is `noisy`, the rates are followed by the variance of each one's white noise. `breaks` and `amounts`
    are 0 unless the model has events.
    """

    start: int
    prepare: int
    rates: int
    outputs: int
    breaks: int
    amounts: int
    events: int
    states: int
    compartments: int
    flows: int
    parameters: int
    prepared: int
    channels: int
    constants: int
    origin: float
    most_events: float
    floor: float
    ceiling: float
    longest_step: float
    epsilon: float
    safe: bool
    noisy: bool


class Batch(NamedTuple):
    """`times` ends with infinity. `kinds` is 1 for an infected compartment; `used` is 1 where a rate depends on it.

    `jumps` has a row for each of the model's events: what each individual that it moves adds to each state.
    """

    sets: Array
    streams: Array
    times: Array
    changes: Array
    moves: Array
    jumps: Array
    kinds: Array
    used: Array
    out: Array
    ends: Array


class Rows(NamedTuple):
    own: Any
    clock: Any
    p: Any
    y: Any
    rates: Any
    scratch: Any


OWN_ROWS = 12


@internal
def memory_size(chain: Chain) -> int:
    rows = chain.parameters + chain.prepared + 2 * chain.states + 2 * chain.flows + chain.channels + chain.constants
    return WIDTH * (OWN_ROWS + 7 + rows + 3 * chain.events)


@internal
def lay_out(chain: Chain, memory: Array) -> Rows:
    own = rows_in(memory)
    p = rows_at(own, OWN_ROWS + 1)
    y = rows_at(p, chain.parameters + chain.prepared)
    rates = rows_at(y, chain.states + 1)
    return Rows(own, rows_at(own, OWN_ROWS), p, y, rates, rows_at(rates, 2 * chain.flows + 1))


@internal
def apply_changes(chain: Chain, batch: Batch, rows: Rows, path: int, lane: int, done: int, time: float) -> int:
    """Make the changes from the `done`-th that are due by `time`, and return how many are then done."""
    changes = batch.changes
    while done < len(changes) and changes[done, 0] <= time:
        column = int(changes[done, 2])
        value = changes[done, 3] * (batch.sets[path, column] if column >= 0 else 1.0)
        doubles(rows.p)[int(changes[done, 1]) * WIDTH + lane] = value
        done += 1
    call(chain.prepare, rows.clock, rows.y, rows.p, rows_at(rows.p, chain.parameters))
    return done


@internal
def begin_path(chain: Chain, batch: Batch, rows: Rows, path: int, lane: int) -> tuple[int, float]:
    """Load a path into a lane. Returns how many changes are done, and how many are infected."""
    for j in range(chain.parameters):
        doubles(rows.p)[j * WIDTH + lane] = batch.sets[path, j]
    done = apply_changes(chain, batch, rows, path, lane, 0, chain.origin)
    call(chain.start, rows.clock, rows.y, rows.p, rows.scratch)
    values, infected = doubles(rows.scratch), 0.0
    for i in range(chain.states):
        doubles(rows.y)[i * WIDTH + lane] = values[i * WIDTH + lane]
        infected += batch.kinds[i] * values[i * WIDTH + lane]
    for j in range(chain.constants):
        batch.out[path, batch.out.shape[1] - chain.constants + j] = values[(chain.states + j) * WIDTH + lane]
    batch.ends[path, CLEARED] = chain.origin if infected == 0 else math.inf
    return done, infected


@internal
def report(chain: Chain, batch: Batch, rows: Rows, path: int, lane: int, done: int, time: float) -> int:
    """Write the outputs from the `done`-th that are due by `time`, and return how many are then done."""
    while batch.times[done] <= time:
        doubles(rows.clock)[lane] = batch.times[done]
        call(chain.outputs, rows.clock, rows.y, rows.p, rows.scratch)
        for j in range(chain.channels):
            batch.out[path, done * chain.channels + j] = doubles(rows.scratch)[j * WIDTH + lane]
        done += 1
    return done


@internal
def next_stop(batch: Batch, reported: int, changed: int) -> float:
    return min(batch.times[reported], batch.changes[changed, 0] if changed < len(batch.changes) else math.inf)


@internal
def end_path(batch: Batch, path: int, status: int, events: float, flow: int, time: float) -> None:
    ends = batch.ends
    ends[path, STATUS], ends[path, EVENTS], ends[path, FLOW], ends[path, WHEN] = status, events, flow, time
