import numpy as np
import pytest
from scipy.integrate import solve_ivp

from helpers import workspace
from lyssafit.inference.likelihood.filter_size import FilterSize
from lyssafit.planning.freedom import silent_periods
from lyssafit.planning.futures import filtered_future
from lyssafit.report.wording.freedom import in_brief, in_full
from lyssafit.stages.freedom import freedom, silence

MODEL = """\
time_unit: month
individuals: true
compartments: {I: 3}
infected: [I]
parameters: {beta: 1.1, seen: 0.1, iota: 0, effort: 1}
flows:
  infection: {to: I, rate: beta * I, role: infection}
  import: {to: I, rate: iota, role: import}
  death: {from: I, rate: I}
"""
STUDY = """\
model: model.yaml
process: chain
data: {file: data.csv}
observe: {cases: {flow: death, scale: seen * effort, noise: binomial}}
estimate:
  seen: beta(2, 2)
  iota: exponential(1)
planning: {silence: {rule: 24}}
"""


def birth_and_death(seen, iota, months):
    """From three cases, by the backward equations. The chances of no detection; of that, and no infection left; and of
    that, and none left of the first three chains.
    """

    def slopes(t, y):
        return [*(1.1 * y[:2] ** 2 - 2.1 * y[:2] + 1 - seen), *(iota * (y[:2] - 1))]

    silent, gone, *imports = solve_ivp(slopes, (0, months[-1]), [1, 0, 0, 0], t_eval=months, rtol=1e-9).y
    return silent**3 * np.exp(imports[0]), gone**3 * np.exp(imports[1]), gone**3 * np.exp(imports[0])


def table(counts, **columns):
    rows = zip(range(1, len(counts) + 1), counts, *columns.values(), strict=True)
    return ",".join(["time", "cases", *columns]) + "".join(f"\n{','.join(map(str, row))}" for row in rows)


def after_six_silent_months(folder, sets):
    work = workspace(folder, STUDY, MODEL, table([0] * 6))
    size, problem = FilterSize(np.full(6, 512), 1.0, 1.0), work.problem
    future, _ = filtered_future(problem, problem.process, np.array(sets), size, np.zeros(1), work.seed, work.mapper)
    return freedom(work, future, silence(work), work.changes)


@pytest.mark.parametrize(("seen", "iota"), [(0.05, 0.0), (0.6, 0.0), (0.3, 0.2)])
def test_freedom_matches_a_birth_and_death_process_with_detection_and_imports(tmp_path, seen, iota):
    found = after_six_silent_months(tmp_path, [[seen, iota]] * 400)
    silent, gone, ended = birth_and_death(seen, iota, 6 + np.arange(25))
    assert found.by_then[:25] == pytest.approx(gone / silent, abs=0.025)
    assert found.ended[:25] == pytest.approx(ended / silent, abs=0.025)
    assert (found.needed is None) == (iota > 0)  # Imports keep the chance of no infection at all from rising.


def test_the_projection_is_what_a_refit_would_give(tmp_path):
    """Further silence tells against the draws with many imports, as Bayes' rule says."""
    sets = [[0.3, 0.02], [0.3, 0.4]]
    found = after_six_silent_months(tmp_path, sets * 300)
    silent, gone, _ = np.moveaxis([birth_and_death(*one, 6 + np.arange(13)) for one in sets], 1, 0)
    exact = np.sum(gone / silent[:, :1], axis=0) / np.sum(silent / silent[:, :1], axis=0)
    assert exact[-1] > np.mean(gone / silent, axis=0)[-1] + 0.1
    assert found.by_then[:13] == pytest.approx(exact, abs=0.025)


def test_no_sentence_suggests_declaring_freedom_before_the_rule_allows(tmp_path):
    found = after_six_silent_months(tmp_path, [[0.6, 0.0]] * 100)
    assert (found.needed, found.wait) == (0, 18)
    for sentence in (in_full(found, "month", 12), in_brief(found, "month", "case")):
        assert sentence.endswith("Before declaring freedom, wait for at least 18 more months with none.")


def test_poor_detection_takes_longer(tmp_path):
    found = after_six_silent_months(tmp_path, [[0.05, 0.0], [0.5, 0.0], [0.6, 0.0], [0.7, 0.0]] * 100)
    assert found.low_now < found.by_then[0]
    assert found.low_needed > found.needed


@pytest.mark.parametrize(
    ("counts", "effort", "watched"),
    [([2, *[0] * 5], [1] * 6, None), ([2, *[0] * 6], [1] * 7, 6), ([2, *[0] * 7], [1, 1, 1, 1, 1, 1, 0, 0], None)],
)
def test_nothing_is_said_before_six_silent_months_in_which_someone_looked(tmp_path, counts, effort, watched):
    found = silence(workspace(tmp_path, STUDY + "inputs: {effort: effort}", MODEL, table(counts, effort=effort)))
    assert (found and found.watched) == watched


def test_a_missing_value_ends_a_silence():
    assert [silent_periods(np.array(one)) for one in ([2, 0, 0], [0, np.nan, 0], [0, 1], [0, 0])] == [2, 1, 0, 2]
