"""The model file: finding it, and checking it into a `Definition`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import sympy as sp

from lyssafit.model.definition import NON_NEGATIVE, Definition, Flow, Parameter, names_of
from lyssafit.model.event_reader import EVENT, read_event
from lyssafit.model.events import Event
from lyssafit.model.expression import Scope, read_constant, read_expression
from lyssafit.model.functions import TIME
from lyssafit.model.shorthand.equations import with_plain_keys, without_equations
from lyssafit.model.shorthand.groups import LABEL, MOST_LABELS, without_groups
from lyssafit.model.shorthand.stages import STAGES, without_stages
from lyssafit.model.units import require_same_dimension, unit_warnings, with_unit
from lyssafit.model.vocabulary import Vocabulary
from lyssafit.support.document import Node, read_document
from lyssafit.support.errors import InputError, SourceLocation, quoted, suggestion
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
    Shape,
    either,
    named,
    one_of,
    whole,
)
from lyssafit.support.shipped import shipped

FORMAT = 1
MOST_COMPARTMENTS = 1000
TIME_UNITS = ("day", "week", "month", "year", "hour", "minute", "second")
FORMAT_KEY = whole(1, FORMAT)("The format version")
_BY_GROUP = either(EXPRESSION, Shape({"type": ["array", "object"]}))
PARAMETER = Keys(
    {
        "value": _BY_GROUP(required=True),
        **dict.fromkeys(("unit", "description"), TEXT),
        "source": TEXT("Where the value comes from, for the table of parameters"),
        "bounds": BOUNDS,
    }
)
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
_VARY = named(one_of(("shared", "pooled", "separate")))("How estimates differ by place")
FURTHER = Keys(
    {
        "observe": ANY("Another series that a first fit may be given", required=True),
        "estimate": VALUES("What is then estimated too"),
        "with_others": VALUES("And what is, unless it is the only series"),
    }
)
DEFAULTS = Keys(
    dict.fromkeys(("process", "observe", "estimate", "planning"), ANY)
    | {"inputs": NAMES, "vary": _VARY, "series": named(FURTHER.shape)}
    | {
        "with_places": ANY("Entries of `estimate` that take the place of the usual ones, in a fit of many places"),
        "set": VALUES("Parameters that follow from others, unless they are given"),
        "controls": VALUES("The prior of each control's level, where it is not given. R0 is taken without them"),
        "past_campaigns": Keys(dict.fromkeys(("reach", "decay"), EXPRESSION)).shape("Priors on their record's errors"),
    }
)
KEYS = Keys(
    {
        "format": FORMAT_KEY,
        **dict.fromkeys(("name", "description", "citation"), TEXT),
        "time_unit": either(one_of(TIME_UNITS), TEXT)(required=True),
        "groups": named(either(whole(1, MOST_LABELS), NAMES))("The labels of each group, or their number"),
        "compartments": named(_BY_GROUP)("Initial values: numbers, or expressions of parameters", required=True),
        "infected": NAMES("The compartments that carry infection"),
        "parameters": named(either(_BY_GROUP, PARAMETER.shape))("Non-negative unless bounds says otherwise"),
        "parameter_sets": named(named(_BY_GROUP))("Named sets of other values"),
        "derived": named(_BY_GROUP)("Named expressions"),
        "flows": named(FLOW.shape),
        "equations": VALUES("In place of flows: the rate of change of each compartment"),
        "stages": named(STAGES)("Compartments in which the time spent is a gamma"),
        "events": named(EVENT.shape)("Shares or counts that move all at once"),
        "disease_free": named(_BY_GROUP)("The state at which R0 is taken"),
        "defaults": DEFAULTS.shape("What a first fit uses"),
        "individuals": FLAG("Whether compartments count whole individuals"),
        "caution": TEXT("Shown with every fit of the model"),
    }
)


def builtin_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("models").glob("*.yaml"))}


def find_model(name_or_path: str | Path, folder: Path = Path(), place: SourceLocation | None = None) -> Path:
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
    return build_model(read_document(path), path.stem, path.parent)


def _vocabulary(root: Node) -> Vocabulary:
    if not 0 < len(root["compartments"].mapping()) <= MOST_COMPARTMENTS:
        root["compartments"].fail(f"a model needs from 1 to {MOST_COMPARTMENTS:,} compartments. Change their number.")
    _check_names(root)
    time_unit = _time_unit(root["time_unit"])
    parameters = {name: _parameter(name, node, time_unit) for name, node in root["parameters"].mapping().items()}
    return Vocabulary(root, time_unit, parameters)


def _expanded(root: Node, folder: Path) -> tuple[Vocabulary, list[str], list[str]]:
    """With no shorthand left; then notes on how it was read, and warnings."""
    for section, keys in (("flows", FLOW), ("events", EVENT)):
        for node in root[section].mapping().values():
            keys.check(node)
    words, notes, warnings = _vocabulary(without_groups(with_plain_keys(root), folder)), list[str](), list[str]()
    if words.root["equations"].mapping():
        root, notes, warnings = without_equations(words)
        words = replace(words, root=root)
    if words.root["stages"].mapping():
        root, more = without_stages(words, MOST_COMPARTMENTS)
        words, notes = replace(words, root=root), notes + more
    return words, notes, warnings


def build_model(root: Node, default_name: str, folder: Path = Path()) -> Definition:
    """`folder` is where the tables that it names are found."""
    check_format(root, FORMAT)
    KEYS.check(root)
    DEFAULTS.check(root["defaults"])
    for further in root["defaults"]["series"].mapping().values():
        FURTHER.check(further)
    words, notes, warnings = _expanded(root, folder)
    root, parameters, compartments, scope = words.root, words.parameters, words.compartments, words.scope
    infected = tuple(dict.fromkeys(_compartment(node, compartments) for node in root["infected"].items()))
    flows = {name: _flow(name, node, scope, compartments, infected) for name, node in root["flows"].mapping().items()}
    if not flows:
        root["flows"].fail("the model has no flows. Give `flows` or `equations`.")
    if infected and not any(flow.role == "infection" for flow in flows.values()):
        root["infected"].fail("no flow makes new infections, so there is no R0. Give one `role: infection`.")
    infected, flows = _without_tallies(infected, flows)
    model = Definition(
        name=root["name"].text(default_name),
        time_unit=words.time_unit,
        compartments=read_state(root["compartments"], scope, compartments),
        parameters=parameters,
        flows=flows,
        infected=infected,
        parameter_sets={name: _overrides(node, words) for name, node in root["parameter_sets"].mapping().items()},
        derived=words.derived,
        disease_free=_disease_free(root["disease_free"], scope, compartments, infected),
        individuals=root["individuals"].flag(False) if root["individuals"].given else None,
        description=root["description"].text("").strip(),
        citation=root["citation"].text("").strip(),
        caution=root["caution"].text("").strip(),
        events={name: _event(name, node, words) for name, node in root["events"].mapping().items()},
        notes=tuple(notes),
        document=root,
    )
    model.check_initial_state()
    model.check_events()
    _check_signs(model)
    for node in root["parameter_sets"].mapping().values():
        require_same_dimension(model, node.mapping())
    return replace(model, warnings=(*warnings, *unit_warnings(model, words)))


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
    if not (
        name.partition("[")[0].isidentifier() and re.fullmatch(rf"\w{{1,100}}(\[{LABEL}(,{LABEL}){{0,3}}\])?", name)
    ):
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


def _parameter(name: str, node: Node, time_unit: str) -> Parameter:
    if node.is_mapping:
        PARAMETER.check(node)
    value = node["value"] if node.is_mapping else node
    parameter = Parameter(
        read_constant(value, time_unit),
        read_bounds(node["bounds"], NON_NEGATIVE),
        node["unit"].text(""),
        node["description"].text(""),
        node["source"].text(""),
    )
    parameter.check(name, parameter.value, node.place)
    return with_unit(name, parameter, value, time_unit)


def _overrides(node: Node, words: Vocabulary) -> dict[str, float]:
    parameters = words.parameters
    values = {name: read_constant(entry, words.time_unit) for name, entry in node.mapping(parameters).items()}
    for name, value in values.items():
        parameters[name].check(name, value, node[name].place)
    return values


def _compartment(node: Node, compartments: list[str]) -> str:
    name = node.text().replace(", ", ",")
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


def _ends(node: Node, compartments: list[str], subject: str) -> tuple[str | None, str | None]:
    source, target = (_compartment(node[end], compartments) if node[end].given else None for end in ("from", "to"))
    if source == target:
        node.fail(f"{subject} moves nobody. Give it a `from`, a `to`, or two different compartments.")
    return source, target


def _event(name: str, node: Node, words: Vocabulary) -> Event:
    if words.root["flows"][name].given:
        node.fail(f"{quoted(name)} is both a flow and an event. Rename one of them.")
    return read_event(name, node, words, *_ends(node, words.compartments, f"event {quoted(name)}"))


def _flow(name: str, node: Node, scope: Scope, compartments: list[str], infected: tuple[str, ...]) -> Flow:
    given, subject = FLOW.read(node), f"flow {quoted(name)}"
    source, target = _ends(node, compartments, subject)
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


def with_initial(model: Definition, entries: Mapping[str, Node]) -> Definition:
    """With other initial values, which may be expressions of the parameters."""
    if not entries:
        return model
    starts = {name: read_expression(node, model.fixed_scope, kinds="a parameter") for name, node in entries.items()}
    for name in (name for name, start in starts.items() if TIME in start.free_symbols):
        entries[name].fail(f"the initial value of {quoted(name)} depends on time. Give a number, or parameters.")
    document = model.document.having("compartments", model.document["compartments"].mapping() | dict(entries))
    model = replace(model, compartments={**model.compartments, **starts}, document=document)
    model.check_initial_state()
    return model
