"""Events: a share or a count that moves all at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from lyssafit.model.functions import TIME, absolute, choose, floor, maximum, minimum

NEVER = sp.Float(1e100)


@dataclass(frozen=True)
class Times:
    """The `listed` times; or with a `step`, the one listed and those at that interval after it, up to `stop`.

    An event happens a moment after its time. So what is observed at that very time is the state before it, and
    inputs that change then have already changed.
    """

    listed: tuple[sp.Expr, ...] = ()
    step: sp.Expr | None = None
    stop: sp.Expr = NEVER

    @property
    def parts(self) -> list[sp.Expr]:
        return [*self.listed, *([] if self.step is None else [self.step, self.stop])]

    def replacing(self, symbols: Mapping[sp.Expr, sp.Expr]) -> Times:
        step = None if self.step is None else self.step.xreplace(symbols)
        return Times(tuple(time.xreplace(symbols) for time in self.listed), step, self.stop.xreplace(symbols))

    def _first_after(self, time: sp.Expr) -> sp.Expr:
        if self.step is None:
            return earliest([choose(due - time, due, NEVER) for due in self.listed])
        first = self.listed[0] + self.step * maximum(floor((time - self.listed[0]) / self.step) + 1, sp.S.Zero)
        return choose(self.step, choose(first - self.stop - 1e-9 * self.step, NEVER, first), NEVER)

    @property
    def upcoming(self) -> sp.Expr:
        """When the event next happens."""
        first = self._first_after(TIME - _moment(TIME) / 2)
        return first + _moment(first)

    @property
    def current(self) -> sp.Expr:
        """The stated time of the event that is happening now, if one is."""
        return self._first_after(TIME - 3 * _moment(TIME) / 2)

    @property
    def happening(self) -> sp.Expr:
        """Above zero just when the event happens."""
        return TIME - _moment(TIME) / 2 - self.current


def _moment(time: sp.Expr) -> sp.Expr:
    return 1e-11 * (absolute(time) + 1)


def earliest(times: Sequence[sp.Expr]) -> sp.Expr:
    if len(times) < 2:
        return times[0] if times else NEVER
    return minimum(earliest(times[: len(times) // 2]), earliest(times[len(times) // 2 :]))


@dataclass(frozen=True)
class Event:
    """Either the `share` or the `count` is zero. A count takes no more than its source holds.

    An event `from_data` has no times until a study gives them. One that `sets` its target has the change as
    its count, of either sign.
    """

    source: str | None
    target: str | None
    times: Times
    share: sp.Expr = sp.S.Zero
    count: sp.Expr = sp.S.Zero
    from_data: bool = False
    sets: bool = False

    def change(self, compartment: str) -> int:
        return (self.target == compartment) - (self.source == compartment)

    @property
    def amount(self) -> sp.Expr:
        if self.source is None:
            return self.count
        present = sp.Symbol(self.source)
        return self.share * present if self.count == 0 else minimum(self.count, maximum(present, sp.S.Zero))

    @property
    def parts(self) -> list[sp.Expr]:
        return [self.share, self.count, *self.times.parts]

    def replacing(self, symbols: Mapping[sp.Expr, sp.Expr]) -> Event:
        share, count = self.share.xreplace(symbols), self.count.xreplace(symbols)
        return replace(self, times=self.times.replacing(symbols), share=share, count=count)
