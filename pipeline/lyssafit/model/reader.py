"""The model file: finding it, and checking it into a `Definition`."""

from __future__ import annotations

import graphlib
import re
from dataclasses import replace
from pathlib import Path

import sympy as sp

from lyssafit.model.definition import NON_NEGATIVE, Definition, Flow, Parameter, names_of
from lyssafit.model.expression import Scope, names_in, read_constant, read_expression
from lyssafit.model.functions import TIME
from lyssafit.support.document import Node, read_document
from lyssafit.support.errors import InputError, Place, listed, quoted, suggestion
from lyssafit.support.files import is_file
from lyssafit.support.keys import (
    ANY,
    BOUNDS,
    EXPRESSION,
    FLAG,
    NAMES,
    TEXT,
    VALUES,
    Keys,
    either,
    named,
    one_of,
    whole,
)
from lyssafit.support.shipped import shipped

FORMAT = 1
MOST_COMPARTMENTS = 1000
TIME_UNITS = ("day", "week", "month", "year")
FORMAT_KEY = whole(1, FORMAT)("The format version")
PARAMETER = Keys({"value": EXPRESSION(required=True), "unit": TEXT, "description": TEXT, "bounds": BOUNDS})
FLOW = Keys(
    {
        "from": TEXT("Absent for a birth"),
        "to": TEXT("Absent for a death"),
        "rate": EXPRESSION("The whole flow per unit time", required=True),
        "role": one_of(("infection", "import")),
        "route": TEXT,
        "noise": EXPRESSION("Gamma white noise on the rate, in the Markov chain"),
        "description": TEXT,
    }
)
DEFAULTS = Keys(dict.fromkeys(("process", "observe", "estimate", "planning"), ANY) | {"inputs": NAMES})
KEYS = Keys(
    {
        "format": FORMAT_KEY,
        **dict.fromkeys(("name", "description", "citation"), TEXT),
        "time_unit": either(one_of(TIME_UNITS), TEXT)(required=True),
        "compartments": VALUES("Initial values: numbers, or expressions of parameters", required=True),
        "infected": NAMES("The compartments that carry infection"),
        "parameters": named(either(EXPRESSION, PARAMETER.shape))("Non-negative unless bounds says otherwise"),
        "parameter_sets": named(VALUES)("Named sets of other values"),
        "derived": VALUES("Named expressions"),
        "flows": named(FLOW.shape)(required=True),
        "disease_free": VALUES("The state at which R0 is taken"),
        "defaults": DEFAULTS.shape("What a first fit uses"),
        "individuals": FLAG("Whether compartments count whole individuals"),
        "caution": TEXT("Shown with every fit of the model"),
    }
)


def builtin_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("models").glob("*.yaml"))}


def find_model(name_or_path: str | Path, folder: Path = Path(), place: Place | None = None) -> Path:
    builtins = builtin_models()
    if isinstance(name_or_path, str) and name_or_path in builtins:
        return builtins[name_or_path]
    path = folder / str(name_or_path).replace("\\", "/")
    if is_file(path):
        return path
    nearby = [*builtins, *(file.name for file in sorted(folder.glob("*.y*ml")))]
    remedy = suggestion(str(name_or_path), nearby)
    raise InputError(f"{quoted(name_or_path)} is neither a model file nor a built-in model. {remedy}", place)


def read_model(path: Path) -> Definition:
    return build_model(read_document(path), path.stem)


