"""The keys `people`, `treatment` and `costs` of `planning`."""

from __future__ import annotations

import math
import re

import sympy as sp

from lyssafit.inference.priors import PRIOR, Known, Prior, read_prior
from lyssafit.model.definition import Definition, names_of
from lyssafit.model.expression import names_in, read_constant, read_expression
from lyssafit.model.functions import TIME
from lyssafit.planning.burden import Costs, People, Price
from lyssafit.study.past_campaigns import with_defaults
from lyssafit.support.document import Node
from lyssafit.support.errors import listed, quoted, suggestion
from lyssafit.support.keys import EXPRESSION, TEXT, Keys, Shape, named

_FOR_A_CASE = ("exposures", "treated", "deaths")
_PEOPLE = Keys(
    {**dict.fromkeys(_FOR_A_CASE, EXPRESSION("For each case")), "years": EXPRESSION("Of life, lost with a death")}
)
PEOPLE = Shape({**_PEOPLE.shape.schema, "additionalProperties": EXPRESSION.schema})
TREATMENT = Keys(
    {
        "healthy": EXPRESSION("Patients treated after meeting a healthy host, for each host and year"),
        "better": TEXT("The parameter set that stands for better access"),
        "regions": named(TEXT)("The region that each parameter set describes"),
    }
)
COSTS = Keys(
    {
        "currency": TEXT,
        "dose": EXPRESSION("Of vaccinating one host"),
        "treatment": EXPRESSION("Of treating one person"),
        "fixed": EXPRESSION("Of each year of a programme, whatever its size; with places, in each that is served"),
        "discount": EXPRESSION("A yearly rate, such as 0.03"),
    }
)


def merged(planning: Node, model: Definition, key: str) -> Node:
    """What a study leaves out of this key is as in the model's `defaults`."""
    return with_defaults(planning[key], model.document["defaults"]["planning"][key])


def read_fixed(node: Node, model: Definition) -> sp.Expr:
    found = read_expression(node, model.scope)
    if not found.free_symbols.isdisjoint([TIME, *model.states]):
        node.fail(f"{node.label} depends on time or on a compartment. Give a number, or an expression of parameters.")
    if found.is_Number and found < 0:
        node.fail(f"{node.label} is negative. Give 0 or more.")
    return found


def read_uncertain(node: Node, name: str, bounds: tuple[float, float], known: Known | None = None) -> float | Prior:
    if re.match(PRIOR.schema["pattern"], node.text()):
        return read_prior(node, name, bounds, known=known)
    if not bounds[0] <= (value := read_constant(node)) <= bounds[1]:
        node.fail(f"{quoted(name)} is {value:g}, but it must lie from {bounds[0]:g} to {bounds[1]:g}. Correct it.")
    return value


def read_people(planning: Node, model: Definition, told: set[str], preset: set[str]) -> People | None:
    """Any other key of `people` is a parameter, with the number or the distribution to assume.

    What the study was `told` comes first. So does a value that its parameter set has `preset`, unless the distribution
    is written around that value.
    """
    node, care = merged(planning, model, "people"), merged(planning, model, "treatment")
    TREATMENT.check(care)
    if not node.value:
        if planning["treatment"].value:
            care.fail("`treatment` needs the people whom each case exposes. Add `people`.")
        return None
    if not node["deaths"].given:
        node.fail("`people` needs the `deaths` for each case. Give a number, or an expression of parameters.")
    for_a_case = {key: read_fixed(node[key], model) if node[key].given else sp.S.Zero for key in _FOR_A_CASE}
    healthy = read_fixed(care["healthy"], model) if care["healthy"].given else sp.S.Zero
    used, assumed = names_of([*for_a_case.values(), healthy]), {}
    for name, entry in node.mapping().items():
        if name in _PEOPLE.shapes or (name not in used and not planning["people"][name].given):
            continue
        if name not in used:
            entry.fail(f"`people` has no use for {quoted(name)}. {suggestion(name, [*_PEOPLE.shapes, *sorted(used)])}")
        if name not in told and (name not in preset or name in names_in(entry.text())):
            assumed[name] = read_uncertain(entry, name, model.parameters[name].bounds, {name: model.values[name]})
    return People(
        for_a_case,
        assumed,
        read_uncertain(node["years"], "years", (0, math.inf)) if node["years"].given else None,
        healthy,
        model.parameter_set(care["better"].text(), care["better"].place) if care["better"].given else {},
        {region.text(): model.parameter_set(name, region.place) for name, region in care["regions"].mapping().items()},
    )


def _price(node: Node, key: str, model: Definition) -> Price:
    if not node.given:
        return 0.0
    return node.text() if node.text() in model.parameters else read_uncertain(node, key, (0, math.inf))


def read_costs(planning: Node, model: Definition) -> Costs:
    node, own, usual = (
        merged(planning, model, "costs"),
        planning["costs"],
        model.document["defaults"]["planning"]["costs"],
    )
    COSTS.check(node)
    currency = node["currency"].text("")
    if usual["currency"].text(currency) != currency and not (own["dose"].given and own["treatment"].given):
        kept = listed(f"`{key}`" for key in ("dose", "treatment") if not own[key].given)
        node["currency"].fail(
            f"the default prices are in {usual['currency'].text()}. Give {kept} in your own currency too."
        )
    dose, treatment, fixed = (_price(node[key], key, model) for key in ("dose", "treatment", "fixed"))
    if not 0 <= (discount := read_constant(node["discount"]) if node["discount"].given else 0.0) < 1:
        node["discount"].fail("a discount is a yearly rate from 0 to below 1. Write 3 % as 0.03.")
    return Costs(currency, dose, treatment, discount, fixed)
