import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lyssafit.planning.burden import Ratio
from lyssafit.planning.headline import Campaign, advised_campaign, verdict
from lyssafit.planning.immunity import KINDS, Immunity, last_cycle
from lyssafit.report.wording.campaigns import about, expected
from lyssafit.results.campaigns import Spread

STANDARD, FEASIBLE = Campaign(0.7, 12), Campaign(0.8, 12)
TRIED = [Campaign(tenths / 10, every) for tenths in range(10) for every in (6, 12, 24)]
CAMPAIGNS = st.builds(Campaign, st.floats(0.1, 1), st.sampled_from([6, 12, 24]))


def advised(r0, standard=STANDARD, feasible=FEASIBLE):
    def p_controlled(one):
        return np.mean(r0 * (1 - one.coverage / Immunity(0.83 / 12).peak_to_average(1, one.every)) < 1)

    return advised_campaign(standard, feasible, TRIED, p_controlled, 0.95)


@given(st.floats(0.5, 6), st.floats(0.01, 1), CAMPAIGNS, CAMPAIGNS)
def test_the_headline_is_never_beyond_what_is_feasible(median, width, standard, feasible):
    found = advised(median * np.exp(width * np.linspace(-2, 2, 101)), standard, feasible)
    assert found.coverage <= feasible.coverage
    assert found.every >= feasible.every


def test_the_headline_is_the_standard_unless_the_data_show_that_it_is_too_little():
    assert advised(np.linspace(0.5, 0.9, 101)) == advised(np.linspace(1, 6, 101)) == STANDARD
    assert advised(np.linspace(1.95, 2.1, 101)) == advised(np.linspace(4, 5, 101)) == FEASIBLE
    assert advised(np.linspace(1.95, 2.1, 101), feasible=Campaign(0.9, 6)) == Campaign(0.8, 12)


def test_the_verdict_compares_the_present_programme_with_the_advice():
    found = [verdict(coverage, STANDARD) for coverage in (None, 0.0, 0.4, 0.69, 0.8)]
    assert found == ["start", "start", "raise", "continue", "continue"]


@pytest.mark.parametrize(
    ("past", "coming"),
    [
        ({0: 0.5, 12: 0.6, 24: 0.7}, {36: 0.7, 48: 0.7}),
        ({18: 0.3, 24: 0.4, 30: 0.2}, {36: 0.4, 42: 0.2, 48: 0.4, 54: 0.2}),
        ({4: 0.5, 28: 0.6}, {52: 0.6}),
        ({10: 0.5, 22: 0.6}, {36: 0.6, 48: 0.6}),
        ({0: 0.5, 12: 0.6, 40: 0.9}, None),
    ],
)
def test_the_present_programme_repeats_the_last_cycle_unless_it_has_lapsed(past, coming):
    found = last_cycle(Immunity(0.07), past, 36.0, 12.0)
    assert (found and found.campaigns(60.0)) == coming


@given(st.sampled_from(KINDS), st.lists(st.floats(0.05, 0.45), min_size=1, max_size=6), st.floats(0.6, 1))
def test_the_age_of_a_share_is_its_elasticity_to_the_rate_of_loss(kind, coverages, efficacy):
    def final(loss):
        shares = Immunity(loss, kind, efficacy).course(0.0, np.array([0.0, 6.5]), dict(enumerate(coverages)))
        return shares.state_before(6.5, loss)

    (share, age), (other, _) = final(0.83), final(0.83 * (1 + 1e-7))
    assert -np.log(other / share) / 1e-7 == pytest.approx(age, rel=1e-4)


def test_the_share_under_another_rate_of_loss_is_close_to_its_own_course():
    """At the ends of the default prior's 95 % interval, for the kind of campaign where it is not exact."""
    edges, campaigns = np.linspace(0, 6, 201), dict.fromkeys(range(6), 0.6)
    usual = Immunity(0.83, "random").course(0.0, edges, campaigns)
    for decay in (0.61, 1.63):
        exact = Immunity(0.83 * decay, "random").course(0.0, edges, campaigns).mean
        assert usual.mean * np.exp((1 - decay) * usual.mean_ages) == pytest.approx(exact, rel=0.04)


def test_monte_carlo_errors_match_the_scatter_of_repeats():
    rng = np.random.default_rng(0)
    effects = rng.lognormal(0, 0.7, (400, 300, 1))
    for found in ([Spread.of(one) for one in effects], [Spread.of(Ratio(5 + one**0.5, one)) for one in effects]):
        assert np.mean([one.se for one in found]) == pytest.approx(np.std([one.mean for one in found]), rel=0.15)


def test_an_expected_value_has_the_digits_that_its_error_allows():
    assert [expected(Spread(0, 0, 9e4, 43_210, se)) for se in (0, 20, 2_000, 15_000)] == [
        "43,200",
        "43,000",
        "43,000",
        "40,000",
    ]
    assert about(Spread(0, -0.2, 3.4, 0.3, 0.05), "deaths") == "hardly any deaths (up to 3)"