def build_model(root: Node, default_name: str) -> Definition:
    check_format(root, FORMAT)
    KEYS.check(root)
    DEFAULTS.check(root["defaults"])
    _check_names(root)
    parameters = {name: _parameter(name, node) for name, node in root["parameters"].mapping().items()}
    compartments = list(root["compartments"].mapping())
    if not 0 < len(compartments) <= MOST_COMPARTMENTS:
        root["compartments"].fail(f"a model needs from 1 to {MOST_COMPARTMENTS:,} compartments. Change their number.")
    scope = {name: sp.Symbol(name) for name in (*parameters, *compartments)}
    derived = _derived(root["derived"], scope)
    scope |= derived
    infected = tuple(dict.fromkeys(_compartment(node, compartments) for node in root["infected"].items()))
    flows = {name: _flow(name, node, scope, compartments, infected) for name, node in root["flows"].mapping().items()}
    if not flows:
        root["flows"].fail("the model has no flows. Add one.")
    if infected and not any(flow.role == "infection" for flow in flows.values()):
        root["infected"].fail("no flow makes new infections, so there is no R0. Give one `role: infection`.")
    infected, flows = _without_tallies(infected, flows)
    model = Definition(
        name=root["name"].text(default_name),
        time_unit=_time_unit(root["time_unit"]),
        compartments=read_state(root["compartments"], scope, compartments),
        parameters=parameters,
        flows=flows,
        infected=infected,
        parameter_sets={name: _overrides(node, parameters) for name, node in root["parameter_sets"].mapping().items()},
        derived=derived,
        disease_free=_disease_free(root["disease_free"], scope, compartments, infected),
        individuals=root["individuals"].flag(False) if root["individuals"].given else None,
        description=root["description"].text("").strip(),
        citation=root["citation"].text("").strip(),
        caution=root["caution"].text("").strip(),
        document=root,
    )
    model.check_initial_state()
    _check_signs(model)
    return model


def _time_unit(node: Node) -> str:
    unit = node.text().strip().lower().removesuffix("s")
    return unit if unit in TIME_UNITS else node.choice(TIME_UNITS)


def _without_tallies(infected: tuple[str, ...], flows: dict[str, Flow]) -> tuple[tuple[str, ...], dict[str, Flow]]:
    """A compartment on which no rate depends, such as the total of cases so far, carries no infection."""
    tallies = set(infected) - names_of(flow.rate for flow in flows.values())
    kept = {
        name: replace(flow, role=None, route=None) if flow.target in tallies and flow.role == "infection" else flow
        for name, flow in flows.items()
    }
    if not any(flow.role == "infection" for flow in kept.values()):
        return infected, flows
    return tuple(name for name in infected if name not in tallies), kept


def check_format(root: Node, newest: int) -> None:
    if root["format"].integer(newest, least=1) > newest:
        root["format"].fail(f"this release reads formats up to {newest}. Upgrade lyssafit.")


def check_name(name: str, node: Node) -> None:
    if not (name.isidentifier() and re.fullmatch(r"\w{1,100}", name)):
        node.fail(f"{quoted(name)} is not a valid name. Use letters, digits and _, and start with a letter.")


def read_bounds(node: Node, default: tuple[float, float]) -> tuple[float, float]:
    if not node.given:
        return default
    if len(node.items()) != 2:
        node.fail(f"{node.label} must be [lower, upper]. Write .inf for no limit.")
    lower, upper = (
        end.number(open_end, infinite=True) for end, open_end in zip(node.items(), (-sp.oo, sp.oo), strict=True)
    )
    if not lower < upper:
        node.fail(f"{node.label} has its lower end at or above its upper end. Write [lower, upper].")
    return float(lower), float(upper)


def _check_names(root: Node) -> None:
    seen: dict[str, str] = {}
    for section in ("compartments", "parameters", "derived"):
        for name, node in root[section].mapping().items():
            check_name(name, node)
            if seen.setdefault(name, section) != section:
                node.fail(f"{quoted(name)} is under both `{seen[name]}` and `{section}`. Rename one of them.")


def _parameter(name: str, node: Node) -> Parameter:
    if node.is_mapping:
        PARAMETER.check(node)
    parameter = Parameter(
        read_constant(node["value"] if node.is_mapping else node),
        read_bounds(node["bounds"], NON_NEGATIVE),
        node["unit"].text(""),
        node["description"].text(""),
    )
    parameter.check(name, parameter.value, node.place)
    return parameter


