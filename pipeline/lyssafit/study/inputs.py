"""The `inputs` key: parameters that change through time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lyssafit.document import Node
from lyssafit.engine.schedule import Change
from lyssafit.errors import quoted
from lyssafit.model.definition import Definition
from lyssafit.surveillance.observations import Observations


@dataclass(frozen=True)
class Input:
    parameter: str
    column: str
    node: Node


def read_inputs(section: Node, model: Definition) -> tuple[Input, ...]:
    return tuple(Input(name, node.text(), node) for name, node in section.mapping(model.parameters).items())


def changes_of(source: Input, model: Definition, observations: Observations) -> list[Change]:
    values, opens = observations.columns[source.column], observations.periods.opens
    known = np.isfinite(values)
    if not known.any():
        source.node.fail(f"column {quoted(source.column)} has no values. Fill it in, or remove the input.")
    for value in (values[known].min(), values[known].max()):
        model.parameters[source.parameter].check(source.parameter, value, source.node.place)
    times = np.append(0.0, opens[known][1:])
    return [Change(time, source.parameter, value) for time, value in zip(times, values[known], strict=True)]
