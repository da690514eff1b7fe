"""A study with the places that it reads and writes: what every stage is given."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from lyssafit.arrays import Array
from lyssafit.engine.status import RUNAWAY, describe_failures
from lyssafit.errors import InputError, Place
from lyssafit.inference.likelihood.tuning import FilterSize
from lyssafit.inference.prediction import Prediction
from lyssafit.inference.storage import read_draws
from lyssafit.stages.records import Record, read_record, write_record
from lyssafit.study.evidence import Evidence
from lyssafit.tasks import Mapper, Progress, on_threads, quiet

_MODEL = ("parameter_set", "set", "seed")
_PROBLEM = (*_MODEL, "synthetic", "observe", "inputs", "estimate", "process")
# The study keys on which each stage's results depend, besides the model and the data. dvc.yaml lists the same.
STAGE_KEYS = {
    "synthesize": _PROBLEM,
    "fit": (*_PROBLEM, "fit"),
    "published": (*_PROBLEM, "fit", "published"),
    "sample": (*_PROBLEM, "sampler"),
    "check": (*_PROBLEM, "sampler"),
    "plan": (*_PROBLEM, "fit", "sampler", "planning"),
    "chance": (*_MODEL, "inputs", "chance"),
    "sensitivity": (*_MODEL, "sensitivity"),
    "propagate": (*_PROBLEM, "fit", "sampler", "sensitivity"),
}
_WITHOUT_DATA = ("synthesize", "sensitivity")
UNCONVERGED = "These results come from a fit or a sampler that did not converge."


@dataclass(frozen=True)
class Outcome:
    """What a stage tells the user when it ends. The `answer` is what the whole run comes to."""

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    converged: bool = True
    answer: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Workspace(Evidence):
    """`threads` of None means every core. Independent tasks go to the `cluster`, if there is one."""

    threads: int | None = None
    progress: Progress = quiet
    cluster: Mapper | None = None
    replicates: int = 200

    @property
    def mapper(self) -> Mapper:
        return self.cluster or on_threads(self.threads)

    def rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.study.seed, *purpose.encode()])

    def fingerprint(self, stage: str) -> str:
        with_data = self.study.unknowns and stage not in _WITHOUT_DATA and (stage != "chance" or self.study.inputs)
        return self.study.fingerprint(STAGE_KEYS[stage], self.data_digest if with_data else "")

    def write(self, stage: str, record: Record) -> None:
        marks = {"fingerprint": self.fingerprint(stage)}
        if stage in ("fit", "check"):  # `lyssafit compare` has no study, and must see that these two belong together.
            marks["problem"] = self.study.fingerprint(_PROBLEM, self.data_digest)
        write_record(self.folder / f"{stage}.json", marks | record)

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

    def require(self, stage: str) -> Record:
        if (record := self.read(stage)) is None:
            raise InputError(
                f"has not been written. Run `lyssafit {stage}` first.", Place(str(self.folder / f"{stage}.json"))
            )
        return record

    def draws(self) -> dict[str, Array]:
        return read_draws(self.folder / "posterior.nc", [unknown.name for unknown in self.study.unknowns])

    def filter_size(self) -> FilterSize:
        """What the chain's filter needed when its posterior was drawn."""
        size = self.require("sample")["correction"]["size"]
        return FilterSize(np.array(size["particles"]), size["variance"], size["work"])

    def some_draws(self, count: int) -> Array:
        """A seeded selection of posterior draws, a row each."""
        sets = np.column_stack(list(self.draws().values()))
        return sets[self.rng("draws").permutation(len(sets))[:count]]


def solved(prediction: Prediction, purpose: str) -> tuple[Prediction, list[str]]:
    """The sets that have a prediction, and a warning if any have none."""
    usable = np.isfinite(prediction.means).all(axis=1) & (prediction.arguments > 0).all(axis=1)
    runaways = [
        f"For {purpose}, {count:,} of {len(prediction.status):,} paths grew without limit and were "
        "stopped, so its upper limits mean nothing. Add a check on transmission, or look less far ahead."
        for count in [int(np.sum(prediction.status == RUNAWAY))]
        if count
    ]
    if usable.all():
        return prediction, runaways
    trouble = describe_failures(prediction.status) or f"{np.sum(~usable):,} draws give an undefined value"
    if not usable.any():
        raise InputError(
            f"no posterior draw can be used for {purpose}: {trouble}. Check the model, or look less far ahead."
        )
    kept = Prediction(prediction.means[usable], prediction.arguments[usable], prediction.status[usable])
    return kept, [f"For {purpose}, {trouble}. They are left out.", *runaways]
