"""Whole commands, as multiples of the time that importing the libraries takes in the same run."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from hard_problems import study_of
from measuring import header, row

LIBRARIES = "import numpy, pandas, numba, scipy.stats, sympy, arviz, lmfit, emcee, matplotlib.pyplot"
FIRST_FITS = {"endemic_dogs": "narrow_peak", "rabies": "arm"}  # Of docs/cases.xlsx.
WITHOUT_FORKS = (
    "import sys, lyssafit.support.forks as forks; forks.can_fork = lambda: False; "
    "from lyssafit.cli import main; sys.exit(main(sys.argv[1:]))"
)


def taken(cache, *arguments):
    started, environment = time.perf_counter(), os.environ | {"LYSSAFIT_CACHE": str(cache)}
    subprocess.run([sys.executable, *map(str, arguments)], env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


def measure(title, cache, commands, cold=False, program=("-m", "lyssafit")):
    """The imports are timed before and after, since a machine's pace can drift."""
    units, own = [taken(cache, "-c", LIBRARIES)], []
    for arguments in commands:
        if cold:
            shutil.rmtree(cache, ignore_errors=True)
        own.append(taken(cache, *program, *arguments))
        units.append(taken(cache, "-c", LIBRARIES))
    row(title, f"{median(own):.1f}", f"{median(units):.1f}", f"{median(own) / median(units):.2f}")


def first_fits(model, seeds, folder):
    for seed in range(1, seeds + 1):
        study_of(FIRST_FITS[model], seed, own := Path(tempfile.mkdtemp(dir=folder)))
        yield "run", own


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--cold-seeds", type=int, default=5)
    arguments = parser.parse_args()
    header("Command", "Seconds", "Imports, seconds", "Multiple")
    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder) / "cache"
        for model in FIRST_FITS:
            measure(
                f"A first fit of `{model}`, cold", cache, first_fits(model, arguments.cold_seeds, folder), cold=True
            )
            measure(f"A first fit of `{model}`, warm", cache, first_fits(model, arguments.seeds, folder))
            if model == "endemic_dogs":
                fits = first_fits(model, arguments.seeds, folder)
                measure("The same, on threads in place of forks", cache, fits, program=("-c", WITHOUT_FORKS))
        measure("`data`", cache, [("data", study) for _, study in first_fits("rabies", 3, folder)])
        measure("`r0`", cache, [("r0", "rabies")] * 3)


if __name__ == "__main__":
    main()
