"""The monthly routine: false `alerts`, how soon a doubling is caught, and the speed of the page's `preview`."""

import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import requests

from advice import DOGS, district, run, simulate
from commands import LIBRARIES, taken
from lyssafit.inference.likelihood.filter_size import FilterSize
from lyssafit.inference.likelihood.prediction import Predictor
from lyssafit.planning.alerts import Expected
from lyssafit.results.planning import PlanResult
from lyssafit.stages.outlook import Draws, future_of
from lyssafit.stages.workspace import Workspace
from lyssafit.study.first_fit import Request
from lyssafit.study.reader import read_study
from measuring import header, row

DISTRICTS, YEARS, UPDATES, MANY = 60, 4, 1000, 30


def replicate(folder, index):
    """A district is fitted as a user would. Then come many next months with no change, and one year with a doubling."""
    rng = np.random.default_rng([2027, index])
    truth, detection, k, _, state = district(rng)

    def counted(state, truth, years):
        onsets = simulate(rng, state, truth, 0.0, np.zeros(years))[0]
        return rng.poisson(detection * onsets * rng.gamma(k, 1 / k, len(onsets)))

    counts, end = counted(state, truth, YEARS), 12 * YEARS
    pd.DataFrame({"month": 1 + np.arange(end), "cases": counts}).to_csv(data := folder / f"{index}.csv", index=False)
    values = {"dogs": str(DOGS), "immune": "0", "coverage": "0.7", "every": "12", "horizon": "12"}
    request = Request(model="rabies", data=data, values=values, priors={"C0": "lognormal(log(3), 1)"})
    work = Workspace(read_study(run(data.with_suffix(""), request, index + 1, ("sample", "plan"))), threads=1)
    plan = work.require(PlanResult)
    expected = list(plan.expected["cases"].values())
    same = np.array([counted(state.copy(), truth, 1)[:3] for _ in range(UPDATES)])
    false = [np.mean(same[:, 0] > expected[0].limit(tests)) for tests in (1, MANY)]
    false.append(np.mean((same > [own.limit(3) for own in expected[:3]]).any(axis=1)))

    beta, endemic, *rest = truth  # The check on transmission keeps its strength.
    strengths = [np.log(max(own / work.study.model.values["gamma"], 1) + 0.03) for own in (beta, 2 * beta)]
    doubled = counted(state, (2 * beta, endemic * strengths[1] / strengths[0], *rest), 1)
    return false, waits(work, np.append(counts, doubled), end), plan.converged, counts[-12:].mean()


def waits(work, counts, end):
    """Months until the first alert. Each month's forecast follows the counts so far, but the parameters stay."""
    periods = work.observations.clock.following(0.0, len(counts))
    problem = work.problem_for(periods, {"cases": counts.astype(float)}, work.changes)
    size = FilterSize(np.full(len(counts), 256), 1.0, 1e7)
    origins = np.arange(end, len(counts), dtype=float)
    future = future_of(work, problem, Draws(work.some_draws(500), size), origins, periods[end:], [])
    limits = []
    for origin in range(end, len(counts)):
        ahead = periods[origin : origin + 1]
        found = future.predict(work.series, ahead, work.changes, float(origin))
        usable = np.isfinite(found.means).all(axis=1)
        predictor = Predictor(work.study.forced, work.series, ahead, work.changes)
        draws = predictor.draw(found.means[usable], found.arguments[usable], rng := work.rng(f"{origin}"), limits=False)
        limits.append([Expected.of(draws[:, 0], rng).limit(tests) for tests in (1, MANY)])
    above = counts[end:, None] > np.array(limits)
    return np.where(above.any(axis=0), 1 + above.argmax(axis=0), np.inf)


def alerts(folder):
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(partial(replicate, folder), range(DISTRICTS)))
    false, wait, converged, level = map(np.array, zip(*found, strict=True))
    means, errors = false.mean(axis=0), false.std(axis=0) / np.sqrt(DISTRICTS)
    header("An update with no change", "Raises an alert on counts", "Standard error")
    row("One place, one month", f"{means[0]:.1%}", f"{errors[0]:.1%}")
    row("One place, three months", f"{means[2]:.1%}", f"{errors[2]:.1%}")
    row(f"{MANY} places, one month", f"{1 - (1 - means[1]) ** MANY:.1%}", f"{MANY * errors[1]:.1%}")
    header("A doubling of transmission is caught within", "1 month", "2", "3", "6", "12")
    for name, own in zip(("One place", f"One place among {MANY}"), wait.T, strict=True):
        row(name, *(f"{np.mean(own <= months):.0%}" for months in (1, 2, 3, 6, 12)))
    print(
        f"\n{converged.sum()} of {DISTRICTS} fits converged. The median district counts {np.median(level):.1f} a month."
    )


def preview(folder):
    command, table = [sys.executable, "-m", "lyssafit", "serve", folder, "--no-browser"], Path("docs/cases.xlsx")
    imports = statistics.median(taken(folder, "-c", LIBRARIES) for _ in range(3))
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        address, times = server.stdout.readline().strip(), []
        for _ in range(6):
            started = time.perf_counter()
            page = requests.post(address, files={"table": table.read_bytes()}, timeout=60).text
            times.append(time.perf_counter() - started)
        server.kill()
    assert "<svg" in page
    header("From upload to preview", "Seconds", "Imports, seconds", "Share")
    for name, own in (("The first", times[0]), ("Later ones", statistics.median(times[1:]))):
        row(name, f"{own:.2f}", f"{imports:.1f}", f"{own / imports:.2f}")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("preview", "alerts"):
        with tempfile.TemporaryDirectory() as scratch:
            {"preview": preview, "alerts": alerts}[name](Path(scratch))
