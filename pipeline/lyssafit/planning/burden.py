"""From cases to people and money."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from lyssafit.inference.priors import Prior
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, Values
from lyssafit.uncertainty.ranges import stratified

YEARS, DOSE, TREATMENT = "years of life", "price of a dose", "price of treatment"
WORST_YEAR = "share of the population struck in the worst year"


@dataclass(frozen=True, eq=False)
class People:
    """The exposures, treated and deaths `for_a_case`, some parameters of which are `assumed`; and `years` lost with a
    death.
    """

    for_a_case: Mapping[str, sp.Expr]
    assumed: Mapping[str, float | Prior]
    years: float | Prior | None


@dataclass(frozen=True, eq=False)
class Costs:
    currency: str
    dose: float | Prior
    treatment: float | Prior
    discount: float


@dataclass(frozen=True, eq=False)
class Course:
    """What one plan comes to. `cases` has shape (draws, paths, periods), and `doses` (draws, times).

    The middles of those periods lie so many `years` ahead, and those times so many `dose_years`. A share
    of the paths was `held` at a ceiling.
    """

    cases: Array
    doses: Array
    years: Array
    dose_years: Array
    held: float = 0.0


def assumptions(people: People | None, costs: Costs | None) -> dict[str, float | Prior]:
    found = dict(people.assumed) if people else {}
    found |= {YEARS: people.years} if people and people.years is not None else {}
    return found | ({DOSE: costs.dose, TREATMENT: costs.treatment} if costs else {})


def drawn(assumed: Mapping[str, float | Prior], count: int, rng: np.random.Generator) -> dict[str, float | Array]:
    numbers = {name: one for name, one in assumed.items() if not isinstance(one, Prior)}
    return {
        **numbers,
        **stratified({name: one for name, one in assumed.items() if isinstance(one, Prior)}, count, rng),
    }


def outcomes(
    plan: Course, none: Course, values: Values, people: People | None, costs: Costs | None
) -> dict[str, Array]:
    """Each has a row for each draw. Totals have a column for each path; what is gained on `none` is a draw's mean."""
    rate = np.log1p(costs.discount) if costs else 0.0
    worth = np.exp(-rate * plan.years)

    def each(name: str) -> Array:
        return np.reshape(values[name], (-1, 1))

    cases, fewer = plan.cases.sum(axis=2), (none.cases - plan.cases).mean(axis=1, keepdims=True)
    found = {"cases": cases, "doses": plan.doses.sum(axis=1, keepdims=True), "cases_averted": fewer.sum(axis=2)}
    treated = np.zeros((1, 1))
    if people:
        exposures, treated, deaths = Formula(list(people.for_a_case.values()))(values).T[:, :, None]
        found |= {"deaths": deaths * cases, "exposures": exposures * cases, "treated": treated * cases}
        found["deaths_averted"] = deaths * fewer.sum(axis=2)
    if people and people.years is not None:
        found["years_gained"] = each(YEARS) * found["deaths_averted"]
        life = -np.expm1(-rate * each(YEARS)) / rate if rate else each(YEARS)
        found["discounted_years_gained"] = life * deaths * (fewer @ worth)
    if costs:
        vaccine = each(DOSE) * np.sum(plan.doses * np.exp(-rate * plan.dose_years), axis=1, keepdims=True)
        found["cost"] = each(DOSE) * found["doses"] + each(TREATMENT) * treated * cases
        found["discounted_cost"] = vaccine + each(TREATMENT) * treated * (plan.cases @ worth)
    if costs and people and plan is not none:
        saved, extra = deaths * (fewer @ worth), vaccine - each(TREATMENT) * treated * (fewer @ worth)
        found["cost_per_death_averted"] = np.where(saved <= 0, np.inf, extra / np.where(saved == 0, 1.0, saved))
    return found
