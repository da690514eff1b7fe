"""The report's sections on the data, the estimates and the posterior."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lyssafit.inference.check.prior_sensitivity import MOSTLY
from lyssafit.inference.optimize.fit import Estimate
from lyssafit.inference.sample.correction import WEIGHTS, Correction
from lyssafit.inference.sample.diagnostics import LEAST_TIMES, MOST_R_HAT, most_k
from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Bullets, Chart, Section, Table, Text
from lyssafit.report.plots import fit as plots_fit
from lyssafit.report.wording.fit import CLOSED
from lyssafit.report.wording.numbers import MISSING, cells, figure, plural, span, within
from lyssafit.support.errors import listed

_MOST_IN_CORNER = 6
UNCONVERGED = Text("The sampler did not converge, so what follows cannot be relied on.", "warning")


def data_and_fit(results: Contents) -> Section:
    blocks: list[Block] = []
    if results.observed is not None:
        text = f"{plural(len(results.observed), 'observation')} of {listed(series.name for series in results.series)}."
        if (fit := results.fit) and fit.approximate:
            text += (
                f" The best fit is that of an approximate likelihood, and {fit.starts_at_best} of "
                f"{plural(fit.starts, 'start')} reached it."
            )
            if not fit.lost:
                text += (
                    f" The chain's own log-likelihood there is {fit.log_likelihood:,.1f}, with a Monte Carlo "
                    f"error of {figure(fit.log_likelihood_se, 1)}."
                )
        elif fit:
            text += (
                f" The fit by {fit.method} has log-likelihood {fit.log_likelihood:,.3f}. "
                f"{fit.starts_at_best} of {plural(fit.starts, 'start')} reached it. Its AIC is {fit.aic:,.1f}, and its "
                f"BIC {fit.bic:,.1f}."
            )
        caption = "The data and the best fit."
        if "q2.5" in results.observed:
            caption += " Bands show where the posterior expects an observation to fall, noise included."
        if results.step is not None:
            caption += " Each observation is predicted one step ahead, from the earlier ones alone."
        blocks = [
            Text(text),
            Chart("fit", caption, plots_fit.data_and_fit(results.observed, results.time_label, results.units)),
        ]
    if results.fit and results.fit.squares:
        rows = [[name, figure(own.sse, 5), figure(own.rmse, 4)] for name, own in results.fit.squares.items()]
        caption = "The sum of squared errors at the best fit, and the root of their mean, in each series' own units."
        blocks.append(Table("squares", caption, ["Series", "SSE", "RMSE"], rows, len(rows) > 12))
    if (shares := results.immunity) is not None:
        rows = [
            [name, when, f"{100 * first:.1f} %", f"{100 * mean:.1f} %"] for name, when, first, mean in shares.to_numpy()
        ]
        header = ["Share", "From", "At first", "On average"]
        blocks.append(Table("immunity", "The immune share that past campaigns gave, step by step.", header, rows, True))
    return Section("Data and fit", [*blocks, Bullets(results.notes, "note")] if results.notes and blocks else blocks)


def interval(estimate: Estimate) -> str:
    lower, upper = estimate.lower, estimate.upper
    if estimate.open_below and estimate.open_above:
        return "open at both ends"
    if estimate.open_below:
        return f"open below, up to {figure(upper, 2)}"
    return f"from {figure(lower, 2)}, open above" if estimate.open_above else span(lower, upper)


def best_value(estimate: Estimate) -> str:
    """A best fit that the data do not pin down is an accident of the search, and is bracketed."""
    if estimate.open_below and estimate.upper and 0 < estimate.estimate < 1e-5 * estimate.upper:
        return "0"
    shown = within(estimate.estimate, estimate.lower, estimate.upper)
    return f"({shown})" if estimate.open_below or estimate.open_above else shown


def estimates(results: Contents) -> Section:
    fit = results.fit
    if not (fit and fit.parameters):
        return Section("Estimates", [])
    rows, reasons = [], []
    for estimate in (*fit.parameters, *fit.derived):
        parameter = results.model.parameters.get(estimate.name)
        truth = [figure(results.truth.get(estimate.name)).replace(MISSING, "")] if results.truth else []
        if estimate.reason != CLOSED:
            reasons.append(f"{estimate.name}: {estimate.reason}")
        rows.append(
            [
                estimate.name,
                best_value(estimate),
                interval(estimate),
                *truth,
                parameter.unit if parameter else "",
                estimate.verdict.replace("_", " "),
            ]
        )
    header = ["Quantity", "Best fit", "95 % interval", *(["Truth"] if results.truth else []), "Unit", "Verdict"]
    text = (
        "These come from the data alone, without the priors. Intervals are profile-likelihood intervals. "
        '"Determined" means that the data limit a quantity on both sides, to within a factor of ten. An open end means '
        "that they set no limit there; a value in brackets is then only one of many that fit."
    )
    caption = "Maximum-likelihood estimates."
    if fit.approximate:
        caption = "Approximate maximum-likelihood estimates."
        text += (
            " They are approximate, since they use the moment filter's likelihood. The posterior is the chain's own."
        )
    blocks: list[Block] = [
        Text(text),
        Table("estimates", caption, header, rows),
        Bullets(reasons, "note"),
    ]
    if results.mechanics and (followed := [own for own in fit.estimates.values() if len(dict(own.profile)) > 2]):
        caption = (
            "Profile likelihoods. Dots were computed, and the 95 % interval is where the curve lies below the dashed "
            "line. One that stays below it is open on that side."
        )
        blocks.append(Chart("profiles", caption, plots_fit.profiles(followed)))
    for other in fit.other_optima:
        shown = [
            f"{name} {figure(other[name], 4)}" for name in dict.fromkeys(("R0", *list(other)[1:7])) if name in other
        ]
        blocks.append(
            Text(
                f"Some starts stopped at a lesser peak, with log-likelihood {other['log-likelihood']:,.3f} and "
                f"{listed(shown)}. A search from a single start can return that answer in place of the best.",
                "note",
            )
        )
    return Section("Estimates", blocks)


def posterior(results: Contents) -> Section:
    sample = results.sample
    if sample is None:
        return Section("Priors and posteriors", [])
    priors = {unknown.name: str(unknown.prior) for unknown in results.unknowns}
    rows = []
    for row in sample.summary:
        name = row.name
        influence, shrunk = sample.prior_influence[name], sample.contraction.get(name)
        follows = listed(influence.sources, 3) if influence.share > MOSTLY else ""
        shown = "" if shrunk is None else f"{max(shrunk, 0):.2f}"
        rows.append([name, *cells(row), priors.get(name, ""), shown, follows])
    header = ["Quantity", "Median", "95 % interval", "Prior", "Contraction", "Mostly follows the prior on"]
    caption = (
        "The posterior, with equal-tailed intervals. Contraction is 0 if the data left the prior as it was, and "
        "nears 1 as they overrule it."
    )
    chart = plots_fit.priors_and_posteriors(results.unknowns, results.draws, results.truth)
    blocks: list[Block] = [
        Chart(
            "priors_and_posteriors",
            "What was assumed, and what is believed given the data. Each curve is scaled to its peak.",
            chart,
        ),
        Table("posterior", caption, header, rows),
    ]
    return Section("Priors and posteriors", blocks if sample.converged else [UNCONVERGED, *blocks])


def correlations(results: Contents) -> Section:
    names = [unknown.name for unknown in results.unknowns]
    if not results.draws or len(names) < 2:
        return Section("Strongest correlations", [])
    every = max(len(results.draws[names[0]]) // 5000, 1)
    with np.errstate(all="ignore"):
        matrix = np.nan_to_num(np.corrcoef([pd.Series(results.draws[name][::every]).rank() for name in names]))
    found = [(names[i], names[j], float(matrix[i, j])) for i, j in zip(*np.triu_indices(len(names), 1), strict=True)]
    chosen = [pair for pair in sorted(found, key=lambda pair: -abs(pair[2]))[:6] if abs(pair[2]) > 0.3]
    caption = (
        "Posterior draws of the most strongly linked pairs, with their rank correlation. The data fix a blend of "
        "such a pair better than either alone."
    )
    blocks: list[Block] = [
        Chart("correlations", caption, plots_fit.pairs(results.draws, chosen))
        if chosen
        else Text("No two parameters have a rank correlation beyond 0.3 in the posterior.")
    ]
    if results.mechanics:
        linked = dict.fromkeys(name for *pair, _ in sorted(found, key=lambda pair: -abs(pair[2])) for name in pair)
        shown = {name: results.draws[name] for name in names if name in list(linked)[:_MOST_IN_CORNER]}
        which = "The posterior" if len(shown) == len(names) else f"The {len(shown)} most strongly linked parameters"
        blocks.append(Chart("corner", f"{which}: each parameter alone, and each pair.", plots_fit.corner(shown)))
    return Section("Strongest correlations", blocks)


def _correction(correction: Correction) -> str:
    size = correction.size
    filters = (
        f"A filter had {np.mean(size.particles):,.0f} particles on average, for a variance of about "
        f"{figure(size.variance, 1)} in its log-likelihood; {correction.lost:,} lost every particle, and count "
        f"as zero. The correction moved no parameter's mean by more than {correction.shift:.2f} standard deviations."
    )
    weights = (
        f"an effective size of {correction.ess:,.0f} and Pareto k {figure(correction.pareto_k, 2)} "
        f"({most_k(correction.filters):.2f} is allowed)"
    )
    if correction.method == WEIGHTS:
        return (
            "The ensembles sampled the posterior of an approximate likelihood, and R-hat is theirs. Then "
            f"{correction.filters:,} draws were weighted by the particle filter, which makes the posterior the "
            f"chain's own. The weights have {weights}. {filters}"
        )
    return (
        f"Weights from {correction.filters:,} particle filters failed to correct the approximate posterior: they "
        f"had {weights}. So the ensembles ran on the particle filter itself, which samples the chain's own posterior. "
        + filters
    )


def convergence(results: Contents) -> Section:
    sample = results.sample
    if sample is None:
        return Section("Convergence", [])
    worst, times, correction = sample.worst, np.nan_to_num(sample.autocorrelation_steps, nan=np.inf), sample.correction
    text = (
        f"The sampler {'converged' if sample.converged else 'did NOT converge'}. {sample.ensembles} independent "
        f"ensembles of {sample.walkers} walkers ran {sample.kept_span:,} steps after warm-up, which is "
        f"{sample.kept_span / times:.0f} autocorrelation times ({LEAST_TIMES} are required). R-hat is at most "
        f"{figure(worst.r_hat, 4)} ({MOST_R_HAT} is allowed). The effective sample size is at least "
        f"{figure(worst.ess_bulk, 2)} in the bulk and {figure(worst.ess_tail, 2)} in the tails. "
        f"{plural(sample.failed_solves, 'solve')} failed."
    )
    blocks: list[Block] = [Text(text, "plain" if sample.converged else "warning")]
    if correction:
        blocks.append(Text(_correction(correction)))
    if results.unknowns and not (correction and correction.method == WEIGHTS):  # Weighted draws have no order to show.
        slowest = sorted(sample.summary[: len(results.unknowns)], key=lambda row: np.nan_to_num(row.ess_bulk))[:3]
        shape = sample.ensembles, sample.walkers, -1
        draws = {row.name: results.draws[row.name].reshape(shape) for row in slowest}
        caption = (
            "The slowest parameters: each ensemble's 5 %, 50 % and 95 % points. The colours should overlap, with no "
            "trend."
        )
        blocks.append(Chart("convergence", caption, plots_fit.ensembles_through_time(draws, sample.thin)))
    rows = [
        [row.name, figure(row.r_hat, 4), figure(row.ess_bulk, 2), figure(row.ess_tail, 2)] for row in sample.summary
    ]
    header = ["Quantity", "R-hat", "Bulk ESS", "Tail ESS"]
    return Section("Convergence", [*blocks, Table("diagnostics", "Diagnostics of every quantity.", header, rows, True)])
