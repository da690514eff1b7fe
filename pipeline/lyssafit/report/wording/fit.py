"""What a fit found, what the data leave undetermined, and what went wrong on the way."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.engine.density import LEAST_MEAN
from lyssafit.inference.likelihood.estimates import LogLikelihood
from lyssafit.inference.optimize.fit import WEAK_RATIO, Confounded, Estimate
from lyssafit.report.wording.common import holding
from lyssafit.results.inference import FitResult
from lyssafit.support.errors import listed

CLOSED = "The data limit it on both sides."
_REASONS = {
    "closed": CLOSED,
    "fixed": "It depends on no estimated parameter.",
    "silent": "It has no effect on anything that is observed.",
    "open": "The data set no limit on either side: all values from {0:.2g} to {1:.2g} fit.",
    "at_bound": "The best fit is at its bound, so the data limit it on one side only.",
    "open_below": "The data set no lower limit: {0:.2g} still fits.",
    "open_above": "The data set no upper limit: {1:.2g} still fits.",
    "wide": f"Its interval spans more than a factor of {WEAK_RATIO:g}.",
    "most_of_range": "Its interval covers most of its allowed range.",
    "nothing": "The best fit explains nothing of the data, so its limits mean nothing.",
}
_CLOSE = 5.0  # In log-likelihood.


def tell(result: FitResult) -> FitResult:
    if not result.parameters:
        reason = f"There is no best fit with profiles, since the places have {result.rank:,} unknowns in all."
        return replace(result, details=[f"{reason} See the posterior."], lines=(reason,))
    troubles, search = result.troubles, _search(result)
    failed = holding(
        (
            result.failed_solves or troubles.failed_points,
            f"Failed solves: {result.failed_solves:,} in the search for the best fit, and {troubles.failed_points:,} "
            "in the profiles. Those parameter values were treated as impossible.",
        )
    )
    search, details = ([*failed, *search], []) if troubles.cut_short else (search, failed)
    grave = [*result.table_warnings, *_misses(result)]
    determined = sum(parameter.verdict == "determined" for parameter in result.parameters)
    line = (
        f"log-likelihood {result.log_likelihood:.{1 if result.approximate else 3}f}; the data determine {determined} "
        f"of {len(result.parameters)} parameters{', by the approximate likelihood' * result.approximate}"
    )
    return replace(
        result,
        parameters=[_with_reason(parameter, result.confounded) for parameter in result.parameters],
        derived=[_with_reason(estimate, result.confounded) for estimate in result.derived],
        warnings=[*grave, *search, *_undetermined(result), *_approximation(result)],
        grave=grave if result.converged else [*grave, *search],
        details=details,
        lines=(*result.notes, line),
    )


def _with_reason(one: Estimate, groups: list[Confounded]) -> Estimate:
    if group := next((group for group in groups if one.name in group.members), None):
        reason = f"No data of this design can separate it from {listed(n for n in group.members if n != one.name)}."
        reason += f" The data bear only on {listed(group.combinations)}." * bool(group.combinations)
    else:
        reason = _REASONS[one.why].format(*one.followed)
    unresolved = " Its profile could not be followed to the end, so the interval may be too wide."
    return replace(one, reason=reason + unresolved * bool(one.unresolved))


def _misses(result: FitResult) -> list[str]:
    misses = result.troubles.misses
    named = listed((f"{series} = {value:g} at {when}" for series, value, when in result.unexplained), 4)
    floor = f" Expected counts are held above a floor of {LEAST_MEAN:g}, and here that floor decides the fit."
    return holding(
        (
            misses.explains_nothing,
            "The best fit explains nothing: a constant follows the data as well or better. Check the model, its units "
            "and the priors' ranges, or raise `fit.starts`.",
        ),
        (
            named,
            f"The model cannot explain {named}, where it expects next to nothing.{floor * misses.floored} Such a value "
            "can drag every estimate. Check it, or add a flow with `role: import`.",
        ),
    )


def _search(result: FitResult) -> list[str]:
    troubles, reached = result.troubles, f"Only one of {result.starts} starts reached the best fit"
    if not result.starts_at_best:
        reached = f"A profile found a better fit than any of the {result.starts} starts"
    return holding(
        (
            troubles.replaced_starts,
            f"The model could not be solved at {troubles.replaced_starts} starting points, which were replaced by "
            "other draws.",
        ),
        (
            troubles.at_edge,
            "The best fit lies at the edge of the values at which the model can be solved, such as where a compartment "
            "starts empty. Intervals that reach that edge are set by it, and may be too narrow.",
        ),
        (
            result.starts_at_best <= 1 and result.starts > 2,
            f"{reached}, so a better one may exist. Raise `fit.starts`.",
        ),
        (
            troubles.rivals > 1,
            f"{troubles.rivals} separate sets of parameter values fit about equally well. The estimates and their "
            "intervals describe only the best; see the posterior.",
        ),
        (
            troubles.unsettled,
            "The search for the best fit did not converge, so the estimates may not be the best. Raise `fit.starts`, "
            "or fix a parameter.",
        ),
        (troubles.lacking, f"{listed(troubles.lacking)} cannot be computed at the best fit."),
    )


def _undetermined(result: FitResult) -> list[str]:
    weak, pinned = (
        [parameter.name for parameter in result.parameters if parameter.verdict == kind]
        for kind in ("weak", "at_bound")
    )
    return [
        f"No data of this design can separate {listed(group.members)}."
        + f" They bear only on {listed(group.combinations)}." * bool(group.combinations)
        for group in result.confounded
    ] + holding(
        (weak, f"Without the priors, the data say little about {listed(weak)}."),
        (pinned, f"The best fit is at a bound for {listed(pinned)}."),
    )


def _approximation(result: FitResult) -> list[str]:
    gap = abs(result.log_likelihood - (result.approximate_log_likelihood or result.log_likelihood))
    return holding(
        (result.lost, f"The best fit has no log-likelihood, because {result.lost}"),
        (
            gap > _CLOSE + 2 * (result.log_likelihood_se or 0.0),
            f"The approximate likelihood is off by {gap:.0f} log units at the best fit, so the maximum-likelihood "
            "estimates and their profiles are rough. `sample` corrects for that, and says if it cannot.",
        ),
    )


def likelihood_warnings(found: LogLikelihood) -> list[str]:
    lost = f"{found.lost} of {found.filters} filters lost every particle, and count as zero. Use more particles."
    rough = "The filters differ so much that the log-likelihood is probably too low. Use more particles."
    return holding((found.lost, lost), (found.se > 0.7, rough))[:1]
