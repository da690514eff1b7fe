import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

from helpers import dvc, write_study
from lyssafit import InputError, compare, load_results, load_study
from lyssafit.cli import main
from lyssafit.planning.doubts import Doubts
from lyssafit.report.wording.rank import differences, new_place
from lyssafit.results.places import RankResult
from lyssafit.results.store import read_result
from lyssafit.stages.runner import run_stage
from lyssafit.stages.workspace import Workspace
from lyssafit.study.reader import read_study
from lyssafit.support.tasks import on_processes
from lyssafit.surveillance.maps import MapOptions, read_map

HOSTILE = "=1+1</td><script>$a/b"
MODEL = """\
time_unit: month
compartments: {I: 2}
infected: [I]
parameters: {beta: 0.8, iota: 1, immune: {value: 0, bounds: [0, 1]}}
flows:
  infection: {to: I, rate: beta * (1 - immune) * I, role: infection}
  import: {to: I, rate: iota, role: import}
  death: {from: I, rate: I}
defaults:
  observe: {flow: death, noise: poisson}
  estimate:
    beta: lognormal(0, 0.3)
  planning:
    forecast: 3
    levers: {immune: [0, 1]}
    scenarios: {half: {set: {immune: 0.5}}}
"""
BETAS = {"Wa": 1.2, "Bongo": 1.0, "Tamale": 0.95, HOSTILE: 0.9, "Late": 1.05, "Empty": 0.0, "Wild": 1.0}


def deaths(beta, months):
    growth = beta - 1 + 1e-6
    times = np.arange(months + 1)
    return np.diff((2 + 1 / growth) * np.expm1(growth * times) / growth - times / growth)


def table_of(betas):
    rng, months = np.random.default_rng(0), pd.period_range("2020-01", periods=14, freq="M")
    parts = [
        pd.DataFrame({"district": p, "month": months, "cases": rng.poisson(deaths(b, 14))}) for p, b in betas.items()
    ]
    return pd.concat(parts, ignore_index=True)


def square(name, x):
    ring = [[x, 0], [x + 1, 0], [x + 1, 1], [x, 1], [x, 0]]
    return {
        "type": "Feature",
        "properties": {"code": x, "NAME": name},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }


def first_fit(folder, table, *flags):
    table.to_csv(folder / "cases.csv", index=False)
    (folder / "model.yaml").write_text(MODEL)
    arguments = ["run", "--data", folder / "cases.csv", "--model", folder / "model.yaml", "--by", "district", *flags]
    assert main(list(map(str, [*arguments, "--out", folder / "out"]))) == 0
    return load_results(folder / "out")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("places"), table_of(BETAS)
    table.loc[table["district"] == "Empty", "cases"] = 0
    table.loc[table["district"] == "Wild", "cases"] = [0, 30] * 7
    table = table[(table["district"] != "Late") | (table["month"] < "2021-01")]
    names = ["Wa", "BONGO", "Tamala", HOSTILE, "Late", "Empty", "Wild"]
    (folder / "map.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": list(map(square, names, range(7)))})
    )
    return first_fit(folder, table, "--map", folder / "map.json")


def test_places_are_ranked_and_those_in_trouble_are_named(results):
    ranked, page = results.table("places").set_index("place"), results.report.read_text(encoding="utf-8")
    assert list(ranked.index[[0, -1]]) == ["Wa", "Empty"]
    assert list(ranked.loc[["Wa", "Empty"], "r0_standing"]) == ["above", "below"]
    assert "misfits" in ranked.loc["Wild", "flags"]
    assert "no case" in ranked.loc["Empty", "flags"]
    assert "misfits" not in " ".join(ranked["flags"].drop(["Wild", "Empty"]).fillna(""))
    assert "No case was counted in Empty." in page
    assert page.index("<img") < page.index("middle place")


def test_a_place_that_stands_out_on_a_poor_fit_is_said_to(results):
    ranked = read_result(results.report.parent, RankResult)
    rows = [replace(one, flags=["roughly corrected"] * (one.place == "Wa")) for one in ranked.places]
    assert "But the fit is poor or rough in Wa, so" in differences(replace(ranked, places=rows))[0]
    assert "poor or rough" not in differences(replace(ranked, places=[replace(one, flags=[]) for one in rows]))[0]
    assert "Wild (?)" in (results.report.parent / "figures/ranking.svg").read_text(encoding="utf-8")


