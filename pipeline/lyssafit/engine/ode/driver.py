"""The compiled loop that takes a batch of parameter sets through a system, whatever the model.

Each lane runs its own set at its own pace, and takes the next set when it finishes. So no set waits for another,
and a result does not depend on the rest of the batch.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from lyssafit.engine.breaks import NEXT_EVENT, SWITCHES, WAVE, next_switch
from lyssafit.engine.cache import compiled, internal
from lyssafit.engine.lanes import (
    WIDTH,
    absolute,
    broadcast,
    call,
    call_score,
    doubles,
    first_lane,
    maximum,
    minimum,
    rough_power,
    rows_at,
    rows_in,
    where,
)
from lyssafit.engine.ode import steppers
from lyssafit.engine.ode.steppers import Work
from lyssafit.engine.status import NEGATIVE, NOT_FINITE, SOLVED, STIFF, TOO_MANY_STEPS
from lyssafit.support.arrays import Array

_CHECK_EVERY = 256
_STIFF_STEPS = 4000  # With more steps than this ahead at the limit of stability, the implicit method is cheaper.

# Rows of the lanes' own bookkeeping.
_T, _H, _STOP, _DUE, _FLOOR, _STEPS, _CHECK, _LOWEST, _MEMORY, _FASTEST, _LONGEST, _RESUME = range(12)
_EVENT, _LAG, _EASING, _ROWS = range(12, 16)
_MOST_CHATTER = 20_000  # Steps, after which a state is taken to rest on a threshold.


class Job(NamedTuple):
    """Addresses of the generated functions, sizes and tolerances. Those after `outputs` are 0 where not wanted."""

    start: int
    prepare: int
    rates: int
    outputs: int
    breaks: int
    jump: int
    edge: int
    slope: int
    score: int
    table: int
    switches: int
    lags: int
    edges: int
    states: int
    controlled: int
    non_negative: int
    parameters: int
    prepared: int
    channels: int
    constants: int
    most_steps: int
    rtol: float
    atol: float
    longest_step: float


@compiled
def run_explicit(
    job: Job, sets: Array, todo: Array, times: Array, changes: Array, out: Array, scores: Array, status: Array
) -> None:
    _run(
        job,
        sets,
        todo,
        times,
        changes,
        out,
        scores,
        status,
        None,
        np.zeros(_memory(job)),
        np.zeros((3, WIDTH), np.int64),
    )


@compiled
def run_implicit(
    job: Job, sets: Array, todo: Array, times: Array, changes: Array, out: Array, scores: Array, status: Array
) -> None:
    _run(
        job, sets, todo, times, changes, out, scores, status, 1, np.zeros(_memory(job)), np.zeros((3, WIDTH), np.int64)
    )


@internal
def _memory(job: Job) -> int:
    n = job.states
    matrix = n * (n + steppers.STAGES) + 1 if job.slope else 0
    return WIDTH * (3 + _ROWS + job.parameters + job.prepared + 11 * n + _scratch_rows(job) + matrix)


@internal
def _scratch_rows(job: Job) -> int:
    return job.states + job.constants + job.channels + 2 * (SWITCHES + job.switches + job.lags) + 3 * job.edges


@internal
def _lay_out(job: Job, memory: Array) -> Any:
    n, own = job.states, rows_in(memory)
    p = rows_at(own, _ROWS + 2)
    y = rows_at(p, job.parameters + job.prepared)
    scratch = rows_at(y, 11 * n)
    matrix = rows_at(scratch, _scratch_rows(job))
    work = Work(
        n, rows_at(own, _ROWS), p, y, rows_at(y, n), rows_at(y, 2 * n), rows_at(y, 3 * n), rows_at(y, 4 * n),
        rows_at(y, 5 * n), rows_at(y, 10 * n), matrix,
    )  # fmt: skip
    return own, work, scratch


@internal
def _run(
    job: Job, sets: Array, todo: Array, times: Array, changes: Array, out: Array, scores: Array, status: Array,
    implicit: Any, memory: Array, cursors: Array,
) -> None:  # fmt: skip
    """`times` ends with infinity. `cursors` holds each lane's set, next output and next change.

    Where no score is wanted, `scores` gets the time at which each set ended.
    """
    own, w, scratch = _lay_out(job, memory)
    cells = doubles(own)
    end = times[len(times) - 2]
    w.clock[1] = broadcast(min(max(10.0 * job.rtol, 1e-8), 1e-3))
    taken, busy, fresh, restarted = 0, 0, 0, 0
    while True:
        for lane in range(WIDTH):
            if not busy >> lane & 1 and taken < len(todo):
                cursors[0, lane], cursors[1, lane], cursors[2, lane] = todo[taken], 0, 0
                taken += 1
                for j in range(job.parameters):
                    doubles(w.p)[j * WIDTH + lane] = sets[cursors[0, lane], j]
                cells[_T * WIDTH + lane] = 0.0
                cells[_DUE * WIDTH + lane] = times[0]
                _apply_changes(own, w, lane, sets, changes, cursors, end)
                fresh |= 1 << lane
        busy |= fresh
        if not busy:
            return
        if fresh | restarted:
            _restart(job, own, w, scratch, fresh, fresh | restarted, end, out, cursors)
        w, arrived, troubled = _advance(job, own, w, scratch, busy, times, out, cursors, implicit)
        fresh, restarted = 0, 0
        if job.jump or job.lags:
            _cross(job, own, w, scratch, arrived)
        for lane in range(WIDTH):
            verdict = -1
            if troubled >> lane & 1:
                verdict = _diagnose(job, own, w, lane, end, len(changes))
            if verdict < 0 and arrived >> lane & 1:
                if cells[_T * WIDTH + lane] >= end:
                    verdict = SOLVED
                else:
                    _apply_changes(own, w, lane, sets, changes, cursors, end)
                    restarted |= 1 << lane
            if verdict >= 0:
                index = cursors[0, lane]
                status[index] = verdict
                busy &= ~(1 << lane)
                if not job.score:
                    scores[index] = cells[_T * WIDTH + lane]
                elif verdict == SOLVED:
                    row = np.int64(out.ctypes.data) + 8 * lane * out.shape[1]
                    scores[index] = call_score(job.score, doubles(row), doubles(job.table))


@internal
def _apply_changes(own: Any, w: Work, lane: int, sets: Array, changes: Array, cursors: Array, end: float) -> None:
    """A change is a row (time, parameter, column, value): the new value is the set's column, if any, times `value`."""
    cells, next_change = doubles(own), cursors[2, lane]
    while next_change < len(changes) and changes[next_change, 0] <= cells[_T * WIDTH + lane]:
        column = int(changes[next_change, 2])
        value = changes[next_change, 3] * (sets[cursors[0, lane], column] if column >= 0 else 1.0)
        doubles(w.p)[int(changes[next_change, 1]) * WIDTH + lane] = value
        next_change += 1
    cursors[2, lane] = next_change
    cells[_STOP * WIDTH + lane] = min(changes[next_change, 0], end) if next_change < len(changes) else end


