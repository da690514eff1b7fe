import numpy as np
import pytest
from scipy.integrate import solve_ivp

from helpers import workspace
from lyssafit.inference.likelihood.tuning import FilterSize
from lyssafit.planning.freedom import silent_periods
from lyssafit.planning.futures import filtered_future
from lyssafit.report.wording.campaigns import freedom as in_words
from lyssafit.stages.freedom import freedom

MODEL = """\
time_unit: month
individuals: true
compartments: {I: 3}
infected: [I]
parameters: {beta: 1.1, seen: 0.1, iota: 0}
flows:
  infection: {to: I, rate: beta * I, role: infection}
  import: {to: I, rate: iota, role: import}
  death: {from: I, rate: I}
"""
STUDY = """\
model: model.yaml
process: chain
data: {file: data.csv}
observe: {cases: {flow: death, scale: seen, noise: binomial}}
estimate:
  seen: beta(2, 2)
  iota: exponential(1)
"""


def birth_and_death(seen, months):
    """From three cases: the chances of no detection, and of none with extinction too, by the backward equation."""
    found = solve_ivp(lambda t, q: 1.1 * q**2 - 2.1 * q + 1 - seen, (0, months[-1]), [1, 0], t_eval=months, rtol=1e-9)
    return found.y**3


def after_four_silent_months(folder, sets):
    work = workspace(folder, STUDY, MODEL, "time,cases\n1,0\n2,0\n3,0\n4,0\n")
    size = FilterSize(np.full(4, 512), 1.0, 1.0)
    future, _ = filtered_future(
        work.problem, work.problem.process, np.array(sets), size, np.array([4.0]), (1,), work.mapper
    )
    return freedom(work, future, 4.0)


@pytest.mark.parametrize("seen", [0.05, 0.6])
def test_freedom_matches_a_birth_and_death_process_with_detection(tmp_path, seen):
    found = after_four_silent_months(tmp_path, [[seen, 0.0]] * 200)
    silent, gone = birth_and_death(seen, 4 + np.arange(61))
    assert found.by_then == pytest.approx(gone / silent, abs=0.02)
    assert found.needed == pytest.approx(np.argmax(gone / silent >= 0.95), abs=1 if seen < 0.5 else 0)
    assert in_words(found, "month").startswith(
        f"After 4 months with no case, with {100 * seen:.{int(seen < 0.1)}f} % of cases"
    )


def test_poor_detection_takes_longer_and_later_imports_are_left_out(tmp_path):
    found = after_four_silent_months(tmp_path, [[0.05, 0.5], [0.5, 0.5], [0.6, 0.5], [0.7, 0.5]] * 50)
    assert found.sealed and found.by_then[-1] > 0.99
    assert found.low_now < found.by_then[0] and found.low_needed > found.needed


def test_a_missing_value_ends_a_silence():
    assert [silent_periods(np.array(one)) for one in ([2, 0, 0], [0, np.nan, 0], [0, 1], [0, 0])] == [2, 1, 0, 2]
