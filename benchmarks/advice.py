"""The advice of a first fit of `rabies`: on real series, across seeds and end months, and against a known truth.

Name some of `real`, `stability` and `calibration` to run only those. Fits are kept in LYSSAFIT_KEEP, if that is set.
"""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pandas as pd

from lyssafit import load_results
from lyssafit.study.first_fit import Request, draft_study
from measuring import header, row

# From early growth (Hampson et al., 2009).
PUBLISHED = {
    "Memphis": 1.69,
    "Mexico": 1.68,
    "Java": 1.49,
    "centralNY": 1.32,
    "Peru": 1.19,
    "Israel": 1.12,
    "Perak": 1.12,
}
REPLICATES = 50
DOGS, SIGMA, GAMMA, LOSS = 50_000, 30.4375 / 22.1, 30.4375 / 3.08, 0.83 / 12
STEPS = 100  # In a month.


def run(folder, request, seed=1, stages=("run",)):
    """On one core, so that several run at once."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.yaml").write_text(draft_study(request, folder)[0].replace("seed: 1", f"seed: {seed}"))
    for stage in stages:
        done = subprocess.run([sys.executable, "-m", "lyssafit", stage, folder, "--threads", "1"], capture_output=True)
        assert done.returncode in (0, 3), done.stderr.decode()
    return folder


def each(function, items):
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(function, items))


def headline(folder):
    metrics = json.loads((folder / "metrics.json").read_text())
    advice = (
        f"{metrics['verdict']}, {100 * metrics['advised_coverage']:.0f} % every {metrics['advised_every']:g} months"
    )
    return metrics, advice if metrics["converged"] else "not converged"


def real(folder, reference):
    outbreaks = reference / "outbreaks/monthly.csv"
    china = {"given": {"where": {"Province": "Total"}}, "further": {"deaths": "Cases"}, "parameter_set": "asia"}
    requests = {
        "China": Request(model="rabies", data=reference / "china/province_monthly.csv", place="China", **china),
        "Pemba": Request(model="rabies", data=reference / "pemba/monthly.csv", place="Pemba"),
        **{name: Request(model="rabies", data=outbreaks, counts=[name]) for name in PUBLISHED},
    }
    header("Series", "R0 with no control", "Published", "Headline")
    for name, own in zip(requests, each(lambda name: run(folder / name, requests[name]), requests), strict=True):
        metrics, advice = headline(own)
        r0 = f"{metrics['r0']:.2f} ({metrics['r0_lower']:.2f} to {metrics['r0_upper']:.2f})"
        row(name, r0, str(PUBLISHED.get(name, "")), advice)


def stability(folder, reference):
    counts = pd.read_csv(reference / "outbreaks/monthly.csv")[["centralNY"]].dropna().astype(int)

    def fit(case):
        seed, dropped = case
        counts.iloc[: len(counts) - dropped].to_csv(data := folder / f"{seed} {dropped}.csv", index=False)
        return headline(run(data.with_suffix(""), Request(model="rabies", data=data, counts=["centralNY"]), seed))

    cases = [*((seed, 0) for seed in range(1, 6)), *((1, dropped) for dropped in range(1, 4))]
    header("Seed", "Months left off", "Headline", "Expected rabid dogs averted", "Against no campaign")
    for (seed, dropped), (metrics, advice) in zip(cases, each(fit, cases), strict=True):
        table = load_results(folder / f"{seed} {dropped}").table("campaigns").query("coverage == 0.7 and every == 12")
        averted = metrics["cases_averted"], table["cases_averted_mean"].item()
        row(str(seed), str(dropped), advice, *(f"{one:,.0f}" for one in averted))


@numba.njit
def simulate(rng, state, truth, immune, coverages):
    """The model in small steps, written apart from lyssafit's. It gives each month's onsets, and the immune share."""
    beta, endemic, incursions, w, volatility, decay = truth
    strength = np.log(max(beta / GAMMA, 1) + 0.03) / (endemic * DOGS / 12)
    onsets, dt = np.zeros(12 * len(coverages)), 1 / STEPS
    for month in range(len(onsets)):
        immune = max(immune, coverages[month // 12]) if month % 12 == 0 else immune
        for _ in range(STEPS):
            incubating, rabid, dead = state
            noisy = rng.gamma(dt / volatility**2, volatility**2)
            pressure = beta * (1 - immune) * np.exp(-strength * w * dead) * rabid * noisy
            # A dog's mean stay is that of continuous time if it leaves with the probability of rate times dt.
            moved = rng.binomial(incubating, SIGMA * dt), rng.binomial(rabid, GAMMA * dt), rng.binomial(dead, w * dt)
            state[0] += rng.poisson(pressure + incursions * dt) - moved[0]
            state[1] += moved[0] - moved[1]
            state[2] += moved[1] - moved[2]
            onsets[month] += moved[0]
            immune *= np.exp(-decay * LOSS * dt)
    return onsets, immune


def district(rng):
    """The truth is drawn from the priors that the fit is given."""

    def drawn(median, sd, most=np.inf):
        return next(value for value in median * np.exp(sd * rng.standard_normal(100)) if value <= most)

    truth = (
        drawn(1.2 * GAMMA, 0.35),
        drawn(0.01, 0.5),
        drawn(0.6, 1.2),
        drawn(1 / 12, 0.8),
        drawn(0.1, 1),
        drawn(1, 0.25),
    )
    detection, k, reach, start = drawn(0.1, 1.2, 1), drawn(10, 1), drawn(1, 0.2), drawn(3, 1)
    stocks = start / detection * np.array([1 / SIGMA, 1 / GAMMA, drawn(0.2, 1.2) / truth[3]])
    return truth, detection, k, reach, np.floor(stocks + rng.random(3)).astype(np.int64)


def replicate(folder, index):
    """Eight years, the last six with yearly campaigns."""
    truth, detection, k, reach, state = district(rng := np.random.default_rng([2026, index]))
    reported = np.append([0, 0], rng.uniform(0.2, 0.5, 6))
    onsets, immune = simulate(rng, state, truth, 0.0, reach * reported)
    counts = rng.poisson(detection * onsets * rng.gamma(k, 1 / k, len(onsets)))
    table = pd.DataFrame({"month": 1 + np.arange(96), "cases": counts, "coverage": np.kron(reported, np.eye(12)[0])})
    table.to_csv(data := folder / f"{index}.csv", index=False)

    def expected(coverage):
        return np.mean([simulate(rng, state.copy(), truth, immune, np.full(10, coverage))[0].sum() for _ in range(200)])

    none, present, advised = map(expected, (0.0, reach * reported[-1], 0.7))
    request = Request(
        model="rabies",
        data=data,
        past={"coverage": "coverage"},
        values={"dogs": str(DOGS), "coverage": "0.7", "every": "12", "forecast": "0"},
        priors={"C0": "lognormal(log(3), 1)"},
    )
    results = load_results(run(data.with_suffix(""), request, index + 1, ("sample", "plan")))
    found = results.table("campaigns").query("coverage == 0.7").iloc[0]
    truths = {"cases_averted": none - advised, "cases_averted_vs_present": present - advised}
    places = [int(true > found[f"{name}_upper"]) - int(true < found[f"{name}_lower"]) for name, true in truths.items()]
    r0 = results.summary.loc["R0"]
    return *places, int(truth[0] / GAMMA > r0["q97.5"]) - int(truth[0] / GAMMA < r0["q2.5"]), results.converged


def calibration(folder, reference):
    *places, converged = np.transpose(each(lambda index: replicate(folder, index), range(REPLICATES)))
    header("95 % interval of", "Holds the truth", "Truth below", "Truth above")
    names = "Rabid dogs averted, against no campaign", "The same, against the present programme", "R0"
    for name, own in zip(names, places, strict=True):
        row(name, f"{np.sum(own == 0)} of {len(own)}", str(np.sum(own < 0)), str(np.sum(own > 0)))
    print(f"\n{converged.sum()} of {REPLICATES} fits converged.")


if __name__ == "__main__":
    parts, reference = {part.__name__: part for part in (real, stability, calibration)}, os.getenv("LYSSAFIT_REFERENCE")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or (parts if reference else ["calibration"]):
            (folder := Path(os.getenv("LYSSAFIT_KEEP", scratch), name)).mkdir(parents=True, exist_ok=True)
            parts[name](folder, reference and Path(reference))
