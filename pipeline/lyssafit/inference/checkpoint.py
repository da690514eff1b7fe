"""A sampler's `Run` on disk, so that a run that was stopped can go on to the same draws."""

from __future__ import annotations

import json
import time
import zipfile
from dataclasses import fields
from pathlib import Path

import numpy as np

from lyssafit.files import replacing
from lyssafit.inference.moves import Proposal
from lyssafit.inference.sampler import Run
from lyssafit.inference.transport import Transport

FORMAT = 1
_SCALARS = [field.name for field in fields(Run) if field.name not in ("draws", "log_density", "proposal", "diagnoses")]
_WORK_FOR_A_SAVE = 20  # Saving takes at most a twentieth of the time.


class Checkpoint:
    """`fingerprint` stands for the model, the data, the priors, the settings and the seed."""

    def __init__(self, path: Path, fingerprint: str) -> None:
        self.path, self.fingerprint = path, fingerprint
        self._next_save = 0.0

    def offer(self, run: Run) -> None:
        started = time.monotonic()
        if started >= self._next_save and not run.finished:
            self.save(run)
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
                for index, one in enumerate(proposal.maps)
                for name, array in one._asdict().items()
            }
            facts["freedom"] = proposal.freedom
        with replacing(self.path, at_once=True) as temporary, temporary.open("wb") as stream:
            np.savez(stream, allow_pickle=False, facts=json.dumps(facts, default=np.generic.item), **arrays)

    def load(self) -> Run | None:
        """None if there is no checkpoint, or it is damaged, or it belongs to another run."""
        try:
            with self.path.open("rb") as stream, np.load(stream) as stored:
                facts = json.loads(str(stored["facts"]))
                if facts["format"] > FORMAT or facts["fingerprint"] != self.fingerprint:
                    return None
                proposal = None
                if "freedom" in facts:
                    weights = stored["weights"]
                    maps = tuple(
                        Transport(*(stored[f"{name}_{index}"] for name in Transport._fields))
                        for index in range(len(weights))
                    )
                    proposal = Proposal(maps, weights, facts["freedom"], stored["step_weights"])
                return Run(stored["draws"], stored["log_density"], proposal, **facts["run"])
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            return None