def test_a_doubted_fit_gives_no_comfort_about_a_new_place(results):
    ranked = read_result(results.report.parent, RankResult)
    low, high = (replace(ranked, new=replace(ranked.new, p_above_1=share)) for share in (0.04, 0.9))
    assert new_place(low, Doubts()).endswith("with a probability of 4 %.")
    assert new_place(low, Doubts(misfit=True)).startswith("This fit cannot tell")
    assert new_place(high, Doubts(misfit=True)).endswith("with a probability of 90 %.")


def test_a_misfit_and_an_empty_place_leave_the_others_as_their_own_data_have_them(results):
    grid, counts = np.linspace(0.7, 1.4, 1400), table_of(BETAS).groupby("district")["cases"]
    for place in ("Wa", "Bongo", "Tamale"):
        logs = [stats.poisson.logpmf(counts.get_group(place), deaths(beta, 14)).sum() for beta in grid]
        found = results.summary.loc[f"R0[{place}]"]
        assert found["mean"] == pytest.approx(softmax(logs) @ grid, abs=0.25 * found["sd"])


def test_a_new_place_is_less_certain_than_any_that_has_cases(results):
    sds = results.summary["sd"]
    assert sds["R0[new place]"] > 3 * sds["R0[Bongo]"]
    assert {"beta", "beta_spread", "beta[Bongo]", "R0[Bongo]"} < set(results.posterior["posterior"].data_vars)


def test_totals_add_the_places_up_and_carry_on_one_that_ends_early(results):
    forecast = results.table("forecast").query("scenario == 'No change'")
    assert forecast.groupby("place").size()[["Late", "Wa", "Total"]].tolist() == [5, 3, 3]
    last = forecast[forecast["when"] == "2021-05-01"].set_index("place")["q50"]
    assert last["Total"] == pytest.approx(last.drop("Total").sum(), rel=0.03)
    averted = results.table("scenarios").set_index("place")["averted"]
    assert averted["Total"] == pytest.approx(averted.drop("Total").sum(), rel=0.03)


def test_the_lever_for_all_places_is_that_of_the_worst(results):
    needed = json.loads((results.folder / "metrics.json").read_text())["immune_needed"]
    assert needed == pytest.approx(1 - 1 / results.summary.loc["R0[Wa]", "q95"], abs=0.003)


def test_the_map_names_what_it_lacks_and_names_stay_text(results):
    page = results.report.read_text(encoding="utf-8")
    assert 'Not on the map: "Tamale" (nearest: "Tamala")' in page.replace("&#34;", '"')
    assert (results.folder / "figures/map.png").is_file()
    assert "<script>$" not in page
    assert "\n'=1+1" in (results.folder / "places.csv").read_text()


@pytest.mark.long
def test_shared_places_take_the_plain_sampler_and_lose_to_pooled_ones(results, tmp_path):
    study = re.sub(r"\n +vary: pooled", "", (results.folder / "study.yaml").read_text())
    (path := results.folder / "shared.yaml").write_text(study + "fit: {starts: 2}\nsampler: {starts: 2}\n")
    shared = load_study(path).run(out=tmp_path)
    assert shared.estimates.index.tolist() == ["beta"]
    assert "the same R0" in shared.report.read_text(encoding="utf-8")
    with pytest.warns(UserWarning, match="checks|unreliable"):
        ranking = compare(shared, results)
    assert ranking["fit"][0] == str(results.folder)


def test_the_log_likelihood_is_the_sum_of_the_places(tmp_path):
    head = "model: model.yaml\nobserve: {cases: {flow: death, noise: poisson}}\ndata: {file: data.csv"
    data = table_of({"A": 1.1, "B": 0.9}).to_csv(index=False)

    def value(rest):
        return load_study(write_study(tmp_path, head + rest, MODEL, data)).log_likelihood()["log_likelihood"]

    alone = value(", where: {district: A}}\nset: {iota: 2}") + value(", where: {district: B}}\nset: {iota: 3}")
    assert value("}\nplaces: {column: district}\nset: {iota: {by_place: {A: 2, B: 3}}}") == pytest.approx(alone)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("[1, 2]", "is not GeoJSON"),
        ("[" * 100_000, "is not GeoJSON"),
        (json.dumps(square("Wa", float("nan"))), "is not GeoJSON"),
        (json.dumps(square("Waa", 0)), 'named like a place, such as "Wa" .nearest: "Waa"'),
    ],
    ids=range(4),
)
def test_a_bad_map_is_refused(tmp_path, content, said):
    (tmp_path / "map.json").write_text(content)
    with pytest.raises(InputError, match=said):
        read_map(tmp_path / "map.json", ["Wa"], MapOptions())


