"""Each stage, declared once. The commands, the fingerprints and dvc.yaml all come from here.

A stage called NAME is `run` in stages/NAME.py. If it is `worded`, `tell` in report/wording/NAME.py words its result.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from lyssafit.support.keys import CAMPAIGN_KEYS

if TYPE_CHECKING:
    from lyssafit.support.document import Node

MODEL = ("parameter_set", "set", "seed")
PROBLEM = (*MODEL, "synthetic", "observe", "inputs", "estimate", "process", "places", "settle")
_HEADLINES = ("metrics.json", "summary.json", "changes.json")


def _having(*keys: str) -> Callable[[Node], bool]:
    return lambda study: all(study[key].value for key in keys)


_FITTED = _having("estimate")


def _sampled(study: Node) -> bool:
    """Whether everything that is estimated has a prior."""
    entries = study["estimate"].mapping().values()
    return bool(entries) and all(isinstance(entry.value, str) or entry["prior"].given for entry in entries)


def _unpooled(study: Node) -> bool:
    return _FITTED(study) and all(entry["vary"].value != "pooled" for entry in study["estimate"].mapping().values())


def _allocated(study: Node) -> bool:
    return _having("estimate", "places")(study) and any(study["planning"][key].given for key in CAMPAIGN_KEYS)


@dataclass(frozen=True)
class Stage:
    """It `applies` to some study files. It reads the model, their `keys`, the results of the stages that it `needs`,
    and the data if it `reads_data` of that study. It `writes` its record and these files. The order of `keys` is part
    of stored fingerprints. It usually takes these `seconds` for an ODE and for a chain. Where it is `idle` it has
    nothing to compute, and DVC leaves its empty files to the stage that needs them.
    """

    summary: str
    keys: tuple[str, ...]
    writes: tuple[str, ...]
    needs: tuple[str, ...] = ()
    applies: Callable[[Node], bool] = _FITTED
    reads_data: Callable[[Node], bool] = _FITTED
    seconds: tuple[float, float] = (1, 1)
    idle: Callable[[Node], bool] = lambda study: False
    worded: bool = True
    record: str = ""  # If it is not called after the stage.


STAGES = {
    "synthesize": Stage(
        "make noisy data from the study's stated truth",
        PROBLEM,
        (),
        applies=_having("synthetic"),
        reads_data=lambda study: False,
    ),
    "fit": Stage(
        "find the maximum-likelihood estimates and their profile intervals",
        (*PROBLEM, "fit"),
        ("estimates.csv", "derived.csv", "fitted.csv"),
        ("synthesize",),
        _unpooled,
        seconds=(4, 7),
    ),
    "published": Stage(
        "refit a paper's table of estimates, with and without noise",
        (*PROBLEM, "fit", "published"),
        (),
        ("fit",),
        _having("estimate", "synthetic", "published"),
        seconds=(10, 10),
    ),
    "sample": Stage(
        "draw from the posterior",
        (*PROBLEM, "sampler"),
        ("posterior.nc", "posterior.csv"),
        ("synthesize",),
        _sampled,
        seconds=(8, 45),
    ),
    "check": Stage(
        "check the fitted model against the data, and follow R through time",
        (*PROBLEM, "sampler"),
        ("predictive.csv", "effective_r.csv", "states.csv"),
        ("sample",),
        _sampled,
        seconds=(1, 4),
    ),
    "plan": Stage(
        "forecast, back-test, compare scenarios and campaigns, and solve for levers",
        (*PROBLEM, "fit", "sampler", "planning"),
        ("forecast.csv", "scenarios.csv", "campaigns.csv", "campaign_years.csv"),
        ("fit", "sample", "check"),
        _sampled,
        seconds=(1, 35),
        idle=lambda study: not (study["planning"].value or study["places"].value),
    ),
    "rank": Stage(
        "rank the places, and say which differences are real",
        (*PROBLEM, "fit", "sampler", "planning"),
        ("places.csv",),
        ("sample", "check", "plan"),
        _having("estimate", "places"),
    ),
    "allocate": Stage(
        "plan campaigns in all places at once, and divide a budget among them",
        (*PROBLEM, "sampler", "planning"),
        ("allocation.csv", "budgets.csv"),
        ("sample",),
        _allocated,
        seconds=(5, 40),
    ),
    "scenarios": Stage(
        "compare the scenarios of a study that has no data",
        (*MODEL, "inputs", "planning"),
        ("scenarios.csv", "scenario_paths.csv"),
        applies=lambda study: bool(study["planning"]["scenarios"].value) and not _FITTED(study),
    ),
    "sensitivity": Stage(
        "compute PRCC over a Latin hypercube, and elasticities",
        (*MODEL, "sensitivity"),
        ("prcc.csv", "sobol.csv", "prcc.png"),
        applies=_having(),
        reads_data=lambda study: False,
    ),
    "propagate": Stage(
        "turn each source of uncertainty into a distribution of R0",
        (*PROBLEM, "fit", "sampler", "sensitivity"),
        ("r0.json", "outbreak.csv"),
        ("fit", "sample"),
        _having(),
    ),
    "chance": Stage(
        "draw paths of the Markov chain, and set extinction beside simulation",
        (*MODEL, "inputs", "chance"),
        ("paths.csv", "extinction.csv"),
        ("synthesize",),
        _having("chance"),
        _having("estimate", "inputs"),
        seconds=(10, 10),
    ),
    "report": Stage(
        "write report.html, manuscript.tex and the headline numbers",
        (),
        ("report.html", "figures", "tables", "manuscript.tex", "references.bib", *_HEADLINES),
        (
            "sample",
            "check",
            "plan",
            "fit",
            "published",
            "sensitivity",
            "propagate",
            "chance",
            "rank",
            "allocate",
            "scenarios",
        ),
        _having(),
        seconds=(4, 5),
        worded=False,
    ),
    "calibrate": Stage(
        "test the posterior by simulation-based calibration",
        PROBLEM,
        (),
        applies=lambda study: False,
        reads_data=lambda study: False,
        record="calibration/calibration",
    ),
}


def stage_in(study: Node, name: str) -> Stage:
    """As this study has it. Ranges that lie `around` a fit depend on all that the fit does."""
    stage, source = STAGES[name], {"fit": "fit", "posterior": "sample"}.get(study["around"].text(""))
    if not (source and "sensitivity" in stage.keys):
        return stage
    keys, needs = dict.fromkeys((*stage.keys, *STAGES[source].keys, "around")), dict.fromkeys((*stage.needs, source))
    return replace(stage, keys=tuple(keys), needs=tuple(needs), reads_data=_FITTED)


def stages_for(study: Node, other_data: bool = False) -> list[str]:
    """Those that a run takes, in order. With `other_data`, none are made."""
    made = ("synthesize", "published")
    return [name for name, stage in STAGES.items() if stage.applies(study) and not (other_data and name in made)]
