import pytest

from helpers import workspace
from lyssafit.inference.check.sbc import Design, calibrate
from lyssafit.support.tasks import on_processes

pytestmark = pytest.mark.long

# About three cases a month, for two years. R0 stays below 1, so that no series runs to high counts.
STUDY = """\
model: endemic_dogs
process: chain
set: {k: 20}
synthetic: {times: {stop: 24}}
observe: {cases: {flow: onset, noise: negative_binomial, dispersion: k}}
estimate:
  beta: {prior: "lognormal(log(7), 0.2)", bounds: [0, 9.5]}
  iota: lognormal(0, 0.5)
sampler: {starts: 3, walkers: 32}
"""


@pytest.mark.exhaustive
@pytest.mark.parametrize(("process", "verdict"), [("chain", "pass"), ("ode", "fail")])
def test_low_counts_from_the_chain_calibrate_only_as_a_chain(tmp_path, process, verdict):
    maker = workspace(tmp_path / "maker", STUDY)
    fitter = workspace(tmp_path / "fitter", STUDY.replace("chain", process))
    found = calibrate(Design(maker.problem, fitter.problem, maker.study.sampler, 1), 100, on_processes(2))
    found.table.to_csv(tmp_path / "calibration.csv")
    assert found.verdict == verdict, (found.table, found.unconverged, found.unfitted)