def _overrides(node: Node, parameters: dict[str, Parameter]) -> dict[str, float]:
    values = {name: read_constant(entry) for name, entry in node.mapping(parameters).items()}
    for name, value in values.items():
        parameters[name].check(name, value, node[name].place)
    return values


def _derived(section: Node, scope: Scope) -> dict[str, sp.Expr]:
    """Derived names may use one another in any order, but not in a circle."""
    entries = section.mapping()
    needs = {name: sorted(names_in(node.text()) & entries.keys()) for name, node in entries.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][:-1]
        entries[circle[0]].fail(f"the definition of {listed(map(quoted, circle))} is circular. Break the circle.")
    known = dict(scope)
    for name in order:
        known[name] = read_expression(entries[name], known, f"derived {quoted(name)}")
    return {name: known[name] for name in entries}


def _compartment(node: Node, compartments: list[str]) -> str:
    name = node.text()
    if name not in compartments:
        node.fail(f"{node.label} names {quoted(name)}, which is not a compartment. {suggestion(name, compartments)}")
    return name


def read_state(section: Node, scope: Scope, compartments: list[str]) -> dict[str, sp.Expr]:
    state = {}
    for name, node in section.mapping(compartments).items():
        state[name] = read_expression(node, scope, f"the value of {quoted(name)}", "a parameter").xreplace(
            {TIME: sp.S.Zero}
        )
        if moving := sorted(names_of([state[name]]) & set(compartments)):
            node.fail(f"the value of {quoted(name)} uses the compartment {quoted(moving[0])}. Use only parameters.")
    return state


def _disease_free(
    section: Node, scope: Scope, compartments: list[str], infected: tuple[str, ...]
) -> dict[str, sp.Expr] | None:
    if not section.given:
        return None
    state = read_state(section, scope, compartments)
    for name in infected:
        if state.get(name, 0) != 0:
            section[name].fail(f"{quoted(name)} is infected, so it is empty in the disease-free state. Remove it.")
    return {name: state.get(name, sp.S.Zero) for name in compartments}


def _flow(name: str, node: Node, scope: Scope, compartments: list[str], infected: tuple[str, ...]) -> Flow:
    given, subject = FLOW.read(node), f"flow {quoted(name)}"
    source, target = (_compartment(node[end], compartments) if node[end].given else None for end in ("from", "to"))
    if source == target:
        node.fail(f"{subject} moves nobody. Give it a `from`, a `to`, or two different compartments.")
    role, route = given.get("role"), given.get("route")
    if role == "infection" and infected and target not in infected:
        node.fail(
            f"{subject} is an infection, but does not lead to an infected compartment. Check `to` and `infected`."
        )
    if route is not None:
        check_name(route, node["route"])
        if role != "infection":
            node.fail(f"{subject} has a route but is not an infection. Add `role: infection`, or remove the route.")
    noise = _noise(node["noise"], scope, compartments, subject) if node["noise"].given else None
    return Flow(source, target, read_expression(node["rate"], scope, subject), role, route, noise)


def _noise(node: Node, scope: Scope, compartments: list[str], subject: str) -> sp.Expr | None:
    noise = read_expression(node, scope, f"the noise of {subject}", "a parameter")
    if names_of([noise]) & {*compartments, TIME.name} or (noise.is_Number and noise < 0):
        node.fail(f"the noise of {subject} is an intensity. Give a number of 0 or more, or use only parameters.")
    return None if noise == 0 else noise


def _check_signs(model: Definition) -> None:
    """A net flow such as logistic growth may change sign, but one that is never positive is a slip."""
    signed = {name for name, parameter in model.parameters.items() if parameter.bounds[0] < 0}
    for name, flow in model.flows.items():
        coefficient, rest = flow.rate.as_coeff_Mul()
        plain = all(factor.as_base_exp()[0].is_Symbol for factor in sp.Mul.make_args(rest) if factor != 1)
        if coefficient < 0 and plain and not names_of([rest]) & signed:
            model.document["flows"][name].fail(
                f"flow {quoted(name)} has a negative rate. Make it positive: `from` and `to` give the direction."
            )
