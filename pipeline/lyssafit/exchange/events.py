"""SBML's events that happen at a stated time, once or at a regular step."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import combinations, permutations
from typing import Any, NamedTuple, Protocol

import libsbml
import sympy as sp

from lyssafit.exchange.document import refuse
from lyssafit.exchange.draft import Draft, parameter_of
from lyssafit.model.definition import names_of
from lyssafit.model.events import NEVER
from lyssafit.model.functions import TIME, choose
from lyssafit.model.printing import written
from lyssafit.support.errors import quoted

_LATER = (libsbml.AST_RELATIONAL_GEQ, libsbml.AST_RELATIONAL_GT, libsbml.AST_RELATIONAL_EQ)
_EARLIER = (libsbml.AST_RELATIONAL_LEQ, libsbml.AST_RELATIONAL_LT, libsbml.AST_RELATIONAL_EQ)
_USUAL = {"start": 0.0, "step": 0.0, "stop": 1e100}


class Source(Protocol):
    """`held_as` has, for each identifier, the state that holds it and the volume by which that is multiplied."""

    model: Any
    held_as: dict[str, tuple[str, sp.Expr]]
    stepped: set[str]
    unsettled: set[str]

    def follow_time(self, identifier: str, course: Callable[[sp.Expr], sp.Expr]) -> None: ...

    def formula(self, element: Any, subject: str, own: Mapping[str, sp.Expr] | None = None) -> sp.Expr: ...


class _Part(NamedTuple):
    """One side of a comparison, as an element with mathematics."""

    tree: Any
    line: int

    def getMath(self) -> Any:
        return self.tree

    def getLine(self) -> int:
        return self.line


class _Event(NamedTuple):
    """`at` has a `start`, and for a regular event a `step` and perhaps a `stop`."""

    element: Any
    name: str
    at: dict[str, sp.Expr]
    values: dict[str, sp.Expr]

    def times(self, draft: Draft) -> set[float]:
        """The first of them, at the model's own values."""
        start, step, stop = (draft.value(self.at.get(key, sp.Float(default))) for key, default in _USUAL.items())
        return {round(time, 9) for index in range(1000) if (time := start + index * step) <= stop + 1e-9}


def add_events(source: Source, draft: Draft) -> None:
    """In the order of their priorities.

    Events at one time must not hang on which of them comes first, unless they say.
    """
    events = []
    for element in sorted(source.model.getListOfEvents(), key=lambda event: -_priority(event, source, draft)):
        name, values = quoted(element.getId() or element.getName() or "with no name"), {}
        for one in (one for one in element.getListOfEventAssignments() if one.isSetMath()):
            if one.getVariable() not in source.held_as:
                refuse(draft.path, one, f"an event that sets {quoted(one.getVariable())} against its rule")
            state, volume = source.held_as[one.getVariable()]
            values[state] = draft.filled(source.formula(one, f"the event {name}") * volume)
        if at := _times(element, name, values, source, draft):
            events.append(_Event(element, name, at, values))
        else:
            draft.notes.append(f"The event {name} is already due at the start, so by SBML's rules it never happens.")
    for first, second in combinations(events, 2):
        bears = any(
            a.values.keys() & {*b.values, *names_of(b.values.values())} for a, b in permutations((first, second))
        )
        ordered = all(
            event.element.isSetPriority() and not event.element.getUseValuesFromTriggerTime()
            for event in (first, second)
        )
        if bears and not ordered and (first.at == second.at or first.times(draft) & second.times(draft)):
            refuse(draft.path, second.element, f"the event {second.name} at the same time as another that it bears on")
    for identifier in sorted(source.stepped):
        _as_steps(identifier, events, source, draft)
    for element, name, at, values in events:
        when = {key: written(value) for key, value in at.items()} if "step" in at else written(at["start"])
        moves, stem = _transfer(values, draft) or _in_turn(values, element, name, draft), element.getId() or "event"
        for move in moves:
            draft.events[draft.unused(stem if len(moves) == 1 else f"{stem}_{move['to']}")] = {"at": when, **move}


def _as_steps(identifier: str, events: list[_Event], source: Source, draft: Draft) -> None:
    """No compartment can be negative, so a parameter that events make so becomes a function of time."""
    name = draft.names[identifier]
    own = sorted((event for event in events if name in event.values), key=lambda one: draft.value(one.at["start"]))
    values = [event.values[name] for event in own]
    if name not in draft.states or not any(draft.value(value) < 0 for value in (*values, draft.starts[name])):
        return
    felt = names_of(value for event in events for state, value in event.values.items() if state != name)
    if name in felt or names_of(values) & {*draft.states} - {name} or any("step" in event.at for event in own):
        refuse(draft.path, source.model.getParameter(identifier), f"a negative {quoted(identifier)} in such events")

    def course(start: sp.Expr) -> sp.Expr:
        whole = latest = start
        for one in own:
            latest = one.values.pop(name).subs(TIME, one.at["start"]).subs(sp.Symbol(name), latest)
            whole = choose(one.at["start"] - TIME, whole, latest)
        return whole

    source.follow_time(identifier, course)


