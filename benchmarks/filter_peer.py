"""pypomp's particle filter on the Consett measles, in each of the ways that its documentation offers."""

import itertools

PARTICLES = 5000
VALUES = {"beta": 3.629251, "rho": 0.055694, "eta": 0.612564, "k": 10.0, "N": 38000.0}


def pypomp_filters(cases):
    """(label, a function that runs one filter and gives its log-likelihood), for a Series of cases by week."""
    import jax
    import jax.numpy as jnp
    import pypomp

    def rinit(theta_, key, covars, t0):
        return {"S": jnp.round(theta_["eta"] * theta_["N"]), "I": 1.0, "H": 0.0}

    def dmeas(Y_, X_, theta_, covars, t):
        mean, k = jnp.maximum(theta_["rho"] * X_["H"], 1e-12), theta_["k"]
        y, log_gamma = Y_["cases"], jax.scipy.special.gammaln
        ways = log_gamma(y + k) - log_gamma(k) - log_gamma(y + 1)
        return ways + y * jnp.log(mean / k) - (y + k) * jnp.log1p(mean / k)

    def process(binomial):
        def rproc(X_, theta_, key, covars, t, dt):
            first, second = jax.random.split(key)
            infected = binomial(first, X_["S"], -jnp.expm1(-theta_["beta"] * X_["I"] / theta_["N"] * dt))
            recovered = binomial(second, X_["I"], -jnp.expm1(-2.0 * dt) * jnp.ones_like(X_["I"]))
            return {"S": X_["S"] - infected, "I": X_["I"] + infected - recovered, "H": X_["H"] + recovered}

        return rproc

    def runner(rproc):
        model = pypomp.Pomp(
            ys=cases.astype(float).to_frame().set_axis(cases.index.astype(float)),
            theta=pypomp.PompParameters(VALUES),
            statenames=["S", "I", "H"],
            t0=0.0,
            rinit=rinit,
            rproc=rproc,
            dmeas=dmeas,
            nstep=7,
            accumvars=["H"],
        )
        seeds = itertools.count()

        def run():
            model.pfilter(PARTICLES, key=jax.random.key(next(seeds)))
            return float(model.results_history[-1].logLiks.mean())

        return run

    for label, binomial in {"JAX's exact": jax.random.binomial, "its approximate": pypomp.random.fast_binomial}.items():
        yield f"pypomp, {label} binomial", runner(process(binomial))
        yield f"pypomp, {label} binomial, vectorised by hand", runner(pypomp.vectorized(process(binomial)))
