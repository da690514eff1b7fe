"""An initial-value problem in symbols: all that the solver knows of a model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import sympy as sp

from lyssafit.engine.breaks import breaks_source
from lyssafit.engine.source import KernelSource, jacobian_source, kernel_source, plain_function, step_result
from lyssafit.model.definition import Definition
from lyssafit.model.events import Times
from lyssafit.model.functions import TIME, choose, directional, finite, partial
from lyssafit.model.switches import fastest_wave, jumps, ramped, switches


@dataclass(frozen=True, eq=False)
class Jump:
    """What is added to some states at each of the `times`."""

    times: Times
    changes: Mapping[sp.Expr, sp.Expr]


@dataclass(frozen=True, eq=False)
class System:
    """`outputs` are reported at every output time, and `constants` once for each set.

    The step size is chosen for the first `controlled` states, and the first `non_negative` may not fall below zero.
    The solver stops where one of the `switches` or the `edges` changes sign, and takes short steps for the angular
    frequency `wave`. A rate jumps at the first `sudden` switches. In a tangent system, `lags` say how they move.
    """

    states: tuple[sp.Expr, ...]
    parameters: tuple[str, ...]
    initial: tuple[sp.Expr, ...]
    rates: tuple[sp.Expr, ...]
    outputs: tuple[sp.Expr, ...]
    constants: tuple[sp.Expr, ...]
    controlled: int
    non_negative: int
    jumps: tuple[Jump, ...] = ()
    switches: tuple[sp.Expr, ...] = ()
    wave: sp.Expr = sp.S.Zero
    sudden: int = 0
    lags: tuple[sp.Expr, ...] = ()
    edges: tuple[sp.Expr, ...] = ()

    def watched(self, written: Sequence[sp.Expr] | None = None) -> System:
        """The same, with its switches found: in the rates as they were `written`, if they have been guarded since."""
        written, whole = self.rates if written is None else written, sp.Add(*self.initial)
        typical = {state: (1e-3 + 1e-7 * index) * (whole + 1e-9) for index, state in enumerate(self.states)}
        rates, edges = ramped(self.rates, typical)
        timed, wave = switches(written, self.states), fastest_wave(written, self.states)
        return replace(
            self, rates=rates, edges=edges, switches=timed, wave=wave, sudden=len(jumps(written, self.states))
        )

    @cached_property
    def kernel(self) -> KernelSource:
        kernel = kernel_source(self.states, self.parameters, self.initial, self.rates, self.outputs, self.constants)
        parameters, functions = list(map(sp.Symbol, self.parameters)), [kernel.text]
        if kernel.depends_on_time or self.jumps:
            times = [jump.times for jump in self.jumps]
            functions.append(breaks_source(self.wave, times, [*self.switches, *self.lags], self.parameters))
        if self.jumps:
            steps, states = self._jumped()
            functions.append(
                plain_function("jump", "The state after an event.", states, self.states, parameters, steps)
            )
        if self.edges:
            functions.append(plain_function("edges", "Zero at a threshold.", self.edges, self.states, parameters))
        return replace(kernel, text="\n\n".join(functions))

    def _jumped(self) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """Steps that make one jump after another, and the states that they leave."""
        steps, now = list[sp.Expr](), {state: state for state in self.states}
        for jump in self.jumps:
            happening = jump.times.happening
            after = [now[s] + choose(happening, change.xreplace(now), sp.S.Zero) for s, change in jump.changes.items()]
            now |= {state: step_result(index) for index, state in enumerate(jump.changes, len(steps))}
            steps += after
        return steps, list(now.values())

    @cached_property
    def jacobian(self) -> str:
        return jacobian_source(self.states, self.parameters, self.rates)

    def tangent(self, names: Sequence[str]) -> System:
        """The forward sensitivity system along one direction in the parameters `names`.

        The direction is given as further parameters, so one batch yields a whole Jacobian. The outputs and constants
        are followed by their derivatives. Steps follow the original states alone, so every direction takes the same
        ones, and the result is the exact derivative of the computed solution.
        """
        moving = [*self.states, *map(sp.Symbol, names)]
        direction = {symbol: sp.Symbol(f"@d_{symbol.name}") for symbol in moving}

        def along(expression: sp.Expr) -> sp.Expr:
            return directional(expression, direction)

        def extended(expressions: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
            return (*expressions, *map(along, expressions))

        lags = tuple(finite(-along(test) / partial(test, TIME)) for test in self.switches[: self.sudden])
        return replace(
            self,
            states=(*self.states, *(direction[state] for state in self.states)),
            parameters=(*self.parameters, *(direction[sp.Symbol(name)].name for name in names)),
            initial=extended(self.initial),
            rates=extended(self.rates),
            outputs=extended(self.outputs),
            constants=extended(self.constants),
            jumps=self._tangent_jumps(along),
            lags=lags if any(lag != 0 for lag in lags) else (),
        )

    def _tangent_jumps(self, along: Callable[[sp.Expr], sp.Expr]) -> tuple[Jump, ...]:
        """A jump that comes later meets a state that has run on, and leaves one that has run for less long."""
        found = []
        for times, own in groupby(self.jumps, lambda jump: jump.times):
            lag = along(times.current)
            runs = {along(state): lag * rate for state, rate in zip(self.states, self.rates, strict=True) if lag != 0}
            found.append(Jump(times, runs))
            for jump in own:
                moved = {along(s): along(change) + lag * partial(change, TIME) for s, change in jump.changes.items()}
                found.append(Jump(times, {**jump.changes, **moved}))
            found.append(Jump(times, {state: -run for state, run in runs.items()}))
        return tuple(found)


def total(flow: str) -> sp.Expr:
    """The state that holds a flow's or an event's total since the start."""
    return sp.Symbol(f"@total_{flow}")


def model_system(
    model: Definition,
    outputs: Sequence[sp.Expr],
    constants: Sequence[sp.Expr] = (),
    parameters: Sequence[str] | None = None,
) -> System:
    """The model's ODE, with a running total for each flow or event whose `total` the outputs use."""
    wanted = {symbol for output in outputs for symbol in output.free_symbols}
    rates = {name: flow.rate for name, flow in model.guarded.flows.items()} | dict.fromkeys(model.events, sp.S.Zero)
    totals = {total(name): rate for name, rate in rates.items() if total(name) in wanted}
    events = []
    for name, event in model.events.items():
        signs = {sp.Symbol(end): event.change(end) for end in (event.source, event.target) if end}
        signs |= {total(name): 1} if total(name) in totals else {}
        events.append(Jump(event.times, {state: sign * model.guard(event.amount) for state, sign in signs.items()}))
    return System(
        states=(*model.states, *totals),
        parameters=tuple(model.parameters if parameters is None else parameters),
        initial=(*model.compartments.values(), *[sp.S.Zero] * len(totals)),
        rates=(*model.guarded.derivatives(), *totals.values()),
        outputs=tuple(map(model.guard, outputs)),
        constants=tuple(constants),
        controlled=len(model.compartments) + len(totals),
        non_negative=len(model.compartments),
        jumps=tuple(events),
    ).watched([flow.rate for flow in model.flows.values()])
