"""Incremental cost-effectiveness ratios (ICERs), with strong and extended dominance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

EFFICIENT, DOMINATED, EXTENDED = "efficient", "dominated", "dominated by a mix"


@dataclass(frozen=True)
class Increment:
    """An efficient option's `ratio` is its further cost for each further unit averted, `against` the one before it."""

    name: str
    cost: float
    averted: float
    standing: str
    against: str | None = None
    ratio: float | None = None


def increments(options: Mapping[str, tuple[float, float]]) -> list[Increment]:
    """From each option's cost and what it averts; cheapest first. The efficient ones are their lower convex hull."""

    def ratio(first: str, second: str) -> float:
        return (options[second][0] - options[first][0]) / (options[second][1] - options[first][1])

    ordered = sorted(options, key=lambda name: (options[name][0], -options[name][1]))
    standing, hull = dict.fromkeys(ordered, EFFICIENT), list[str]()
    for name in ordered:
        if hull and options[name][1] <= options[hull[-1]][1]:
            standing[name] = DOMINATED
            continue
        while len(hull) > 1 and ratio(hull[-2], hull[-1]) > ratio(hull[-1], name):
            standing[hull.pop()] = EXTENDED
        hull.append(name)
    steps = {name: (before, ratio(before, name)) for before, name in pairwise(hull)}
    return [Increment(name, *options[name], standing[name], *steps.get(name, (None, None))) for name in ordered]
