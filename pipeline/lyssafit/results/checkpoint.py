"""A sampler's `Run` on disk, so that a run that was stopped can go on to the same draws."""

from __future__ import annotations

import json
import math
import time
import zipfile
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from lyssafit.inference.pooling.gaussian import GaussianApproximation
from lyssafit.inference.pooling.gibbs import Moves
from lyssafit.inference.pooling.pcn import AdaptivePCN
from lyssafit.inference.pooling.run import GibbsKernel
from lyssafit.inference.sample.mixture import Mixture
from lyssafit.inference.sample.run import Run
from lyssafit.inference.sample.transport import Transport
from lyssafit.support.arrays import Array
from lyssafit.support.files import move_aside, replacing

Content = TypeVar("Content")

FORMAT = 1
_SCALARS = [field.name for field in fields(Run) if field.name not in ("draws", "log_density", "kernel", "diagnoses")]
_MOVES: dict[str, Any] = {"sites": GaussianApproximation, "common": AdaptivePCN, "local": AdaptivePCN}
_WORK_FOR_A_SAVE = 20  # Saving takes at most a twentieth of the time.
_DRAWING = 2  # The `phase` after warm-up, where a hierarchical run has one.


class Checkpoint:
    """A fingerprint stands for the model, the data, the priors, the settings and the seed.

    The first is today's, and the others are what earlier releases would have given the same run.
    """

    def __init__(self, path: Path, fingerprints: list[str], ensembles: int) -> None:
        self.path, self.fingerprints, self.ensembles = path, fingerprints, ensembles
        self._estimates, self._next_save = path.with_suffix(".estimates.npz"), 0.0

    def remove(self) -> None:
        for path in (self.path, *self.path.parent.glob(f"{self.path.stem}.*.npz")):
            if _is_checkpoint(path):
                path.unlink()

    def save_estimates(self, estimates: Array) -> None:
        self._write(self._estimates, {}, {"estimates": estimates})

    def load_estimates(self) -> Array | None:
        return self._read(self._estimates, lambda facts, stored: stored["estimates"])

    def offer(self, run: Run[Any]) -> None:
        if not run.finished and (started := time.monotonic()) >= self._next_save:
            self.save(run)
            self._next_save = time.monotonic() + _WORK_FOR_A_SAVE * (time.monotonic() - started)

    def save(self, run: Run[Any]) -> None:
        facts: dict[str, Any] = {"run": {name: getattr(run, name) for name in _SCALARS}}
        arrays = {"draws": run.draws, "log_density": run.log_density}
        if isinstance(kernel := run.kernel, Mixture):
            facts |= {"freedom": kernel.df, "guarded": kernel.defensive, "ceiling": kernel.ceiling}
            arrays |= {"weights": kernel.weights, "step_weights": kernel.step_weights}
            for index, transport in enumerate(kernel.maps):
                arrays |= {f"{name}_{index}": array for name, array in transport._asdict().items()}
        elif kernel:
            arrays |= {"rtol": kernel.rtol, "tried": kernel.tried, "gaps": kernel.gaps}
            for group, move in zip(_MOVES, kernel.moves, strict=True):
                arrays |= {f"{group}_{name}": array for name, array in move._asdict().items()}
        self._write(self.path, facts, arrays)

    def load(self) -> Run[Any] | None:
        """None if there is no checkpoint, or it is damaged, or it belongs to another run."""
        return self._read(self.path, self._run_from)

    def _run_from(self, facts: dict[str, Any], stored: Any) -> Run[Any]:
        kernel: Mixture | GibbsKernel | None = None
        if "freedom" in facts:
            count = len(weights := stored["weights"])
            maps = [Transport(*(stored[f"{name}_{index}"] for name in Transport._fields)) for index in range(count)]
            rest = stored["step_weights"], facts.get("guarded", False), facts.get("ceiling", math.inf)
            kernel = Mixture(tuple(maps), weights, facts["freedom"], *rest)
        elif "gaps" in stored:
            moves = [kind(*(stored[f"{group}_{name}"] for name in kind._fields)) for group, kind in _MOVES.items()]
            kernel = GibbsKernel(Moves(*moves), float(stored["rtol"]), stored["tried"], stored["gaps"])
        if "phase" in stored:
            return self._from_phases(stored, kernel)
        return Run(stored["draws"], stored["log_density"], kernel, **{name: facts["run"][name] for name in _SCALARS})

    def _from_phases(self, stored: Any, kernel: Any) -> Run[Any]:
        """As the release `c4a7d98` stored many places. A chain's draws are of another surrogate, and are made again."""
        log_density, drawing = stored["density"], bool(stored["phase"] == _DRAWING)
        points = np.concatenate([stored["common"], stored["local"].reshape(*log_density.shape, -1)], axis=2)
        draws, log_density = (np.stack(np.split(part, self.ensembles, axis=1)) for part in (points, log_density))
        rounds, steps, thin, failed = (int(stored[name]) for name in ("round", "steps", "thin", "failed"))
        sampling = drawing and bool(stored["since"]) and not kernel.gaps.size
        return Run(draws, log_density, kernel, rounds, steps, thin, not drawing, sampling, failed)

    def _write(self, path: Path, facts: dict[str, Any], arrays: dict[str, Array]) -> None:
        if path.exists() and not _is_checkpoint(path):
            move_aside(path)
        facts = {"format": FORMAT, "fingerprint": self.fingerprints[0], **facts}
        with replacing(path, at_once=True) as temporary, temporary.open("wb") as stream:
            np.savez(stream, allow_pickle=False, facts=json.dumps(facts, default=np.generic.item), **arrays)

    def _read(self, path: Path, unpack: Callable[[dict[str, Any], Any], Content]) -> Content | None:
        try:
            with path.open("rb") as stream, np.load(stream) as stored:
                facts = json.loads(str(stored["facts"]))
                if facts["format"] > FORMAT or facts["fingerprint"] not in self.fingerprints:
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
