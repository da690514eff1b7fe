"""Seeded, noisy data from a stated truth."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lyssafit.engine.ctmc.simulator import Rules
from lyssafit.engine.ode.solver import Accuracy
from lyssafit.engine.status import CAUSES, SOLVED
from lyssafit.inference.likelihood import noise
from lyssafit.inference.likelihood.ctmc import CtmcProcess
from lyssafit.inference.likelihood.prediction import Prediction, Predictor
from lyssafit.results.inference import SynthesisResult
from lyssafit.stages.workspace import Workspace
from lyssafit.stochastic.paths import simulate
from lyssafit.study.tables import listed_values
from lyssafit.support.arrays import Array
from lyssafit.support.tables import by_place


def run(work: Workspace) -> SynthesisResult:
    observe, (predictor, _, series) = work.study.document["observe"], work.truth
    for name in {"time", *(["place"] if work.is_many else [])} & observe.mapping().keys():
        observe[name].fail(f"`{name}` names the {name} column of synthetic data. Rename the series.")
    rng, tables = work.rng("synthesize"), {}
    for index, (place, truth) in enumerate(_truths(work).items()):
        columns = np.split(_observed(work, truth, work.study.seed + index * 2**32, rng), len(series))
        named = {observable.name: column for observable, column in zip(series, columns, strict=True)}
        tables[place] = pd.DataFrame({"time": predictor.periods.closes, **named})
    return SynthesisResult(path=work.synthetic_path, table=by_place(tables) if work.is_many else tables[""])


def _truths(work: Workspace) -> dict[str, dict[str, float]]:
    study, synthetic = work.study, work.study.synthetic
    assert synthetic is not None
    truths = {place: synthetic.truth | own for place, own in synthetic.places.items()}
    for source in study.places.values if study.places else ():
        if source.column is not None:
            source.node.fail("synthetic data have no table of values by place. List them under `by_place`.")
        for place, value in listed_values(study, source, list(truths)).items():
            truths[place][source.parameter] = value
    return truths


def _observed(work: Workspace, truth: dict[str, float], seed: int, rng: np.random.Generator) -> Array:
    """An sd that follows the noise level is the same in every place."""
    (predictor, usual, _), synthetic = work.truth, work.study.synthetic
    assert synthetic is not None
    expected = predictor(truth, Accuracy(1e-12))
    if not np.isfinite(expected.means).all():
        predictor.require_solution(truth, " at a place's truth")
        work.study.document["synthetic"].fail("an observed expression is undefined at a place's truth. Check it.")
    if synthetic.process == "chain":
        expected = _one_path(work, predictor, truth, seed)
    if synthetic.noise == 0:
        return predictor.expected(expected.means[0])
    from_level = (predictor.kinds == noise.NORMAL) & bool(synthetic.noise)
    if not ((arguments := np.where(from_level, usual.arguments, expected.arguments)) > 0).all():
        work.study.document["observe"].fail("an sd or a dispersion is not above zero at the truth. Correct it.")
    return predictor.draw(expected.means[0], arguments[0], rng)


def _one_path(work: Workspace, predictor: Predictor, truth: dict[str, float], seed: int) -> Prediction:
    """What one path of the Markov chain gives in place of the ODE's expectation."""
    process, node = work.process_over(predictor.periods) or CtmcProcess(), work.study.document["synthetic"]
    if process.step or process.walks or work.study.delays:
        found = process.one_path(predictor, truth, seed)
        if found.status[0] != SOLVED:
            node.fail(f"the chain fails at the truth: {CAUSES[found.status[0]]}. Check it.")
        return found
    times = predictor.timeline.times
    path = simulate(predictor.model, truth, times, 1, seed, Rules(), 1, predictor.changes, system=predictor.system)
    if path.runaways[0]:
        node.fail("the chain runs away at the truth. Use `process: ode`, or fewer times.")
    amounts, scales, arguments = predictor.gather(path.solution.results, 1.0)
    return Prediction(amounts * scales, arguments, path.solution.status)
