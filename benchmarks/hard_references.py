"""Reference quantiles for the hard posteriors, none of which comes from the sampler. Needs LYSSAFIT_REFERENCE.

It rewrites hard_references.json, which takes about 20 minutes. The ODEs and the small chain are integrated on grids,
with likelihoods written in SciPy. The two fits of `rabies` have too many unknowns for that, and use importance sampling
from a Student t, with lyssafit's particle filter. The quantiles that others published are read where they are kept.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special, stats

from hard_problems import chains, reference, study_of, tutorial_counts
from lyssafit.engine.lanes import WIDTH
from lyssafit.engine.random import streams
from lyssafit.inference.likelihood.filter_size import tune
from lyssafit.support.tasks import on_threads

FILE = Path(__file__).with_suffix(".json")
LEVELS = [0.05, 0.5, 0.95]
EXACT = 1e9  # The effective sample size of a quadrature.
DOG_PRIORS = {"beta": (np.log(12), 0.5), "iota": (0, 1.5), "E0": (np.log(3), 1.5), "k": (np.log(2), 1)}


def middles(edges):
    return (edges[1:] + edges[:-1]) / 2


def cell_masses(edges, mean, sd):
    return np.diff(stats.norm.cdf(edges, mean, sd), axis=-1)


def on_grid(masses, edges):
    """From the mass of each cell. `edges` are those of the cells along each axis, in logs."""
    quantiles = {}
    for axis, (name, own) in enumerate(edges.items()):
        below = np.append(0, np.moveaxis(masses, axis, 0).reshape(len(own) - 1, -1).sum(axis=1).cumsum())
        quantiles[name] = np.exp(np.interp(LEVELS, below / below[-1], own)).tolist()
    return {"ess": EXACT, "quantiles": quantiles}


def dog_likelihood(counts, immune, edges):
    """Of `endemic_dogs` in the middle of each cell, up to a factor. Its equations are linear within a month."""
    betas, iota, start, k = (np.exp(middles(own)) for own in edges.values())
    iota, start, k, logs = iota[:, None, None, None], start[:, None, None], k[:, None], []
    counts = counts[seen := np.isfinite(counts)]
    ways = (special.gammaln(counts + k) - special.gammaln(k) + k * np.log(k)).sum(axis=-1)
    for beta in betas:
        # The states are E, I, the month's onsets and the rate of imports: from unit imports, and from a unit start.
        state, onsets = np.array([[0, 1], [0, 0.11], [0, 0], [1, 0]]), []
        for share in immune:
            state[2] = 0
            rates = np.array([[-1.1, beta * (1 - share), 0, 1], [1.1, -10, 0, 0], [1.1, 0, 0, 0], [0, 0, 0, 0]])
            onsets.append((state := linalg.expm(rates) @ state)[2].copy())
        imported, started = np.transpose(onsets)[:, seen]
        mean = iota * imported + start * started
        logs.append(ways + (counts * np.log(mean) - (counts + k) * np.log(mean + k)).sum(axis=-1))
    return np.exp(logs - np.max(logs))


def with_priors(likelihood, edges, priors):
    masses = np.ix_(*(cell_masses(edges[name], *priors[name]) for name in edges))
    return on_grid(likelihood * np.prod(np.broadcast_arrays(*masses), axis=0), edges)


def tutorial_grid():
    betas = np.log(np.append(np.arange(1.5, 9, 0.125), np.arange(9, 10.6, 0.0125)))
    iotas = np.append(np.arange(-25, -7), np.arange(-7, 4, 0.15))  # Pooling gives them a long lower tail.
    edges = {"beta": betas, "iota": iotas, "E0": np.arange(-4, 7, 0.1), "k": np.arange(-1, 1, 0.05)}
    counts = tutorial_counts()["Cases"].to_numpy()[:-1]  # The last row is their total.
    return dog_likelihood(counts, np.zeros(len(counts)), edges), edges


def narrow_peak():
    return with_priors(*tutorial_grid(), DOG_PRIORS)


def two_pooled_places():
    """All but k are pooled. Integrating out a centre and a spread leaves the prior mass of each pair of cells."""
    likelihood, edges = tutorial_grid()
    shares, other = (np.arange(300) + 0.5) / 300, likelihood
    for axis, name in enumerate(["beta", "iota", "E0"]):
        mean, sd = DOG_PRIORS[name]
        centres = np.arange(mean - 4.5 * sd, mean + 4.5 * sd, np.diff(edges[name]).min() / 2)
        pairs = 0
        for spread in stats.halfnorm.ppf(shares, 0, sd):
            cells = cell_masses(edges[name], centres[:, None], spread)
            pairs += cells.T @ (cells * stats.norm.pdf(centres, mean, sd)[:, None])
        other = np.moveaxis(np.tensordot(pairs, other, (1, axis)), 0, axis)
    names = [name if name == "k" else f"{name}[A]" for name in edges]
    masses = likelihood * other * cell_masses(edges["k"], *DOG_PRIORS["k"])
    return on_grid(masses, dict(zip(names, edges.values(), strict=True)))


def two_peaks():
    table = pd.read_csv(reference("serengeti/incidence_coverage_model_data_district.csv"))
    betas = np.log(np.append(np.arange(9, 12, 0.1), np.arange(12, 12.55, 0.005)))
    edges = {"beta": betas, "iota": np.arange(-5, 1.5, 0.07), "E0": np.arange(-5, 3, 0.15)}
    edges["k"] = np.arange(-0.4, 1, 0.04)
    return with_priors(dog_likelihood(table["cases"].to_numpy(), table["immune"], edges), edges, DOG_PRIORS)


def low_counts():
    edges = {"beta": np.linspace(-3.5, 3.5, 51), "mu": np.linspace(-4, 1.5, 45)}
    betas, mus = (np.exp(middles(own)) for own in edges.values())
    logs = np.array([[chains.master_log_likelihood(beta, mu=mu) for mu in mus] for beta in betas])
    return with_priors(np.exp(logs), edges, {"beta": (0, 1), "mu": (-1, 1)})


def by_importance(name, draws=1_000_000, filters=40_000):
    """Population Monte Carlo (Cappe et al., 2004) fits a Student t to a flattened moment filter, in the priors' normal
    scores. Its draws get a particle filter with a chance that follows their weight (Liu, Chen and Wong, 1998).

    The moment filter underrates Pemba's upper tail of beta, so a few thousand filters would leave that too light.
    """
    with tempfile.TemporaryDirectory() as folder:
        problem, rng = study_of(name, 0, Path(folder))._work.problem, np.random.default_rng(0)
    proposal = stats.multivariate_t(np.zeros(len(problem.names)), df=5)
    for count, power in zip([draws // 8] * 4 + [draws], [0.1, 0.3, 0.6, 0.7, 0.7], strict=True):
        scores = proposal.rvs(count, rng)
        shares = stats.norm.cdf(scores).clip(1e-12, 1 - 1e-12)
        sets = np.column_stack(
            [unknown.prior.quantile(own) for unknown, own in zip(problem.unknowns, shares.T, strict=True)]
        )
        log_ratios = stats.norm.logpdf(scores).sum(axis=1) - proposal.logpdf(scores)
        merits = log_ratios + power * np.nan_to_num(problem.log_likelihood(sets), nan=-np.inf)
        weights = special.softmax(merits := merits - merits.max())
        proposal = stats.multivariate_t(weights @ scores, np.cov(scores.T, aweights=weights), df=5)
    level = optimize.brentq(lambda level: np.exp(np.minimum(merits + level, 0)).sum() - filters, -20, 200)
    log_chances = np.minimum(merits + level, 0)
    kept = rng.random(draws) < np.exp(log_chances)
    whole = problem.whole_sets(sets[kept])
    typical = whole[rng.choice(len(whole), 16)]
    tuned = tune(problem.particle_filter, typical, (0,), on_threads(1))
    exact = tuned.particle_filter.run(whole, streams((1,), len(whole), WIDTH), tuned.size.particles).log_likelihood
    weights = special.softmax(np.nan_to_num(exact, nan=-np.inf) + (log_ratios - log_chances)[kept])
    quantiles = np.quantile(sets[kept], LEVELS, axis=0, weights=weights, method="inverted_cdf").T.tolist()
    return {"ess": 1 / (weights @ weights), "quantiles": dict(zip(problem.names, quantiles, strict=True))}


def published():
    lynx = pd.read_csv(reference("lynx_hare/posterior.csv"))
    names = ["alpha", "beta", "gamma", "delta", "hare0", "lynx0", "sd_hare", "sd_lynx"]
    charles = pd.read_csv(reference("charles_synthetic/posterior.csv"), index_col="name")[["q5", "q50", "q95"]]
    charles.index = charles.index.str.replace("/", "\N{DIVISION SLASH}")  # As in posterior.nc.
    return {
        "lynx_hare": {"ess": 9000, "quantiles": dict(zip(names, lynx[["q05", "q50", "q95"]].to_numpy(), strict=True))},
        "charles": {"ess": 1000, "quantiles": dict(zip(charles.index, charles.to_numpy(), strict=True))},
    }


def references():
    return json.loads(FILE.read_text()) | published()


if __name__ == "__main__":
    makers = {maker.__name__: maker for maker in (narrow_peak, two_peaks, two_pooled_places, low_counts)}
    makers |= {name: lambda name=name: by_importance(name) for name in ("arm", "pemba")}
    for name in sys.argv[1:] or makers:
        found = {name: makers[name]()}
        rounded = json.loads(json.dumps(found), parse_float=lambda text: float(f"{float(text):.5g}"))
        lines = (
            f"{json.dumps(key)}: {json.dumps(own)}" for key, own in (json.loads(FILE.read_text()) | rounded).items()
        )
        FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
