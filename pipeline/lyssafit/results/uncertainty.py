"""The results of the stages on sensitivity, the distribution of R0, chance and a paper's table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lyssafit.engine.ctmc.simulator import Rules
from lyssafit.results.base import Result, unrecorded
from lyssafit.results.store import table_of
from lyssafit.results.sweep import Sweep
from lyssafit.stochastic.frequencies import Frequency
from lyssafit.support.arrays import Array
from lyssafit.uncertainty.distributions import R0Summary, Summary, summarise_r0
from lyssafit.uncertainty.sensitivity import Analysis

PATH_COLUMNS = ["compartment", "time", "ode", "mean", "sd", "q2.5", "q25", "q50", "q75", "q97.5"]


@dataclass(frozen=True, eq=False)
class Range:
    distribution: str
    central: Array


@dataclass(frozen=True)
class Watched:
    kind: str
    subject: str
    times: tuple[float, ...]
    labels: list[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class SensitivityResult(Analysis, Result):
    """Not varied are the parameters `at_zero`, and the `idle` ones that move no output."""

    stage = "sensitivity"

    samples: int
    ranges: dict[str, Range]
    values: dict[str, float]
    outputs: list[Watched]
    elasticities: dict[str, float]
    sobol: pd.DataFrame
    sobol_blocks: int = 0
    sobol_failed: dict[str, int] = field(default_factory=dict)
    at_zero: list[str] = field(default_factory=list)
    idle: list[str] = field(default_factory=list)
    around: str | None = None

    def files(self) -> dict[str, Any]:
        return {"prcc.csv": self.prcc, "sobol.csv": self.sobol}


@dataclass(frozen=True)
class HostShare(Summary):
    """Of the share of one host that must be immune, where that can be enough."""

    p_enough: float


@dataclass(frozen=True)
class R0Source(R0Summary):
    """R0 under one source of uncertainty. The best fit's covariance has parameters `held`, and may have a `caveat`."""

    routes: dict[str, R0Summary]
    converged: bool | None = None
    held: list[str] | None = None
    approximate: bool | None = None
    caveat: str | None = None
    periodic: R0Summary | None = None
    hosts: dict[str, HostShare] | None = None

    @classmethod
    def of(cls, numbers: Mapping[str, Array]) -> R0Source:
        routes = {label.removeprefix("R0_"): summarise_r0(draws) for label, draws in numbers.items() if label != "R0"}
        return cls(**vars(summarise_r0(numbers["R0"])), routes=routes)


@dataclass(frozen=True)
class Outbreak:
    """By source and by type, the probability of an outbreak. `failed` has how many draws gave none, of how many."""

    sources: dict[str, dict[str, Summary]]
    notes: list[str]
    failed: dict[str, tuple[int, int]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class PropagateResult(Result):
    """`inputs` has each one's kind and its parameter's own value. R0 may be `undetermined` by the data alone."""

    stage = "propagate"

    sources: dict[str, R0Source] = field(default_factory=dict)
    percentiles: dict[str, dict[str, Array]] = field(default_factory=dict)
    outbreak: Outbreak | None
    has_r0: bool = True
    undetermined: bool = False
    not_run: list[str] = field(default_factory=list)
    inputs: dict[str, tuple[str, float]] = field(default_factory=dict)

    def files(self) -> dict[str, Any]:
        found = self.outbreak.sources if self.outbreak else {}
        keys = pd.DataFrame([(source, kind) for source in found for kind in found[source]], columns=["source", "type"])
        summaries = table_of([kind for kinds in found.values() for kind in kinds.values()], Summary)
        return {"r0.json": self.sources, "outbreak.csv": keys.join(summaries)}


@dataclass(frozen=True, kw_only=True)
class Extinction(Frequency):
    type: str
    branching: float


@dataclass(frozen=True, eq=False, kw_only=True)
class ChanceResult(Result):
    """It has no `paths` if the study asks for none. They are `unlike` the fit's if that has steps or a random walk."""

    stage = "chance"

    paths: int = 0
    method: str = ""
    bands: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=PATH_COLUMNS))
    examples: dict[str, Array] = field(default_factory=dict)
    sweeps: pd.DataFrame = field(default_factory=pd.DataFrame)
    sweep_settings: dict[str, Sweep] = field(default_factory=dict)
    extinction: list[Extinction] = field(default_factory=list)
    from_initial_state: float = np.nan
    outbreak: int = 0
    runaways: list[tuple[int, int]] = field(default_factory=list)
    unlike: bool = False
    rules: Rules = unrecorded()

    def files(self) -> dict[str, Any]:
        extinction = table_of(self.extinction, Extinction).set_index(["type", "branching"]).reset_index()
        return {"paths.csv": self.bands, "extinction.csv": extinction}


@dataclass(frozen=True)
class Refitted:
    """The `exact` and the `noisy` fit; and beside the paper's mean and sd, those of its baseline and its estimate."""

    parameter: str
    baseline: float
    published: float
    exact: float
    noisy: float
    lower: float
    upper: float
    verdict: str | None
    paper_mean: float
    paper_sd: float
    rule_mean: float
    rule_sd: float


@dataclass(frozen=True, eq=False, kw_only=True)
class PublishedResult(Result):
    stage = "published"

    table: list[Refitted]
    file: str
    sources: dict[str, R0Source] = field(default_factory=dict)
    percentiles: dict[str, dict[str, Array]] = field(default_factory=dict)
    share_outside_bounds: float | None = None

    def files(self) -> dict[str, Any]:
        return {self.file: table_of(self.table, Refitted)}
