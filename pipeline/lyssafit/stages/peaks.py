"""The search from many starts, which `fit` and `sample` share. Whichever runs first leaves it for the other."""

from __future__ import annotations

import json
import re
from contextlib import suppress

import numpy as np

from lyssafit.inference.fitting.optimise import Optimum
from lyssafit.inference.fitting.starts import Peaks, multistart
from lyssafit.stages.workspace import Workspace
from lyssafit.support.files import digest, move_aside, on_success, write_text
from lyssafit.support.shipped import source_digest

FILE = ".peaks"
_OURS = re.compile(rb'\{"[0-9a-f]{64}": ')


def find_peaks(work: Workspace, starts: int) -> Peaks:
    key = digest(repr([work.problem_fingerprint, starts, source_digest()]))
    with suppress(OSError, ValueError, KeyError, TypeError):
        *lists, replaced = json.loads((work.folder / FILE).read_bytes())[key]
        steadied, alone = ([Optimum(np.array(point), *rest) for point, *rest in optima] for optima in lists)
        return Peaks(steadied, alone, replaced)
    work.progress(f"searching from {starts} starts")
    found = multistart(work.problem, starts, work.rng("fit"), work.forks)
    lists = [
        [[one.point.tolist(), one.log_likelihood, one.objective, one.converged, one.failed_solves] for one in optima]
        for optima in (found.steadied, found.alone)
    ]
    if (path := work.folder / FILE).exists() and not (path.is_file() and _OURS.match(path.read_bytes())):
        move_aside(path)
    on_success(lambda: write_text(path, json.dumps({key: [*lists, found.replaced]}), at_once=True))
    return found
