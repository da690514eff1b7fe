"""The places from the highest R0 down, with what is known of each: places.csv."""

from __future__ import annotations

import numpy as np

from lyssafit.inference.hierarchy import NEW, at
from lyssafit.results.inference import CheckResult, SampleResult
from lyssafit.results.places import MISFITS, ROUGH, Ranked, RankResult
from lyssafit.results.planning import PlanResult
from lyssafit.results.posterior import read_draws
from lyssafit.stages.workspace import Workspace
from lyssafit.uncertainty.distributions import summarise_r0
from lyssafit.uncertainty.standing import standings


def run(work: Workspace) -> RankResult:
    sample, check, plan = work.require(SampleResult), work.read(CheckResult), work.read(PlanResult)
    names = {place: name for place in (*work.places, NEW) if (name := at("R0", place)) in sample.prior_influence}
    stored = read_draws(work.folder / "posterior.nc", list(names.values()))
    draws = {place: stored[name] for place, name in names.items()}
    new, first, rows = draws.pop(NEW, None), work.study.series[0], []
    standing, regression = standings(draws) if draws else {}, sample.regression
    for place, data in work.places.items():
        checked, planned = check.places.get(place) if check else None, plan.places.get(place) if plan else None
        levers = planned.levers if planned else []
        raised = next((lever for lever in levers if planned and lever.name == planned.vaccinated), None)
        counts = data.observations.columns[first.name]
        total = float(np.nansum(counts)) if first.flows and np.isfinite(counts).any() else np.nan
        flags = {
            "no case": total == 0,
            MISFITS: checked and checked.grave,
            "imports may explain it": checked and checked.imports,
            ROUGH: regression and place in regression.rough,
            "not followed": any(one and place in one.lost for one in (check, plan)),
        }
        rows.append(
            Ranked(
                place,
                total,
                summarise_r0(draws[place]) if draws else None,
                standing.get(place, ""),
                checked.r_now if checked else None,
                check.standing.get(place, "") if check else "",
                sample.borrowed.get(place),
                {lever.name: lever.needed for lever in levers}
                | ({"campaign": raised.campaign_needed} if raised else {}),
                [
                    name
                    for lever in levers
                    if lever.basis == "priors"
                    for name in (lever.name, *["campaign"] * bool(lever.campaign))
                ],
                [flag for flag, holds in flags.items() if holds],
                check.coupled.exchanges[place] if check and check.coupled else None,
                float(planned.freedom.by_then[0]) if planned and planned.freedom else None,
            )
        )
    rows.sort(key=lambda row: -np.nan_to_num(row.r0.median if row.r0 else row.total))
    return RankResult(converged=sample.converged, places=rows, new=None if new is None else summarise_r0(new))
