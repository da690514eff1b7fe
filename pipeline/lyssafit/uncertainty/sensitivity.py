"""A Latin-hypercube PRCC analysis, with the checks that say whether to believe it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lyssafit.inference.priors import Prior
from lyssafit.model.definition import Definition
from lyssafit.support.arrays import Array
from lyssafit.uncertainty.outputs import Output, evaluate_all
from lyssafit.uncertainty.prcc import COLUMNS, Ranks, concordance, varies
from lyssafit.uncertainty.ranges import Ranges, latin_hypercube


@dataclass(frozen=True)
class Stability:
    """The widest half-interval, and the least concordance of the sample's two halves."""

    margin: float = np.nan
    concordance: float = np.nan


@dataclass(frozen=True)
class Flaw:
    """An output `failed` in some of the `runs`, or is `still`, or is not monotone in the inputs that are `turning`.

    Failures go with the inputs in `clues`: each a name, whether it is its high values, and where those begin.
    """

    output: str
    runs: int
    failed: int = 0
    clues: tuple[tuple[str, bool, float], ...] = ()
    still: bool = False
    turning: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    prcc: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))
    flaws: list[Flaw] = field(default_factory=list)
    stability: Stability = Stability()
    dummy: str = ""


def bearing_on(
    model: Definition, outputs: Sequence[Output], ranges: Ranges, rng: np.random.Generator, threads: int | None
) -> dict[str, Prior]:
    """The ranges that matter: those whose parameter moves some output from one of a few random points."""
    if not ranges:
        return {}
    bases, others = latin_hypercube(ranges, 8, rng), latin_hypercube(ranges, 8, rng)
    values = {
        name: np.concatenate([(others if name == moved else bases)[name] for moved in (None, *ranges)])
        for name in ranges
    }
    results = np.array(list(evaluate_all(model, outputs, values, threads).values()))
    results = results.reshape(len(results), len(ranges) + 1, -1)
    same = np.abs(results[:, 1:] - results[:, :1]) <= 1e-9 * np.abs(results[:, :1])
    return {name: ranges[name] for name, idle in zip(ranges, same.all(axis=(0, 2)), strict=True) if not idle}


def analyse(
    model: Definition,
    outputs: Sequence[Output],
    ranges: Ranges,
    samples: int,
    rng: np.random.Generator,
    threads: int | None,
) -> Analysis:
    if not (outputs and ranges):
        return Analysis()
    dummy = "dummy"
    while dummy in ranges:
        dummy += "_"
    inputs = latin_hypercube({**ranges, dummy: Prior("uniform", (0.0, 1.0), (0.0, 1.0))}, samples, rng)
    return replace(analyse_runs(inputs, evaluate_all(model, outputs, inputs, threads)), dummy=dummy)


def analyse_runs(inputs: Mapping[str, Array], outputs: Mapping[str, Array]) -> Analysis:
    """PRCC of each output, over the runs in which it is finite."""
    tables, flaws = [], []
    agreement, ranked, ranked_runs = 1.0, None, np.zeros(0, bool)
    for label, output in outputs.items():
        runs = np.isfinite(output)
        if not runs.all():
            flaws.append(Flaw(label, len(runs), int(np.sum(~runs)), _clues(inputs, ~runs)))
            if runs.sum() < len(inputs) + 3:
                continue
        if not varies(output[runs]):
            flaws.append(Flaw(label, len(runs), still=True))
            continue
        if ranked is None or not np.array_equal(runs, ranked_runs):
            ranked, ranked_runs = Ranks(inputs if runs.all() else {n: own[runs] for n, own in inputs.items()}), runs
        tables.append(ranked.table(label, output[runs]))
        if turning := ranked.not_monotone(output[runs]):
            flaws.append(Flaw(label, len(runs), turning=tuple(turning)))
        agreement = min(agreement, _agreement(inputs, output, np.flatnonzero(runs)))
    if not tables:
        return Analysis(flaws=flaws)
    table = pd.concat(tables, ignore_index=True)
    margin = float((table["upper"] - table["lower"]).max() / 2)
    return Analysis(prcc=table, flaws=flaws, stability=Stability(margin, agreement))


def _agreement(inputs: Mapping[str, Array], output: Array, runs: Array) -> float:
    runs = runs[:20_000]  # More would only agree better.
    halves = [runs[0::2], runs[1::2]]
    if len(inputs) < 2 or len(runs) < 4 * len(inputs) + 8:
        return 1.0
    if not all(varies(values[half]) for half in halves for values in (*inputs.values(), output)):
        return 0.0
    tables = [Ranks({name: values[half] for name, values in inputs.items()}).table("", output[half]) for half in halves]
    return concordance(*(table["prcc"].to_numpy() for table in tables))


def _clues(inputs: Mapping[str, Array], failed: Array) -> tuple[tuple[str, bool, float], ...]:
    """The inputs whose high or low values go with failure, far beyond chance."""
    highs = {name: np.mean(values[failed] > np.median(values)) for name, values in inputs.items() if not failed.all()}
    return tuple(
        (name, bool(high > 0.5), float(np.quantile(inputs[name][failed], 0.05 if high > 0.5 else 0.95)))
        for name, high in highs.items()
        if abs(high - 0.5) * np.sqrt(failed.sum()) > 2
    )
