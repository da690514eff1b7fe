"""The `inputs` key: parameters that follow a column or past campaigns, stand at a level, step at given times, vary
with the season, are estimated in pieces or wander.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import sympy as sp

from lyssafit.engine.filters.system import Walk
from lyssafit.engine.schedule import Change
from lyssafit.inference.transforms import Unknown
from lyssafit.model.definition import Definition, Parameter, names_of
from lyssafit.model.events import Times
from lyssafit.model.expression import number, read_expression
from lyssafit.model.functions import TIME, minimum
from lyssafit.planning.immunity import RANDOM, TOP_UP, age_of
from lyssafit.study.past_campaigns import IMMUNITY, PastCampaigns, read_immunity, with_defaults
from lyssafit.study.synthetic import read_times
from lyssafit.support.document import NUMBER, Node
from lyssafit.support.errors import listed, quoted
from lyssafit.support.keys import (
    EXPRESSION,
    TEXT,
    TIMES,
    VALUES,
    Keys,
    either,
    one_of,
)
from lyssafit.surveillance.calendar import SPANS, Span
from lyssafit.surveillance.keys import DATA
from lyssafit.surveillance.observations import Clock, Column, Observations
from lyssafit.surveillance.options import Options, read_options, read_period
from lyssafit.surveillance.place_layout import COLUMNS, ROWS, Arrangement

SEASON = Keys({"amplitude": EXPRESSION(required=True), "peak": EXPRESSION, "period": EXPRESSION})
WALK = Keys({"sd": EXPRESSION("Of the log, over one unit of time", required=True)})
_ARRANGEMENT = either(one_of((COLUMNS, ROWS)), Keys({"column": TEXT}).shape)("Where its places are, if that is unclear")
SECOND_TABLE = Keys({**DATA.shapes, "file": TEXT(required=True), "column": TEXT, "places": _ARRANGEMENT})
BEGAN = "start of the place"  # After the start of the whole table, from which the seasons are counted.
KINDS = Keys(
    {
        "column": TEXT,
        "relative": either(TEXT, SECOND_TABLE.shape)("A column or a second table, as a share of its largest value"),
        "level": EXPRESSION("Its value during the data, where R0 is to be taken without it"),
        "steps": VALUES,
        "seasonal": SEASON.shape,
        "piecewise": TIMES,
        "random_walk": WALK.shape,
    }
)
_RECORD = either(TEXT, SECOND_TABLE.shape, VALUES)
CAMPAIGNS = Keys(
    {
        "doses": _RECORD("A column, a second table, or a number for each time"),
        "coverage": _RECORD("The same, as a share"),
        "earlier": one_of(("count", "skip"))("What becomes of campaigns before the data"),
        "reach": TEXT("A parameter that multiplies the share which the record implies"),
        "decay": TEXT("A parameter that multiplies the rate at which it falls"),
        **IMMUNITY,
    }
)
INPUT = either(TEXT, KINDS.shape, SECOND_TABLE.shape, CAMPAIGNS.shape)
MOST_PIECES = 200


@dataclass(frozen=True, eq=False)
class Input:
    """`steps` pair a time, or None for the start, with a change. `factor` multiplies the parameter at all times.

    Where a column sets off events, the parameter `marks` holds the time of its latest value. A `relative` column that
    passes 1 is divided by its largest value.
    """

    parameter: str
    kind: str
    node: Node
    column: str | None = None
    file: Path | None = None
    options: Options | None = None
    steps: tuple[tuple[Node | None, Change], ...] = ()
    factor: sp.Expr = sp.S.One
    walk: Walk | None = None
    marks: str | None = None
    campaigns: PastCampaigns | None = None
    relative: bool = False

    def holds(self, model: Definition) -> Column:
        """Doses, the population for them, and a parameter whose usual value is in the thousands, are sizes."""
        usual = model.values.get(self.parameter, math.inf)
        size = self.campaigns.population is not None if self.campaigns else usual >= 1000
        return Column("size" if size else "number", observed=False)

    @property
    def in_force(self) -> sp.Expr:
        """What stands for the parameter in the model's rates."""
        value = sp.Symbol(self.parameter) * self.factor
        uncertain = self.campaigns and (self.campaigns.reach or self.campaigns.decay)
        return minimum(value, sp.S.One) if uncertain else value

    @property
    def names(self) -> frozenset[str]:
        """The parameters that it takes its values from."""
        named: list[object] = [change.source for _, change in self.steps]
        if self.campaigns:
            named += [self.campaigns.population, self.campaigns.reach]
        return names_of([self.walk.sd if self.walk else self.factor]) | {
            name for name in named if isinstance(name, str)
        }


