"""The expression grammar. Text is parsed into SymPy objects here and is never evaluated as code.

whole   = both ("or" both)*
both    = test ("and" test)*
test    = sum (("<" | "<=" | ">" | ">=" | "==" | "!=") sum)*
sum     = term (("+" | "-") term)*
term    = signed (("*" | "/" | "per") signed)*
signed  = ("+" | "-") signed | power
power   = atom (("^" | "**") signed)?
atom    = number unit? | name | name "(" whole ("," whole)* ")" | "(" whole ")"
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce

import sympy as sp

from lyssafit.model.functions import TIME, absolute, exp, floor, maximum, minimum, modulo, select
from lyssafit.support.document import Node
from lyssafit.support.errors import quoted, suggestion
from lyssafit.surveillance.calendar import DAYS_IN

LONGEST = 20_000
DEEPEST = 40
LARGEST_POWER = 1000
MOST_TERMS = 20_000

Scope = Mapping[str, sp.Expr]
# Under this name a scope gives the length of a day in the model's time, which lets a value be written with its unit.
DAY = "@day"
UNITS = {word + s: days for word, days in DAYS_IN.items() for s in ("", "s")}

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>\w+(?:\[[^\[\]]{0,200}\])?)|(?P<mark>\*\*|[<>=!]=|\S))"
)
_DATE = re.compile(r"(?<![\w.\[])(19|20)\d\d(-\d\d){1,2}(?![\w.])")
_UNARY: dict[str, tuple[Callable[[float], float], Callable[[sp.Expr], sp.Expr]]] = {
    "exp": (math.exp, exp),
    "log": (math.log, sp.log),
    "sqrt": (math.sqrt, sp.sqrt),
    "sin": (math.sin, sp.sin),
    "cos": (math.cos, sp.cos),
    "abs": (abs, absolute),
    "floor": (math.floor, floor),
    "tanh": (math.tanh, lambda x: 2 / (1 + exp(-2 * x)) - 1),
    "logistic": (lambda x: 1 / (1 + math.exp(min(-x, 700))), lambda x: 1 / (1 + exp(-x))),
}
_EXTREMES = {"min": (min, minimum), "max": (max, maximum)}
_COUNTS = dict.fromkeys(_UNARY, "one") | dict.fromkeys(_EXTREMES, "two or more") | {"mod": "two", "if": "three"}
FUNCTIONS = tuple(_COUNTS)


class ExpressionError(ValueError):
    """The message completes a sentence whose subject is the expression's owner."""


def parse_expression(text: str, scope: Scope, kinds: str = "a parameter or compartment") -> sp.Expr:
    """Parse `text`, whose names are those of `scope`. A name in scope hides `pi`, `t` or a unit."""
    if len(text) > LONGEST:
        raise ExpressionError(f"is longer than {LONGEST:,} characters. Move parts of it to `derived`.")
    if (date := _DATE.search(text)) and ("-0" in date[0] or (date[0].count("-") == 2 and re.search("[<>]", text))):
        raise ExpressionError(f"has the date {date[0]}, which would be a subtraction. Give the time since the start.")
    parser = _Parser(text, scope, kinds)
    try:
        expression = parser.whole()
    except (OverflowError, ZeroDivisionError):
        raise ExpressionError("divides by zero or overflows. Check its numbers.") from None
    if parser.token is not None:
        raise parser.unexpected()
    return expression


def read_expression(node: Node, scope: Scope, subject: str = "", kinds: str = "a parameter or compartment") -> sp.Expr:
    try:
        return parse_expression(node.text(), scope, kinds)
    except ExpressionError as error:
        node.fail(f"{subject or node.label} {error}")


def clock_scope(time_unit: str | None) -> dict[str, sp.Expr]:
    return {DAY: number(1 / DAYS_IN[time_unit])} if time_unit else {}


def read_constant(node: Node, time_unit: str | None = None, known: Mapping[str, float] | None = None) -> float:
    """A number, which may be written as arithmetic such as 1/6 or log(2); and given a `time_unit`, as 22 days.

    It may use the `known` values by name.
    """
    if re.fullmatch(r"\s*[-+]?[\d.]+,\d+\s*", node.text()):
        node.fail(f"{node.label} is {quoted(node.text())}. Write numbers with a decimal point and no commas.")
    named = {name: number(value) for name, value in (known or {}).items() if name not in UNITS and name != "pi"}
    expression = read_expression(node, clock_scope(time_unit) | named, kinds="a number")
    if expression.free_symbols:
        node.fail(f"{node.label} depends on time. Give a number, and put what varies under `derived`.")
    return float(expression)