@internal
def _restart(
    job: Job, own: Any, w: Work, scratch: Any, fresh: int, changed: int, end: float, out: Array, cursors: Array
) -> None:
    """Start the `fresh` lanes, and renew the rates of all whose parameters have `changed`."""
    w.clock[0] = own[_T]
    call(job.prepare, w.clock, w.y, w.p, rows_at(w.p, job.parameters))
    own[_LONGEST] = where(changed, job.longest_step, own[_LONGEST])
    own[_RESUME] = where(changed, 0.0, own[_RESUME])
    if job.breaks:
        _stop_at_break(job, own, w, scratch, changed)
        w.clock[0] = own[_T]
    if fresh:
        call(job.start, w.clock, w.y, w.p, scratch)
        for i in range(w.n):
            w.y[i] = where(fresh, scratch[i], w.y[i])
        for lane in range(WIDTH):
            if fresh >> lane & 1:
                row = lane if job.score else cursors[0, lane]
                for j in range(job.constants):
                    out[row, out.shape[1] - job.constants + j] = doubles(scratch)[(w.n + j) * WIDTH + lane]
    call(job.rates, w.clock, w.y, w.p, w.last)
    size, speed = broadcast(1e-300), broadcast(1e-300)
    for i in range(w.n):
        w.first[i] = where(changed, w.last[i], w.first[i])
        if i < job.controlled:
            size += absolute(w.y[i])
            speed += absolute(w.last[i])
    guess = minimum(maximum(0.001 * size / speed, 1e-9 * end), 0.001 * end)
    own[_LOWEST] = where(fresh, -1e-9 * (size + 1e-3) - 100.0 * job.atol, own[_LOWEST])
    for i in range(job.non_negative):  # A start below zero is to be seen before a step can make up for it.
        guess = where(w.y[i] < own[_LOWEST], 0.0, guess)
    own[_H] = where(fresh, maximum(guess, 1e-30), own[_H])
    own[_FLOOR] = where(fresh, job.atol, own[_FLOOR])
    own[_EASING] = where(fresh, 1e4, own[_EASING])
    own[_STEPS] = where(fresh, 0.0, own[_STEPS])
    own[_CHECK] = where(fresh, min(_CHECK_EVERY, job.most_steps), own[_CHECK])
    own[_MEMORY] = where(fresh, 1.0, own[_MEMORY])


