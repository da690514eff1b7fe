"""The results of the stages that make data, fit them, sample the posterior and check it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from lyssafit.inference.check.predictive import SeriesCheck
from lyssafit.inference.check.prior_sensitivity import Influence, MovedPrior
from lyssafit.inference.optimize.fit import Estimate, Fit
from lyssafit.inference.pooling.correction import Regression
from lyssafit.inference.sample.correction import Correction
from lyssafit.inference.sample.diagnostics import Diagnosis
from lyssafit.results.base import LeftOut, Result, unrecorded
from lyssafit.results.places import Coupled
from lyssafit.results.posterior import PosteriorFile
from lyssafit.results.store import table_of
from lyssafit.support.arrays import Array
from lyssafit.uncertainty.distributions import R0Summary, Summary


@dataclass(frozen=True, eq=False, kw_only=True)
class SynthesisResult(Result):
    stage = "synthesize"

    path: Path = unrecorded()
    table: pd.DataFrame = unrecorded()

    def files(self) -> dict[str, Any]:
        digits = self.table.map(lambda value: value if isinstance(value, str) else repr(value).removesuffix(".0"))
        return {str(self.path.resolve()): digits.to_csv(index=False, lineterminator="\n")}


@dataclass(frozen=True)
class Squares:
    """Of one series' residuals, in its own units."""

    sse: float
    rmse: float


@dataclass(frozen=True, eq=False, kw_only=True)
class FitResult(Fit, Result):
    """For a chain, the estimates are `approximate` and the log-likelihood its own, unless its filter was `lost`.

    `unexplained` are the series, value and time of each observation that the best fit takes to be impossible.
    `squares` are those of the series that scatter normally around an ODE. `residuals` are over their standard
    deviations, and `bounds` are each parameter's.
    """

    stage = "fit"

    method: str
    aic: float
    observations: int
    approximate: bool = False
    log_likelihood_se: float | None = None
    approximate_log_likelihood: float | None = None
    lost: str | None = None
    unexplained: list[tuple[str, float, str]] = field(default_factory=list)
    table_warnings: list[str] = field(default_factory=list)
    squares: dict[str, Squares] = field(default_factory=dict)
    residuals: Array | None = None
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    fitted: pd.DataFrame = unrecorded()

    @property
    def bic(self) -> float:
        return math.log(self.observations) * self.rank - 2 * self.log_likelihood

    def files(self) -> dict[str, Any]:
        def table(estimates: list[Estimate]) -> pd.DataFrame:
            rows = [(e.name, e.start, e.estimate, e.lower, e.upper, e.verdict) for e in estimates]
            return pd.DataFrame(rows, columns=["parameter", "start", "estimate", "lower", "upper", "verdict"])

        tables = {
            "estimates.csv": table(self.parameters),
            "derived.csv": table(self.derived),
            "fitted.csv": self.fitted,
        }
        return {name: table.assign(approximate=True) if self.approximate else table for name, table in tables.items()}


@dataclass(frozen=True)
class Quantity(Diagnosis, Summary):
    name: str


@dataclass(frozen=True, eq=False, kw_only=True)
class SampleResult(Result):
    """`failures` has, for each part of the run, how many tries failed and how many there were.

    It `fell_short` in its `ensembles` or in its `correction`, if it did not converge. `borrowed` is the share of
    what is known of each place's R0 that comes from the other places.
    """

    stage = "sample"

    method: str
    ensembles: int
    walkers: int
    steps: int
    kept_span: int
    thin: int
    autocorrelation_steps: float
    worst: Diagnosis
    rtol: float
    modes: int | None  # None if the sampler does not look for peaks.
    failed_solves: int
    summary: list[Quantity]
    contraction: dict[str, float]
    prior_influence: dict[str, Influence]
    log_evidence: float | None = None
    log_evidence_se: float | None = None
    correction: Correction | None = None
    regression: Regression | None = None
    borrowed: dict[str, float] = field(default_factory=dict)
    other_priors: list[MovedPrior] = field(default_factory=list)
    failures: dict[str, tuple[int, int]] = field(default_factory=dict)
    fell_short: str | None = None
    ess_wanted: int = 0
    draws: int = 0
    without_r0: int = 0
    dominant: str | None = None  # In a run that did not converge, the observation that is far from all the others.
    resumed_at: int | None = unrecorded()
    rejected_checkpoint: bool = unrecorded(False)
    posterior: PosteriorFile = unrecorded()

    def files(self) -> dict[str, Any]:
        table = table_of(self.summary, Quantity).set_index("name").reset_index()
        return {"posterior.nc": self.posterior, "posterior.csv": self.marked(table)}


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    elpd: float
    se: float
    unreliable: int
    pointwise: Array


@dataclass(frozen=True)
class RNow(R0Summary):
    same_as_r0: bool


@dataclass(frozen=True)
class MissedTurn:
    """The series doubled every so many `unit`s until `when`, which implies the reproduction number `r`."""

    series: str
    when: str
    doubling: float
    unit: str
    r: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class CheckResult(Result):
    """`imports` is the interval of the share of infections from outside, where they rival local spread.

    Under campaigns, R at the end of the data lies at a trough or a peak. `r_cycle` is its mean over their last cycle,
    which is so many `cycle_years` long.

    With `many` places it holds each one's own, and the `standing` of its R now. Those that were `lost` have the reason.
    """

    stage = "check"

    series: list[SeriesCheck]
    loo: LeaveOneOut
    title: str
    observations_digest: str
    discrete: dict[str, bool]
    one_step: bool = False
    many: bool | None = None
    r_now: RNow | None = None
    r_cycle: R0Summary | None = None
    cycle_years: float | None = None
    imports: tuple[float, float] | None = None
    turn: MissedTurn | None = None
    left_out: list[LeftOut] = field(default_factory=list)
    places: dict[str, CheckResult] = field(default_factory=dict)
    lost: dict[str, str] = field(default_factory=dict)
    standing: dict[str, str] = field(default_factory=dict)
    coupled: Coupled | None = None
    r_now_draws: Array = unrecorded()
    predictive: pd.DataFrame = unrecorded()
    effective: pd.DataFrame = unrecorded()
    states: pd.DataFrame = unrecorded()

    def files(self) -> dict[str, Any]:
        tables = {"predictive.csv": self.predictive, "effective_r.csv": self.effective, "states.csv": self.states}
        return {name: self.marked(table) for name, table in tables.items()}


@dataclass(frozen=True)
class Coverage:
    quantity: str
    coverage_50: float
    coverage_90: float
    coverage_95: float
    p_value: float
    calibrated: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class CalibrationResult(Result):
    stage = "calibration/calibration"

    verdict: str
    seed: int
    replicates: int
    unfitted: int
    unconverged: int
    redrawn: int
    quantities: list[Coverage]
    ranks: pd.DataFrame = unrecorded()

    def files(self) -> dict[str, Any]:
        return {"calibration/ranks.csv": self.ranks, "calibration/calibration.csv": table_of(self.quantities, Coverage)}
