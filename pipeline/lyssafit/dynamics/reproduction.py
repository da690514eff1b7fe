"""R0 in total and by route, the effective reproduction number, and exact elasticities."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np
import scipy
import sympy as sp

from lyssafit.dynamics.disease_free import DiseaseFree
from lyssafit.model.definition import Definition
from lyssafit.model.expression import base_name
from lyssafit.model.functions import STEPS, choose, directional, maximum
from lyssafit.model.infections import separate_losses
from lyssafit.model.next_generation import next_generation, per_head
from lyssafit.model.numeric import Formula
from lyssafit.model.seasons import has_trend, has_waves, regular_events, steady
from lyssafit.support.arrays import Array, Values, batch_size, solve_each, subset
from lyssafit.support.errors import listed

_CHUNK_CELLS = 2_000_000


class Reproduction:
    """Reproduction numbers for batches. A set that has none gets NaN. Every R0 of a run comes from here.

    `model` is the one that R0 is taken of: the `given` one without its clock.
    """

    def __init__(self, given: Definition) -> None:
        self.given = given
        model, self._notes = prepared(steady(given))
        self.model, self._symbolic = model, next_generation(model)
        self._infections = {label: Formula(rows) for label, rows in self._symbolic.infections.items()}
        self._transitions = Formula(self._symbolic.transitions)
        self.disease_free = DiseaseFree(model)
        self.labels = tuple(self._infections)

    def __call__(self, values: Values, labels: tuple[str, ...] | None = None) -> dict[str, Array]:
        """R0 and each R0_<route>, or just those in `labels`."""
        count = batch_size(values)
        size = max(_CHUNK_CELLS // (len(self.model.compartments) ** 2 + 50), 1)
        numbers = {label: np.empty(count) for label in labels or self.labels}
        for rows in (slice(first, first + size) for first in range(0, count, size)):
            chunk = subset(values, rows)
            state = self.disease_free(chunk)
            point = self.disease_free.at(chunk, state)
            stays = self._stays(self._transitions(point))
            for label, found in numbers.items():
                found[rows] = np.where(
                    np.isnan(state).any(axis=1), np.nan, _radius(self._infections[label](point), stays)
                )
        return numbers

    @property
    def entries(self) -> list[str]:
        """The compartments in which new infections arrive."""
        return [self.model.infected[index] for index in self._symbolic.entries]

    def matrix(self, values: Values) -> Array:
        """For each set, the next-generation matrix among the `entries`."""
        state = self.disease_free(values)
        point = self.disease_free.at(values, state)
        with np.errstate(all="ignore"):
            matrices = self._infections["R0"](point) @ self._stays(self._transitions(point))
        return np.where(np.isnan(state.sum(axis=1))[:, None, None], np.nan, matrices)

    @cached_property
    def _per_head(self) -> tuple[Formula, Formula, dict[str, str]]:
        model, held = per_head(prepared(self.given)[0])
        matrices = next_generation(model)
        return Formula(matrices.infections["R0"]), Formula(matrices.transitions), held

    def effective(self, values: Values) -> Array:
        """R at the time and the state that `values` also give. It is 1 at an endemic equilibrium with no imports."""
        infections, transitions, held = self._per_head
        point = {**values, **{new: values[name] for name, new in held.items()}}
        return _radius(infections(point), self._stays(transitions(point)))

    @property
    def depends_on_state(self) -> bool:
        """Whether anything in the model, such as running out of susceptibles, can move R away from R0."""
        infections, transitions, held = self._per_head
        return not {*self.model.compartments, *held.values()}.isdisjoint([*infections.names, *transitions.names])

    def at_growth(self, values: Values, growth: float) -> Array:
        """What R0 would be with transmission scaled to give this growth rate (Wallinga and Lipsitch, 2007)."""
        point = self.disease_free.at(values, self.disease_free(values))
        infections, transitions = self._infections["R0"](point), self._transitions(point)
        discounted = self._stays(transitions + growth * np.eye(len(self.model.infected)))
        with np.errstate(all="ignore"):
            return _radius(infections, self._stays(transitions)) / _radius(infections, discounted)

    def _stays(self, transitions: Array) -> Array:
        """The columns of V^-1 for newly infected individuals; NaN where infection would not end by itself."""
        if len(transitions) > 1 and (transitions == transitions[0]).all():
            return np.repeat(self._stays(transitions[:1]), len(transitions), axis=0)
        size = len(self.model.infected)
        sides = np.column_stack([np.eye(size)[:, self._symbolic.entries], np.ones(size)])
        solution = solve_each(transitions, np.broadcast_to(sides, (len(transitions), *sides.shape)))
        waits = solution[:, :, -1]
        ends = (waits > 0).all(axis=1) & (waits.max(axis=1) * np.abs(transitions).max(axis=(1, 2)) < 1e14)
        return np.where(ends[:, None, None], solution[:, :, :-1], np.nan)

    def require(self, values: Values) -> dict[str, float]:
        """The numbers for one set, or an error that says why there are none."""
        self.disease_free.require(values)
        numbers = {label: float(value[0]) for label, value in self(values).items()}
        if not np.isfinite(numbers["R0"]):
            self.model.document["infected"].fail(
                "R0 is undefined at these values: an infected compartment is never left, grows by itself, or has a "
                "rate with no finite slope at zero. Check `infected`, the roles of the flows, and rates that are 0."
            )
        return numbers

    def notes(self) -> list[str]:
        """The conventions that bear on this model's R0."""
        notes, free = list(self._notes), self.disease_free
        if has_trend(self.given):
            notes.append("Some rates change with time. R0 holds them as they are at time 0.")
            if self(self.given.values, ("R0",))["R0"][0] == 0:
                notes.append("Nothing transmits at time 0. To start an outbreak later, bring it in by an event.")
        if self.given.events:
            regular = listed(dict.fromkeys(map(base_name, regular_events(self.given))))
            notes.append(
                "R0 leaves out the events." + f" The periodic R0 has {regular} go on for ever." * bool(regular)
            )
        if has_waves(self.given):
            notes.append("Some rates are periodic. R0 holds them at their mean.")
        if free.tallies:
            notes.append(f"Left at the initial value, because no rate depends on them: {listed(free.tallies)}.")
        if self.model.disease_free is None and free.names:
            state = free(self.model.values)
            if not state[0, free.columns].any() and self.model.initial_state(self.model.values)[0, free.columns].any():
                notes.append(
                    "Even without infection the population dies out, and R0 is taken with nobody left. Add births."
                )
            slopes = free.slopes(free.at(self.model.values, state))[0]
            if np.isfinite(slopes).all() and np.linalg.matrix_rank(slopes) < len(slopes):
                notes.append(
                    "The disease-free state depends on the initial state, and leaves out those infected at the start. "
                    "To count them, give `disease_free` in the model file."
                )
        return notes

    @cached_property
    def _changes(self) -> tuple[Formula, Formula, Formula, Formula]:
        """Directional derivatives of F, V, the uninfected rates and the declared or initial state."""
        model = self.model
        direction = {sp.Symbol(name): sp.Symbol(f"@d_{name}") for name in (*model.parameters, *model.compartments)}

        def along(rows: list[list[sp.Expr]]) -> Formula:
            return Formula([[directional(entry, direction) for entry in row] for row in rows])

        state = list((model.disease_free or model.compartments).values())
        matrices = self._symbolic.infections["R0"], self._symbolic.transitions
        return along(matrices[0]), along(matrices[1]), along([self.disease_free.rates]), along([state])

    def elasticities(self, values: Values) -> dict[str, float]:
        """d log R0 / d log parameter for one set, through the eigenvectors and the moving disease-free state."""
        model, free, entries = self.model, self.disease_free, self._symbolic.entries
        names = tuple(model.parameters)
        if not self.require(values)["R0"] > 0 or not names:
            return dict.fromkeys(names, float("nan"))
        infections, transitions, rates, start = self._changes
        point = free.at(values, free.require(values)[None])
        steps = np.diag([values[name] for name in names])
        along = subset(point, np.zeros(len(names), int)) | {
            f"@d_{name}": row for name, row in zip(names, steps, strict=True)
        }
        along |= {f"@d_{name}": 0.0 for name in model.compartments}
        moves = start(along)[:, 0, free.columns]
        if model.disease_free is None and free.names:
            # The state stays steady, and each conserved total follows the initial state.
            slopes = free.slopes(point)[0]
            conserved = scipy.linalg.null_space(slopes.T, rcond=1e-12).T
            sides = np.vstack([-rates(along)[:, 0].T, conserved @ moves.T])
            moves = np.linalg.lstsq(np.vstack([slopes, conserved]), sides)[0].T
        along |= {f"@d_{name}": column for name, column in zip(free.names, moves.T, strict=True)}

        f, inverse = self._infections["R0"](point)[0], np.linalg.inv(self._transitions(point)[0])
        roots, left, right = scipy.linalg.eig(f @ inverse[:, entries], left=True)
        top = np.argmax(roots.real)
        w, v = left[:, top].conj(), right[:, top]
        change = (infections(along) - f @ inverse @ transitions(along)) @ inverse[:, entries]
        result = (w @ change @ v / (w @ v * roots[top])).real
        return {name: 0.0 if abs(value) < 1e-13 else float(value) for name, value in zip(names, result, strict=True)}


