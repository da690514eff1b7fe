"""The disease-free state, for a batch of parameter sets. The model has no clock."""

from __future__ import annotations

import numpy as np
import scipy
import sympy as sp

from lyssafit.dynamics.settling import Settler
from lyssafit.model.definition import Definition, names_of
from lyssafit.model.functions import TIME, jacobian
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, Values, solve_each, subset
from lyssafit.support.errors import InputError, quoted

_BALANCE = 1e-6


def _tallies(model: Definition, cleared: dict[sp.Expr, sp.Expr]) -> list[str]:
    """The compartments that only count, and go on counting without infection, such as deaths in an open population."""
    flows = [flow for flow in model.flows.values() if flow.role != "import"]
    active = [flow for flow in flows if flow.rate.xreplace(cleared) != 0]
    changes = np.array([[flow.change(name) for name in model.compartments] for flow in active], float)
    conserved = np.abs(scipy.linalg.null_space(changes)).sum(axis=1) > 1e-9 if active else [True] * len(model.states)
    tallies = {name for name, bound in zip(model.compartments, conserved, strict=True) if not bound}
    tallies -= {*model.infected, *(flow.source for flow in flows)}
    tallies -= {flow.target for flow in flows if flow.target in names_of([flow.rate])}
    while felt := tallies & names_of(flow.rate for flow in flows if flow.source or flow.target not in tallies):
        tallies -= felt
    return [name for name in model.compartments if name in tallies]


class DiseaseFree:
    """The state that the model declares, or else where it settles once the infected are taken out.

    `tallies` never settle, and stay at their initial values.
    """

    def __init__(self, model: Definition) -> None:
        self.model = model
        cleared = dict.fromkeys(map(sp.Symbol, model.infected), sp.S.Zero)
        self.tallies = _tallies(model, cleared)
        self.names = [name for name in model.compartments if name not in (*model.infected, *self.tallies)]
        self.columns = [index for index, name in enumerate(model.compartments) if name in self.names]
        self._counting = np.isin(list(model.compartments), self.tallies)
        self._symbols = [sp.Symbol(name) for name in self.names]
        derivatives = model.derivatives(imports=False)
        self.rates = [derivatives[column].xreplace(cleared) for column in self.columns]
        if any(rate.has(sp.nan, sp.zoo, sp.oo) for rate in self.rates):
            message = (
                "a rate is undefined when nobody is infected or at time 0, so there is no R0. Check its divisions."
            )
            raise InputError(message, model.document["flows"].place)
        slopes = jacobian(self.rates, self._symbols)
        self._linear = names_of(entry for row in slopes for entry in row).isdisjoint(self.names)
        self._settler = Settler(self._symbols, self.rates, slopes)
        self._rates, self.slopes = self._settler.rates, self._settler.slopes
        flows = [flow for flow in model.flows.values() if flow.role != "import"]
        self._flows = Formula([flow.rate for flow in flows])
        self._changes = np.array([[flow.change(name) for name in model.compartments] for flow in flows], dtype=float)
        self._declared = None if model.disease_free is None else Formula(list(model.disease_free.values()))

    def __call__(self, values: Values) -> Array:
        """Shape (sets, compartments); NaN for a set that has no disease-free state."""
        state = self._candidate(values)
        state[self._imbalance(values, state).any(axis=1) | (state < 0).any(axis=1)] = np.nan
        return state

    def at(self, values: Values, state: Array) -> dict[str, float | Array]:
        """The values that evaluate an expression at `state` and time 0."""
        return {**values, TIME.name: 0.0, **dict(zip(self.model.compartments, state.T, strict=True))}

    def require(self, values: Values) -> Array:
        """The state for one set, or an error that says why there is none."""
        state, document = self._candidate(values), self.model.document
        if not (state >= 0).all():
            if self._declared is not None:
                document["disease_free"].fail("the disease-free state is negative or undefined here. Correct it.")
            document.fail(
                "without infection the model does not settle, so it has no R0. Give its `disease_free` state."
            )
        for name, moving in zip(self.model.compartments, self._imbalance(values, state)[0], strict=True):
            if moving and name in self.model.infected:
                document["flows"].fail(
                    f"{quoted(name)} changes even when nobody is infected, so there is no disease-free state. "
                    "Give infections from outside `role: import`."
                )
            if moving:
                document["disease_free"].fail(
                    f"`disease_free` is not a steady state: the flows of {quoted(name)} do not balance there. "
                    "Correct it, or remove it to have it found."
                )
        return state[0]

    def _imbalance(self, values: Values, state: Array) -> Array:
        flows = self._flows(self.at(values, state))
        # A net flow is itself zero at balance, so the scale also counts what a small displacement would cause.
        scale = np.abs(flows) @ np.abs(self._changes)
        if self.names:
            pull = np.abs(self.slopes(self.at(values, state))) @ np.abs(state[:, self.columns, None])
            scale[:, self.columns] += np.nan_to_num(pull[:, :, 0], posinf=0.0)
        return ~(np.abs(flows @ self._changes) <= _BALANCE * scale) & ~self._counting

    def _candidate(self, values: Values) -> Array:
        if self._declared is not None:
            return self._declared(values)
        state = self.model.initial_state(values)
        found, state = state[:, self.columns], state * self._counting
        if any(rate != 0 for rate in self.rates):
            direct = self._solve_linear(values) if self._linear else np.full_like(found, np.nan)
            open_sets = np.flatnonzero(np.isnan(direct).any(axis=1))
            if len(open_sets):
                direct[open_sets] = self._settler.settle(subset(values, open_sets), found[open_sets])
            found = np.where(np.abs(direct) <= 1e-13 * np.abs(direct).max(axis=1, keepdims=True), 0.0, direct)
        state[:, self.columns] = found
        return state

    def _solve_linear(self, values: Values) -> Array:
        """x' = A x + b settles at -A^-1 b if -A is a non-singular M-matrix, which -A^-1 1 > 0 shows."""
        origin = {**values, **dict.fromkeys(self.names, 0.0)}
        slopes, births = self.slopes(origin), self._rates(origin)
        solution = solve_each(-slopes, np.stack([births, np.ones_like(births)], axis=2))
        waits = solution[:, :, 1] * np.abs(slopes).max(axis=(1, 2))[:, None]
        cooperative = (slopes * (1 - np.eye(len(self.names))) >= 0).all(axis=(1, 2))
        stable = cooperative & ((waits > 0) & (waits < 1e10)).all(axis=1)
        return np.where(stable[:, None], solution[:, :, 0], np.nan)
