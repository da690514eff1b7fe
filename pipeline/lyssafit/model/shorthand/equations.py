"""The `equations` key: differential equations as a paper prints them, turned into flows."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import NoReturn

import sympy as sp

from lyssafit.model.definition import names_of
from lyssafit.model.expression import base_name
from lyssafit.model.printing import written
from lyssafit.model.shorthand.pairing import Pairing, netted
from lyssafit.model.shorthand.slips import slips
from lyssafit.model.shorthand.terms import Part, parts_of
from lyssafit.model.vocabulary import Vocabulary
from lyssafit.support.document import Node
from lyssafit.support.errors import quoted

MOST_PARTS = 50_000


def with_plain_keys(root: Node) -> Node:
    """An equation may be headed S, S' or dS/dt."""
    entries = root["equations"].mapping()
    plain = {re.sub(r"^d\s*(.+?)\s*/\s*dt$|^(.+)'$", r"\1\2", key): node for key, node in entries.items()}
    if len(plain) < len(entries):
        root["equations"].fail("a compartment has two equations. Keep one of them.")
    return root.having("equations", plain)


@dataclass(frozen=True, eq=False)
class _Move:
    """`parts` have the sign with which each counts toward the rate."""

    source: str | None
    target: str | None
    role: str | None
    parts: list[tuple[Part, int]]

    @property
    def rate(self) -> sp.Expr:
        """Where all of a written term goes one way, it stands as it was written."""
        terms: dict[sp.Expr, list[tuple[Part, int]]] = defaultdict(list)
        for part, sign in self.parts:
            terms[part.term].append((part, sign))
        amounts = []
        for term, own in terms.items():
            ways = {sign if part.size > 0 else -sign for part, sign in own}
            whole = len(ways) == 1 and 1 < len(own) == own[0][0].siblings
            amounts += [ways.pop() * term] if whole else [sign * part.shown for part, sign in own]
        return sp.Add(*amounts)


def without_equations(words: Vocabulary) -> tuple[Node, list[str], list[str]]:
    """The document; notes on how it was read; and warnings of what looks like a slip."""
    reading = _Reading(words)
    moves, root = reading.moves(), words.root
    flows = root["flows"].mapping() | dict(zip(_names(moves, words), map(reading.node, moves), strict=True))
    order = [key if key != "equations" else "flows" for key in root.mapping() if key != "flows"]
    entries = root.mapping() | {"flows": replace(root["equations"], value=flows, label="`flows`")}
    odd = slips(reading.pairing.loose, reading.parts, reading.infected, reading.shed)
    lines = {(reading.equations[part.owner].place.line, base_name(str(part.term))): text for part, text in odd}
    warnings = [f"Line {line} of the model: {text}" for (line, _), text in lines.items()]
    return replace(root, value={key: entries[key] for key in order}), _few(reading.pairing.notes), warnings


def _few(notes: list[str]) -> list[str]:
    """Of those that differ only by group, the first."""
    return list({re.sub(r"\[[^\]]*\]", "", note): note for note in reversed(notes)}.values())[::-1]


