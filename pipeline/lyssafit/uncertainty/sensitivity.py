"""A Latin-hypercube PRCC analysis, with the checks that say whether to believe it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lyssafit.arrays import Array
from lyssafit.errors import listed
from lyssafit.inference.priors import Prior
from lyssafit.model.definition import Definition
from lyssafit.uncertainty.outputs import Output, evaluate_all
from lyssafit.uncertainty.prcc import COLUMNS, Ranks, concordance, varies
from lyssafit.uncertainty.ranges import Ranges, latin_hypercube

WIDEST_MARGIN = 0.05


@dataclass(frozen=True, eq=False)
class Analysis:
    """`stability` holds the widest half-interval, and the least concordance of the sample's two halves."""

    table: pd.DataFrame
    warnings: list[str]
    stability: dict[str, float]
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
        return Analysis(
            pd.DataFrame(columns=COLUMNS), ["No output depends on a parameter that varies."] if outputs else [], {}
        )
    dummy = "dummy"
    while dummy in ranges:
        dummy += "_"
    inputs = latin_hypercube({**ranges, dummy: Prior("uniform", (0.0, 1.0), (0.0, 1.0))}, samples, rng)
    found = analyse_runs(inputs, evaluate_all(model, outputs, inputs, threads), "Raise `sensitivity.samples`.")
    return Analysis(found.table, found.warnings, found.stability, dummy)


def analyse_runs(inputs: Mapping[str, Array], outputs: Mapping[str, Array], remedy: str) -> Analysis:
    """PRCC of each output, over the runs in which it is finite."""
    tables, problems = [], _Problems()
    agreement, ranked, ranked_runs = 1.0, None, np.zeros(0, bool)
    for label, output in outputs.items():
        runs = np.isfinite(output)
        if not runs.all():
            problems.add(
                f"cannot be computed in {int(np.sum(~runs)):,} of {len(runs):,} runs, which are left "
                f"out{_where(inputs, ~runs)}",
                label,
            )
        if runs.sum() < len(inputs) + 3 and not runs.all():
            continue
        if not varies(output[runs]):
            problems.add("does not vary, so it has no PRCC", label)
            continue
        if ranked is None or not np.array_equal(runs, ranked_runs):
            ranked, ranked_runs = (
                Ranks(inputs if runs.all() else {name: values[runs] for name, values in inputs.items()}),
                runs,
            )
        tables.append(ranked.table(label, output[runs]))
        if turning := ranked.not_monotone(output[runs]):
            problems.add(
                f"is not monotone in {listed(turning)}, so PRCC understates that effect; use Sobol indices", label
            )
        agreement = min(agreement, _agreement(inputs, output, np.flatnonzero(runs)))
    if not tables:
        return Analysis(pd.DataFrame(columns=COLUMNS), problems.sentences(), {})
    table = pd.concat(tables, ignore_index=True)
    margin = float((table["upper"] - table["lower"]).max() / 2)
    warnings = problems.sentences()
    # Inputs of equal strength swap places in any sample, so it is the intervals that decide.
    if margin > WIDEST_MARGIN:
        warnings.append(
            f"The sample is too small: a PRCC is uncertain by up to {margin:.2f}, and the sample's two halves agree "
            f"on the ranking to {agreement:.2f} (1 is full agreement). {remedy}"
        )
    return Analysis(table, warnings, {"margin": margin, "concordance": agreement})


class _Problems:
    """Outputs with the same trouble share one sentence."""

    def __init__(self) -> None:
        self.labels: dict[str, list[str]] = {}

    def add(self, trouble: str, label: str) -> None:
        self.labels.setdefault(trouble, []).append(label)

    def sentences(self) -> list[str]:
        return [
            f"{'Each of ' * (len(labels) > 1)}{listed(labels, 4)} {trouble}." for trouble, labels in self.labels.items()
        ]


def _agreement(inputs: Mapping[str, Array], output: Array, runs: Array) -> float:
    runs = runs[:20_000]  # More would only agree better.
    halves = [runs[0::2], runs[1::2]]
    if len(inputs) < 2 or len(runs) < 4 * len(inputs) + 8:
        return 1.0
    if not all(varies(values[half]) for half in halves for values in (*inputs.values(), output)):
        return 0.0
    tables = [Ranks({name: values[half] for name, values in inputs.items()}).table("", output[half]) for half in halves]
    return concordance(*(table["prcc"].to_numpy() for table in tables))


def _where(inputs: Mapping[str, Array], failed: Array) -> str:
    """The inputs whose high or low values go with failure, far beyond chance."""
    if failed.all():
        return ""
    clues = []
    for name, values in inputs.items():
        above = np.mean(values[failed] > np.median(values))
        if abs(above - 0.5) * np.sqrt(failed.sum()) > 2:
            low, high = np.quantile(values[failed], [0.05, 0.95])
            clues.append(f"{name} is above {low:.3g}" if above > 0.5 else f"{name} is below {high:.3g}")
    return f" (mostly where {listed(clues, 4)})" if clues else ""
