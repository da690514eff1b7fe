"""A paper's table of estimates, beside fits to noise-free and to noisy data made from those estimates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.optimize.identifiability import find_confounding
from lyssafit.inference.optimize.scoring import Optimum, Precision, maximise, toward_prior
from lyssafit.inference.priors import Prior
from lyssafit.model.numeric import Formula
from lyssafit.model.reader import check_name
from lyssafit.results.inference import FitResult
from lyssafit.results.uncertainty import PublishedResult, R0Source, Refitted
from lyssafit.stages.workspace import Workspace
from lyssafit.study.published import read_published
from lyssafit.support.arrays import Array
from lyssafit.support.progress import progress
from lyssafit.uncertainty.distributions import percentiles
from lyssafit.uncertainty.ranges import latin_hypercube

DRAWS = 100_000


def run(work: Workspace) -> PublishedResult:
    study, node = work.study, work.study.document["published"]
    if study.synthetic is None or not node.mapping():
        study.document.fail("this stage needs both `synthetic` and `published`. Add them, or skip it.")
    names = [unknown.name for unknown in study.unknowns]
    printed, stem = read_published(node, study.base, names), node["name"].text("published")
    check_name(stem, node["name"])
    fit = work.require(FitResult)

    progress("fitting noise-free data")
    predictor, exact, _ = work.truth
    columns = dict(
        zip((observable.name for observable in study.series), np.split(exact.means[0], len(study.series)), strict=True)
    )
    problem = work.problem_for(predictor.periods, columns, predictor.changes)
    starts = np.array([unknown.start for unknown in study.unknowns])
    optimum = exact_fit(problem, starts)
    if optimum is None:
        node.fail("the model cannot be solved at the start values. Give other starts.")
    cases = problem.values(
        np.array([starts, [study.synthetic.truth[name] for name in names], problem.searchable.to_values(optimum.point)])
    )
    found = {name: cases[name] for name in names}
    found |= {
        c.name: Formula([c.expression])(cases)[:, 0]
        for c in find_confounding(problem, optimum.point, work.rng("exact")).combinations
    }
    rows = []
    for name, three in found.items():
        noisy, pair, paper = fit.estimates.get(name), np.asarray(three)[:2], [np.nan] * 4
        fitted = (noisy.estimate, *noisy.limits, noisy.verdict) if noisy else (np.nan, np.nan, np.nan, None)
        if name in names:  # The two-number rule: the mean and the sample sd of the baseline and the estimate.
            paper = [*printed.loc[name], pair.mean(), pair.std(ddof=1)]
        rows.append(Refitted(*(name, *np.ravel(three), *fitted, *paper)))
    result = PublishedResult(table=rows, file=f"{stem}.csv", converged=optimum.converged)
    if not study.model.infected:
        return result
    normals = {name: Prior("normal", tuple(printed.loc[name])) for name in names}
    cut = {name: normal.within(study.model.parameters[name].bounds) for name, normal in normals.items()}
    numbers = reproduction(study.model)({**study.model.values, **latin_hypercube(cut, DRAWS, work.rng("published"))})
    return replace(
        result,
        sources={"published": R0Source.of(numbers)},
        percentiles={"published": percentiles(numbers)},
        share_outside_bounds=1 - float(np.prod([normal.mass for normal in cut.values()])),
    )


def exact_fit(problem: Likelihood, start: Array) -> Optimum | None:
    """Let go of the priors by degrees, so that what the data barely feel is not thrown far off in the first steps."""
    point, pull = problem.searchable.from_values(start), toward_prior(problem)
    for weight in (1.0, 1e-2, 1e-4, 1e-6, 1e-8):
        found = maximise(problem, point, Precision(1e-12, 1e-7), lambda x, w=weight: (w * pull(x)[0], w * pull(x)[1]))  # type: ignore[misc]
        if found is None:
            return None
        point = found.point
    return maximise(problem, point, Precision(1e-12, 1e-10))
