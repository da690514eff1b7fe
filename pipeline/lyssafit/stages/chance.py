"""The Markov chain of a study: bands of paths around the ODE, sweeps, and extinction beside simulation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lyssafit.dynamics.trajectories import solve
from lyssafit.inference.check.predictive import BANDS
from lyssafit.results.uncertainty import PATH_COLUMNS, ChanceResult, Extinction
from lyssafit.stages.workspace import Workspace
from lyssafit.stochastic.branching import branching, extinction_from
from lyssafit.stochastic.frequencies import Frequency, extinction_frequency
from lyssafit.stochastic.paths import simulate
from lyssafit.study.chance import Chance
from lyssafit.support.arrays import Array, Values
from lyssafit.support.progress import progress


def run(work: Workspace) -> ChanceResult:
    if (chance := work.study.chance) is None:
        return ChanceResult()  # A dvc.yaml of format 1 runs this stage for every study, and needs its files.
    chance, process = replace(chance, model=work.study.with_forcings(chance.model)), work.study.process
    model, runaways, sweeps = chance.model, list[tuple[int, int]](), []
    progress(f"{chance.paths:,} paths")
    bands, examples = _bands(work, chance, model.values, chance.paths, 0, runaways)
    for index, (name, sweep) in enumerate(chance.sweeps.items(), 1):
        progress(f"sweep of {name}")
        for factor in sweep.factors:
            values = model.values | {parameter: factor * model.values[parameter] for parameter in sweep.parameters}
            table, _ = _bands(work, chance, values, sweep.paths, index, runaways)
            sweeps.append(table[table["compartment"].isin(sweep.show)].assign(sweep=name, factor=factor))
    result = ChanceResult(
        paths=chance.paths,
        rules=chance.rules,
        bands=bands,
        examples=dict(zip(model.compartments, examples.transpose(2, 0, 1), strict=True)),
        sweeps=pd.concat(sweeps or [pd.DataFrame()]).round(3),
        sweep_settings=chance.sweeps,
        outbreak=chance.outbreak,
        runaways=runaways,
        unlike=bool(process and (process.step or process.walks)),
    )
    return _with_extinction(result, work, chance) if model.infected else result


def _bands(
    work: Workspace, chance: Chance, values: Values, count: int, key: int, runaways: list[tuple[int, int]]
) -> tuple[pd.DataFrame, Array]:
    """Summaries of each compartment at each time, and a few whole paths."""
    model, times, changes = chance.model, chance.times, work.input_changes
    paths = simulate(model, values, times, count, (work.study.seed, key), chance.rules, work.threads, changes)
    runaways.append(paths.runaways)
    ode, tables = solve(model, values, times, changes=changes).outputs[0], []
    for column, name in enumerate(model.compartments):
        # A path that ran away is above all the others, so it keeps its place in the quantiles.
        states = np.nan_to_num(paths.solution.outputs[:, :, column], nan=np.inf)
        quantiles = np.quantile(states, list(BANDS.values()), axis=0, method="inverted_cdf")
        with np.errstate(invalid="ignore"):
            cells = [name, times, ode[:, column], states.mean(axis=0), states.std(axis=0, ddof=1), *quantiles]
        tables.append(pd.DataFrame(dict(zip(PATH_COLUMNS, cells, strict=True))))
    return pd.concat(tables, ignore_index=True), paths.solution.outputs[:3].copy()


def _with_extinction(result: ChanceResult, work: Workspace, chance: Chance) -> ChanceResult:
    model, rows, found = work.study.model, [], Frequency()
    survival = branching(model).outbreak(model.values)[0]
    for index, kind in enumerate(model.infected):
        if chance.extinction_paths:
            progress(f"extinction from one {kind}")
            seed = (work.study.seed, 0, index + 2)
            found = extinction_frequency(model, kind, chance.extinction_paths, chance.outbreak, seed, work.threads)
        rows.append(Extinction(**vars(found), type=kind, branching=1 - survival[index]))
    start = dict(zip(model.compartments, chance.model.initial_state(model.values)[0], strict=True))
    overall = float(extinction_from(survival, np.array([start[name] for name in model.infected])))
    return replace(result, extinction=rows, from_initial_state=overall, notes=branching(model).warnings(model.values))
