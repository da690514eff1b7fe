"""Where a solver, a path or a filter must break its stride: at an event, or where a rate switches."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp

from lyssafit.engine.cache import internal
from lyssafit.engine.draws import binomial
from lyssafit.engine.lanes import ALL, call, floor, maximum, minimum, rows_at, where
from lyssafit.engine.random import uniform
from lyssafit.engine.source import plain_function
from lyssafit.model.events import NEVER, Event, Times, earliest
from lyssafit.model.functions import choose

# What the generated `breaks` gives: the fastest wave, the next event's time, and then what changes sign at a switch.
WAVE, NEXT_EVENT, SWITCHES = range(3)


def breaks_source(wave: sp.Expr, times: Iterable[Times], switches: Sequence[sp.Expr], parameters: Iterable[str]) -> str:
    upcoming = earliest([time.upcoming for time in dict.fromkeys(times)])
    summary = "The fastest wave, the time of the next event, and what changes sign at a switch."
    return plain_function("breaks", summary, [wave, upcoming, *switches], [], list(map(sp.Symbol, parameters)))


def amounts_source(events: Iterable[Event], states: Sequence[sp.Expr], parameters: Iterable[str]) -> str:
    results = []
    for event in events:
        results += [choose(event.times.happening, part, sp.S.Zero) for part in (event.share, event.count)]
        results.append(sp.Symbol(event.source) if event.source else NEVER)
    summary = "For each event: the share and the count that move now, and how many there are to move."
    return plain_function("amounts", summary, results, states, list(map(sp.Symbol, parameters)))


@internal
def draw_event(stream: Any, amounts: Any, event: int) -> tuple[Any, int]:
    """How many move, and the lanes in which the share or the count makes no sense. A fraction is rounded by chance."""
    share, count, present = amounts[3 * event], amounts[3 * event + 1], amounts[3 * event + 2]
    faulty = ALL & ~((share >= 0.0) & (share <= 1.0) & (count >= 0.0))
    if faulty or not (share > 0.0) | (count > 0.0):
        return 0.0 * present, faulty
    return minimum(floor(count + uniform(stream)), present) + binomial(stream, present, share), 0


@internal
def next_switch(
    address: int, count: int, size: int, clock: Any, p: Any, before: Any, now: Any, stop: Any, longest: Any, lanes: int
) -> tuple[int, Any, Any]:
    """By a scan and a bisection: which `lanes` meet a switch by `stop`, with a time just before it and one just after.

    `before` holds what `breaks` gave at `now`, in `size` rows. The next rows are left with what it gives after.
    """
    low, high, found = now, now, 0
    seeking = lanes & (low < stop) if count else 0
    while seeking:
        high = where(seeking, minimum(low + 0.5 * longest, stop), high)
        found |= seeking & _switched(address, count, size, clock, p, before, high)
        low = where(seeking & ~found, high, low)
        seeking &= ~found & (low < stop)
    seeking = found
    while seeking:
        middle = 0.5 * (low + high)
        past = _switched(address, count, size, clock, p, before, middle)
        low, high = where(seeking & ~past, middle, low), where(seeking & past, middle, high)
        seeking &= high - low > 1e-15 * high + 1e-17 * longest
    # The rates may round the other way, so a hair is left on each side.
    hair = 4e-15 * (high + longest)
    low, high = maximum(low - hair, now), minimum(high + hair, stop)
    if found:
        _switched(address, count, size, clock, p, before, high)
    return found, low, high


@internal
def _switched(address: int, count: int, size: int, clock: Any, p: Any, before: Any, time: Any) -> int:
    """The lanes in which some switch has another sign at `time` than it has in `before`."""
    after, lanes = rows_at(before, size), 0
    clock[0] = time
    call(address, clock, p, p, after)
    for j in range(SWITCHES, SWITCHES + count):
        lanes |= (after[j] > 0.0) ^ (before[j] > 0.0)
    return lanes


@internal
def next_break(address: int, count: int, clock: Any, p: Any, scratch: Any, now: Any, stop: Any) -> tuple[Any, int]:
    """How far a filter can go toward `stop`, and the lanes in which an event then happens."""
    if not address:
        return stop, 0
    clock[0] = now
    call(address, clock, p, p, scratch)
    event = where(now < stop, scratch[NEXT_EVENT], math.inf)
    until, span = minimum(event, stop), stop - now
    longest = maximum(minimum(0.8 / maximum(scratch[WAVE], 1e-300), 0.125 * span), 1e-6 * span + 1e-13 * stop)
    found, _, high = next_switch(address, count, SWITCHES + count, clock, p, scratch, now, until, longest, ALL)
    until = where(found, high, until)
    return until, until >= event
