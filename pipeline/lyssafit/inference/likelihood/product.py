"""The places as one problem, in which an unknown is either shared or each place's own."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.inference.hierarchy import Hierarchy, at
from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.likelihood.prediction import Prediction, Predictor
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, Values, batch_size


class _Predictors(Predictor):
    """The observations of one place after another. It describes them, and solves nothing."""

    def __init__(self, parts: Mapping[str, Predictor]) -> None:
        self._first = first = next(iter(parts.values()))
        self.model, self.series = first.model, first.series
        for name in ("kinds", "given", "times"):
            setattr(self, name, np.concatenate([getattr(part, name) for part in parts.values()]))
        self.labels = np.array([at(label, place) for place, part in parts.items() for label in part.labels], object)
        self.owners = np.unique(self.labels, return_inverse=True)[1]

    @cached_property
    def system(self) -> Any:
        return self._first.system


class ProductLikelihood(Likelihood):
    """A pooled unknown counts as separate here."""

    def __init__(self, hierarchy: Hierarchy, problems: Sequence[Likelihood]) -> None:
        self.hierarchy, self.parts, first = hierarchy, dict(zip(hierarchy.places, problems, strict=True)), problems[0]
        self.model, self.fixed, self.predictor = (
            first.model,
            first.model.values,
            _Predictors({p: part.predictor for p, part in self.parts.items()}),
        )
        self.approximate, self.null_size = first.approximate, first.null_size
        self.least_squares = all(problem.least_squares for problem in problems)
        self.kinds, self.given, self.observed, self._constants = (
            np.concatenate([getattr(problem, name) for problem in problems])
            for name in ("kinds", "given", "observed", "_constants")
        )
        self.unknowns = tuple(
            replace(unknown, name=name)
            for unknown in hierarchy.unknowns
            for name in (
                [at(unknown.name, place) for place in self.parts] if hierarchy.varies(unknown.name) else [unknown.name]
            )
        )
        self.names = tuple(unknown.name for unknown in self.unknowns)
        columns = {name: index for index, name in enumerate(self.names)}
        self.columns = [[columns[name] for name in hierarchy.names_in(place).values()] for place in self.parts]

    @property
    def is_plain(self) -> bool:
        """Whether nothing varies by place and the likelihood is exact, so that the sampler of one place will do."""
        return not (self.hierarchy.spreads or self.hierarchy.separate or self.approximate)

    def _each(self, sets: Array) -> list[tuple[Likelihood, Array]]:
        return [(part, sets[..., own]) for part, own in zip(self.parts.values(), self.columns, strict=True)]

    def in_place(self, place: str, values: Values) -> Values:
        own = {name: values[stored] for name, stored in self.hierarchy.names_in(place).items()}
        own, settling = {**self.parts[place].fixed, **own}, self.parts[place].settling
        return own | settling(own) if settling else own

    @property
    def views(self) -> dict[str, Callable[[Values], Values]]:
        first, *others = (part.fixed for part in self.parts.values())
        if len(self.names) == len(self.hierarchy.unknowns) and all(other == first for other in others):
            return {"": partial(self.in_place, self.hierarchy.places[0])}
        return {at("", place): partial(self.in_place, place) for place in self.parts}

    def reproduction_numbers(self, values: Values) -> dict[str, Array]:
        """Those of each place, and under the plain names those of the middle place in each draw."""
        count, found = batch_size(values), {}
        for place in self.parts:
            numbers = reproduction(self.model)(self.in_place(place, values))
            found[place] = {label: np.broadcast_to(own, count) for label, own in numbers.items()}
        middle = {label: np.median([own[label] for own in found.values()], axis=0) for label in numbers}
        return middle | {at(label, place): own[label] for label in numbers for place, own in found.items()}

    @cached_property
    def slack(self) -> Formula | None:
        risky = []
        for place, problem in self.parts.items():
            own = {sp.Symbol(name): sp.Float(value) for name, value in problem.fixed.items()}
            own |= {sp.Symbol(name): sp.Symbol(stored) for name, stored in self.hierarchy.names_in(place).items()}
            risky += [share.xreplace(own) for share in problem.risky_starts]
        return Formula(risky) if risky else None

    def require_solution(self, point: Array, where: str) -> None:
        for place, (problem, own) in zip(self.parts, self._each(point), strict=True):
            problem.require_solution(own, f" in {place}{where}")

    def predict(self, sets: Array, rtol: float = 1e-8, threads: int | None = 1) -> Prediction:
        return _joined([problem.predict(own, rtol, threads) for problem, own in self._each(sets)])

    def log_likelihood(self, sets: Array, rtol: float = 1e-8, threads: int | None = 1) -> Array:
        return np.sum([problem.log_likelihood(own, rtol, threads) for problem, own in self._each(sets)], axis=0)

    def derivatives(self, point: Array, rtol: float) -> tuple[Prediction, Array, Array]:
        found = [problem.derivatives(own, rtol) for problem, own in self._each(point)]
        slopes, first = np.zeros((2, len(self.observed), len(point))), 0
        for (_, *own), columns in zip(found, self.columns, strict=True):
            for whole, part in zip(slopes, own, strict=True):
                whole[first : first + len(own[0]), columns] = part
            first += len(own[0])
        return _joined([part[0] for part in found]), slopes[0], slopes[1]


def _joined(parts: Sequence[Prediction]) -> Prediction:
    means, arguments = (np.hstack([getattr(part, name) for part in parts]) for name in ("means", "arguments"))
    return Prediction(means, arguments, np.max([part.status for part in parts], axis=0))
