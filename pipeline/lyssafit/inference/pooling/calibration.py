"""One replicate of simulation-based calibration, for many places."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lyssafit.inference.checking.calibration import ATTEMPTS, DRAWS, Replicate, rank_of_first
from lyssafit.inference.pooling.joint import JointProblem
from lyssafit.inference.pooling.sampler import sample_places
from lyssafit.inference.sampling.sampler import SamplerSettings
from lyssafit.support.errors import InputError
from lyssafit.support.tasks import on_threads

_SHOWN = 8  # Places whose own quantities are ranked. More would only blunt the test of each.


@dataclass(frozen=True, eq=False)
class PlacesDesign:
    """Data are made by `maker` and fitted by `fitter`, which is the same problem unless a fault is being planted."""

    maker: JointProblem
    fitter: JointProblem
    settings: SamplerSettings
    seed: int

    def replicate(self, index: int) -> Replicate:
        made, hierarchy, rng = self.maker.hierarchy, self.fitter.hierarchy, np.random.default_rng((self.seed, index))
        for redrawn in range(ATTEMPTS):  # noqa: B007 - The count is used after the loop.
            truth = made.draw(1, rng)
            sets = made.values(made.points(*truth))[0]
            exact = [part.generate(own, rng) for part, own in zip(self.maker.parts.values(), sets, strict=True)]
            if all(np.isfinite(one.means).all() and (one.arguments > 0).all() for one in exact):
                break
        else:
            return Replicate(None, False, ATTEMPTS)
        problems = [
            part.with_data(part.predictor.draw(one.means[0], one.arguments[0], rng))
            for part, one in zip(self.fitter.parts.values(), exact, strict=True)
        ]
        try:
            found = sample_places(hierarchy, problems, self.settings, int(rng.integers(2**32)), on_threads(1))
        except InputError:
            return Replicate(None, False, redrawn)
        joint, rows = JointProblem(hierarchy, problems), rng.permutation(found.density.size)[:DRAWS]
        draws = hierarchy.named(
            *(np.vstack([first, part[rows]]) for first, part in zip(truth, found.flat, strict=True))
        )
        numbers = joint.reproduction_numbers({**joint.fixed, **draws}) if joint.model.infected else {}
        hidden = tuple(f"[{place}]" for place in hierarchy.places[_SHOWN:])
        quantities = {name: values for name, values in (numbers | draws).items() if not name.endswith(hidden)}
        quantities["log-likelihood"] = joint.log_likelihood(np.column_stack([draws[name] for name in joint.names]))
        return Replicate(
            {name: rank_of_first(values, rng) for name, values in quantities.items()}, found.converged, redrawn
        )
