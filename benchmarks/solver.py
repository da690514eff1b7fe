"""Batch solves beside other solvers, one thread each, at equal error; then on two threads, and on a large model.

Every solver gets the loosest tolerance at which it meets the target error on the same parameter sets.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import lyssafit
from charles_work import MODEL, TARGET_ERROR, TIMES, error, parameter_sets, reference
from measuring import header, one_core, row, seconds
from solver_peers import PEERS

CHECKED_SETS = 64
TOLERANCES = 10.0 ** -np.arange(3, 12, 0.0625)


def ours(tolerance, threads=1):
    return lambda sets: (
        MODEL.simulate(TIMES, pd.DataFrame(sets, columns=list(MODEL.parameters)), threads, tolerance).values
    )


def measure(build, count, exact):
    """Microseconds a solve, the tolerance, and the error there. Tolerances are searched by bisection."""

    def error_at(index):
        return error(build(TOLERANCES[index])(parameter_sets(CHECKED_SETS)), exact)

    loose, tight = -1, len(TOLERANCES) - 1
    while tight - loose > 1:
        middle = (loose + tight) // 2
        loose, tight = (loose, middle) if error_at(middle) <= TARGET_ERROR else (middle, tight)
    solve, sets = build(TOLERANCES[tight]), parameter_sets(count)
    return 1e6 * seconds(lambda: solve(sets), 9) / count, TOLERANCES[tight], error_at(tight)


def thread_gain(tolerance):
    """In several rounds, since the cores of a virtual machine can share hardware for seconds at a time."""
    sets, solvers = parameter_sets(16_384), [ours(tolerance, threads) for threads in (1, 2)]
    one, two = np.transpose([[seconds(partial(solve, sets)) for solve in solvers] for _ in range(9)])
    least, median, most = np.quantile(one / two, [0, 0.5, 1])
    return (
        f"Two threads are {one.min() / two.min():.2f} times as fast as one, each at its best. "
        f"Nine rounds gave {least:.2f} to {most:.2f}, with median {median:.2f}."
    )


PATCHES = """time_unit: day
groups: {patch: COUNT}
compartments: {"S[patch]": 1000, "E[patch]": 1, "I[patch]": 0, "R[patch]": 0}
parameters: {beta: 0.6, sigma: 0.5, gamma: 0.3, omega: 0.02}
derived:
  contact[patch, other]: {file: ring.csv}
  force[patch]: beta * sum(other in patch, contact[patch, other] * I[other]) / 1000
equations:
  S[patch]: omega * R[patch] - force[patch] * S[patch]
  E[patch]: force[patch] * S[patch] - sigma * E[patch]
  I[patch]: sigma * E[patch] - gamma * I[patch]
  R[patch]: gamma * I[patch] - omega * R[patch]
"""


def patches(count, folder):
    """An SEIRS epidemic in a ring of patches, each of which meets its two neighbours."""
    contact = np.diag(1 + np.arange(count) / count) + 0.05 * sum(np.roll(np.eye(count), by, 1) for by in (1, -1))
    np.savetxt(folder / "ring.csv", contact, "%.6g", ",")
    (folder / "patches.yaml").write_text(PATCHES.replace("COUNT", str(count)))
    return folder / "patches.yaml"


def first_solve(path, cache):
    code = (
        f"import lyssafit, time; t = time.time(); lyssafit.load_model({str(path)!r}).simulate([1]); "
        "print(time.time() - t)"
    )
    return float(subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"LYSSAFIT_CACHE": cache}))


def model_sizes():
    header("Groups", "Compartments", "Microseconds a solve", "Ratio", "First solve, seconds", "In a later process")
    with tempfile.TemporaryDirectory() as folder:
        engine, counts, solves, firsts = first_solve("sir", folder), np.array([2, 20, 200]), [], []
        batches = 51_200 // counts  # So that every batch fills as much memory.
        for count, batch in zip(counts, batches, strict=True):
            path = patches(count, Path(folder))
            firsts.append([f"{first_solve(path, folder):.1f}" for _ in range(2)])
            solves.append(partial(lyssafit.load_model(path).simulate, TIMES, {"beta": np.linspace(0.5, 0.7, batch)}))
        micros = 1e6 / batches * np.median([[seconds(solve, 1) for solve in solves] for _ in range(9)], axis=0)
        for index, count in enumerate(counts):
            ratio = f"{micros[index] / micros[index - 1]:.1f}" if index else ""
            row(str(count), str(4 * count), f"{micros[index]:,.0f}", ratio, *firsts[index])
    print(f"\nThe very first solve on a machine, which also compiles the engine, takes {engine:.0f} seconds.")


def main():
    exact = reference(parameter_sets(CHECKED_SETS))
    header("Solver", "Microseconds a solve", "Tolerance", "Error", "lyssafit is faster by")
    with one_core():
        _, tolerance, _ = measure(ours, 4096, exact)
    threads, base = thread_gain(tolerance), None
    with one_core():
        for name, (build, count) in {"lyssafit": (ours, 4096), **PEERS}.items():
            try:
                micro, tolerance, found = measure(build, count, exact)
            except ImportError:
                row(name, "not installed", "", "", "")
                continue
            base = base or micro
            row(name, f"{micro:,.1f}", f"{tolerance:.1e}", f"{found:.1e}", f"{micro / base:.1f}")
        print(f"\n{threads}")
        model_sizes()


if __name__ == "__main__":
    main()
