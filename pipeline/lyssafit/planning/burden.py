"""From cases to people and money."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import sympy as sp

from lyssafit.inference.priors import Prior
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, Values
from lyssafit.uncertainty.ranges import stratified

YEARS, DOSE, TREATMENT, FIXED = "years of life", "price of a dose", "price of treatment", "fixed cost of a year"
WORST_YEAR = "share of the population struck in the worst year"
DEATH_FACTOR = "factor on the deaths for each case"
Price = float | Prior | str  # A text names a parameter, which may differ by place.


@dataclass(frozen=True, eq=False)
class People:
    """The exposures, treated and deaths `for_a_case`, some parameters of which are `assumed`; and `years` lost with a
    death.

    For each host, so many patients a year are treated after meeting a `healthy` one. The `better` values are those of
    better access to treatment. `regions` has the values of each region, by the name that the brief gives it.
    """

    for_a_case: Mapping[str, sp.Expr]
    assumed: Mapping[str, float | Prior]
    years: float | Prior | None
    healthy: sp.Expr = sp.S.Zero
    better: Mapping[str, float] = field(default_factory=dict)
    regions: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Costs:
    """`fixed` is the cost of each year of a programme, whatever its size."""

    currency: str
    dose: Price
    treatment: Price
    discount: float
    fixed: Price = 0.0

    @property
    def prices(self) -> dict[str, Price]:
        return {DOSE: self.dose, TREATMENT: self.treatment, FIXED: self.fixed}


@dataclass(frozen=True, eq=False)
class Course:
    """What one programme comes to. `cases` has shape (draws, paths, periods), and `doses` (draws, times).

    The periods lie between `edges`, and the times at `dose_years`, both in years ahead. There are so many `hosts` in
    each draw and period. A share of the paths was `held` at a ceiling.
    """

    cases: Array
    doses: Array
    hosts: Array
    edges: Array
    dose_years: Array
    held: float = 0.0

    @property
    def doses_by_period(self) -> Array:
        period = np.searchsorted(self.edges, self.dose_years + 1e-9) - 1
        return np.asarray(self.doses @ (period[:, None] == np.arange(len(self.edges) - 1)))


@dataclass(frozen=True, eq=False)
class Ratio:
    """A `cost` for each unit of an `effect`. Both have a row for each draw."""

    cost: Array
    effect: Array

    @property
    def draws(self) -> Array:
        """Infinite where nothing is gained."""
        return np.where(self.effect <= 0, np.inf, self.cost / np.where(self.effect == 0, 1.0, self.effect))


Outcomes = dict[str, Array | Ratio]


def assumptions(people: People | None, costs: Costs | None) -> dict[str, float | Prior]:
    found = dict(people.assumed) if people else {}
    found |= {YEARS: people.years} if people and people.years is not None else {}
    return found | {name: own for name, own in (costs.prices if costs else {}).items() if not isinstance(own, str)}


def drawn(assumed: Mapping[str, float | Prior], count: int, rng: np.random.Generator) -> dict[str, float | Array]:
    numbers = {name: assumption for name, assumption in assumed.items() if not isinstance(assumption, Prior)}
    return {
        **numbers,
        **stratified(
            {name: assumption for name, assumption in assumed.items() if isinstance(assumption, Prior)}, count, rng
        ),
    }


@dataclass(frozen=True, eq=False)
class Ledger:
    """Puts courses into people and money, under one set of `values` for each draw.

    Every outcome has a row for each draw. Totals have a column for each path; what is gained is a draw's mean.
    """

    values: Values
    people: People | None
    costs: Costs | None

    @cached_property
    def rates(self) -> dict[str, Array]:
        """The people for each case, and the `healthy` patients for each host and year, as columns."""
        parts = {"treated": sp.S.Zero, "healthy": sp.S.Zero}
        if self.people:
            parts = {**self.people.for_a_case, "healthy": self.people.healthy}
            parts["deaths"] *= sp.Symbol(DEATH_FACTOR) if DEATH_FACTOR in self.values else 1
        return dict(zip(parts, Formula(list(parts.values()))(self.values).T[:, :, None], strict=True))

    def _with(self, name: str, value: float | Array) -> Ledger:
        return replace(self, values={**self.values, name: value})

    def _column(self, name: str) -> Array:
        return np.reshape(self.values[name], (-1, 1))

    def _present_value(self, years: Array) -> Array:
        return (1 + (self.costs.discount if self.costs else 0.0)) ** -years

    def _discounted(self, amounts: Array, course: Course) -> Array:
        """Summed over the periods, each taken at its middle."""
        return np.asarray(amounts @ self._present_value((course.edges[:-1] + course.edges[1:]) / 2))

    def _fixed_costs(self, course: Course) -> Array:
        return self._column(FIXED) * np.diff(course.edges) * course.doses.any(axis=1, keepdims=True)

    def _discounted_vaccination(self, course: Course) -> Array:
        doses = self._column(DOSE) * (course.doses @ self._present_value(course.dose_years))[:, None]
        return doses + self._discounted(self._fixed_costs(course), course)[:, None]

    def _discounted_life(self) -> Array:
        rate = np.log1p(self.costs.discount) if self.costs else 0.0
        return -np.expm1(-rate * self._column(YEARS)) / rate if rate else self._column(YEARS)

    def by_period(self, course: Course) -> dict[str, Array]:
        """The totals before they are summed over a last axis of periods."""
        rates = {name: rate[:, :, None] for name, rate in self.rates.items()}
        found = {"cases": course.cases, "doses": course.doses_by_period[:, None]}
        if self.people:
            found |= {name: rates[name] * course.cases for name in ("deaths", "exposures", "treated")}
        if self.costs:
            price = self._column(TREATMENT)[:, :, None]
            vaccination = (self._column(DOSE) * course.doses_by_period + self._fixed_costs(course))[:, None]
            healthy = price * rates["healthy"] * (course.hosts * np.diff(course.edges))[:, None]
            cost = vaccination + price * rates["treated"] * course.cases
            found |= {"cost": cost, "vaccination_cost": vaccination, "total_cost": cost + healthy}
        return found

    def totals(self, course: Course) -> Outcomes:
        found: Outcomes = {name: amounts.sum(axis=2) for name, amounts in self.by_period(course).items()}
        if self.costs:
            treating = self._column(TREATMENT) * self.rates["treated"] * self._discounted(course.cases, course)
            found["discounted_cost"] = self._discounted_vaccination(course) + treating
        return found

    def gains(self, course: Course, base: Course) -> Outcomes:
        """Of one programme over another, each draw against itself."""
        fewer = (base.cases - course.cases).mean(axis=1, keepdims=True)
        averted, discounted, rates = fewer.sum(axis=2), self._discounted(fewer, course), self.rates
        found: Outcomes = {"cases_averted": averted}
        extra = None
        if self.costs:
            ours, theirs = (self.by_period(run)["vaccination_cost"].sum(axis=2) for run in (course, base))
            found["extra_vaccination_cost"] = ours - theirs
            vaccination = self._discounted_vaccination(course) - self._discounted_vaccination(base)
            extra = vaccination - self._column(TREATMENT) * rates["treated"] * discounted
        if self.people:
            lives = rates["deaths"] * averted, rates["deaths"] * discounted
            found |= self._lives(*lives, None if course is base else extra)
        return found

    def better_access(self, course: Course) -> Outcomes:
        """What better access to treatment adds to this programme. Any step of care that is better already stays so."""
        assert self.people is not None
        improved = self
        for name, value in self.people.better.items():
            worse = improved._with(name, value).rates["deaths"] > improved.rates["deaths"]
            improved = improved._with(name, np.where(worse[:, 0], self.values[name], value))
        now, better = self.rates, improved.rates
        change = {name: (better[name] - now[name]) * (better["deaths"] < now["deaths"]) for name in now}
        cases = course.cases.mean(axis=1, keepdims=True)
        healthy = (change["healthy"] * np.nan_to_num(course.hosts) * np.diff(course.edges))[:, None]
        patients, saved = change["treated"][:, :, None] * cases + healthy, -change["deaths"][:, :, None] * cases
        found: Outcomes = {"extra_patients": patients.sum(axis=2), "extra_healthy_patients": healthy.sum(axis=2)}
        extra = None
        if self.costs:
            found["extra_cost"] = self._column(TREATMENT) * patients.sum(axis=2)
            extra = self._column(TREATMENT) * self._discounted(patients, course)
        return found | self._lives(saved.sum(axis=2), self._discounted(saved, course), extra)

    def _lives(self, saved: Array, discounted: Array, discounted_cost: Array | None) -> Outcomes:
        """A DALY here is a discounted year of life lost. Time lived with the disease is left out."""
        found: Outcomes = {"deaths_averted": saved}
        effects = {"cost_per_death_averted": discounted}
        if YEARS in self.values:
            effects["cost_per_daly_averted"] = dalys = self._discounted_life() * discounted
            found |= {"years_gained": self._column(YEARS) * saved, "discounted_years_gained": dalys}
        if discounted_cost is not None:
            found |= {name: Ratio(discounted_cost, effect) for name, effect in effects.items()}
        return found
