"""First fits of `rabies` to published outbreaks, with no option but the column."""

import pytest

pytestmark = pytest.mark.long

# From early growth (Hampson et al., 2009).
PUBLISHED = {
    "Memphis": 1.69,
    "Mexico": 1.68,
    "Java": 1.49,
    "centralNY": 1.32,
    "Peru": 1.19,
    "Israel": 1.12,
    "Perak": 1.12,
}


@pytest.mark.parametrize("place", PUBLISHED)
def test_an_outbreak_holds_its_published_r0(reference, first_posterior, place):
    results = first_posterior("--data", reference / "outbreaks/monthly.csv", "--count", place)
    assert results.summary.loc["R0", "q2.5"] < PUBLISHED[place] < results.summary.loc["R0", "q97.5"]
    assert (results.posterior.posterior["R0"] > 1).mean() > 0.85 or place not in ("Memphis", "Mexico")


def test_pemba_converges(reference, first_posterior):
    assert first_posterior("--data", reference / "pemba/monthly.csv").converged
