"""How the solve of one parameter set ended."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from lyssafit.support.arrays import Array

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


@dataclass(frozen=True)
class Failures:
    """Of `total` solves, how many ended with each status that has a cause."""

    total: int = 0
    counts: dict[int, int] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.counts)

    def __str__(self) -> str:
        causes = "; ".join(f"in {count:,}, {CAUSES[status]}" for status, count in self.counts.items())
        return f"{sum(self.counts.values()):,} of {self.total:,} solves failed ({causes})"


def failures(status: Array) -> Failures:
    return Failures(len(status), {code: count for code in CAUSES if (count := int(np.sum(status == code)))})
