"""Writing a model as SBML level 3 version 2: a reaction for each flow, and amounts in one compartment."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from typing import Any
from xml.sax.saxutils import escape

import libsbml
import sympy as sp

from lyssafit.exchange.draft import number_text
from lyssafit.exchange.mathml import tree_of, write_math
from lyssafit.exchange.roles import NAMESPACE
from lyssafit.model.definition import NON_NEGATIVE, Definition
from lyssafit.model.events import NEVER, Event
from lyssafit.model.functions import TIME
from lyssafit.model.printing import written
from lyssafit.support.errors import quoted
from lyssafit.surveillance.calendar import DAYS_IN


class _Writer:
    def __init__(self, model: Definition) -> None:
        self.document, self.taken = libsbml.SBMLDocument(3, 2), set[str]()
        self.sbml = self.document.createModel()
        self.ids = {name: self.identifier(name) for name in (*model.compartments, *model.parameters)}
        self.flows = {name: self.identifier(name) for name in model.flows}

    def identifier(self, name: str) -> str:
        found = re.sub(r"[^A-Za-z0-9_]+", "_", name.rstrip("]"))
        while found in self.taken or found == "time" or found[0].isdigit():
            found = f"x_{found}"
        self.taken.add(found)
        return found

    def add(self, kind: str, parent: Any = None, **settings: Any) -> Any:
        element = getattr(parent or self.sbml, f"create{kind}")()
        for key, value in settings.items():
            getattr(element, f"set{key}")(write_math(value, self.ids) if isinstance(value, sp.Expr) else value)
        return element

    def add_event(self, name: str, event: Event, priority: int) -> None:
        """A regular one has a clock, which it moves on by its step."""
        moves = {end: sp.Symbol(end) + event.change(end) * event.amount for end in (event.source, event.target) if end}
        for time in event.times.listed:
            values, due = dict(moves), time
            if event.times.step is not None:
                self.ids[clock := f"@next_{name}"] = self.identifier(f"next_{name}")
                self.add("Parameter", Id=self.ids[clock], Constant=False)
                self.add("InitialAssignment", Symbol=self.ids[clock], Math=time)
                values[clock] = (due := sp.Symbol(clock)) + event.times.step
            test = self._compared(libsbml.AST_RELATIONAL_GEQ, TIME, due)
            if event.times.stop != NEVER:
                stop = event.times.stop + 1e-9 * (event.times.step or 0)  # The clock gathers rounding errors.
                test = tree_of(libsbml.AST_LOGICAL_AND, test, self._compared(libsbml.AST_RELATIONAL_LEQ, due, stop))
            element = self.add("Event", Id=self.identifier(name), UseValuesFromTriggerTime=False)
            self.add("Trigger", element, InitialValue=False, Persistent=True, Math=test)
            self.add("Priority", element, Math=sp.Integer(priority))
            for state, value in values.items():
                self.add("EventAssignment", element, Variable=self.ids[state], Math=value)

    def _compared(self, kind: int, *sides: sp.Expr) -> Any:
        return tree_of(kind, *(write_math(side, self.ids) for side in sides))


def sbml_text(model: Definition) -> str:
    for name in (name for name, event in model.events.items() if event.from_data):
        model.document["events"][name].fail(
            f"event {quoted(name)} takes its times from data, which SBML cannot. List them under `at`."
        )
    writer = _Writer(model)
    add, ids, place, unit = writer.add, writer.ids, writer.identifier("population"), model.time_unit
    writer.sbml.setId(writer.identifier(model.name or "model"))
    writer.sbml.setName(model.name)
    units = {"Kind": libsbml.UNIT_KIND_SECOND, "Exponent": 1, "Scale": 0, "Multiplier": 86400 * DAYS_IN[unit]}
    add("Unit", add("UnitDefinition", Id=f"one_{unit}"), **units)
    writer.sbml.setTimeUnits(f"one_{unit}")
    add("Compartment", Id=place, Size=1.0, SpatialDimensions=3, Constant=True)
    for name, start in model.compartments.items():
        settings = {"HasOnlySubstanceUnits": True, "BoundaryCondition": False, "Constant": False}
        species = add("Species", Id=ids[name], Name=name, Compartment=place, **settings)
        species.setInitialAmount(float(start)) if start.is_number else add(
            "InitialAssignment", Symbol=ids[name], Math=start
        )
    for name, parameter in model.parameters.items():
        add("Parameter", Id=ids[name], Name=parameter.description or name, Value=parameter.value, Constant=True)
    for name, flow in model.flows.items():
        reaction = add("Reaction", Id=writer.flows[name], Name=name, Reversible=False)
        for kind, end in (("Reactant", flow.source), ("Product", flow.target)):
            if end:
                add(kind, reaction, Species=ids[end], Stoichiometry=1.0, Constant=True)
        for state in _others(model, flow.rate, (flow.source, flow.target)):
            add("Modifier", reaction, Species=ids[state])
        add("KineticLaw", reaction, Math=flow.rate)
    names = {identifier: name for name, identifier in (*ids.items(), *writer.flows.items()) if identifier != name}
    for index, (name, event) in enumerate(model.events.items()):
        writer.add_event(name, event, len(model.events) - index)
    content = escape(json.dumps(_beyond_sbml(model) | {"names": names}))
    writer.sbml.setAnnotation(f'<annotation><model xmlns="{NAMESPACE}">{content}</model></annotation>')
    return str(libsbml.writeSBMLToString(writer.document))


def _others(model: Definition, rate: sp.Expr, ends: Iterable[str | None]) -> list[str]:
    return [name for name in model.compartments if sp.Symbol(name) in rate.free_symbols and name not in ends]


def _beyond_sbml(model: Definition) -> dict[str, Any]:
    flows = {
        name: {"role": flow.role, "route": flow.route, "noise": flow.noise and written(flow.noise)}
        for name, flow in model.flows.items()
    }
    return {
        "infected": model.infected,
        "individuals": model.individuals,
        "flows": {name: entry for name, entry in flows.items() if any(entry.values())},
        "disease_free": model.disease_free
        and {name: written(amount) for name, amount in model.disease_free.items() if name not in model.infected},
        "bounds": {
            name: list(map(number_text, parameter.bounds))
            for name, parameter in model.parameters.items()
            if parameter.bounds != NON_NEGATIVE
        },
    }
