"""Checking the units that parameters state. Two dimensions are followed: time, and individuals.

A `unit` is free text and converts nothing, so a mismatch with one is a warning. Where a value is written with its
unit, a mismatch is an error.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from lyssafit.model.definition import Definition, Parameter, names_of
from lyssafit.model.expression import DAY, UNITS, names_in, read_expression
from lyssafit.model.functions import TIME, choose, floor, maximum, minimum, modulo
from lyssafit.model.vocabulary import Vocabulary
from lyssafit.support.document import Node
from lyssafit.support.errors import listed, quoted

_SHORT = {"d": "day", "wk": "week", "mo": "month", "yr": "year", "yrs": "year", "y": "year", "h": "hour"}
_PURE = {"1", "dimensionless", "unitless", "none", "share", "proportion", "probability", "fraction"}
_INDIVIDUALS = {"individual", "person", "people", "animal", "host"}
_WORD = re.compile(r"([^\W\d]+|1)(?:\^?\(?(-?\d+(?:\.\d+)?)\)?)?")


class Dimension(NamedTuple):
    """The powers of time and of individuals. None is unknown."""

    time: float | None = None
    individuals: float | None = None


class _Clash(Exception):
    """Two things of different dimensions are added or compared."""


def _powers(unit: str) -> dict[str, float] | None:
    """Of each word in a unit such as 1/(dog year), per day or day^-1. None if it cannot be read."""
    text = unit.lower().replace("**", "^").replace("\N{SUPERSCRIPT MINUS}\N{SUPERSCRIPT ONE}", "^-1")
    powers: dict[str, float] = {}
    for index, part in enumerate(re.split(r"/|\bper\b", text)):
        if not text or re.sub(r"[\s()*.\N{MIDDLE DOT}]", "", _WORD.sub("", part)):
            return None
        for word, power in _WORD.findall(part):
            if word not in _PURE:
                word = _SHORT.get(word, word).removesuffix("s")
                powers[word] = powers.get(word, 0.0) + float(power or 1) * (-1 if index else 1)
    return powers


def _power_of_time(unit: str) -> float | None:
    powers = _powers(unit)
    return None if powers is None else sum(power for word, power in powers.items() if word in UNITS)


def power_written(node: Node) -> float | None:
    """The power of time in a value such as `0.5 / year`; None for a plain number."""
    if not isinstance(node.value, str) or names_in(node.value).isdisjoint(UNITS):
        return None
    day = sp.Symbol(DAY, positive=True)
    size, power = read_expression(node, {DAY: day}, kinds="a number").as_coeff_exponent(day)
    if size.free_symbols:
        node.fail(f"{node.label} adds or compares a time and something that is not one. Give each number its unit.")
    return float(power) if size != 0 else None


def with_unit(name: str, parameter: Parameter, value: Node, time_unit: str) -> Parameter:
    """A value that is written with its unit has been converted, so it is labelled in the model's."""
    if (power := power_written(value)) is None:
        return parameter
    _require_power(name, parameter, power, value)
    label = {0.0: "", 1.0: time_unit, -1.0: f"1/{time_unit}"}.get(power, f"{time_unit}^{power:g}")
    own = re.sub(rf"\b({'|'.join([*UNITS, *_SHORT])})\b", time_unit, parameter.unit, flags=re.IGNORECASE)
    return replace(parameter, unit=own or label)


def require_same_dimension(model: Definition, values: Mapping[str, Node]) -> None:
    for name, node in values.items():
        if name in model.parameters and (power := power_written(node)) is not None:
            _require_power(name, model.parameters[name], power, node)


def _require_power(name: str, parameter: Parameter, power: float, node: Node) -> None:
    if _power_of_time(parameter.unit) not in (None, power):
        node.fail(
            f"{quoted(name)} has the unit {quoted(parameter.unit)}, which {quoted(node.text())} does not. A rate is "
            "one over a duration: write it like `1 / 5 days`."
        )


def unit_warnings(model: Definition, words: Vocabulary) -> list[str]:
    flows, root = model.document["flows"].mapping(), model.document
    values = {
        name: parameter["value"] if parameter.is_mapping else parameter
        for name, parameter in root["parameters"].mapping().items()
    }
    strict = {DAY, *(name for name, node in values.items() if power_written(node) is not None)}
    texts = [node.text() for node in (*root["derived"].mapping().values(), *(flow["rate"] for flow in flows.values()))]
    stated = {name for name, parameter in model.parameters.items() if parameter.unit} | strict
    if stated == {DAY} and all(names_in(text).isdisjoint(UNITS) for text in texts):
        return []
    found = [one for name in model.parameters if (one := _other_clock(name, model))]
    dimensions = _Dimensions(model, words, strict)
    for name, node in flows.items():
        rate = words.as_written(node["rate"])
        names = names_of([rate, model.flows[name].rate])
        if not names.isdisjoint(stated) and (fault := dimensions.fault(rate)):
            units = [f"{symbol} in {model.parameters[symbol].unit}" for symbol in sorted(names & stated - {DAY})]
            message = f"flow {quoted(name)}{f', with {listed(units, 4)},' * bool(units)} {fault[1]}"
            if fault[0] and not names.isdisjoint(strict):
                node.fail(message)
            found.append(f"Line {node.place.line} of the model: {message}")
    by_line = {warning.partition(":")[0] + warning[-30:]: warning for warning in reversed(found)}
    return list(by_line.values())[::-1]