def read_inputs(root: Node, model: Definition, folder: Path) -> tuple[Input, ...]:
    return tuple(
        _from_campaigns(name, root, model, folder)
        if node["doses"].given or node["coverage"].given
        else _input(name, node, model, folder)
        for name, node in root["inputs"].mapping(model.parameters).items()
    )


def _from_campaigns(name: str, root: Node, model: Definition, folder: Path) -> Input:
    """What the entry leaves unsaid of immunity is as in the campaigns to come, but for the kind."""
    node = root["inputs"][name]
    CAMPAIGNS.check(node)
    if node["doses"].given and node["coverage"].given:
        node.fail("campaigns are given by their `doses` or by their `coverage`. Remove one of the two.")
    if model.parameters[name].bounds != (0, 1):
        node.fail(f"campaigns give a share, and {quoted(name)} is none. Give it `bounds: [0, 1]` in the model.")
    planned = with_defaults(root["planning"]["campaigns"], model.document["defaults"]["planning"]["campaigns"])
    rules = with_defaults(
        node, replace(planned, value={k: entry for k, entry in planned.mapping().items() if k != "kind"})
    )
    key = "doses" if node["doses"].given else "coverage"
    record = node[key]
    found = Input(name, "campaigns", node, None if record.is_mapping else record.text())
    if record["file"].given:
        found = replace(second_table(key, record, folder), parameter=name, kind="campaigns")
    elif record.is_mapping and not record.value:
        record.fail("there are no campaigns here. List them like `{2019-06: 0.6}`, or name a column.")
    reach, decay = (node[key].choice(model.parameters) if node[key].given else None for key in ("reach", "decay"))
    past = PastCampaigns(
        read_immunity(rules, model, RANDOM if key == "doses" else TOP_UP),
        {} if found.column else record.mapping(),
        _population(rules["population"], found, root, model) if key == "doses" else None,
        node["earlier"].choice(("count", "skip")) if node["earlier"].given else "",
        reach,
        decay,
    )
    factor = sp.exp((1 - sp.Symbol(decay)) * sp.Symbol(age_of(name))) if decay else sp.S.One
    return replace(found, campaigns=past, factor=factor)


def _population(entry: Node, doses: Input, root: Node, model: Definition) -> float | str | Input:
    name, own = entry.text(""), root["inputs"][doses.parameter]
    if NUMBER.fullmatch(name):
        return entry.number(above=0)
    if root["set"][name].given or root["inputs"][name].given:
        return name
    if not (own["population"].given and doses.column):
        told = f"Give {name} under `set` or `inputs`, or give" if name in model.parameters else "Give"
        own.fail(
            f"doses make a share only with the number that could be vaccinated. {told} `population`: a number, or a "
            "column beside the doses."
        )
    return replace(doses, parameter=f"population for {doses.parameter}", kind="column", column=name)


