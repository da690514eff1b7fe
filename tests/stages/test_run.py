import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from helpers import DECAY, SEIR, SEIR_STUDY, contents, write_study
from lyssafit import load_results, load_study
from lyssafit.inference.sample.diagnostics import arviz


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished") / "seir"
    load_study(write_study(folder)).run(threads=1)
    return folder


@pytest.fixture
def copied(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "seir")


def test_outputs_have_the_documented_columns_and_keys(finished):
    headers = {
        "estimates.csv": "parameter,start,estimate,lower,upper,verdict",
        "posterior.csv": "name,mean,sd,q2.5,q5,q50,q95,q97.5,r_hat,ess_bulk,ess_tail",
        "prcc.csv": "output,parameter,prcc,lower,upper,p_value",
    }
    assert {name: (finished / name).read_text().splitlines()[0] for name in headers} == headers
    r0 = json.loads((finished / "r0.json").read_text())
    assert list(r0) == ["format", "prior", "least_squares", "posterior", "ranges"]
    assert r0["prior"]["q50"] == pytest.approx(1.5 / 0.9, rel=1e-3)
    assert r0["least_squares"]["sd"] == pytest.approx(r0["posterior"]["sd"], rel=0.1)
    assert json.loads((finished / "metrics.json").read_text())["converged"] is True


def test_the_posterior_matches_quadrature(finished):
    problem = load_study(finished / "study.yaml")._work.problem
    grid = np.array(np.meshgrid(np.linspace(1.55, 1.85, 120), np.linspace(0.25, 0.6, 120))).reshape(2, -1).T
    weights = np.exp(problem.log_likelihood(grid)) * np.prod(
        [u.prior.density(x) for u, x in zip(problem.unknowns, grid.T, strict=True)], axis=0
    )
    mean = np.average(grid, axis=0, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, axis=0, weights=weights))
    summary = load_results(finished).summary.loc[["beta", "reporting"]]
    assert (np.abs(summary["mean"] - mean) < 0.04 * sd).all()
    np.testing.assert_allclose(summary["sd"], sd, rtol=0.03)


def test_arviz_opens_the_posterior_with_one_chain_for_each_ensemble(finished):
    results = load_results(finished)
    draws = results.posterior.posterior["beta"]
    assert draws.sizes["chain"] == 4
    assert float(arviz().ess(draws.values)) == pytest.approx(results.summary.loc["beta", "ess_bulk"])


def test_arviz_gives_lyssafits_own_loo_with_no_argument(finished):
    found = arviz().loo(load_results(finished).posterior)
    ours = json.loads((finished / "check.json").read_text())["loo"]
    assert (found.elpd_loo if hasattr(found, "elpd_loo") else found.elpd) == pytest.approx(ours["elpd"], abs=0.5)
    assert not found.warning


def test_an_observation_that_dominates_is_named_in_place_of_a_longer_run(copied, lyssafit):
    table = pd.read_csv(copied / "synthetic.csv")
    table.loc[49, "cases"] = 3000
    study = SEIR_STUDY.replace("sampler: {", "sampler: {max_steps: 30, ")
    study = re.sub(r"synthetic: .*", "data: {file: data.csv}", study)
    result = lyssafit("sample", write_study(copied, study, data=table.to_csv(index=False)))
    assert (result.status, "cases at 50, which is 3000" in result.err, "max_steps" in result.err) == (3, True, False)


def test_numba_without_its_compiler_is_refused_by_name():
    command = [sys.executable, "-m", "lyssafit", "simulate", "sir", "--until", "1"]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert (done.returncode, done.stderr.startswith("NUMBA_DISABLE_JIT")) == (2, True)


@pytest.mark.long
def test_the_same_seed_gives_the_same_files_on_more_threads(finished, tmp_path):
    load_study(write_study(tmp_path / "seir")).run(threads=3)
    ours, theirs = contents(finished), contents(tmp_path / "seir")
    assert [name for name in ours if ours[name] != theirs[name]] == []


