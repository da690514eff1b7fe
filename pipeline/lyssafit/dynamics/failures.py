"""Saying why one parameter set cannot be solved: the flow, the compartment and the time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lyssafit.dynamics.trajectories import solve, system_for
from lyssafit.engine.ode.solver import Accuracy, Solver
from lyssafit.engine.schedule import Change, timeline, values_at
from lyssafit.engine.status import NEGATIVE, SOLVED, TOO_MANY_STEPS
from lyssafit.model.definition import Definition
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, Values, as_matrix
from lyssafit.support.errors import quoted


def require_solution(
    model: Definition, values: Values, until: float, changes: Sequence[Change] = (), accuracy: Accuracy | None = None,
    where: str = "",
) -> None:  # fmt: skip
    """Raises an error at the flow that is at fault, unless the set can be solved. `where` says which set it is."""
    accuracy = accuracy or Accuracy()
    failed = solve(model, values, np.array([until]), changes=changes, accuracy=accuracy)
    if (status := failed.status[0]) == SOLVED:
        return
    names, lead = list(model.compartments), f"the model cannot be solved{where}"
    start = model.initial_state(values_at(0.0, values, changes))[0]
    for name in np.array(names)[~(start >= 0)]:
        model.document["compartments"][name].fail(f"{lead}: {quoted(name)} starts below zero. Check its value.")
    time, state = _last_sound(model, values, float(failed.ended[0]), changes, accuracy, status)
    formula = Formula([flow.rate for flow in model.guarded.flows.values()])

    def rates_at(time: float, state: Array) -> Array:
        return formula({**values_at(time, values, changes), TIME.name: time, **dict(zip(names, state, strict=True))})[0]

    changes_by_flow = np.array([[flow.change(name) for flow in model.flows.values()] for name in names])
    rates = rates_at(time, state)
    with np.errstate(all="ignore"):
        effects, step = changes_by_flow * rates, max(1e-4 * time, 1e-12)
        later = rates_at(time + step, state + step * effects.sum(axis=1)) if np.isfinite(rates).all() else rates
        pace = effects.sum(axis=1) / (np.abs(state) + 1e-9 * start.sum() + 1e-300)
    if status != NEGATIVE and not np.isfinite(later).all():
        flow = int(np.argmin(np.isfinite(later)))
        column = int(np.argmax(np.abs(changes_by_flow[:, flow])))
        cause = "has a rate that is infinite or undefined, which spoils {}. Check its divisions, logs and roots."
    elif status == NEGATIVE:
        column = int(np.nanargmin(pace))
        flow = int(np.argmin(effects[column]))
        cause = "takes {} below zero. Make its rate zero when that compartment is empty, as by multiplying by it."
    else:
        column = int(np.nanargmax(np.abs(pace)))
        flow = int(np.argmax(np.abs(effects[column])))
        cause = "changes {} too fast to follow. Look for growth with no limit, or a division by almost zero."
    name = list(model.flows)[flow]
    model.document["flows"][name].fail(
        f"{lead}: at time {time:.4g}, flow {quoted(name)} {cause.format(quoted(names[column]))}"
    )


def _last_sound(
    model: Definition, values: Values, ended: float, changes: Sequence[Change], accuracy: Accuracy, status: int
) -> tuple[float, Array]:
    """A time just before the failure, and the state then. A step may have gone far past where a compartment emptied."""
    system = replace(system_for(model), non_negative=0)
    start = model.initial_state(values_at(0.0, values, changes))[0]
    for share in (0.5,) if status == TOO_MANY_STEPS else (1.0, 1 - 1e-9, 1 - 1e-6, 1 - 1e-3):
        times = np.linspace(0.0, share * ended, max(min(20_001, 2_000_000 // len(start)), 2))
        solver = Solver(system, timeline(times, changes, system.parameters), accuracy)
        states = solver.solve(as_matrix(values, system.parameters)).outputs[0]
        if np.isfinite(states).all():
            negative = (states < -1e-9 * (start.sum() + 1e-3)).any(axis=1)
            last = max(int(np.argmax(negative)) - 1, 0) if negative.any() else -1
            return float(times[last]), states[last]
    return 0.0, start
