"""What SBML does not say: which flows are infections. An exported file has it in an annotation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from lyssafit.exchange.draft import Draft
from lyssafit.model.definition import Flow, names_of
from lyssafit.model.expression import read_expression
from lyssafit.model.reader import read_bounds
from lyssafit.support.document import Node, parse_document
from lyssafit.support.errors import InputError, SourceLocation, quoted, suggestion

NAMESPACE = "urn:lyssafit:1"


def annotation_of(model: Any) -> Node:
    annotation, source = model.getAnnotation(), "the model's annotation"
    for node in map(annotation.getChild, range(annotation.getNumChildren())) if annotation else ():
        if node.getURI() == NAMESPACE and node.getNumChildren():
            return parse_document(node.getChild(0).getCharacters(), source)
    return Node(None, source, SourceLocation(source))


def add_roles(draft: Draft, infected: Sequence[str], ours: Node) -> None:
    known = {identifier: name for identifier, name in draft.names.items() if name in draft.states}
    known |= {name: name for name in draft.states}
    for name in (name for name in infected if name not in known):
        raise InputError(
            f"the model has no species {quoted(name)}. {suggestion(name, known)}", SourceLocation("--infected")
        )
    stated = [node.text() for node in ours["infected"].items()]
    chosen = list(dict.fromkeys(known[name] for name in infected)) or stated
    draft.about |= {"individuals": ours["individuals"].plain(), "infected": chosen}
    for name, node in ours["bounds"].mapping(draft.parameters).items():
        draft.parameters[name] = replace(draft.parameters[name], bounds=read_bounds(node, (-math.inf, math.inf)))
    scope = {name: sp.Symbol(name) for name in draft.parameters}
    for name, node in ours["flows"].mapping(draft.flows).items():
        noise = read_expression(node["noise"], scope) if node["noise"].given else None
        draft.flows[name] = replace(
            draft.flows[name], role=node["role"].plain(), route=node["route"].plain(), noise=noise
        )
    if stated and set(chosen) == set(stated):
        draft.about["disease_free"] = ours["disease_free"].plain()
    elif chosen and not draft.slopes:  # Equations are given their roles when they are read.
        draft.flows = _recognised(draft, chosen)
    elif not chosen:
        draft.notes.append("SBML does not say which species are infected, so this model has no R0. Give --infected.")


def _recognised(draft: Draft, infected: list[str]) -> dict[str, Flow]:
    """By the rules for `equations`: what takes the uninfected in is an infection if it needs the infected, or else an
    import.
    """
    rates = {name: draft.filled(flow.rate) for name, flow in draft.flows.items()}
    needing = {name for name, rate in rates.items() if rate.subs(dict.fromkeys(map(sp.Symbol, infected), 0)) == 0}
    recovered = {flow.target for flow in draft.flows.values() if flow.source in infected} - {
        draft.flows[name].source for name in needing
    }
    roles: dict[str, str | None] = dict.fromkeys(rates)
    unclear = []
    for name, flow in (
        (name, flow) for name, flow in draft.flows.items() if flow.target in infected and flow.source not in infected
    ):
        if name not in needing and flow.source and flow.source in recovered:
            raise InputError(
                f"is {quoted(name)}, from {flow.source} to {flow.target}, a relapse? If so, list {flow.source} too.",
                SourceLocation("--infected"),
            )
        meets = flow.source or names_of([sp.fraction(rates[name])[0]]) & {*draft.states} - {*infected}
        roles[name] = "import" if name not in needing else "infection" if meets else None
        unclear += [name] * (roles[name] is None)
    if "infection" not in roles.values():
        roles |= dict.fromkeys(unclear, "infection")
    else:
        draft.notes += [
            f"{name} is read as shedding into {draft.flows[name].target}, and as no new infection. If it is one, give "
            "it `role: infection`."
            for name in unclear
        ]
    return {name: replace(flow, role=roles[name], route=None) for name, flow in draft.flows.items()}
