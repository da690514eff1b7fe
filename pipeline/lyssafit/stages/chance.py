"""The Markov chain of a study: bands of paths around the ODE, sweeps, and extinction beside simulation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lyssafit.arrays import Array, Values
from lyssafit.chance.branching import branching, extinction_from
from lyssafit.chance.frequencies import extinction_frequency
from lyssafit.chance.paths import method_name, runaways, simulate
from lyssafit.dynamics.trajectories import solve
from lyssafit.inference.checks import BANDS
from lyssafit.stages.records import write_table
from lyssafit.stages.workspace import Outcome, Workspace
from lyssafit.study.chance import Chance

_PATH_COLUMNS = ["compartment", "time", "ode", "mean", "sd", *BANDS]
_EXTINCTION_COLUMNS = ["type", "branching", "simulated", "lower", "upper", "paths", "undecided"]


def run(work: Workspace) -> Outcome:
    chance, warnings = work.study.chance, list[str]()
    if chance is None:
        # DVC needs a stage's outputs whatever the study asks for.
        write_table(work.folder / "paths.csv", pd.DataFrame(columns=_PATH_COLUMNS))
        write_table(work.folder / "extinction.csv", pd.DataFrame(columns=_EXTINCTION_COLUMNS))
        work.write("chance", {})
        return Outcome(["no paths were drawn, because the study's `chance` key asks for none"], [])
    chance = replace(chance, model=work.study.with_seasons(chance.model))
    model = chance.model
    if (process := work.study.process) and (process.step or process.walks):
        warnings.append("The paths under `chance` are in continuous time, with no `process.step` and no random walk.")
    work.progress(f"{chance.paths:,} paths")
    bands, examples = _bands(work, chance, model.values, chance.paths, 0, warnings)
    sweeps = []
    for index, (name, sweep) in enumerate(chance.sweeps.items(), 1):
        work.progress(f"sweep of {name}")
        for factor in sweep.factors:
            values = model.values | {parameter: factor * model.values[parameter] for parameter in sweep.parameters}
            table, _ = _bands(work, chance, values, sweep.paths, index, warnings)
            sweeps.append(table[table["compartment"].isin(sweep.show)].assign(sweep=name, factor=factor))
    extinction, record = pd.DataFrame(columns=_EXTINCTION_COLUMNS), dict[str, object]()
    if model.infected:
        extinction, record = _extinction(work, chance, warnings)
    write_table(work.folder / "paths.csv", bands)
    write_table(work.folder / "extinction.csv", extinction)
    record |= {
        "method": method_name(chance.rules),
        "paths": chance.paths,
        "bands": bands.to_dict("list"),
        "examples": dict(zip(model.compartments, examples.transpose(2, 0, 1), strict=True)),
        "sweeps": pd.concat(sweeps).round(3).to_dict("list") if sweeps else {},
        "sweep_settings": chance.sweeps,
        "extinction": extinction.to_dict("records"),
        "outbreak": chance.outbreak,
        "warnings": warnings,
    }
    work.write("chance", record)
    return Outcome([f"{chance.paths:,} paths by {method_name(chance.rules)}"], warnings)


def _bands(
    work: Workspace, chance: Chance, values: Values, count: int, key: int, warnings: list[str]
) -> tuple[pd.DataFrame, Array]:
    """Summaries of each compartment at each time, and a few whole paths."""
    model, times, changes = chance.model, chance.times, work.input_changes
    paths = simulate(model, values, times, count, (work.study.seed, key), chance.rules, work.threads, changes)
    warnings += runaways(paths, chance.rules)
    ode, tables = solve(model, values, times, changes=changes).outputs[0], []
    for column, name in enumerate(model.compartments):
        # A path that ran away is above all the others, so it keeps its place in the quantiles.
        states = np.nan_to_num(paths.solution.outputs[:, :, column], nan=np.inf)
        quantiles = np.quantile(states, list(BANDS.values()), axis=0, method="inverted_cdf")
        with np.errstate(invalid="ignore"):
            cells = [name, times, ode[:, column], states.mean(axis=0), states.std(axis=0, ddof=1), *quantiles]
        tables.append(pd.DataFrame(dict(zip(_PATH_COLUMNS, cells, strict=True))))
    return pd.concat(tables, ignore_index=True), paths.solution.outputs[:3].copy()


def _extinction(work: Workspace, chance: Chance, warnings: list[str]) -> tuple[pd.DataFrame, dict[str, object]]:
    model = work.study.model
    process = branching(model)
    warnings += process.warnings(model.values)
    survival, rows = process.outbreak(model.values)[0], []
    for index, (kind, chance_of_outbreak) in enumerate(zip(model.infected, survival, strict=True)):
        work.progress(f"extinction from one {kind}")
        seed = (work.study.seed, 0, index + 2)
        found = (
            extinction_frequency(model, kind, chance.extinction_paths, chance.outbreak, seed, work.threads)
            if chance.extinction_paths
            else {}
        )
        rows.append({"type": kind, "branching": 1 - chance_of_outbreak, **found})
        if found.get("undecided"):
            warnings.append(
                f"From one {kind}, {found['undecided']:,} paths neither died out nor reached "
                "`chance.extinction.outbreak`, and are left out."
            )
    start = dict(zip(model.compartments, chance.model.initial_state(model.values)[0], strict=True))
    from_start = extinction_from(survival, np.array([start[name] for name in model.infected]))
    return pd.DataFrame(rows, columns=_EXTINCTION_COLUMNS), {"from_initial_state": float(from_start)}
