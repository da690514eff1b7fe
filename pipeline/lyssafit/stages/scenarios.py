"""Scenarios of a study that has no data: the ODE at the study's values, with and without each change."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import sympy as sp

from lyssafit.dynamics.trajectories import solve
from lyssafit.engine.schedule import values_at
from lyssafit.engine.status import CAUSES
from lyssafit.engine.system import total
from lyssafit.model.definition import Flow
from lyssafit.planning.scenarios import control_number
from lyssafit.results.planning import BASELINE, Compared, ScenariosResult
from lyssafit.stages.workspace import Workspace
from lyssafit.support.errors import listed, quoted

_POINTS = 200


def run(work: Workspace) -> ScenariosResult:
    study, planning = work.study, work.study.planning
    until, model = float(planning.forecast), study.forced
    starts = {name: own.start.number(0.0) for name, own in planning.scenarios.items()}
    for name in (name for name, start in starts.items() if not 0 <= start < until or name == BASELINE):
        planning.scenarios[name].start.fail(
            f"a scenario needs its own name, and a start from 0 to before the end, at {until:g}. Change "
            f"{quoted(name)}, or raise `planning.forecast`."
        )
    # Each cost is a flow into a compartment that only counts.
    costs = {f"@cost {name}": own.cost for name, own in planning.scenarios.items() if own.cost is not None}
    counting = replace(
        model,
        compartments={**model.compartments, **dict.fromkeys(costs, sp.S.Zero)},
        flows={**model.flows, **{name: Flow(None, name, rate) for name, rate in costs.items()}},
    )
    infections = sp.Add(*(total(name) for name, flow in model.flows.items() if flow.role))
    times = np.union1d(np.linspace(0, until, _POINTS + 1), list(starts.values()))
    schedules = {BASELINE: work.input_changes}
    schedules |= {name: study.under(name, work.input_changes, start) for name, start in starts.items()}
    runs, compared = {}, []
    for name, changes in schedules.items():
        solution = solve(counting, model.values, times, [*counting.states, infections], changes)
        node, final = study.document["planning"]["scenarios"], values_at(until, model.values, changes)
        if status := solution.status[0]:
            node[name].fail(f"the model cannot be solved under {quoted(name)}: {CAUSES[status]}. Check its values.")
        if outside := [
            key for key, own in model.parameters.items() if not own.bounds[0] <= final[key] <= own.bounds[1]
        ]:
            node[name].fail(f"this scenario takes {listed(outside)} outside its bounds. Use a smaller multiple.")
        runs[name] = run = pd.DataFrame(solution.outputs[0], times, [*counting.compartments, "@infections"])
        scenario, spent = planning.scenarios.get(name), run.get(f"@cost {name}")
        changed = [change.parameter for change in scenario.changes] if scenario else []
        compared.append(
            Compared(
                name,
                scenario.description if scenario else "",
                starts.get(name, 0.0),
                float(run["@infections"].iloc[-1]),
                float(control_number(model, final, changed)[0]),
                None if spent is None else float(spent.iloc[-1] - spent[starts[name]]),
            )
        )
    shown = list(study.model.compartments)
    paths = pd.concat({name: run[shown] for name, run in runs.items()}, names=["scenario", "time"])
    return ScenariosResult(until=until, compared=compared, paths=paths.reset_index(allow_duplicates=True))
