"""The shipped charles study and the ledger, run in a copy of the project."""

import html
import json
import shutil

import pandas as pd
import pytest
from ruamel.yaml import YAML
from scipy import stats

from helpers import ROOT
from lyssafit import load_study
from lyssafit.papers.ledger import UNEXPLAINED, agrees
from lyssafit.stages import papers


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    shutil.copytree(ROOT / "data/papers", folder / "data/papers")
    for path in ROOT.glob("fits/*/*.yaml"):
        (folder / "fits" / path.parent.name).mkdir(parents=True, exist_ok=True)
        shutil.copy(path, folder / "fits" / path.parent.name)
    return folder


@pytest.fixture(scope="module")
def charles(project):
    """With few paths of the chain, which tests/chance checks."""
    path, yaml = project / "fits/charles/study.yaml", YAML(typ="rt")
    study = yaml.load(path)
    for part in (study["chance"], study["chance"]["extinction"], *study["chance"]["sweeps"].values()):
        part["paths"] = 20
    yaml.dump(study, path)
    return load_study(path).run()


@pytest.fixture(scope="module")
def ledger(project, charles):
    load_study(project / "fits/bornaa/study.yaml").run("sensitivity")
    papers.run(project / "fits/papers/papers.yaml", None)
    return pd.read_csv(project / "fits/papers/ledger.csv", keep_default_na=False)


@pytest.mark.long
def test_noise_free_data_give_back_table_2(charles):
    table = charles.table("table2").set_index("parameter")
    assert list(table)[:7] == ["baseline", "published", "exact", "noisy", "lower", "upper", "verdict"]
    confounded = table.index[table["verdict"] == "confounded"]
    assert sorted(confounded) == ["psi1", "psi2", "psi3", "rho1", "rho2", "rho3"]
    assert list(table.index[33:]) == ["psi1/(1+rho1)", "psi2/(1+rho2)", "psi3/(1+rho3)"]
    separable = table.drop(confounded)
    assert (separable["exact"] / separable["published"] - 1).abs().max() < 1e-4
    assert table.loc["C", "verdict"] != "determined"


@pytest.mark.long
def test_the_full_r0_is_open_and_the_direct_r0_is_determined(charles):
    derived = charles.table("derived").set_index("parameter")
    assert derived.loc["R0", ["upper", "verdict"]].tolist() == [float("inf"), "weak"]
    assert derived.loc["R0_direct", "verdict"] == "determined"


@pytest.mark.long
def test_the_printed_normals_give_the_checked_r0_quantiles(charles):
    record = json.loads((charles.folder / "published.json").read_text())
    total = record["sources"]["published"]
    found = [one[key] for one in (total, total["routes"]["direct"]) for key in ("q2.5", "q50", "q97.5")]
    assert found == pytest.approx([57.8, 140.0, 263.0, 2.34, 5.03, 8.30], rel=0.015)
    printed = pd.read_csv(ROOT / "data/papers/charles_table2.csv", comment="#")
    assert record["share_outside_bounds"] == pytest.approx(1 - stats.norm.cdf(printed["mean"] / printed["sd"]).prod())


@pytest.mark.long
def test_the_report_says_which_r0_follows_a_prior(charles):
    page = html.unescape(charles.report.read_text(encoding="utf-8"))
    assert "The full R0 mostly follows the prior on C, not the data" in page
    assert "comes from the data" in page.split("The direct R0")[1].split("The environment R0")[0]
    assert charles.converged


@pytest.mark.long
def test_every_disagreement_has_a_reason(ledger):
    differing = ledger[ledger["agrees"] == "no"]
    assert not differing["why"].isin(["", UNEXPLAINED]).any()
    assert ledger["paper"].nunique() == 4


@pytest.mark.parametrize(
    ("where", "subjects"),
    [
        ("Table 2, mean", ["sigma1", "psi3", "gamma3"]),
        ("Table 2, sd", ["theta1", "beta2", "beta3", "mu2", "mu3"]),
        ("Finding (ii)", ["beta_DD", "sigma_d"]),
    ],
)
@pytest.mark.long
def test_the_ledger_finds_the_known_misprints(ledger, where, subjects):
    differing = ledger[(ledger["where"] == where) & (ledger["agrees"] == "no")]
    assert [quantity.split()[-1] for quantity in differing["quantity"]] == subjects


@pytest.mark.parametrize(
    ("printed", "ours", "expected"),
    [
        ("1.33", 1.3349, True),
        ("1.33", 1.3351, False),
        ("1.30", 1.32, False),
        ("4e-6", 3.6e-6, True),
        ("-", 0.1, False),
        ("stable", "none", False),
        ("2", "none", False),
    ],
)
def test_agreement_is_to_the_printed_digits(printed, ours, expected):
    assert agrees(printed, ours) is expected
