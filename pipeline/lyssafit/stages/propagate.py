"""R0 and the probability of an outbreak under each source of uncertainty: r0.json and outbreak.csv."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lyssafit.arrays import Array, batch_size, subset
from lyssafit.chance.branching import branching
from lyssafit.chance.fitness import obstacle
from lyssafit.dynamics.hosts import hosts, type_numbers
from lyssafit.dynamics.periodic import periodic_r0
from lyssafit.dynamics.reproduction import herd_immunity, reproduction
from lyssafit.errors import listed
from lyssafit.stages.records import Record, write_record, write_table
from lyssafit.stages.workspace import UNCONVERGED, Outcome, Workspace
from lyssafit.uncertainty.distributions import QUANTILES, describe_r0, normal_draws, summarise, summarise_r0
from lyssafit.uncertainty.ranges import latin_hypercube

DRAWS = 20_000
OUTBREAK_DRAWS = 4000
_INPUT_NOTES = {
    "column": "R0 is taken at {} = {:g}, whatever that input later does.",
    "steps": "R0 is taken at the value of {} before its steps.",
    "seasonal": "R0 is taken at the mean of {} over its seasons.",
    "piecewise": "R0 is taken at the latest piece of {}.",
    "random_walk": "R0 is taken at the value of {} where its random walk starts.",
}


def run(work: Workspace) -> Outcome:
    study, model = work.study, work.study.model
    sources: dict[str, dict[str, Array]] = {}
    extras: dict[str, Record] = {}
    notes, warnings = [], []
    if model.infected:
        notes = reproduction(model).notes()
        sources, extras = _sources(work, notes)
    else:
        notes.append("The model lists no `infected` compartments, so it has no R0.")
    summaries, percentiles = {}, {}
    best = next((source for source in ("posterior", "ranges", "prior") if source in sources), None)
    for source, draws in sources.items():
        numbers = reproduction(model)({**model.values, **draws})
        summary, percentiles[source] = describe_r0(numbers)
        summaries[source] = summary | extras.get(source, {}) | (_thresholds(work, draws) if source == best else {})
        if failed := summaries[source]["failed"]:
            warnings.append(
                f"R0 cannot be computed for {failed:,} of {len(numbers['R0']):,} draws from the "
                f"{source.replace('_', ' ')}, which are left out."
            )
    if model.infected:
        notes += [_INPUT_NOTES[one.kind].format(one.parameter, model.values[one.parameter]) for one in study.inputs]
    outbreak = _outbreak(work, sources, warnings)
    converged = all(extra.get("converged", True) for extra in extras.values())
    write_record(work.folder / "r0.json", summaries)
    work.write(
        "propagate",
        {"sources": summaries, "percentiles": percentiles, "outbreak": outbreak, "notes": notes, "warnings": warnings},
    )
    lines = [f"r0.json has R0 from the {listed(source.replace('_', ' ') for source in summaries)}"] * bool(summaries)
    return Outcome(
        [*notes, *lines],
        warnings if converged else [*warnings, UNCONVERGED],
        converged,
    )


def _thresholds(work: Workspace, draws: dict[str, Array]) -> Record:
    """What R0 alone does not settle: invasion under periodic rates, and the immunity that each host needs."""
    model, found = work.study.forced, Record()
    values = {**model.values, **subset(draws, work.rng("thresholds").permutation(batch_size(draws))[:OUTBREAK_DRAWS])}
    if (periodic := periodic_r0(model, values)) is not None:
        found["periodic"] = summarise_r0(periodic)
    if len(hosts(model)) > 1:
        found["hosts"] = {
            host: summarise(herd_immunity(np.where(np.isinf(numbers), np.nan, numbers)))
            | {"p_enough": float(np.mean(np.isfinite(numbers)))}
            for host, numbers in type_numbers(model, values).items()
        }
    return found


def _outbreak(work: Workspace, sources: dict[str, dict[str, Array]], warnings: list[str]) -> Record | None:
    """The probability of an outbreak from one individual of each type, if the model is in whole individuals."""
    model, found = work.study.model, {}
    if not obstacle(model) and bool(np.isfinite(reproduction(model).disease_free(model.values)).all()):
        for source in (source for source in sources if source != "least_squares"):
            size = batch_size(sources[source])
            chosen = subset(sources[source], work.rng("outbreak").permutation(size)[:OUTBREAK_DRAWS])
            chances = branching(model).outbreak({**model.values, **chosen})
            found[source] = {kind: summarise(column) for kind, column in zip(model.infected, chances.T, strict=True)}
            if failed := int(np.isnan(chances).any(axis=1).sum()):
                warnings.append(
                    f"The outbreak probability cannot be computed for {failed:,} of {len(chances):,} draws from the "
                    f"{source}."
                )
    rows = [
        {"source": source, "type": kind, **summary}
        for source, kinds in found.items()
        for kind, summary in kinds.items()
    ]
    write_table(work.folder / "outbreak.csv", pd.DataFrame(rows, columns=["source", "type", "mean", "sd", *QUANTILES]))
    return {"sources": found, "notes": branching(model).warnings(model.values)} if found else None


def _sources(work: Workspace, notes: list[str]) -> tuple[dict[str, dict[str, Array]], dict[str, Record]]:
    """Parameter draws from every source that the study has, and what r0.json should add about each."""
    study = work.study
    sources: dict[str, dict[str, Array]] = {}
    extras: dict[str, Record] = {}
    if study.unknowns:
        sources["prior"] = latin_hypercube({one.name: one.prior for one in study.unknowns}, DRAWS, work.rng("prior"))
        fit, sample = work.read("fit"), work.read("sample")
        if fit:
            estimates = {one["name"]: one["estimate"] for one in fit["parameters"]}
            covariance = np.array(fit["covariance"], dtype=float)
            sources["least_squares"] = normal_draws(
                study.unknowns, estimates, fit["varied"], covariance, DRAWS, work.rng("normal")
            )
            held = [name for name in estimates if name not in fit["varied"]]
            extras["least_squares"] = {"converged": fit["converged"], "held": held}
            if fit.get("approximate"):
                extras["least_squares"]["approximate"] = True
                notes.append("R0 from the best fit's covariance rests on the approximate likelihood.")
            if any(one["name"] == "R0" and one["verdict"] not in ("determined", "fixed") for one in fit["derived"]):
                extras["least_squares"]["caveat"] = (
                    "The data do not determine R0, so this normal approximation means little."
                )
                notes.append("The data alone do not determine R0, so its least-squares distribution means little.")
            elif held:
                notes.append(
                    f"R0 from the best fit's covariance holds {listed(held)} fixed, for want of information, "
                    "and so can be far too narrow. Trust the profile interval and the posterior."
                )
        if sample:
            sources["posterior"], extras["posterior"] = work.draws(), {"converged": sample["converged"]}
        if missing := [stage for stage, record in (("fit", fit), ("sample", sample)) if not record]:
            notes.append(f"Left out, because it has not run: {listed(missing)}.")
    if study.sensitivity.ranges:
        sources["ranges"] = latin_hypercube(study.sensitivity.ranges, study.sensitivity.samples, work.rng("ranges"))
    return sources, extras
