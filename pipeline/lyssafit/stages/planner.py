"""Choosing a plan for many places on some draws, and judging it on others."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lyssafit.planning.allocation import LEVELS, Choices, Responses, best_plan, between_coverages
from lyssafit.planning.burden import Course, Outcomes
from lyssafit.planning.headline import Campaign, advised_campaign
from lyssafit.results.allocation import BY_CASES, EVEN
from lyssafit.stages.country import Country
from lyssafit.stages.programmes import Rollout
from lyssafit.stages.trial import Trial
from lyssafit.stages.workspace import Workspace
from lyssafit.study.planning import DOSES, MONEY
from lyssafit.support.arrays import Array
from lyssafit.support.progress import progress
from lyssafit.surveillance.names import matched, with_nearest

_CHOOSING = 3 / 8  # Of the draws. The others judge the plan, which has not seen them.
_NODES = 5  # Coverages that are simulated. The response is smooth between them.
_RECENT_YEARS = 2


def served(work: Workspace) -> list[str]:
    """The places that must be, as the data spell them."""
    if not (budget := work.study.planning.budget):
        return []
    found = matched(budget.serve, work.places)
    if unknown := [name for name in budget.serve if name not in found]:
        budget.node["serve"].fail(f"the data have no place {with_nearest(unknown, work.places)}. Correct the name.")
    return list(found.values())


@dataclass(frozen=True, eq=False)
class Planner:
    """It chooses on some of the `country`'s draws, and judges on the others."""

    country: Country

    @cached_property
    def choosing(self) -> Country:
        return self.country.some(slice(round(_CHOOSING * self.first.draws)))

    @cached_property
    def judging(self) -> Country:
        return self.country.some(slice(self.choosing.rows.stop, None))

    @property
    def first(self) -> Trial:
        return self.country.trials[0]

    @property
    def count(self) -> int:
        return len(self.country.trials)

    @property
    def kind(self) -> str:
        return budget.kind if (budget := self.country.work.study.planning.budget) else DOSES

    @property
    def harm(self) -> str:
        return "deaths" if self.first.plan.people else "cases"

    @cached_property
    def advised(self) -> Campaign:
        plan, confidence = self.first.plan, self.country.work.study.planning.confidence
        listed = [Campaign(coverage, every) for every in plan.intervals for coverage in plan.coverages]

        def controlled(campaign: Campaign) -> float:
            return self.choosing.controlled([campaign.coverage] * self.count, campaign.every)

        return advised_campaign(plan.standard, plan.feasible, listed, controlled, confidence)

    def everywhere(self, coverage: float) -> list[Rollout]:
        return self.country.rollouts([coverage] * self.count, self.advised.every)

    @cached_property
    def choices(self) -> Choices:
        """The rules may take any whole percentage. A place whose hosts are unknown counts as one."""
        plan, country = self.first.plan, self.country
        offered = sorted({self.advised.coverage, *(own for own in plan.coverages if own <= plan.feasible.coverage)})
        coverages = np.union1d(offered, [n / 100 for n in range(101) if n / 100 <= offered[-1]])
        name = "vaccination_cost" if self.kind == MONEY else "doses"
        spent = (country.ledger.totals(country.course(self.everywhere(own)))[name] for own in (1e-9, *offered[1:]))
        costs = np.array([country.by_place(np.asarray(own)).mean(axis=(0, 2)) for own in spent]) / self.years
        costs = np.where(np.isnan(costs), np.array(offered)[:, None], costs)
        costs = np.column_stack([np.interp(coverages, offered, own) for own in costs.T]) * (coverages > 0)[:, None]
        floors = np.isin(list(country.work.places), served(country.work)) * np.searchsorted(
            coverages, self.advised.coverage
        )
        return Choices(coverages, np.isin(coverages, offered), costs, floors)

    @property
    def years(self) -> float:
        return self.first.plan.horizon / self.first.year

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array, Array]:
        """The nodes; the harm and what is shown, with shape (nodes, draws, levels, places); and the `reach`."""
        country, offered, links = (
            self.choosing,
            self.choices.coverages[self.choices.offered],
            self.choosing.places.links,
        )
        nodes = offered[np.unique(np.linspace(0, len(offered) - 1, _NODES).round().astype(int))]
        helds: list[Array | None] = [None]
        reach = np.zeros((self.count, self.count))
        if links:
            kernels, shown = (
                links.network.kernel(links.weights),
                np.nan_to_num(country.simulate(self.everywhere(0.0))[1]),
            )
            usual = np.einsum("dk,dkj->dj", shown, kernels)
            helds = [level * usual for level in LEVELS]
            reach = np.einsum("dk,dkj->kj", shown, kernels) / np.maximum(
                np.outer(shown.mean(axis=0), usual.sum(axis=0)), 1e-300
            )
        harms, showns = np.zeros((2, len(nodes), len(country.places.sets), len(helds), self.count))
        for row, node in enumerate(nodes):
            progress(f"how each place responds: coverage {row + 1} of {len(nodes)}")
            for level, held in enumerate(helds):
                course, showns[row, :, level] = country.simulate(self.everywhere(node), held)
                harms[row, :, level] = np.nanmean(
                    country.by_place(np.asarray(country.ledger.totals(course)[self.harm])), axis=2
                )
        usable = np.isfinite(harms + showns).all(axis=(0, 2, 3))
        if not usable.any():
            self.first.plan.node.fail(
                "no draw can be followed to the horizon. Add a check on transmission, or shorten it."
            )
        return nodes, harms[:, usable], showns[:, usable], reach

    @cached_property
    def responses(self) -> Responses:
        nodes, *tables, reach = self._tables
        harm, shown = (between_coverages(nodes, own.mean(axis=1), self.choices.coverages) for own in tables)
        return Responses(harm, shown, reach)

    @cached_property
    def recent(self) -> Array:
        """The total of each place's first series in its last years."""
        found = []
        for work in (trial.work for trial in self.country.trials):
            closes, values = work.observations.periods.closes, work.observations.columns[work.study.series[0].name]
            found.append(max(np.nansum(values[closes > closes[-1] - _RECENT_YEARS * self.first.year + 1e-9]), 0.0))
        return np.array(found)

    def rules(self, budget: float) -> dict[str, Array]:
        """The same coverage everywhere; and doses in proportion to recent cases, if there are any."""
        hosts = np.nan_to_num([trial.population.mean() for trial in self.country.trials], nan=1.0)
        weights = {EVEN: np.ones(self.count)} | ({BY_CASES: self.recent / hosts} if self.recent.any() else {})
        return {name: self.choices.in_proportion(own, budget) for name, own in weights.items()}

    def best(self, budget: float) -> Array:
        progress(f"dividing a budget of {budget:,.0f}")
        return best_plan(self.responses, self.choices, budget, list(self.rules(budget).values()))

    def p_served(self, plan: Array, budget: float) -> Array:
        """By the best plan under each draw's own responses."""
        nodes, harms, showns, _ = self._tables
        chosen = []
        for draw in range(harms.shape[1]):
            own = (between_coverages(nodes, table[:, draw], self.choices.coverages) for table in (harms, showns))
            chosen.append(self.choices.knapsack(self.responses.whole_harm(plan, *own), budget) > 0)
        return np.asarray(np.mean(chosen, axis=0))

    @cached_property
    def none(self) -> Course:
        return self.judging.simulate(self.everywhere(0.0))[0]

    def judged(self, plan: Array) -> Outcomes:
        progress("judging a plan on fresh draws")
        course = self.judging.simulate(
            self.country.rollouts(self.choices.coverages[plan].tolist(), self.advised.every)
        )[0]
        return self.judging.outcomes(course, self.none)
