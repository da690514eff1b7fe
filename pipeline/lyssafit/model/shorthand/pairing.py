"""Finding where each term that leaves one equation arrives."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import NoReturn

import sympy as sp

from lyssafit.model.definition import Parameter
from lyssafit.model.printing import written
from lyssafit.model.shorthand.terms import Factors, Part, is_nothing
from lyssafit.support.errors import listed

_MOST_TO_COMBINE = 8


@dataclass(frozen=True, eq=False)
class Link:
    """The `part` of the target's equation is what moves. If it is negative, it lessens the rest."""

    source: str
    target: str
    part: Part


@dataclass(eq=False)
class Pairing:
    """`loose` parts have no partner yet. Nothing depends on the `tallies`. `ask` refuses, at a part's equation."""

    loose: list[Part]
    tallies: Collection[str]
    parameters: Mapping[str, Parameter]
    ask: Callable[[Part, str], NoReturn]
    links: list[Link] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def take(self, part: Part) -> bool:
        """Removes a part that a stated flow accounts for. Gives whether its equation had it."""
        own = [term for term in self.loose if term.owner == part.owner and term.size * part.size > 0]
        for one in sorted((one for one in own if one.state == part.state), key=lambda one: one.factors != part.factors):
            if (share := part.over(one)) is not None and not (share.is_Number and share > 1 + 1e-9):
                self.loose.remove(one)
                self.loose += [] if is_nothing(1 - share) else [one.times(1 - share)]
                return True
        return False

    def pair(self) -> None:
        # In mu N - mu S, births only happen to match the deaths. They are no move from one compartment to another.
        lost = {(term.owner, term.factors) for term in self.loose if term.size < 0}
        births = {
            (term.owner, term.term) for term in self.loose if term.size > 0 and (term.owner, term.factors) in lost
        }
        alike: dict[Factors, list[Part]] = defaultdict(list)
        for part in self.loose:
            if not (part.siblings > 1 and (part.owner, part.term) in births):
                alike[part.state].append(part)
        left = dict.fromkeys(self.loose)
        for parts in alike.values():
            for part in parts:
                del left[part]
            for step in (self._the_same, self._shares, self._sums, self._shares_and_rest):
                for loss in [part for part in parts if part.size < 0]:
                    if loss in parts:
                        step(loss, [part for part in parts if part.size > 0 and part.owner != loss.owner], parts)
            left |= dict.fromkeys(parts)
        order = {part: index for index, part in enumerate(self.loose)}
        self.loose = sorted(left, key=lambda part: order.get(part, len(order)))

    def _join(self, losses: list[Part], gains: list[Part], parts: list[Part]) -> None:
        self.links += [Link(losses[0].owner, gain.owner, gain) for gain in gains]
        for part in (*losses, *gains):
            parts.remove(part)

    def _the_same(self, loss: Part, gains: list[Part], parts: list[Part]) -> None:
        def same(part: Part) -> bool:
            return part.factors == loss.factors and abs(abs(part.size / loss.size) - 1) < 1e-9

        gains, losses = list(filter(same, gains)), [part for part in parts if part.size < 0 and same(part)]
        sources = [loss for loss in losses if loss.owner in loss.multipliers] or losses
        targets = [gain for gain in gains if gain.owner not in self.tallies] or gains
        if not gains or loss not in sources:
            return
        if len({source.owner for source in sources}) > 1 or len({target.owner for target in targets}) > 1:
            if not loss.state:
                return  # Equal constants are births, deaths or migrations of their own.
            self.ask(
                loss,
                f"{written(loss.shown)} leaves {listed(loss.owner for loss in losses)} and arrives in "
                f"{listed(gain.owner for gain in gains)}. Who moves, and where to?",
            )
        self._join([loss], targets[:1], parts)
        self.notes += [
            f"{gain.owner} counts {written(gain.shown)} by a flow of its own, so in the chain it counts other events."
            for gain in gains
            if gain.owner != targets[0].owner
        ]

    def _shares(self, loss: Part, gains: list[Part], parts: list[Part]) -> None:
        """As p sigma E and (1 - p) sigma E make up sigma E."""
        shares = {gain: share for gain in gains if loss.state and (share := gain.over(loss)) is not None}
        sizes = range(len(shares), 1, -1) if len(shares) <= _MOST_TO_COMBINE else [len(shares)]
        for chosen in (chosen for size in sizes for chosen in combinations(shares, size)):
            if is_nothing(sp.Add(*(shares[gain] for gain in chosen)) - 1):
                self._join([loss], list(chosen), parts)
                return

    def _sums(self, loss: Part, gains: list[Part], parts: list[Part]) -> None:
        """As (1 - u) beta S I, where the other equation has it multiplied out."""
        own = [part for part in parts if part.owner == loss.owner]
        size = max(abs(term.size) for term in own)
        for target in dict.fromkeys(gain.owner for gain in gains):
            theirs = [part for part in parts if part.owner == target]
            if loss.owner in loss.multipliers and is_nothing(sp.Add(*(term.weight for term in own + theirs)) / size):
                self._join(own, theirs, parts)
                return

    def _shares_and_rest(self, loss: Part, gains: list[Part], parts: list[Part]) -> None:
        """As p gamma I of gamma I, where p is known to be a share. The rest leave the model."""

        def is_share(share: sp.Expr | None) -> bool:
            known = [self.parameters.get(symbol.name) for symbol in share.free_symbols] if share is not None else [None]
            return all(parameter and parameter.bounds[0] >= 0 and parameter.bounds[1] <= 1 for parameter in known)

        shares = {
            gain: share for gain in gains if loss.owner in loss.multipliers and is_share(share := gain.over(loss))
        }
        whole = sp.Add(*shares.values())
        if (
            shares
            and 0 <= whole.xreplace({s: sp.Float(self.parameters[s.name].value) for s in whole.free_symbols}) <= 1
        ):
            self._join([loss], list(shares), parts)
            parts += [] if is_nothing(1 - whole) else [loss.times(1 - whole)]
            self.notes.append(
                f"Of the {written(loss.shown)} that leave {loss.owner}, only {written(whole * loss.shown)} arrive in "
                f"{listed(dict.fromkeys(gain.owner for gain in shares))}. The rest leave the model."
            )


def _of_one_term(part: Part, other: Part) -> bool:
    return is_nothing(part.term + other.term) or part.term == other.term


def netted(links: list[Link], value: Callable[[sp.Expr], float]) -> list[tuple[Link, int]]:
    """Each link with its sign. One that only lessens another, as in (1 - u) beta, is turned round."""
    between: dict[tuple[str, str], list[Part]] = defaultdict(list)
    for link in links:
        between[link.source, link.target].append(link.part)

    def lessens(link: Link, other: Part) -> bool:
        part = link.part
        if part.state != other.state or (part.linear and not _of_one_term(part, other)):
            return part.over(other) is not None and part.factors != other.factors
        if (link.source in part.multipliers) != (link.target in other.multipliers):
            return link.target in other.multipliers
        return value(part.weight) < value(other.weight)

    return [
        (Link(link.target, link.source, link.part), -1)
        if any(lessens(link, other) for other in between.get((link.target, link.source), []))
        else (link, 1 if link.part.size > 0 else -1)
        for link in links
    ]
