"""A partly observed Markov chain in symbols: all that the filters know of a model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from lyssafit.engine.breaks import amounts_source, breaks_source
from lyssafit.engine.ctmc.leaping import LARGEST_COUNT
from lyssafit.engine.source import HEADER, KernelSource, kernel_source, plain_function
from lyssafit.model.definition import Definition, Flow, names_of
from lyssafit.model.events import Event
from lyssafit.model.functions import TIME, maximum, minimum, positive
from lyssafit.model.switches import fastest_wave, jumps, switches
from lyssafit.support.arrays import Array

FILTER_HEADER = HEADER.replace("exp, ", "", 1) + "from lyssafit.engine.elementary import exp\n"
NEVER = 1e100  # A time of clearing that is later than this has not come.
_CLEARED = sp.Symbol("@cleared")


@dataclass(frozen=True)
class Channel:
    """One series: `scale` times either a `value` or the count of `flows` in its period; and its noise's argument."""

    value: sp.Expr | None
    flows: tuple[str, ...]
    scale: sp.Expr
    argument: sp.Expr


@dataclass(frozen=True)
class Walk:
    """The log of `parameter` wanders, with the variance `sd` squared in each unit of time."""

    parameter: str
    sd: sp.Expr

    @property
    def level(self) -> sp.Expr:
        """The log of the factor by which the parameter has moved."""
        return sp.Symbol(f"@walk_{self.parameter}")


