"""Everything that a study's report is made from. A stage that has not run is None."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lyssafit.arrays import Array
from lyssafit.inference.prediction import Series
from lyssafit.inference.scales import Unknown
from lyssafit.model.definition import Definition
from lyssafit.surveillance.observations import Clock

Record = dict[str, Any]

_RANKS = {"sample": 0, "check": 1, "plan": 2, "fit": 3}


def ranked(records: Collection[Record], keys: tuple[str, ...]) -> list[str]:
    """The sentences under the first of `keys` in all the records, then those under the next, each once."""
    return list(dict.fromkeys(sentence for key in keys for record in records for sentence in record.get(key, [])))


@dataclass(frozen=True, eq=False)
class Results:
    """`records` are the stages' JSON files, by stage. `observed` has a row for each observation.

    `step` is None for a fit of the ODE, and for a chain its Euler step, or 0.
    """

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
    step: float | None = None

    @property
    def converged(self) -> bool:
        return all(record.get("converged", True) for record in self.records.values())

    @property
    def warnings(self) -> list[str]:
        """The gravest first. What the data leave undetermined, which the fit says, comes late."""
        stages = sorted(self.records, key=lambda stage: _RANKS.get(stage, len(_RANKS)))
        return ranked([self.records[stage] for stage in stages], ("grave", "warnings"))

    @property
    def details(self) -> list[str]:
        """Troubles too slight to be warnings."""
        return ranked(self.records.values(), ("details",))

    @property
    def time_label(self) -> str:
        return "Date" if self.clock.calendar else f"Time ({self.model.time_unit}s)"

    def describe(self, name: str) -> str:
        """A parameter's name, with what it means if the model file says."""
        meaning = self.model.parameters[name].description if name in self.model.parameters else ""
        return f"{name} ({meaning[0].lower()}{meaning[1:]})" if meaning else name
