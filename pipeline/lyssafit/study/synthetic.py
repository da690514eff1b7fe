"""The `synthetic` key: the truth, the times and the noise of made-up data."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lyssafit.arrays import Array
from lyssafit.document import Node
from lyssafit.model.definition import Definition
from lyssafit.model.expression import read_constant

KEYS = ("truth", "times", "noise", "file", "process")
TIME_KEYS = ("start", "stop", "step")
MOST_TIMES = 100_000


@dataclass(frozen=True, eq=False)
class Synthetic:
    """`noise` is the sd of each normal series as a share of its mean. At 0, no series gets any noise."""

    truth: dict[str, float]
    times: Array
    noise: float | None
    file: Path | None
    process: str


def read_synthetic(node: Node, model: Definition, fixed: dict[str, float], folder: Path, process: str) -> Synthetic:
    """`process` is the study's own, which also makes the data unless this key says otherwise."""
    node.mapping(KEYS, required=("times",))
    truth = node["truth"]
    if truth.is_mapping or not truth.given:
        values = {name: read_constant(entry) for name, entry in truth.mapping(model.parameters).items()}
    else:
        values = {**model.parameter_set(truth.text(), truth.place), **fixed}
    noise = node["noise"].number() if node["noise"].given else None
    if noise is not None and noise < 0:
        node["noise"].fail("the noise level is negative. Give a share such as 0.05, or 0 for none.")
    process = node["process"].choice(("ode", "chain"), process)
    file = folder / node["file"].text() if node["file"].given else None
    return Synthetic(model.with_values(values, truth.place).values, read_times(node["times"]), noise, file, process)


def read_times(node: Node) -> Array:
    """A list of times, or {start, stop, step} with both ends included."""
    if node.is_mapping:
        node.mapping(TIME_KEYS, required=("stop",))
        step = node["step"].number(1.0, above=0)
        start, stop = node["start"].number(step), node["stop"].number()
        if not 0 <= (stop - start) / step < MOST_TIMES:
            node.fail(f"{node.label} must give from 1 to {MOST_TIMES:,} times. Check `start`, `stop` and `step`.")
        times = np.round(start + step * np.arange(int((stop - start) / step + 1e-9) + 1), 12)
    else:
        times = np.array([item.number() for item in node.items()])
    if not len(times) or times[0] < 0 or (np.diff(times) <= 0).any():
        node.fail(f"{node.label} must rise, from 0 or later. Put the times in order, and give each once.")
    return times
