"""The `observe` and `estimate` keys: how the data arise from the model, and which parameters are unknown."""

from __future__ import annotations

import math
from dataclasses import replace

import sympy as sp

from lyssafit.inference.likelihood.noise import NOISES, OF_TRIALS
from lyssafit.inference.likelihood.prediction import Series, Trials
from lyssafit.inference.priors import PRIOR, Prior, read_prior
from lyssafit.inference.transforms import Unknown
from lyssafit.model.definition import Definition
from lyssafit.model.expression import ExpressionError, names_in, parse_expression, read_constant, read_expression
from lyssafit.model.reader import read_bounds
from lyssafit.study.delays import DELAY
from lyssafit.study.inputs import SECOND_TABLE
from lyssafit.support.document import Node
from lyssafit.support.errors import quoted
from lyssafit.support.keys import (
    BOUNDS,
    EXPRESSION,
    NAMES,
    NUMBER,
    TEXT,
    Keys,
    either,
    one_of,
)

ARGUMENTS = dict.fromkeys(noise.argument for noise in NOISES.values() if noise.argument)
_COLUMN = Keys({"column": TEXT(required=True)})
_HIGHEST_COUNT_LIMIT = 1000
SERIES = Keys(
    {
        "value": EXPRESSION("An expression, observed at the row's time"),
        "flow": NAMES("Flows, totalled over the row's period"),
        "scale": EXPRESSION("Multiplies the value, such as a reporting share"),
        "noise": one_of(NOISES)(required=True),
        **dict.fromkeys(ARGUMENTS, EXPRESSION),
        "trials": either(EXPRESSION, _COLUMN.shape)("The number tested: an expression, or a column"),
        "below": NUMBER("A limit of detection"),
        "delay": DELAY("From what happens to its report"),
        "columns": NAMES("Columns of the table to add up"),
        "data": SECOND_TABLE.shape("A second table that holds this series"),
        "total": NUMBER("In place of a column: the total over the time of the data"),
        "unit": TEXT,
    }
)
UNKNOWN = Keys(
    {
        "prior": PRIOR("Without one, the study is fitted and not sampled"),
        "start": EXPRESSION,
        "bounds": BOUNDS,
        "vary": one_of(("shared", "pooled", "separate"))("How it differs by place"),
        "spread": PRIOR("Of a pooled parameter's sd between places, on the log or logit scale"),
    }
)

# In a prior: the cases behind the most that the first series counted in a year.
MOST_CASES = "most_cases_in_a_year"
# Stands for an sd that the synthetic data's noise level will supply.
SD_FROM_NOISE_LEVEL = sp.Symbol("@sd")


def read_series(name: str, node: Node, model: Definition, sd_supplied: bool, known: dict[str, float]) -> Series:
    """`known` are the parameters that neither change nor are estimated."""
    SERIES.check(node)
    subject, scope = f"series {quoted(name)}", model.scope
    if node["value"].given == bool(node["flow"].items()):
        node.fail(f"{subject} needs either `value` (an expression) or `flow` (a flow's total). Give one of them.")
    noise = node["noise"].choice(NOISES)
    key = NOISES[noise].argument
    for other in ARGUMENTS:
        if other != key and node[other].given:
            node[other].fail(f"{noise} noise takes no `{other}`. {f'Give `{key}`.' if key else 'Remove it.'}")
    if key is None:
        argument = sp.S.One
    elif node[key].given:
        argument = read_expression(node[key], scope, f"the {key} of {subject}")
        if argument.is_Number and argument <= 0:
            node[key].fail(f"the {key} of {subject} is {float(argument):g}. Make it greater than zero.")
    elif noise == "normal" and sd_supplied:
        argument = SD_FROM_NOISE_LEVEL
    else:
        node.fail(
            f"{subject} has {noise} noise but no `{key}`. Give a number, or the name of a parameter under `estimate`."
        )
    series = Series(
        name,
        read_expression(node["value"], scope, subject) if node["value"].given else None,
        tuple(name for flow in node["flow"].items() for name in model.moves_named(flow)),
        read_expression(node["scale"], scope, f"the scale of {subject}") if node["scale"].given else sp.S.One,
        noise,
        argument,
        _columns(node["columns"]),
        below=_limit(node["below"], noise) if node["below"].given else None,
    )
    if NOISES[noise].code in OF_TRIALS:
        return _with_trials(series, node, model, known)
    if node["trials"].given:
        node["trials"].fail(f"{noise} noise takes no `trials`. Remove them, or choose binomial noise.")
    return series


def _limit(node: Node, noise: str) -> float:
    if NOISES[noise].code in OF_TRIALS:
        node.fail(f"{noise} noise takes no `below`. List such cells under `data.missing`, or choose another noise.")
    if NOISES[noise].values == "count":
        return node.integer(least=1, most=_HIGHEST_COUNT_LIMIT)
    return node.number(above=0 if NOISES[noise].values == "positive" else -math.inf)


