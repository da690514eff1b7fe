"""A study with the places that it reads and writes: what every stage is given."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import sympy as sp

from lyssafit.arrays import Array
from lyssafit.engine.schedule import Change
from lyssafit.engine.solver import Accuracy
from lyssafit.engine.status import CAUSES
from lyssafit.errors import InputError, Place, quoted
from lyssafit.files import digest
from lyssafit.inference.noise import COUNTS
from lyssafit.inference.prediction import Prediction, Predictor, Series
from lyssafit.inference.problem import Problem
from lyssafit.inference.storage import read_draws
from lyssafit.stages.records import Record, read_record, write_record
from lyssafit.study.inputs import changes_of
from lyssafit.study.observe import SD_FROM_NOISE_LEVEL
from lyssafit.study.reader import Study
from lyssafit.surveillance.observations import Observations, Periods, numeric_periods
from lyssafit.surveillance.reader import Column, read_observations
from lyssafit.tasks import Mapper, Progress, on_threads, quiet

_MODEL = ("parameter_set", "set", "seed")
_PROBLEM = (*_MODEL, "synthetic", "observe", "inputs", "estimate")
# The study keys on which each stage's results depend, besides the model and the data. dvc.yaml lists the same.
STAGE_KEYS = {
    "synthesize": _PROBLEM,
    "fit": (*_PROBLEM, "fit"),
    "published": (*_PROBLEM, "fit", "published"),
    "sample": (*_PROBLEM, "sampler"),
    "sensitivity": (*_MODEL, "sensitivity"),
    "propagate": (*_PROBLEM, "fit", "sampler", "sensitivity"),
}
_WITHOUT_DATA = ("synthesize", "sensitivity")


@dataclass(frozen=True)
class Outcome:
    """What a stage tells the user when it ends."""

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    converged: bool = True


@dataclass(frozen=True, eq=False)
class Workspace:
    """`data` and `out` replace the study's data file and its folder. `threads` of None means every core."""

    study: Study
    data: Path | None = None
    out: Path | None = None
    threads: int | None = None
    progress: Progress = quiet

    @property
    def folder(self) -> Path:
        return self.out or self.study.path.parent

    @property
    def mapper(self) -> Mapper:
        return on_threads(self.threads)

    def rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.study.seed, *purpose.encode()])

    @property
    def synthetic_path(self) -> Path:
        named = self.study.synthetic.file if self.study.synthetic and self.out is None else None
        return named or self.folder / "synthetic.csv"

    @property
    def data_path(self) -> Path:
        study = self.study
        if not study.series:
            study.document.fail("the study has no data. Add `data` or `synthetic`, and `observe`.")
        path = self.data or (self.synthetic_path if study.synthetic else study.data_path)
        if path is None:
            study.document["data"].fail("the study names no data file. Add `data.file`, or pass --data.")
        if self.data is None and not path.exists():
            if study.synthetic:
                raise InputError("has not been made yet. Run `lyssafit synthesize` first.", Place(str(path)))
            study.document["data"]["file"].fail(f"there is no file {quoted(path)}. Put it there, or pass --data.")
        return path

    @cached_property
    def observations(self) -> Observations:
        study = self.study
        wanted = {source.column: Column() for source in study.inputs}
        exact = study.synthetic is not None and study.synthetic.noise == 0 and self.data is None
        for series in study.series:
            kind = (
                "count"
                if series.noise in COUNTS and not exact
                else "positive"
                if series.noise == "lognormal"
                else "number"
            )
            wanted[series.name] = Column(kind, total=bool(series.flows))
        options = study.document["data"]
        if study.synthetic and self.data is None:
            options = replace(options, value={"dates": replace(options, value="false")})
        observations = read_observations(self.data_path, options, wanted, study.model.time_unit)
        for series in study.series:
            if np.isnan(observations.columns[series.name]).all():
                raise InputError(
                    f"column {quoted(series.name)} has no values. Fill it in, or stop observing it.",
                    Place(str(self.data_path)),
                )
        return observations

    @property
    def notes(self) -> list[str]:
        """What reading the data left out or assumed."""
        return self.observations.notes

    def tidy(self) -> pd.DataFrame:
        """A row for each observation. A total over a period stands at the time that closes it."""
        periods, columns = self.observations.periods, self.observations.columns
        parts = [
            pd.DataFrame(
                {"time": periods.closes if one.flows else periods.times, "series": one.name, "value": columns[one.name]}
            )
            for one in self.study.series
        ]
        return pd.concat(parts).dropna().reset_index(drop=True)

    @cached_property
    def changes(self) -> list[Change]:
        return [
            change for source in self.study.inputs for change in changes_of(source, self.study.model, self.observations)
        ]

    @cached_property
    def truth(self) -> tuple[Predictor, Prediction, tuple[Series, ...]]:
        """The noise-free synthetic data, and the series with the sd that the noise level gives them."""
        study, synthetic = self.study, self.study.synthetic
        if synthetic is None:
            study.document.fail("the study has no `synthetic` key. Add one, or skip this stage.")
        if study.inputs:
            study.inputs[0].node.fail("synthetic data have no columns for inputs to follow. Remove the input.")
        periods = numeric_periods(synthetic.times)
        if any(series.flows for series in study.series) and periods.opens[0] < -1e-9:
            study.document["synthetic"]["times"].fail(
                "a time closes its period, so the first would begin before 0. Start later."
            )
        plain = [replace(one, argument=one.argument.xreplace({SD_FROM_NOISE_LEVEL: sp.S.One})) for one in study.series]
        predictor = Predictor(study.model, plain, periods)
        exact = predictor(synthetic.truth, Accuracy(1e-12))
        if not np.isfinite(exact.means).all():
            cause = CAUSES.get(int(exact.status[0]), "an observed expression is undefined")
            study.document["synthetic"].fail(f"the model cannot be solved at the truth: {cause}. Check its values.")
        series, arguments = list(study.series), exact.arguments.copy()
        for index, one in enumerate(series):
            if synthetic.noise and one.noise == "normal":
                own = predictor.owners == index
                arguments[:, own] = sd = float(f"{synthetic.noise * np.abs(exact.means[:, own]).mean():.6g}")
                if sd == 0:
                    study.document["observe"][one.name].fail(
                        "this series is always 0, so a share of it is no noise. Remove it."
                    )
                series[index] = replace(
                    one, argument=one.argument.xreplace({SD_FROM_NOISE_LEVEL: sp.Float(sd, precision=53)})
                )
        return predictor, replace(exact, arguments=arguments), tuple(series)

    @property
    def series(self) -> tuple[Series, ...]:
        supplied = any(series.argument == SD_FROM_NOISE_LEVEL for series in self.study.series)
        return self.truth[2] if supplied else self.study.series

    def problem_for(self, periods: Periods, columns: dict[str, Array]) -> Problem:
        study = self.study
        if not study.unknowns:
            study.document.fail(
                "the study estimates nothing. Give a prior for each unknown parameter under `estimate`."
            )
        rows = {series.name: np.flatnonzero(np.isfinite(columns[series.name])) for series in study.series}
        observed = np.concatenate([columns[name][kept] for name, kept in rows.items()])
        return Problem(Predictor(study.model, self.series, periods, self.changes, rows), observed, study.unknowns)

    @cached_property
    def problem(self) -> Problem:
        return self.problem_for(self.observations.periods, self.observations.columns)

    @cached_property
    def data_digest(self) -> str:
        """Of what was read, so that the same table saved another way gives the same digest."""
        periods, columns = self.observations.periods, self.observations.columns
        arrays = [periods.opens, periods.closes, *columns.values(), np.array([(c.time, c.value) for c in self.changes])]
        return digest(b"".join(np.nan_to_num(array + 0.0, nan=np.inf).tobytes() for array in arrays))

    def fingerprint(self, stage: str) -> str:
        with_data = self.study.unknowns and stage not in _WITHOUT_DATA
        return self.study.fingerprint(STAGE_KEYS[stage], self.data_digest if with_data else "")

    def begin_writing(self, stage: str) -> None:
        """A stage's record vouches for its other files, so it goes before they change and returns after."""
        (self.folder / f"{stage}.json").unlink(missing_ok=True)

    def write(self, stage: str, record: Record) -> None:
        write_record(self.folder / f"{stage}.json", {"fingerprint": self.fingerprint(stage), **record})

    def read(self, stage: str) -> Record | None:
        """The stage's record, or None if it has not run. Results of another study or other data are refused."""
        path = self.folder / f"{stage}.json"
        if not path.exists():
            return None
        record = read_record(path)
        if record.get("fingerprint") != self.fingerprint(stage):
            message = f"was made from another model, study or data. Run `lyssafit {stage}` again, or `lyssafit run`."
            raise InputError(message, Place(str(path)))
        return record

    def draws(self, names: list[str] | None = None) -> dict[str, Array]:
        return read_draws(self.folder / "posterior.nc", names or [unknown.name for unknown in self.study.unknowns])
