"""Seeded, noisy data from a stated truth."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lyssafit.engine.ctmc.simulator import Rules
from lyssafit.engine.status import CAUSES, SOLVED
from lyssafit.inference.likelihood import noise
from lyssafit.inference.likelihood.ctmc import CtmcProcess
from lyssafit.inference.likelihood.prediction import Prediction, Predictor
from lyssafit.results.inference import SynthesisResult
from lyssafit.stages.workspace import Workspace
from lyssafit.stochastic.paths import simulate


def run(work: Workspace) -> SynthesisResult:
    predictor, exact, series = work.truth
    assert work.study.synthetic is not None
    if work.study.synthetic.process == "chain":
        exact = _one_path(work, predictor, exact)
    if work.study.synthetic.noise == 0:
        values = predictor.expected(exact.means[0])
    elif (exact.arguments > 0).all():
        values = predictor.draw(exact.means[0], exact.arguments[0], work.rng("synthesize"))
    else:
        work.study.document["observe"].fail("an sd or a dispersion is not above zero at the truth. Correct it.")
    if "time" in work.study.document["observe"].mapping():
        work.study.document["observe"]["time"].fail(
            "`time` names the time column of synthetic data. Rename the series."
        )
    table = pd.DataFrame({"time": predictor.periods.closes})
    for observable, column in zip(series, np.split(values, len(series)), strict=True):
        table[observable.name] = column
    return SynthesisResult(path=work.synthetic_path, table=table)


def _one_path(work: Workspace, predictor: Predictor, expected: Prediction) -> Prediction:
    """What one path of the Markov chain gives in place of the ODE's expectation."""
    synthetic, rules = work.study.synthetic, Rules()
    assert synthetic is not None
    from_level = (predictor.kinds == noise.NORMAL) & bool(synthetic.noise)
    process = work.process_over(predictor.periods) or CtmcProcess()
    if process.step or process.walks or work.study.delays:
        found = process.one_path(predictor, synthetic.truth, work.study.seed)
        if found.status[0] != SOLVED:
            work.study.document["synthetic"].fail(f"the chain fails at the truth: {CAUSES[found.status[0]]}. Check it.")
        return replace(found, arguments=np.where(from_level, expected.arguments, found.arguments))
    path = simulate(
        predictor.model,
        synthetic.truth,
        predictor.timeline.times,
        1,
        work.study.seed,
        rules,
        1,
        predictor.changes,
        system=predictor.system,
    )
    if path.runaways[0]:
        work.study.document["synthetic"].fail("the chain runs away at the truth. Use `process: ode`, or fewer times.")
    amounts, scales, arguments = predictor.gather(path.solution.results, 1.0)
    return Prediction(amounts * scales, np.where(from_level, expected.arguments, arguments), expected.status)
