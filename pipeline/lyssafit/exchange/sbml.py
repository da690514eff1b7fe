"""Reading an SBML model. A species becomes what its name means in SBML's formulas: an amount, or a concentration."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import libsbml
import sympy as sp

from lyssafit.exchange.document import open_sbml, refuse
from lyssafit.exchange.draft import Draft, parameter_of
from lyssafit.exchange.events import add_events
from lyssafit.exchange.mathml import read_math
from lyssafit.exchange.roles import add_roles, annotation_of
from lyssafit.model.definition import Flow, names_of
from lyssafit.model.expression import ExpressionError, names_in, number
from lyssafit.model.functions import TIME, absolute, choose, exp, partial
from lyssafit.support.errors import InputError, SourceLocation, quoted
from lyssafit.surveillance.calendar import DAYS_IN


class Reading:
    """`draft` is whole once this is made. `formula` reads further mathematics in the model's names.

    The identifiers in `unsettled` may be given other values later. Only events change the `stepped` parameters.
    """

    def __init__(
        self, path: Path, infected: Sequence[str] = (), time_unit: str | None = None, unsettled: Collection[str] = ()
    ) -> None:
        self._document = open_sbml(path)
        self.path, self.model = path, self._document.getModel()
        model, ours = self.model, annotation_of(self.model)
        self.draft = draft = Draft(path, {"name": model.getName() or model.getId() or path.stem})
        draft.about["time_unit"] = time_unit or self._time_unit()
        self.functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        things = [*model.getListOfSpecies(), *model.getListOfCompartments(), *model.getListOfParameters()]
        references = [side for own in model.getListOfReactions() for side in _sides(own) if side.isSetId()]
        for thing in (*things, *references, *model.getListOfReactions()):
            draft.names[thing.getId()] = draft.unused(ours["names"][thing.getId()].text(thing.getId()))
        self._rules = {rule.getVariable(): rule for rule in model.getListOfRules() if rule.isSetMath()}
        self._assigned = {
            assignment.getSymbol(): assignment
            for assignment in model.getListOfInitialAssignments()
            if assignment.isSetMath()
        }
        self._jumping = {
            assignment.getVariable()
            for own in model.getListOfEvents()
            for assignment in own.getListOfEventAssignments()
        }
        for name, element in (*self._rules.items(), *self._assigned.items()):
            self.symbol(name, element)
        self.held_as: dict[str, tuple[str, sp.Expr]] = {}
        for thing in (*things, *references):
            self._add(thing)
        for reaction in model.getListOfReactions():
            self._add_reaction(reaction)
        self.stepped = {
            parameter.getId() for parameter in model.getListOfParameters()
        } & self._jumping - self._rules.keys()
        self.unsettled = {draft.names[key] for key in unsettled if key in draft.names}
        add_events(self, draft)
        self._add_rates_in_use()
        self._place_slopes(bool(infected or ours["infected"].value))
        add_roles(draft, infected, ours)

    def symbol(self, identifier: str, element: Any) -> sp.Expr:
        if identifier not in self.draft.names:
            message = f"uses {quoted(identifier)}, which it does not define. Correct it."
            raise InputError(message, SourceLocation(str(self.path), element.getLine() or None))
        return sp.Symbol(self.draft.names[identifier])

    def formula(self, element: Any, subject: str, own: Mapping[str, sp.Expr] | None = None) -> sp.Expr:
        def meaning(name: str) -> sp.Expr:
            return own[name] if own and name in own else self.symbol(name, element)

        try:
            return read_math(element.getMath(), meaning, self.functions)
        except ExpressionError as error:
            raise InputError(f"{subject} {error}", SourceLocation(str(self.path), element.getLine() or None)) from None

    def initial_parameter(self, identifier: str) -> str:
        """The name of a parameter that holds the initial value of something that then changes."""
        draft, name = self.draft, self.held_as[identifier][0]
        if name in draft.states:
            start, state = draft.starts[name], name
            draft.parameters[name := draft.unused(f"initial_{state}")] = parameter_of(draft.value(start))
            draft.starts[state] = sp.Symbol(name)
        return name

    def follow_time(self, identifier: str, course: Callable[[sp.Expr], sp.Expr]) -> None:
        """Make a state a function of time, which `course` gives from its initial value."""
        draft, name = self.draft, self.draft.names[identifier]
        start, initial = draft.starts.pop(name), draft.unused(f"initial_{name}")
        if start.is_number:
            draft.parameters[initial] = parameter_of(float(start))
        else:
            draft.starts[initial] = start
        draft.states.remove(name)
        draft.rules[name], self.held_as[identifier] = course(sp.Symbol(initial)), (initial, sp.S.One)

    def _place_slopes(self, has_r0: bool) -> None:
        """R0 takes a parameter as it is at time 0, but a compartment where it settles.

        So a parameter's linear rate rule is solved. Equations are written only where roles must be found in them.
        """
        draft = self.draft
        own = {draft.names[parameter.getId()]: parameter.getId() for parameter in self.model.getListOfParameters()}
        for name in [name for name in draft.slopes if has_r0 and name in own and len(draft.states) > 1]:
            slope = draft.filled(draft.slopes[name])
            rate, drift = partial(slope, sp.Symbol(name)), slope.subs(sp.Symbol(name), 0)
            if own[name] in self._jumping or names_of([rate, drift]) & {TIME.name, *draft.states}:
                draft.notes.append(f"{name} is a compartment, so R0 takes it where it settles without infection.")
                continue
            del draft.slopes[name]
            self.follow_time(own[name], functools.partial(_linear, rate, drift))
        if draft.flows and not (has_r0 and draft.slopes.keys() - own.keys()):
            for name, slope in list(draft.slopes.items()):
                falls = draft.slopes.pop(name).could_extract_minus_sign()
                draft.flows[draft.unused(f"change_of_{name}")] = (
                    Flow(name, None, -slope) if falls else Flow(None, name, slope)
                )

    def _time_unit(self) -> str:
        stated = self.model.getTimeUnits() or "time"
        definition, seconds = self.model.getUnitDefinition(stated), 1.0 if stated == "second" else math.nan
        if definition and definition.getNumUnits() == 1 and (unit := definition.getUnit(0)).isSecond():
            seconds = unit.getMultiplier() * 10.0 ** unit.getScale()
        for name, days in DAYS_IN.items():
            if math.isclose(seconds, 86400 * days, rel_tol=0.02):
                return name
        self.draft.notes.append(
            "The file names no usual unit of time, so it is called a day. Give --time-unit if it is another."
        )
        return "day"

    def _varies(self, identifier: str) -> bool:
        return identifier in self._rules or identifier in self._jumping

    def _add(self, element: Any) -> None:
        """A species, a volume, a parameter or a stoichiometry."""
        draft, identifier, species = self.draft, element.getId(), isinstance(element, libsbml.Species)
        name, rule = draft.names[identifier], self._rules.get(identifier)
        if rule and rule.isAssignment():
            draft.rules[name] = self.formula(rule, f"the rule for {quoted(identifier)}")
            return
        start, volume = self._stated(element), self._volume(element)
        if identifier in self._assigned:
            start = self.formula(self._assigned[identifier], f"the initial value of {quoted(identifier)}")
        moving = self._varies(identifier) or (species and not (element.getBoundaryCondition() or element.getConstant()))
        if volume != 1 and self._varies(element.getCompartment()):
            if rule and element.getCompartment() in self._jumping:
                refuse(self.path, element, f"a rate rule for {quoted(identifier)} in a volume that an event changes")
            if not rule:  # The amount is what stays the same as the volume changes.
                amount = draft.unused(f"{name}_amount")
                draft.rules[name], name, start = sp.Symbol(amount) / volume, amount, start * volume
        self.held_as[identifier] = name, sp.S.One if name == draft.names[identifier] else volume
        if moving:
            draft.states.append(name)
            draft.slopes |= {name: self.formula(rule, f"the rule for {quoted(identifier)}")} if rule else {}
        if moving and start.has(sp.nan):
            draft.parameters[unknown := draft.unused(f"initial_{name}")] = parameter_of(math.nan)
            start = sp.Symbol(unknown)
        if moving or start.free_symbols:
            draft.starts[name] = start
        else:
            label = element.getName()
            draft.parameters[name] = parameter_of(float(start), label if label not in (identifier, name) else "")

    def _volume(self, element: Any) -> sp.Expr:
        """By which a species' amount is divided, to give what its name means."""
        if not isinstance(element, libsbml.Species) or element.getHasOnlySubstanceUnits():
            return sp.S.One
        volume = self.symbol(element.getCompartment(), element)
        return (
            sp.S.One
            if self.model.getCompartment(element.getCompartment()).getSpatialDimensionsAsDouble() == 0
            else volume
        )

    def _stated(self, element: Any) -> sp.Expr:
        if isinstance(element, libsbml.Compartment):
            return _value(element.getSize()) if element.isSetSize() else sp.S.One
        if isinstance(element, libsbml.SpeciesReference):
            return _value(element.getStoichiometry())
        if not isinstance(element, libsbml.Species):
            return _value(element.getValue()) if element.isSetValue() else sp.nan
        if element.isSetInitialAmount():
            return _value(element.getInitialAmount()) / self._volume(element)
        whole = _value(element.getInitialConcentration()) * self.symbol(element.getCompartment(), element)
        return whole / self._volume(element) if element.isSetInitialConcentration() else sp.nan

    def _add_reaction(self, reaction: Any) -> None:
        """A loss and a gain of one size are one flow. Each other change is a flow of its own."""
        draft, law, name = self.draft, reaction.getKineticLaw(), self.draft.names[reaction.getId()]
        own = {}
        for parameter in (*law.getListOfParameters(), *law.getListOfLocalParameters()):
            if parameter.getId() not in own:
                own[parameter.getId()] = sp.Symbol(local := draft.unused(f"{name}_{parameter.getId()}"))
                draft.parameters[local] = parameter_of(parameter.getValue() if parameter.isSetValue() else math.nan)
        draft.rules[name] = rate = self.formula(law, f"the reaction {quoted(reaction.getId())}", own)
        changes: dict[str, sp.Expr] = {}
        for side, sign in zip(
            _sides(reaction), [-1] * reaction.getNumReactants() + [1] * reaction.getNumProducts(), strict=True
        ):
            if not isinstance(species := self.model.getSpecies(side.getSpecies()), libsbml.Species):
                refuse(self.path, side, f"{quoted(side.getSpecies())}, which is no species, in a reaction")
            if not (species.getBoundaryCondition() or species.getConstant()):
                if species.getId() in self._rules:
                    refuse(self.path, side, f"both a rule and a reaction that change {quoted(species.getId())}")
                state, held = self.held_as[species.getId()]
                changes[state] = changes.get(state, 0) + sign * self._count(side, species) * held / self._volume(
                    species
                )
        losses = {state: -size for state, size in changes.items() if size.could_extract_minus_sign()}
        moves: list[tuple[str | None, str | None, sp.Expr]] = []
        for state, size in ((state, size) for state, size in changes.items() if size != 0 and state not in losses):
            source = next(
                (loss for loss, lost in losses.items() if lost == size and loss not in [m[0] for m in moves]), None
            )
            moves.append((source, state, size))
        moves += [(state, None, size) for state, size in losses.items() if state not in [move[0] for move in moves]]
        for source, target, size in moves:
            turned = (size * rate).is_Mul and (size * rate).as_coeff_Mul()[0] < 0
            flow = Flow(target, source, -size * rate) if turned else Flow(source, target, size * rate)
            draft.flows[name if len(moves) == 1 else draft.unused(f"{name}_{source or target}")] = flow

    def _count(self, reference: Any, species: Any) -> sp.Expr:
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        if reference.isSetStoichiometryMath():
            count = self.formula(reference.getStoichiometryMath(), f"the stoichiometry of {quoted(species.getId())}")
        elif self._varies(reference.getId()) or reference.getId() in self._assigned:
            count = self.symbol(reference.getId(), reference)
        elif (count := _value(reference.getStoichiometry())) is sp.nan:
            refuse(self.path, reference, f"no stoichiometry for {quoted(species.getId())}, and so a change")
        return count * self.symbol(factor, species) if factor else count

    def _add_rates_in_use(self) -> None:
        """A reaction's name stands for its rate, which is kept as a rule only where a formula uses that."""
        draft = self.draft
        rates = {draft.names[reaction.getId()] for reaction in self.model.getListOfReactions()}
        parts = [
            *draft.rules.values(),
            *draft.starts.values(),
            *draft.slopes.values(),
            *(flow.rate for flow in draft.flows.values()),
        ]
        used = names_of(parts).union(*(names_in(str(event)) for event in draft.events.values()))
        self.spare_rates = {name: draft.rules.pop(name) for name in sorted(rates - used)}


def _linear(rate: sp.Expr, drift: sp.Expr, start: sp.Expr) -> sp.Expr:
    """The solution of x' = rate x + drift."""
    if rate == 0 or drift == 0:
        return start * exp(rate * TIME) + drift * TIME
    return start * exp(rate * TIME) + drift * choose(absolute(rate), (exp(rate * TIME) - 1) / rate, TIME)


def _sides(reaction: Any) -> list[Any]:
    return [*reaction.getListOfReactants(), *reaction.getListOfProducts()]


def _value(value: float) -> sp.Expr:
    return number(value) if math.isfinite(value) else sp.nan
