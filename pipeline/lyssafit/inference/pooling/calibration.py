"""One replicate of simulation-based calibration, for many places."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lyssafit.inference.check.sbc import ATTEMPTS, DRAWS, Replicate, rank_of_first
from lyssafit.inference.likelihood.product import ProductLikelihood
from lyssafit.inference.pooling.run import sample_places
from lyssafit.inference.sample.posterior import draw_posterior
from lyssafit.inference.sample.run import SamplerSettings
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError
from lyssafit.support.tasks import on_threads

_SHOWN = 8  # Places whose own quantities are ranked. More would only blunt the test of each.


@dataclass(frozen=True, eq=False)
class PlacesDesign:
    """Data are made by `maker` and fitted by `fitter`, which is the same problem unless a fault is being planted."""

    maker: ProductLikelihood
    fitter: ProductLikelihood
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
        joint = ProductLikelihood(hierarchy, problems)
        try:
            sampled, converged = self._posterior(joint, rng)
        except InputError:
            return Replicate(None, False, redrawn)
        draws = {name: np.append(first, sampled[name]) for name, first in hierarchy.named(*truth).items()}
        numbers = joint.reproduction_numbers({**joint.fixed, **draws}) if joint.model.infected else {}
        hidden = tuple(f"[{place}]" for place in hierarchy.places[_SHOWN:])
        quantities = {name: values for name, values in (numbers | draws).items() if not name.endswith(hidden)}
        quantities["log-likelihood"] = joint.log_likelihood(np.column_stack([draws[name] for name in joint.names]))
        return Replicate({name: rank_of_first(values, rng) for name, values in quantities.items()}, converged, redrawn)

    def _posterior(self, joint: ProductLikelihood, rng: np.random.Generator) -> tuple[dict[str, Array], bool]:
        """By the sampler that `sample` would use."""
        seed, hierarchy = int(rng.integers(2**32)), joint.hierarchy
        if joint.is_plain:
            plain = draw_posterior(joint, self.settings, seed, on_threads(1), DRAWS)
            return dict(zip(joint.names, plain.sets.T, strict=True)), plain.converged
        found = sample_places(hierarchy, list(joint.parts.values()), self.settings, seed, on_threads(1))
        rows = rng.permutation(found.density.size)[:DRAWS]
        return hierarchy.named(*(part[rows] for part in found.flat)), found.converged