@internal
def _stop_at_break(job: Job, own: Any, w: Work, scratch: Any, changed: int) -> None:
    """Bring the stop forward to the next event, or to just before the next switch. The lane resumes just after that."""
    call(job.breaks, w.clock, w.y, w.p, scratch)
    longest = minimum(0.8 / maximum(scratch[WAVE], 1e-300), job.longest_step)
    longest = maximum(longest, 1e-6 * job.longest_step)
    own[_LONGEST] = where(changed, longest, own[_LONGEST])
    own[_EVENT] = where(changed, scratch[NEXT_EVENT], own[_EVENT])
    stop, size = minimum(own[_EVENT], own[_STOP]), SWITCHES + job.switches + job.lags
    found, low, high = next_switch(
        job.breaks, job.switches, size, w.clock, w.p, scratch, own[_T], stop, longest, changed
    )
    own[_STOP], own[_RESUME] = where(found, low, stop), where(found, high, own[_RESUME])
    after, lag = rows_at(scratch, size), broadcast(0.0)
    for j in range(SWITCHES + job.lags - 1, SWITCHES - 1, -1):
        lag = where(found & ((after[j] > 0.0) ^ (scratch[j] > 0.0)), after[j + job.switches], lag)
    own[_LAG] = where(changed, lag, own[_LAG])


@internal
def _cross(job: Job, own: Any, w: Work, scratch: Any, arrived: int) -> None:
    """Make the events that are due. Where a switch moves, the derivatives gain by the old rates and lose by the new."""
    w.clock[0], half = own[_T], w.n // 2
    lagging = arrived & (absolute(own[_LAG]) > 0.0)
    if lagging:
        call(job.rates, w.clock, w.y, w.p, w.last)
        for i in range(half):
            w.y[half + i] = w.y[half + i] + where(lagging, (w.first[i] - w.last[i]) * own[_LAG], 0.0)
    jumping = arrived & (own[_T] >= own[_EVENT])
    if job.jump and jumping:
        call(job.jump, w.clock, w.y, w.p, scratch)
        for i in range(w.n):
            w.y[i] = where(jumping, scratch[i], w.y[i])


