import emcee
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from helpers import SEED
from lyssafit.inference.sample.diagnostics import autocorrelation_steps, diagnose
from lyssafit.inference.sample.emcee_run import Task, advance
from lyssafit.inference.sample.ensemble import Ensembles
from lyssafit.inference.sample.mixture import Mixture
from lyssafit.inference.sample.run import run_mcmc
from lyssafit.inference.sample.settings import SamplerSettings
from lyssafit.inference.sample.smc import temper
from lyssafit.inference.sample.transport import from_normal, to_normal
from lyssafit.inference.sample.transport_fit import fit_transport
from lyssafit.inference.sample.tuning import STEPS
from lyssafit.inference.sample.weights import bridge_log_normalizer, ess_of, resample, tempered
from lyssafit.support.tasks import on_threads

SIZE = 6


class Known:
    """A target whose `scores` are standard normal under the exact distribution."""

    logged = np.ones(SIZE, bool)
    ignored = np.zeros(SIZE, bool)
    centres = (np.zeros(SIZE),)

    def values(self, points):
        return points

    def modes(self):
        return [centre + np.random.default_rng(SEED).standard_normal((500, SIZE)) for centre in self.centres]


class Banana(Known):
    def scores(self, points):
        scores = points.copy()
        scores[:, 1] = (points[:, 1] - points[:, 0] ** 2) / 0.1
        scores[:, 2] = (points[:, 2] - np.sin(points[:, 3])) / 0.5
        return scores

    def log_density(self, points):
        return -0.5 * np.sum(self.scores(points) ** 2, axis=1)


class HeavyTails(Known):
    def scores(self, points):
        return stats.norm.ppf(stats.t.cdf(points, 3))

    def log_density(self, points):
        return -2 * np.log1p(points**2 / 3).sum(axis=1)


class TwoPeaks(Known):
    """30 % of the mass lies 20 standard deviations from the rest."""

    centres = (np.zeros(SIZE), np.eye(SIZE)[0] * 20)

    def scores(self, points):
        scores = points.copy()
        scores[:, 0] = stats.norm.ppf(0.7 * stats.norm.cdf(points[:, 0]) + 0.3 * stats.norm.cdf(points[:, 0], 20))
        return scores

    def log_density(self, points):
        near, far = (-0.5 * np.sum((points - centre) ** 2, axis=1) for centre in self.centres)
        return np.logaddexp(near + np.log(0.7), far + np.log(0.3))


class Armed(Known):
    """A hundredth of the mass runs far out along the first coordinate, where the others turn aside and narrow."""

    def others(self, first):
        beyond = np.maximum(first[:, None] - 2, 0)
        return stats.norm(0.4 * beyond, 1 / (1 + 0.3 * beyond))

    def log_density(self, points):
        first = points[:, 0]
        along = np.logaddexp(np.log(0.99) + stats.norm.logpdf(first), np.log(0.01) + stats.norm.logpdf(first, 3, 2.5))
        return along + self.others(first).logpdf(points[:, 1:]).sum(axis=1)

    def scores(self, points):
        first, scores = points[:, 0], points.copy()
        scores[:, 0] = stats.norm.ppf(0.99 * stats.norm.cdf(first) + 0.01 * stats.norm.cdf(first, 3, 2.5))
        scores[:, 1:] = (points[:, 1:] - self.others(first).mean()) / self.others(first).std()
        return scores


class Round(Known):
    def scores(self, points):
        return points

    def log_density(self, points):
        return -0.5 * np.sum(points**2, axis=1)


def run(target, threads=1, seed=SEED, **settings):
    settings, prior = SamplerSettings(**settings), 3 * np.random.default_rng(seed).standard_normal((2000, SIZE))
    ensembles = Ensembles(target, settings, seed, on_threads(threads))
    return run_mcmc(ensembles, ensembles.begin(target.modes(), prior, 64, 500), settings, lambda _: None)


def converged_runs(target, **settings):
    """One run's share in a far tail is skewed, so three are pooled. That also shows a smaller bias."""
    states = [run(target, seed=SEED + 1000 * index, **settings) for index in range(3)]
    assert all(state.converged for state in states)
    return states


