"""Everything that a study's report is made from."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from lyssafit.dynamics.equilibria import Equilibrium
from lyssafit.inference.likelihood.prediction import Series
from lyssafit.inference.transforms import Unknown
from lyssafit.model.definition import Definition
from lyssafit.planning.doubts import Doubts
from lyssafit.report.formulas import Part
from lyssafit.report.pages.blocks import Chart
from lyssafit.results.allocation import NationalPlan
from lyssafit.results.campaigns import CampaignPlan
from lyssafit.results.changes import Changes
from lyssafit.results.outcomes import Outcomes
from lyssafit.results.places import Coupled
from lyssafit.support.arrays import Array
from lyssafit.support.language import ENGLISH
from lyssafit.surveillance.calendar import SPANS, Span
from lyssafit.surveillance.maps import Map
from lyssafit.surveillance.observations import Clock


@dataclass(frozen=True, eq=False)
class Mechanics:
    """What follows from the model alone, `around` some values. `notes` are on the equilibria."""

    around: str
    formulas: list[Part]
    equilibria: list[Equilibrium]
    notes: list[str]
    figures: list[Chart]


@dataclass(frozen=True, eq=False, kw_only=True)
class Contents(Outcomes):
    """`observed` has a row for each observation.

    `step` is None for a fit of the ODE, and for a chain its Euler step, or 0. `varying` says how each parameter that
    differs by place does so. The data span so many `years`. `stale` says which results another release made.
    A report with no `mechanics` also leaves out the figures that only a paper needs. The `local_title` is in the
    `language` of the brief.
    """

    title: str
    local_title: str = ""
    language: str = ENGLISH
    changes: Changes = field(default_factory=Changes)
    description: str
    model: Definition
    series: tuple[Series, ...]
    unknowns: tuple[Unknown, ...]
    separate: tuple[Unknown, ...] = ()
    provenance: dict[str, str]
    notes: list[str] = field(default_factory=list)
    observed: pd.DataFrame | None = None
    units: dict[str, str] = field(default_factory=dict)
    clock: Clock = field(default_factory=Clock)
    effective: pd.DataFrame | None = None
    draws: dict[str, Array] = field(default_factory=dict)
    truth: dict[str, float] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    step: float | None = None
    map: Map | None = None
    immunity: pd.DataFrame | None = None
    varying: dict[str, str] = field(default_factory=dict)
    threads: int | None = None
    years: float = 0.0
    stale: list[str] = field(default_factory=list)
    mechanics: Mechanics | None = None
    states: pd.DataFrame | None = None
    scenario_paths: pd.DataFrame | None = None

    @property
    def many(self) -> bool:
        """Whether the data are of many places. The `unknowns` are then the common ones, and not the `separate`."""
        return self.observed is not None and "place" in self.observed

    @property
    def names(self) -> frozenset[str]:
        """Those that a table shows as symbols."""
        routes = (f"R0_{route}" for route in self.model.routes)
        return frozenset(["R0", *routes, *self.model.parameters, *self.model.compartments])

    @property
    def advising(self) -> CampaignPlan | NationalPlan | None:
        return (self.allocate.plan if self.allocate else None) or (self.plan.campaigns if self.plan else None)

    @property
    def coupled(self) -> Coupled | None:
        return self.check.coupled if self.check else None

    @property
    def nothing_counted(self) -> bool:
        return self.observed is not None and not self.observed["observed"].any()

    @property
    def details(self) -> list[str]:
        return list(dict.fromkeys(sentence for result in self.results for sentence in result.details))

    @property
    def doubts(self) -> Doubts:
        return self.plan.doubts if self.plan else Doubts()

    @property
    def time_label(self) -> str:
        return "Date" if self.clock.calendar else f"Time ({self.model.time_unit}s)"

    def meaning(self, name: str) -> str:
        """What the model file says that a parameter is; or else its name."""
        meaning = self.model.parameters[name].description if name in self.model.parameters else ""
        return meaning[0].lower() + meaning[1:] if meaning else name

    @property
    def period(self) -> str:
        """A word for one of the data's."""
        period = self.clock.period
        return str(period) if period in SPANS.values() else self.model.time_unit if period == 1 else "period"

    @property
    def periods_in_a_year(self) -> int:
        period, unit = self.clock.period, self.model.time_unit
        length = period.in_units(unit) if isinstance(period, Span) else period
        return max(round(SPANS["year"].in_units(unit) / length), 1)

    def describe(self, name: str) -> str:
        """A parameter's name, with what it means if the model file says."""
        return name if self.meaning(name) == name else f"{name} ({self.meaning(name)})"
