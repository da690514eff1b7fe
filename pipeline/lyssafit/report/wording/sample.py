"""What sampling the posterior comes to."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.inference.pooling.correction import Regression
from lyssafit.inference.sample.diagnostics import LEAST_TIMES, MOST_R_HAT, most_k
from lyssafit.inference.sample.tuning import NOTICED_ERROR
from lyssafit.report.wording.common import holding
from lyssafit.results.inference import SampleResult
from lyssafit.support.errors import listed

_FEW = 0.01  # A smaller share of failures is a detail, and no warning.
_FAILED = {
    "ensembles": "The solver failed for {:,} of {:,} proposals",
    "weights": "The chain could not be followed for {:,} of {:,} weighted draws",
}


def _tell(result: SampleResult) -> SampleResult:
    grave = [_shortfall(result)] if result.fell_short else []
    warnings, details = list(grave), list[str]()
    for part, (failed, tried) in result.failures.items():
        sentence = f"{_FAILED[part].format(failed, tried)}, which were treated as impossible."
        (warnings if failed > _FEW * tried else details).extend([sentence] * bool(failed))
    plain = "Plain emcee seldom crosses between peaks: use `sampler.method: transport`."
    warnings += holding(
        (
            (result.modes or 1) > 1,
            f"The posterior has {result.modes} separate peaks, so a mean may fall between them. "
            + ("All were sampled." if result.method == "transport" else plain),
        ),
        (
            result.without_r0,
            f"R0 cannot be computed for {result.without_r0:,} of {result.draws:,} draws, which its summary leaves out.",
        ),
    )
    worst, method = result.worst, f"; made the chain's own by {result.correction.method}" if result.correction else ""
    lines = holding(
        (result.resumed_at is not None, f"Resumed from a checkpoint at step {result.resumed_at or 0:,}."),
        (
            result.rejected_checkpoint,
            "The checkpoint here is damaged, or is of another model, data set, prior or setting. It was not used.",
        ),
    )
    size = min(worst.ess_bulk, worst.ess_tail)
    lines.append(f"{result.draws:,} draws; R-hat at most {worst.r_hat:.4f}, ESS at least {size:,.0f}{method}")
    return replace(result, warnings=warnings, grave=grave, details=details, lines=tuple(lines))


def _shortfall(result: SampleResult) -> str:
    if (correction := result.correction) and result.fell_short == "correction":
        return (
            "The posterior could not be corrected to the chain's own, so nothing made from it can be relied on. The "
            f"weights of {correction.filters:,} filters have an ESS of {correction.ess:.0f} (at least "
            f"{result.ess_wanted} is needed) and Pareto k {correction.pareto_k:.2f} (at most "
            f"{most_k(correction.filters):.2f}). "
        ) + (_dominant(result) or "Raise `sampler.max_steps`, or allow more noise in the observations.")
    worst = result.worst
    return (
        f"The sampler did not converge in its budget of {result.steps:,} steps, so nothing made from the "
        f"posterior can be relied on. R-hat is up to {worst.r_hat:.3f} (at most {MOST_R_HAT} is needed), ESS down to "
        f"{min(worst.ess_bulk, worst.ess_tail):.0f} (at least {result.ess_wanted}), and the draws span "
        f"{result.kept_span / result.autocorrelation_steps:.0f} autocorrelation times (at least {LEAST_TIMES}). "
    ) + (_dominant(result) or "Raise `sampler.max_steps`, or narrow the priors.")


def _dominant(result: SampleResult) -> str | None:
    return result.dominant and (
        f"One observation dominates the misfit: {result.dominant}. Check it, or leave it out with `data.missing` or "
        "`data.end`. A longer run will not mend that."
    )


def tell(result: SampleResult) -> SampleResult:
    short = result.fell_short == "regression"
    told = _tell(replace(result, fell_short=None) if short else result)
    grave, warnings, lines = [*result.grave, *told.grave], told.warnings, (*result.notes, *told.lines)
    if found := result.regression:
        loose = [name for name, error in found.errors.items() if error > NOTICED_ERROR]
        grave += holding(
            (
                short,
                f"The correction to the chain's own posterior leaves an error of {found.error:.1f} standard deviations "
                f"in {found.worst}, so nothing made from it can be relied on. Raise `sampler.max_steps`.",
            ),
            (
                found.uncorrected,
                f"No path of the chain follows the data of {listed(found.uncorrected)}, so the estimates there are "
                "uncorrected and may be far off. Check those data, or list the places under `places.omit`.",
            ),
        )
        warnings = warnings + holding(
            (found.rough, f"The correction to the chain's own likelihood is rough in {listed(found.rough)}."),
            (
                loose and not short,
                f"The correction leaves {listed(loose, 6)} uncertain by up to a further "
                f"{max(found.errors.values(), default=0):.1f} standard deviations, which their intervals do not "
                "show. A higher `sampler.max_steps` narrows that.",
            ),
        )
        lines += (what_is_left(found),)
    return replace(
        told, fell_short=result.fell_short, grave=grave, warnings=list(dict.fromkeys([*grave, *warnings])), lines=lines
    )


def what_is_left(found: Regression) -> str:
    return (
        f"The approximate likelihood was corrected by a regression on {found.filters:,} particle filters in each "
        f"place, which is not exact. By fresh filters, it leaves an error of {found.error:.2f} posterior "
        f"standard deviations in the mean of {found.worst}, the worst of the common parameters and the places' "
        f"results. In a typical place the regression misses {found.unexplained:.2f} log units of the likelihood. "
        "The tails are corrected least, so a shared parameter's interval can be somewhat too narrow."
    )
