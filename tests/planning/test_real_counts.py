"""First fits of `rabies` to published outbreaks, with no option but the column."""

import pytest

from lyssafit import load_results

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


@pytest.mark.parametrize("place", ["Memphis", "Mexico"])
def test_an_outbreak_holds_its_published_r0(reference, first_posterior, place):
    results = first_posterior("--data", reference / "outbreaks/monthly.csv", "--count", place)
    assert results.summary.loc["R0", "q2.5"] < PUBLISHED[place] < results.summary.loc["R0", "q97.5"]
    assert (results.posterior.posterior["R0"] > 1).mean() > 0.85


@pytest.mark.exhaustive
def test_pemba_converges(reference, first_posterior):
    assert first_posterior("--data", reference / "pemba/monthly.csv").converged


@pytest.mark.exhaustive
def test_the_seven_outbreaks_run_from_one_command(tmp_path, reference, lyssafit):
    result = lyssafit("run", "--data", reference / "outbreaks/monthly.csv", "--by", "columns", "--out", tmp_path)
    found = load_results(tmp_path).table("places").set_index("place").loc[list(PUBLISHED)]
    assert result.status == 0
    assert ((found["r0_lower"] < list(PUBLISHED.values())) & (found["r0_upper"] > list(PUBLISHED.values()))).all()
    assert (found["immune_needed"] > 0.2).all()
    assert "leaves an error of" in result.err