def _priority(event: Any, source: Source, draft: Draft) -> float:
    if not event.isSetPriority():
        return 0.0
    if not (priority := source.formula(event.getPriority(), "a priority")).is_number:
        refuse(draft.path, event, "an event whose priority is no plain number")
    return float(priority)


def _times(event: Any, name: str, values: dict[str, sp.Expr], source: Source, draft: Draft) -> dict[str, sp.Expr]:
    """Empty if the event never happens.

    A clock that the event itself moves on by a step is taken out of `values`, and out of the states.
    """
    trigger = event.getTrigger()
    tree = trigger.getMath() if trigger else None
    tests: list[Any] = (
        [tree.getChild(0), tree.getChild(1)]
        if tree and tree.getType() == libsbml.AST_LOGICAL_AND and tree.getNumChildren() == 2
        else [tree]
    )
    pairs = []
    for test in (test for test in tests if test and test.isRelational() and test.getNumChildren() == 2):
        left, right = (
            draft.filled(source.formula(_Part(test.getChild(side), event.getLine()), f"the event {name}"))
            for side in (0, 1)
        )
        pairs += [(left, right)] * (test.getType() in _LATER) + [(right, left)] * (test.getType() in _EARLIER)
    due = [earlier for later, earlier in pairs if later == TIME]
    clock = due[0].name if len(due) == 1 and due[0].is_Symbol and due[0].name in values else None
    stops = [later for later, earlier in pairs if clock and earlier == due[0] and later != TIME]
    parts = (
        {"start": draft.starts[clock], "step": values.pop(clock) - due[0]}
        if clock
        else {"start": due[0]}
        if due
        else {}
    )
    parts |= {"stop": stops[0]} if stops else {}
    others = [*values.values(), *draft.rules.values(), *draft.slopes.values()]
    moving = not names_of(parts.values()).isdisjoint([TIME.name, *draft.states])
    if len(due) != 1 or len(tests) != 1 + len(stops) or moving or clock in draft.slopes or clock in names_of(others):
        refuse(draft.path, event, f"the event {name}, whose trigger is not the reaching of a fixed time")
    if clock:
        draft.states.remove(clock)
        source.held_as = {key: held for key, held in source.held_as.items() if held[0] != clock}
        if (start := draft.starts[clock]).is_number:
            del draft.starts[clock]
            draft.parameters[clock], parts["start"] = parameter_of(float(start)), sp.Symbol(clock)
    start = parts["start"]
    # One that holds already at time 0 never turns true, unless its trigger is said to have been false before.
    missed_at_0 = tests[0].getType() in (_LATER[0], _EARLIER[0]) and trigger.getInitialValue()
    if names_of([start, draft.in_parameters(start)]) & source.unsettled and not clock:
        return {"start": choose(start, start, NEVER) if missed_at_0 else choose(-start, NEVER, start)}
    return {} if draft.value(start) < 0 or (draft.value(start) == 0 and missed_at_0) else parts


def _transfer(values: dict[str, sp.Expr], draft: Draft) -> list[dict[str, str]]:
    """Where a fixed share of one state goes to another."""
    changes = {state: sp.expand(value - sp.Symbol(state)) for state, value in values.items()}
    for source, target in (list(changes), list(changes)[::-1]) if len(changes) == 2 else ():
        share = sp.expand(changes[target] / sp.Symbol(source))
        steady = names_of([share]).isdisjoint([TIME.name, *draft.states])
        if sp.expand(changes[source] + changes[target]) == 0 and steady and 0 <= draft.value(share) <= 1:
            return [{"from": source, "to": target, "share": written(share)}]
    return []


def _in_turn(values: dict[str, sp.Expr], event: Any, name: str, draft: Draft) -> list[dict[str, str]]:
    """SBML makes an event's assignments all at once, so each must come before those whose states it reads."""
    readers = {
        state: [value for value in values if value != state and sp.Symbol(state) in values[value].free_symbols]
        for state in values
    }
    try:
        order = list(TopologicalSorter(readers).static_order())
    except CycleError:
        refuse(draft.path, event, f"the event {name}, whose assignments each need the other's old value")
    added = {state: values[state] - sp.Symbol(state) for state in order}
    return [
        {"to": state, "count": written(added[state])}
        if added[state].is_Number and added[state] > 0
        else {"to": state, "value": written(values[state])}
        for state in order
    ]
