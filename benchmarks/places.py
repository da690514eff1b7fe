"""How the time of a fit and its plan grows with the places, and the 88 villages of Serengeti from their files.

Name `growth` or `villages` to run only that. The villages' results are kept in LYSSAFIT_KEEP, if that is set.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import lyssafit
from lyssafit.results.allocation import AllocateResult
from lyssafit.results.inference import CheckResult
from lyssafit.results.store import read_result
from lyssafit.stages.spread import gain
from lyssafit.stages.view import each_place
from measuring import header, row

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import coupled

PLANNING = """planning:
  forecast: 12
  campaigns: {{lever: immune, population: dogs, births: 0.5 / 1 year, waning: 0.33 / 1 year, horizon: 5 years}}
  people: {{deaths: 0.02}}
  budget: {{doses: {doses}}}
"""
POOLED = "beta: {prior: 'lognormal(log(12), 0.15)', vary: pooled}"


def simulated(folder, count):
    coupled.make(folder, np.random.default_rng(0), places=count, months=36)
    path = coupled.write_study(folder, more=PLANNING.format(doses=2000 * count)) / "study.yaml"
    path.write_text(path.read_text().replace("beta: lognormal(log(12), 0.15)", POOLED))
    started = time.perf_counter()
    converged = lyssafit.load_study(folder).run().converged
    taken, size = time.perf_counter() - started, (folder / "report.html").stat().st_size
    row(str(count), str(converged), f"{taken:.0f}", f"{size / 1e6:.1f}")


def growth(folder):
    """The first, of four places, compiles."""
    header("Places", "Converged", "Seconds", "Report, MB")
    for count in (4, 30, 300):
        simulated(folder / str(count), count)


def villages(folder):
    """At half the doses that 70 % needs."""
    reference = Path(os.environ["LYSSAFIT_REFERENCE"], "serengeti_villages")
    cases, immune, dogs = (next(reference.glob(name)) for name in ("*dogs_village*", "immunity*", "dogPopulation*"))
    flags = ["--by", "rows", "--start", "2002-01", "--input", f"immune={immune}", f"dogs={dogs}", "--quiet"]
    flags += ["--map", reference / "shapes/SD_vill.shp", "--budget", "doses=30000", "--place", "Serengeti District"]
    flags += ["--total", "deaths=48"]
    started, command = time.perf_counter(), [sys.executable, "-m", "lyssafit", "run", "--data", cases, "--out", folder]
    done = subprocess.run([*command, *flags], capture_output=True, text=True)
    header("Villages", "Converged", "Minutes", "Peak MB", "Report, MB")
    peak, size = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, (folder / "report.html").stat().st_size
    minutes = (time.perf_counter() - started) / 60
    row("88", str(done.returncode == 0), f"{minutes:.1f}", f"{peak / 1024:.0f}", f"{size / 1e6:.1f}")
    found, plan = read_result(folder, CheckResult).coupled, read_result(folder, AllocateResult).plan
    header("Quantity", "Median", "95 % interval")
    for name, own in (("R0", found.r0), ("Share", found.share), ("km", found.distance), ("Imports", found.imports)):
        row(name, f"{own.median:.3g}", f"{own.lower:.3g} to {own.upper:.3g}")
    work = lyssafit.load_study(folder)._work
    print(f"\nHeld out, 2014 to 2022: {gain(work, each_place(work), 108)}")
    print(f"Lives: {plan.divisions[plan.chosen].totals[plan.judged]}; beyond the present: {plan.added[plan.judged]}")
    for rule, own in plan.gains.items():
        print(f"Averted by {rule}: {plan.rules[rule][plan.judged].mean:.1f}; gain {own.mean:.1f} (se {own.se:.1f})")


if __name__ == "__main__":
    parts = {"growth": growth} | ({"villages": villages} if os.getenv("LYSSAFIT_REFERENCE") else {})
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(os.getenv("LYSSAFIT_KEEP", scratch), name))
