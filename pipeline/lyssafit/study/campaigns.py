"""The key `campaigns` of `planning`. What a study leaves out is as in the model's `defaults`."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from lyssafit.inference.priors import Prior
from lyssafit.model.definition import Definition, names_of
from lyssafit.model.expression import read_constant
from lyssafit.planning.burden import Costs, People
from lyssafit.planning.headline import Campaign
from lyssafit.planning.immunity import TOP_UP, Immunity
from lyssafit.study.burden import merged, read_costs, read_fixed, read_people, read_uncertain
from lyssafit.study.past_campaigns import IMMUNITY, read_immunity, read_share, with_defaults
from lyssafit.support.document import Node
from lyssafit.support.errors import quoted
from lyssafit.support.keys import CAMPAIGN_KEYS, EXPRESSION, NAMES, TEXT, Keys, either, named, several
from lyssafit.surveillance.calendar import DAYS_IN

MOST_OPTIONS, MOST_YEARS, MOST_CAMPAIGNS = 200, 50, 600
_STANDARD, _FEASIBLE = 0.7, 0.8
_CAMPAIGN = Keys({"coverage": EXPRESSION(required=True), "every": EXPRESSION("By default, a year")})
CAMPAIGN = either(EXPRESSION, _CAMPAIGN.shape)
CAMPAIGNS = Keys(
    {
        "standard": CAMPAIGN("The campaign to advise unless the data speak against it; by default 0.7 a year"),
        "feasible": CAMPAIGN("The most that can be delivered; by default 0.8 a year"),
        "coverage": several(EXPRESSION)("The shares that a campaign might reach"),
        "every": several(EXPRESSION)("The times that might lie between campaigns"),
        "horizon": EXPRESSION("How far beyond the data to look"),
        "from": TEXT("The first campaign; by default, at the end of the data"),
        "lever": TEXT("The parameter that is the immune share"),
        "flow": NAMES("The flows whose moves are cases"),
        **IMMUNITY,
        "growth": EXPRESSION("The yearly growth of the population, such as 0.03"),
        "baseline": TEXT("The parameter, if any, that is the incidence with no control"),
        "worst_year": EXPRESSION(
            "The share of the population that the data's worst year struck, if its size is unknown"
        ),
        "ceiling": EXPRESSION("The largest share of the population that can be cases in a year"),
        "names": named(TEXT)("What the brief calls one `case`, the `cases`, the `hosts` and the `disease`"),
        "note": TEXT("Shown with the advice"),
        "freedom": TEXT("Shown with the probability that infection is gone"),
        "measure": named(TEXT)("How each unknown could be measured"),
    }
)


@dataclass(frozen=True, eq=False)
class Campaigns:
    """`flows` are empty if the data's are meant. The `population` is `assumed` if only the model's default gives it.

    The study is `anchored` if it has a parameter for the incidence with no control.
    """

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
    standard: Campaign
    feasible: Campaign
    growth: float
    anchored: bool
    words: dict[str, str]
    measures: dict[str, str]
    node: Node

    def how_to_measure(self, *names: str) -> str:
        """The first of the `measures` that is for any of these."""
        return next((how for name, how in self.measures.items() if name in names), "")

    @property
    def names(self) -> frozenset[str]:
        parts = [self.population, *([*self.people.for_a_case.values(), self.people.healthy] if self.people else ())]
        prices = self.costs.prices.values() if self.costs else []
        return names_of(part for part in parts if part is not None) | {own for own in prices if isinstance(own, str)}


def year_in(model: Definition) -> float:
    return DAYS_IN["year"] / DAYS_IN[model.time_unit]


def lever_of(node: Node, planning: Node, model: Definition) -> str | None:
    shares = [name for name in planning["levers"].mapping(model.parameters) if model.parameters[name].bounds == (0, 1)]
    return node["lever"].choice(model.parameters) if node["lever"].given else shares[0] if len(shares) == 1 else None


def read_campaigns(root: Node, model: Definition) -> Campaigns | None:
    planning = root["planning"]
    if not any(planning[key].given for key in CAMPAIGN_KEYS):
        return None
    node, year = merged(planning, model, "campaigns"), year_in(model)
    given, lever = CAMPAIGNS.read(node), lever_of(node, planning, model)
    if (
        lever is None
        or model.parameters[lever].bounds != (0, 1)
        or lever not in names_of(flow.rate for flow in model.flows.values())
    ):
        node.fail("campaigns raise an immune share. Name it as `lever`: a parameter of a rate, with `bounds: [0, 1]`.")
    if not model.infected:
        node.fail("campaigns act on R0, and the model has none. List its `infected` compartments.")
    if root["inputs"][lever]["seasonal"].given:
        root["inputs"][lever].fail(f"campaigns set {quoted(lever)}, so it cannot follow the seasons too. Remove one.")
    coverages = sorted(
        {0.0, *(map(read_share, given["coverage"]) if given.get("coverage") else (n / 10 for n in range(1, 10)))}
    )
    intervals = sorted({read_length(entry, model) for entry in given.get("every", ())} or {year})
    horizon = read_length(node["horizon"], model) if node["horizon"].given else 10 * year
    if len(coverages) < 2 or len(coverages) * len(intervals) > MOST_OPTIONS:
        node["coverage"].fail(
            f"give a coverage above 0, and at most {MOST_OPTIONS} pairs of a coverage and an interval."
        )
    if horizon > MOST_YEARS * year or horizon > MOST_CAMPAIGNS * intervals[0]:
        node["horizon"].fail(
            f"a plan spans at most {MOST_YEARS} years and {MOST_CAMPAIGNS} campaigns. Times are in {model.time_unit}s."
        )
    population = read_fixed(node["population"], model) if node["population"].given else None
    if population is not None and population.is_Number and population <= 0:
        node["population"].fail("a population is a number above 0. Correct it.")
    told = {name for key in ("set", "estimate", "inputs") for name in root[key].mapping()}
    preset = set(model.parameter_set(root["parameter_set"].text()) if root["parameter_set"].given else ())
    baseline = node["baseline"].text("")
    anchored = baseline in model.used
    # The model's ceiling stands in for an anchor. The study's own holds in any case.
    capped = planning["campaigns"]["ceiling"].given or (node["ceiling"].given and not anchored)
    if not -0.5 <= (growth := read_constant(node["growth"]) if node["growth"].given else 0.0) <= 0.5:
        node["growth"].fail("growth is a yearly rate from -0.5 to 0.5. Write 3 % as 0.03.")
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
        population is not None and bool(population.free_symbols) and (told | preset).isdisjoint(names_of([population])),
        read_uncertain(node["worst_year"], "worst_year", (1e-9, 1)) if node["worst_year"].given else None,
        node["ceiling"].number(above=0) if capped else None,
        read_people(planning, model, told, preset),
        read_costs(planning, model) if costs.value else None,
        _campaign(node["standard"], model, _STANDARD),
        _campaign(node["feasible"], model, _FEASIBLE),
        growth,
        anchored,
        _texts(planning, model, "names", ("case", "cases", "hosts", "disease")),
        _texts(planning, model, "measure"),
        node,
    )


def read_length(node: Node, model: Definition) -> float:
    if (length := read_constant(node, model.time_unit)) <= 0:
        node.fail(f"{node.label} is a length of time. Give one above 0, in {model.time_unit}s or like `1 year`.")
    return length


def _texts(planning: Node, model: Definition, key: str, allowed: tuple[str, ...] | None = None) -> dict[str, str]:
    found = with_defaults(planning["campaigns"][key], model.document["defaults"]["planning"]["campaigns"][key])
    return {name: entry.text() for name, entry in found.mapping(allowed).items()}


def _campaign(node: Node, model: Definition, usual: float) -> Campaign:
    if node.is_mapping:
        _CAMPAIGN.check(node)
    entry = node["coverage"] if node.is_mapping else node
    if not (coverage := read_share(entry) if entry.given else usual):
        entry.fail(f"{entry.label} is no campaign. Give a coverage above 0, such as {usual}.")
    every = read_length(node["every"], model) if node["every"].given else year_in(model)
    if every < year_in(model) * MOST_YEARS / MOST_CAMPAIGNS:
        node["every"].fail(f"campaigns are at least a month apart. Times are in {model.time_unit}s, or like `1 year`.")
    return Campaign(coverage, every)
