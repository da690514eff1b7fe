"""Freedom from infection in words. None of them suggests declaring it before the rule allows."""

from __future__ import annotations

import math

from lyssafit.planning.freedom import SURE, Freedom
from lyssafit.report.wording.numbers import chance, figure, percent, periods, plural, unit_of
from lyssafit.support.arrays import Array
from lyssafit.support.language import _, word


def _wait(chances: Array, needed: int | None, found: Freedom, period: str) -> str:
    """How long the silence must go on: until the rule is met, and the chance is `SURE`."""
    further = max(len(chances) if needed is None else needed, found.wait)
    wait = _(
        "Before declaring freedom, wait for at least {count:,} more {periods} with none.",
        count=further,
        periods=unit_of(period, further),
    )
    return wait if further else ""


def in_brief(found: Freedom, period: str, case: str) -> str:
    """`period` names one of the data's."""
    chances, needed = (found.by_then, found.needed) if found.ended is None else (found.ended, found.ended_needed)
    sentences = [
        _(
            "No {case} has been recorded for {span}: the chance that {event} is {chance}.",
            case=case,
            span=periods(found.silent, period),
            event=_("no infection is left") if found.ended is None else _("local spread has ended"),
            chance=chance(chances[0]),
        )
    ]
    if (none := chance(found.by_then[0])) != chance(chances[0]):
        sentences.append(
            _("Counting what may have come in since, the chance of no infection at all is {chance}.", chance=none)
        )
    return " ".join(filter(None, [*sentences, word(found.rule), _wait(chances, needed, found, period)]))


def in_full(found: Freedom, period: str, in_a_year: int) -> str:
    """The projection looks as many periods ahead as there are `in_a_year`, if it reaches so far."""
    middle, low, high = (figure(100 * share, 2) for share in found.detection)
    detected = f", with {middle} %{'' if low == high else f' ({low} to {high})'} of cases detected"
    sentences = [
        f"After {plural(found.silent, period)} with no case{detected if math.isfinite(found.detection[0]) else ''}, "
        f"the probability that infection is gone is {percent(found.by_then[0])}."
    ]
    if found.sealed:  # An earlier release's projection, which a refit would not bear out.
        return sentences[0]
    if ahead := min(in_a_year, len(found.by_then) - 1):
        sentences.append(
            f"After {plural(ahead, f'more {period}')} with none it would be {percent(found.by_then[ahead])}."
        )
    chances, needed, poor = found.by_then, found.needed, found.low_now
    if found.ended is not None and percent(found.ended[0]) != percent(found.by_then[0]):
        chances, needed, poor = found.ended, found.ended_needed, found.low_ended
        sentences.append(
            f"Leaving out later imports, the probability that local transmission has ended is {percent(chances[0])}."
        )
    if found.low_detection is not None and poor is not None and poor < SURE:
        sentences.append(f"If detection is under {figure(100 * found.low_detection, 2)} %, it is {percent(poor)}.")
    wait = _wait(chances, needed, found, period)
    return " ".join(filter(None, [*sentences, found.rule, wait]))
