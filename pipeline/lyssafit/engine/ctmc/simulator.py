"""Paths of a model's Markov chain, for a batch of parameter sets, on threads."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from lyssafit.engine.breaks import amounts_source, breaks_source
from lyssafit.engine.cache import addresses_in
from lyssafit.engine.ctmc import parts
from lyssafit.engine.ctmc.gillespie import run_exact
from lyssafit.engine.ctmc.leaping import STREAMS_TO_LEAP, run_paths
from lyssafit.engine.lanes import GENERATED
from lyssafit.engine.ode.solver import Solution, addresses
from lyssafit.engine.random import streams
from lyssafit.engine.schedule import Timeline
from lyssafit.engine.source import HEADER
from lyssafit.engine.status import TOO_MANY_STEPS
from lyssafit.engine.system import System, total
from lyssafit.model.definition import Definition, names_of
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.model.switches import switch_times
from lyssafit.support.arrays import Array
from lyssafit.support.threads import map_threads, thread_count

METHODS = ("exact", "tau")
MOST_EVENTS = 20_000_000


@dataclass(frozen=True)
class Rules:
    """`epsilon` bounds a compartment's relative change in a leap.

    A path ends early at `ceiling` infected, or at `floor`.
    """

    method: str = "exact"
    epsilon: float = 0.125
    most_events: int = MOST_EVENTS
    floor: float = -1.0
    ceiling: float = np.inf


@dataclass(frozen=True, eq=False)
class Paths:
    """`cleared` is when each path first had no infection, or infinity.

    `flow` names the one at fault, if a path has one.
    """

    solution: Solution
    cleared: Array
    events: Array
    flow: Array
    ended: Array

    @property
    def runaways(self) -> tuple[int, int]:
        """How many met the cap, of how many."""
        return int(np.sum(self.solution.status == TOO_MANY_STEPS)), len(self.events)


@dataclass(frozen=True, eq=False)
class Simulator:
    """`reported` is the model's ODE system, which says what is reported. The chain reports the same."""

    model: Definition
    reported: System

    @cached_property
    def _system(self) -> System:
        """Each path's initial state comes after its parameters, and then a parameter that changes at each switch."""
        starts = [sp.Symbol(f"@start_{name}") for name in self.model.compartments]
        events = [[self.model.guarded.flows[name] for name in names] for names in self._events.values()]
        variances = [(flows[0].noise or sp.S.Zero) ** 2 for flows in events] if self._noisy else []
        return replace(
            self.reported,
            parameters=(*self.reported.parameters, *(start.name for start in starts), "@idle"),
            initial=(*starts, *self.reported.initial[len(starts) :]),
            rates=(*(sp.Add(*(flow.rate for flow in flows)) for flows in events), *variances),
            jumps=(),
            edges=(),
        )

    @cached_property
    def _event_source(self) -> str:
        system, events = self._system, self.model.events.values()
        breaks = breaks_source(sp.S.Zero, [event.times for event in events], (), system.parameters)
        return "\n\n".join([HEADER, breaks, amounts_source(events, system.states, system.parameters)])

    def _jumps(self) -> Array:
        states, events = self.reported.states, self.model.events
        rows = [
            [event.change(state.name) + (state == total(name)) for state in states] for name, event in events.items()
        ]
        return np.array(rows, float).reshape(len(events), len(states))

    @cached_property
    def _noisy(self) -> bool:
        return any(flow.noise is not None for flow in self.model.flows.values())

    @cached_property
    def _safe(self) -> dict[str, bool]:
        """Whether each flow's form shows that it is never negative, and never takes from an empty compartment."""
        model = self.model
        unsigned = [
            *model.compartments,
            *(name for name, parameter in model.parameters.items() if parameter.bounds[0] >= 0),
        ]
        symbols = {sp.Symbol(name): sp.Symbol(name, positive=True) for name in unsigned}
        return {
            name: bool(flow.rate.xreplace(symbols).is_nonnegative)
            and (flow.source is None or flow.rate.xreplace({sp.Symbol(flow.source): sp.S.Zero}) == 0)
            for name, flow in model.flows.items()
        }

    @cached_property
    def _events(self) -> dict[tuple[int, ...], list[str]]:
        """The flows by what they move.

        Safe flows with no noise that move the same are one event; the last number keeps others apart.
        """
        place = {state.name: index for index, state in enumerate(self.reported.states)}
        events: dict[tuple[int, ...], list[str]] = {}
        for index, (name, flow) in enumerate(self.model.flows.items()):
            states = [place.get(state or "", len(place)) for state in (flow.source, flow.target, total(name).name)]
            apart = -1 if self._safe[name] and flow.noise is None else index
            events.setdefault((*states, sum(map(flow.change, self.model.infected)), apart), []).append(name)
        return events

    def _moves(self) -> Array:
        """A last row moves nothing."""
        return np.array([*(move[:-1] for move in self._events), [len(self.reported.states)] * 3 + [0]], np.int64)

    def _windows(self, sets: Array, timeline: Timeline, origin: float) -> tuple[float, Array]:
        """The longest time over which rates are bounded; and the changes, with an idle one at each switch."""
        values, end = dict(zip(self.reported.parameters, sets.T, strict=True)), float(timeline.times[-1])
        wave = np.nanmax(Formula([self.reported.wave])({**values, TIME.name: origin}), initial=1e-300)
        times = switch_times(self.reported.switches, values, origin, end)
        idle = np.column_stack(np.broadcast_arrays(times, len(self._system.parameters) - 1, -1, 0.0))
        changes = np.vstack([timeline.changes, idle])
        return float(min((end - origin) / 200, 0.4 / wave)), changes[np.argsort(changes[:, 0], kind="stable")]

    def run(
        self,
        sets: Array,
        states: Array,
        timeline: Timeline,
        seed: int | tuple[int, ...],
        rules: Rules,
        threads: int | None,
        origin: float = 0.0,
    ) -> Paths:
        """One path for each row of `sets`, from that row of `states` at the time `origin`."""
        system, model, kernel, count = self._system, self.model, self._system.kernel, len(states)
        if sets.shape != (count, len(self.reported.parameters)) or states.shape[1] != len(model.compartments):
            raise ValueError("the sets and the states do not match the system")
        timed = kernel.depends_on_time
        window, changes = self._windows(sets, timeline, origin) if timed else (np.inf, timeline.changes)
        breaks, amounts = addresses_in(self._event_source, ("breaks", "amounts"), GENERATED) if model.events else (0, 0)
        chain = parts.Chain(
            *addresses(system), breaks, amounts, len(model.events),
            len(system.states), len(model.compartments), len(self._events), len(system.parameters),
            kernel.prepared, len(system.outputs), len(system.constants), float(origin), float(rules.most_events),
            float(rules.floor), float(rules.ceiling), window,
            rules.epsilon if rules.method == "tau" else 0.0, all(self._safe.values()), self._noisy,
        )  # fmt: skip
        names, in_rates = [*(state.name for state in system.states), ""], names_of(system.rates)
        out = np.full((count, len(timeline.times) * chain.channels + chain.constants), np.nan)
        batch = parts.Batch(
            sets=np.ascontiguousarray(np.column_stack([sets, states, np.zeros(count)]), float),
            streams=streams(seed, count, STREAMS_TO_LEAP if chain.epsilon or chain.noisy or chain.events else 1),
            times=np.append(timeline.times, np.inf),
            changes=np.array(changes, float),
            moves=self._moves(),
            jumps=self._jumps(),
            kinds=1.0 * np.isin(names, model.infected),
            used=1.0 * np.isin(names, [*in_rates, *model.infected]),
            out=out,
            ends=np.zeros((count, parts.END_COLUMNS)),
        )
        loop = run_exact if rules.method == "exact" and not (timed or chain.noisy or chain.events) else run_paths
        pieces = np.array_split(np.arange(count), max(min(count // 32, 8 * thread_count(threads)), 1))
        map_threads(lambda piece: loop(chain, batch, piece), pieces, threads)
        status, cleared, events, flow, ended = batch.ends.T
        return Paths(
            Solution(out, status.astype(int), (len(timeline.times), chain.channels), ended),
            cleared,
            events,
            np.array([*(names[0] for names in self._events.values()), *model.events], object)[flow.astype(int)],
            ended,
        )
