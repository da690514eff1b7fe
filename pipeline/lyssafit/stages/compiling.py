"""Compiling the parts of the engine side by side, the first time that they are needed on a machine."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from lyssafit.engine.cache import address_of, cache_folder
from lyssafit.engine.lanes import SCORE
from lyssafit.inference.likelihood import noise
from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.prediction import Prediction
from lyssafit.inference.sample.transport import to_normal
from lyssafit.inference.sample.transport_fit import fit_transport
from lyssafit.stages.workspace import Workspace
from lyssafit.support.errors import InputError
from lyssafit.support.forks import can_fork, in_copy
from lyssafit.support.progress import progress
from lyssafit.support.threads import thread_count


def compile_ahead(work: Workspace) -> None:
    """A copy of the process takes the longest part, and leaves its machine code in the cache."""
    work.require_unknowns()
    problem = next(iter(work.problem.parts.values()))
    mark = cache_folder() / f"{type(problem).__name__}.compiled"
    if mark.exists() or thread_count(work.threads) < 2 or not can_fork():
        return
    progress("compiling, once for this machine")
    start, rng = np.array([unknown.start for unknown in problem.unknowns]), np.random.default_rng(0)
    with in_copy(lambda: problem.generate(start, rng)) as wait, suppress(InputError):  # The stage will say why.
        if isinstance(problem, CtmcLikelihood):
            problem.linearise(start)
        else:
            address_of(noise.log_likelihood, SCORE)
            problem.pointwise(Prediction(ones := np.ones((1, len(problem.observed))), ones, np.zeros(1)))
        points = rng.normal(size=(99, 2))
        to_normal(fit_transport(points, np.zeros(2, bool), np.arange(2), 10.0), points)
        if work.meanwhile:
            work.meanwhile()
        wait()
    with suppress(OSError):
        mark.touch()
