"""Batch solves beside other solvers, one thread each, at equal error.

Every solver gets the loosest tolerance at which it meets the target error on the same parameter sets.
"""

import time

import numpy as np
import pandas as pd
from scipy.integrate import odeint

from charles_work import MODEL, START, TARGET_ERROR, TIMES, error, parameter_sets, rates, reference

CHECKED_SETS = 64
TOLERANCES = 10.0 ** -np.arange(3, 11, 0.25)


def ours(tolerance, threads=1):
    return lambda sets: (
        MODEL.simulate(TIMES, pd.DataFrame(sets, columns=list(MODEL.parameters)), threads, tolerance).values
    )


def scipy_odeint(tolerance):
    def solve(p):
        return odeint(lambda y, _: rates(y.tolist(), p), START, np.append(0, TIMES), rtol=tolerance, atol=tolerance)[1:]

    return lambda sets: np.array([solve(p) for p in sets.tolist()])


def seconds(work, repeats=5):
    """The best of several runs, after one that warms every cache."""
    work()
    taken = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        taken.append(time.perf_counter() - started)
    return min(taken)


def measure(build, count, exact):
    """Microseconds a solve, the tolerance, and the error there."""
    for tolerance in TOLERANCES:
        solve = build(tolerance)
        if (found := error(solve(parameter_sets(CHECKED_SETS)), exact)) <= TARGET_ERROR:
            sets = parameter_sets(count)
            return 1e6 * seconds(lambda solve=solve, sets=sets: solve(sets)) / count, tolerance, found
    raise RuntimeError("no tolerance meets the target error")


def main():
    exact = reference(parameter_sets(CHECKED_SETS))
    rows = {"lyssafit": measure(ours, 4096, exact), "SciPy odeint": measure(scipy_odeint, 128, exact)}
    print(
        "| Solver | Microseconds a solve | Tolerance | Error | lyssafit is faster by |\n| --- | --- | --- | --- | --- |"
    )
    for name, (micro, tolerance, found) in rows.items():
        print(f"| {name} | {micro:,.1f} | {tolerance:.1e} | {found:.1e} | {micro / rows['lyssafit'][0]:.1f} |")


if __name__ == "__main__":
    main()