@internal
def _short_of_edges(job: Job, w: Work, scratch: Any, busy: int, t: Any, h: Any) -> tuple[int, Any]:
    """The lanes whose step goes over the edge of a threshold; and one that stops short of it, or barely passes."""
    if not job.edges:
        return 0, h
    before, after, onward = scratch, rows_at(scratch, job.edges), rows_at(scratch, 2 * job.edges)
    w.clock[0] = t
    call(job.edge, w.clock, w.y, w.p, before)
    w.clock[0] = t + h
    call(job.edge, w.clock, w.trial, w.p, after)
    for i in range(w.n):
        w.error[i] = w.y[i] + h * w.first[i]
    call(job.edge, w.clock, w.error, w.p, onward)
    crossing, share = 0, broadcast(1.0)
    for j in range(job.edges):
        over = ((before[j] > 0.0) ^ (after[j] > 0.0)) & (absolute(after[j] - before[j]) > 1e-4)
        gap = absolute(before[j])
        part = where(gap < 3e-5, 6e-5, 0.999 * gap) / absolute(onward[j] - before[j])
        share, crossing = where(over, minimum(where(part < 0.99, part, 0.5), share), share), crossing | over
    return busy & crossing & (h > 1e-13 * t + 1e-90), maximum(share * h, 5e-14 * t)


@internal
def _advance(
    job: Job, own: Any, w: Work, scratch: Any, busy: int, times: Array, out: Array, cursors: Array, implicit: Any
) -> tuple[Work, int, int]:
    """Step until some lane has arrived at its stop or needs a look, and return those two sets of lanes."""
    while True:
        t, wanted = own[_T], minimum(own[_H], own[_LONGEST])
        goal = own[_STOP]
        if implicit is not None:
            goal = where(own[_DUE] > t, minimum(own[_DUE], goal), goal)
        closing = t + 1.01 * wanted >= goal
        h = where(busy, where(closing, goal - t, wanted), 0.0)
        if implicit is None:
            steppers.explicit_step(job.rates, w, t, h, job.controlled)
        else:
            steppers.implicit_step(job.rates, job.slope, w, t, maximum(h, 1e-200))
            # Below the floor a long step can change a compartment's sign, and infection would then return negative.
            for i in range(job.non_negative):
                w.trial[i] = where(w.trial[i] > -own[_FLOOR], absolute(w.trial[i]), w.trial[i])
        error, lowest = _measure(job, own, w)
        accepted = busy & (error <= 1.0)
        crossing, shorter = _short_of_edges(job, w, scratch, busy, t, h)
        accepted &= ~crossing
        reached = where(accepted, where(closing, goal, t + h), t)
        reached = where(accepted & (reached >= own[_STOP]), maximum(own[_RESUME], reached), reached)
        if accepted & (own[_DUE] <= reached):
            _report(job, own, w, scratch, accepted, h, reached, times, out, cursors, implicit)

        # A proportional-integral controller (Gustafsson, 1991), on the squared error.
        error = maximum(minimum(error, 1e20), 1e-12)
        factor = 0.9 * rough_power(error, -0.42 / 5.0) * where(accepted, own[_MEMORY], 1.0)
        proposed = h * minimum(maximum(factor, 0.1), 8.0)
        own[_H] = where(accepted & closing, maximum(proposed, wanted), where(crossing, shorter, proposed))
        own[_MEMORY] = where(accepted, rough_power(maximum(error, 1e-8), 0.1 / 5.0), own[_MEMORY])
        # Relative accuracy is out of reach where a state meets or leaves zero at a corner. So a refusal asks for less,
        # and the demand returns by degrees. But a lone refusal of a fair step is usual, and must lose no trough.
        easing = where(h < 1e-5 * t, 1e4, own[_EASING])
        eased = minimum(easing * maximum(own[_FLOOR], 1e-30), -1e-5 * own[_LOWEST])
        own[_FLOOR] = maximum(where(accepted, 0.1 * own[_FLOOR], eased), job.atol)
        own[_EASING] = where(accepted, 1.0, broadcast(1e4))
        own[_STEPS] = own[_STEPS] + 1.0
        own[_T] = reached

        troubled = busy & ((accepted & (lowest < own[_LOWEST])) | (own[_STEPS] >= own[_CHECK]))
        if implicit is None and troubled:
            own[_FASTEST] = steppers.explicit_stiffness(w, job.controlled)
        w = steppers.swapped(w)
        if busy & ~accepted:
            for i in range(w.n):
                w.y[i] = where(accepted, w.y[i], w.trial[i])
                w.first[i] = where(accepted, w.first[i], w.last[i])
        arrived = accepted & (reached >= own[_STOP])
        if arrived | troubled:
            return w, arrived, troubled


