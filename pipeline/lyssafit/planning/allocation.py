"""Dividing a budget among places, from how each responds to its own coverage and to what arrives from the others.

Given the others' coverages, the choice is a multiple-choice knapsack problem. A place's harm then includes what it
causes elsewhere, by the adjoint of the system. The choice and that harm are found in turn, by fictitious play.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from lyssafit.support.arrays import Array

LEVELS = np.array([0.0, 0.25, 1.0])  # Of what arrives, over what does with no campaign. The response is concave.
_TURNS = 8  # Of fictitious play. The plan seldom changes after the first few.
_MOST_ITERATIONS = 300  # Toward the steady state of what arrives, which is slow only near the threshold.
_GAP = 1e-3  # Of a knapsack's solution: far below the Monte Carlo error of its gains.


def between_coverages(nodes: Array, table: Array, coverages: Array) -> Array:
    """From a table whose first axis runs over the `nodes`. It is made to fall with coverage, and is smooth in logs."""
    floor = 1e-9 * max(float(table.max()), 1e-300)
    logs = np.log(np.minimum.accumulate(table, axis=0) + floor)
    return np.asarray(np.exp(scipy.interpolate.PchipInterpolator(nodes, logs)(coverages)) - floor)


@dataclass(frozen=True, eq=False)
class Responses:
    """Each place's expected `harm`, and what it has `shown` to others, with shape (coverages, `LEVELS`, places).

    Row k of `reach` has the levels that a unit of what place k shows brings to each place. A plan is the index of a
    coverage for each place. Places that do not infect one another have one level.
    """

    harm: Array
    shown: Array
    reach: Array

    def at(self, table: Array, levels: Array) -> tuple[Array, Array]:
        """Of a table with the last two axes of `harm`: its values at each place's level, and its slopes there."""
        if table.shape[-2] == 1:
            return table[..., 0, :], 0 * table[..., 0, :]
        lower, places = np.clip(np.searchsorted(LEVELS, levels) - 1, 0, len(LEVELS) - 2), np.arange(len(levels))
        slopes = (table[..., lower + 1, places] - table[..., lower, places]) / np.diff(LEVELS)[lower]
        return table[..., lower, places] + slopes * (levels - LEVELS[lower]), slopes

    def _chosen(self, table: Array, plan: Array) -> Array:
        return table[plan, :, np.arange(len(plan))].T

    def levels(self, plan: Array) -> Array:
        """What arrives in the steady state."""
        levels, shown = np.ones(len(plan)), self._chosen(self.shown, plan)
        for _ in range(_MOST_ITERATIONS):
            levels, before = np.minimum(self.at(shown, levels)[0] @ self.reach, 1.0), levels
            if np.abs(levels - before).max() < 1e-5:
                break
        return levels

    def total(self, plan: Array) -> float:
        return float(self.at(self._chosen(self.harm, plan), self.levels(plan))[0].sum())

    def spillover(self, plan: Array, levels: Array) -> Array:
        """The harm that a unit of what each place shows does in all places, through every generation."""
        harm, shown = (np.maximum(self.at(self._chosen(own, plan), levels)[1], 0.0) for own in (self.harm, self.shown))
        found = np.zeros(len(plan))
        for _ in range(_MOST_ITERATIONS):
            found, before = self.reach @ (harm + found * shown), found
            if np.abs(found - before).max() <= 1e-4 * found.max():
                break
        return found

    def whole_harm(self, plan: Array, harm: Array | None = None, shown: Array | None = None) -> Array:
        """With a row for each coverage: a place's own harm and what it causes elsewhere, while the others keep `plan`.

        Other tables may stand in for its own.
        """
        levels = self.levels(plan)
        own, sent = (
            self.at(ours if given is None else given, levels)[0]
            for ours, given in ((self.harm, harm), (self.shown, shown))
        )
        return np.asarray(own + self.spillover(plan, levels) * sent)


@dataclass(frozen=True, eq=False)
class Choices:
    """What each of the rising `coverages` `costs` in each place. The optimum takes only those that are `offered`.

    A place gets at least its one of the `floors`, which are indices.
    """

    coverages: Array
    offered: Array
    costs: Array
    floors: Array

    def cost(self, plan: Array) -> float:
        return float(self.costs[plan, np.arange(len(plan))].sum())

    @cached_property
    def _options(self) -> tuple[Array, ...]:
        """The coverage and the place of each."""
        return np.nonzero(self.offered[:, None] & (np.arange(len(self.coverages))[:, None] >= self.floors))

    def knapsack(self, harm: Array, budget: float) -> Array:
        """Of plans that do equally well, it takes the cheapest."""
        (rows, places), optimize = self._options, scipy.optimize
        gains, costs = (harm[0] - harm)[rows, places], self.costs[rows, places] / budget
        one_each = scipy.sparse.csr_array((np.ones(len(rows)), (places, np.arange(len(rows)))))
        found = optimize.milp(
            1e-3 * costs - 1e3 * gains / max(np.abs(gains).max(), 1e-300),
            constraints=[optimize.LinearConstraint(one_each, 1, 1), optimize.LinearConstraint(1e3 * costs, ub=1e3)],
            integrality=1,
            bounds=optimize.Bounds(0, 1),
            options={"mip_rel_gap": _GAP},
        )
        plan = self.floors.copy()
        if found.x is not None:
            plan[places[found.x > 0.5]] = rows[found.x > 0.5]
        return plan

    def in_proportion(self, weights: Array, budget: float) -> Array:
        """The plan whose coverages follow these weights as far as the budget goes.

        What a place cannot take goes to the others, and last of all to those with no weight, evenly.
        """
        shares = np.maximum(weights / weights.max(), 1e-9)

        def plan_at(log_factor: float) -> Array:
            wanted = np.searchsorted(self.coverages, np.exp(log_factor) * shares, "right") - 1
            return np.maximum(wanted, self.floors)

        low, high = -30.0, 30.0
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if self.cost(plan_at(middle)) <= budget else (low, middle)
        return plan_at(low)


def best_plan(responses: Responses, choices: Choices, budget: float, rivals: Sequence[Array]) -> Array:
    """It starts from each of the `rivals`, and is one of them if it finds nothing better."""
    tried = list(rivals)
    for plan in rivals[: 1 + bool(responses.reach.any())]:
        harm = responses.whole_harm(plan)
        for turn in range(2, _TURNS + 2):
            before, plan = plan, choices.knapsack(harm, budget)
            tried.append(plan)
            if np.array_equal(plan, before) or not responses.reach.any():
                break
            harm += (responses.whole_harm(plan) - harm) / turn
    return min(tried, key=responses.total)
