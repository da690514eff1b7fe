"""The search from many starts, which `fit` and `sample` share. Whichever runs first leaves it for the other."""

from __future__ import annotations

import json
import re
from contextlib import suppress

import numpy as np

from lyssafit.inference.optimize.scoring import Optimum
from lyssafit.inference.optimize.starts import Modes, multistart
from lyssafit.stages.workspace import Workspace
from lyssafit.support.files import digest, move_aside, on_success, write_text
from lyssafit.support.progress import progress
from lyssafit.support.shipped import source_digest

FILE = ".peaks"
_OURS = re.compile(rb'\{"[0-9a-f]{64}": ')


def cached_modes(work: Workspace, starts: int) -> Modes:
    key = digest(repr([work.problem_fingerprint, starts, source_digest()]))
    with suppress(OSError, ValueError, KeyError, TypeError):
        *lists, replaced = json.loads((work.folder / FILE).read_bytes())[key]
        penalized, mle = ([Optimum(np.array(point), *rest) for point, *rest in optima] for optima in lists)
        return Modes(penalized, mle, replaced)
    progress(f"searching from {starts} starts")
    found = multistart(work.problem, starts, work.rng("fit"), work.forks)
    lists = [
        [
            [
                optimum.point.tolist(),
                optimum.log_likelihood,
                optimum.objective,
                optimum.converged,
                optimum.failed_solves,
            ]
            for optimum in optima
        ]
        for optima in (found.penalized, found.mle)
    ]
    if (path := work.folder / FILE).exists() and not (path.is_file() and _OURS.match(path.read_bytes())):
        move_aside(path)
    on_success(lambda: write_text(path, json.dumps({key: [*lists, found.replaced]}), at_once=True))
    return found
