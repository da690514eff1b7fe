"""A PEtab problem as a model, a study and a table. Its conditions are places."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import libsbml
import pandas as pd
import sympy as sp

from lyssafit.exchange.draft import number_text, parameter_of
from lyssafit.exchange.estimates import LOG_OF, bounds_of, choice, estimate_entry
from lyssafit.exchange.formulas import parse_formula
from lyssafit.exchange.mathml import read_math
from lyssafit.exchange.sbml import Reading
from lyssafit.exchange.tables import Row, read_tables
from lyssafit.model.definition import names_of
from lyssafit.model.expression import ExpressionError, names_in, number, parse_expression
from lyssafit.model.functions import TIME, choose
from lyssafit.model.printing import written
from lyssafit.support.errors import InputError, SourceLocation, quoted, suggestion
from lyssafit.surveillance.cells import MISSING, fold
from lyssafit.surveillance.names import names_a_total

Experiment = tuple[str | None, str]  # The condition in which it settles, if any; and that in which it runs.
_STARTS_FOR_AN_UNKNOWN = 12  # PEtab's bounds are often wide, and give no hint of where the peak lies.


class Problem:
    def __init__(self, path: Path, infected: Sequence[str], time_unit: str | None) -> None:
        self.tables = read_tables(path)
        given = {*self.tables.parameters, *(key for row in self.tables.conditions.values() for key in row.cells)}
        self.reading = Reading(self.tables.model, infected, time_unit, given)
        self.draft, self.set = self.reading.draft, dict[str, Any]()
        if not self.tables.measurements:
            raise InputError("has no measurements. Import its SBML file alone.", SourceLocation(str(path)))
        estimate = {
            self._add_parameter(key, row): estimate_entry(row) if row["estimate"] in ("1", "1.0") else None
            for key, row in self.tables.parameters.items()
        }
        self.places: dict[Experiment, str] = {}
        for row in self.tables.measurements:
            if (experiment := self._experiment(row)) not in self.places:
                self.places[experiment] = _distinct(experiment[1], [*self.places.values(), "condition"])
        self.given = {
            name: self._overrides(self.tables.conditions[name]) for pair in self.places for name in pair if name
        }
        settle = self._conditions()
        observe, self.table = self._series()
        self._before_measurements()
        used = self._used([observe, settle, self.set])
        idle = [name for name in (*estimate, *self.set) if name not in used and (name in self.set or estimate[name])]
        self.draft.notes += [f"Nothing uses {name}, so it is neither set nor estimated." for name in idle]
        estimate = {name: entry for name, entry in estimate.items() if entry and name in used}
        starts = max(_STARTS_FOR_AN_UNKNOWN * len(estimate), 16)
        self.study: dict[str, Any] = {
            "data": {"file": "data.csv", "time": "time", "dates": "false"},
            "places": len(self.places) > 1 and {"column": "condition", "sums": "keep"},
            "set": {name: entry for name, entry in self.set.items() if name in used},
            "settle": settle,
            "observe": observe,
            "estimate": estimate,
            "fit": estimate and {"starts": str(starts)},
            "sampler": estimate and {"starts": str(starts)},
        }

    def _used(self, entries: list[Any]) -> set[str]:
        draft, meanings = self.draft, self.draft.rules | self.draft.starts
        used = set(names_of([*draft.slopes.values(), *(flow.rate for flow in draft.flows.values())])) | set(
            draft.states
        )
        used |= {name for text in _texts([entries[:2], draft.events]) for name in names_in(text)}
        while (
            more := (
                names_of(meanings[name] for name in used & meanings.keys())
                | {name for text in _texts([entries[2].get(name) for name in used]) for name in names_in(text)}
            )
            - used
        ):
            used |= more
        return used

    def _name(self, identifier: str, row: Row) -> str:
        """Of something that the model has, or else of a new parameter."""
        if not libsbml.SyntaxChecker.isValidSBMLSId(identifier):
            row.fail(f"{quoted(identifier)} is not a valid identifier. Use letters, digits and _.")
        if identifier not in self.draft.names:
            self.draft.names[identifier] = name = self.draft.unused(identifier)
            self.draft.parameters[name] = parameter_of(math.nan)
        return self.draft.names[identifier]

    def _add_parameter(self, identifier: str, row: Row) -> str:
        name, estimated = self._name(identifier, row), choice(row, "estimate", ("0", "1", "0.0", "1.0"), "")[0] == "1"
        if identifier in self.reading.stepped:  # The table gives the value that it has until an event.
            name = self.reading.initial_parameter(identifier)
        if name in self.draft.states or name in self.draft.rules:
            row.fail(f"{quoted(identifier)} changes through time, so it cannot stand in this table. Remove it.")
        bounds = bounds_of(row) if estimated else (0.0, 0.0)
        value = row.number("nominalValue") if "nominalValue" in row.cells or not estimated else sum(bounds) / 2
        self.draft.starts.pop(name, None)
        found = parameter_of(min(value, bounds[0]), row.cells.get("parameterName", name).removeprefix(name))
        self.draft.parameters[name] = replace(found, value=value)
        if any(column.startswith("initializationPrior") for column in row.cells):
            self.draft.notes.append(
                f"The search for {name} starts from its prior, and not from its initializationPrior."
            )
        return name

    def _experiment(self, row: Row) -> Experiment:
        found = row.cells.get("preequilibrationConditionId"), row["simulationConditionId"]
        for name in (name for name in found if name and name not in self.tables.conditions):
            row.fail(f"there is no condition {quoted(name)}. {suggestion(name, self.tables.conditions)}")
        return found

    def _formula(self, text: str, row: Row, own: Mapping[str, sp.Expr] | None = None) -> sp.Expr:
        def meaning(identifier: str) -> sp.Expr:
            if own and identifier in own:
                return own[identifier]
            if identifier not in self.draft.names and identifier not in ("t", "time"):
                row.fail(
                    f"{quoted(identifier)} is in neither the model nor the table of parameters. "
                    f"{suggestion(identifier, self.draft.names)}"
                )
            name = self.draft.names.get(identifier, TIME.name)
            return self.reading.spare_rates.get(name, sp.Symbol(name))

        tree, behind = parse_formula(text, {*self.draft.names, *(own or ())}, self.reading.model)
        if not tree:
            row.fail(f"{quoted(text)} is not a formula that can be read. Correct it.")
        try:
            return read_math(tree, lambda name: meaning(behind.get(name, name)), self.reading.functions)
        except ExpressionError as error:
            row.fail(f"{quoted(text)} {error}")

    def _overrides(self, row: Row) -> dict[str, sp.Expr]:
        """A condition's values, by the parameter or the state that takes each."""
        found = {}
        for identifier in (key for key in row.cells if key not in ("conditionId", "conditionName")):
            name, volume = self.reading.held_as.get(identifier, (self._name(identifier, row), sp.S.One))
            if name in self.draft.rules or identifier in self.tables.parameters:
                row.fail(
                    f"{quoted(identifier)} has a rule, or a row among the parameters, so a condition cannot set it."
                )
            found[name] = self._formula(row[identifier], row) * volume
        return found

    def _by_place(self, name: str, values: Sequence[sp.Expr]) -> sp.Expr:
        """One expression that has each place's value: that of a new parameter, if they differ."""
        if len(set(values)) == 1:
            return values[0]
        self._give(name := self.draft.unused(name), values)
        return sp.Symbol(name)

    def _give(self, name: str, values: Sequence[sp.Expr]) -> None:
        """The model file takes the first place's value, so that it stands on its own."""
        sizes = [self.draft.value(value) for value in values]
        signed = any(size < 0 for size in sizes) or any(
            self.draft.parameters[symbol].bounds[0] < 0 for symbol in names_of(values) & self.draft.parameters.keys()
        )
        self.draft.starts.pop(name, None)
        self.draft.parameters[name] = replace(parameter_of(-1.0 * signed), value=sizes[0])
        texts = list(map(written, values))
        self.set[name] = (
            texts[0] if len(set(texts)) == 1 else {"by_place": dict(zip(self.places.values(), texts, strict=True))}
        )

    def _conditions(self) -> dict[str, Any]:
        """Gives the study its values, and returns its `settle`."""
        draft, runs = self.draft, [self.given[name] for _, name in self.places]
        rests = [self.given[name] if name else self.given[run] for name, run in self.places]
        targets = list(dict.fromkeys(name for condition in self.given.values() for name in condition))
        for name in targets:  # Where the model has no value of its own, it takes the first that is given.
            for lacking in {name, *names_of([draft.starts.get(name, sp.S.Zero)])} & draft.parameters.keys():
                if math.isnan(draft.parameters[lacking].value) and all(name in run for run in (*runs, *rests)):
                    draft.parameters[lacking] = parameter_of(draft.value(runs[0][name]))

        def value_in(condition: Mapping[str, sp.Expr], name: str) -> sp.Expr:
            """An initial value that the condition does not give follows from those that it does."""
            if name in condition:
                return condition[name]
            if name in draft.starts:
                return draft.at_start(draft.starts[name], condition)
            if not math.isfinite(value := draft.parameters[name].value):
                message = f"gives {quoted(name)} no value, and nor does every condition. Give it one."
                raise InputError(message, SourceLocation(str(draft.path)))
            return number(value)

        runs, rests = (
            [{name: value_in(condition, name) for name in targets} for condition in own] for own in (runs, rests)
        )
        settling, states = any(name for name, _ in self.places), [name for name in targets if name in draft.states]
        knobs = {name: draft.unused(f"initial_{name}") if name in states else name for name in targets}
        for name, knob in knobs.items():
            self._give(knob, [run[name] for run in runs])
            draft.starts |= {name: sp.Symbol(knob)} if name in states else {}
        if not settling:
            return {}
        if (
            draft.events
            or TIME
            in draft.filled(
                sp.Add(*draft.slopes.values(), *(flow.rate**2 for flow in draft.flows.values()))
            ).free_symbols
        ):
            raise InputError(
                "follows the clock or has events, so its pre-equilibration cannot be imported.",
                SourceLocation(str(draft.path)),
            )
        before = {
            knob: self._by_place(f"{knob}_before", [rest[name] for rest in rests]) for name, knob in knobs.items()
        }
        then = {}
        for name in draft.states:
            reset = self._by_place(
                f"reset_{name}", [sp.Integer(int(name in self.given[run] or not rest)) for rest, run in self.places]
            )
            then[name] = choose(reset, draft.at_start(draft.starts[name]), sp.Symbol(name))
        return {
            "set": {name: written(value) for name, value in before.items()},
            "then": {name: written(value) for name, value in then.items() if value != sp.Symbol(name)},
        }

    def _series(self) -> tuple[dict[str, Any], pd.DataFrame]:
        """An observable is a series for each set of its overrides, and for each replicate at one time."""
        observe, names = dict[str, Any](), dict[Any, str]()
        cells, seen = dict[Any, dict[str, str]](), Counter[Any]()
        for row in self.tables.measurements:
            if (identifier := row["observableId"]) not in self.tables.observables:
                row.fail(
                    f"there is no observable {quoted(identifier)}. {suggestion(identifier, self.tables.observables)}"
                )
            if not 0 <= (time := row.number("time")) < math.inf:
                row.fail("a measurement at steady state, or before time 0, cannot be imported. Give it a late time.")
            kind, when = (
                (identifier, row.listed("observableParameters"), row.listed("noiseParameters")),
                (self.places[self._experiment(row)], time),
            )
            seen[kind, when] += 1
            if (key := (kind, seen[kind, when])) not in names:
                names[key] = _distinct(identifier, [*observe, "time", "condition"])
                observe[names[key]] = self._one_series(self.tables.observables[identifier], row, *kind[1:])
            cells.setdefault(when, {})[names[key]] = number_text(row.number("measurement"))
        rows = [{"condition": place, "time": number_text(time), **own} for (place, time), own in cells.items()]
        return observe, pd.DataFrame(rows).drop(columns=["condition"] * (len(self.places) == 1))

    def _one_series(self, observable: Row, row: Row, *overrides: tuple[str, ...]) -> dict[str, str]:
        identifier, own = observable["observableId"], dict[str, sp.Expr]()
        for kind, values in zip(("observable", "noise"), overrides, strict=True):
            text = observable[f"{kind}Formula"]
            wanted = re.findall(rf"\b{kind}Parameter(\d{{1,4}})_{re.escape(identifier)}\b", text)
            if max(map(int, wanted), default=0) != len(values):
                row.fail(
                    f"the {kind}Formula of {quoted(identifier)} needs another number of {kind}Parameters. Correct them."
                )
            own |= {
                f"{kind}Parameter{index}_{identifier}": self._formula(value, row)
                for index, value in enumerate(values, 1)
            }
        value = self._formula(observable["observableFormula"], observable, own)
        sd = self._formula(observable["noiseFormula"], observable, {identifier: value} | own)
        choice(observable, "noiseDistribution", ("normal",), "normal")
        step = LOG_OF[choice(observable, "observableTransformation", LOG_OF, "lin")]
        text = f"log(10) * ({written(sd)})" if step > 1 else written(sd)
        return {"value": written(value), "noise": "lognormal" if step else "normal", "sd": text}

    def _before_measurements(self) -> None:
        """In PEtab a measurement at an event's very time comes after it, and in a model file before."""
        scope, times = (
            {name: sp.Symbol(name) for name in (*self.draft.parameters, *self.draft.starts)},
            set(self.table["time"].astype(float)),
        )
        for name, event in self.draft.events.items():
            at = event["at"] if isinstance(event["at"], dict) else {"start": event["at"]}
            start, step = (self.draft.value(parse_expression(at.get(key, "0"), scope)) for key in ("start", "step"))
            if names_in(at["start"]).isdisjoint(self.set) and not any(
                abs(math.remainder(time - start, step) if step and time > start else time - start) < 1e-9
                for time in times
            ):
                continue
            if start == 0 and 0 in times:
                raise InputError(
                    f"has the event {quoted(name)} at time 0, with a measurement then. Make it an initial value.",
                    SourceLocation(str(self.draft.path)),
                )
            earlier = f"max({at['start']} - {1e-9 * max(*times, 1):.0e}, 0)"
            event["at"] = at | {"start": earlier} if "step" in at else earlier


def _distinct(wanted: str, taken: Collection[str]) -> str:
    """A name that a table of data takes for itself, and for no other."""
    names = (wanted if index == 1 else f"{wanted}_{index}" for index in range(1, len(taken) + 3))
    return next(name for name in names if fold(name) not in (*map(fold, taken), *MISSING) and not names_a_total(name))


def _texts(entry: Any) -> list[str]:
    parts = entry.values() if isinstance(entry, dict) else entry if isinstance(entry, list) else ()
    return [entry] if isinstance(entry, str) else [text for part in parts for text in _texts(part)]
