"""The `synthetic` key: the truth, the times and the noise of made-up data."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lyssafit.model.definition import Definition
from lyssafit.model.expression import read_constant
from lyssafit.support.arrays import Array
from lyssafit.support.document import Node
from lyssafit.support.keys import (
    NAMES,
    NUMBER,
    RANGE,
    TEXT,
    TIMES,
    VALUES,
    Keys,
    either,
    named,
    one_of,
)

SYNTHETIC = Keys(
    {
        "truth": either(TEXT, VALUES)("A parameter set, or values"),
        "times": TIMES(required=True),
        "places": either(NAMES, named(VALUES))("Their names, or each one's own true values"),
        "noise": NUMBER("The sd as a share of each series' mean"),
        "file": TEXT,
        "process": one_of(("ode", "chain")),
    }
)
MOST_TIMES = 100_000


@dataclass(frozen=True, eq=False)
class Synthetic:
    """`noise` is the sd of each normal series as a share of its mean. At 0, no series gets any noise.

    `places` has the values in which each differs from the `truth`. A single place has no name.
    """

    truth: dict[str, float]
    times: Array
    noise: float | None
    file: Path | None
    process: str
    places: dict[str, dict[str, float]]


def read_synthetic(node: Node, model: Definition, fixed: dict[str, float], folder: Path, process: str) -> Synthetic:
    """`process` is the study's own, which also makes the data unless this key says otherwise."""
    given, truth = SYNTHETIC.read(node), node["truth"]
    if truth.is_mapping or not truth.given:
        values = {
            name: read_constant(entry, model.time_unit) for name, entry in truth.mapping(model.parameters).items()
        }
    else:
        values = {**model.parameter_set(truth.text(), truth.place), **fixed}
    if (noise := given.get("noise")) is not None and noise < 0:
        node["noise"].fail("the noise level is negative. Give a share such as 0.05, or 0 for none.")
    file, process = node["file"].path(folder) if "file" in given else None, given.get("process", process)
    true, times = model.with_values(values, truth.place), read_times(node["times"])
    return Synthetic(true.values, times, noise, file, process, _places(node["places"], true))


def _places(node: Node, model: Definition) -> dict[str, dict[str, float]]:
    if not node.given:
        return {"": {}}
    names = list(node.mapping()) if node.is_mapping else [item.text() for item in node.items()]
    if len({name.casefold() for name in names}) < max(len(names), 2) or not all(name[:1].isalnum() for name in names):
        node.fail("give two or more places, each once, with names that begin with a letter or a digit.")
    places: dict[str, dict[str, float]] = {name: {} for name in names}
    for place, own in node.mapping().items() if node.is_mapping else ():
        places[place] = {
            name: read_constant(entry, model.time_unit) for name, entry in own.mapping(model.parameters).items()
        }
        model.with_values(places[place], own.place)
    return places


def read_times(node: Node) -> Array:
    """A list of times, or {start, stop, step} with both ends included."""
    if node.is_mapping:
        step = (given := RANGE.read(node)).get("step", 1.0)
        start, stop = given.get("start", step), given["stop"]
        if not 0 <= (stop - start) / step < MOST_TIMES:
            node.fail(f"{node.label} must give from 1 to {MOST_TIMES:,} times. Check `start`, `stop` and `step`.")
        times = np.round(start + step * np.arange(int((stop - start) / step + 1e-9) + 1), 12)
    else:
        times = np.array([item.number() for item in node.items()])
    if not len(times) or times[0] < 0 or (np.diff(times) <= 0).any():
        node.fail(f"{node.label} must rise, from 0 or later. Put the times in order, and give each once.")
    return times
