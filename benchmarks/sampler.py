"""The least bulk ESS a second, warm-up included, beside other samplers, on one core. Needs LYSSAFIT_REFERENCE."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import emcee
import numpy as np

import sampler_peers
from lyssafit.inference.sample.diagnostics import arviz
from lyssafit.inference.sample.posterior import find_start, sample_posterior
from lyssafit.inference.sample.settings import SamplerSettings
from lyssafit.study.data import StudyData
from lyssafit.study.reader import read_study
from lyssafit.support.tasks import on_threads
from measuring import header, one_core, row
from sampler_peers import reference_data

STUDIES = Path(__file__).parents[1] / "tests/studies"
EMCEE_STEPS = 30_000


def evidence(name):
    return StudyData(read_study(STUDIES / f"{name}.yaml"), reference_data(name))


def least_ess(draws):
    """From (chains or walkers, steps, parameters)."""
    return min(float(arviz().ess(draws[:, :, index], method="bulk")) for index in range(draws.shape[2]))


def ours(name, seed):
    """From the problem to converged draws: the search for peaks, warm-up, sampling and the diagnostics."""
    found = evidence(name)
    problem, settings = found.problem, found.study.sampler
    started = time.perf_counter()
    found = sample_posterior(problem, settings, seed, on_threads(1))
    assert found.converged
    last = np.column_stack(list(found.parameters.values()))[found.rows[:, -1].ravel()]
    return min(diagnosis.ess_bulk for diagnosis in found.run.diagnoses), time.perf_counter() - started, last


def median_of_ours(name):
    ours("boarding_school", 0)  # Compiled code is loaded, as a peer's imports are.
    return sorted((ours(name, seed) for seed in (1, 2, 3)), key=lambda result: result[0] / result[1])[1]


def plain_emcee(name, move, start):
    """On the same kernel and log parameters. It is handed walkers that are already in the posterior, free of charge."""
    settings = SamplerSettings(method="emcee", starts=1)
    target = find_start(evidence(name).problem, settings, np.random.default_rng(0), on_threads(1)).target
    ensemble = emcee.EnsembleSampler(
        128, start.shape[1], lambda x: np.nan_to_num(target.log_density(x), nan=-1e300), moves=move, vectorize=True
    )
    state = emcee.State(target.points(start[:128]), random_state=np.random.RandomState(0).get_state())
    started = time.perf_counter()
    ensemble.run_mcmc(state, EMCEE_STEPS // 30, thin_by=30)
    taken = time.perf_counter() - started
    # emcee's own estimate of its autocorrelation time is short in a run this long, and so flatters it. It gets that.
    chain = ensemble.get_chain()
    return max(least_ess(np.swapaxes(chain, 0, 1)), chain[..., 0].size / ensemble.get_autocorr_time(tol=0).max()), taken


def command_seconds(command, **environment):
    started = time.perf_counter()
    subprocess.run([sys.executable, *map(str, command)], env=os.environ | environment, capture_output=True, check=True)
    return time.perf_counter() - started


def small_problem(name, folder):
    ess, taken, draws = median_of_ours(name)
    command = ["-m", "lyssafit", "sample", STUDIES / f"{name}.yaml", "--data", reference_data(name), "--out", folder]
    cold, warm = (command_seconds(command, LYSSAFIT_CACHE=str(folder / name)) for _ in range(2))
    row(
        name,
        "lyssafit",
        f"{ess:,.0f}",
        f"{taken:.2f}",
        f"{ess / taken:,.0f}",
        "1",
        f"{warm:.1f} ({cold:.0f} with no compile cache)",
    )
    for peer in sampler_peers.PEERS:
        try:
            whole = command_seconds([sampler_peers.__file__, peer, name, folder / "draws.npz"])
        except subprocess.CalledProcessError as error:
            if b"ModuleNotFoundError" not in error.stderr:
                raise
            row(name, peer, "not installed", "", "", "", "")
            continue
        with np.load(folder / "draws.npz") as theirs:
            gap = np.abs(theirs["draws"].mean(axis=(0, 1)) - draws.mean(axis=0)) / draws.std(axis=0)
            assert gap.max() < 0.5, f"{peer} sampled another posterior"
            found, spent = least_ess(theirs["draws"]), float(theirs["seconds"])
        row(
            name,
            peer,
            f"{found:,.0f}",
            f"{spent:.1f}",
            f"{found / spent:,.0f}",
            f"{ess / taken / (found / spent):,.0f}",
            f"{whole:.1f}",
        )


def main():
    if not os.environ.get("LYSSAFIT_REFERENCE"):
        print("\nThe sampler benchmarks need LYSSAFIT_REFERENCE, the folder of reference data.")
        return
    header(
        "Posterior",
        "Sampler",
        "Least ESS",
        "Seconds",
        "ESS a second",
        "lyssafit is faster by",
        "Whole command, seconds",
    )
    with one_core(), tempfile.TemporaryDirectory() as folder:
        for name in sampler_peers.CASES:
            small_problem(name, Path(folder))
        name = "charles_synthetic"
        ess, taken, draws = median_of_ours(name)
        row(name, "lyssafit", f"{ess:,.0f}", f"{taken:.1f}", f"{ess / taken:,.0f}", "1", "")
        for label, move in {"stretch": emcee.moves.StretchMove(), "DE": emcee.moves.DEMove()}.items():
            found, spent = plain_emcee(name, move, draws)
            row(
                name,
                f"emcee {label} move, same kernel",
                f"{found:,.0f}",
                f"{spent:.1f}",
                f"{found / spent:,.0f}",
                f"{ess / taken / (found / spent):,.0f}",
                "",
            )


if __name__ == "__main__":
    main()
