"""All of a model's formulas, each derived when it is first asked for, within a time limit."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

from lyssafit.algebra.centre_manifold import Bifurcation, centre_manifold
from lyssafit.algebra.expressions import NoClosedForm, shortest, signed, standard, value_of
from lyssafit.algebra.threshold import (
    AGREEMENT,
    LONG,
    ClosedForm,
    Meanings,
    disease_free,
    elasticity,
    reproduction_number,
    starred,
)
from lyssafit.dynamics.bifurcation import crossings
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.model.definition import Definition, names_of
from lyssafit.model.expression import read_expression
from lyssafit.model.next_generation import next_generation
from lyssafit.support.time_limit import within_time

SECONDS = 30.0
FACTOR = "@phi"
STATE, MATRICES, ELASTICITIES = "The disease-free state", "F and V", "The elasticities"
JACOBIAN, COEFFICIENTS = "The Jacobian", "The coefficients a and b"
Found = TypeVar("Found")


class Algebra:
    """A part that has no formula is None, and `missing` says why. No part gets over half of the `seconds` that are
    left, so that one which never ends does not starve the others. The bifurcation is along the `parameter`.
    """

    def __init__(self, model: Definition, seconds: float = SECONDS, parameter: str | None = None) -> None:
        self.model, self.parameter, self._left = model, parameter, seconds
        self.missing: dict[str, str] = {}

    def _derived(self, part: str, derive: Callable[[], Found]) -> Found | None:
        started = time.monotonic()
        try:
            return within_time(self._left / 2, derive)
        except TimeoutError:
            self.missing[part] = "the algebra did not end within the time limit"
        except NoClosedForm as reason:
            self.missing[part] = str(reason)
        except (BasePolynomialError, NotImplementedError, RecursionError, TypeError, ValueError):
            self.missing[part] = "no closed form was found"  # SymPy has all these ways to give up.
        finally:
            self._left -= time.monotonic() - started
        return None

    def _as_written(self, section: str, key: str | None = None) -> dict[str, sp.Expr]:
        scope = self.model.scope | {name: sp.Symbol(name) for name in self.model.derived}
        entries = self.model.document[section].mapping().items()
        return {name: standard(read_expression(node[key] if key else node, scope)) for name, node in entries}

    @cached_property
    def rates(self) -> dict[str, sp.Expr]:
        """Of the flows, in the user's own terms."""
        return self._as_written("flows", "rate")

    @cached_property
    def definitions(self) -> dict[str, sp.Expr]:
        """The derived names, and the parameters that a study ties to others."""
        written = self._as_written("derived")
        return written | {name: standard(own) for name, own in self.model.derived.items() if name not in written}

    @cached_property
    def moving(self) -> frozenset[str]:
        """The compartments, and the names that are derived from them."""
        states = self.model.states
        derived = (name for name, own in self.model.derived.items() if not own.free_symbols.isdisjoint(states))
        return frozenset([*self.model.compartments, *derived])

    @cached_property
    def terms(self) -> dict[str, list[sp.Expr]]:
        """Of each compartment's rate of change: gains, and then losses."""
        flows = self.model.flows.items()
        return {
            name: [sign * self.rates[key] for sign in (1, -1) for key, flow in flows if flow.change(name) == sign]
            for name in self.model.compartments
        }

    @cached_property
    def state(self) -> dict[str, sp.Expr] | None:
        return self._derived(STATE, partial(disease_free, reproduction(self.model)))

    def point(self, values: dict[str, float]) -> dict[str, float]:
        """These values, and the disease-free state under them."""
        state = reproduction(self.model).disease_free.require(values)
        return values | {starred(name).name: own for name, own in zip(self.model.compartments, state, strict=True)}

    @cached_property
    def _at_rest(self) -> Meanings:
        """A compartment whose formula is long, or unknown, stands as a starred symbol."""
        state = self.state or dict.fromkeys(self.model.infected, sp.S.Zero)
        short = {name: own for name, own in state.items() if own.is_Atom}
        return {sp.Symbol(name): short.get(name, starred(name)) for name in self.model.compartments}

    @cached_property
    def matrices(self) -> tuple[dict[str, sp.Matrix], sp.Matrix] | None:
        """F for R0 and for each route; and V."""
        model, at_rest = reproduction(self.model).model, self._at_rest

        def derive() -> tuple[dict[str, sp.Matrix], sp.Matrix]:
            found, size = next_generation(model), len(model.infected)
            spread = sp.eye(size).extract(range(size), found.entries)

            def matrix(rows: list[list[sp.Expr]]) -> sp.Matrix:
                entries = [standard(entry.xreplace(at_rest)) for row in rows for entry in row]
                return sp.Matrix(len(rows), size, [signed(sp.factor_terms(own, sign=False)) for own in entries])

            return {label: spread * matrix(rows) for label, rows in found.infections.items()}, matrix(found.transitions)

        return self._derived(MATRICES, derive)

    def _number(self, label: str) -> ClosedForm | None:
        if (matrices := self.matrices) is None:
            self.missing[label] = self.missing[MATRICES]
            return None
        values = self.model.values
        point, expected = self.point(values), reproduction(self.model).require(values)[label]

        def derive() -> ClosedForm:
            found = reproduction_number(matrices[0][label], matrices[1], point)
            if not abs(value_of(found.whole, point) - expected) <= AGREEMENT * expected:
                raise NoClosedForm("no closed form was found that has its value")
            return found

        return self._derived(label, derive)

    @cached_property
    def r0(self) -> ClosedForm | None:
        """In the parameters and the starred compartments."""
        return self._number("R0")

    @cached_property
    def routes(self) -> dict[str, ClosedForm | None]:
        return {label: self._number(label) for label in reproduction(self.model).labels[1:]}

    def in_parameters(self, number: ClosedForm | None) -> sp.Expr | None:
        """None if that needs a disease-free state that has no formula."""
        if number is None:
            return None
        whole = number.whole.xreplace({starred(name): own for name, own in (self.state or {}).items()})
        return None if names_of([whole]) - set(self.model.parameters) else whole

    @cached_property
    def r0_in_parameters(self) -> sp.Expr | None:
        if (whole := self.in_parameters(self.r0)) is None:
            return None
        return self._derived("Factoring R0", partial(shortest, whole)) or whole

    @cached_property
    def elasticities(self) -> dict[str, sp.Expr] | None:
        if (number := self.r0_in_parameters) is None:
            self.missing[ELASTICITIES] = "R0 has no formula in the parameters alone"
            return None
        if sp.count_ops(number) > 10 * LONG:
            self.missing[ELASTICITIES] = "their formulas would run to pages"
            return None
        names = [name for name in self.model.parameters if name in names_of([number])]
        return self._derived(ELASTICITIES, lambda: {name: elasticity(number, sp.Symbol(name)) for name in names})

    @cached_property
    def jacobian(self) -> sp.Matrix | None:
        def derive() -> sp.Matrix:
            changes = sp.Matrix([standard(change) for change in self.model.derivatives()])
            return changes.jacobian(self.model.states).applyfunc(signed)

        return self._derived(JACOBIAN, derive)

    def _threshold(self) -> tuple[str, float] | None:
        """Of the parameters in F alone, one with the most hold on R0; and its nearest value that gives R0 = 1."""
        model, numbers = self.model, reproduction(self.model)
        found, holds = next_generation(numbers.model), numbers.elasticities(model.values)
        others = [*(entry for row in found.transitions for entry in row), *numbers.disease_free.rates]
        elsewhere = names_of([*others, *(model.disease_free or model.compartments).values()])
        names = sorted((name for name in holds if name not in elsewhere and holds[name] > 0), key=lambda n: -holds[n])
        for name in [self.parameter] if self.parameter else names[:1]:
            value, bounds = model.values[name], model.parameters[name].bounds
            tried = np.unique(np.clip(np.append(0, (value or 1) * np.geomspace(1e-9, 1e9, 73)), *bounds))
            if roots := crossings(model, name, tried):
                return name, min(roots, key=lambda root: abs(root - value))
        return None

    @cached_property
    def bifurcation(self) -> Bifurcation | None:
        """If no parameter is named, and that with the most hold will not do, it is along a FACTOR on all infection."""
        numbers, at_rest, values = reproduction(self.model), self._at_rest, self.model.values
        model, r0, found = numbers.model, numbers.require(values)["R0"], self._threshold()
        if not found and (self.parameter or not r0 > 0):
            self.missing[COEFFICIENTS] = f"no value of {self.parameter or 'transmission'} gives R0 = 1"
            return None
        name, critical = found or (FACTOR, 1 / r0)
        point, factor = self.point(values | {name: critical}), 1 if found else sp.Symbol(FACTOR)
        model = model.with_rates({key: flow.rate * (factor if flow.role else 1) for key, flow in model.flows.items()})
        changes = dict(zip(model.compartments, model.derivatives(imports=False), strict=True))

        def derive() -> Bifurcation:
            rates = {key: standard(own) for key, own in changes.items() if key not in numbers.disease_free.tallies}
            return centre_manifold(rates, model.infected, at_rest, name, point)

        return self._derived(COEFFICIENTS, derive)