@pytest.mark.exhaustive
def test_a_hundred_places_give_a_report_under_5_megabytes(tmp_path):
    betas = {f"District {index}": beta for index, beta in enumerate(np.random.default_rng(1).normal(1, 0.08, 100))}
    results = first_fit(tmp_path, table_of(betas))
    found = results.table("places").set_index("place").loc[list(betas)]
    assert results.report.stat().st_size < 5e6
    assert np.mean((found["r0_lower"] < list(betas.values())) & (found["r0_upper"] > list(betas.values()))) > 0.85


@pytest.mark.exhaustive
def test_dvc_and_other_processes_rank_the_places_as_one_command_does(tmp_path, lyssafit, monkeypatch):
    assert lyssafit("init", tmp_path).status == 0
    monkeypatch.chdir(tmp_path)
    table_of({"A": 1.1, "B": 0.9, "C": 1.0}).to_csv("data/districts.csv", index=False)
    (tmp_path / "models/own.yaml").write_text(MODEL)
    flags = "--data", "data/districts.csv", "--model", "models/own.yaml", "--by", "district"
    assert lyssafit("add", "north", *flags).status == 0
    assert (done := dvc(tmp_path, "repro", "report@north")).returncode == 0, done.stderr
    assert "rank@north" in done.stdout

    work = Workspace(read_study(tmp_path / "fits/north/study.yaml"), out=tmp_path / "apart", cluster=on_processes(2))
    work.folder.mkdir()
    for stage in ("sample", "check", "plan", "rank"):
        run_stage(work, stage)
    assert (work.folder / "places.csv").read_text() == (tmp_path / "fits/north/places.csv").read_text()


SYNTHETIC = """\
model: model.yaml
places: {column: place}
synthetic: {times: {stop: 10}, places: {Low: {beta: 0.5}, High: {beta: 1.3}}, truth: {iota: 30}}
set: {iota: 30}
observe: {cases: {flow: death, noise: poisson}}
estimate: {beta: {prior: "lognormal(0, 0.5)", vary: separate}}
sampler: {starts: 2}
planning: {backtest: 2, forecast: 2}
"""


@pytest.mark.long
def test_synthetic_places_give_back_their_own_truths_and_each_is_back_tested(tmp_path):
    results = load_study(write_study(tmp_path, SYNTHETIC, MODEL)).run("synthesize", "sample", "check", "plan", "report")
    data = pd.read_csv(tmp_path / "synthetic.csv")
    scores = json.loads((tmp_path / "plan.json").read_text())["backtest"]["series"]
    for (place, beta), held in zip({"Low": 0.5, "High": 1.3}.items(), scores, strict=True):
        row = results.summary.loc[f"beta[{place}]"]
        assert row["mean"] == pytest.approx(beta, abs=4 * row["sd"])
        assert row["sd"] < 0.05
        assert (held["place"], held["observed"]) == (place, data.query("place == @place")["cases"].tolist()[-2:])
        assert held["q50"] == pytest.approx(held["observed"], rel=0.6)
    assert "These are means over the places." in results.report.read_text(encoding="utf-8")


@pytest.mark.exhaustive
def test_coupled_places_may_start_late_end_early_and_have_gaps(tmp_path):
    table = table_of({"Wa": 1.1, "Bongo": 1.0, "Late": 1.05, "Early": 1.0}).astype({"cases": float})
    table = table[~table["district"].isin(["Late"]) | (table["month"] > "2020-04")]
    table = table[~table["district"].isin(["Early"]) | (table["month"] < "2020-12")]
    table.loc[table["month"] == "2020-07", "cases"] = [np.nan, 9, np.nan, 9]
    (tmp_path / "moves.csv").write_text("from,to\nWa,Bongo\nBongo,Late\nLate,Early")
    # Under the default prior, the share and Wa's beta lie on a bent ridge that the sampler cannot cross in its budget.
    flags = "--coupling", tmp_path / "moves.csv", "--prior", "coupling_share=beta(4, 36)", "--set", "backtest=3"
    forecast = first_fit(tmp_path, table, *flags).table("forecast")
    assert {tuple(own) for _, own in forecast.groupby(["place", "scenario"])["time"]} == {(15, 16, 17)}
    medians = forecast.pivot(index=["scenario", "when"], columns="place", values="q50")
    assert medians.pop("Total").tolist() == pytest.approx(medians.sum(axis=1).tolist(), rel=0.1, abs=3)
    assert (medians.loc["half"].iloc[-1] < medians.loc["No change"].iloc[-1]).all()
