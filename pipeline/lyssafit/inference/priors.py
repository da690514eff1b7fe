"""Prior distributions, with Stan's argument order, truncated to a parameter's bounds."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, xlog1py, xlogy

from lyssafit.model.expression import read_constant
from lyssafit.support.arrays import Array
from lyssafit.support.document import Node
from lyssafit.support.errors import quoted, suggestion
from lyssafit.support.keys import Shape
from lyssafit.support.late import late

stats = late("scipy.stats")

Known = Mapping[str, float]


class Family(NamedTuple):
    """`kernel` is the log density up to a constant, for a sampler's inner loop."""

    arguments: tuple[str, ...]
    rule: str
    valid: Callable[..., bool]
    distribution: Callable[..., Any]
    kernel: Callable[..., Array]


FAMILIES = {
    "normal": Family(
        ("mean", "sd"),
        "sd above 0",
        lambda m, s: s > 0,
        lambda m, s: stats.norm(m, s),
        lambda x, m, s: -0.5 * ((x - m) / s) ** 2,
    ),
    "lognormal": Family(
        ("mean of the log", "sd of the log"),
        "sd above 0, and the mean as a logarithm, such as log(12)",
        lambda m, s: 0 < s < 50 and abs(m) < 200,
        lambda m, s: stats.lognorm(s, scale=math.exp(m)),
        lambda x, m, s: -0.5 * (((log := np.log(x)) - m) / s) ** 2 - log,
    ),
    "uniform": Family(
        ("lower", "upper"),
        "lower below upper",
        lambda a, b: a < b,
        lambda a, b: stats.uniform(a, b - a),
        lambda x, a, b: 0 * x,
    ),
    "loguniform": Family(
        ("lower", "upper"),
        "0 < lower < upper",
        lambda a, b: 0 < a < b,
        lambda a, b: stats.loguniform(a, b),
        lambda x, a, b: -np.log(x),
    ),
    "triangular": Family(
        ("lower", "mode", "upper"),
        "the mode between the two ends",
        lambda a, m, b: a <= m <= b and a < b,
        lambda a, m, b: stats.triang((m - a) / (b - a), a, b - a),
        lambda x, a, m, b: np.log(np.fmin((x - a) / (m - a), (b - x) / (b - m))),
    ),
    "exponential": Family(
        ("rate",), "a rate above 0", lambda r: r > 0, lambda r: stats.expon(scale=1 / r), lambda x, r: -r * x
    ),
    "gamma": Family(
        ("shape", "rate"),
        "both above 0",
        lambda a, r: min(a, r) > 0,
        lambda a, r: stats.gamma(a, scale=1 / r),
        lambda x, a, r: xlogy(a - 1, x) - r * x,
    ),
    "beta": Family(
        ("a", "b"),
        "both above 0",
        lambda a, b: min(a, b) > 0,
        lambda a, b: stats.beta(a, b),
        lambda x, a, b: xlogy(a - 1, x) + xlog1py(b - 1, -x),
    ),
    "laplace": Family(
        ("location", "scale"),
        "a scale above 0",
        lambda m, s: s > 0,
        lambda m, s: stats.laplace(m, s),
        lambda x, m, s: -np.abs(x - m) / s,
    ),
    "loglaplace": Family(
        ("location of the log", "scale of the log"),
        "a scale above 0",
        lambda m, s: s > 0 and abs(m) < 200,
        lambda m, s: stats.loglaplace(1 / s, scale=math.exp(m)),
        lambda x, m, s: -np.abs((log := np.log(x)) - m) / s - log,
    ),
    "cauchy": Family(
        ("location", "scale"),
        "a scale above 0",
        lambda m, s: s > 0,
        lambda m, s: stats.cauchy(m, s),
        lambda x, m, s: -np.log1p(((x - m) / s) ** 2),
    ),
}
PRIOR = Shape({"type": "string", "pattern": rf"^\s*({'|'.join(FAMILIES)})\s*\(.*\)\s*$"})


@cache
def _distribution(family: str, arguments: tuple[float, ...]) -> Any:
    return FAMILIES[family].distribution(*arguments)


