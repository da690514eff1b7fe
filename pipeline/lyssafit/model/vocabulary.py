"""The names of a model file, for reading its expressions either as they are written or with everything filled in."""

from __future__ import annotations

import graphlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lyssafit.model.definition import Parameter
from lyssafit.model.expression import DAY, Scope, clock_scope, names_in, read_expression
from lyssafit.support.document import Node
from lyssafit.support.errors import listed, quoted


@dataclass(frozen=True, eq=False)
class Vocabulary:
    root: Node
    time_unit: str
    parameters: Mapping[str, Parameter]

    @cached_property
    def compartments(self) -> list[str]:
        return list(self.root["compartments"].mapping())

    @cached_property
    def scope(self) -> dict[str, sp.Expr]:
        """Derived names may use one another in any order, but not in a circle."""
        entries = self.root["derived"].mapping()
        needs = {name: sorted(names_in(node.text()) & entries.keys()) for name, node in entries.items()}
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][:-1]
            entries[circle[0]].fail(f"the definition of {listed(map(quoted, circle))} is circular. Break the circle.")
        known = clock_scope(self.time_unit) | _symbols([*self.parameters, *self.compartments])
        for name in order:
            known[name] = read_expression(entries[name], known, f"derived {quoted(name)}")
        return known

    @cached_property
    def derived(self) -> dict[str, sp.Expr]:
        return {name: self.scope[name] for name in self.root["derived"].mapping()}

    @cached_property
    def _as_written(self) -> Scope:
        return _symbols(self.scope)

    def as_written(self, node: Node, subject: str = "") -> sp.Expr:
        """With derived names and units of time left as symbols."""
        read_expression(node, self.scope, subject)  # For its limits, which count what is filled in.
        return read_expression(node, self._as_written, subject)

    @cached_property
    def meanings(self) -> dict[sp.Expr, sp.Expr]:
        """Each derived name's definition, as written."""
        entries = self.root["derived"].mapping().items()
        return {sp.Symbol(name): read_expression(node, self._as_written) for name, node in entries}

    @cached_property
    def _fillings(self) -> dict[sp.Expr, sp.Expr]:
        return {sp.Symbol(name): self.scope[name] for name in (DAY, *self.derived)}

    def filled(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(self._fillings)


def _symbols(names: Iterable[str]) -> dict[str, sp.Expr]:
    return {name: sp.Symbol(name) for name in names}
