"""Spread between places, against an independent simulator: how often intervals hold the truth, and claims of none."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import lyssafit
from lyssafit.results.inference import CheckResult
from lyssafit.results.store import read_result
from measuring import header, row

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import coupled


def side(truth, lower, upper):
    return int(truth > upper) - int(truth < lower)


def replicate(index, share):
    """The truth is drawn from the priors that the fit is given, but for any given `share`."""
    rng = np.random.default_rng([2026, index])
    beta, iota, k, distance = np.array([12, 0.2, 20, 8.5]) * rng.lognormal(0, [0.15, 0.5, 0.7, 1])
    share = rng.beta(1, 3) if share is None else share
    with tempfile.TemporaryDirectory() as scratch:
        coupled.make(folder := Path(scratch), rng, beta=beta, iota=iota, k=k, share=share, distance=distance)
        results = lyssafit.load_study(coupled.write_study(folder, seed=index + 1)).run("sample", "check", threads=1)
        found, r0 = read_result(folder, CheckResult).coupled, beta / coupled.GAMMA
        figures = [results.converged, found.gain.clear, side(r0, found.r0.lower, found.r0.upper)]
        if not share:
            return figures
        study = lyssafit.load_study(coupled.write_study(folder, "none", seed=index + 1))
        apart = study.run("sample", out=folder / "apart", threads=1).summary.loc["R0"]
        figures += [
            side(truth, own.lower, own.upper) for truth, own in ((share, found.share), (distance, found.distance))
        ]
        return [*figures, side(r0, apart["q2.5"], apart["q97.5"]), share, found.share.median]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--uncoupled", type=int, default=20)
    arguments = parser.parse_args()
    tasks = [(index, None) for index in range(arguments.replicates)]
    found = Parallel(-1)(delayed(replicate)(*task) for task in tasks + [(i, 0.0) for i in range(arguments.uncoupled)])
    converged, claimed, *sides, shares, medians = np.transpose(found[: len(tasks)])
    header("95 % interval of", "Holds the truth", "Truth below", "Truth above")
    names = "The system's R0", "The share that leaves", "The distance", "R0, with no coupling"
    for name, own in zip(names, sides, strict=True):
        row(name, f"{np.sum(own == 0)} of {len(own)}", str(np.sum(own < 0)), str(np.sum(own > 0)))
    header("True share", "Fits", "Holding the truth", "Mean truth", "Mean of the medians")
    for name, own in (("Up to 0.4", shares <= 0.4), ("Above", shares > 0.4)):
        means = (f"{part[own].mean():.3f}" for part in (shares, medians))
        row(name, str(own.sum()), str(np.sum(sides[1][own] == 0)), *means)
    print(f"\n{converged.sum():.0f} converged, and spread was claimed in {claimed.sum():.0f}.")
    converged, claimed, sides = np.transpose(found[len(tasks) :])
    print(f"Of {len(sides)} with none, {converged.sum()} converged, and spread was claimed in {claimed.sum()}.")


if __name__ == "__main__":
    main()
