"""A model's equilibria and their eigenvalues. The model is taken without its clock, as for R0.

Newton's method is run from many starts on log(inflow / outflow) as a function of the log of the state. In those terms
mass action is nearly linear, and the disease-free state does not attract the starts that have infection.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy
import sympy as sp

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.dynamics.settling import Settler
from lyssafit.model.definition import Definition, names_of
from lyssafit.model.functions import jacobian
from lyssafit.model.guards import without_overflow
from lyssafit.model.numeric import Formula
from lyssafit.model.seasons import steady
from lyssafit.model.switches import ramped
from lyssafit.support.arrays import Array, Values, batch_size, in_conserved_total, solve_each, subset

_ZERO = 1e-9  # An eigenvalue this small, against the largest, is zero.


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`stability` is `stable`, `unstable` or `neutral`. Eigenvalues leave out the zeros of conserved totals.

    `kind` is `endemic` or `disease_free`; `empty` if a model with susceptibles has nobody left; or `steady` if the
    model has no infection.
    """

    state: dict[str, float]
    eigenvalues: Array
    stability: str
    kind: str


class Equilibria:
    """A compartment that only counts, such as deaths in an open population, has no equilibrium and is left out."""

    def __init__(self, model: Definition) -> None:
        self.model = model = steady(model)
        rates = [without_overflow(flow.rate) for flow in model.flows.values()]
        changes = np.array([[flow.change(name) for flow in model.flows.values()] for name in model.compartments], float)
        conserved = in_conserved_total(changes)
        used = names_of(rates)
        self.columns = [index for index, name in enumerate(model.compartments) if name in used or conserved[index]]
        self.names = [list(model.compartments)[index] for index in self.columns]
        self._symbols, self._rates = [sp.Symbol(name) for name in self.names], rates
        self.changes = changes[self.columns]
        self.conserved = scipy.linalg.null_space(self.changes.T).T if self.names else np.empty((0, 0))
        self._flows, self._slopes = Formula(rates), Formula(jacobian(rates, self._symbols))

    def _point(self, values: Values, states: Array) -> dict[str, float | Array]:
        return {**values, **dict(zip(self.names, states.T, strict=True))}

    def jacobian(self, values: Values, states: Array) -> Array:
        return self.changes @ self._slopes(self._point(values, states))

    @cached_property
    def _settler(self) -> Settler:
        return Settler(
            self._symbols,
            [sp.Add(*(int(c) * r for c, r in zip(row, self._rates, strict=True))) for row in self.changes],
        )

    def settled(self, values: Values) -> Array:
        """Where each set comes to rest from the model's initial state; NaN if it oscillates or grows for ever."""
        return self._settler.settle(values, self.model.initial_state(values)[:, self.columns], stable=True)

    def find(self, values: Values, starts: int = 400) -> list[list[Equilibrium]]:
        """For each set of the batch, the isolated equilibria that the search finds, least infection first."""
        if not self.names:
            return [[] for _ in range(batch_size(values))]
        size = max(2_000_000 // (starts * len(self.names) * (len(self.names) + len(self._rates))), 1)
        chunks = (subset(values, slice(first, first + size)) for first in range(0, batch_size(values), size))
        return [found for chunk in chunks for found in self._find(chunk, starts)]

    def _find(self, values: Values, starts: int) -> list[list[Equilibrium]]:
        count, rng = batch_size(values), np.random.default_rng(0)
        scale = np.maximum(self.model.initial_state(values).max(axis=1), 1e-3)
        factors = 10 ** rng.uniform(-5, 1, (starts, len(self.names)))
        factors[starts // 2 :] *= rng.random(factors[starts // 2 :].shape) < rng.random((len(factors) - starts // 2, 1))
        factors[-starts // 8 :] = 10 ** rng.uniform(-2, 1, factors[-starts // 8 :].shape) * ~np.isin(
            self.names, self.model.infected
        )
        factors[-1] = 0.0
        repeated = subset(values, np.repeat(np.arange(count), starts))
        roots = self.refine(repeated, (scale[:, None, None] * factors).reshape(-1, len(self.names)))
        return [
            self._distinct(subset(values, np.array([index])), own) for index, own in enumerate(np.split(roots, count))
        ]

    def _distinct(self, values: Values, roots: Array) -> list[Equilibrium]:
        roots, found = roots[np.isfinite(roots).all(axis=1)], []
        while len(roots):
            equilibrium = self.describe(values, roots[0])
            roots = roots[~np.isclose(roots, roots[0], rtol=1e-5, atol=1e-12 * roots[0].max()).all(axis=1)]
            if equilibrium is not None and not _singular(equilibrium.eigenvalues):
                found.append(equilibrium)
        return sorted(
            found,
            key=lambda one: (
                sum(one.state[name] for name in self.model.infected if name in one.state),
                sum(one.state.values()),
            ),
        )

    def _balance(self, values: Values, states: Array) -> tuple[Array, Array, Array]:
        """Each flow's signed effect on each compartment, and the total inflows and outflows."""
        effects = self.changes * self._flows(self._point(values, states))[:, None, :]
        return effects, np.maximum(effects, 0).sum(axis=2), np.maximum(-effects, 0).sum(axis=2)

    def imbalance(self, values: Values, state: Array) -> Array:
        """Zero at an equilibrium: each compartment's net flow, and each conserved total's error, as shares."""
        _, inflow, outflow = (part[0] for part in self._balance(values, state[None]))
        excess = self.conserved @ (state - self.model.initial_state(values)[0, self.columns])
        pull = np.abs(np.nan_to_num(self.jacobian(values, state[None])[0])) @ np.abs(state)
        sizes = np.append(inflow + outflow + pull, np.abs(self.conserved) @ np.abs(state))
        return np.append(inflow - outflow, excess) / np.maximum(sizes, 1e-300)

    def refine(self, values: Values, states: Array) -> Array:
        """The equilibrium that Newton's method reaches from each state, with the model's conserved totals; or NaN."""
        size = len(self.names)
        totals = self.model.initial_state(values)[:, self.columns] @ self.conserved.T
        states = states.copy()
        with np.errstate(all="ignore"):
            for _ in range(size):  # What has an inflow cannot stay empty, and what has none cannot stay full.
                _, inflow, outflow = self._balance(values, states)
                filled = np.where(
                    (states == 0) & (inflow > 0), np.maximum(1e-3 * states.max(axis=1, keepdims=True), 1e-6), states
                )
                states, before = (
                    np.where((inflow == 0) & (outflow > 0) & ~self._self_limiting(values, states), 0.0, filled),
                    states,
                )
                if np.array_equal(states, before):
                    break
            todo = np.arange(len(states))
            for _ in range(80):
                step = self._newton_step(
                    subset(values, todo), states[todo], totals[todo] if len(totals) > 1 else totals
                )
                longest = np.abs(step).max(axis=1, keepdims=True)
                states[todo] *= np.exp(
                    step * np.minimum(1.0, 2 / longest, where=longest > 0, out=np.ones_like(longest))
                )
                if not len(todo := todo[longest[:, 0] > 1e-12]):
                    break
            _, inflow, outflow = self._balance(values, states)
            pull = (np.abs(np.nan_to_num(self.jacobian(values, states))) @ states[:, :, None])[:, :, 0]
            still = (np.abs(inflow - outflow) <= 1e-9 * (inflow + outflow + pull)).all(axis=1)
            still &= (np.abs(states @ self.conserved.T - totals) <= 1e-9 * (states @ np.abs(self.conserved.T))).all(
                axis=1
            )
            # A start that only drifts toward zero or infinity can look balanced, but its steps never shrink.
            moving = np.abs(self._newton_step(values, states, totals)).max(axis=1)
        return np.where((still & (moving < 1e-6))[:, None], states, np.nan)

    def _newton_step(self, values: Values, states: Array, totals: Array) -> Array:
        effects, inflow, outflow = self._balance(values, states)
        slopes = np.nan_to_num(self._slopes(self._point(values, states)) * states[:, None, :], posinf=0.0, neginf=0.0)
        both = (inflow > 0) & (outflow > 0)
        weights = np.where(effects > 0, 1 / inflow[:, :, None], 1 / outflow[:, :, None])
        logged = np.where(both[:, :, None], self.changes * weights, 0.0) @ slopes
        # A lone net flow, such as logistic growth, has no ratio. Its growth per head is solved for instead.
        net = inflow - outflow
        plain = self.changes @ slopes - net[:, :, None] * np.eye(len(self.names))
        sizes = np.maximum(np.abs(plain).sum(axis=2), 1e-300)
        rows = np.where(both[:, :, None], logged, plain / sizes[:, :, None])
        residuals = np.where(both, np.log(inflow / outflow), net / sizes)
        shares = np.maximum(states @ np.abs(self.conserved.T), 1e-300)
        rows = np.concatenate([rows, self.conserved * states[:, None, :] / shares[:, :, None]], axis=1)
        residuals = np.hstack([residuals, (states @ self.conserved.T - totals) / shares])
        transposed = np.swapaxes(rows, 1, 2)
        return -solve_each(transposed @ rows + 1e-14 * np.eye(len(self.names)), transposed @ residuals[:, :, None])[
            :, :, 0
        ]

    def _self_limiting(self, values: Values, states: Array) -> Array:
        """Compartments that drain here, but only because a net flow has changed sign."""
        reversed_flows = self._flows(self._point(values, states)) < 0
        return reversed_flows @ np.abs(self.changes.T) > 0

    def describe(self, values: Values, state: Array) -> Equilibrium | None:
        """None where the rates have no finite slopes."""
        slopes = self.jacobian(values, state[None])[0]
        if not np.isfinite(slopes).all():
            return None
        free = scipy.linalg.null_space(self.conserved) if len(self.conserved) else np.eye(len(state))
        eigenvalues = np.sort_complex(np.linalg.eigvals(free.T @ slopes @ free))[::-1]
        growth, margin = eigenvalues.real.max(), _ZERO * np.abs(eigenvalues).max()
        stability = "unstable" if growth > margin else "stable" if growth < -margin else "neutral"
        named = dict(zip(self.names, map(float, state), strict=True))
        if not self.model.infected:
            kind = "steady"
        elif any(named.get(name, 0.0) > 0 for name in self.model.infected):
            kind = "endemic"
        else:
            kind = "disease_free" if state.any() or set(self.names) <= set(self.model.infected) else "empty"
        return Equilibrium(named, eigenvalues, stability, kind)


def _singular(eigenvalues: Array) -> bool:
    """A zero eigenvalue marks a line of equilibria, or a bifurcation."""
    return bool(np.abs(eigenvalues).min() <= 1e-12 * np.abs(eigenvalues).max())


@lru_cache(maxsize=16)
def equilibria(model: Definition) -> Equilibria:
    return Equilibria(model)


def list_equilibria(model: Definition) -> tuple[list[Equilibrium], list[str]]:
    """The equilibria at the model's values, with notes. The search is backed by the states that are known otherwise."""
    finder, values = equilibria(model), model.values
    found, notes = finder.find(values)[0], []
    known = [finder.settled(values)[0]] if finder.names else []
    if model.infected and not any(flow.role == "import" for flow in model.flows.values()):
        known.insert(0, reproduction(model).disease_free(values)[0, finder.columns])
    for state in filter(lambda state: np.isfinite(state).all(), known):
        new = not any(
            np.allclose(state, list(equilibrium.state.values()), rtol=1e-4, atol=1e-8 * state.max())
            for equilibrium in found
        )
        if new and (equilibrium := finder.describe(values, state)):
            found.append(equilibrium)
    if any(_singular(equilibrium.eigenvalues) for equilibrium in found):
        notes.append(
            "A zero eigenvalue: the equilibria are not isolated. Shown are the disease-free state and where the "
            "initial state ends."
        )
    if counters := [name for name in model.compartments if name not in finder.names]:
        notes.append(f"Left out, because no flow depends on them: {', '.join(counters)}.")
    if model.events:
        notes.append("The events are left out.")
    if ramped([flow.rate for flow in finder.model.flows.values()], dict.fromkeys(model.states, sp.S.One))[1]:
        notes.append("A rate jumps at a threshold. The state can also rest on that, and is then not listed.")
    if model.depends_on_time:
        notes.append("Periodic rates are held at their mean, and others that change with time at time 0.")
    return found, notes if found else [*notes, "No equilibrium was found: the model may grow without limit."]