def _input(name: str, node: Node, model: Definition, folder: Path) -> Input:
    if not node.is_mapping:
        return Input(name, "column", node, node.text())
    if node["file"].given:
        return second_table(name, node, folder)
    if len(kinds := list(KINDS.check(node))) != 1:
        node.fail(f"an input is one of {listed(KINDS.shapes, last='or')}. Give just one.")
    kind, entry = kinds[0], node[kinds[0]]
    if kind == "column":
        return Input(name, kind, node, entry.text())
    if kind == "relative":
        found = second_table(name, entry, folder) if entry.is_mapping else Input(name, "column", node, entry.text())
        return replace(found, relative=True)
    if kind == "level":
        return Input(name, kind, node, steps=((None, read_change(name, entry, model)),))
    if kind == "seasonal":
        return Input(name, kind, node, factor=_season(entry, model))
    if kind == "random_walk":
        return Input(name, kind, node, walk=_walk(name, entry, model))
    if kind == "steps":
        steps = tuple(
            (replace(value, value=when), read_change(name, value, model)) for when, value in entry.mapping().items()
        )
        return Input(name, kind, node, steps=steps)
    times = [replace(entry, value=f"{time:.12g}") for time in read_times(entry)] if entry.is_mapping else entry.items()
    if not 0 < len(times) < MOST_PIECES:
        entry.fail(f"give from 1 to {MOST_PIECES - 1} times at which the parameter changes.")
    sources = [*(f"{name}_{index}" for index in range(1, len(times) + 1)), name]
    return Input(
        name,
        kind,
        node,
        steps=tuple(
            (when, Change(0.0, name, 1.0, source)) for when, source in zip([None, *times], sources, strict=True)
        ),
    )


def second_table(name: str, node: Node, folder: Path) -> Input:
    options = read_options(node, SECOND_TABLE)
    return Input(name, "column", node, node["column"].text(name), node["file"].path(folder), options)


def read_arrangement(node: Node) -> Arrangement:
    way, column = node["in"] if node.is_mapping else node, node["column"]
    if way.given == column.given or way.text(ROWS) not in (COLUMNS, ROWS):
        node.fail(
            "say where the places are: `{column: NAME}` if a column names them, `columns` if each has a column, or "
            "`rows` if each has a row."
        )
    return Arrangement(way.text()) if way.given else Arrangement(column=column.text())


def read_change(name: str, node: Node, model: Definition) -> Change:
    """A new value: a number, a parameter, or a number times a parameter. Its time is filled in later."""
    factor, rest = read_expression(node, model.fixed_scope, kinds="a parameter").as_coeff_Mul()
    if rest == 1:
        model.parameters[name].check(name, float(factor), node.place)
    elif not rest.is_Symbol or rest == TIME or factor < 0:
        node.fail(
            f"the new value of {quoted(name)} must be a number, a parameter, or a multiple such as 0.5 * {name}. "
            "Simplify it."
        )
    return Change(0.0, name, float(factor), None if rest == 1 else rest.name)


def _walk(name: str, node: Node, model: Definition) -> Walk:
    WALK.check(node)
    if model.parameters[name].bounds[1] < math.inf:
        node.fail(
            f"a random walk multiplies {quoted(name)} without limit, and it has an upper bound. Let a rate wander, or "
            "use `piecewise`."
        )
    sd = read_expression(node["sd"], model.fixed_scope, kinds="a parameter")
    if TIME in sd.free_symbols or (sd.is_Number and sd <= 0):
        node["sd"].fail("the sd of a random walk is a number above 0, or a parameter. Give one, such as 0.1.")
    return Walk(name, sd)


def _season(node: Node, model: Definition) -> sp.Expr:
    SEASON.check(node)
    scope = model.fixed_scope
    amplitude = read_expression(node["amplitude"], scope, kinds="a parameter")
    if amplitude.is_Number and not 0 <= amplitude <= 1:
        node["amplitude"].fail("an amplitude is a share of the mean. Give one from 0 to 1.")
    peak = read_expression(node["peak"], scope, kinds="a parameter") if node["peak"].given else sp.S.Zero
    period = read_period(node["period"]) if node["period"].given else SPANS["year"]
    length = period.in_units(model.time_unit) if isinstance(period, Span) else period
    return 1 + amplitude * sp.cos(number(2 * math.pi / length) * (TIME + model.fixed_scope.get(BEGAN, 0) - peak))


