"""What a first fit observes, estimates and plans: the model's `defaults`, and what the user knows instead."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from lyssafit.inference.hierarchy import POOLED
from lyssafit.model.definition import Definition, members, names_of
from lyssafit.model.expression import names_in
from lyssafit.study.burden import COSTS
from lyssafit.study.campaigns import CAMPAIGNS
from lyssafit.study.observe import ARGUMENTS
from lyssafit.study.planning import PLANNING
from lyssafit.support.errors import InputError, SourceLocation, quoted, suggestion

EFFORT = "effort"
_FIGURES = {"costs": COSTS.shapes, "campaigns": CAMPAIGNS.shapes, "people": ["years"]}


@dataclass
class Draft:
    """The keys of a study as plain values, which each method brings closer to what was asked for."""

    model: Definition
    inputs: dict[str, Any]
    fixed: dict[str, Any] = field(default_factory=dict)
    observe: dict[str, Any] = field(default_factory=dict)
    estimate: dict[str, Any] = field(default_factory=dict)
    planning: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.estimate, self.planning = self._default("estimate"), self._default("planning")

    def _default(self, key: str) -> dict[str, Any]:
        return self.model.document["defaults"][key].plain() or {}

    def observe_counts(self, columns: Sequence[str]) -> None:
        own = {"columns": list(columns)} if len(columns) > 1 else {}
        self.observe[" + ".join(columns) or "cases"] = self._default("observe") | own

    def leave_out_counts(self) -> None:
        """Without the usual series, what only it could tell is not estimated."""
        for name in _names(self._default("observe"), "scale", *ARGUMENTS):
            self.estimate.pop(name, None)

    def observe_further(self, sources: Mapping[str, Mapping[str, Any]]) -> None:
        """`sources` has the keys that say where each of the model's other series is."""
        known, several = self._default("series"), len(self.observe) + len(sources) > 1
        for name, source in sources.items():
            if name not in known:
                message = f"{quoted(self.model.name)} has no series {quoted(name)}. {suggestion(name, known)}"
                raise InputError(message, SourceLocation("--total" if "total" in source else "--observe"))
            series, estimate = {**known[name]["observe"], **source}, known[name].get("estimate") or {}
            if "total" in source and series.get("noise") == "negative_binomial":  # One count shows no dispersion.
                estimate = {key: entry for key, entry in estimate.items() if key not in _names(series, "dispersion")}
                series = {key: observable for key, observable in series.items() if key != "dispersion"} | {
                    "noise": "poisson"
                }
            self.observe[name] = series
            self.estimate |= estimate | ((known[name].get("with_others") or {}) if several else {})

    def follow_effort(self, source: Any) -> None:
        """The first series counts in proportion to it."""
        first = next(iter(self.observe.values()))
        if EFFORT not in self.model.parameters:
            self.fixed[EFFORT] = "1"
        if EFFORT not in _names(first, "scale"):
            scale = first.get("scale", "")
            first["scale"] = f"{scale if scale.isidentifier() else f'({scale})'} * {EFFORT}" if scale else EFFORT
        self.inputs[EFFORT] = {"relative": source}

    def follow_campaigns(self, lever: str, record: Mapping[str, Any]) -> None:
        priors = self._default("past_campaigns")
        self.inputs[lever] = {**record, **{name: name for name in priors}}
        self.estimate |= priors

    def suit_places(self) -> None:
        self.estimate |= {name: entry for name, entry in self._default("with_places").items() if name in self.estimate}

    def take(self, values: Mapping[str, str], priors: Mapping[str, str]) -> None:
        """What the user knows replaces the defaults. A name may be a parameter, or a figure of `planning`."""
        for name in priors.keys() & {*values, *self.inputs}:
            raise InputError(
                f"{quoted(name)} has a value and a prior too. Give one of the two.", SourceLocation("--prior")
            )
        values, priors = dict(values), dict(priors)
        self._level_controls(values, priors)
        assumed = self.planning.get("people", {}).keys() - self._fitted_names
        for given, into in ((values, self.fixed), (priors, self.estimate)):
            for name, text in given.items():
                if into is self.estimate and name in assumed:
                    self.planning["people"][name] = text
                elif path := self._figure(name):
                    self._plan(path, text, {*values, *priors})
                else:
                    into[name] = text
        self._tie()
        self.estimate = {
            name: entry for name, entry in self.estimate.items() if name not in (*self.fixed, *self.inputs)
        }

    def _level_controls(self, values: dict[str, str], priors: dict[str, str]) -> None:
        """As an input, a control acts during the data and is no part of R0."""
        for name, prior in self._default("controls").items():
            if name in self.inputs:
                continue
            self.inputs[name] = {"level": values.pop(name) if name in values else f"{name}_level"}
            if self.inputs[name]["level"] == f"{name}_level":
                self.estimate[f"{name}_level"] = priors.pop(name, prior)

    def _tie(self) -> None:
        """A default tie gives way to what is known, and takes with it the estimates that only it used."""
        ties, given = self._default("set"), {*self.fixed, *self.estimate, *self.inputs}
        kept = {name: text for name, text in ties.items() if name not in given}
        for name in _names(ties, *ties) - _names(kept, *kept) - self._fitted_names:
            if self.estimate.get(name) in (self._default(key).get(name) for key in ("estimate", "with_places")):
                self.estimate.pop(name, None)
        self.fixed |= kept
        campaigns = self.planning.get("campaigns") or {}
        if campaigns.get("baseline") in _names(kept, *kept):
            for key in ("ceiling", "worst_year"):
                if campaigns.get(key) == self._default("planning")["campaigns"].get(key):
                    campaigns.pop(key, None)

    @property
    def _fitted_names(self) -> frozenset[str]:
        scope = self.model.scope
        observed = {name for series in self.observe.values() for name in _names(series, "value", "scale", *ARGUMENTS)}
        return self.model.used | observed | names_of(scope[name] for name in observed if name in scope)

    def _figure(self, name: str) -> list[str]:
        """The keys that lead to this figure of `planning`, or none if it is no such figure."""
        first, *rest = name.removeprefix("planning.").split(".")
        if name in self.model.parameters or name in self.estimate or name in self._fitted_names:
            return []
        if rest and first in PLANNING.shapes:
            return [first, *rest]
        part = next((part for part, keys in _FIGURES.items() if first in keys), None)
        return [part, first, *rest] if part else [first] * (first in ("forecast", "backtest", "confidence"))

    def _plan(self, path: list[str], text: str, given: set[str]) -> None:
        entries = self.planning
        for key in path[:-1]:
            if not isinstance(entries.get(key), dict):  # A campaign that was a coverage alone gains an interval.
                entries[key] = {"coverage": entries[key]} if key in entries else {}
            entries = entries[key]
        if path[-1] == "currency" and entries.get("currency", text) != text:  # Its prices must then be given too.
            for key in {"dose", "treatment"} - {name.rpartition(".")[2] for name in given}:
                entries.pop(key, None)
        entries[path[-1]] = text

    def vary_by_place(self) -> None:
        """Unless the model says how its estimates vary, all are pooled but those of the noise."""
        stated, controls = self.model.document["defaults"]["vary"], self._default("controls")
        kinds = {
            f"{name}_level" if name in controls else name: node.text()
            for name, node in stated.mapping([*self._default("estimate"), *self.model.parameters]).items()
        }
        if not stated.given:
            kinds = {name: POOLED for name in self.estimate if members(name, self.model.used)}
        for name in kinds.keys() & self.estimate.keys():
            entry = self.estimate[name]
            self.estimate[name] = {**(entry if isinstance(entry, dict) else {"prior": entry}), "vary": kinds[name]}


def _names(entries: Mapping[str, Any], *keys: str) -> set[str]:
    return {name for key in keys for name in names_in(entries.get(key) or "")}