@dataclass(frozen=True)
class Prior:
    family: str
    arguments: tuple[float, ...]
    bounds: tuple[float, float] = (-math.inf, math.inf)

    def __str__(self) -> str:
        shown = [f"{argument:.4g}" for argument in self.arguments]
        if self.family == "lognormal":
            shown[0] = f"log({math.exp(self.arguments[0]):.4g})"
        return f"{self.family}({', '.join(shown)})"

    @property
    def _whole(self) -> Any:
        return _distribution(self.family, self.arguments)

    def within(self, bounds: tuple[float, float]) -> Prior:
        lower, upper = self.arguments if self.family == "uniform" else self._whole.support()  # The ends, unrounded.
        return replace(self, bounds=(max(float(lower), bounds[0]), min(float(upper), bounds[1])))

    @cached_property
    def mass(self) -> float:
        """The share of the whole distribution that lies within the bounds."""
        lower, upper = self.bounds
        return float(
            max(self._whole.cdf(upper) - self._whole.cdf(lower), self._whole.sf(lower) - self._whole.sf(upper))
        )

    def quantile(self, shares: Any) -> Array:
        lower, upper = self.bounds
        shares = np.asarray(shares)
        if (below := self._whole.cdf(lower)) < 0.5:
            values = self._whole.ppf(below + shares * self.mass)
        else:  # Far in the upper tail, only the survival function keeps its digits.
            values = self._whole.isf(self._whole.sf(lower) - shares * self.mass)
        return np.clip(values, lower, upper)

    def normal_scores(self, values: Array) -> Array:
        """The values on a scale where this prior is a standard normal."""
        lower, upper = self.bounds
        below = np.where(
            self._whole.cdf(lower) < 0.5,
            self._whole.cdf(values) - self._whole.cdf(lower),
            self._whole.sf(lower) - self._whole.sf(values),
        )
        above = np.where(
            self._whole.sf(upper) < 0.5,
            self._whole.sf(values) - self._whole.sf(upper),
            self._whole.cdf(upper) - self._whole.cdf(values),
        )
        return np.sign(below - above) * -ndtri(np.clip(np.minimum(below, above) / self.mass, 1e-300, 0.5))

    def density(self, values: Array) -> Array:
        inside = (values >= self.bounds[0]) & (values <= self.bounds[1])
        return np.where(inside, self._whole.pdf(values) / self.mass, 0.0)


def read_prior(
    node: Node, name: str, bounds: tuple[float, float], time_unit: str | None = None, known: Known | None = None
) -> Prior:
    """Its arguments may use the `known` values by name."""
    match = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", node.text(), re.DOTALL)
    if not match:
        node.fail(
            f"{quoted(node.text())} is not a distribution for {quoted(name)}. Write one like lognormal(log(2), 0.5)."
        )
    if match[1] not in FAMILIES:
        node.fail(f"{quoted(match[1])} is not a known distribution. {suggestion(match[1], FAMILIES)}")
    family = FAMILIES[match[1]]
    arguments = read_arguments(node, match[2], time_unit, known)
    if len(arguments) != len(family.arguments) or not family.valid(*arguments):
        node.fail(
            f"the arguments do not suit {match[1]}. Write {match[1]}({', '.join(family.arguments)}), with "
            f"{family.rule}."
        )
    prior = Prior(match[1], arguments).within(bounds)
    with np.errstate(all="ignore"):
        usable = prior.bounds[0] < prior.bounds[1] and prior.mass > 1e-12
        ends = prior.quantile([0.16, 0.5, 0.84]) if usable else np.zeros(3)
    if not (np.isfinite(ends).all() and prior.bounds[0] < ends[1] < prior.bounds[1] and ends[0] < ends[2]):
        node.fail(
            f"{prior} leaves {quoted(name)} no room within its bounds, {bounds[0]:g} to {bounds[1]:g}. "
            "Change the distribution or the bounds."
        )
    return prior


def read_arguments(
    node: Node, text: str, time_unit: str | None = None, known: Known | None = None
) -> tuple[float, ...]:
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return tuple(read_constant(replace(node, value=part), time_unit, known) for part in parts)
