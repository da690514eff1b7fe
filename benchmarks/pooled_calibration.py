"""Simulation-based calibration of the one approximate route: a Markov chain in each of eight pooled places.

R0 is beta / 10, so its prior lies on both sides of 1. Imports and the dispersion are shared.
"""

import argparse
import tempfile
from pathlib import Path

import lyssafit
from lyssafit.inference.check.sbc import Design, calibrate
from lyssafit.support.tasks import on_processes
from measuring import header, row

STUDY = """
model: endemic_dogs
process: chain
places: {column: place}
synthetic: {times: {stop: 18}, places: [A, B, C, D, E, F, G, H]}
observe: {cases: {flow: onset, noise: negative_binomial, dispersion: k}}
estimate:
  beta: {prior: "lognormal(log(9.5), 0.1)", vary: pooled, spread: "normal(0, 0.12)"}
  iota: lognormal(log(0.5), 0.5)
  k: lognormal(log(10), 0.7)
sampler: {starts: 4}
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--processes", type=int)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "study.yaml").write_text(STUDY)
        study = lyssafit.load_study(folder)
        study.run("synthesize")
        work = study._work
        design = Design(work.problem, work.problem, work.study.sampler, work.study.seed)
        found = calibrate(design, arguments.replicates, on_processes(arguments.processes))
    header("Quantity", "In the 50 % interval", "In the 95 % interval", "p-value")
    for result in found.table.itertuples():
        row(result.quantity, f"{result.coverage_50:.2f}", f"{result.coverage_95:.2f}", f"{result.p_value:.3f}")
    print(
        f"\n{found.verdict}: {len(found.ranks)} replicates, {found.unconverged} unconverged, {found.unfitted} unfitted"
    )


if __name__ == "__main__":
    main()
