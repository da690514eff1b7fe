"""Spread between places, in words."""

from __future__ import annotations

from lyssafit.report.wording.numbers import figure, percent, with_interval
from lyssafit.results.places import SINK, SOURCE, Coupled
from lyssafit.support.errors import listed

APPROXIMATES = (
    "A place's neighbours act through their counts, over detection, and not through their unseen states. That makes "
    "the intervals of the share that leaves and of its distance a little narrow. In simulations that detected 80 % of "
    "cases, the 95 % intervals held the truth about 92 times in 100; they may do worse where fewer are detected. "
    "Anything else that makes neighbours rise and fall together, such as the seasons or surveillance, can look like "
    "spread."
)


def system(found: Coupled) -> str:
    return (
        f"For all places as one system, R0 is {with_interval(found.r0)}, and the probability that it exceeds 1 is "
        f"{percent(found.r0.p_above_1)}. It follows the places that transmit most, so it can be well above the R0 "
        "of all the counts added up."
    )


def evidence(found: Coupled) -> str:
    """Spread is claimed only where it predicts held-out counts better, by two standard errors."""
    share = "{:.0f} % (95 % interval {:.0f} to {:.0f} %)".format(
        *(100 * own for own in (found.share.median, found.share.lower, found.share.upper))
    )
    if not (gain := found.gain):
        return f"The data are too short to test whether places infect one another. The fit allows {share} to leave."
    score = (
        f"on the {gain.periods:,} periods held out from {gain.since}, coupling changes the log score by "
        f"{gain.log_score:+.1f} (standard error {gain.se:.1f})"
    )
    if not gain.clear:
        return (
            f"The data do not show that places infect one another: {score}. The fit allows up to about "
            f"{100 * found.share.upper:.0f} % of transmission to leave a place."
        )
    distance = f", and it falls by a factor of e every {with_interval(found.distance)} km" if found.distance else ""
    return f"Places infect one another: {score}. Of a place's transmission, {share} happens elsewhere{distance}."


def alike(found: Coupled) -> str:
    return found.alike * (
        "The study gives all places the same number of hosts, or none, so each draws infection alike. If they differ "
        "in size, the share that leaves and its distance may be wrong: give each place's hosts."
    )


def imports(found: Coupled) -> str:
    if not found.imports:
        return ""
    low, middle, high = (figure(own, 2) for own in (found.imports.lower, found.imports.median, found.imports.upper))
    return f"From outside all the places come {middle} infections a {found.unit} (95 % interval {low} to {high})."


def roles(found: Coupled) -> str:
    if not (found.gain and found.gain.clear):
        return ""
    order = sorted(found.exchanges, key=lambda place: -found.exchanges[place].ratio)
    sources, sinks = ([place for place in order if found.exchanges[place].role == role] for role in (SOURCE, SINK))
    alone = [place for place in order if found.exchanges[place].p_sustains > 0.5]
    sentences = [
        f"Sources, which send more infection than they receive, are {listed(sources, 8)}." * bool(sources),
        f"Sinks, which receive more than they send, are {listed(sinks[::-1], 8)}." * bool(sinks),
        f"On what does not leave it, infection would probably keep going in {listed(alone, 8) or 'no place'}.",
    ]
    return " ".join(filter(None, sentences))
