"""How often `sample` fails on the hard posteriors, and how long it takes. Needs LYSSAFIT_REFERENCE.

A run fails if it does not converge, or if it misplaces a quantile of the reference (see hard_references.py).
Name some problems to run only those. With `--log FILE`, finished runs are kept there and are not made again.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from hard_problems import PROBLEMS, study_of
from hard_references import references
from measuring import header, row

SEEDS = {"charles": 5}
LEVELS = np.array([0.05, 0.5, 0.95])
GRID = np.linspace(0, 1, 401)
LEAST_ESS = 400  # What a converged run promises.
STANDARD_ERRORS = 4.0


def run(name, seed):
    """The time is the processor time of one thread."""
    with tempfile.TemporaryDirectory() as folder:
        study = study_of(name, seed, Path(folder))
        started = time.process_time()
        results = study.run("sample", out=folder, threads=1)
        seconds = time.process_time() - started
        draws = results.posterior["posterior"]
        record = json.loads((Path(folder) / "sample.json").read_text())
        return {
            "problem": name,
            "seed": seed,
            "seconds": seconds,
            "converged": results.converged,
            "steps": record["steps"],
            "filters": (record.get("correction") or {}).get("filters"),
            "log_evidence": record.get("log_evidence"),
            "quantiles": {key: np.nanquantile(draws[key], GRID).tolist() for key in draws.data_vars},
        }


def worst_error(found, reference):
    """In standard errors: how far the share of draws below a reference quantile is from that quantile's level."""
    error = np.sqrt(LEVELS * (1 - LEVELS) * (1 / LEAST_ESS + 1 / reference["ess"]))
    shares = [np.interp(values, found["quantiles"][key], GRID) for key, values in reference["quantiles"].items()]
    return float(np.max(np.abs(np.array(shares) - LEVELS) / error))


def show(runs):
    known = references()
    header("Problem", "Seeds", "Not converged", "Converged and wrong", "Median seconds", "All seconds")
    for name in PROBLEMS:
        if own := [found for found in runs if found["problem"] == name]:
            wrong = [found["converged"] and worst_error(found, known[name]) > STANDARD_ERRORS for found in own]
            seconds = [found["seconds"] for found in own]
            counts = len(own), sum(not found["converged"] for found in own), sum(wrong)
            row(name, *map(str, counts), f"{np.median(seconds):.1f}", f"{sum(seconds):.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--processes", type=int, default=-1)
    parser.add_argument("--log", type=Path)
    arguments = parser.parse_args()
    if not os.environ.get("LYSSAFIT_REFERENCE"):
        sys.exit("Set LYSSAFIT_REFERENCE to the folder of reference data.")
    log = arguments.log
    runs = [json.loads(line) for line in log.read_text().splitlines()] if log and log.exists() else []
    done = {(found["problem"], found["seed"]) for found in runs}
    wanted = [
        (name, seed)
        for name in arguments.problems
        for seed in range(1, min(arguments.seeds, SEEDS.get(name, arguments.seeds)) + 1)
        if (name, seed) not in done
    ]
    for found in Parallel(arguments.processes, return_as="generator_unordered")(delayed(run)(*job) for job in wanted):
        runs.append(found)
        if log:
            with log.open("a") as stream:
                stream.write(json.dumps(found) + "\n")
    show(runs)


if __name__ == "__main__":
    main()
