"""The search from many starts, which `fit` and `sample` share. Whichever runs first leaves it for the other."""

from __future__ import annotations

import json
from contextlib import suppress

import numpy as np

from lyssafit.inference.fitting.optimise import Optimum, Peaks, multistart
from lyssafit.stages.catalogue import PROBLEM
from lyssafit.stages.workspace import Workspace
from lyssafit.support.files import digest, write_text
from lyssafit.support.shipped import source_digest

FILE = ".peaks"


def find_peaks(work: Workspace, starts: int) -> Peaks:
    key = digest(repr([work.study.fingerprint(PROBLEM, work.data_digest), starts, source_digest()]))
    with suppress(OSError, ValueError, KeyError, TypeError):
        optima, replaced = json.loads((work.folder / FILE).read_bytes())[key]
        return Peaks([Optimum(np.array(point), *rest) for point, *rest in optima], replaced)
    work.progress(f"searching from {starts} starts")
    found = multistart(work.problem, starts, work.rng("fit"), work.forks)
    optima = [
        [one.point.tolist(), one.log_likelihood, one.objective, one.converged, one.failed_solves]
        for one in found.optima
    ]
    write_text(work.folder / FILE, json.dumps({key: [optima, found.replaced]}))
    return found
