"""The keys `campaigns`, `people` and `costs` of `planning`. What a study leaves out is as in the model's `defaults`."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import sympy as sp

from lyssafit.inference.priors import PRIOR, Prior, read_prior
from lyssafit.model.definition import Definition, names_of
from lyssafit.model.expression import read_constant, read_expression
from lyssafit.model.functions import TIME
from lyssafit.planning.burden import Costs, People
from lyssafit.planning.immunity import TOP_UP, Immunity
from lyssafit.study.past_campaigns import IMMUNITY, read_immunity, read_share, with_defaults
from lyssafit.support.document import Node
from lyssafit.support.errors import listed, quoted, suggestion
from lyssafit.support.keys import EXPRESSION, NAMES, TEXT, Keys, Shape, named, several
from lyssafit.surveillance.calendar import DAYS_IN

MOST_OPTIONS, MOST_YEARS, MOST_CAMPAIGNS = 200, 50, 600
CAMPAIGNS = Keys(
    {
        "coverage": several(EXPRESSION)("The shares that a campaign might reach"),
        "every": several(EXPRESSION)("The times that might lie between campaigns"),
        "horizon": EXPRESSION("How far beyond the data to look"),
        "from": TEXT("The first campaign; by default, at the end of the data"),
        "lever": TEXT("The parameter that is the immune share"),
        "flow": NAMES("The flows whose moves are cases"),
        **IMMUNITY,
        "worst_year": EXPRESSION(
            "The share of the population that the data's worst year struck, if its size is unknown"
        ),
        "ceiling": EXPRESSION("The largest share of the population that can be cases in a year"),
        "names": named(TEXT)("What the brief calls the `cases` and the `hosts`"),
        "note": TEXT("Shown with the advice"),
        "freedom": TEXT("Shown with the probability that infection is gone"),
        "measure": named(TEXT)("How each unknown could be measured"),
    }
)
_FOR_A_CASE = ("exposures", "treated", "deaths")
_PEOPLE = Keys(
    {**dict.fromkeys(_FOR_A_CASE, EXPRESSION("For each case")), "years": EXPRESSION("Of life, lost with a death")}
)
PEOPLE = Shape({**_PEOPLE.shape.schema, "additionalProperties": EXPRESSION.schema})
COSTS = Keys(
    {
        "currency": TEXT,
        "dose": EXPRESSION("Of vaccinating one host"),
        "treatment": EXPRESSION("Of treating one person"),
        "discount": EXPRESSION("A yearly rate, such as 0.03"),
    }
)


@dataclass(frozen=True, eq=False)
class Campaigns:
    """`flows` are empty if the data's are meant. The `population` is `assumed` if only the model's default gives it."""

    lever: str
    immunity: Immunity
    coverages: tuple[float, ...]
    intervals: tuple[float, ...]
    horizon: float
    flows: tuple[str, ...]
    population: sp.Expr | None
    assumed: bool
    worst_year: float | Prior | None
    ceiling: float | None
    people: People | None
    costs: Costs | None
    node: Node

    @property
    def names(self) -> frozenset[str]:
        parts = [self.population, *(self.people.for_a_case.values() if self.people else ())]
        return names_of(part for part in parts if part is not None)


def year_in(model: Definition) -> float:
    return DAYS_IN["year"] / DAYS_IN[model.time_unit]


def merged(planning: Node, model: Definition, key: str) -> Node:
    return with_defaults(planning[key], model.document["defaults"]["planning"][key])


def lever_of(node: Node, planning: Node, model: Definition) -> str | None:
    shares = [name for name in planning["levers"].mapping(model.parameters) if model.parameters[name].bounds == (0, 1)]
    return node["lever"].choice(model.parameters) if node["lever"].given else shares[0] if len(shares) == 1 else None


def read_campaigns(root: Node, model: Definition) -> Campaigns | None:
    planning = root["planning"]
    if not (asked := [planning[key] for key in ("campaigns", "people", "costs") if planning[key].given]):
        return None
    if root["places"].value:
        asked[0].fail(
            "campaigns are planned for one place, or for the total of several. Remove this; or `places`, and choose "
            "with `data.where` or add up with `data.repeats: sum`."
        )
    node, year = merged(planning, model, "campaigns"), year_in(model)
    given, lever = CAMPAIGNS.read(node), lever_of(node, planning, model)
    if (
        lever is None
        or model.parameters[lever].bounds != (0, 1)
        or lever not in names_of(one.rate for one in model.flows.values())
    ):
        node.fail("campaigns raise an immune share. Name it as `lever`: a parameter of a rate, with `bounds: [0, 1]`.")
    if not model.infected:
        node.fail("campaigns act on R0, and the model has none. List its `infected` compartments.")
    if root["inputs"][lever]["seasonal"].given:
        root["inputs"][lever].fail(f"campaigns set {quoted(lever)}, so it cannot follow the seasons too. Remove one.")
    coverages = sorted(
        {0.0, *(map(read_share, given["coverage"]) if given.get("coverage") else (n / 10 for n in range(1, 10)))}
    )
    intervals = sorted({_length(one, model) for one in given.get("every", ())} or {year})
    horizon = _length(node["horizon"], model) if node["horizon"].given else 10 * year
    if len(coverages) < 2 or len(coverages) * len(intervals) > MOST_OPTIONS:
        node["coverage"].fail(
            f"give a coverage above 0, and at most {MOST_OPTIONS} pairs of a coverage and an interval."
        )
    if horizon > MOST_YEARS * year or horizon > MOST_CAMPAIGNS * intervals[0]:
        node["horizon"].fail(
            f"a plan spans at most {MOST_YEARS} years and {MOST_CAMPAIGNS} campaigns. Times are in {model.time_unit}s."
        )
    population = _fixed(node["population"], model) if node["population"].given else None
    if population is not None and population.is_Number and population <= 0:
        node["population"].fail("a population is a number above 0. Correct it.")
    told = {name for key in ("set", "estimate", "inputs") for name in root[key].mapping()}
    told |= set(model.parameter_set(root["parameter_set"].text()) if root["parameter_set"].given else ())
    costs = merged(planning, model, "costs")
    if costs.value and population is None:
        costs.fail("the cost of doses needs the number that could be vaccinated. Give `planning.campaigns.population`.")
    return Campaigns(
        lever,
        read_immunity(node, model, TOP_UP),
        tuple(coverages),
        tuple(intervals),
        horizon,
        tuple(name for flow in node["flow"].items() for name in model.moves_named(flow)),
        population,
        population is not None and bool(population.free_symbols) and told.isdisjoint(names_of([population])),
        _uncertain(node["worst_year"], "worst_year", (1e-9, 1)) if node["worst_year"].given else None,
        node["ceiling"].number(above=0) if node["ceiling"].given else None,
        _people(merged(planning, model, "people"), planning["people"], model, told),
        _costs(costs, planning["costs"], model) if costs.value else None,
        node,
    )


def _length(node: Node, model: Definition) -> float:
    if (length := read_constant(node, model.time_unit)) <= 0:
        node.fail(f"{node.label} is a length of time. Give one above 0, in {model.time_unit}s or like `1 year`.")
    return length


def _fixed(node: Node, model: Definition) -> sp.Expr:
    found = read_expression(node, model.scope)
    if not found.free_symbols.isdisjoint([TIME, *model.states]):
        node.fail(f"{node.label} depends on time or on a compartment. Give a number, or an expression of parameters.")
    return found


def _uncertain(node: Node, name: str, bounds: tuple[float, float]) -> float | Prior:
    if re.match(PRIOR.schema["pattern"], node.text()):
        return read_prior(node, name, bounds)
    if not bounds[0] <= (value := read_constant(node)) <= bounds[1]:
        node.fail(f"{quoted(name)} is {value:g}, but it must lie from {bounds[0]:g} to {bounds[1]:g}. Correct it.")
    return value


def _people(node: Node, own: Node, model: Definition, told: set[str]) -> People | None:
    """Any other key is a parameter, with the number or the distribution to assume.

    The study's own values come first.
    """
    if not node.value:
        return None
    if not node["deaths"].given:
        node.fail("`people` needs the `deaths` for each case. Give a number, or an expression of parameters.")
    for_a_case = {key: _fixed(node[key], model) if node[key].given else sp.S.Zero for key in _FOR_A_CASE}
    for key in (key for key, one in for_a_case.items() if one.is_Number and one < 0):
        node[key].fail(f"{node[key].label} is negative. Give 0 or more.")
    used, assumed = names_of(for_a_case.values()), {}
    for name, entry in node.mapping().items():
        if name in _PEOPLE.shapes or (name not in used and not own[name].given):
            continue
        if name not in used:
            entry.fail(f"`people` has no use for {quoted(name)}. {suggestion(name, [*_PEOPLE.shapes, *sorted(used)])}")
        if name not in told:
            assumed[name] = _uncertain(entry, name, model.parameters[name].bounds)
    return People(
        for_a_case, assumed, _uncertain(node["years"], "years", (0, math.inf)) if node["years"].given else None
    )


def _costs(node: Node, own: Node, model: Definition) -> Costs:
    COSTS.check(node)
    usual = model.document["defaults"]["planning"]["costs"]
    currency = node["currency"].text("")
    if usual["currency"].text(currency) != currency and not (own["dose"].given and own["treatment"].given):
        kept = listed(f"`{key}`" for key in ("dose", "treatment") if not own[key].given)
        node["currency"].fail(
            f"the default prices are in {usual['currency'].text()}. Give {kept} in your own currency too."
        )
    dose, treatment = (
        _uncertain(node[key], key, (0, math.inf)) if node[key].given else 0.0 for key in ("dose", "treatment")
    )
    if not 0 <= (discount := read_constant(node["discount"]) if node["discount"].given else 0.0) < 1:
        node["discount"].fail("a discount is a yearly rate from 0 to below 1. Write 3 % as 0.03.")
    return Costs(currency, dose, treatment, discount)