def with_pieces(
    model: Definition, unknowns: tuple[Unknown, ...], inputs: tuple[Input, ...]
) -> tuple[Definition, tuple[Unknown, ...]]:
    """A piecewise parameter keeps its name for the last piece.

    Each earlier piece is a new unknown with the same prior.
    """
    parameters, extended = dict(model.parameters), list(unknowns)
    for source in (source for source in inputs if source.kind == "piecewise"):
        unknown = next((unknown for unknown in unknowns if unknown.name == source.parameter), None)
        if unknown is None:
            source.node.fail(f"the pieces of {quoted(source.parameter)} need a prior. Give it one under `estimate`.")
        for index, (_, change) in enumerate(source.steps[:-1], 1):
            name = str(change.source)
            if name in model.scope:
                source.node.fail(
                    f"piece {index} would be called {quoted(name)}, which the model already uses. Rename that."
                )
            parameters[name] = replace(parameters[source.parameter], description=f"Piece {index} of {source.parameter}")
            extended.append(replace(unknown, name=name))
    return replace(model, parameters=parameters), tuple(extended)


def with_ages(model: Definition, inputs: tuple[Input, ...]) -> Definition:
    """With a parameter for the age of each share whose rate of loss is uncertain."""
    ages = {
        age_of(source.parameter): Parameter(0.0, description="Mean time since vaccination, times the rate of loss")
        for source in inputs
        if source.campaigns and source.campaigns.decay
    }
    return replace(model, parameters={**model.parameters, **ages}) if ages else model


def with_event_times(
    model: Definition, inputs: tuple[Input, ...], fitted: bool
) -> tuple[Definition, tuple[Input, ...]]:
    """An event `at: data` happens at each value of the column that its amount follows."""
    parameters, events, marked = (
        dict(model.parameters),
        dict(model.events),
        {source.parameter: source for source in inputs},
    )
    for name, event in model.events.items():
        followed = [
            source for source in inputs if source.column is not None and source.parameter in names_of(event.parts)
        ]
        if not event.from_data or not (followed or fitted):
            continue
        if len(followed) != 1 or followed[0].parameter in names_of(flow.rate for flow in model.flows.values()):
            model.document["events"][name].fail(
                f"event {quoted(name)} is `at: data`, so just one parameter of its amount must follow a column, and no "
                "flow may use that one. Give it under the study's `inputs`."
            )
        source = followed[0]
        marks = f"time of {source.parameter}"
        parameters[marks] = Parameter(-1.0, (-math.inf, math.inf), description=f"The latest row of {source.column}")
        events[name] = replace(event, times=Times((sp.Symbol(marks),)))
        marked[source.parameter] = replace(source, marks=marks)
    return replace(model, parameters=parameters, events=events), tuple(marked.values())


def forcings(inputs: tuple[Input, ...]) -> dict[sp.Expr, sp.Expr]:
    """What to put in place of each parameter that is seasonal, or follows uncertain campaigns."""
    return {sp.Symbol(source.parameter): source.in_force for source in inputs if not source.in_force.is_Symbol}


def stepped_changes(source: Input, clock: Clock, began: float = 0.0) -> list[Change]:
    """For a place that `began` after the `clock` did."""
    changes = [replace(change, time=0.0 if when is None else clock.time_of(when)) for when, change in source.steps]
    if source.kind == "piecewise" and (np.diff([change.time for change in changes]) <= 0).any():
        source.node.fail("the times at which pieces change must rise, and come after the start. Correct them.")
    return [replace(change, time=change.time - began) for change in changes]


def column_changes(source: Input, model: Definition, table: Observations) -> list[Change]:
    """Each value holds until the next. The first also stands for any time before it."""
    values, opens = table.columns[str(source.column)], table.periods.opens
    known = np.isfinite(values)
    if source.relative:
        values = values / max(values[known].max(), 1.0)
    for value in (values[known].min(), values[known].max()) if source.parameter in model.parameters else ():
        model.parameters[source.parameter].check(source.parameter, value, source.node.place)
    if source.marks:
        return [
            Change(float(time), name, float(amount))
            for time, value in zip(table.periods.times[known], values[known], strict=True)
            for name, amount in ((source.parameter, value), (source.marks, time))
        ]
    times, values = np.append(min(opens[known][0], 0.0), opens[known][1:]), values[known]
    new = np.append(True, np.diff(values) != 0)
    return [
        Change(float(time), source.parameter, float(value)) for time, value in zip(times[new], values[new], strict=True)
    ]
