"""Which part of a model's flows is new infection, where a flow is written as a net rate."""

import itertools
import math
from dataclasses import replace

import sympy as sp

from lyssafit.model.definition import Definition, Flow, names_of
from lyssafit.model.functions import TIME
from lyssafit.support.errors import quoted

_MOST_TERMS = 500


def separate_losses(model: Definition) -> tuple[Definition, list[str]]:
    """The same ODE, with each loss that an infection flow holds as a flow of its own; and notes on what was seen."""
    flows, notes = dict(model.flows), []
    for name, flow in model.flows.items():
        if flow.role == "infection":
            losses, doubtful = _losses(flow, model)
            if losses:
                flows[name] = replace(flow, rate=sp.Add(*(term for term in terms(flow.rate) if term not in losses)))
                flows[f"@loss_{name}"] = Flow(flow.target, flow.source, -sp.Add(*losses))
                notes.append(
                    f"The infection flow {quoted(name)} holds the loss {_written(losses)}. R0 counts that as leaving "
                    f"{flow.target}, and not as fewer infections. Give it a flow of its own."
                )
            if doubtful:
                notes.append(
                    f"The infection flow {quoted(name)} holds the negative term {_written(doubtful)}, which R0 counts "
                    "as fewer infections. If it is a loss, give it a flow of its own."
                )
        elif flow.role is None and _infects(flow, model):
            notes.append(
                f"The flow {quoted(name)} takes the uninfected into {flow.target}, but has no `role: infection`, so R0 "
                "does not count it as new infections."
            )
    return replace(model, flows=flows), notes


def terms(node: sp.Expr) -> list[sp.Expr]:
    """With products multiplied out, but nothing inside a function or a divisor."""
    if node.is_Add:
        return [term for part in node.args for term in terms(part)]
    parts = [terms(factor) for factor in node.args] if node.is_Mul else []
    if not parts or math.prod(map(len, parts)) > _MOST_TERMS:
        return [node]
    return [sp.Mul(*factors) for factors in itertools.product(*parts)]


def _factors(term: sp.Expr) -> set[sp.Expr]:
    return {factor for factor in sp.Mul.make_args(term) if not factor.is_Number}


def _above(term: sp.Expr) -> frozenset[str]:
    """The names that multiply, and do not divide."""
    return names_of(factor for factor in _factors(term) if not factor.as_base_exp()[1].is_negative)


def _losses(flow: Flow, model: Definition) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The terms that are certainly losses, and those that may be. In beta (1 - v) S I, neither is."""
    negative, gains = sp.sift(terms(flow.rate), lambda term: bool(term.as_coeff_Mul()[0] < 0), binary=True)
    uninfected, parameters = set(model.compartments) - set(model.infected), set(model.parameters)
    losses, doubtful = [], []
    for term in negative:
        linear = sp.Symbol(str(flow.target)) in _factors(term) and _above(term) & set(model.infected) == {flow.target}
        if not linear or TIME in term.free_symbols or any(_factors(gain) <= _factors(term) for gain in gains):
            continue
        unrelated = all(_above(gain).isdisjoint(_above(term) & parameters) for gain in gains)
        outlasts = all(_above(gain) & uninfected and names_of([gain]) & parameters - _above(term) for gain in gains)
        if _above(term).isdisjoint(uninfected) and (unrelated or outlasts):
            losses.append(term)
        elif unrelated or any(_factors(term) < _factors(gain) for gain in gains):
            doubtful.append(term)
    return losses, doubtful


def _infects(flow: Flow, model: Definition) -> bool:
    from_outside = flow.source is not None and flow.source not in model.infected
    return from_outside and flow.target in model.infected and not _above(flow.rate).isdisjoint(model.infected)


def _written(parts: list[sp.Expr]) -> str:
    return str(sp.sstr(-sp.Add(*parts), full_prec=False)).replace("**", "^")
