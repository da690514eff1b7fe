"""The particle filter beside pypomp and at larger counts, and the chain's posterior beside plain particle MCMC.

Each has one core. Needs LYSSAFIT_REFERENCE.
"""

import importlib.util
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import filter_peer
from lyssafit.engine.lanes import WIDTH
from lyssafit.engine.random import streams
from lyssafit.inference.sample.diagnostics import arviz
from lyssafit.inference.sample.posterior import find_start, sample_posterior
from lyssafit.study.data import StudyData
from lyssafit.study.reader import read_study
from lyssafit.support.tasks import on_threads
from measuring import header, one_core, row

STUDIES = Path(__file__).parents[1] / "tests/studies"
SERENGETI = "serengeti/incidence_coverage_model_data_district.csv"
PLAIN_STEPS = 2500


def reference(name):
    return Path(os.environ["LYSSAFIT_REFERENCE"]) / name


def problem_of(study, data):
    found = StudyData(read_study(study), data)
    return found.problem_for(found.observations.periods, found.observations.columns, found.changes)


def filter_of(problem, particles, **values):
    sets, seeds = np.array([list((problem.model.values | values).values())]), iter(range(10**6))
    return lambda: problem.particle_filter.run(sets, streams(next(seeds), 1, WIDTH), particles).log_likelihood[0]


def in_turns(works, rounds=5):
    """Each one's median time and mean result. They take turns, so that a busy spell slows all alike."""
    found = np.empty((rounds + 1, len(works), 2))
    for turn in found:
        for cells, work in zip(turn, works, strict=True):
            started = time.perf_counter()
            cells[1] = work()
            cells[0] = time.perf_counter() - started
    return zip(np.median(found[1:, :, 0], axis=0), found[1:, :, 1].mean(axis=0), strict=True)


def consett():
    data = reference("consett/Measles_Consett_1948.csv")
    works = {"lyssafit": filter_of(problem_of(STUDIES / "consett.yaml", data), filter_peer.PARTICLES)}
    if importlib.util.find_spec("pypomp"):
        works |= dict(filter_peer.pypomp_filters(pd.read_csv(data, index_col="week")["cases"][:42]))
    header("Filter", "Million particle-steps a second", "Log-likelihood", "lyssafit is faster by")
    found = list(in_turns(list(works.values())))
    for label, (taken, value) in zip(works, found, strict=True):
        row(label, f"{filter_peer.PARTICLES * 42 * 7 / taken / 1e6:.2f}", f"{value:.1f}", f"{taken / found[0][0]:.1f}")


def larger_counts(study, folder):
    """The same series with every count, the imports and the start multiplied."""
    table, works = pd.read_csv(reference(SERENGETI)), {}
    for factor in (1, 10, 100, 10_000):
        table.assign(cases=factor * table["cases"]).to_csv(folder / "scaled.csv", index=False)
        problem = problem_of(study, folder / "scaled.csv")
        works[factor] = filter_of(problem, 1000, beta=11.2, iota=factor, E0=2.0 * factor, k=40.0)
    header("Counts, times Serengeti's", "Seconds for 1,000 particles", "Ratio of times")
    found = list(in_turns(list(works.values()), 3))
    for factor, (taken, _) in zip(works, found, strict=True):
        row(f"{factor:,}", f"{taken:.2f}", f"{taken / found[0][0]:.1f}")


def plain_particle_mcmc(target, draws):
    """A random walk with the scale of Sherlock et al. (2015), and particles for a variance of 1.

    It is handed the posterior's covariance, a start in it and its number of particles, free of charge.
    """
    problem, rng = target.problem, np.random.default_rng(1)
    words = iter(streams(1, PLAIN_STEPS + 41, WIDTH)[:, None])

    def density(point, particles):
        sets = problem.whole_sets(target.values(point[None]))
        return (
            target.log_prior(point[None]) + problem.particle_filter.run(sets, next(words), particles).log_likelihood
        )[0]

    point = draws.mean(axis=0)
    particles = int(400 * np.var([density(point, 400) for _ in range(40)], ddof=1))
    root = np.linalg.cholesky(np.cov(draws.T)) * 2.56 / np.sqrt(len(point))
    started, current, chain = time.perf_counter(), density(point, particles), []
    for _ in range(PLAIN_STEPS):
        proposed = point + root @ rng.standard_normal(len(point))
        if (found := density(proposed, particles)) - current > -rng.standard_exponential():
            point, current = proposed, found
        chain.append(point)
    ess = min(float(arviz().ess(column[None], method="bulk")) for column in np.transpose(chain))
    return f"Plain particle MCMC, {particles} particles", ess, time.perf_counter() - started


def posterior(study):
    problem, settings = problem_of(study, reference(SERENGETI)), read_study(study).sampler
    # Compiled code and libraries are loaded first, as the peer's are.
    filter_of(problem, 8)(), problem.log_likelihood(np.ones((1, len(problem.names)))), arviz()
    started = time.perf_counter()
    start = find_start(problem, settings, np.random.default_rng(1), on_threads(1))
    found = sample_posterior(problem, settings, 1, on_threads(1), start)
    assert found.converged
    ess = min(found.diagnose(found.parameters[name], found.unweighted[name]).ess_bulk for name in problem.names)
    ours = "lyssafit", ess, time.perf_counter() - started
    draws = start.target.points(np.column_stack(list(found.parameters.values()))[found.rows.ravel()])
    header("Sampler", "Least ESS", "Seconds", "ESS a second", "lyssafit is faster by")
    for label, ess, taken in (ours, plain_particle_mcmc(start.target, draws)):
        row(label, f"{ess:,.0f}", f"{taken:.0f}", f"{ess / taken:.2f}", f"{ours[1] / ours[2] / (ess / taken):.1f}")


def main():
    if not os.environ.get("LYSSAFIT_REFERENCE"):
        sys.exit("Set LYSSAFIT_REFERENCE to the folder of reference data.")
    with one_core(), tempfile.TemporaryDirectory() as name:
        study = Path(name) / "study.yaml"
        study.write_text((STUDIES / "serengeti_ode.yaml").read_text() + "process: chain\n")
        consett()
        larger_counts(study, Path(name))
        posterior(study)


if __name__ == "__main__":
    main()
