"""The two small reference posteriors, written for other samplers. Each gives draws as (chains, steps, parameters).

All start at the posterior's peak, which lyssafit has to find for itself.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import odeint
from scipy.special import gammaln


def reference_data(name):
    return Path(os.environ["LYSSAFIT_REFERENCE"]) / name / "data.csv"


class School:
    name, peak = "boarding_school", np.array([1.73, 0.54, 0.11])

    def __init__(self):
        self.data, self.times = pd.read_csv(reference_data(self.name))["in_bed"].to_numpy(float), np.arange(15.0)

    def start(self, p):
        return [762.0, 1.0]

    def rates(self, y, p):
        infection = p[0] * y[0] * y[1] / 763
        return [-infection, infection - p[1] * y[1]]

    def log_density(self, p, states, xp=np, log_gamma=gammaln):
        mean, k, y = states[1:, 1], 1 / p[2], self.data
        likelihood = log_gamma(y + k) - log_gamma(k) + k * xp.log(k / (k + mean)) + y * xp.log(mean / (k + mean))
        return likelihood.sum() - (p[0] - 2) ** 2 / 2 - (p[1] - 0.4) ** 2 / 0.5 - 5 * p[2]


class Pelts:
    name, peak = "lynx_hare", np.array([0.54, 0.0275, 0.79, 0.0238, 34, 5.9, 0.22, 0.22])

    def __init__(self):
        self.data, self.times = (
            np.log(pd.read_csv(reference_data(self.name))[["hare", "lynx"]].to_numpy()),
            np.arange(21.0),
        )

    def start(self, p):
        return [p[4], p[5]]

    def rates(self, y, p):
        return [(p[0] - p[1] * y[1]) * y[0], (p[3] * y[0] - p[2]) * y[1]]

    def log_density(self, p, states, xp=np, log_gamma=None):
        logs = xp.log(p[4:])
        likelihood = (-0.5 * ((self.data - xp.log(states)) / p[6:]) ** 2 - logs[2:]).sum()
        normal = (p[:4] - np.array([1, 0.05, 1, 0.05])) / np.array([0.5, 0.05, 0.5, 0.05])
        return (
            likelihood
            - 0.5 * (normal**2).sum()
            - (0.5 * (logs - np.log([10, 10, 1 / np.e, 1 / np.e])) ** 2 + logs).sum()
        )


def on_log_scale(case):
    def log_density(point):
        p = np.exp(point)
        plain = p.tolist()
        states = odeint(lambda y, _: case.rates(y.tolist(), plain), case.start(plain), case.times, rtol=1e-6, atol=1e-6)
        with np.errstate(all="ignore"):
            density = case.log_density(p, states) + point.sum()
        return density if np.isfinite(density) else -np.inf

    return log_density


def near_peak(case, count):
    return np.log(case.peak) + 0.01 * np.random.default_rng(0).standard_normal((count, len(case.peak)))


def emcee_with_odeint(case):
    """About 50 autocorrelation times, as emcee's documentation asks, less a tenth as burn-in."""
    import emcee

    steps = 600 * len(case.peak)
    sampler = emcee.EnsembleSampler(32, len(case.peak), on_log_scale(case))
    sampler.run_mcmc(emcee.State(near_peak(case, 32), random_state=np.random.RandomState(0).get_state()), steps)
    return np.swapaxes(sampler.get_chain(discard=steps // 10), 0, 1)


def pints_adaptive(case):
    """Haario and Bardenet's adaptive Metropolis, the default of PINTS."""
    import pints

    density, steps = on_log_scale(case), 2500 * len(case.peak)

    class Target(pints.LogPDF):
        def __call__(self, point):
            return density(point)

        def n_parameters(self):
            return len(case.peak)

    np.random.seed(0)  # noqa: NPY002 - PINTS draws from the global state.
    controller = pints.MCMCController(Target(), 4, near_peak(case, 4), sigma0=np.full(len(case.peak), 1e-3))
    controller.set_max_iterations(steps)
    controller.set_log_to_screen(False)
    return controller.run()[:, steps // 4 :]


def numpyro_nuts(case):
    """As in NumPyro's ODE example: JAX's odeint, a dense mass matrix, and 1,000 steps of warm-up."""
    import jax
    from jax.experimental.ode import odeint as jax_odeint
    from numpyro.infer import MCMC, NUTS

    jax.config.update("jax_enable_x64", True)
    xp = jax.numpy

    def potential(point):
        p = xp.exp(point)
        states = jax_odeint(
            lambda y, _, p: xp.stack(case.rates(y, p)),
            xp.array(case.start(p)),
            case.times,
            p,
            rtol=1e-6,
            atol=1e-5,
            mxstep=1000,
        )
        return -case.log_density(p, states, xp, jax.scipy.special.gammaln) - point.sum()

    sampler = MCMC(NUTS(potential_fn=potential, dense_mass=True), num_warmup=1000, num_samples=4000, progress_bar=False)
    sampler.run(jax.random.key(0), init_params=xp.log(case.peak))
    return np.asarray(sampler.get_samples())[None]


PEERS = {"emcee with odeint": emcee_with_odeint, "PINTS": pints_adaptive, "NumPyro NUTS": numpyro_nuts}
CASES = {case.name: case for case in (School, Pelts)}

if __name__ == "__main__":
    import time

    started = time.perf_counter()
    draws = PEERS[sys.argv[1]](CASES[sys.argv[2]]())
    np.savez(sys.argv[3], draws=np.exp(draws), seconds=time.perf_counter() - started)
