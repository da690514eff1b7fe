"""A study with the places that it reads and writes: what every stage is given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from lyssafit.engine.status import RUNAWAY, failures
from lyssafit.inference.likelihood.filter_size import FilterSize
from lyssafit.inference.likelihood.prediction import Prediction
from lyssafit.model.definition import Definition
from lyssafit.results.base import LeftOut
from lyssafit.results.inference import FitResult, SampleResult
from lyssafit.results.posterior import read_draws
from lyssafit.results.store import Kind, read_result, record_path
from lyssafit.stages.catalogue import PROBLEM, Stage, stage_in, stages_for
from lyssafit.study.data import StudyData
from lyssafit.study.fingerprint import fingerprint, released_fingerprints
from lyssafit.study.sensitivity import Sensitivity, read_sensitivity
from lyssafit.study.sources import named_files
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation
from lyssafit.support.tasks import Mapper, on_forks, on_threads


@dataclass(frozen=True, eq=False)
class Workspace(StudyData):
    """`threads` of None means every core. Independent tasks go to the `cluster`, if there is one.

    A view of one place is one `among` several. `meanwhile` is done while copies of the process work.
    """

    threads: int | None = None
    cluster: Mapper | None = None
    replicates: int = 200
    map: Path | None = None
    among: int = 1
    meanwhile: Callable[[], None] | None = None

    @property
    def seed(self) -> tuple[int, ...]:
        return (self.study.seed,)

    @property
    def map_path(self) -> Path | None:
        return self.map or self.study.map.file

    @cached_property
    def input_files(self) -> list[Path]:
        """No result may replace one of these."""
        study = self.study
        return [study.path, *named_files(study.document, study.base), *filter(None, [self.data, self.map])]

    @property
    def forecast_periods(self) -> int:
        return self.study.planning.forecast

    @property
    def end(self) -> float:
        """When the data end. Places that infect one another all go on from the end of the last."""
        if self.place and self.study.coupling:
            return self.place.ended
        return float(self.observations.periods.closes[self.problem.predictor.rows.max()])

    def affordable(self, size: FilterSize, fewest: int, most: int, enlarged: float = 1.0) -> int:
        """As many filters as take a few seconds, within limits, if each is `enlarged` by this factor."""
        return int(np.clip(2e8 / (enlarged * size.work), fewest, most))

    @property
    def mapper(self) -> Mapper:
        return self.cluster or on_threads(self.threads)

    @property
    def forks(self) -> Mapper:
        """For tasks that are mostly Python."""
        return self.cluster or on_forks(self.threads, self.meanwhile)

    @property
    def stages(self) -> list[str]:
        return stages_for(self.study.document, self.data is not None)

    def rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([*self.seed, *purpose.encode()])

    def declared(self, stage: str) -> Stage:
        return stage_in(self.study.document, stage)

    def fingerprint(self, stage: str) -> str:
        data = self.data_digest if self.declared(stage).reads_data(self.study.document) else ""
        return fingerprint(self.study, self.declared(stage).keys, data)

    def fingerprints(self, stage: str) -> list[str]:
        """All that mark a result of this study: today's, and then those of earlier releases."""
        data = self.released_data_digest if self.declared(stage).reads_data(self.study.document) else ""
        return [self.fingerprint(stage), *released_fingerprints(self.study, self.declared(stage).keys, data)]

    @property
    def problem_fingerprint(self) -> str:
        return fingerprint(self.study, PROBLEM, self.data_digest)

    def read(self, kind: type[Kind]) -> Kind | None:
        """None if the stage has not run. Results of another study or other data are refused."""
        result, stage = read_result(self.folder, kind), kind.stage
        if result is not None and result.fingerprint not in self.fingerprints(stage):
            message = f"was made from another model, study or data. Run `lyssafit {stage}` again, or `lyssafit run`."
            raise InputError(message, SourceLocation(str(record_path(self.folder, stage))))
        return result

    def require(self, kind: type[Kind]) -> Kind:
        if (result := self.read(kind)) is None:
            place = SourceLocation(str(record_path(self.folder, kind.stage)))
            raise InputError(f"has not been written. Run `lyssafit {kind.stage}` first.", place)
        return result

    def draws(self) -> dict[str, Array]:
        return read_draws(self.folder / "posterior.nc", list(self.problem.names))

    def model_around(self, centre: str) -> Definition:
        """At the study's own `values`, at the best `fit`, or at the medians of the `posterior`."""
        if centre == "values":
            return self.study.model
        if self.is_many or not self.study.unknowns:
            self.study.document.fail(
                f"only a fit of one place has one {centre} to go around. Use the study's `values`."
            )
        if centre == "fit":
            found = {own.name: own.estimate for own in self.require(FitResult).parameters}
        else:
            self.require(SampleResult)
            found = {name: float(np.median(own)) for name, own in self.draws().items()}
        values = self.problem.values(np.array([found[name] for name in self.problem.names]))
        return self.study.model.with_values({name: np.ravel(values[name])[0] for name in self.study.model.parameters})

    @property
    def around(self) -> str:
        return self.study.document["around"].text("values")

    @property
    def sensitivity(self) -> Sensitivity:
        """With its ranges `around` what the study asks for."""
        return read_sensitivity(self.study.document["sensitivity"], self.model_around(self.around))

    def filter_size(self) -> FilterSize | None:
        """What a chain's filter needed when its posterior was drawn."""
        correction = self.require(SampleResult).correction
        return replace(correction.size, particles=correction.size.particles.astype(int)) if correction else None

    def some_draws(self, count: int) -> Array:
        """A seeded selection of posterior draws, a row each."""
        sets = np.column_stack(list(self.draws().values()))
        return sets[self.rng("draws").permutation(len(sets))[:count]]


def solved(prediction: Prediction, purpose: str, scenario: str = "") -> tuple[Prediction, LeftOut]:
    """The sets that have a prediction, and an account of the others."""
    usable, status = np.isfinite(prediction.means).all(axis=1), prediction.status
    usable &= (prediction.arguments > 0).all(axis=1)
    left = LeftOut(purpose, failures(status), int(np.sum(~usable)), int(np.sum(status == RUNAWAY)), scenario)
    if not usable.any():
        cause = left.failures or "all give an undefined value"
        raise InputError(f"no draw can be used for the {purpose}: {cause}. Check the model, or look less far ahead.")
    return Prediction(prediction.means[usable], prediction.arguments[usable], status[usable]), left
