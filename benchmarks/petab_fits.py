"""The time to reach the best known fit of three PEtab problems from random starts, beside pyPESTO with AMICI.

Those two cannot be installed beside DVC, so PESTO_PYTHON names a Python that has them, and fides.
"""

import contextlib
import io
import json
import os
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lyssafit.cli import main
from lyssafit.inference.likelihood.ode import OdeLikelihood
from lyssafit.inference.optimize.fit import FitSettings, search
from lyssafit.inference.optimize.scoring import Precision, maximise
from lyssafit.stages.workspace import Workspace
from lyssafit.study.reader import read_study
from measuring import header, one_core, row

STARTS = {"Bertozzi_PNAS2020": 20, "Rahman_MBS2016": 20, "Boehm_JProteomeRes2014": 60}


def ours(path, folder, starts):
    """One search, as `fit` makes it, that knows no nominal value. It finishes only the starts that differ, so which
    of them lead to the best fit is found afterwards, off the clock.
    """
    began, rng = time.perf_counter(), np.random.default_rng(0)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        main(["import", str(path), "--out", str(folder)])
    work = Workspace(read_study(folder / "study.yaml"), threads=1)
    whole = work.problem
    whole.linearise(nominal := np.array([one.start for one in whole.unknowns]))
    whole.log_likelihood(nominal[None], 1e-6)
    unknowns = [replace(one, start=float(one.prior.quantile(rng.random())), own=None) for one in whole.unknowns]
    problem = (
        type(whole)(replace(whole.hierarchy, unknowns=tuple(unknowns)), list(whole.parts.values()))
        if work.study.places
        else OdeLikelihood(whole.predictor, whole.observed, unknowns)
    )
    compiled = time.perf_counter()
    found = search(problem, FitSettings(starts), rng, work.mapper)
    searching, best = time.perf_counter() - compiled, found.optima[0].log_likelihood
    ends = [
        one.log_likelihood > best - 2 and maximise(problem, one.point, Precision(1e-7, 1e-4, plain=10))
        for one in found.penalized
    ]
    leading = [best for one in ends if one and one.log_likelihood > best - 0.05]
    return {"compiling": compiled - began, "searching": searching, "found": leading}


def theirs(path, folder, starts):
    script = Path(__file__).with_name("petab_peer.py")
    subprocess.run([os.environ["PESTO_PYTHON"], script, path, str(starts)], cwd=folder, check=True, capture_output=True)
    return json.loads((folder / "peer.json").read_text())


if __name__ == "__main__":
    problems = Path(os.environ["LYSSAFIT_REFERENCE"]) / "petab/benchmarks"
    best = pd.read_csv(problems / "derived_reference_llh.csv", index_col=0)["best_known_llh"]
    header("Problem", "Tool", "Compiling, s", "Starts that lead to the best", "Seconds for each of those", "Ratio")
    for name, starts in STARTS.items():
        each = []
        for tool, run in {"lyssafit": ours, "pyPESTO": theirs}.items():
            with tempfile.TemporaryDirectory() as folder, one_core():
                result = run(next((problems / name).glob("*.yaml")), Path(folder), starts)
            reached = int(np.sum(np.array(result["found"]) > best[name] - 0.01))
            each.append(result["searching"] / reached if reached else np.inf)
            cells = (
                f"{result['compiling']:.0f}",
                f"{reached} of {starts}",
                f"{each[-1]:.2f}",
                f"{each[-1] / each[0]:.1f}",
            )
            row(name.partition("_")[0], tool, *cells)
