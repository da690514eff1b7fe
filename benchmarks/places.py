"""How the time of a fit grows with its places, and the 88 villages of Serengeti from their files."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import lyssafit
from measuring import header, row

STUDY = """
model: endemic_dogs
data: {file: cases.csv}
places: columns
observe: {cases: {flow: onset, noise: negative_binomial, dispersion: k}}
estimate:
  beta: {prior: "lognormal(log(8), 0.2)", vary: pooled}
  k: lognormal(log(5), 1)
planning: {forecast: 12, levers: {immune: [0, 1]}}
"""


def simulated(folder, count):
    rng, model = np.random.default_rng(0), lyssafit.load_model("endemic_dogs")
    states = model.simulate(range(60), parameters=pd.DataFrame({"beta": 8 * rng.lognormal(0, 0.1, count)}))
    means = 1.1 * states.sel(compartment="E").to_numpy().T
    counts = pd.DataFrame(rng.negative_binomial(5, 5 / (5 + means))).add_prefix("place ")
    counts.to_csv(folder / "cases.csv", index=False)
    (folder / "study.yaml").write_text(STUDY)
    started = time.perf_counter()
    assert lyssafit.load_study(folder).run().converged
    return time.perf_counter() - started


def villages(folder, reference):
    cases, immune, dogs = (next(reference.glob(name)) for name in ("*dogs_village*", "immunity*", "dogPopulation*"))
    flags = ["--by", "rows", "--start", "2002-01", "--input", f"immune={immune}", f"dogs={dogs}", "--quiet"]
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "lyssafit", "run", "--data", cases, "--out", folder, *flags], capture_output=True
    )
    header("Villages", "Converged", "Minutes", "Peak MB", "Report, MB")
    peak, size = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, (folder / "report.html").stat().st_size
    row(
        "88",
        str(done.returncode == 0),
        f"{(time.perf_counter() - started) / 60:.1f}",
        f"{peak / 1024:.0f}",
        f"{size / 1e6:.1f}",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        _, few, many = (simulated(Path(folder), count) for count in (3, 10, 100))
        header("Seconds for 10 places", "For 100", "Ratio")
        row(f"{few:.1f}", f"{many:.1f}", f"{many / few:.1f}")
    if reference := os.environ.get("LYSSAFIT_REFERENCE"):
        with tempfile.TemporaryDirectory() as folder:
            villages(Path(folder), Path(reference) / "serengeti_villages")
