"""An initial-value problem in symbols: all that the solver knows of a model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from lyssafit.engine.source import KernelSource, jacobian_source, kernel_source, plain_function
from lyssafit.model.definition import Definition
from lyssafit.model.functions import directional
from lyssafit.model.switches import fastest_wave, switches


@dataclass(frozen=True, eq=False)
class System:
    """`outputs` are reported at every output time, and `constants` once for each set.

    The step size is chosen for the first `controlled` states, and the first `non_negative` may not fall below zero.
    The solver stops where one of the `switches` changes sign, and takes short steps for the angular frequency `wave`.
    """

    states: tuple[sp.Expr, ...]
    parameters: tuple[str, ...]
    initial: tuple[sp.Expr, ...]
    rates: tuple[sp.Expr, ...]
    outputs: tuple[sp.Expr, ...]
    constants: tuple[sp.Expr, ...]
    controlled: int
    non_negative: int
    switches: tuple[sp.Expr, ...] = ()
    wave: sp.Expr = sp.S.Zero

    @cached_property
    def kernel(self) -> KernelSource:
        kernel = kernel_source(self.states, self.parameters, self.initial, self.rates, self.outputs, self.constants)
        if not kernel.depends_on_time:
            return kernel
        summary, parameters = "The fastest wave, then what changes sign at a switch.", map(sp.Symbol, self.parameters)
        watch = plain_function("switches", summary, [self.wave, *self.switches], [], list(parameters))
        return replace(kernel, text=f"{kernel.text}\n\n{watch}")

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

        def extended(expressions: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
            return (*expressions, *(directional(expression, direction) for expression in expressions))

        return replace(
            self,
            states=(*self.states, *(direction[state] for state in self.states)),
            parameters=(*self.parameters, *(direction[sp.Symbol(name)].name for name in names)),
            initial=extended(self.initial),
            rates=extended(self.rates),
            outputs=extended(self.outputs),
            constants=extended(self.constants),
        )


def total(flow: str) -> sp.Expr:
    """The state that holds a flow's total since the start."""
    return sp.Symbol(f"@total_{flow}")


def model_system(
    model: Definition,
    outputs: Sequence[sp.Expr],
    constants: Sequence[sp.Expr] = (),
    parameters: Sequence[str] | None = None,
) -> System:
    """The model's ODE, with a running total for each flow whose `total` the outputs use."""
    wanted = {symbol for output in outputs for symbol in output.free_symbols}
    totals = {total(name): flow.rate for name, flow in model.guarded.flows.items() if total(name) in wanted}
    rates = [flow.rate for flow in model.flows.values()]
    return System(
        states=(*model.states, *totals),
        parameters=tuple(model.parameters if parameters is None else parameters),
        initial=(*model.compartments.values(), *[sp.S.Zero] * len(totals)),
        rates=(*model.guarded.derivatives(), *totals.values()),
        outputs=tuple(map(model.guard, outputs)),
        constants=tuple(constants),
        controlled=len(model.compartments) + len(totals),
        non_negative=len(model.compartments),
        switches=switches(rates, model.states),
        wave=fastest_wave(rates, model.states),
    )
