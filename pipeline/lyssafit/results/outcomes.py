"""The results of all of a study's stages together, and the headline numbers that come of them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from lyssafit.results.allocation import AllocateResult
from lyssafit.results.base import Result, unrecorded
from lyssafit.results.changes import Changes, Snapshot
from lyssafit.results.inference import CheckResult, FitResult, SampleResult
from lyssafit.results.places import RankResult
from lyssafit.results.planning import PlanResult, ScenariosResult
from lyssafit.results.uncertainty import ChanceResult, PropagateResult, PublishedResult, R0Source, SensitivityResult

KINDS: tuple[type[Result], ...] = (
    SampleResult, CheckResult, PlanResult, FitResult, PublishedResult, SensitivityResult, PropagateResult, ChanceResult,
    RankResult, AllocateResult, ScenariosResult,
)  # fmt: skip
_BEST_INFORMED = ("posterior", "least_squares", "prior", "ranges")


def ranked(results: Iterable[Result | None], slight: bool = True) -> list[str]:
    """The grave warnings of all the results and then, if the `slight` ones are wanted, the others. Each comes once."""
    found = [result for result in results if result]
    lists = [*(result.grave for result in found), *(result.warnings for result in found if slight)]
    return list(dict.fromkeys(sentence for sentences in lists for sentence in sentences))


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A stage that has not run is None. They stand in the order of the gravity of their warnings."""

    sample: SampleResult | None = None
    check: CheckResult | None = None
    plan: PlanResult | None = None
    fit: FitResult | None = None
    published: PublishedResult | None = None
    sensitivity: SensitivityResult | None = None
    propagate: PropagateResult | None = None
    chance: ChanceResult | None = None
    rank: RankResult | None = None
    allocate: AllocateResult | None = None
    scenarios: ScenariosResult | None = None
    report: Result = field(default_factory=Result)

    @property
    def results(self) -> list[Result]:
        return [result for result in vars(self).values() if isinstance(result, Result)]

    @property
    def converged(self) -> bool:
        return all(result.converged for result in self.results)

    @property
    def warnings(self) -> list[str]:
        return ranked(self.results)

    @property
    def briefed(self) -> bool:
        return bool((self.plan and self.plan.campaigns) or (self.allocate and self.allocate.plan))

    @property
    def headline(self) -> tuple[str, R0Source] | None:
        """The best-informed source of R0, and its summary."""
        sources = self.propagate.sources if self.propagate else {}
        usable = {
            name: source for name, source in sources.items() if math.isfinite(source.median) and not source.caveat
        }
        return next(((name, usable[name]) for name in _BEST_INFORMED if name in usable), None)


@dataclass(frozen=True, eq=False, kw_only=True)
class ReportResult(Result):
    """summary.json has the same few keys for every study, so that DVC shows it as one narrow table.

    The record keeps a snapshot of the data and the findings `now`, and one from `before` the data last changed.
    """

    stage = "report"

    now: Snapshot | None = None
    before: Snapshot | None = None
    outcomes: Outcomes = unrecorded()
    changes: Changes = unrecorded()

    def files(self) -> dict[str, Any]:
        found = self.outcomes
        metrics: dict[str, Any] = {"converged": found.converged, "warnings": len(found.warnings)}
        if found.headline:
            source, r0 = found.headline
            metrics |= {"r0_source": source, "r0": r0.median, "r0_lower": r0.lower, "r0_upper": r0.upper}
            metrics["p_above_1"] = r0.p_above_1
        summary = {
            key: float(f"{metric:.3g}") if isinstance(metric, float) else metric for key, metric in metrics.items()
        }
        if (fit := found.fit) and fit.parameters:
            summary["undetermined"] = undetermined = sum(
                parameter.verdict != "determined" for parameter in fit.parameters
            )
            metrics |= {"log_likelihood": fit.log_likelihood, "aic": fit.aic, "undetermined": undetermined}
            metrics |= {"bic": fit.bic} | (vars(next(iter(fit.squares.values()))) if len(fit.squares) == 1 else {})
        if found.sample:
            metrics |= vars(found.sample.worst) | {"failed_solves": found.sample.failed_solves}
        if found.rank:
            metrics["places"] = len(found.rank.places)
        if found.check:
            metrics["elpd_loo"] = found.check.loo.elpd
        if system := found.check and found.check.coupled:
            metrics |= {"r0_system": system.r0.median, "r0_system_lower": system.r0.lower}
            metrics |= {"r0_system_upper": system.r0.upper, "coupling_share": system.share.median}
            metrics |= {"coupling_gain": system.gain.log_score} if system.gain else {}
        for lever in found.plan.levers if found.plan else ():
            metrics[f"{lever.name}_needed"] = needed = lever.needed
            if found.plan and lever.name == found.plan.vaccinated:
                metrics["campaign_needed"] = lever.campaign_needed
            if lever.basis == "priors":
                metrics[f"{lever.name}_basis"] = "priors"
            summary = summary if "lever" in summary else summary | {"lever": lever.name, "needed": needed}
        if (plan := found.plan and found.plan.campaigns) and plan.verdict:
            metrics |= {"advised_coverage": plan.advised.coverage, "advised_every": plan.advised.every}
            metrics |= {"verdict": plan.verdict} | ({} if plan.least is None else {"least_coverage": plan.least})
            gained = {name: amount.mean for name, amount in plan.headline.items() if math.isfinite(amount.mean)}
            metrics |= {name: gained[name] for name in ("cases_averted", "deaths_averted") if name in gained}
        if national := found.allocate and found.allocate.plan:
            chosen = national.divisions[national.chosen]
            metrics |= {"advised_coverage": national.advised.coverage, "advised_every": national.advised.every}
            metrics |= {"places_served": sum(map(bool, chosen.coverages))}
            metrics |= {name: own.mean for name, own in chosen.totals.items() if name.endswith("s_averted")}
        return {"metrics.json": metrics, "summary.json": summary, "changes.json": self.changes}
