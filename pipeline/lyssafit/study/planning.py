"""The `planning` key: forecasts, scenarios, levers and campaigns."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from lyssafit.engine.schedule import Change
from lyssafit.model.definition import Definition, names_of
from lyssafit.model.reader import read_bounds
from lyssafit.planning.immunity import TOP_UP, Immunity
from lyssafit.planning.scenarios import through_events
from lyssafit.study.campaigns import CAMPAIGNS, COSTS, PEOPLE, Campaigns, lever_of, merged, read_campaigns
from lyssafit.study.inputs import read_change
from lyssafit.study.past_campaigns import read_immunity
from lyssafit.support.document import Node
from lyssafit.support.errors import quoted
from lyssafit.support.keys import (
    BOUNDS,
    TEXT,
    VALUES,
    Keys,
    above,
    named,
    whole,
)

MOST_PERIODS = 2000
SCENARIO = Keys({"from": TEXT("By default, the end of the data"), "set": VALUES(required=True)})
PLANNING = Keys(
    {
        "forecast": whole(0, MOST_PERIODS)("Periods to forecast"),
        "backtest": whole(0, MOST_PERIODS)("Final periods to hold out and score"),
        "scenarios": named(SCENARIO.shape),
        "levers": named(BOUNDS)("The range to search for each lever"),
        "confidence": above(0),
        "campaigns": CAMPAIGNS.shape("Vaccination campaigns to compare"),
        "people": PEOPLE("How exposures, treatment and deaths follow from cases"),
        "costs": COSTS.shape,
    }
)


@dataclass(frozen=True)
class Scenario:
    """`start` is empty if the scenario begins where the data end."""

    start: Node
    changes: tuple[Change, ...]
    description: str


@dataclass(frozen=True)
class Planning:
    """`forecast` and `backtest` count periods of the data.

    `vaccination` is the lever that campaigns raise, and how it falls.
    """

    forecast: int
    backtest: int
    scenarios: dict[str, Scenario]
    levers: dict[str, tuple[float, float]]
    confidence: float
    campaigns: Campaigns | None
    vaccination: tuple[str, Immunity] | None


def read_planning(root: Node, model: Definition) -> Planning:
    node = root["planning"]
    given, campaigns = PLANNING.read(node), read_campaigns(root, model)
    scenarios = {name: _scenario(entry, model) for name, entry in node["scenarios"].mapping().items()}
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
    return Planning(forecast, given.get("backtest", 0), scenarios, levers, confidence, campaigns, vaccination)


def _in_events(model: Definition) -> frozenset[str]:
    return names_of(part for event in model.events.values() for part in event.parts)


def _scenario(node: Node, model: Definition) -> Scenario:
    SCENARIO.read(node)
    entries = node["set"].mapping(model.parameters)
    in_rates = names_of(flow.rate for flow in model.flows.values()) | _in_events(model)
    for name, entry in entries.items():
        if name not in in_rates:
            entry.fail(
                f"no flow uses {quoted(name)}, so changing it would change nothing. Choose a parameter of a rate."
            )
    changes = tuple(read_change(name, entry, model) for name, entry in entries.items())
    return Scenario(node["from"], changes, ", ".join(f"{name} = {entry.text()}" for name, entry in entries.items()))