def assert_standard_normal(scores, tolerance):
    shares = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    found = (scores[:, :, None] < stats.norm.ppf(shares)).mean(axis=0)
    assert (np.abs(found - shares) < tolerance * np.sqrt(shares * (1 - shares))).all()


@pytest.mark.long
@pytest.mark.parametrize(
    ("target", "method"),
    [(Banana(), "transport"), (HeavyTails(), "transport"), (TwoPeaks(), "transport"), (Round(), "emcee")],
)
def test_known_targets_are_recovered(target, method):
    states = converged_runs(target, method=method)
    # Four standard errors of a share, at the effective sample sizes that the sampler itself claims.
    sizes = np.array([min(min(one.ess_bulk, one.ess_tail) for one in state.diagnoses) for state in states])
    assert sizes.min() > 3000
    counts = np.array([len(state.flat) for state in states])
    error = np.sqrt(np.sum((counts / counts.sum()) ** 2 / sizes))
    assert_standard_normal(target.scores(np.vstack([state.flat for state in states])), 4 * error)


@pytest.mark.long
def test_a_thin_arm_is_entered_and_costs_an_interval_no_more_than_its_far_half():
    """Walkers do not reach the arm's end, which is a limit that docs/methods.md states."""
    target = Armed()
    draws = np.vstack([state.flat for state in converged_runs(target)])
    low, high = stats.norm.cdf(np.quantile(target.scores(draws), [0.025, 0.975], axis=0))
    np.testing.assert_allclose(high - low, 0.95, atol=0.01 / 2 + 4 * np.sqrt(0.95 * 0.05 / 30_000))
    assert (draws[:, 0] > 4).mean() > 10 * stats.norm.sf(4)


def poor_map(seed):
    draws = 0.4 + 1.2 * np.random.default_rng(seed).standard_normal((3000, SIZE))
    draws[:, 1] = np.log(np.exp(0.5 * draws[:, 0]) + np.exp(draws[:, 1]))
    draws[:, 2] *= np.exp(0.2 * draws[:, 3])
    return fit_transport(draws, Known.logged, np.arange(SIZE)[::-1].copy() if seed else np.arange(SIZE), 3000)


@pytest.mark.parametrize("maps", [1, 2])
@pytest.mark.parametrize("kind", range(len(STEPS)))
@pytest.mark.long
def test_each_kind_of_step_keeps_the_target_under_a_poor_map(kind, maps):
    target, count = Round(), 6000
    mixture = Mixture(
        tuple(map(poor_map, range(maps))), np.array([[1.0], [0.8, 0.2]][maps - 1]), 6.0, np.eye(len(STEPS))[kind]
    )
    start = np.random.default_rng(5).standard_normal((count, SIZE))
    tasks = [Task(part, mixture, 1, 120, (SEED, kind, index)) for index, part in enumerate(np.split(start, 6))]
    end = np.vstack([advance(target, task)[0][0] for task in tasks])
    assert (end != start).any(axis=1).mean() > 0.8
    # The cases make 360 comparisons in all, so an exact sampler exceeds 4.5 standard errors once in 400 runs.
    assert_standard_normal(end, 4.5 / np.sqrt(count))


@given(st.lists(st.floats(-7, 7), min_size=SIZE, max_size=SIZE))
def test_the_map_inverts_and_reports_its_own_jacobian(image):
    transport, image = poor_map(0), np.array([image]) + 0.0123
    point, log_slope = from_normal(transport, image)
    back, forward_slope = to_normal(transport, point)
    columns = (
        to_normal(transport, point + 1e-7 * np.eye(SIZE))[0] - to_normal(transport, point - 1e-7 * np.eye(SIZE))[0]
    ) / 2e-7
    np.testing.assert_allclose(back, image, atol=1e-7)
    assert log_slope[0] == pytest.approx(forward_slope[0], abs=1e-8)
    assert log_slope[0] == pytest.approx(np.linalg.slogdet(columns)[1], abs=1e-3)


