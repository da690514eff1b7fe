"""An input that is an immune share, derived from the doses or the coverage of past campaigns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lyssafit.engine.schedule import Change, values_at
from lyssafit.model.definition import Definition
from lyssafit.model.expression import read_constant
from lyssafit.planning.immunity import KINDS, Immunity, Shares
from lyssafit.support.arrays import Array
from lyssafit.support.document import Node
from lyssafit.support.keys import EXPRESSION, one_of
from lyssafit.surveillance.observations import Clock, Observations

if TYPE_CHECKING:
    from lyssafit.study.inputs import Input

IMMUNITY = {
    "births": EXPRESSION("Births a head, in one unit of time"),
    "waning": EXPRESSION("The rate at which a vaccine's protection is lost"),
    "kind": one_of(KINDS)("Whom a campaign reaches"),
    "efficacy": EXPRESSION("The probability that a dose protects"),
    "population": EXPRESSION("How many could be vaccinated: a number, or a parameter"),
}
_FOLLOWED = 8.0  # After the last campaign, until the log of the share has fallen by this much.


@dataclass(frozen=True, eq=False)
class PastCampaigns:
    """They are `listed` by their times, or else in the input's column. With a `population`, they count doses.

    That is a number, a parameter, or a column. `earlier` says what becomes of campaigns before the data. The
    parameter `reach` multiplies the share that the record implies, and `decay` its rate of loss.
    """

    immunity: Immunity
    listed: dict[str, Node]
    population: float | str | Input | None
    earlier: str
    reach: str | None = None
    decay: str | None = None


class PastShares(NamedTuple):
    """The course of a share, the coverage of each campaign by its time, and notes on how they were found."""

    shares: Shares
    campaigns: dict[float, float]
    notes: list[str]


def with_defaults(node: Node, defaults: Node) -> Node:
    """Each key keeps its own place, in the study or in the model."""
    own = {key: entry for key, entry in node.mapping().items() if entry.given}
    return Node({**defaults.mapping(), **own}, node.label, node.place)


def read_immunity(node: Node, model: Definition, kind: str) -> Immunity:
    if not (node["births"].given or node["waning"].given):
        node.fail(
            "immunity falls between campaigns, and the model does not say how fast. Give `births` and `waning`, such "
            "as `0.5 / 1 year`."
        )
    rates = {key: read_constant(node[key], model.time_unit) for key in ("births", "waning") if node[key].given}
    for key in (key for key, rate in rates.items() if rate < 0):
        node[key].fail(f"{node[key].label} is negative. Give a rate of 0 or more.")
    efficacy = read_share(node["efficacy"]) if node["efficacy"].given else 1.0
    if efficacy == 0:
        node["efficacy"].fail("a vaccine with no efficacy does nothing. Give one above 0.")
    return Immunity(sum(rates.values()), node["kind"].choice(KINDS, kind), efficacy)


def read_share(node: Node) -> float:
    if not 0 <= (share := read_constant(node)) <= 1:
        node.fail(f"{node.label} is {share:g}, but a share lies from 0 to 1. Write 70 % as 0.7.")
    return share


def past_shares(
    source: Input, table: Observations | None, clock: Clock, edges: Array, numbers: Sequence[Change]
) -> PastShares:
    """Over these `edges` of periods and well beyond. `numbers` are the changes of the population, for doses."""
    past = source.campaigns
    assert past is not None
    times, amounts = _campaigns(source, table, clock)
    notes = [
        f"{source.parameter} is derived from {len(times):,} campaigns of the kind `{past.immunity.kind}`, each at the "
        f"start of its period. It starts at 0, and falls at the rate {past.immunity.loss:.3g} between them."
    ]
    if numbers:
        first = numbers[0].time
        amounts = amounts / [max(float(values_at(max(time, first), {}, numbers)[""]), 1e-300) for time in times]
        if len(amounts) and np.median(amounts) > 1:
            source.node.fail("most campaigns gave more doses than there are to vaccinate. Check the two numbers.")
        notes += [
            f"{source.parameter}: some campaigns gave more doses than there are to vaccinate, and count as reaching "
            "all."
        ] * bool((amounts > 1).any())
    elif (amounts > 1).any():
        row = int(np.argmax(amounts))
        source.node.fail(
            f"the coverage at {clock.label(times[row])} is {amounts[row]:g}, but a share is at most 1. Write 70 % as "
            "0.7."
        )
    if (early := times < -1e-9).any() and not past.earlier:
        source.node.fail(
            f"the campaign of {clock.label(times[0])} is before the data, which begin at {clock.label(0)}. Correct its "
            "time; or give `earlier: count` to carry its immunity into the data, or `earlier: skip`."
        )
    kept = ~early | (past.earlier == "count")
    campaigns = dict(zip(times[kept].tolist(), np.minimum(amounts[kept], 1).tolist(), strict=True))
    last = max([edges[-1], *campaigns]) + _FOLLOWED / max(past.immunity.loss, 1e-3 / edges[-1])
    shares = past.immunity.course(0.0, np.unique([min([0.0, *campaigns]), 0.0, *edges, last]), campaigns)
    return PastShares(shares, campaigns, notes)


def _campaigns(source: Input, table: Observations | None, clock: Clock) -> tuple[Array, Array]:
    """Their times and their sizes. A row with no value has none."""
    assert source.campaigns is not None
    if table is None:
        listed = {
            clock.time_of(Node(when, campaign.label, campaign.place)): read_constant(campaign)
            for when, campaign in source.campaigns.listed.items()
        }
        times, amounts = np.array(sorted(listed.items())).T
    else:
        times, amounts = table.periods.opens, np.nan_to_num(table.columns[str(source.column)])
        end = source.options.node["end"] if source.options else None
        amounts = amounts * (table.periods.times < (clock.time_of(end) + 1e-9 if end and end.given else np.inf))
    if (amounts < 0).any():
        source.node.fail(f"the campaign of {clock.label(times[np.argmin(amounts)])} is below zero. Correct it.")
    return times[amounts > 0], amounts[amounts > 0]