def names_in(text: str) -> set[str]:
    """The names that `text` mentions, other than the functions that it calls."""
    tokens = [(match.lastgroup, match[0].strip()) for match in _TOKEN.finditer(text[:LONGEST].rstrip())]
    return {
        name.replace(" ", "")
        for (kind, name), after in zip(tokens, [*tokens[1:], None], strict=False)
        if kind == "name" and after != ("mark", "(")
    }


def base_name(name: str) -> str:
    """Without its index."""
    return name.partition("[")[0]


def number(value: float) -> sp.Expr:
    """Small whole numbers stay exact, so that x^2 is a square; everything else is a double."""
    if not math.isfinite(value):
        raise OverflowError
    return sp.Integer(int(value)) if value == int(value) and abs(value) <= 2**31 else sp.Float(value, precision=53)


@lru_cache(maxsize=2**16)
def _extent(node: sp.Expr) -> tuple[int, int]:
    """The size and depth of an expression as a tree. SymPy folds numbers as it builds, so they are checked here."""
    if node.is_Atom and not node.is_Symbol:
        if not node.is_finite or not node.is_real or abs(node) > 1e300 or (node.is_Rational and node.q > 1e300):
            raise OverflowError
        return 1, 1
    if node.is_Pow and node.exp.is_Number and abs(node.exp) > LARGEST_POWER:
        raise ExpressionError(f"has an exponent beyond the limit of {LARGEST_POWER}. Use exp() and log().")
    parts = [_extent(argument) for argument in node.args]
    return 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)


def _checked(node: sp.Expr) -> sp.Expr:
    size, depth = _extent(node)
    if size > MOST_TERMS or depth > 2 * DEEPEST:
        raise ExpressionError(
            f"has more than {MOST_TERMS:,} terms or {2 * DEEPEST} levels once `derived` names are filled in. "
            "Simplify it."
        )
    return number(float(node)) if node.is_number and not node.is_Rational else node


