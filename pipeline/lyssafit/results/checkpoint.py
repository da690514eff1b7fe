"""A sampler's `Run` on disk, so that a run that was stopped can go on to the same draws."""

from __future__ import annotations

import json
import time
import zipfile
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from lyssafit.inference.sample.mixture import Proposal
from lyssafit.inference.sample.run import Run
from lyssafit.inference.sample.transport import Transport
from lyssafit.support.arrays import Array
from lyssafit.support.files import move_aside, replacing

Content = TypeVar("Content")

FORMAT = 1
_SCALARS = [field.name for field in fields(Run) if field.name not in ("draws", "log_density", "proposal", "diagnoses")]
_WORK_FOR_A_SAVE = 20  # Saving takes at most a twentieth of the time.


class Checkpoint:
    """`fingerprint` stands for the model, the data, the priors, the settings and the seed.

    The `earlier` ones are what earlier releases would have given the same run.
    """

    def __init__(self, path: Path, fingerprint: str, *earlier: str) -> None:
        self.path, self.fingerprint, self._earlier = path, fingerprint, earlier
        self._next_save = 0.0

    def beside(self, part: str) -> Checkpoint:
        """For a later part of the same run."""
        return Checkpoint(self.path.with_suffix(f".{part}.npz"), self.fingerprint, *self._earlier)

    def remove(self) -> None:
        for path in (self.path, *self.path.parent.glob(f"{self.path.stem}.*.npz")):
            if _is_checkpoint(path):
                path.unlink()

    def save_series(self, series: Array) -> None:
        self._write({"format": FORMAT, "fingerprint": self.fingerprint}, {"series": series})

    def load_series(self) -> Array:
        """Empty where `load` would give None."""
        series = self._read(lambda facts, stored: stored["series"])
        return np.empty(0) if series is None else series

    def offer(self, run: Run) -> None:
        if not run.finished:
            self._now_and_then(lambda: self.save(run))

    def offer_arrays(self, arrays: dict[str, Array]) -> None:
        self._now_and_then(lambda: self._write({"format": FORMAT, "fingerprint": self.fingerprint}, arrays))

    def load_arrays(self, unpack: Callable[[Any], Content]) -> Content | None:
        return self._read(lambda facts, stored: unpack(stored))

    def _now_and_then(self, save: Callable[[], None]) -> None:
        if (started := time.monotonic()) >= self._next_save:
            save()
            self._next_save = time.monotonic() + _WORK_FOR_A_SAVE * (time.monotonic() - started)

    def save(self, run: Run) -> None:
        arrays = {"draws": run.draws, "log_density": run.log_density}
        facts = {
            "format": FORMAT,
            "fingerprint": self.fingerprint,
            "run": {name: getattr(run, name) for name in _SCALARS},
        }
        if (proposal := run.proposal) is not None:
            arrays |= {"weights": proposal.weights, "step_weights": proposal.step_weights}
            arrays |= {
                f"{name}_{index}": array
                for index, transport in enumerate(proposal.maps)
                for name, array in transport._asdict().items()
            }
            facts |= {"freedom": proposal.df, "guarded": proposal.guarded}
        self._write(facts, arrays)

    def _write(self, facts: dict[str, Any], arrays: dict[str, Array]) -> None:
        if self.path.exists() and not _is_checkpoint(self.path):
            move_aside(self.path)
        with replacing(self.path, at_once=True) as temporary, temporary.open("wb") as stream:
            np.savez(stream, allow_pickle=False, facts=json.dumps(facts, default=np.generic.item), **arrays)

    def load(self) -> Run | None:
        """None if there is no checkpoint, or it is damaged, or it belongs to another run."""
        return self._read(_run_from)

    def _read(self, unpack: Callable[[dict[str, Any], Any], Content]) -> Content | None:
        try:
            with self.path.open("rb") as stream, np.load(stream) as stored:
                facts = json.loads(str(stored["facts"]))
                if facts["format"] > FORMAT or facts["fingerprint"] not in (self.fingerprint, *self._earlier):
                    return None
                return unpack(facts, stored)
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            return None


def _is_checkpoint(path: Path) -> bool:
    """Even a damaged one begins with the name of its first array."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return b"facts.npy" in stream.read(64)


def _run_from(facts: dict[str, Any], stored: Any) -> Run:
    proposal = None
    if "freedom" in facts:
        weights = stored["weights"]
        maps = tuple(
            Transport(*(stored[f"{name}_{index}"] for name in Transport._fields)) for index in range(len(weights))
        )
        proposal = Proposal(maps, weights, facts["freedom"], stored["step_weights"], facts.get("guarded", False))
    return Run(stored["draws"], stored["log_density"], proposal, **facts["run"])
