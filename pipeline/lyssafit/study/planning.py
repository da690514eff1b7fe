"""The `planning` key: forecasts, scenarios, levers and campaigns."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import sympy as sp

from lyssafit.engine.schedule import Change
from lyssafit.model.definition import Definition, names_of
from lyssafit.model.expression import read_constant, read_expression
from lyssafit.model.reader import read_bounds
from lyssafit.planning.immunity import TOP_UP, Immunity, age_of
from lyssafit.planning.scenarios import through_events
from lyssafit.study.burden import COSTS, PEOPLE, TREATMENT, merged
from lyssafit.study.campaigns import CAMPAIGNS, Campaigns, lever_of, read_campaigns, read_length, year_in
from lyssafit.study.inputs import read_change
from lyssafit.study.past_campaigns import read_immunity
from lyssafit.support.document import Node
from lyssafit.support.errors import quoted
from lyssafit.support.keys import (
    BOUNDS,
    EXPRESSION,
    NAMES,
    TEXT,
    VALUES,
    Keys,
    above,
    named,
    whole,
)

MOST_PERIODS = 2000
SCENARIO = Keys(
    {
        "from": TEXT("By default, the end of the data; or with no data, time 0"),
        "set": VALUES(required=True),
        "ramp": EXPRESSION("The time over which the new values are reached, in a straight line"),
        "cost": EXPRESSION("For each unit of time, beyond that of no change"),
    }
)
SILENCE = Keys(
    {
        "least": EXPRESSION("The time with no case before anything is said of freedom; by default, half a year"),
        "rule": EXPRESSION("The time with no case that a declaration of freedom asks for"),
    }
)
DOSES, MONEY = "doses", "money"
BUDGET = Keys(
    {
        DOSES: EXPRESSION("Doses a year"),
        MONEY: EXPRESSION("Or money a year, for doses and fixed costs"),
        "serve": NAMES("Places that must have at least the advised campaign"),
    }
)
PLANNING = Keys(
    {
        "forecast": whole(0, MOST_PERIODS)("Periods to forecast"),
        "backtest": whole(0, MOST_PERIODS)("Final periods to hold out and score"),
        "scenarios": named(SCENARIO.shape),
        "levers": named(BOUNDS)("The range to search for each lever"),
        "confidence": above(0),
        "campaigns": CAMPAIGNS.shape("Vaccination campaigns to compare"),
        "people": PEOPLE("How exposures, treatment and deaths follow from cases"),
        "treatment": TREATMENT.shape("Access to treatment, as a second choice beside campaigns"),
        "costs": COSTS.shape,
        "silence": SILENCE.shape,
        "budget": BUDGET.shape("What a year has to divide among the places"),
        "recorded_deaths": whole()("In all the places, over the time of their data"),
    }
)


@dataclass(frozen=True)
class Scenario:
    """`start` is empty if the scenario begins where the data end."""

    start: Node
    changes: tuple[Change, ...]
    description: str
    ramp: float = 0.0
    cost: sp.Expr | None = None


@dataclass(frozen=True)
class Budget:
    """An `amount` a year, whose `kind` is DOSES or MONEY."""

    kind: str
    amount: float
    serve: tuple[str, ...]
    node: Node


@dataclass(frozen=True)
class Planning:
    """`forecast` and `backtest` count periods of the data.

    `vaccination` is the lever that campaigns raise, and how it falls. Freedom is judged after the `least_silence`, and
    is never declared before the `silence_rule`.
    """

    forecast: int
    backtest: int
    scenarios: dict[str, Scenario]
    levers: dict[str, tuple[float, float]]
    confidence: float
    campaigns: Campaigns | None
    vaccination: tuple[str, Immunity] | None
    least_silence: float
    silence_rule: float
    budget: Budget | None = None
    recorded_deaths: int | None = None

    @property
    def names(self) -> frozenset[str]:
        """The parameters that it uses."""
        sources = {
            change.source for scenario in self.scenarios.values() for change in scenario.changes if change.source
        }
        costs = names_of(scenario.cost for scenario in self.scenarios.values() if scenario.cost is not None)
        return (self.campaigns.names if self.campaigns else frozenset()) | sources | costs


def read_planning(root: Node, model: Definition) -> Planning:
    node = root["planning"]
    given, campaigns = PLANNING.read(node), read_campaigns(root, model)
    scenarios = {name: _scenario(entry, model, root) for name, entry in node["scenarios"].mapping().items()}
    levers = {}
    for name, entry in node["levers"].mapping(model.parameters).items():
        lower, upper = levers[name] = read_bounds(entry, model.parameters[name].bounds)
        if not model.infected:
            entry.fail("a lever acts on R0, and the model has none. List its `infected` compartments.")
        if name in _in_events(model) - replace(model, events={}).used and not through_events(model, [name]):
            entry.fail(
                f"{quoted(name)} acts only through events that have no regular, common period, so it moves no R0. Give "
                "them a `step`, or try it in a scenario."
            )
        if not (math.isfinite(lower) and math.isfinite(upper)):
            entry.fail(f"the lever {quoted(name)} needs a range to search. Give [lowest, highest].")
        for end in (lower, upper):
            model.parameters[name].check(name, end, entry.place)
    if (confidence := given.get("confidence", 0.95)) >= 1:
        node["confidence"].fail("a confidence is a probability below 1. Write it like 0.95.")
    forecast = node["forecast"].integer(12 if scenarios else 0, least=int(bool(scenarios)))
    if campaigns:
        levers.setdefault(campaigns.lever, (0.0, 1.0))
    usual = merged(node, model, "campaigns")
    lever = lever_of(usual, node, model) if usual.value else None
    vaccination = (lever, read_immunity(usual, model, TOP_UP)) if lever else None
    silence = {key: read_length(entry, model) for key, entry in SILENCE.read(merged(node, model, "silence")).items()}
    waits = silence.get("least", year_in(model) / 2), silence.get("rule", 0.0)
    budget = _budget(root, campaigns) if campaigns and node["budget"].given else None
    backtest, deaths = given.get("backtest", 0), given.get("recorded_deaths")
    if deaths is not None:
        _check_recorded_deaths(root, campaigns)
    return Planning(forecast, backtest, scenarios, levers, confidence, campaigns, vaccination, *waits, budget, deaths)


def _check_recorded_deaths(root: Node, plan: Campaigns | None) -> None:
    node = root["planning"]["recorded_deaths"]
    if not root["places"].value:
        node.fail("this is for many places. One place fits its deaths: give a series with a `total` under `observe`.")
    if not (plan and plan.people):
        node.fail("recorded deaths set the lives that campaigns save. Add `campaigns` and `people`, or remove this.")
    if root["observe"]["deaths"].given:
        node.fail("the series `deaths` already has their total. Keep one of the two.")


def _budget(root: Node, plan: Campaigns) -> Budget:
    node = root["planning"]["budget"]
    given = BUDGET.read(node)
    if not root["places"].value:
        node.fail("a budget is divided among places, and the study has none. Add `places`, or remove this.")
    if len(kinds := [kind for kind in (DOSES, MONEY) if kind in given]) != 1:
        node.fail("a budget is a year's `doses`, or its `money`. Give one of the two, such as `{doses: 200000}`.")
    if not (amount := read_constant(node[kinds[0]])) > 0:
        node[kinds[0]].fail(f"a budget of {amount:g} buys nothing. Give a year's {kinds[0]} above 0, or remove this.")
    names, hosts = (
        sorted(names_of([] if plan.population is None else [plan.population])),
        plan.words.get("hosts", "hosts"),
    )
    if plan.population is None or plan.assumed or any(root["estimate"][name].given for name in names):
        name = names[0] if names else "NAME"
        node.fail(
            f"doses cannot be divided without the number of {hosts} in each place. Give them with --input {name}=FILE; "
            f"or in a study under `set` or `inputs`, with `planning.campaigns.population: {name}`."
        )
    if kinds[0] == MONEY and not (plan.costs and plan.costs.dose):
        node.fail("a budget of money needs the price of a dose. Give `planning.costs.dose`.")
    return Budget(kinds[0], amount, given.get("serve", ()), node)


def _in_events(model: Definition) -> frozenset[str]:
    return names_of(part for event in model.events.values() for part in event.parts)


def _scenario(node: Node, model: Definition, root: Node) -> Scenario:
    SCENARIO.read(node)
    entries = node["set"].mapping(model.parameters)
    in_rates = names_of(flow.rate for flow in model.flows.values()) | _in_events(model)
    for name, entry in entries.items():
        if name not in in_rates:
            entry.fail(
                f"no flow uses {quoted(name)}, so changing it would change nothing. Choose a parameter of a rate."
            )
    changes = tuple(read_change(name, entry, model) for name, entry in entries.items())
    for change in changes:  # A share that is set to another value has no campaigns behind it.
        if age_of(change.parameter) in model.parameters and change.source != change.parameter:
            changes = (*changes, Change(0.0, age_of(change.parameter), 0.0))
    description = ", ".join(f"{name} = {entry.text()}" for name, entry in entries.items())
    ramp = read_length(node["ramp"], model) if node["ramp"].given else 0.0
    description += f", reached over {ramp:g} {model.time_unit}s" * bool(ramp)
    cost = read_expression(node["cost"], model.scope) if node["cost"].given else None
    if cost is not None and root["places"].value:
        node["cost"].fail("scenarios have no `cost` among places. Remove it, and give `planning.costs` for campaigns.")
    if cost is not None and root["estimate"].value and not cost.free_symbols.isdisjoint(model.states):
        node["cost"].fail("in a study with data, a cost cannot depend on the compartments. Write it in parameters.")
    return Scenario(node["from"], changes, description, ramp, cost)
