"""What planning starts from: the fit's way into the future, and the reasons to doubt it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lyssafit.inference.check.prior_sensitivity import MOSTLY
from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.filter_size import FilterSize
from lyssafit.planning.doubts import Doubts, Interval, lacks_check, untold_levers
from lyssafit.planning.futures import Future, OdeFuture, filtered_future
from lyssafit.results.base import LeftOut
from lyssafit.results.inference import CheckResult, FitResult, SampleResult
from lyssafit.stages.workspace import Workspace
from lyssafit.support.arrays import Array, Values
from lyssafit.support.progress import progress
from lyssafit.surveillance.observations import Periods


@dataclass(frozen=True, eq=False)
class Draws:
    """`sets` has a row for each draw, in random order. For a chain, `size` is what its filter needs."""

    sets: Array
    size: FilterSize | None = None


@dataclass(frozen=True, eq=False)
class Drawn:
    """The draws behind a plan, for adding places up.

    By scenario are its `forecasts`, and each series' `totals` without and with it. Levers were solved for the `cases`,
    and for the `priors`.
    """

    left: list[LeftOut] = field(default_factory=list)
    forecasts: dict[str, Array] = field(default_factory=dict)
    totals: dict[str, dict[str, tuple[Array, Array]]] = field(default_factory=dict)
    cases: list[Values] = field(default_factory=list)
    priors: list[Values] = field(default_factory=list)


def future_of(
    work: Workspace, problem: Likelihood, draws: Draws, starts: Sequence[float], ahead: Periods, left: list[LeftOut]
) -> Future:
    """One that can go on from each of `starts`, through the periods `ahead`."""
    study, process = work.study, work.process_over(work.observations.periods, ahead)
    if not (isinstance(problem, CtmcLikelihood) and process and draws.size):
        return OdeFuture(study.forced, problem.values(draws.sets), work.seed, work.threads)
    progress("filtering the state to go on from")
    future, failures = filtered_future(
        problem,
        process,
        draws.sets[: work.affordable(draws.size, 200, 500, enlarged=3)],
        draws.size,
        np.array(starts),
        (*work.seed, 8),
        work.mapper,
    )
    left.append(LeftOut("state to go on from", failures))
    return future


def doubts_about(work: Workspace) -> Doubts:
    study, model = work.study, work.study.model
    if not model.infected:
        return Doubts()
    sample, fit, check = work.require(SampleResult), work.read(FitResult), work.read(CheckResult)
    told = [name for key in ("set", "estimate", "inputs") for name in study.document[key].mapping()]
    if study.document["parameter_set"].given:
        told += model.parameter_set(study.document["parameter_set"].text())
    return Doubts(
        unconverged=not sample.converged,
        untested=not (check and check.r_now),
        misfit=bool((check and check.grave) or (fit and fit.troubles.misses.explains_nothing)),
        imports=check.imports if check else None,
        disagreement=_disagreement(sample, fit) if fit else None,
        follows_priors=sample.prior_influence["R0"].share > MOSTLY,
        no_check=lacks_check(model),
        untold=untold_levers(model, study.planning.levers, told),
    )


def _disagreement(sample: SampleResult, fit: FitResult) -> tuple[Interval, Interval] | None:
    """The two intervals of R0, if the profile's holds under a twentieth of the posterior.

    An approximate likelihood can be wildly wrong far out, so its profile counts only if it is closed at both ends.
    """
    posterior = next(row for row in sample.summary if row.name == "R0")
    profile = next((row for row in (*fit.parameters, *fit.derived) if row.name == "R0"), None)
    if profile is None or profile.verdict == "fixed" or (fit.approximate and profile.verdict != "determined"):
        return None
    lower, upper = profile.limits
    return (
        ((posterior.lower, posterior.upper), (lower, upper)) if lower > posterior.q95 or upper < posterior.q5 else None
    )
