"""Parameters that change at given times."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from lyssafit.support.arrays import Array, Values


@dataclass(frozen=True)
class Change:
    """From `time` on, `parameter` is `value`; or `value` times the set's own value of `source`, if there is one."""

    time: float
    parameter: str
    value: float = 1.0
    source: str | None = None


@dataclass(frozen=True, eq=False)
class Timeline:
    """When a solve from time 0 reports, in increasing order, and when it restarts with other parameters.

    A row of `changes` is a `Change` in numbers: time, parameter's column, source's column or -1, and value.
    """

    times: Array
    changes: Array = field(default_factory=lambda: np.empty((0, 4)))


def timeline(times: Array, changes: Sequence[Change], columns: Sequence[str]) -> Timeline:
    index = {name: column for column, name in enumerate(columns)}
    rows = [
        (change.time, index[change.parameter], -1 if change.source is None else index[change.source], change.value)
        for change in in_order(changes)
    ]
    return Timeline(np.asarray(times, dtype=float), np.array(rows, dtype=float).reshape(-1, 4))


def in_order(changes: Sequence[Change]) -> list[Change]:
    """Of two changes at one time, the one listed later wins."""
    return sorted(changes, key=lambda change: change.time)


def values_at(time: float, values: Values, changes: Sequence[Change]) -> dict[str, float | Array]:
    """The parameter values in force at `time`."""
    return next(values_through([time], values, changes))


def values_through(
    times: Iterable[float], values: Values, changes: Sequence[Change]
) -> Iterator[dict[str, float | Array]]:
    """The same at each of these rising times."""
    due, latest = in_order(changes)[::-1], dict[str, Change]()
    for time in times:
        while due and due[-1].time <= time:
            change = due.pop()
            latest[change.parameter] = change
        yield {
            **values,
            **{name: c.value * (1.0 if c.source is None else values[c.source]) for name, c in latest.items()},
        }
