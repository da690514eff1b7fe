"""A paper's table of estimates, beside fits to noise-free and to noisy data made from those estimates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lyssafit.arrays import Array
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.inference.confounding import find_confounding
from lyssafit.inference.optimise import Optimum, Precision, maximise, toward_prior
from lyssafit.inference.priors import Prior
from lyssafit.inference.problem import Problem
from lyssafit.model.numeric import Formula
from lyssafit.model.reader import check_name
from lyssafit.stages.records import write_table
from lyssafit.stages.workspace import Outcome, Workspace
from lyssafit.study.published import read_published
from lyssafit.uncertainty.distributions import describe_r0
from lyssafit.uncertainty.ranges import latin_hypercube

DRAWS = 100_000


def run(work: Workspace) -> Outcome:
    study, node = work.study, work.study.document["published"]
    if study.synthetic is None or not node.mapping():
        study.document.fail("this stage needs both `synthetic` and `published`. Add them, or skip it.")
    names = [unknown.name for unknown in study.unknowns]
    printed, stem = read_published(node, study.path.parent, names), node["name"].text("published")
    check_name(stem, node["name"])
    fit = work.require("fit")

    work.progress("fitting noise-free data")
    predictor, exact, _ = work.truth
    columns = dict(zip((one.name for one in study.series), np.split(exact.means[0], len(study.series)), strict=True))
    problem = work.problem_for(predictor.periods, columns, predictor.changes)
    starts = np.array([unknown.start for unknown in study.unknowns])
    optimum = exact_fit(problem, starts)
    if optimum is None:
        node.fail("the model cannot be solved at the start values. Give other starts.")
    cases = problem.values(
        np.array([starts, [study.synthetic.truth[name] for name in names], problem.searchable.to_values(optimum.point)])
    )
    found = {name: cases[name] for name in names}
    found |= {
        c.name: Formula([c.expression])(cases)[:, 0]
        for c in find_confounding(problem, optimum.point, work.rng("exact")).combinations
    }
    table = pd.DataFrame(found, ["baseline", "published", "exact"]).T
    noisy = pd.DataFrame([*fit["parameters"], *fit["derived"]]).set_index("name").rename(columns={"estimate": "noisy"})
    table = table.join(noisy[["noisy", "lower", "upper", "verdict"]].fillna({"lower": -np.inf, "upper": np.inf})).join(
        printed.add_prefix("paper_")
    )
    # The two-number rule: the mean and the sample sd of the baseline and the estimate.
    pair = table.loc[names, ["baseline", "published"]]
    table = table.assign(rule_mean=pair.mean(axis=1), rule_sd=pair.std(axis=1)).rename_axis("parameter").reset_index()

    record = {"table": table.to_dict("records"), "file": f"{stem}.csv", "converged": optimum.converged}
    if study.model.infected:
        normals = {name: Prior("normal", tuple(printed.loc[name])) for name in names}
        cut = {name: normal.within(study.model.parameters[name].bounds) for name, normal in normals.items()}
        draws = latin_hypercube(cut, DRAWS, work.rng("published"))
        summary, percentiles = describe_r0(reproduction(study.model)({**study.model.values, **draws}))
        outside = 1 - float(np.prod([normal.mass for normal in cut.values()]))
        record |= {
            "sources": {"published": summary},
            "percentiles": {"published": percentiles},
            "share_outside_bounds": outside,
        }
    write_table(work.folder / f"{stem}.csv", table)
    warnings = [] if optimum.converged else ["The fit to noise-free data did not converge."]
    work.write("published", record | {"warnings": warnings})
    return Outcome([str(work.folder / f"{stem}.csv")], warnings, optimum.converged)


def exact_fit(problem: Problem, start: Array) -> Optimum | None:
    """Let go of the priors by degrees, so that what the data barely feel is not thrown far off in the first steps."""
    point, pull = problem.searchable.from_values(start), toward_prior(problem)
    for weight in (1.0, 1e-2, 1e-4, 1e-6, 1e-8):
        found = maximise(problem, point, Precision(1e-12, 1e-7), lambda x, w=weight: (w * pull(x)[0], w * pull(x)[1]))  # type: ignore[misc]
        if found is None:
            return None
        point = found.point
    return maximise(problem, point, Precision(1e-12, 1e-10))
