"""The checks of every place, and where each stands now."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lyssafit.inference.hierarchy import at
from lyssafit.results.inference import CheckResult, LeaveOneOut, SampleResult
from lyssafit.results.places import PlacesCheck
from lyssafit.stages import check
from lyssafit.stages.places.view import PlaceWork, each_place, in_each
from lyssafit.stages.workspace import Workspace
from lyssafit.support.tables import by_place
from lyssafit.uncertainty.standing import standings

_COMPARED = 4000


def run(work: Workspace) -> PlacesCheck:
    views = each_place(work)
    found, lost = in_each(work, views, _check)
    elpd, rng = np.concatenate([one.loo.pointwise for one in found.values()]), work.rng("standing")
    now = {place: rng.choice(one.r_now_draws, _COMPARED) for place, one in found.items() if one.r_now}
    return PlacesCheck(
        converged=work.require(SampleResult).converged,
        series=[replace(own, series=at(own.series, place)) for place, one in found.items() for own in one.series],
        loo=LeaveOneOut(
            elpd.sum(), np.sqrt(len(elpd)) * elpd.std(), sum(one.loo.unreliable for one in found.values()), elpd
        ),
        title=work.study.title,
        observations_digest=work.observations_digest + "".join(lost),
        discrete=next(iter(found.values())).discrete,
        one_step=work.problem.approximate,
        many=True,
        left_out=[replace(own, scenario=place) for place, one in found.items() for own in one.left_out],
        predictive=by_place({place: views[place].on_common_clock(one.predictive) for place, one in found.items()}),
        effective=by_place({place: views[place].on_common_clock(one.effective) for place, one in found.items()}),
        places={place: replace(one, loo=replace(one.loo, pointwise=np.empty(0))) for place, one in found.items()},
        lost=lost,
        standing=standings(now) if len(now) > 1 else {},
    )


def _check(view: PlaceWork) -> CheckResult:
    """A chain can afford few draws in each place. Taken evenly along its R0, they still give that its right spread."""
    if not (view.size and view.study.model.infected):
        return check.run(view)
    return check.run(
        replace(
            view, along=view.problem.reproduction_numbers(view.problem.values(view.some_draws(len(view.rows))))["R0"]
        )
    )