@dataclass(frozen=True, eq=False)
class CtmcSystem:
    """`step` is the length of an Euler-multinomial step, or 0 for the chain in continuous time.

    A particle holds the compartments, a tally for each counted channel, the time at which infection was first gone,
    the walks' levels, the lowest and the highest that they have been, and its outlook at the last observation.
    """

    model: Definition
    channels: tuple[Channel, ...]
    walks: tuple[Walk, ...] = ()
    step: float = 0.0

    def walking(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(
            {sp.Symbol(w.parameter): sp.Symbol(w.parameter) * sp.exp(w.level) for w in self.walks}
        )

    @cached_property
    def flows(self) -> dict[str, Flow]:
        """Those that leave one compartment stand together."""
        order = [None, *self.model.compartments]
        flows = sorted(self.model.guarded.flows.items(), key=lambda item: order.index(item[1].source))
        return {name: replace(flow, rate=self.walking(flow.rate)) for name, flow in flows}

    @cached_property
    def events(self) -> dict[str, Event]:
        return {
            name: replace(event, share=self.walking(self.model.guard(event.share)), count=self.walking(event.count))
            for name, event in self.model.events.items()
        }

    def event_table(self, states: Sequence[sp.Expr]) -> Array:
        """For each event, what every individual that it moves adds to each of these states."""
        rows = [
            [event.change(state.name) + self.tallies.get(state, ()).count(name) for state in states]
            for name, event in self.events.items()
        ]
        return np.array(rows, float).reshape(len(rows), len(states))

    @cached_property
    def switches(self) -> tuple[sp.Expr, ...]:
        """Those of time, if a rate jumps at one. Each filter then stops at them, wherever its own values put them."""
        rates = [flow.rate for flow in self.model.flows.values()]
        return switches(rates, self.model.states) if jumps(rates, self.model.states) else ()

    @cached_property
    def breaks(self) -> list[str]:
        """The source of that function, if there is anything to stop for."""
        model, times = self.model, [event.times for event in self.events.values()]
        wave = fastest_wave([flow.rate for flow in model.flows.values()], model.states)
        return [breaks_source(wave, times, self.switches, model.parameters)] if times or self.switches else []

    @cached_property
    def tallies(self) -> dict[sp.Expr, tuple[str, ...]]:
        return {
            sp.Symbol(f"@tally{index}"): channel.flows for index, channel in enumerate(self.channels) if channel.flows
        }

    @cached_property
    def observed(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """Each channel's mean and argument."""
        amounts = [
            sp.Symbol(f"@tally{i}") if channel.value is None else channel.value
            for i, channel in enumerate(self.channels)
        ]
        return [
            (self.walking(self.model.guard(channel.scale * amount)), self.walking(channel.argument))
            for channel, amount in zip(self.channels, amounts, strict=True)
        ]

    @property
    def _outlook(self) -> sp.Expr:
        """The root of the rate at which a state gives rise to observations. It means the same under any parameters."""
        rates = {
            tally: [self.flows[name].rate for name in names if name in self.flows]
            for tally, names in self.tallies.items()
        }
        whole = sp.Add(*(mean for mean, _ in self.observed)).xreplace(
            {tally: sp.Add(*rate) for tally, rate in rates.items()}
        )
        return sp.sqrt(maximum(whole, sp.S.Zero))

    @cached_property
    def changes(self) -> dict[sp.Expr, list[int]]:
        """What one event of each flow adds to each compartment and tally."""
        moved = {
            sp.Symbol(name): [flow.change(name) for flow in self.flows.values()] for name in self.model.compartments
        }
        return moved | {tally: [names.count(name) for name in self.flows] for tally, names in self.tallies.items()}

    @cached_property
    def states(self) -> list[sp.Expr]:
        extremes = [sp.Symbol(f"@{end}_{walk.parameter}") for end in ("lowest", "highest") for walk in self.walks]
        return [*self.changes, _CLEARED, *(walk.level for walk in self.walks), *extremes, sp.Symbol("@outlook")]

    def cleared(self, states: Array) -> Array:
        """When infection was first gone in these particles, or infinity."""
        times = states[..., len(self.changes)]
        return np.where(times < NEVER, times, np.inf)

    def ran_away(self, states: Array) -> Array:
        return np.asarray(states[..., : len(self.model.compartments)].max(axis=-1) > LARGEST_COUNT)

    def walk_factors(self, states: Array) -> list[dict[str, Array]]:
        """What multiplies each walking parameter in these particles: now, at its lowest, and at its highest."""
        first, size = len(self.changes) + 1, len(self.walks)
        return [
            {walk.parameter: np.exp(states[..., first + way * size + index]) for index, walk in enumerate(self.walks)}
            for way in range(3)
        ]

    @cached_property
    def timed_rates(self) -> list[sp.Expr]:
        return [flow.rate for flow in self.flows.values() if TIME in flow.rate.free_symbols]

    @cached_property
    def flow_table(self) -> Array:
        """For each flow, its source's place among the states, and its noise's among the rates; -1 for none."""
        places = {name: index for index, name in enumerate(self.model.compartments)}
        noisy = np.array([flow.noise is not None for flow in self.flows.values()])
        sources = [places.get(flow.source or "", -1) for flow in self.flows.values()]
        return np.column_stack([sources, np.where(noisy, len(noisy) + np.cumsum(noisy) - 1, -1)]).astype(np.int64)

    @cached_property
    def watched(self) -> Array:
        """Whether a rate depends on each compartment."""
        return np.isin(list(self.model.compartments), list(names_of(flow.rate for flow in self.flows.values())))

    @cached_property
    def kernel(self) -> KernelSource:
        model, flows = self.model, self.flows.values()
        rates = [flow.rate for flow in flows] + [flow.noise**2 for flow in flows if flow.noise is not None]
        outputs = [*(part for pair in self.observed for part in pair), *(walk.sd for walk in self.walks), self._outlook]
        kernel = kernel_source(
            self.states, list(model.parameters), list(model.compartments.values()), rates, outputs, (), FILTER_HEADER
        )
        counts = [sp.Symbol(f"@count_{name}") for name in self.flows]

        def total(changes: list[int]) -> sp.Expr:
            return sp.Add(*(change * count for change, count in zip(changes, counts, strict=True)))

        moved = {state: state + total(changes) for state, changes in self.changes.items()}
        infected = sp.Add(*(moved[sp.Symbol(name)] for name in model.infected))
        cleared = minimum(_CLEARED, TIME + NEVER**2 * positive(infected))
        sides = [
            total([int(change == sign) for change in self.changes[state]]) for state in model.states for sign in (1, -1)
        ]
        functions = [
            plain_function("move", "The state after the counts in p.", [*moved.values(), cleared], self.states, counts),
            plain_function(
                "balance", "What the rates in p bring to and take from each compartment.", sides, [], counts
            ),
        ]
        if self.events:
            functions.append(amounts_source(self.events.values(), self.states, model.parameters))
        return replace(kernel, text="\n\n".join([kernel.text, *functions, *self.breaks]))
