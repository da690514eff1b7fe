"""PEtab's own test suite and three of its benchmarks, through `import`."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from scipy import stats

from lyssafit.study.reader import read_study

BENCHMARKS = ["Bertozzi_PNAS2020", "Rahman_MBS2016", "Boehm_JProteomeRes2014"]


@pytest.fixture
def log_likelihood(lyssafit, tmp_path):
    def run(problem):
        assert (done := lyssafit("import", problem, "--out", tmp_path / "out")).status == 0, done.err
        return json.loads(lyssafit("loglik", tmp_path / "out/study.yaml", "--json").out)["log_likelihood"]

    return run


def known(reference, name):
    return pd.read_csv(reference / "petab/benchmarks/derived_reference_llh.csv", index_col=0).loc[name]


def edited(folder, into, table, change):
    """A copy of a problem, with one of its tables changed."""
    shutil.copytree(folder, into, copy_function=shutil.copyfile)
    into.chmod(0o755)
    path = next(into.glob(f"*{table}*"))
    change(pd.read_csv(path, sep="\t")).to_csv(path, sep="\t", index=False)
    return min(into.glob("*.yaml"))


@pytest.mark.parametrize("case", [f"{number:04}" for number in range(1, 21)])
def test_a_case_of_the_suite_has_its_log_likelihood(log_likelihood, reference, case):
    folder = reference / "petab/test_suite" / case
    solution = YAML().load(folder / f"_{case}_solution.yaml")
    assert log_likelihood(folder / f"_{case}.yaml") == pytest.approx(solution["llh"], abs=solution["tol_llh"])


@pytest.mark.parametrize("name", BENCHMARKS)
def test_a_benchmark_has_its_log_likelihood_at_the_nominal_values(log_likelihood, reference, name):
    found = log_likelihood(next((reference / "petab/benchmarks" / name).glob("*.yaml")))
    assert found == pytest.approx(known(reference, name)["nominal_llh_pybnf"], abs=1e-4)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", BENCHMARKS)
def test_a_fit_from_the_middle_of_the_bounds_reaches_the_best_known(
    lyssafit, log_likelihood, reference, tmp_path, name
):
    def middle(table):
        return table.assign(
            nominalValue=table.nominalValue.mask(table.estimate == 1, np.sqrt(table.lowerBound * table.upperBound))
        )

    best = known(reference, name)["best_known_llh"]
    assert (
        log_likelihood(edited(reference / "petab/benchmarks" / name, tmp_path / "in", "parameters", middle)) < best - 10
    )
    assert lyssafit("fit", tmp_path / "out/study.yaml").status == 0
    assert json.loads((tmp_path / "out/fit.json").read_text())["log_likelihood"] == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "scale", "density"),
    [
        ("normal", "log10", stats.norm(0.5, 2).logpdf),
        ("laplace", "lin", stats.laplace(0.5, 2).logpdf),
        ("logNormal", "lin", stats.lognorm(2, scale=np.exp(0.5)).logpdf),
        ("logLaplace", "lin", lambda x: stats.laplace(0.5, 2).logpdf(np.log(x)) - np.log(x)),
        ("parameterScaleNormal", "log10", lambda x: stats.norm(0.5, 2).logpdf(np.log10(x)) - np.log(x)),
    ],
)
def test_a_prior_keeps_its_density(log_likelihood, reference, tmp_path, kind, scale, density):
    columns = {"objectivePriorType": kind, "objectivePriorParameters": "0.5;2", "parameterScale": scale}
    log_likelihood(
        edited(
            reference / "petab/test_suite/0001",
            tmp_path / "in",
            "parameters",
            lambda table: table.assign(lowerBound=0.01, nominalValue=1, **columns),
        )
    )
    prior, shares = read_study(tmp_path / "out/study.yaml").unknowns[0].prior, np.linspace(0.05, 0.95, 7)
    slopes = (prior.quantile(shares + 1e-5) - prior.quantile(shares - 1e-5)) / 2e-5
    assert prior.bounds == (0.01, 10)
    assert np.ptp(density(prior.quantile(shares)) + np.log(slopes)) < 1e-4


@pytest.mark.parametrize(
    ("table", "change", "told"),
    [
        ("measurements", {"time": "inf"}, "steady state"),
        ("measurements", {"observableId": "obs_x"}, 'no observable "obs_x"'),
        ("measurements", {"measurement": "many"}, "not a number"),
        ("observables", {"noiseDistribution": "laplace"}, '"laplace", which cannot be imported'),
        ("observables", {"observableFormula": "__import__('os')"}, "not a formula"),
        ("parameters", {"lowerBound": 99}, "bounds must rise"),
    ],
)
def test_a_fault_in_a_table_is_told_at_its_line(lyssafit, reference, tmp_path, table, change, told):
    problem = edited(reference / "petab/test_suite/0001", tmp_path / "in", table, lambda rows: rows.assign(**change))
    done = lyssafit("import", problem, "--out", tmp_path / "out")
    assert (done.status, told in done.err, f"{table}.tsv" in done.err) == (2, True, True), done.err


@pytest.mark.parametrize("name", ["../elsewhere.xml", "https://models.invalid/model.xml"])
def test_a_problem_reads_nothing_outside_its_folder(lyssafit, reference, tmp_path, name):
    problem = edited(reference / "petab/test_suite/0001", tmp_path / "in", "parameters", lambda table: table)
    problem.write_text(problem.read_text().replace("_model.xml", name))
    assert "outside the problem's folder" in lyssafit("import", problem, "--out", tmp_path / "out").err
