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


@pytest.mark.parametrize("place", PUBLISHED)
def test_an_outbreak_holds_its_published_r0(reference, tmp_path, lyssafit, place):
    assert (
        lyssafit("run", "--data", reference / "outbreaks/monthly.csv", "--count", place, "--out", tmp_path).status == 0
    )
    r0 = load_results(tmp_path).r0.loc["posterior"]
    assert r0["q2.5"] < PUBLISHED[place] < r0["q97.5"]
    assert r0["p_above_1"] > 0.85 or place not in ("Memphis", "Mexico")


def test_pemba_converges(reference, tmp_path, lyssafit):
    assert lyssafit("run", "--data", reference / "pemba/monthly.csv", "--out", tmp_path).status == 0
