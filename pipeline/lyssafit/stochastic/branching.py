"""The multitype branching process of the infected, near the disease-free state (Allen and van den Driessche, 2013).

Individuals are whole, so an offspring rate is the flow's rate with one individual present, and not its slope at zero.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lyssafit.dynamics.reproduction import reproduction, spectral_radius
from lyssafit.model.definition import Definition
from lyssafit.model.numeric import Formula
from lyssafit.stochastic.requirements import require_chain
from lyssafit.support.arrays import Array, Values, batch_size, solve_each, subset
from lyssafit.support.errors import listed

_LINEAR = 1.25


@dataclass(frozen=True, eq=False)
class Offspring:
    """Rates for a batch, by parent (rows) and child (columns): of a birth, a change of type, and an end."""

    births: Array
    changes: Array
    ends: Array

    @property
    def totals(self) -> Array:
        return self.births.sum(axis=2) + self.changes.sum(axis=2) + self.ends

    @property
    def expectation(self) -> Array:
        """The mean offspring of each type at the next event. A parent that gives birth counts as its own offspring."""
        identity, totals = np.eye(self.ends.shape[1]), self.totals[:, :, None]
        children = self.births + self.changes + identity * self.births.sum(axis=2)[:, :, None]
        return np.where(totals == 0, identity, children / np.where(totals == 0, 1.0, totals))

    def survival(self) -> Array:
        """1 less the extinction probability, which keeps its digits near the threshold where that would lose them.

        Newton's method, from certain survival, falls monotonically to the largest root.
        """
        size = self.ends.shape[1]
        identity, leaving = np.eye(size), self.changes.sum(axis=2) + self.ends
        linear = self.births + self.changes - identity * leaving[:, :, None]
        radius = spectral_radius(self.expectation)
        survival = np.where(np.isnan(radius), np.nan, 1.0 * (radius >= 1))[:, None].repeat(size, axis=1)
        todo = np.flatnonzero(radius >= 1)
        damping = identity * (1e-15 * self.totals + (self.totals == 0))[:, :, None]
        for _ in range(120):
            s, births = survival[todo, :, None], self.births[todo]
            born = births @ s
            slopes = linear[todo] - s * births - identity * born - damping[todo]
            step = solve_each(slopes, linear[todo] @ s - s * born)[:, :, 0]
            survival[todo] = np.clip(s[:, :, 0] - step, 0.0, s[:, :, 0])
            if not len(todo := todo[(s[:, :, 0] - survival[todo] > 1e-13 * s[:, :, 0] + 1e-18).any(axis=1)]):
                break
        return np.where(survival < 1e-14, 0.0, survival)


class Branching:
    def __init__(self, model: Definition) -> None:
        self.model, self.types, self._free = model, model.infected, reproduction(model).disease_free
        require_chain(model)
        self._flows = {
            name: flow
            for name, flow in self._free.model.flows.items()
            if flow.role != "import" and any(map(flow.change, self.types))
        }
        self._rates = Formula([flow.rate for flow in self._flows.values()])

    def _rates_with(self, point: Values, number: float) -> Array:
        """Shape (sets, types, flows): each flow's rate with `number` individuals of one type present."""
        return np.stack([self._rates({**point, name: number}) for name in self.types], axis=1)

    def offspring(self, values: Values) -> Offspring:
        state = self._free(values)
        rates = self._rates_with(self._free.at(values, state), 1.0)
        rates[np.isnan(state).any(axis=1) | (rates < 0).any(axis=(1, 2))] = np.nan
        leaves = np.array([[flow.source == name for flow in self._flows.values()] for name in self.types])
        enters = np.array([[flow.target == name for name in self.types] for flow in self._flows.values()], float)
        return Offspring(
            (rates * ~leaves) @ enters, (rates * leaves) @ enters, (rates * leaves) @ (1 - enters.sum(axis=1))
        )

    def outbreak(self, values: Values) -> Array:
        """Shape (sets, types): the probability that one individual's line does not die out."""
        size = max(200_000 // len(self.types) ** 2, 1)
        return np.vstack(
            [
                self.offspring(subset(values, slice(first, first + size))).survival()
                for first in range(0, batch_size(values), size)
            ]
        )

    def generating_functions(self, values: Values) -> dict[str, str]:
        """For one set, each type's offspring generating function, in the variables u_<type>."""
        found, functions = self.offspring(values), {}
        for row, (parent, total) in enumerate(zip(self.types, found.totals[0], strict=True)):
            terms = {"": found.ends[0, row]}
            for child, birth, change in zip(self.types, found.births[0, row], found.changes[0, row], strict=True):
                terms |= {f" * u_{child}": change, f" * u_{parent} * u_{child}": birth}
            functions[parent] = (
                " + ".join(f"{rate / total:.10g}{term}" for term, rate in terms.items() if rate > 0) or f"u_{parent}"
            )
        return functions

    def warnings(self, values: Values) -> list[str]:
        """The process takes individuals to act independently, which holds only if rates are linear in their number."""
        point = self._free.at(values, self._free.require(values)[None])
        per_head = np.array([self._rates_with(point, number)[0] / number for number in (1e-9, 1.0, 2.0)])
        bent = per_head.max(axis=0) > _LINEAR * per_head.min(axis=0)
        noisy = [
            name for name, flow in self._flows.items() if flow.noise is not None and Formula([flow.noise])(values)[0, 0]
        ]
        left_out = (
            f"The branching process leaves out the white noise on {listed(noisy)}, which makes extinction likelier."
        )
        warnings = ["The branching process leaves out the model's events."] * bool(self.model.events)
        warnings += [left_out] * bool(noisy)
        return warnings + [
            f"The rate of {listed(name for name, flag in zip(self._flows, row, strict=True) if flag)} is far from "
            f"linear in {parent}. The branching process uses the rate with one present, and R0 the slope at zero, so "
            "their thresholds can differ. Check the extinction probabilities by simulation."
            for parent, row in zip(self.types, bent, strict=True)
            if row.any()
        ]


@lru_cache(maxsize=16)
def branching(model: Definition) -> Branching:
    return Branching(model)


def extinction_from(survival: Array, counts: Array) -> Array:
    """From these numbers of each type. A fraction is the chance of one more."""
    whole = np.floor(counts)
    return np.prod((1 - survival) ** whole * (1 - (counts - whole) * survival), axis=-1)
