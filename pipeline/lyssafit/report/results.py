"""Everything that a study's report is made from. A stage that has not run is None."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lyssafit.arrays import Array
from lyssafit.inference.prediction import Series
from lyssafit.inference.scales import Unknown
from lyssafit.model.definition import Definition
from lyssafit.surveillance.observations import Clock

Record = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Results:
    """`records` are the stages' JSON files, by stage. `observed` has a row for each observation."""

    title: str
    description: str
    model: Definition
    series: tuple[Series, ...]
    unknowns: tuple[Unknown, ...]
    records: dict[str, Record]
    provenance: dict[str, str]
    notes: list[str] = field(default_factory=list)
    observed: pd.DataFrame | None = None
    units: dict[str, str] = field(default_factory=dict)
    clock: Clock = field(default_factory=Clock)
    effective: pd.DataFrame | None = None
    draws: dict[str, Array] = field(default_factory=dict)
    truth: dict[str, float] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return all(record.get("converged", True) for record in self.records.values())

    @property
    def warnings(self) -> list[str]:
        return list(
            dict.fromkeys(warning for record in self.records.values() for warning in record.get("warnings", []))
        )

    @property
    def time_label(self) -> str:
        return "Date" if self.clock.calendar else f"Time ({self.model.time_unit}s)"

    def describe(self, name: str) -> str:
        """A parameter's name, with what it means if the model file says."""
        meaning = self.model.parameters[name].description if name in self.model.parameters else ""
        return f"{name} ({meaning[0].lower()}{meaning[1:]})" if meaning else name
