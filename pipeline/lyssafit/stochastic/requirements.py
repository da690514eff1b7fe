"""Whether a model can be read as a Markov chain of whole individuals."""

from __future__ import annotations

import numpy as np

from lyssafit.model.definition import Definition
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, in_conserved_total
from lyssafit.support.errors import InputError, quoted

NEGATIVE_REMEDY = "Split it into two flows that are never negative, such as births and deaths."
DRAIN_REMEDY = "Make its rate zero when that compartment is empty, for example by multiplying by it."


def require_chain(model: Definition) -> None:
    _require_whole(model)
    for name in (name for name, event in model.events.items() if event.sets):
        model.document["events"][name].fail(
            f"event {quoted(name)} sets a value, and chance moves whole individuals. Give a `share` or a `count`."
        )
    changes = np.array([[move.change(name) for move in model.moves] for name in model.compartments], float)
    # A conserved total puts some states out of reach, so there a fault counts only if a path meets it.
    bound = in_conserved_total(changes)
    rng, start = np.random.default_rng(0), np.round(model.initial_state(model.values))
    states = np.vstack([start, np.where(bound, start, np.floor(10 ** rng.uniform(-0.5, 9, (200, len(bound)))))])
    rates = Formula([flow.rate for flow in model.flows.values()])

    def at(states: Array) -> Array:
        return rates({**model.values, TIME.name: 0.0, **dict(zip(model.compartments, states.T, strict=True))})

    for index, ((name, flow), negative) in enumerate(
        zip(model.flows.items(), np.asarray((at(states) < 0).any(axis=0)), strict=True)
    ):
        node = model.document["flows"][name]
        if negative:
            node.fail(f"flow {quoted(name)} can have a negative rate, which a random event cannot. {NEGATIVE_REMEDY}")
        empty = np.array(list(model.compartments)) == flow.source
        if empty.any() and not bound[empty].any() and (at(np.where(empty, 0.0, states))[:, index] > 0).any():
            node.fail(f"flow {quoted(name)} can take from {quoted(flow.source)} when it is empty. {DRAIN_REMEDY}")


def _require_whole(model: Definition) -> None:
    if model.individuals is False:
        model.document["individuals"].fail(
            "the model is in densities or shares, and chance needs whole individuals. Rewrite it in counts."
        )
    for name, value in zip(model.compartments, model.initial_state(model.values)[0], strict=True):
        if not model.individuals and abs(value - round(value)) > 1e-6:
            model.document["compartments"][name].fail(
                f"{quoted(name)} starts at {value:g}, and chance needs whole individuals. Start at whole numbers; "
                "or, if the "
                "compartments are counts, add `individuals: true` to have them rounded."
            )


def obstacle(model: Definition) -> str | None:
    """Why the model has no Markov chain with infection, or None if it has one."""
    if not model.infected:
        return "the model lists no `infected` compartments."
    try:
        require_chain(model)
    except InputError as error:
        return error.message
    return None
