"""How the solve of one parameter set ended."""

from __future__ import annotations

import numpy as np

from lyssafit.arrays import Array

SOLVED, STIFF, TOO_MANY_STEPS, NOT_FINITE, NEGATIVE = range(5)
# Only a path of the Markov chain ends in these ways. STOPPED is an early end that was asked for.
STOPPED, BAD_RATE, DRAINED = range(5, 8)
# Only a particle filter ends in these. LOST means that no particle could have given an observation.
BAD_START, LOST = range(8, 10)
# A path into the future that grew without limit. Its values are as high as they had come.
RUNAWAY = 10

CAUSES = {
    TOO_MANY_STEPS: "the solver ran out of steps",
    NOT_FINITE: "a rate or a compartment became infinite or undefined",
    NEGATIVE: "a compartment fell below zero",
    BAD_RATE: "an event had a negative or undefined rate",
    DRAINED: "an event took from an empty compartment",
    BAD_START: "an initial count was negative or undefined",
    LOST: "the filter lost every particle",
}


def describe_failures(status: Array) -> str:
    """A clause such as "3 of 100 solves failed: ...", or nothing if all succeeded."""
    counts = {cause: int(np.sum(status == code)) for code, cause in CAUSES.items()}
    causes = "; ".join(f"in {count:,}, {cause}" for cause, count in counts.items() if count)
    return f"{sum(counts.values()):,} of {len(status):,} solves failed ({causes})" if causes else ""
