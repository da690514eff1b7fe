"""Whole commands, as multiples of the time that importing the libraries takes in the same run."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from measuring import header, row

LIBRARIES = "import numpy, pandas, numba, scipy.stats, sympy, arviz, lmfit, emcee, matplotlib.pyplot"
CASES = Path(__file__).parents[1] / "docs/cases.xlsx"


def taken(cache, *arguments):
    started, environment = time.perf_counter(), os.environ | {"LYSSAFIT_CACHE": str(cache)}
    subprocess.run([sys.executable, *map(str, arguments)], env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


def measure(title, cache, *arguments, repeats=1):
    """The imports are timed before and after, since a machine's pace can drift."""
    units, own = [taken(cache, "-c", LIBRARIES)], []
    for _ in range(repeats):
        if "--out" in arguments:  # A first fit finds no peaks left by an earlier one.
            shutil.rmtree(arguments[arguments.index("--out") + 1], ignore_errors=True)
        own.append(taken(cache, "-m", "lyssafit", *arguments))
        units.append(taken(cache, "-c", LIBRARIES))
    row(title, f"{median(own):.1f}", f"{median(units):.1f}", f"{median(own) / median(units):.2f}")


if __name__ == "__main__":
    header("Command", "Seconds", "Imports, seconds", "Multiple")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for model in ("endemic_dogs", "rabies"):
            for state in ("cold", "warm"):
                flags = "--data", CASES, "--model", model, "--out", folder / state / model
                repeats = 3 if (model, state) == ("endemic_dogs", "warm") else 1
                measure(f"A first fit of `{model}`, {state}", folder / model, "run", *flags, repeats=repeats)
        measure("`data`", folder / "rabies", "data", folder / "warm/rabies/study.yaml", repeats=3)
        measure("`r0`", folder / "rabies", "r0", "rabies", repeats=3)
