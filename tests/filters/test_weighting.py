"""The rounds of weighting, with a known density in place of the particle filter."""

import numpy as np

from helpers import DECAY, workspace
from lyssafit.inference.correcting.importance import ApproximatePosterior, weigh
from lyssafit.inference.sample.posterior import complete, survey
from lyssafit.inference.sample.settings import SamplerSettings
from lyssafit.support.tasks import on_threads

STUDY = """
model: model.yaml
data: {file: data.csv}
observe: {X: {value: X, noise: normal, sd: 2}}
estimate: {rate: "lognormal(log(0.3), 1)", x0: "lognormal(log(100), 1)"}
"""


class WildOnce:
    variance, rounds = 0.8, 0

    def __init__(self, target):
        self.target = target

    def __call__(self, points):
        self.rounds += 1
        density = self.target.log_density(points)
        density[np.argmax(density)] += 8 * (self.rounds == 7)
        return density

    def retune(self, *_):
        pass


def test_one_late_large_weight_does_not_end_rounds_that_were_going_well(tmp_path):
    problem = workspace(tmp_path, STUDY, DECAY, "time,X\n1,74\n2,55\n3,41\n4,30\n").problem
    rng, here, sizes = np.random.default_rng(0), on_threads(1), []
    target, modes, _ = survey(problem, 1, True, rng, here)
    run = complete(target, modes, None, SamplerSettings(), 0, here).run
    # Draws that are worth 300 can never give an ESS of 400, so the rounds go on.
    rough = ApproximatePosterior(target, run.draws.reshape(-1, 2), run.log_density.ravel(), 300)
    weigh(rough, WildOnce(target), run.proposal, (400, 400), (0, 4000), rng, lambda found: sizes.append(found.ess))
    assert sizes[6] < 10 < 200 < sizes[5]
    assert len(sizes) > 7
