"""What the particle filter's loops share: the job, and the layout of their memory.

Particles lie in blocks of eight, with a row of lanes for each state and a last row for the time.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from lyssafit.engine.cache import internal
from lyssafit.engine.lanes import WIDTH, call, minimum, rows_at
from lyssafit.support.arrays import Array

SOURCE, NOISE = range(2)
TILE = 16


class Swarm(NamedTuple):
    """Addresses of the generated functions, and sizes. The tables and `watched` are those of a `CtmcSystem`."""

    start: int
    prepare: int
    rates: int
    outputs: int
    move: int
    balance: int
    breaks: int
    amounts: int
    switches: int
    compartments: int
    tallies: int
    walks: int
    states: int
    flows: int
    channels: int
    parameters: int
    prepared: int
    step: float
    leaps: bool
    noisy: bool
    flow_table: Array
    watched: Array
    event_table: Array
    normals: Array


class Bench(NamedTuple):
    """Rows of lanes to work on. `y` is laid out as a block. `first` and `second` take rates, then noise variances.

    `tile` has `tile_rows` for each of `TILE` blocks, and `draws` is for `fill_counts`.
    """

    stream: Any
    clock: Any
    fired: Any
    p: Any
    y: Any
    first: Any
    second: Any
    counts: Any
    scratch: Any
    tile: Any
    draws: Any


@internal
def tile_rows(swarm: Swarm) -> int:
    return 3 * swarm.flows


@internal
def _draw_rows(swarm: Swarm) -> int:
    return max(6 * TILE, 4 * swarm.flows)


@internal
def bench_rows(swarm: Swarm) -> int:
    scratch = 2 * (swarm.compartments + swarm.channels) + swarm.walks + 4 + 2 * swarm.switches
    scratch += 3 * len(swarm.event_table)
    return (
        8
        + swarm.parameters
        + swarm.prepared
        + swarm.states
        + 5 * swarm.flows
        + TILE * tile_rows(swarm)
        + _draw_rows(swarm)
        + scratch
    )


@internal
def lay_out(swarm: Swarm, rows: Any) -> Bench:
    y = rows_at(rows, 6 + swarm.parameters + swarm.prepared)
    first = rows_at(y, swarm.states + 1)
    tile = rows_at(first, 5 * swarm.flows)
    draws = rows_at(tile, TILE * tile_rows(swarm))
    return Bench(
        rows, rows_at(rows, 4), rows_at(rows, 5), rows_at(rows, 6), y, first, rows_at(first, 2 * swarm.flows),
        rows_at(first, 4 * swarm.flows), rows_at(draws, _draw_rows(swarm)), tile, draws,
    )  # fmt: skip


@internal
def block_of(swarm: Swarm, cloud: Any, block: int) -> Any:
    return rows_at(cloud, block * (swarm.states + 1))


@internal
def cell_of(swarm: Swarm, particle: int) -> int:
    """Where a particle's first state lies among the cloud's doubles. Each next one lies `WIDTH` further on."""
    return (particle >> 3) * (swarm.states + 1) * WIDTH + (particle & 7)


@internal
def take_rates(swarm: Swarm, bench: Bench, y: Any, out: Any) -> tuple[Any, int]:
    """Their total, and the lanes in which one is negative or undefined."""
    call(swarm.rates, bench.clock, y, bench.p, out)
    total, lowest = out[0], out[0]
    for j in range(1, swarm.flows):
        total, lowest = total + out[j], minimum(out[j], lowest)
    return total, (lowest < 0.0) | ~(total < math.inf)
