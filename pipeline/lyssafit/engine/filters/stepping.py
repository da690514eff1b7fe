"""Taking particles from one stop to the next in Euler-multinomial steps (He, Ionides and King, 2010).

Each part of a step is done for a tile of blocks in turn. Its arithmetic is one long chain, and the processor can only
overlap those of different blocks if they follow closely.
"""

from __future__ import annotations

import math
from typing import Any

from lyssafit.engine.cache import internal
from lyssafit.engine.ctmc.leaping import LARGEST_COUNT
from lyssafit.engine.draws import unit_gamma
from lyssafit.engine.elementary import share_gone, single_inverse
from lyssafit.engine.filters.counts import fill_counts
from lyssafit.engine.filters.swarm import NOISE, SOURCE, TILE, Bench, Swarm, block_of, take_rates, tile_rows
from lyssafit.engine.lanes import ALL, WIDTH, broadcast, call, maximum, minimum, rows_at, where
from lyssafit.engine.status import BAD_RATE, SOLVED


@internal
def step_count(interval: float, step: float) -> int:
    """As in pomp, an interval is cut into equal steps that are no longer than the stated one."""
    return math.ceil(interval / step - 1e-6)


@internal
def advance_in_steps(swarm: Swarm, bench: Bench, cloud: Any, size: int, time: float, stop: float) -> tuple[int, float]:
    """The status, and the work done in events."""
    steps, rows = step_count(stop - time, swarm.step), tile_rows(swarm)
    for first in range(0, size // WIDTH, TILE):
        part, blocks = block_of(swarm, cloud, first), min(TILE, size // WIDTH - first)
        for step in range(steps):
            length = (stop - time) / steps
            bench.clock[0] = broadcast(time + step * length)
            for block in range(blocks):
                if take_rates(swarm, bench, block_of(swarm, part, block), rows_at(bench.tile, block * rows))[1] & ALL:
                    return BAD_RATE, 0.0
            _draw(swarm, bench, part, blocks, length)
            bench.clock[0] = broadcast(time + (step + 1) * length)
            for block in range(blocks):
                y = block_of(swarm, part, block)
                call(swarm.move, bench.clock, y, rows_at(bench.tile, block * rows + 2 * swarm.flows), y)
    return SOLVED, 0.5 * steps * size * swarm.flows


@internal
def _draw(swarm: Swarm, bench: Bench, part: Any, blocks: int, length: float) -> None:
    """Those who leave a compartment are binomial, and are shared among its exits. Births are Poisson.

    A block's rows in the tile are the rates, the noise variances and the counts.
    """
    tile, table, rows, flows, draws = bench.tile, swarm.flow_table, tile_rows(swarm), swarm.flows, bench.draws
    counts, drawn = rows_at(tile, 2 * flows), rows_at(draws, 2 * blocks)
    left, chances = rows_at(draws, 4 * blocks), rows_at(draws, 5 * blocks)
    for j in range(flows):
        if table[j, NOISE] >= 0 and tile[table[j, NOISE]] > 0.0:
            shape = length / tile[table[j, NOISE]]
            for at in range(0, blocks * rows, rows):
                tile[at + j] = tile[at + j] * unit_gamma(bench.stream, shape)
    first = 0
    while first < flows:
        source, end = table[first, SOURCE], first + 1
        while source >= 0 and end < flows and table[end, SOURCE] == source:
            end += 1
        # The first draw is of all who leave. Each later one takes one exit's part of them.
        for j in range(first - 1, end - 1):
            for block in range(blocks):
                chances[block] = tile[block * rows + end - 1]
            for other in range(max(j, first), end - 1):
                for block in range(blocks):
                    chances[block] = chances[block] + tile[block * rows + other]
            if source < 0:
                for block in range(blocks):
                    left[block], chances[block] = broadcast(LARGEST_COUNT), chances[block] * (length / LARGEST_COUNT)
            elif j < first:
                for block in range(blocks):
                    left[block] = present = block_of(swarm, part, block)[source]
                    chances[block] = chances[block] * length * single_inverse(maximum(present, 1.0))
                for block in range(blocks):
                    chances[block] = share_gone(chances[block])
            else:
                for block in range(blocks):
                    chances[block] = tile[block * rows + j] / maximum(chances[block], 1e-300)
            for block in range(blocks):
                draws[blocks + block] = lesser = maximum(minimum(chances[block], 1.0 - chances[block]), 0.0)
                draws[block] = left[block] * lesser
            fill_counts(bench.stream, swarm.normals, draws, blocks, 8.0, False)
            for block in range(blocks):
                count = minimum(drawn[block], left[block])
                count = where(chances[block] > 0.5, left[block] - count, count)
                if j >= first:
                    counts[block * rows + j], count = count, left[block] - count
                left[block], counts[block * rows + end - 1] = count, count
        first = end
