"""SBML's events that happen at a stated time, once or at a regular step."""

from __future__ import annotations

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple, Protocol

import libsbml
import sympy as sp

from lyssafit.exchange.document import refuse
from lyssafit.exchange.draft import Draft, parameter_of
from lyssafit.model.definition import names_of
from lyssafit.model.functions import TIME
from lyssafit.model.printing import written
from lyssafit.support.errors import quoted

_LATER = (libsbml.AST_RELATIONAL_GEQ, libsbml.AST_RELATIONAL_GT, libsbml.AST_RELATIONAL_EQ)
_EARLIER = (libsbml.AST_RELATIONAL_LEQ, libsbml.AST_RELATIONAL_LT, libsbml.AST_RELATIONAL_EQ)


class Source(Protocol):
    """`held_as` has, for each identifier, the state that holds it and the volume by which that is multiplied."""

    model: Any
    held_as: dict[str, tuple[str, sp.Expr]]

    def formula(self, element: Any, subject: str, own: Mapping[str, sp.Expr] | None = None) -> sp.Expr: ...


class _Part(NamedTuple):
    """One side of a comparison, as an element with mathematics."""

    tree: Any
    line: int

    def getMath(self) -> Any:
        return self.tree

    def getLine(self) -> int:
        return self.line


def add_events(source: Source, draft: Draft) -> None:
    """In the order of their priorities.

    Events at one time must not hang on which of them comes first, unless they say.
    """
    events, seen = list(source.model.getListOfEvents()), list[tuple[Any, set[str], set[str], bool]]()
    for event in sorted(events, key=lambda event: -_priority(event, source, draft)):
        name = quoted(event.getId() or event.getName() or "with no name")
        values = {}
        for one in (one for one in event.getListOfEventAssignments() if one.isSetMath()):
            if one.getVariable() not in source.held_as:
                refuse(draft.path, one, f"an event that sets {quoted(one.getVariable())} against its rule")
            state, volume = source.held_as[one.getVariable()]
            values[state] = draft.filled(source.formula(one, f"the event {name}") * volume)
        if (at := _times(event, name, values, source, draft)) is None:
            draft.notes.append(f"The event {name} is already due at the start, so by SBML's rules it never happens.")
            continue
        reads, ordered = (
            set(names_of(values.values())),
            event.isSetPriority() and not event.getUseValuesFromTriggerTime(),
        )
        if any(
            at == when and (sets & {*reads, *values} or read & {*values}) and not (ordered and both)
            for when, sets, read, both in seen
        ):
            refuse(draft.path, event, f"the event {name} at the same time as another that it bears on")
        seen.append((at, set(values), reads, ordered))
        moves = _transfer(values, draft) or _in_turn(values, event, name, draft)
        for move in moves:
            stem = event.getId() or "event"
            draft.events[draft.unused(stem if len(moves) == 1 else f"{stem}_{move['to']}")] = {"at": at, **move}


def _priority(event: Any, source: Source, draft: Draft) -> float:
    if not event.isSetPriority():
        return 0.0
    if not (priority := source.formula(event.getPriority(), "a priority")).is_number:
        refuse(draft.path, event, "an event whose priority is no plain number")
    return float(priority)


def _times(event: Any, name: str, values: dict[str, sp.Expr], source: Source, draft: Draft) -> Any:
    """The key `at`.

    A clock that the event itself moves on by a step is taken out of `values`, and out of the states.
    """
    trigger = event.getTrigger()
    tree = trigger.getMath() if trigger else None
    tests = (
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
    if draft.value(parts["start"]) < 0 or (
        draft.value(parts["start"]) == 0
        and tests[0]
        and tests[0].getType() in (_LATER[0], _EARLIER[0])
        and trigger.getInitialValue()
    ):
        return None
    return {key: written(one) for key, one in parts.items()} if clock else written(parts["start"])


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
        state: [one for one in values if one != state and sp.Symbol(state) in values[one].free_symbols]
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