class _Reading:
    def __init__(self, words: Vocabulary) -> None:
        root, self.words = words.root, words
        self.equations = root["equations"].mapping(words.compartments)
        for name in (name for name in words.compartments if not root["equations"][name].given):
            root["equations"].fail(f"{quoted(name)} has no equation. Add one: 0, if it does not change.")
        self.infected = tuple(node.text() for node in root["infected"].items())
        self.states, self.parts, self.shed = frozenset(map(sp.Symbol, words.compartments)), list[Part](), list[Part]()
        for name, node in self.equations.items():
            self.parts += parts_of(name, words.as_written(node, f"the equation of {quoted(name)}"), words, self.states)
            if len(self.parts) > MOST_PARTS:
                node.fail(f"the equations multiply out into more than {MOST_PARTS:,} terms. Write `flows` instead.")
        tallies = set(words.compartments) - names_of(base for part in self.parts for base, _ in part.state)
        self.pairing = Pairing(list(self.parts), tallies, words.parameters, self._ask)
        self.stated = root["flows"].mapping()
        for name, node in self.stated.items():
            self._account_for(name, node)
        self.pairing.pair()

    def _account_for(self, name: str, node: Node) -> None:
        rate = self.words.as_written(node["rate"], f"flow {quoted(name)}")
        for end, sign in (("from", -1), ("to", 1)):
            owner = node[end].choice(self.words.compartments) if node[end].given else None
            for part in parts_of(owner, rate, self.words, self.states) if owner else []:
                if not self.pairing.take(replace(part, size=sign * part.size)):
                    node.fail(
                        f"beside `equations`, a flow only names terms that they have, and that of {owner} does not "
                        f"{'gain' if sign > 0 else 'lose'} {written(part.shown)}. Write it the same way in both."
                    )

    def _ask(self, part: Part, question: str) -> NoReturn:
        self.equations[part.owner].fail(
            f"{question} Say so by giving the term under `flows` too, with its `from`, `to` and any `role`. The "
            "equations stay as they are."
        )

    def _value(self, weight: sp.Expr) -> float:
        values = {
            s: sp.Float(one.value if (one := self.words.parameters.get(s.name)) else 0) for s in weight.free_symbols
        }
        return float(size) if (size := abs(weight.xreplace(values))).is_finite else 0.0

    def moves(self) -> list[_Move]:
        links, loose = netted(self.pairing.links, self._value), self.pairing.loose
        ends = [(link.source, link.target) for link, _ in links]
        ends += [(node["from"].text(""), node["to"].text("")) for node in self.stated.values()]
        self._joined = {end for pair in ends if all(pair) for end in pair}
        self._recovered = {target for source, target in ends if source in self.infected}
        self._recovered -= {link.source for link, _ in links if link.part.vanishes_without(self.infected)}
        found: dict[tuple[object, ...], _Move] = {}

        def add(key: object, source: str | None, target: str | None, role: str | None, part: Part, sign: int) -> None:
            found.setdefault((key, source, target, role), _Move(source, target, role, [])).parts.append((part, sign))

        for link, sign in links:
            add(None, link.source, link.target, self._role(link.source, link.target, link.part), link.part, sign)
        gained: dict[tuple[str, sp.Expr], list[Part]] = defaultdict(list)
        for part in (part for part in loose if part.size > 0):
            gained[part.owner, part.term].append(part)
        lessening = {
            part for part in loose if part.size < 0 and (part.owner, part.term) in gained and self._lessens(part)
        }
        roles = self._roles_of_gains([part for part in loose if part.size > 0], lessening, list(found.values()))
        for part in loose:
            if part.size > 0 or part in lessening:
                role = roles[part if part.size > 0 else gained[part.owner, part.term][-1]]
                add(role or part.term, None, part.owner, role, part, 1 if part.size > 0 else -1)
            else:
                add((part.term, part.factors - part.state), part.owner, None, None, part, 1)
        place = {name: index for index, name in enumerate(self.words.compartments)}
        return sorted(
            found.values(), key=lambda move: (place[move.source or str(move.target)], move.source is not None)
        )

    def _lessens(self, part: Part) -> bool:
        """Whether a negative part belongs with the gain in its term, as in beta I (N - I), and is no loss."""
        return part.owner not in part.multipliers or (part.owner in self.infected and not part.linear)

    def _role(self, source: str, target: str, part: Part) -> str | None:
        if source in self.infected or target not in self.infected:
            return None
        if part.vanishes_without(self.infected):
            return "infection"
        if source in self._recovered:
            self.equations[target].fail(
                f"is {written(part.shown)}, from {source} to {target}, a relapse? If so, list {source} as `infected`. "
                "If it is infection from outside, give it under `flows` too, with `role: import`."
            )
        return "import"

    def _roles_of_gains(self, gains: list[Part], lessening: set[Part], paired: list[_Move]) -> dict[Part, str | None]:
        """A gain that the infected alone give rise to may be infection, shedding, or infected offspring."""
        roles: dict[Part, str | None] = dict.fromkeys(gains)
        limited, unclear = {(part.owner, part.term) for part in lessening}, []
        for part in (part for part in gains if part.owner in self.infected):
            if not part.vanishes_without(self.infected):
                roles[part] = "import"
            elif part.multipliers - set(self.infected) or (part.owner, part.term) in limited:
                roles[part] = "infection"
            else:
                unclear.append(part)
        stated = [node["role"].value for node in self.stated.values()]
        others = "infection" in (*roles.values(), *(move.role for move in paired), *stated)
        for part in unclear:
            if not others and len({base_name(term.owner) for term in unclear}) == 1:
                roles[part] = "infection"
            elif others and part.owner not in self._joined and part.owner not in part.multipliers:
                self.shed.append(part)
                self.pairing.notes.append(
                    f"{written(part.shown)} is read as shedding into {part.owner}: it takes nobody from another "
                    "compartment, and is no new infection."
                )
            elif not any(
                True for _ in slips([part, *(p for p in self.pairing.loose if p.size < 0)], self.parts, (), ())
            ):
                self._ask(part, f"does {written(part.shown)}, in {part.owner}, count as new infections in R0?")
        return roles

    def node(self, move: _Move) -> Node:
        equation = self.equations[move.parts[0][0].owner]
        source, target, rate = move.source, move.target, move.rate
        if rate.as_coeff_Mul()[0] < 0 and not (move.role or rate.has(sp.Add)):
            source, target, rate = target, source, -rate
        texts = {"from": source, "to": target, "rate": written(rate), "role": move.role}
        return replace(equation, value={key: replace(equation, value=text) for key, text in texts.items() if text})


def _names(moves: list[_Move], words: Vocabulary) -> list[str]:
    """S_to_E, into_S and out_of_I. Where several would be the same, each takes its role or its first parameter."""

    def plain(move: _Move) -> tuple[str, str]:
        ends = [end for end in (move.source, move.target) if end]
        lead = "" if len(ends) == 2 else "out_of_" if move.source else "into_"
        labels = dict.fromkeys(end.partition("[")[2][:-1] for end in ends if "[" in end)
        return lead + "_to_".join(map(base_name, ends)), f"[{','.join(labels)}]" * bool(labels)

    counts, names, taken = Counter(map(plain, moves)), [], set(words.root["flows"].mapping())
    for move in moves:
        base, index = plain(move)
        if counts[base, index] > 1:
            own = sorted(base_name(name) for name in names_of([move.parts[0][0].shown]) & words.parameters.keys())
            base += "".join(f"_{word}" for word in ([move.role] if move.role else own[:1]))
        name = next(one for k in range(1, 10**6) if (one := f"{base}{f'_{k}' * (k > 1)}{index}") not in taken)
        taken.add(name)
        names.append(name)
    return names