@pytest.mark.parametrize("carry", [to_normal, from_normal])
def test_the_map_gives_a_point_the_same_bits_whatever_lies_beside_it(carry):
    transport, rows = poor_map(0), np.random.default_rng(0).standard_t(2, (21, SIZE))
    rows[3], rows[9] = np.nan, 1e300
    alone = [np.concatenate(part) for part in zip(*(carry(transport, row[None]) for row in rows), strict=True)]
    np.testing.assert_equal(list(carry(transport, rows)), alone)
    assert np.isnan(alone[0][3]).all()


def test_tempering_reaches_a_narrow_target_from_afar_and_gives_its_integral():
    reference = 2 + 5 * np.random.default_rng(SEED).standard_normal((2000, SIZE))
    islands = [temper(Round(), (reference, 500, (SEED, index))) for index in range(8)]
    assert np.mean([island.log_evidence for island in islands]) == pytest.approx(SIZE / 2 * np.log(2 * np.pi), abs=0.4)
    # Copies make an island worth fewer draws than it has particles, but not under a quarter.
    assert_standard_normal(np.vstack([island.points for island in islands]), 4 / np.sqrt(1000))


def test_bridge_sampling_finds_an_integral_and_its_own_error():
    rng, proposal = np.random.default_rng(SEED), stats.t(3, 1, 2)
    pairs = [(rng.standard_normal(500), proposal.rvs(300, rng)) for _ in range(200)]
    found, errors = np.transpose(
        [bridge_log_normalizer(*(-(x**2) / 2 - proposal.logpdf(x) for x in pair), 500) for pair in pairs]
    )
    assert found.mean() == pytest.approx(np.log(2 * np.pi) / 2, abs=4 * found.std() / np.sqrt(200))
    assert found.std() == pytest.approx(errors.mean(), rel=0.2)


@given(st.lists(st.floats(-500, 500), min_size=20, max_size=60), st.integers(1, 200))
def test_tempered_weights_keep_their_order_and_resampling_keeps_their_shares(log_weights, count):
    weights = tempered(np.array(log_weights), 8)
    assert ess_of(weights) > 7.8
    assert (np.diff(weights[np.argsort(log_weights)]) >= 0).all()
    copies = np.bincount(resample(weights, count, np.random.default_rng(0)), minlength=len(weights))
    assert np.abs(copies - count * weights).max() < 1 + 1e-9


def test_draws_do_not_depend_on_the_number_of_threads():
    assert np.array_equal(run(Round(), threads=1).draws, run(Round(), threads=3).draws)


def test_a_spent_budget_keeps_the_draws_and_says_so():
    state = run(Banana(), method="emcee", max_steps=200)
    assert (state.finished, state.converged) == (True, False)
    assert state.steps <= 200
    assert state.draws.shape[1] > 50


def test_failed_solves_are_counted_and_never_kept():
    class Failing(Round):
        def log_density(self, points):
            return np.where(points[:, 0] > 1, np.nan, super().log_density(points))

    state = run(Failing())
    assert state.failed_solves > 0
    assert state.draws[..., 0].max() <= 1


def test_autocorrelation_time_and_ess_match_an_autoregressive_process():
    draws = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((4, 1100, 100)), axis=1)[:, 100:]
    assert autocorrelation_steps(draws[..., None])[0] == pytest.approx(9, rel=0.2)
    assert emcee.autocorr.integrated_time(draws[0])[0] == pytest.approx(9, rel=0.2)
    assert diagnose(draws).ess_bulk == pytest.approx(draws.size / 9, rel=0.1)


def test_r_hat_sees_an_ensemble_apart_and_a_shared_drift():
    draws = np.random.default_rng(0).standard_normal((4, 100, 32))
    assert diagnose(draws).r_hat < 1.01
    assert diagnose(draws + np.array([0, 0, 0, 0.6])[:, None, None]).r_hat > 1.01
    assert diagnose(draws + np.linspace(0, 1, 100)[:, None]).r_hat > 1.01
