"""The likelihood of many places: the product of each one's own, in which an unknown is shared or a place's own."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.inference.hierarchy import Hierarchy, at
from lyssafit.inference.likelihood.base import Likelihood, PlaceLikelihood
from lyssafit.inference.likelihood.estimates import FilterFailure, LogLikelihood, Seed
from lyssafit.inference.likelihood.prediction import Prediction, Predictor
from lyssafit.support.arrays import Array, Values, batch_size
from lyssafit.support.tasks import Mapper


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

    def __init__(self, hierarchy: Hierarchy, problems: Sequence[PlaceLikelihood]) -> None:
        self.hierarchy, self._parts = hierarchy, dict(zip(hierarchy.places, problems, strict=True))
        unknowns = [
            replace(unknown, name=name)
            for unknown in hierarchy.unknowns
            for name in dict.fromkeys(hierarchy.names_in(place)[unknown.name] for place in hierarchy.places)
        ]
        predictor = _Predictors({place: part.predictor for place, part in self._parts.items()})
        super().__init__(predictor, np.concatenate([part.observed for part in problems]), unknowns)
        self.fixed, self.kinds = self.model.values, np.concatenate([part.kinds for part in problems])
        self.approximate, self.null_size = problems[0].approximate, problems[0].null_size
        columns = {name: index for index, name in enumerate(self.names)}
        self.columns = [[columns[name] for name in hierarchy.names_in(place).values()] for place in self._parts]

    @property
    def parts(self) -> Mapping[str, PlaceLikelihood]:
        return self._parts

    @cached_property
    def least_squares(self) -> bool:
        return all(part.least_squares for part in self.parts.values())

    def _each(self, sets: Array) -> list[tuple[PlaceLikelihood, Array]]:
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

    def exact(self, point: Array, seed: Seed, mapper: Mapper, se: float, particles: int | None = None) -> LogLikelihood:
        found = []
        for index, (part, own) in enumerate(self._each(point)):
            try:
                found.append(part.exact(own, (*seed, index), mapper, se, particles))
            except FilterFailure as failure:
                failure.place = self.hierarchy.places[index]
                raise
        logs, errors, sizes, filters, lost = zip(*map(astuple, found), strict=True)
        return LogLikelihood(sum(logs), float(np.linalg.norm(errors)), max(sizes), sum(filters), sum(lost))

    def generate(self, truth: Array, rng: np.random.Generator) -> Prediction:
        return _joined([part.generate(own, rng) for part, own in self._each(truth)])

    def with_data(self, observed: Array) -> ProductLikelihood:
        ends = np.cumsum([len(part.observed) for part in self.parts.values()])
        pieces = zip(self.parts.values(), np.split(observed, ends[:-1]), strict=True)
        return ProductLikelihood(self.hierarchy, [part.with_data(own) for part, own in pieces])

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
