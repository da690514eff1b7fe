"""One place of a finished posterior, as a workspace on which the stages of a single place can run."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np

from lyssafit.inference.hierarchy import at
from lyssafit.inference.likelihood.estimates import FilterFailure
from lyssafit.inference.likelihood.filter_size import FilterSize
from lyssafit.results.inference import SampleResult
from lyssafit.results.store import Kind
from lyssafit.stages.workspace import Workspace
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError
from lyssafit.support.progress import muted, progress
from lyssafit.support.threads import map_threads

Found = TypeVar("Found")
_MOST_DRAWS, _FEWEST_FILTERS = 2000, 64


@dataclass(frozen=True, eq=False, kw_only=True)
class PlaceWork(Workspace):
    """Every place takes the same `rows` of the posterior, so that they can be added up draw by draw.

    `load` is the work of one filter in every place. The place's data end `behind` periods before the last place's.
    Where places are not added up, draws may be taken evenly `along` some quantity instead.
    """

    index: int
    drawn: dict[str, Array]
    rows: Array
    size: FilterSize | None
    load: float
    known: dict[type, Any] = field(default_factory=dict)
    behind: int = 0
    along: Array | None = None

    @property
    def seed(self) -> tuple[int, ...]:
        return self.study.seed, self.index + 1

    @property
    def forecast_periods(self) -> int:
        return self.study.planning.forecast + self.behind

    def affordable(self, size: FilterSize, fewest: int, most: int, enlarged: float = 1.0) -> int:
        return int(np.clip(4e8 / self.load, _FEWEST_FILTERS, most))

    def read(self, kind: type[Kind]) -> Kind | None:
        return self.known.get(kind)

    def draws(self) -> dict[str, Array]:
        return self.drawn

    def filter_size(self) -> FilterSize | None:
        return self.size

    def some_draws(self, count: int) -> Array:
        rows, count = self.rows, min(count, len(self.rows))
        if self.along is not None:
            rows = rows[np.argsort(self.along)][((np.arange(count) + 0.5) * len(rows) / count).astype(int)]
        return np.column_stack(list(self.drawn.values()))[rows[:count]]


def each_place(work: Workspace) -> dict[str, PlaceWork]:
    sample, hierarchy = work.require(SampleResult), work.hierarchy
    draws = work.draws()
    sizes = sample.regression.sizes if sample.regression else {}
    rows, views = work.rng("draws").permutation(sample.draws)[:_MOST_DRAWS], {}
    for index, (place, data) in enumerate(work.places.items()):
        size, influence = sizes.get(place), sample.prior_influence
        own = replace(sample, prior_influence={"R0": influence[name]} if (name := at("R0", place)) in influence else {})
        views[place] = PlaceWork(
            **{member.name: getattr(data, member.name) for member in fields(data)}
            | {"threads": 1, "among": len(work.places)},
            index=index,
            drawn={name: draws[stored] for name, stored in hierarchy.names_in(place).items()},
            rows=rows,
            size=size and replace(size, particles=size.particles.astype(int)),
            load=sum(size.work for size in sizes.values()),
            known={SampleResult: own},
        )
    return views


def in_each(
    work: Workspace, views: Mapping[str, PlaceWork], function: Callable[[PlaceWork], Found]
) -> tuple[dict[str, Found], dict[str, str]]:
    """What each place gives, and why the others give nothing. One that fails does not stop the rest."""
    names, done = list(views), list[str]()

    def attempt(place: str) -> Found | InputError:
        progress(f"place {len(done) + 1} of {len(names)}")
        view = views[place]
        try:
            if view.problem.approximate and not view.size:
                return InputError("no path of the chain can follow its data.")
            with muted():
                return function(view)
        except FilterFailure as failure:
            return view.explain(failure)
        except InputError as error:
            if error.place:  # The study is at fault, and not the place.
                raise
            return error
        finally:
            done.append(place)

    # The first derives and compiles what all of them use.
    found = [attempt(names[0]), *map_threads(attempt, names[1:], 1 if work.cluster else work.threads)]
    lost = {place: one.message for place, one in zip(names, found, strict=True) if isinstance(one, InputError)}
    if len(lost) == len(names):
        raise InputError(f"no place can be followed. In {names[0]}, {lost[names[0]]}")
    return {place: one for place, one in zip(names, found, strict=True) if not isinstance(one, InputError)}, lost
