"""A row of PEtab's table of parameters, as an entry of `estimate`."""

from __future__ import annotations

import math
from typing import Any

from lyssafit.exchange.draft import number_text
from lyssafit.exchange.tables import Row
from lyssafit.support.document import NUMBER
from lyssafit.support.errors import quoted, suggestion

LOG_OF = {"lin": 0.0, "log": 1.0, "log10": math.log(10)}  # What a step on each scale adds to the natural log.
_FAMILIES = ("uniform", "normal", "laplace")
_TYPES = {
    **{name: (name, "lin") for name in _FAMILIES},
    **{f"log{name.title()}": (name, "log") for name in _FAMILIES[1:]},
    **{f"parameterScale{name.title()}": (name, "") for name in _FAMILIES},
}


def choice(row: Row, column: str, choices: Any, default: str) -> str:
    if (text := row.cells.get(column, default)) not in choices:
        row.fail(f"{column} is {quoted(text)}, which cannot be imported. {suggestion(text, choices)}")
    return text


def bounds_of(row: Row) -> tuple[float, float]:
    lower, upper = row.number("lowerBound"), row.number("upperBound")
    if not lower < upper or (lower <= 0 and choice(row, "parameterScale", LOG_OF, "lin") != "lin"):
        row.fail("the bounds must rise, and be above 0 on a log scale. Correct them.")
    return lower, upper


def estimate_entry(row: Row) -> str | dict[str, Any]:
    """With no prior, it is uniform between its bounds on its own scale."""
    family, scale = _TYPES[choice(row, "objectivePriorType", _TYPES, "parameterScaleUniform")]
    step, bounds = LOG_OF[scale or choice(row, "parameterScale", LOG_OF, "lin")], bounds_of(row)
    given = row.listed("objectivePriorParameters")
    if not given and family == "uniform":
        if not all(map(math.isfinite, bounds)):
            row.fail("an estimated parameter needs finite bounds, or a prior. Give it one of the two.")
        return f"{'log' * bool(step)}uniform({', '.join(map(number_text, bounds))})"
    if len(given) != 2 or not all(map(NUMBER.fullmatch, given)):
        row.fail("objectivePriorParameters must be two numbers, such as 0;1. Correct them.")
    arguments = [float(number) * (step or 1) for number in given]
    arguments = [math.exp(min(argument, 700)) for argument in arguments] if step and family == "uniform" else arguments
    prior = f"{'log' * bool(step)}{family}({', '.join(map(number_text, arguments))})"
    return {"prior": prior, "bounds": list(map(number_text, bounds))}
