"""The times at which a filter stops, and what it does at each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp

from lyssafit.engine.filters.system import CtmcSystem
from lyssafit.engine.schedule import Change, timeline
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.model.switches import switch_times, switches
from lyssafit.support.arrays import Array

# A row of `stops`. In turn: the readings before READ_TO are made, the state is kept in SLOT unless that is -1, inputs
# change, the walks take a step that stands for the time WANDER, and tally i is emptied if column RESET + i is set.
WHEN, READ_TO, SLOT, WANDER, RESET = range(5)
# A row of `readings`. A VALUE of NaN is predicted, and weighs nothing. PLACE is its index among the observations.
CHANNEL, KIND, VALUE, CONSTANT, PLACE, GIVEN = range(6)

_CLOCK_ERROR = 1e-3
_MOST_WINDOWS = 1024


class Itinerary(NamedTuple):
    """The first stop is where the filter starts. `changes` are those of a `Timeline`."""

    stops: Array
    readings: Array
    changes: Array


@dataclass(frozen=True, eq=False)
class Readings:
    """The observations, each made at its time in `ends`. The periods of each tally begin at its `opens`.

    `constants` are the parts of their log densities that depend on the data alone. `given` are their numbers of trials
    or their limits of detection.
    """

    ends: Array
    channels: Array
    kinds: Array
    values: Array
    constants: Array
    opens: Sequence[Array]
    given: Array


def plan_itinerary(
    system: CtmcSystem,
    readings: Readings,
    changes: Sequence[Change],
    strides: Array,
    kept: Array,
    origin: float = 0.0,
) -> Itinerary:
    """The walks step at the times `strides`, and the state is kept at the times `kept`."""
    table = timeline(readings.ends, changes, tuple(system.model.parameters)).changes
    strides = strides if system.walks else strides[:0]
    times = np.unique(np.concatenate([[origin], readings.ends, *readings.opens, table[:, 0], strides, kept]))
    times = times[(times >= origin) & (times <= max(readings.ends.max(initial=origin), kept.max(initial=origin)))]
    if system.timed_rates and not system.step and len(times) > 1:
        model = system.model
        turns = switches([flow.rate for flow in model.flows.values()], model.states)
        times = np.union1d(times, switch_times(turns, model.values, times[0], times[-1]))
        times = _split(times, _windows(system, times))
    order = np.argsort(readings.ends, kind="stable")
    stops = np.zeros((len(times), RESET + len(readings.opens)))
    stops[:, WHEN], stops[:, READ_TO] = times, np.searchsorted(readings.ends[order], times, "right")
    stops[:, SLOT] = -1
    for tally, opens in enumerate(readings.opens):
        stops[:, RESET + tally] = np.isin(times, opens)
    stops[np.searchsorted(times, kept), SLOT] = np.arange(len(kept))
    stops[np.isin(times, strides), WANDER] = np.diff(strides, prepend=0.0)[np.isin(strides, times)]
    columns = [readings.channels, readings.kinds, readings.values, readings.constants, np.arange(len(order))]
    return Itinerary(stops, np.column_stack([*columns, readings.given])[order].astype(float), table)


def _split(times: Array, parts: int) -> Array:
    inner = times[:-1, None] + np.diff(times)[:, None] * np.arange(parts) / parts
    return np.unique(np.append(inner, times))


def _windows(system: CtmcSystem, times: Array) -> int:
    """Rates that follow the clock are held at the middle of short windows. This many make that nearly exact."""
    model, fine = system.model, 4 * _MOST_WINDOWS
    start = np.maximum(model.initial_state(model.values)[0], 1.0)
    point = {**model.values, **dict(zip(model.compartments, start, strict=True))}
    rates = Formula([rate.xreplace({walk.level: sp.S.Zero for walk in system.walks}) for rate in system.timed_rates])
    needed = 8
    for lower, upper in list(pairwise(times))[:: len(times) // 500 + 1]:
        clock = lower + (upper - lower) * (np.arange(fine) + 0.5) / fine
        values = np.nan_to_num(rates({**point, TIME.name: clock}), posinf=0.0, neginf=0.0)
        while needed < _MOST_WINDOWS:
            windows = values.reshape(needed, fine // needed, -1)
            middles = windows[:, fine // needed // 2 - 1 :][:, :2].mean(axis=1)
            if (
                np.abs(windows.mean(axis=1) - middles).mean(axis=0) <= _CLOCK_ERROR * np.abs(values).mean(axis=0)
            ).all():
                break
            needed *= 2
    return needed
