"""Global and local sensitivity: PRCC, its chart, elasticities, and Sobol indices if asked for."""

from __future__ import annotations

from functools import partial

import pandas as pd

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.report.plots.sensitivity import prcc_bars
from lyssafit.report.plots.style import save_figure
from lyssafit.results.uncertainty import Range, SensitivityResult, Watched
from lyssafit.stages.workspace import Workspace
from lyssafit.support.progress import progress
from lyssafit.uncertainty.outputs import evaluate_all
from lyssafit.uncertainty.sensitivity import analyse, bearing_on
from lyssafit.uncertainty.sobol import COLUMNS, sobol_indices


def run(work: Workspace) -> SensitivityResult:
    model, plan = work.model_around(work.around), work.sensitivity
    elasticities, ranges = reproduction(model).elasticities(model.values) if model.infected else {}, plan.ranges
    if not plan.chosen and plan.outputs:
        ranges = bearing_on(model, plan.outputs, ranges, work.rng("screen"), work.threads)
    progress(f"{plan.samples:,} samples of {len(ranges)} parameters")
    analysis = analyse(model, plan.outputs, ranges, plan.samples, work.rng("sensitivity"), work.threads)
    sobol, failed = pd.DataFrame(columns=COLUMNS), dict[str, int]()
    if plan.sobol and ranges and plan.outputs:
        progress(f"{plan.sobol * (len(ranges) + 2):,} runs for Sobol indices")
        outputs = partial(evaluate_all, model, plan.outputs, threads=work.threads)
        sobol, failed = sobol_indices(ranges, outputs, plan.sobol, work.rng("sobol"))
    save_figure(prcc_bars(analysis.prcc), work.folder / "prcc.png")
    return SensitivityResult(
        **vars(analysis),
        around=None if work.around == "values" else work.around,
        samples=plan.samples,
        ranges={name: Range(str(prior), prior.quantile([0.025, 0.975])) for name, prior in ranges.items()},
        values={name: model.values[name] for name in ranges},
        outputs=[Watched(output.kind, output.subject, output.times, output.labels) for output in plan.outputs],
        elasticities={name: value for name, value in elasticities.items() if name in model.used},
        sobol=sobol,
        sobol_blocks=plan.sobol,
        sobol_failed=failed,
        at_zero=plan.at_zero,
        idle=[name for name in plan.ranges if name not in ranges],
    )
