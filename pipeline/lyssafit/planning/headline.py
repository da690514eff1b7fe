"""Which campaign to advise, and whether that is to start, raise or continue a programme."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

START, RAISE, CONTINUE = "start", "raise", "continue"
_SAME_COVERAGE = 0.025  # Coverage is not known, or delivered, more finely than to the nearest 5 %.


@dataclass(frozen=True)
class Campaign:
    coverage: float
    every: float

    def within(self, most: Campaign) -> Campaign:
        """Cut down to the `most` that can be delivered."""
        return Campaign(min(self.coverage, most.coverage), max(self.every, most.every))


def advised_campaign(
    standard: Campaign,
    feasible: Campaign,
    tried: Iterable[Campaign],
    p_controlled: Callable[[Campaign], float],
    confidence: float,
) -> Campaign:
    """The standard campaign, unless it is too little with the probability `confidence`.

    Then it is the feasible one with the fewest doses that is enough with that probability, or else the most feasible.
    """
    usual = standard.within(feasible)
    if p_controlled(usual) > 1 - confidence:
        return usual
    possible = sorted(
        (option for option in tried if option.within(feasible) == option), key=lambda one: one.coverage / one.every
    )
    return next((option for option in possible if p_controlled(option) >= confidence), feasible)


def verdict(present_coverage: float | None, advised: Campaign) -> str:
    """`present_coverage` is what the present programme amounts to at the advised interval, if one is on record."""
    if present_coverage is None or present_coverage < _SAME_COVERAGE:
        return START
    return CONTINUE if present_coverage > advised.coverage - _SAME_COVERAGE else RAISE
