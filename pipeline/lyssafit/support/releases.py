"""What each release changed in results, so that stored ones can be called stale with the reason."""

from __future__ import annotations

import re
from functools import cache
from importlib.metadata import version

RELEASE_FILE = "fits/.release"  # In a DVC project.
UNNUMBERED = "0.1.0"  # Both releases whose records name no version.

_OF_DATA = ("fit", "sample", "check", "plan", "rank", "propagate")
# By release: the stages whose results could differ from those of the release before, and why.
_CHANGES = {
    "0.3.0": {
        _OF_DATA: "some tables are now read by their headers and spacing",
        ("sample", "check"): "the limit on Pareto k follows the number of draws",
        ("sample",): "the warm-up is by tempering, weights are smoothed, and pooled errors cover shared parameters",
        ("check",): "runs of zeros are no longer called a misfit",
        ("plan", "rank"): "the advice, and the projection of freedom, were corrected",
        ("plan", "propagate"): "thresholds are checked for a backward bifurcation",
    },
}


@cache
def current_version() -> str:
    return version("lyssafit")


def _numbers(release: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", release)[:3]]


def why_stale(stage: str, made_by: str | None) -> str | None:
    """None if this release made the stage's results."""
    if (made_by := made_by or UNNUMBERED) == current_version():
        return None
    changes = [
        reason
        for release, own in _CHANGES.items()
        for stages, reason in own.items()
        if stage in stages and _numbers(release) > _numbers(made_by)
    ]
    since = f" Since then, {'; and '.join(changes)}." if changes else ""
    return f"The results of `{stage}` are stale: lyssafit {made_by} made them, and this is {current_version()}.{since}"