class _Parser:
    def __init__(self, text: str, scope: Scope, kinds: str) -> None:
        self.tokens = _TOKEN.finditer(text.rstrip())
        self.token = next(self.tokens, None)
        self.scope = scope
        self.kinds = kinds
        self.depth = 0

    def take(self, *marks: str) -> str | None:
        if self.token is None or (mark := self.token["mark"]) not in marks:
            return None
        self.token = next(self.tokens, None)
        return mark

    def take_word(self, *words: str) -> str | None:
        if self.token is None or (word := self.token["name"]) not in words:
            return None
        self.token = next(self.tokens, None)
        return word

    def unexpected(self) -> ExpressionError:
        if self.token is None:
            return ExpressionError("ends too soon. Finish it, and close every bracket.")
        return ExpressionError(
            f"has {quoted(self.token[0].strip())} where it cannot stand. An expression holds only numbers, names, "
            f"brackets, + - * / ^, comparisons and the functions {' '.join(FUNCTIONS)}; a product needs its *."
        )

    def whole(self) -> sp.Expr:
        value = self.both()
        while self.take_word("or"):
            value = _checked(select(value, sp.S.One, select(self.both(), sp.S.One, sp.S.Zero)))
        return value

    def both(self) -> sp.Expr:
        value = self.test()
        while self.take_word("and"):
            value = _checked(select(value, select(self.test(), sp.S.One, sp.S.Zero), sp.S.Zero))
        return value

    def test(self) -> sp.Expr:
        """1 if every comparison holds, and else 0."""
        left, value = self.sum(), None
        while mark := self.take("<", "<=", ">", ">=", "==", "!="):
            right = self.sum()
            gap = _checked(left - right if mark in (">", "<=") else right - left)
            if mark in ("==", "!=") and not gap.is_Number:
                raise ExpressionError(f"uses {mark}, which suits only numbers and groups. Use < or >.")
            ways = (sp.S.One, sp.S.Zero) if mark in ("<", ">", "!=") else (sp.S.Zero, sp.S.One)
            holds = select(abs(gap) if mark in ("==", "!=") else gap, *ways)
            left, value = right, _checked(holds if value is None else select(value, holds, sp.S.Zero))
        return left if value is None else value

    def sum(self) -> sp.Expr:
        terms = [self.term()]
        while mark := self.take("+", "-"):
            terms.append(self.term() if mark == "+" else -self.term())
        return _checked(sp.Add(*terms))

    def term(self) -> sp.Expr:
        factors = [self.signed()]
        while mark := self.take("*", "/") or self.take_word("per"):
            factors.append(self.signed() if mark == "*" else _checked(1 / self.signed()))
        return _checked(sp.Mul(*factors))

    def signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > DEEPEST:
            raise ExpressionError(f"is nested more than {DEEPEST} deep. Simplify it.")
        mark = self.take("+", "-")
        value = self.power() if mark is None else self.signed()
        self.depth -= 1
        return -value if mark == "-" else value

    def power(self) -> sp.Expr:
        base = self.atom()
        if not self.take("^", "**"):
            return base
        power = self.signed()
        if base.is_Number and power.is_Number:
            return self.fold("a power", math.pow, base, power)
        if base.is_Number and base <= 0:
            raise ExpressionError("raises zero or a negative number to a varying power. Use a positive base.")
        if not power.is_Number:
            return _checked(base**power)
        _extent(sp.Pow(base, power, evaluate=False))
        return _checked(base ** number(float(power)))

    def fold(self, what: str, function: Callable[..., float], *arguments: sp.Expr) -> sp.Expr:
        try:
            return number(function(*map(float, arguments)))
        except ValueError:
            raise ExpressionError(f"takes {what} of a number for which it has no value. Check the sign.") from None

    def atom(self) -> sp.Expr:
        if self.take("("):
            return self.closed(self.whole())
        token = self.token
        if token is None or token["mark"]:
            raise self.unexpected()
        self.token = next(self.tokens, None)
        if token["number"]:
            unit = self.take_word(*(word for word in UNITS if word not in self.scope))
            return self.span(float(token["number"]), unit) if unit else number(float(token["number"]))
        name = token["name"].replace(" ", "")
        if self.take("("):
            return self.call(name)
        known = {"pi": number(math.pi), "t": TIME}
        if name in UNITS and name not in self.scope:
            return self.span(1.0, name)
        if name not in self.scope and name not in known:
            names = [other for other in self.scope if other != DAY]
            remedy = suggestion(name, names) if names else "Write a number."
            raise ExpressionError(f"uses {quoted(name)}, which is not {self.kinds}. {remedy}")
        return self.scope[name] if name in self.scope else known[name]

    def span(self, count: float, unit: str) -> sp.Expr:
        if DAY not in self.scope:
            raise ExpressionError(f"has the unit {quoted(unit)}, which cannot stand here. Write a plain number.")
        return _checked(number(count * UNITS[unit]) * self.scope[DAY])

    def closed(self, value: sp.Expr) -> sp.Expr:
        if not self.take(")"):
            raise self.unexpected()
        return value

    def call(self, name: str) -> sp.Expr:
        if name not in FUNCTIONS:
            remedy = "A product needs its *." if name in self.scope else suggestion(name, FUNCTIONS)
            raise ExpressionError(f"calls {quoted(name)}, which is not a known function. {remedy}")
        arguments = [self.whole()]
        while self.take(","):
            arguments.append(self.whole())
        if _COUNTS[name] not in {1: ["one"], 2: ["two", "two or more"], 3: ["three", "two or more"]}.get(
            len(arguments), ["two or more"]
        ):
            raise ExpressionError(f"gives {name} the wrong number of arguments. Give {_COUNTS[name]}.")
        if name == "mod" and arguments[1].is_zero:
            raise ZeroDivisionError
        if name in ("if", "mod"):
            return self.closed(_checked(select(*arguments) if name == "if" else modulo(*arguments)))
        if all(argument.is_Number for argument in arguments):
            return self.closed(self.fold(name, (_UNARY.get(name) or _EXTREMES[name])[0], *arguments))
        if name in _UNARY:
            return self.closed(_checked(_UNARY[name][1](arguments[0])))
        return self.closed(reduce(lambda a, b: _checked(_EXTREMES[name][1](a, b)), arguments))