@pytest.mark.long
def test_a_spent_budget_exits_3_and_marks_what_follows(copied, lyssafit):
    write_study(copied, SEIR_STUDY.replace("sampler: {", "sampler: {max_steps: 30, "))
    result = lyssafit("run", copied / "study.yaml")
    assert result.status == 3
    assert "did not converge" in result.err
    assert not pd.read_csv(copied / "posterior.csv")["converged"].any()
    assert load_results(copied).posterior.posterior.attrs["converged"] == 0
    assert json.loads((copied / "r0.json").read_text())["posterior"]["converged"] is False
    assert json.loads((copied / "metrics.json").read_text())["converged"] is False
    assert "NOT CONVERGED" in (copied / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  beta: log", "  bta: log", 'Did you mean "beta"'),
        ("seed: 1", "sed: 1", 'Did you mean "seed"'),
        ("{k: 6}", "{k: 6, gamma: -1}", "cannot be negative"),
        ("{k: 6}", "{k: 6, gamma: 0}", "R0 is undefined"),
        ("flow: onset", "flow: onsets", 'Did you mean "onset"'),
        ("scale: reporting", "scale: __import__(reporting)", "not a known function"),
        (", dispersion: k", "", "no `dispersion`"),
        ("reporting: beta(2, 4)", "reporting: {prior: beta(2, 4)}", "in quotes"),
        ("model.yaml", "modl.yaml", 'Did you mean "model.yaml"'),
    ],
)
def test_bad_input_exits_2_and_leaves_results_whole(copied, lyssafit, old, new, message):
    write_study(copied, SEIR_STUDY.replace(old, new))
    before = contents(copied)
    result = lyssafit("run", copied / "study.yaml")
    assert result.status == 2
    assert message in result.err
    assert "yaml:" in result.err
    assert contents(copied) == before


def test_a_missing_column_is_named(copied, lyssafit, tmp_path):
    (tmp_path / "other.csv").write_text("time,cazes\n1,2\n2,3\n")
    result = lyssafit("fit", copied / "study.yaml", "--data", tmp_path / "other.csv")
    assert result.status == 2
    assert 'no column "cases". Did you mean "cazes"?' in result.err


def test_results_of_another_study_are_not_reported(copied, lyssafit):
    write_study(copied, model=SEIR.replace("0.31", "0.4"))
    result = lyssafit("report", copied / "study.yaml")
    assert result.status == 2
    assert "another model, study or data" in result.err


def test_a_model_without_r0_runs_every_stage(tmp_path, lyssafit):
    study = """
        model: model.yaml
        synthetic: {times: [1, 2, 4, 8], noise: 0.05}
        observe: {X: {value: X, noise: normal}}
        estimate: {rate: exponential(1)}
    """
    assert lyssafit("run", write_study(tmp_path, study, DECAY)).status == 0
    assert load_results(tmp_path).estimates.loc["rate", "estimate"] == pytest.approx(0.3, rel=0.15)


def test_r0_and_simulate_commands(lyssafit):
    printed = json.loads(lyssafit("r0", "wild_dogs", "--set", "delta=1", "beta_i=15", "--json").out)
    keys = ["r0", "routes", "disease_free", "elasticities", "herd_immunity", "hosts", "periodic_r0", "formula", "latex"]
    assert set(printed) == set(keys)
    assert printed["routes"]["direct"] == pytest.approx(13 * 10 * 15 / (13.5 * 74.5))
    lines = lyssafit("simulate", "endemic_dogs", "--until", "1", "--every", "0.5").out.splitlines()
    assert (lines[:2], len(lines)) == (["time,E,I", "0,3,0.33"], 4)
    assert lyssafit("r0", "bornaa", "--set", "delta_d=2").status == 2


def test_help_imports_no_numerical_library():
    log = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "lyssafit", "--help"], capture_output=True, text=True
    ).stderr
    imported = {line.split("|")[-1].strip().split(".")[0] for line in log.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "scipy", "pandas", "sympy", "numba", "matplotlib", "xarray"}