def _with_trials(series: Series, node: Node, model: Definition, known: dict[str, float]) -> Series:
    """Where the model gives the trials, the series is their number times the probability."""
    entry, plain = node["trials"], series.noise == "binomial"
    if not entry.given:
        if not (plain and series.flows and node["scale"].given):
            node.fail(f"{series.noise} noise needs `trials`, the number tested. Give a column or an expression.")
        return replace(series, argument=series.scale)
    if entry.is_mapping:
        return replace(series, trials=Trials(column=_COLUMN.read(entry)["column"]))
    try:
        trials = parse_expression(entry.text(), model.scope)
    except ExpressionError:
        return replace(series, trials=Trials(column=entry.text()))
    if (size := trials.xreplace({sp.Symbol(name): sp.Float(value) for name, value in known.items()})).is_number:
        if not (size.is_finite and 1 <= size <= 1e15 and abs(float(size) - round(size)) < 1e-6):
            entry.fail(f"the trials of series {quoted(series.name)} are not a whole number above 0. Correct them.")
        return replace(series, trials=Trials((float(round(size)),)))
    if not plain or series.value is None:
        entry.fail(
            "trials that change or are estimated suit only binomial noise with a `value`. Give a number or a column, "
            "or use negative_binomial noise."
        )
    chance = series.value * series.scale
    return replace(series, value=trials, scale=chance, argument=chance)


def _columns(node: Node) -> tuple[str, ...]:
    names = tuple(item.text() for item in node.items())
    if len(set(names)) < len(names):
        node.fail(f"{node.label} names a column twice, which would count it twice. Name each once.")
    return names


def prior_entry(node: Node) -> Node:
    return node if isinstance(node.value, str) else node["prior"]


def _search_range(name: str, node: Node, bounds: tuple[float, float], value: float | None, unit: str) -> Prior:
    """For a parameter that has no prior: a stand-in, which only spreads the starts of the search."""
    if not node.value:
        node.fail(f"{quoted(name)} has neither a prior nor bounds. Give lognormal(log(2), 0.5), say, or [0, 10].")
    lower, upper = read_bounds(node["bounds"] if node.is_mapping else node, bounds)
    if math.isfinite(upper - lower):
        return Prior("loguniform" if 0 < 100 * lower < upper else "uniform", (lower, upper), (lower, upper))
    guess = read_constant(node["start"], unit) if node["start"].given else value
    if guess is None or not lower < guess < upper:
        node.fail(f"{quoted(name)} has no prior, so its search needs two finite bounds, or a `start` inside them.")
    family, arguments = ("lognormal", (math.log(guess), 1.5)) if lower >= 0 else ("normal", (guess, abs(guess) or 1.0))
    return Prior(family, arguments, (lower, upper))


def sized_by_data(root: Node) -> list[str]:
    """The unknowns whose priors are known only when the data have been read."""
    entries = root["estimate"].mapping().items()
    return [name for name, node in entries if MOST_CASES in names_in(prior_entry(node).text(""))]


def read_unknown(
    name: str, node: Node, bounds: tuple[float, float], value: float | None, time_unit: str, most_cases: float = 1000.0
) -> Unknown:
    """In its prior, a parameter's own name stands for its `value`, and MOST_CASES for `most_cases`.

    The search starts at `start`; or at the parameter's value, if the prior allows it; or at the median.
    """
    if node.is_mapping:
        UNKNOWN.check(node)
    known = {MOST_CASES: most_cases} | ({} if value is None else {name: value})
    if prior_entry(node).given:
        prior = read_prior(prior_entry(node), name, read_bounds(node["bounds"], bounds), time_unit, known)
    else:
        prior = _search_range(name, node, bounds, value, time_unit)
    lower, upper = prior.bounds
    if node["start"].given:
        start = read_constant(node["start"], time_unit)
        if not lower <= start <= upper:
            node["start"].fail(
                f"the start of {quoted(name)} is {start:g}, outside {lower:g} to {upper:g}. Move it inside."
            )
        if start in (lower, upper):
            start = float(prior.quantile(0.001 if start == lower else 0.999))
    else:
        low, middle, high = prior.quantile([1e-6, 0.5, 1 - 1e-6])
        start = value if value is not None and low < value < high else float(middle)
    if not lower < start < upper or not math.isfinite(start):
        start = float(prior.quantile(0.5))
    if value in (lower, upper):
        return Unknown(name, prior, start, float(prior.quantile(0.001 if value == lower else 0.999)))
    return Unknown(name, prior, start, value if value is not None and lower < value < upper else None)
