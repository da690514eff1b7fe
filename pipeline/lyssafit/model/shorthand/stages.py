"""The `stages` key: a compartment becomes a chain of stages, so that the time spent in it is a gamma.

Its way out leads through all the stages, each as many times faster as there are of them. Every other exit, such as
natural death, acts in each stage at its own rate.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import sympy as sp

from lyssafit.model.definition import members
from lyssafit.model.expression import base_name
from lyssafit.model.functions import choose
from lyssafit.model.printing import written
from lyssafit.model.vocabulary import Vocabulary
from lyssafit.support.document import Node
from lyssafit.support.errors import listed, quoted, suggestion
from lyssafit.support.keys import NAMES, Keys, either, whole

MOST_STAGES = 100
_COUNT = whole(1, MOST_STAGES)
_LONG = Keys({"count": _COUNT(required=True), "flow": NAMES("The flows that end the period")})
STAGES = either(_COUNT, _LONG.shape)


def without_stages(words: Vocabulary, most: int) -> tuple[Node, list[str]]:
    """The document, and notes on how it was read. It may have `most` compartments."""
    root, entries = words.root, dict[str, Node]()
    for key, node in root["stages"].mapping().items():
        if not (names := members(key, words.compartments)):
            node.fail(f"{quoted(key)} is not a compartment. {suggestion(key, words.compartments)}")
        entries |= dict.fromkeys(names, node)
    counts = {n: _LONG.read(entry)["count"] if entry.is_mapping else _COUNT.read(entry) for n, entry in entries.items()}
    if len(words.compartments) + sum(counts.values()) - len(counts) > most:
        root["stages"].fail(f"the stages make more than {most:,} compartments. Use fewer stages or groups.")
    chains = {name: [_suffixed(name, f"_{k + 1}") for k in range(count)] for name, count in counts.items() if count > 1}
    for name, chain in chains.items():
        for stage in (stage for stage in chain if stage in words.scope):
            entries[name].fail(f"a stage would be called {quoted(stage)}, which the model already uses. Rename that.")
    staging = _Staging(words, chains)
    notes = dict.fromkeys(staging.choose_exits(name, entries[name]) for name in chains)
    return staging.document(), list(filter(None, notes))


def _suffixed(name: str, suffix: str) -> str:
    return base_name(name) + suffix + name.removeprefix(base_name(name))


def _numbered(name: str, stage: int) -> str:
    return f"{name[:-1]},{stage}]" if name.endswith("]") else f"{name}[{stage}]"


def _with(node: Node, changes: Mapping[str, str]) -> Node:
    return replace(node, value=node.mapping() | {key: replace(node[key], value=text) for key, text in changes.items()})


class _Staging:
    def __init__(self, words: Vocabulary, chains: dict[str, list[str]]) -> None:
        self.words, self.chains, self.flows = words, chains, words.root["flows"].mapping()
        self.exits: dict[str, list[str]] = {}
        self.hazards = {
            name: self._per_head(words.as_written(node["rate"], f"flow {quoted(name)}"), sp.Symbol(source))
            for name, node in self.flows.items()
            if (source := node["from"].text("")) and (source in chains or not node["to"].given)
        }

    def _per_head(self, rate: sp.Expr, source: sp.Expr) -> sp.Expr | None:
        if rate == source or rate == 0:
            return rate / source
        if rate in self.words.meanings:
            return self._per_head(self.words.meanings[rate], source)
        if rate.is_Add or isinstance(rate, choose):
            test = rate.args[: not rate.is_Add]
            parts = [self._per_head(part, source) for part in rate.args[len(test) :]]
            return None if None in parts else rate.func(*test, *parts)
        for factor in sorted(rate.args if rate.is_Mul else (), key=lambda factor: factor != source):
            if (rest := self._per_head(factor, source)) is not None:
                return sp.Mul(rest, *(other for other in rate.args if other != factor))
        return rate / source if rate.is_Pow and rate.base == source and rate.exp.is_Integer and rate.exp > 0 else None

    def choose_exits(self, name: str, entry: Node) -> str:
        """Settles which flows end the period. Gives a note if there were others to choose from."""
        out = [flow for flow, node in self.flows.items() if node["from"].value == name]
        for flow in out:
            if self.hazards[flow] is None or self.flows[flow]["noise"].given:
                self.flows[flow].fail(
                    f"{quoted(name)} has stages, so flow {quoted(flow)} must be {name} times a rate, with no `noise`. "
                    "Rewrite it, or remove the stages."
                )
        families = list(dict.fromkeys(map(base_name, out)))
        named = [item.choice(families) for item in entry["flow"].items()]
        self.exits[name] = [flow for flow in out if base_name(flow) in named] or self._likely_exits(name, out)
        if not self.exits[name]:
            example = f"{base_name(name)}: {{count: {len(self.chains[name])}, flow: {(families or ['NAME'])[0]}}}"
            entry.fail(
                f"which flow ends the period in {quoted(name)}? It is left by {listed(families) or 'none'}. Name one "
                f"or more, as in `{example}`. The others then act in every stage."
            )
        ends = dict.fromkeys(map(base_name, self.exits[name]))
        others = [family for family in families if family not in ends]
        note = f"The stages of {base_name(name)} lead to {listed(ends)}, while {listed(others)} can happen in each."
        return note if others and not named else ""

    def _likely_exits(self, name: str, out: list[str]) -> list[str]:
        """Not infection, a change of group, or a death that others die too. Of the rest, one that leads somewhere."""
        flows = self.flows
        out = [f for f in out if not flows[f]["role"].given and base_name(flows[f]["to"].text("")) != base_name(name)]
        shared = {
            hazard
            for flow, hazard in self.hazards.items()
            if not flows[flow]["to"].given and base_name(flows[flow]["from"].text()) != base_name(name)
        }
        own = [flow for flow in out if flows[flow]["to"].given or self.hazards[flow] not in shared] or out
        for chosen in (own, [flow for flow in own if flows[flow]["to"].given]):
            # Shares of one rate, such as p sigma and (1 - p) sigma, end the period together.
            if len(chosen) == 1 or (1 < len(chosen) < 9 and not sp.expand_mul(self._total(chosen)).is_Add):
                return chosen
        return []

    def _total(self, flows: list[str]) -> sp.Expr:
        return sp.Add(*(self.hazards[flow] for flow in flows))

    def document(self) -> Node:
        root, chains = self.words.root, self.chains
        for section, spread in (("compartments", False), ("disease_free", True)):
            entries = root[section].mapping().items()
            root = root.having(
                section, {k: v for name, entry in entries for k, v in self._held(name, entry, spread).items()}
            )
        totals = {
            name: replace(root["compartments"][chain[0]], value=" + ".join(chain)) for name, chain in chains.items()
        }
        root = root.having("derived", root["derived"].mapping() | totals)
        for section, expand in (("flows", self._flow), ("events", self._event)):
            entries = root[section].mapping().items()
            pairs = [pair for name, node in entries for pair in expand(name, node).items()]
            if len(dict(pairs)) < len(pairs):
                root["stages"].fail(f"two {section} would have the same name once the stages are made. Rename one.")
            root = root.having(section, dict(pairs))
        infected = [
            replace(entry, value=name)
            for entry in root["infected"].items()
            for name in chains.get(entry.text(), [entry.text()])
        ]
        more = {"infected": replace(root["infected"], value=infected)} if infected else {}
        return replace(root, value={key: entry for key, entry in root.mapping().items() if key != "stages"} | more)

    def _held(self, name: str, node: Node, spread: bool) -> dict[str, Node]:
        """At the start, all are in the first stage. In a steady state, they are spread evenly."""
        if not (chain := self.chains.get(name)):
            return {name: node}
        later = f"({node.text()}) / {len(chain)}" if spread else "0"
        return {
            stage: replace(node, value=later if index or spread else node.text()) for index, stage in enumerate(chain)
        }

    def _ends(self, node: Node, stage: int) -> dict[str, str]:
        """Those who only change their group keep their stage."""
        source, target = node["from"].text(""), node["to"].text("")
        ends = {"from": self.chains[source][stage]} if source in self.chains else {}
        if chain := self.chains.get(target):
            same = base_name(source) == base_name(target) and source in self.chains
            ends["to"] = chain[stage * len(chain) // len(self.chains[source]) if same else 0]
        return ends

    def _flow(self, name: str, node: Node) -> dict[str, Node]:
        if not (chain := self.chains.get(source := node["from"].text(""))):
            return {name: _with(node, self._ends(node, 0))}
        exits, hazard, stages = self.exits[source], self._total([name]), list(map(sp.Symbol, chain))
        if name not in exits:
            rates = [written(hazard * stage) for stage in stages]
            return {_numbered(name, k + 1): _with(node, self._ends(node, k) | {"rate": r}) for k, r in enumerate(rates)}
        onward, bare = {}, replace(node, value={})
        for before, after in pairwise(chain) if name == exits[0] else ():
            rate = written(sp.Mul(len(chain), self._total(exits), sp.Symbol(before)))
            onward[_suffixed(before, f"_to_{base_name(after)}")] = _with(
                bare, {"from": before, "to": after, "rate": rate}
            )
        last = self._ends(node, len(chain) - 1) | {"rate": written(sp.Mul(len(chain), hazard, stages[-1]))}
        return onward | {name: _with(node, last)}

    def _event(self, name: str, node: Node) -> dict[str, Node]:
        if node["value"].given and node["to"].text("") in self.chains:
            node.fail(f"event {quoted(name)} gives a value to a compartment that has stages. Give a `count` to add.")
        if not (chain := self.chains.get(node["from"].text(""))):
            return {name: _with(node, self._ends(node, 0))}
        if node["count"].given:
            node.fail(f"event {quoted(name)} takes a count from a compartment that has stages. Give a `share`.")
        return {_numbered(name, stage + 1): _with(node, self._ends(node, stage)) for stage in range(len(chain))}