@internal
def _measure(job: Job, own: Any, w: Work) -> Any:
    """The square of the worst error over its tolerance, NaN if any state is; and the lowest compartment."""
    worst, total, lowest, floor = broadcast(0.0), broadcast(0.0), broadcast(0.0), own[_FLOOR]
    for i in range(job.controlled):
        new, error = w.trial[i], w.error[i]
        worst = maximum(absolute(error) / (floor + job.rtol * maximum(absolute(w.y[i]), absolute(new))), worst)
        total += new + error
    for i in range(job.non_negative):
        lowest = minimum(lowest, w.trial[i])
    return worst * worst + total * 0.0, lowest


@internal
def _report(
    job: Job, own: Any, w: Work, scratch: Any, accepted: int, h: Any, reached: Any, times: Array, out: Array,
    cursors: Array, implicit: Any,
) -> None:  # fmt: skip
    """Write the outputs that fall within the step, from its interpolant."""
    inverse, values = 1.0 / maximum(h, 1e-300), doubles(scratch)
    results = doubles(np.int64(out.ctypes.data))
    due = accepted & (own[_DUE] <= reached)
    while due:
        w.clock[0] = where(due, own[_DUE], own[_T])
        s = minimum((w.clock[0] - own[_T]) * inverse, 1.0 + 1e-9)
        if implicit is None:
            steppers.explicit_interpolate(w, h, s)
        else:
            steppers.implicit_interpolate(w, s)
        call(job.outputs, w.clock, w.error, w.p, scratch)
        while due:
            lane = first_lane(due)
            due &= due - 1
            place = cursors[1, lane]
            first = (lane if job.score else cursors[0, lane]) * out.shape[1] + place * job.channels
            j = 0
            while j + 4 <= job.channels:
                at = j * WIDTH + lane
                a, b, c, e = values[at], values[at + WIDTH], values[at + 2 * WIDTH], values[at + 3 * WIDTH]
                results[first + j], results[first + j + 1], results[first + j + 2], results[first + j + 3] = a, b, c, e
                j += 4
            for rest in range(3):
                if j + rest < job.channels:
                    results[first + j + rest] = values[(j + rest) * WIDTH + lane]
            cursors[1, lane] = place + 1
            doubles(own)[_DUE * WIDTH + lane] = times[place + 1]
        due = accepted & (own[_DUE] <= reached)


@internal
def _diagnose(job: Job, own: Any, w: Work, lane: int, end: float, changes: int) -> int:
    """Why the lane cannot go on, or -1 if it can."""
    cells = doubles(own)
    t, h, steps = cells[_T * WIDTH + lane], cells[_H * WIDTH + lane], cells[_STEPS * WIDTH + lane]
    for i in range(job.non_negative):
        if doubles(w.y)[i * WIDTH + lane] < cells[_LOWEST * WIDTH + lane]:
            return NEGATIVE
    if not h > 1e-15 * abs(t) + 1e-100:
        return NOT_FINITE
    if steps >= job.most_steps:
        return TOO_MANY_STEPS
    at_limit = h * math.sqrt(cells[_FASTEST * WIDTH + lane]) > 0.5
    for i in range(job.controlled):  # Fast growth shortens steps too. It soon overflows, by either method.
        at_limit &= abs(doubles(w.y)[i * WIDTH + lane]) < -1e30 * cells[_LOWEST * WIDTH + lane]
    if not job.slope and at_limit and (end - t) / h > _STIFF_STEPS + 20 * changes:
        return STIFF
    if not job.slope and job.edges and steps > _MOST_CHATTER and (end - t) * steps > 20 * _MOST_CHATTER * t:
        return STIFF
    cells[_CHECK * WIDTH + lane] = min(steps + _CHECK_EVERY, job.most_steps)
    return -1