def prepared(model: Definition) -> tuple[Definition, list[str]]:
    """Ready for slopes to be taken where nobody is infected; and notes on how its flows were read."""
    model, notes = separate_losses(model)
    few = {sp.Symbol(name): maximum(sp.Symbol(name), sp.Float(1e-30)) for name in model.infected}

    def with_a_few(rate: sp.Expr) -> sp.Expr:
        """A test such as I > 0 holds as soon as there is any infection."""
        return rate.replace(choose, lambda test, *ways: choose(test.xreplace(few), *ways)) if rate.has(*STEPS) else rate

    rates = {name: with_a_few(model.guard(flow.rate, roots=False)) for name, flow in model.flows.items()}
    return model.with_rates(rates), notes


@lru_cache(maxsize=16)
def reproduction(model: Definition) -> Reproduction:
    return reproduction(model.isolated) if model.isolated else Reproduction(model)


def _radius(infections: Array, stays: Array) -> Array:
    with np.errstate(all="ignore"):
        return spectral_radius(infections @ stays)


def spectral_radius(matrices: Array) -> Array:
    finite = np.isfinite(matrices).all(axis=(1, 2))
    radius = np.full(len(matrices), np.nan)
    roots = matrices[finite, 0] if matrices.shape[1] == 1 else np.linalg.eigvals(matrices[finite])
    radius[finite] = np.abs(roots).max(axis=1)
    return radius


def herd_immunity(r0: Array | float) -> Array:
    """The share of every host that must be immune, if the immune are mixed evenly among the rest."""
    return 1 - 1 / np.maximum(r0, 1.0)
