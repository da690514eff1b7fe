"""Expressions and models as text that reads back as the same."""

from __future__ import annotations

import io
import re
from typing import Any

import sympy as sp
from ruamel.yaml import YAML, CommentedMap, CommentedSeq
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from lyssafit.model.expression import DAY
from lyssafit.model.functions import TIME
from lyssafit.support.document import Node

_WORDS = {TIME.name: "t", DAY: "day", "maximum": "max", "minimum": "min", "modulo": "mod"}


class _Printer(StrPrinter):
    def _print_Float(self, number: sp.Expr) -> str:
        return repr(float(number)).removesuffix(".0")

    def _print_Symbol(self, symbol: sp.Expr) -> str:
        return _WORDS[symbol.name] if symbol.name.startswith("@") else str(symbol.name)

    def _print_Function(self, node: sp.Expr) -> str:
        name, arguments = type(node).__name__, [self._print(argument) for argument in node.args]
        if name == "choose":
            lower = [-term for term in sp.Add.make_args(node.args[0]) if term.could_extract_minus_sign()]
            upper = [term for term in sp.Add.make_args(node.args[0]) if not term.could_extract_minus_sign()]
            name, arguments[0] = "if", f"{self._print(sp.Add(*upper))} > {self._print(sp.Add(*lower))}"
        return f"{_WORDS.get(name, name)}({', '.join(arguments)})"

    def _print_Pow(self, node: sp.Expr, rational: bool = False) -> str:
        if node.exp == -1:
            return f"1/{self.parenthesize(node.base, PRECEDENCE['Mul'])}"
        return "^".join(self.parenthesize(part, PRECEDENCE["Pow"]) for part in node.args)


def written(expression: sp.Expr) -> str:
    return re.sub(r"([*/])", r" \1 ", _Printer().doprint(expression))


def model_text(document: Node) -> str:
    return plain_text(document.plain())


def plain_text(content: dict[str, Any]) -> str:
    """With a line for each parameter, flow and event."""

    def styled(value: Any, depth: int) -> Any:
        if isinstance(value, str):
            plain = re.fullmatch(r"0|-?[1-9][0-9]{0,14}|-?(0|[1-9][0-9]*)\.[0-9]+|true|false", value)
            return YAML().load(value) if plain or re.fullmatch(r"-?[1-9](\.[0-9]+)?e[-+][0-9]+", value) else value
        if value is None:
            return value
        whole: Any = (
            CommentedMap((key, styled(item, depth + 1)) for key, item in value.items())
            if isinstance(value, dict)
            else CommentedSeq(styled(item, depth + 1) for item in value)
        )
        if depth > 1 or isinstance(value, list):
            whole.fa.set_flow_style()
        return whole

    writer, stream = YAML(), io.StringIO()
    writer.width = 1_000_000
    writer.dump(styled(content, 0), stream)
    return stream.getvalue()
