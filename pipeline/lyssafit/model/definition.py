"""A model as data: compartments, parameters and a list of flows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp

from lyssafit.model.events import Event
from lyssafit.model.expression import clock_scope
from lyssafit.model.functions import TIME
from lyssafit.model.guards import without_negative_roots, without_overflow, without_zero_over_zero
from lyssafit.model.numeric import Formula
from lyssafit.support.document import Node
from lyssafit.support.errors import InputError, SourceLocation, quoted, suggestion

NON_NEGATIVE = (0.0, math.inf)


@dataclass(frozen=True)
class Parameter:
    value: float
    bounds: tuple[float, float] = NON_NEGATIVE
    unit: str = ""
    description: str = ""
    source: str = ""

    def check(self, name: str, value: float, place: SourceLocation | None) -> None:
        lower, upper = self.bounds
        if not (lower <= value <= upper and math.isfinite(value)):
            rule = "cannot be negative" if self.bounds == NON_NEGATIVE else f"must lie from {lower:g} to {upper:g}"
            rule = rule if math.isfinite(value) else "must be a finite number"
            message = f"parameter {quoted(name)} is {value:g}, but it {rule}. Change the value, or its `bounds`."
            raise InputError(message, place)


@dataclass(frozen=True)
class Flow:
    """`rate` is the whole flow per unit time. No source is a birth; no target is a death.

    `noise` is the intensity of gamma white noise on the rate, which only the Markov chain has. Where a study's inputs
    have changed the rate's form, `unforced` is the rate as the model gives it. Where it delays a report, each move also
    adds one to the `copies`.
    """

    source: str | None
    target: str | None
    rate: sp.Expr
    role: str | None = None
    route: str | None = None
    noise: sp.Expr | None = None
    unforced: sp.Expr | None = None
    copies: tuple[str, ...] = ()

    def change(self, compartment: str) -> int:
        return (self.target == compartment) - (self.source == compartment) + self.copies.count(compartment)


@dataclass(frozen=True, eq=False)
class Definition:
    """A checked model. Every expression has its `derived` names filled in, and `document` has no shorthand left.

    `notes` say how the shorthand was read, and `warnings` what looks like a slip. `shares` are the derived names
    that were parameters, until a study made them sum to 1. Where other places infect this one, R0 is that of the
    `isolated` model.
    """

    name: str
    time_unit: str
    compartments: Mapping[str, sp.Expr]
    parameters: Mapping[str, Parameter]
    flows: Mapping[str, Flow]
    infected: tuple[str, ...] = ()
    parameter_sets: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    derived: Mapping[str, sp.Expr] = field(default_factory=dict)
    disease_free: Mapping[str, sp.Expr] | None = None
    individuals: bool | None = None
    description: str = ""
    citation: str = ""
    caution: str = ""
    events: Mapping[str, Event] = field(default_factory=dict)
    shares: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    isolated: Definition | None = field(default=None, repr=False)
    document: Node = field(default=Node(None, "the file", SourceLocation("the model")), repr=False)

    @property
    def values(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @property
    def states(self) -> list[sp.Expr]:
        return [sp.Symbol(name) for name in self.compartments]

    @property
    def scope(self) -> dict[str, sp.Expr]:
        return self.fixed_scope | {name: sp.Symbol(name) for name in self.compartments} | dict(self.derived)

    @property
    def fixed_scope(self) -> dict[str, sp.Expr]:
        """The parameters alone."""
        return clock_scope(self.time_unit) | {name: sp.Symbol(name) for name in self.parameters}

    def moves_named(self, node: Node) -> tuple[str, ...]:
        """The flow or event of that name, or all into which it has expanded."""
        known = [*self.flows, *self.events]
        families = dict.fromkeys(name.partition("[")[0] for name in known)
        return tuple(members(node.text(), known)) or (node.choice([*families, *known]),)

    @property
    def moves(self) -> list[Flow | Event]:
        return [*self.flows.values(), *self.events.values()]

    @property
    def routes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(flow.route for flow in self.flows.values() if flow.route))

    @cached_property
    def initial_state(self) -> Formula:
        return Formula(list(self.compartments.values()))

    @cached_property
    def used(self) -> frozenset[str]:
        """The names on which the trajectory, the chain or R0 depends."""
        rates = [part for flow in self.flows.values() for part in (flow.rate, flow.noise) if part is not None]
        rates += [part for event in self.events.values() for part in event.parts]
        return names_of([*rates, *self.compartments.values(), *(self.disease_free or {}).values()])

    @property
    def has_imports(self) -> bool:
        return any(flow.role == "import" for flow in self.flows.values())

    @property
    def depends_on_time(self) -> bool:
        return TIME.name in names_of(flow.rate for flow in self.flows.values())

    def replacing(self, symbols: Mapping[sp.Expr, sp.Expr]) -> Definition:
        """With other expressions in place of some parameters."""

        def filled(section: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
            return {name: expression.xreplace(symbols) for name, expression in section.items()}

        flows = {
            name: replace(flow, rate=flow.rate.xreplace(symbols), noise=flow.noise and flow.noise.xreplace(symbols))
            for name, flow in self.flows.items()
        }
        return replace(
            self,
            flows=flows,
            events={name: event.replacing(symbols) for name, event in self.events.items()},
            compartments=filled(self.compartments),
            derived=filled(self.derived),
            disease_free=self.disease_free and filled(self.disease_free),
        )

    def with_rates(self, rates: Mapping[str, sp.Expr]) -> Definition:
        flows = {name: replace(flow, rate=rates[name], unforced=None) for name, flow in self.flows.items()}
        return replace(self, flows=flows)

    def guard(self, expression: sp.Expr, roots: bool = True) -> sp.Expr:
        """The same, safe to evaluate in an empty patch or far along a logistic; and with `roots`, just below zero."""
        safe = without_overflow(without_zero_over_zero(expression, self._start, self.values))
        return without_negative_roots(safe, self.compartments) if roots else safe

    @cached_property
    def _start(self) -> dict[str, float]:
        return dict(zip(self.compartments, self.initial_state(self.values)[0], strict=True))

    @cached_property
    def guarded(self) -> Definition:
        """The model to solve or simulate."""
        return self.with_rates({name: self.guard(flow.rate) for name, flow in self.flows.items()})

    def derivatives(self, imports: bool = True) -> list[sp.Expr]:
        """The right-hand side of the ODE, one expression for each compartment."""
        terms: dict[str | None, list[sp.Expr]] = {name: [] for name in (None, *self.compartments)}
        for flow in self.flows.values():
            if imports or flow.role != "import":
                terms[flow.source].append(-flow.rate)
                for name in (flow.target, *flow.copies):
                    terms[name].append(flow.rate)
        return [sp.Add(*terms[name]) for name in self.compartments]

    def parameter(self, name: str, place: SourceLocation | None = None) -> Parameter:
        if name not in self.parameters:
            message = f"{quoted(name)} is not a parameter of {quoted(self.name)}. {suggestion(name, self.parameters)}"
            raise InputError(message, place)
        return self.parameters[name]

    def parameter_set(self, name: str, place: SourceLocation | None = None) -> Mapping[str, float]:
        if name not in self.parameter_sets:
            message = (
                f"{quoted(self.name)} has no parameter set {quoted(name)}. {suggestion(name, self.parameter_sets)}"
            )
            raise InputError(message, place)
        return self.parameter_sets[name]

    def with_values(self, values: Mapping[str, float], place: SourceLocation | None = None) -> Definition:
        """The same model with other parameter values."""
        for name, value in values.items():
            self.parameter(name, place).check(name, value, place)
        changed = {name: replace(self.parameters[name], value=float(value)) for name, value in values.items()}
        model = replace(self, parameters={**self.parameters, **changed})
        model.check_initial_state(place)
        model.check_events()
        return model

    def check_events(self) -> None:
        for name, event in self.events.items():
            point = {**self.values, **self._start, TIME.name: 0.0}
            share, count, step = Formula([event.share, event.count, event.times.step or sp.S.Zero])(point)[0]
            node = self.document["events"][name]
            if not 0 <= share <= 1:
                node.fail(f"event {quoted(name)} moves a share of {share:g}. Give one from 0 to 1, or a `count`.")
            if count < 0 and not event.sets:
                node.fail(f"event {quoted(name)} moves a count of {count:g}. Swap `from` and `to` to turn it round.")
            if event.times.step is not None and not step > 1e-6:
                node.fail(f"event {quoted(name)} has a `step` of {step:g}. Give the time from one to the next.")

    def check_initial_state(self, place: SourceLocation | None = None) -> None:
        for name, value in zip(self.compartments, self.initial_state(self.values)[0], strict=True):
            if not 0 <= value < math.inf:
                message = f"compartment {quoted(name)} would start at {value:g}. Make its initial value zero or more."
                raise InputError(message, place or self.document["compartments"][name].place)


def members(name: str, known: Iterable[str]) -> list[str]:
    """`death` stands for death[pup] and death[adult], and `death[pup]` for death[pup,1] and death[pup,2]."""
    name, known = name if "[" not in name else name.replace(" ", ""), list(known)
    lead = name[:-1] + "," if name.endswith("]") else name + "["
    return [name] if name in known else [other for other in known if other.startswith(lead)]


def names_of(expressions: Iterable[sp.Expr]) -> frozenset[str]:
    return frozenset(symbol.name for expression in expressions for symbol in expression.free_symbols)
