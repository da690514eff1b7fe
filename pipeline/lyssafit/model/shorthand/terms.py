"""The terms of an equation, multiplied out into parts that can be compared with those of another."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from lyssafit.model.expression import number
from lyssafit.model.vocabulary import Vocabulary

_MOST_PARTS = 2000
Factors = frozenset[tuple[sp.Expr, sp.Expr]]


@dataclass(frozen=True, eq=False)
class Part:
    """What the equation of `owner` gains: `size` times the `factors`, each a base and a power.

    It is one of `siblings` parts of the written `term`. Its own amount, as it would be written, is `shown`.
    """

    owner: str
    term: sp.Expr
    siblings: int
    size: float
    factors: Factors
    shown: sp.Expr
    compartments: frozenset[sp.Expr]

    @cached_property
    def state(self) -> Factors:
        """The factors in which a compartment stands."""
        return frozenset(factor for factor in self.factors if not factor[0].free_symbols.isdisjoint(self.compartments))

    @cached_property
    def weight(self) -> sp.Expr:
        """All else, with the sign."""
        return sp.Mul(self.size, *(base**power for base, power in self.factors - self.state))

    @cached_property
    def multipliers(self) -> frozenset[str]:
        """The compartments to which it is proportional."""
        return frozenset(base.name for base, power in self.state if base.is_Symbol and not power.is_negative)

    @property
    def linear(self) -> bool:
        return [power for base, power in self.state if base.is_Symbol] == [1] == [1] * len(self.state)

    def vanishes_without(self, names: tuple[str, ...]) -> bool:
        cleared = dict.fromkeys(map(sp.Symbol, names), sp.S.Zero)
        return any(base.xreplace(cleared).is_zero for base, power in self.state if not power.is_negative)

    def over(self, other: Part) -> sp.Expr | None:
        """By what the other must be multiplied to be as large; None if that would take a factor of it away."""
        own = dict(self.factors)
        for base, power in other.factors:
            if base not in own or (own[base] != power and not ((own[base] - power) * power).is_positive):
                return None
            own[base] -= power
        return sp.Mul(number(abs(self.size / other.size)), *(base**power for base, power in own.items()))

    def times(self, share: sp.Expr) -> Part:
        size, factors = _factored([share, *(base**power for base, power in self.factors)])
        return replace(self, siblings=0, size=size * self.size, factors=factors, shown=self.shown * share)


def is_nothing(expression: sp.Expr) -> bool:
    """Whether it multiplies out to zero, but for rounding."""
    return all(abs(term.as_coeff_Mul()[0]) < 1e-9 for term in sp.Add.make_args(sp.expand_mul(expression)))


def parts_of(owner: str, expression: sp.Expr, words: Vocabulary, compartments: frozenset[sp.Expr]) -> list[Part]:
    found = []
    for term in sp.Add.make_args(expression):
        pieces = [(piece, *_factored([words.filled(factor) for factor in piece])) for piece in _pieces(term, words)]
        found += [
            Part(owner, term, len(pieces), size, factors, _amount(piece, size), compartments)
            for piece, size, factors in pieces
            if size
        ]
    return found


def _amount(piece: list[sp.Expr], size: float) -> sp.Expr:
    """The product with its sign dropped. Where a sum has taken a minus in, it is turned round."""
    turned = [-factor if _is_turned(factor) else factor for factor in piece]
    return sp.Mul(*turned, math.prod(-1 for factor in piece if _is_turned(factor)) * (1 if size > 0 else -1))


def _is_turned(node: sp.Expr) -> bool:
    """Whether it is a sum like u - 1, which is what - (1 - u) becomes. A sum like tanh, 2 / (1 + x) - 1, is not."""
    constant, rest = node.as_coeff_Add() if node.is_Add else (0, sp.S.Zero)
    lead = rest.as_coeff_Mul()[0]
    return bool(constant * lead > -1.5 and constant < 0) or bool(constant == 1 and lead == -2 and rest.has(sp.Function))


def _factored(factors: list[sp.Expr]) -> tuple[float, Factors]:
    size, powers = 1.0, Counter[sp.Expr]()
    for factor in (term for whole in factors for term in sp.Mul.make_args(whole)):
        if factor.is_Number:
            size *= float(factor)
            continue
        if _is_turned(factor):
            size, factor = -size, -factor
        base, power = factor.as_base_exp() if factor.is_Pow else (factor, sp.S.One)
        powers[base] += power
    return size, frozenset((base, sp.S(power)) for base, power in powers.items() if power != 0)


def _pieces(node: sp.Expr, words: Vocabulary) -> list[list[sp.Expr]]:
    """Lists of factors whose products add up to the node. A derived name is opened only if it holds a sum."""
    if node in words.meanings:
        return inner if len(inner := _pieces(words.meanings[node], words)) > 1 else [[node]]
    if node.is_Add and not _stays_whole(node, words):
        return [piece for term in node.args for piece in _pieces(term, words)]
    ways = [_pieces(factor, words) for factor in node.args] if node.is_Mul else []
    if not ways or math.prod(map(len, ways)) > _MOST_PARTS:
        return [[node]]
    return [[factor for piece in choice for factor in piece] for choice in itertools.product(*ways)]


def _stays_whole(node: sp.Expr, words: Vocabulary) -> bool:
    """A sum such as 1 - p, 1 - exp(-x) or a + b cos(t) is one factor."""
    constant, rest = node.as_coeff_Add()
    factors = [factor for term in sp.Add.make_args(words.filled(rest)) for factor in sp.Mul.make_args(term)]
    if any(isinstance(factor, sp.sin | sp.cos) for factor in factors):
        return True
    mixed = any(term.as_coeff_Mul()[0] * constant < 0 for term in sp.Add.make_args(rest))
    plain = all(factor.as_base_exp()[0].is_Atom for factor in factors)
    moving = any(symbol.name in words.compartments for factor in factors for symbol in factor.free_symbols)
    return mixed and (not plain or (abs(constant) == 1 and not moving))