def _other_clock(name: str, model: Definition) -> str:
    """Nothing is said if the rates that use the parameter have the number that converts it."""
    parameter = model.parameters[name]
    clocks = {word: power for word, power in (_powers(parameter.unit) or {}).items() if word in UNITS and power}
    if len(clocks) != 1 or model.time_unit in clocks:
        return ""
    ((clock, power),) = clocks.items()
    ratio, rates = UNITS[clock] / UNITS[model.time_unit], [flow.rate for flow in model.flows.values()]

    def converts(rate: sp.Expr) -> bool:
        numbers = [*map(float, rate.atoms(sp.Number)), *(model.values.get(symbol, 0.0) for symbol in names_of([rate]))]
        return any(abs(abs(number) * way - 1) < 0.02 for number in numbers for way in (ratio, 1 / ratio))

    if (own := [rate for rate in rates if name in names_of([rate])]) and all(map(converts, own)):
        return ""
    value = f"{parameter.value:g}" + {1.0: f" {clock}s", -1.0: f" / {clock}"}.get(power, f" * {clock}^{power:g}")
    return (
        f"Line {model.document['parameters'][name].place.line} of the model: {name} has the unit {parameter.unit}, but "
        f"time is in {model.time_unit}s and `unit` converts nothing, so the results may be far out. Write its value as "
        f"`{value}`, or correct the unit."
    )


class _Dimensions:
    def __init__(self, model: Definition, words: Vocabulary, converted: set[str]) -> None:
        start, self.meanings = model.initial_state(model.values)[0], words.meanings
        counts = model.individuals or (model.individuals is None and start.sum() > 2 and not (start % 1).any())
        self.whole = 1.0 if counts else None
        powers = {name: _powers(parameter.unit) for name, parameter in model.parameters.items()}
        nouns = _INDIVIDUALS | {
            word for power in powers.values() if power and [*power.values()] == [1] for word in power
        }
        sizes = [term for value in model.compartments.values() for term in sp.Add.make_args(value) if term.is_Symbol]
        self.known = dict.fromkeys([*model.states, *sizes], Dimension(0.0, self.whole))
        self.known |= dict.fromkeys([TIME, sp.Symbol(DAY)], Dimension(1.0, 0.0))
        for name, one in powers.items():
            if one is not None:
                others = {word: power for word, power in one.items() if word not in UNITS}
                countable = counts and others.keys() <= nouns and (others or name not in converted)
                time = _power_of_time(model.parameters[name].unit)
                self.known[sp.Symbol(name)] = Dimension(time, sum(others.values()) if countable else None)

    def fault(self, rate: sp.Expr) -> tuple[bool, str] | None:
        """Whether it lies in time, and the end of a sentence about it."""
        try:
            time, individuals = self.of(rate)
        except _Clash:
            return True, "adds or compares a time, or a rate, and something else. Check its brackets and its units."
        if time is not None and abs(time + 1) > 1e-9:
            return True, (
                f"has time to the power {time:g}, and a flow is per unit of time. Divide by a duration, and multiply "
                "by a rate."
            )
        # Births at a fixed rate are commonly labelled 1/day, which does no harm.
        if individuals is not None and self.whole and abs(individuals - 1) > 1e-9 and not rate.is_Symbol:
            return False, (
                f"has individuals to the power {individuals:g}, and a flow has them to the power 1. Look for a missing "
                "compartment or `/ N`, or give a unit such as 1/(individual day)."
            )
        return None

    def of(self, node: sp.Expr) -> Dimension:
        if node not in self.known:
            self.known[node] = self.of(self.meanings[node]) if node in self.meanings else self._composed(node)
        return self.known[node]

    def _composed(self, node: sp.Expr) -> Dimension:
        if node.is_Atom or isinstance(node, floor):
            return Dimension()
        if node.is_Add or isinstance(node, choose | maximum | minimum | modulo):
            return self._common(node.args[isinstance(node, choose) :])
        if node.is_Pow and node.exp.is_Number:
            return Dimension(*(None if power is None else power * float(node.exp) for power in self.of(node.base)))
        if not node.is_Mul:
            return Dimension() if node.is_Pow else Dimension(0.0, 0.0)
        size, factors = node.as_coeff_mul(rational=False)
        time, individuals = (None if None in own else sum(own) for own in zip(*map(self.of, factors), strict=True))
        # A number may stand for a population; or for a rate, if there is no other.
        return Dimension(time, individuals) if abs(size) == 1 else Dimension(time or None)

    def _common(self, parts: Sequence[sp.Expr]) -> Dimension:
        times, individuals = (
            {round(p, 9) for p in own if p is not None} for own in zip(*map(self.of, parts), strict=True)
        )
        if len(times) > 1:
            raise _Clash
        if not times and any(part in (1, -1) for part in parts):
            return Dimension(0.0, 0.0)
        return Dimension(max(times, default=None), individuals.pop() if len(individuals) == 1 else None)
