"""Terms that found no partner, and look as if they were meant to."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from lyssafit.model.printing import written
from lyssafit.model.shorthand.terms import Factors, Part


def slips(
    loose: Sequence[Part], every: Sequence[Part], infected: Collection[str], shed: Collection[Part]
) -> Iterator[tuple[Part, str]]:
    """A part, and what is odd about it. `shed` are the gains that were taken for shedding."""
    losses: dict[Factors, list[Part]] = defaultdict(list)
    for loss in (part for part in loose if part.size < 0):
        for rest in _with_one_less(loss):
            losses[rest].append(loss)
        if loss.multipliers and loss.owner not in loss.multipliers and loss.siblings == 1:
            yield loss, f"{written(loss.shown)} leaves {loss.owner}, but is not proportional to it. Check its names."
    everywhere = {(part.owner, part.term) for part in loose if part.owner in part.multipliers}
    for gain in (part for part in loose if part.size > 0 and part.multipliers):
        offspring = (gain.owner, gain.term) in everywhere and (gain.linear or (infected and gain.owner not in infected))
        if offspring or (gain in shed and not _borrows(gain, every)):
            continue
        if any(part.size > 0 and part.factors == gain.factors and part not in loose for part in every):
            continue  # A tally of a flow.
        near = [loss for rest in _with_one_less(gain) for loss in losses.get(rest, []) if loss.owner != gain.owner]
        near = [loss for loss in near if loss.owner in loss.multipliers and (gain.linear or not loss.linear)]
        if near:
            loss = max(near, key=lambda loss: (loss.state == gain.state, not _borrows(loss, every)))
            yield (
                gain,
                f"{written(gain.shown)} arrives in {gain.owner} and leaves nowhere, while {written(loss.shown)} leaves "
                f"{loss.owner} and arrives nowhere. If they are one flow, correct one of them. If not, give "
                "the first under `flows`, with no `from`.",
            )


def _with_one_less(part: Part) -> list[Factors]:
    return [part.factors, *(part.factors - {factor} for factor in sorted(part.factors, key=str))]


def _borrows(part: Part, every: Sequence[Part]) -> bool:
    """Whether its parameters also make up a rate of a compartment of another kind."""
    own, kinds = part.factors - part.state, {name.partition("[")[0] for name in part.multipliers}
    return any(
        other.factors - other.state == own and kinds != {name.partition("[")[0] for name in other.multipliers}
        for other in every
    )
