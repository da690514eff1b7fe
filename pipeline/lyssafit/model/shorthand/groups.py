"""The `groups` key: an entry whose name has an index stands for one entry in each group."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path

from lyssafit.model.definition import members
from lyssafit.model.expression import base_name, names_in
from lyssafit.model.shorthand.indices import INDEXED, OTHER, Choice, Filler, Labels, indexed, is_zero
from lyssafit.model.shorthand.tables import read_table
from lyssafit.support.document import NUMBER, Node
from lyssafit.support.errors import quoted, suggestion

LABEL = r"[\w.+-]{1,40}"
MOST_LABELS = 1000
MOST_ENTRIES = 20_000
_DECLARING = ("compartments", "parameters", "derived")
# Each index of an entry: its name, or "" if it is one label; and the labels that it runs over.
Indices = list[tuple[str, Labels]]


def without_groups(root: Node, folder: Path) -> Node:
    return _Expansion(root, folder).expanded() if root["groups"].mapping() else root


def _labels(name: str, node: Node) -> Labels:
    if isinstance(node.value, str):
        return tuple(str(label + 1) for label in range(node.integer(least=1, most=MOST_LABELS)))
    labels = tuple(item.text() for item in node.items())
    if not (name.isidentifier() and 0 < len(set(labels)) == len(labels) <= MOST_LABELS):
        node.fail(
            f"a group needs a plain name, and from 1 to {MOST_LABELS:,} different labels or their number. Check it."
        )
    for label in labels:
        if not re.fullmatch(LABEL, label):
            node.fail(f"{quoted(label)} cannot be a label. Use up to 40 letters, digits and _ . + -, with no space.")
    return labels


class _Expansion:
    def __init__(self, root: Node, folder: Path) -> None:
        self.root, self.folder, self.entries = root, folder, 0
        self.groups = {name: _labels(name, node) for name, node in root["groups"].mapping().items()}
        declared = {key: node for section in _DECLARING for key, node in root[section].mapping().items()}
        self.filler = Filler(self.groups, {base_name(key) for key in declared})
        for name in self.groups:
            if any(name in labels for labels in self.groups.values()):
                root["groups"][name].fail(f"{quoted(name)} is both a group and a label. Rename one of them.")
        self.families: dict[str, Indices] = {}
        for key, node in declared.items():
            indices = self._indices(key, node)
            if any(name for name, _ in indices):
                self.families.setdefault(base_name(key), indices)

    def _indices(self, key: str, node: Node) -> Indices:
        """A name with none has those that it was declared with; or those of the only group, if its value is a list."""
        if not (match := INDEXED.fullmatch(key)):
            value, depth = node["value"] if node.is_mapping else node, 0
            while isinstance(value.value, list) and value.value:
                value, depth = value.value[0], depth + 1
            if depth and key not in self.families and len(self.groups) > 1:
                node.fail(f"{quoted(key)} has several values. Say for which group: {key}[{next(iter(self.groups))}].")
            return self.families.get(key) or [next(iter(self.groups.items()))] * depth
        indices: Indices = []
        for part in match[2].split(","):
            name, _, group = " ".join(part.split()).partition(" in ")
            if (group or name) in self.groups:
                indices.append((name, self.groups[group or name]))
            elif name == OTHER and indices and not group:
                indices.append((name, indices[-1][1]))
            elif not group and any(name in labels for labels in self.groups.values()):
                indices.append(("", (name,)))
            else:
                valid = [*self.groups, *(label for labels in self.groups.values() for label in labels)]
                node.fail(f"{quoted(group or name)} is not a group or a label. {suggestion(group or name, valid)}")
        return indices

    def _each(self, indices: Indices, node: Node, formula: Node) -> Iterator[tuple[Labels, Choice]]:
        self.entries += (count := prod(len(labels) for _, labels in indices))
        if self.entries > MOST_ENTRIES:
            node.fail(
                f"the groups expand into more than {MOST_ENTRIES:,} entries. Use fewer groups, and give a large matrix "
                "under `derived` or as a table."
            )
        self.filler.charge(formula, count)
        for places in product(*(range(len(labels)) for _, labels in indices)):
            pairs = list(zip(indices, places, strict=True))
            choice = {name: (labels, at) for (name, labels), at in reversed(pairs) if name}
            yield tuple(labels[at] for (_, labels), at in pairs), choice

    def expanded(self) -> Node:
        root = self.root
        for section in ("parameters", "derived"):
            kept = {
                key: entry for key, entry in root[section].mapping().items() if not self._constant(section, key, entry)
            }
            root = root.having(section, kept)
        for section in (*_DECLARING, "disease_free", "equations", "stages"):
            root = root.having(section, self._values(root[section]))
        for section in ("flows", "events"):
            root = root.having(section, self._moves(root[section]))
        sets = root["parameter_sets"].mapping()
        root = root.having(
            "parameter_sets", {name: replace(entry, value=self._values(entry)) for name, entry in sets.items()}
        )
        compartments = root["compartments"].mapping()
        totals: dict[str, Node] = {}
        for base, node in {base_name(name): node for name, node in compartments.items() if "[" in name}.items():
            if any(root[section][base].given for section in _DECLARING):
                node.fail(f"{quoted(base)} is the total over its groups, and is also given a value. Rename that one.")
            totals[base] = replace(node, value=" + ".join(members(base, compartments)))
        root = root.having("derived", root["derived"].mapping() | totals)
        infected = [
            replace(entry, value=name)
            for entry in root["infected"].items()
            for name in self._named(entry, compartments)
        ]
        more = {"infected": replace(root["infected"], value=infected)} if infected else {}
        return replace(root, value={key: entry for key, entry in root.mapping().items() if key != "groups"} | more)

    def _named(self, node: Node, compartments: dict[str, Node]) -> list[str]:
        base, indices = base_name(node.text()), self._indices(node.text(), node)
        names = [indexed(base, labels) for labels, _ in self._each(indices, node, node)]
        return [member for name in names for member in members(name, compartments) or [name]]

    def _constant(self, section: str, key: str, node: Node) -> bool:
        """Takes in a table, or a list of numbers under `derived`. They are written into the expressions."""
        shape = [labels for _, labels in self._indices(key, node)]
        if node["file"].given:
            values = self._table(node, shape)
        elif section == "derived" and isinstance(node.value, list) and all(map(_is_number, _leaves(node))):
            self.filler.charge(node, prod(map(len, shape)))
            values = {labels: _pick(node, shape, labels).number() for labels in product(*shape)}
        else:
            return False
        if sum(base_name(other) == base_name(key) for part in _DECLARING for other in self.root[part].mapping()) > 1:
            node.fail(f"{quoted(base_name(key))} is given more than once. Keep all of its values in one entry.")
        self.filler.constants[base_name(key)], self.filler.shapes[base_name(key)] = values, shape
        return True

    def _table(self, node: Node, shape: Sequence[Labels]) -> dict[Labels, float]:
        if not shape:
            node.fail("a table gives a value for each group. Put the groups in the name, as in contact[age, other].")
        return read_table(node, shape, self.folder)

    def _values(self, section: Node) -> dict[str, Node]:
        """An entry that names a label comes before one that runs over its group."""
        found: dict[str, tuple[int, Node]] = {}
        for key, node in section.mapping().items():
            indices = self._indices(key, node)
            shape, rank = [labels for _, labels in indices], sum(not name for name, _ in indices)
            wrapper = next((word for word in ("value", "count") if node[word].given), None)
            value = node[wrapper] if wrapper else node
            table = self._table(node, shape) if node["file"].given else None
            for labels, choice in self._each(indices, node, value):
                own = _pick(value, shape, labels) if table is None else replace(node, value=repr(table.get(labels, 0)))
                if own is not value:
                    self.filler.charge(own, 1)
                own = self.filler.filled(own, choice)
                name = indexed(base_name(key), labels) if labels else key
                if name in found and found[name][0] == rank:
                    node.fail(f"{quoted(name)} is already given on line {found[name][1].place.line}. Keep one.")
                if rank >= found.get(name, (0,))[0]:
                    found[name] = rank, replace(node, value=node.mapping() | {wrapper: own}) if wrapper else own
        return {name: node for name, (_, node) in found.items()}

    def _moves(self, section: Node) -> dict[str, Node]:
        """A flow or an event also runs over the groups in its `from` and `to`. One that leads nowhere is dropped."""
        found: dict[str, Node] = {}
        for key, node in section.mapping().items():
            indices = self._indices(key, replace(node, value=None)) if "[" in key else []
            for end in (node["from"], node["to"]):
                indices += self._implied(end, indices)
            formula = next((node[word] for word in ("rate", "share", "count", "value") if node[word].given), node)
            for other in (leaf for leaf in _leaves(node) if leaf is not formula):
                self.filler.charge(other, prod(len(labels) for _, labels in indices) * ("sum" in other.text("")))
            for labels, choice in self._each(indices, node, formula):
                own, name = self.filler.filled(node, choice), indexed(base_name(key), labels) if labels else key
                source, target, rate = (own[word].text("") for word in ("from", "to", "rate"))
                if choice and ("0" in (source, target) or (source == target != "") or is_zero(rate)):
                    continue
                if "[" in source and base_name(source) in names_in(rate) and source not in names_in(rate):
                    node.fail(
                        f"in {quoted(key)}, {base_name(source)} is the total over all groups. For those who leave, "
                        f"write {node['from'].text()}."
                    )
                if found.setdefault(name, own) is not own:
                    node.fail(f"{quoted(name)} is already given on line {found[name].place.line}. Rename one of them.")
        return found

    def _implied(self, end: Node, known: Indices) -> Indices:
        if end.text("") in self.families:
            groups = [name or labels[0] for name, labels in self.families[end.text()]]
            end.fail(f'{quoted(end.text())} has groups. Say which: "{indexed(end.text(), groups)}".')
        match, implied = INDEXED.fullmatch(end.text("")), dict(known)
        declared = self.families.get(match[1], []) if match else []
        for place, part in enumerate(match[2].split(",") if match else []):
            name = re.split(r"[-+]", part)[0].strip()
            if name in self.groups or (name == OTHER and place < len(declared)):
                implied.setdefault(name, self.groups.get(name) or declared[place][1])
        return [index for index in implied.items() if index[0] not in dict(known)]


def _leaves(node: Node) -> list[Node]:
    if isinstance(node.value, str | None):
        return [node]
    return [leaf for entry in (node.mapping().values() if node.is_mapping else node.items()) for leaf in _leaves(entry)]


def _is_number(node: Node) -> bool:
    return bool(NUMBER.fullmatch(node.text("")))


def _pick(node: Node, shape: Sequence[Labels], chosen: Labels) -> Node:
    """From lists in the order of the labels, or mappings by label. One value stands for all."""
    for labels, label in zip(shape, chosen, strict=True):
        if node.is_mapping:
            node = node.mapping(labels, [label])[label]
        elif isinstance(node.value, list):
            if len(node.value) != len(labels):
                node.fail(
                    f"{node.label} has {len(node.value)} values where there are {len(labels)} groups. Correct it."
                )
            node = node.value[labels.index(label)]
    return node
