"""Global and local sensitivity: prcc.csv, its chart, and Sobol indices if asked for."""

from __future__ import annotations

import pandas as pd

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.errors import listed
from lyssafit.report.figures import save_figure
from lyssafit.report.plots_sensitivity import prcc_bars
from lyssafit.stages.records import write_table
from lyssafit.stages.workspace import Outcome, Workspace
from lyssafit.uncertainty.outputs import evaluate_all
from lyssafit.uncertainty.sensitivity import analyse, bearing_on
from lyssafit.uncertainty.sobol import COLUMNS, sobol_indices


def run(work: Workspace) -> Outcome:
    model, plan = work.study.model, work.study.sensitivity
    elasticities = reproduction(model).elasticities(model.values) if model.infected else {}
    ranges, notes = plan.ranges, list(plan.notes)
    if not plan.chosen and plan.outputs:
        ranges = bearing_on(model, plan.outputs, ranges, work.rng("screen"), work.threads)
        if idle := [name for name in plan.ranges if name not in ranges]:
            notes.append(f"Not varied, because no output depends on them: {listed(idle, 40)}.")
    if not plan.outputs:
        notes.append(
            "The model has no R0, and the study lists no `sensitivity.outputs`, so there is nothing to analyse."
        )
    work.progress(f"{plan.samples:,} samples of {len(ranges)} parameters")
    result = analyse(model, plan.outputs, ranges, plan.samples, work.rng("sensitivity"), work.threads)
    sobol, warnings = pd.DataFrame(columns=COLUMNS), list[str]()
    if plan.sobol and ranges and plan.outputs:
        work.progress(f"{plan.sobol * (len(ranges) + 2):,} runs for Sobol indices")
        sobol, warnings = sobol_indices(
            ranges,
            lambda values: evaluate_all(model, plan.outputs, values, work.threads),
            plan.sobol,
            work.rng("sobol"),
        )
    warnings = [*result.warnings, *warnings]
    write_table(work.folder / "sobol.csv", sobol)
    write_table(work.folder / "prcc.csv", result.table)
    save_figure(prcc_bars(result.table), work.folder / "prcc.png")
    work.write(
        "sensitivity",
        {
            "samples": plan.samples,
            "dummy": result.dummy,
            "ranges": {
                name: {"distribution": str(one), "central": one.quantile([0.025, 0.975])}
                for name, one in ranges.items()
            },
            "values": {name: model.values[name] for name in ranges},
            "outputs": [
                {"kind": one.kind, "subject": one.subject, "times": one.times, "labels": one.labels}
                for one in plan.outputs
            ],
            "prcc": result.table.to_dict("list"),
            "stability": result.stability,
            "elasticities": {name: value for name, value in elasticities.items() if name in model.used},
            "notes": notes,
            "sobol": sobol.to_dict("list"),
            "warnings": warnings,
        },
    )
    return Outcome([*notes, *_strongest(result.table[result.table["parameter"] != result.dummy])], warnings)


def _strongest(table: pd.DataFrame) -> list[str]:
    if table.empty:
        return []
    first = table[table["output"] == table["output"].iloc[0]].sort_values("prcc", key=abs, ascending=False).head(3)
    return [
        f"strongest PRCC with {first['output'].iloc[0]}: "
        + listed(f"{row.parameter} {row.prcc:+.2f}" for row in first.itertuples())
    ]
