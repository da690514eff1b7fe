"""What a change of parameters would do, draw by draw; and how far a lever must move to bring R below 1."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lyssafit.dynamics.periodic import periodic_r0
from lyssafit.dynamics.persistence import endemic
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.engine.schedule import Change, in_order
from lyssafit.model.definition import Definition, names_of
from lyssafit.model.seasons import cycle, regular_events
from lyssafit.support.arrays import Array, Values, batch_size, subset

RAMP_STEPS = 64  # Each at its midpoint value, so that totals are good to about one part in their number squared.
_DEAR_SETS = 500
_SCREENED, _SEARCHED = 8, 200  # Sets in which to look for an endemic state: at first, and if one has it.


def with_scenario(changes: Sequence[Change], new: Sequence[Change], start: float) -> list[Change]:
    """From `start`, a new value overrides the inputs. A multiple of a parameter follows that parameter's own inputs."""
    result = [
        change for change in changes if change.time < start or all(change.parameter != one.parameter for one in new)
    ]
    for one in new:
        followed = [change for change in in_order(changes) if change.parameter == one.source]
        current = [replace(change, time=start) for change in followed if change.time <= start][-1:] or [
            Change(start, "", 1.0, one.source)
        ]
        later = [change for change in followed if change.time > start]
        result += [
            replace(change, parameter=one.parameter, value=one.value * change.value) for change in (*current, *later)
        ]
    return result


def ramped(
    before: Sequence[Change], after: Sequence[Change], name: str, span: Array, fixed: Values
) -> list[Change] | None:
    """The steps by which a parameter goes from one schedule to another, in a straight line over the `span`.

    A change is a number, or a multiple of one parameter. So it is None if the two ends follow different parameters,
    unless those are among the `fixed`.
    """

    def in_force(changes: Sequence[Change], time: float) -> Change:
        found = [
            Change(0.0, name, 1.0, name),
            *(c for c in in_order(changes) if c.parameter == name and c.time <= time),
        ][-1]
        known = fixed.get(found.source or "")
        return found if known is None else Change(time, name, found.value * float(known))

    own = [change.time for change in (*before, *after) if change.parameter == name and span[0] < change.time < span[1]]
    edges, steps = np.union1d(np.linspace(span[0], span[1], RAMP_STEPS + 1), own), []
    for time, share in zip(edges, ((edges[:-1] + edges[1:]) / 2 - span[0]) / np.ptp(span), strict=False):
        old, new = in_force(before, time), in_force(after, time)
        if old.source != new.source and old.value and new.value:
            return None
        steps.append(
            Change(time, name, (1 - share) * old.value + share * new.value, (old if old.value else new).source)
        )
    return [*steps, replace(in_force(after, span[1]), time=span[1])]


def through_events(model: Definition, changed: Iterable[str]) -> bool:
    """Whether these parameters govern a regular event, so that only the periodic R0 can show their effect."""
    parts = [part for event in regular_events(model).values() for part in event.parts]
    return not names_of(parts).isdisjoint(changed) and cycle(model) is not None


def _spread(values: Values, count: int) -> Values:
    return subset(values, slice(None, None, -(-batch_size(values) // count)))


def control_number(model: Definition, values: Values, changed: Iterable[str] = ()) -> Array:
    """R0 under these values: how one case would spread once the population has adjusted to them.

    It is the periodic R0, of fewer sets, where the parameters to be `changed` govern a regular event.
    """
    if through_events(model, changed):
        return np.asarray(periodic_r0(model, _spread(values, _DEAR_SETS)))
    return reproduction(model)(values, ("R0",))["R0"]


def share_below_1(numbers: Array) -> float:
    """A draw that has no R counts against."""
    return float(np.mean(numbers < 1))


@dataclass(frozen=True, eq=False)
class Lever:
    """`outcome` is `at_least` or `at_most` the `value`; `everywhere`; or `nowhere`, with `value` the best."""

    outcome: str
    value: float
    probability: float
    grid: Array
    curve: Array


def solve_lever(
    model: Definition, cases: Sequence[Values], name: str, bounds: tuple[float, float], confidence: float
) -> Lever:
    """The value at which P(R < 1 in all `cases`) reaches `confidence`; of several, the nearest to the present one."""

    def probability(value: float) -> float:
        numbers = [control_number(model, {**values, name: value}, [name]) for values in cases]
        return share_below_1(np.max(numbers, axis=0))

    points, finer, halvings = (11, 2, 9) if through_events(model, [name]) else (41, 25, 24)
    grid = np.linspace(*bounds, points)
    curve = np.array([probability(value) for value in grid])
    enough = curve >= confidence
    if enough.all() or not enough.any():
        best = int(np.argmin(curve) if enough.all() else np.argmax(curve))
        return Lever("everywhere" if enough.all() else "nowhere", float(grid[best]), float(curve[best]), grid, curve)
    crossings = np.flatnonzero(enough[1:] != enough[:-1])
    index = crossings[np.argmin(np.abs(grid[crossings] - np.median(cases[-1][name])))]
    short, sufficient = (grid[index], grid[index + 1]) if enough[index + 1] else (grid[index + 1], grid[index])
    near = np.linspace(grid[max(index - 1, 0)], grid[min(index + 2, len(grid) - 1)], finer)[1:-1]
    for _ in range(halvings):
        middle = (short + sufficient) / 2
        short, sufficient = (short, middle) if probability(middle) >= confidence else (middle, sufficient)
    grid, curve = np.append(grid, near), np.append(curve, [probability(value) for value in near])
    return Lever(
        "at_least" if enough[index + 1] else "at_most",
        float(sufficient),
        probability(sufficient),
        np.sort(grid),
        curve[np.argsort(grid)],
    )


def share_persisting(model: Definition, values: Values) -> float:
    """The probability that R is below 1, and yet an established infection would persist."""
    numbers = control_number(model, values)
    if not (below := numbers < 1).any():
        return 0.0
    controlled = subset(values, np.flatnonzero(below))
    nearest = subset(controlled, np.argsort(numbers[below])[-_SCREENED:])
    if not endemic(model, nearest).any():
        return 0.0
    return float(below.mean() * endemic(model, _spread(controlled, _SEARCHED)).mean())


def level_that_ends(
    model: Definition, values: Values, name: str, span: tuple[float, float], confidence: float
) -> float | None:
    """The value in the `span`, nearest its start, at which no endemic state is left with that `confidence`."""
    (short, sufficient), values = span, _spread(values, _SEARCHED)

    def enough(value: float) -> bool:
        at = {**values, name: value}
        return bool(np.mean((control_number(model, at) < 1) & ~endemic(model, at)) >= confidence)

    if not enough(sufficient):
        return None
    for _ in range(12):
        middle = (short + sufficient) / 2
        short, sufficient = (short, middle) if enough(middle) else (middle, sufficient)
    return sufficient
