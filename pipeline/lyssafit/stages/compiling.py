"""Compiling the parts of the engine side by side, the first time that they are needed on a machine."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from lyssafit.engine.cache import cache_folder
from lyssafit.inference.likelihood.chain import ChainProblem
from lyssafit.inference.sampling.transport import from_normal, to_normal
from lyssafit.inference.sampling.transport_fit import fit_transport
from lyssafit.stages.workspace import Workspace
from lyssafit.support.errors import InputError
from lyssafit.support.forks import can_fork, map_forks


def compile_ahead(work: Workspace) -> None:
    """Each part is run once. A copy of the process leaves its machine code in the cache."""
    work.require_unknowns()
    problem = (next(iter(work.places.values())) if work.is_many else work).problem
    start, points = np.array([one.start for one in problem.unknowns]), np.random.default_rng(0).normal(size=(99, 2))
    mark = cache_folder() / f"{type(problem).__name__}.compiled"
    if mark.exists() or not can_fork():
        return

    def maps() -> None:
        transport = fit_transport(points, np.zeros(2, bool), np.arange(2), 10.0)
        from_normal(transport, to_normal(transport, points)[0])

    parts: list[Callable[[], Any]] = [lambda: (problem.log_likelihood(start[None]), problem.linearise(start)), maps]
    if isinstance(problem, ChainProblem):
        parts.insert(1, lambda: problem.generate(start, np.random.default_rng(0)))
    work.progress("compiling, once for this machine")
    map_forks(_attempt, parts, work.threads)
    with suppress(OSError):
        mark.touch()


def _attempt(part: Callable[[], Any]) -> None:
    with suppress(InputError):  # The stage itself will say what is wrong.
        part()
