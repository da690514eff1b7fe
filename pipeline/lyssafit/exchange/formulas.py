"""PEtab's formulas, which follow Python's rules, in the words of libSBML's parser. Nothing is ever evaluated."""

from __future__ import annotations

import ast
import re
from collections.abc import Container
from typing import Any

import libsbml

_LONGEST = 20_000


def _call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name), list(arguments), [])


class _Reworded(ast.NodeTransformer):
    """In PEtab a logarithm's base comes last, and powers group to the right."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        return _call("pow", node.left, node.right) if isinstance(node.op, ast.Pow) else node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        self.generic_visit(node)
        return _call("and" if isinstance(node.op, ast.And) else "or", *node.values)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        return _call("not", node.operand) if isinstance(node.op, ast.Invert) else node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        name = node.func.id if isinstance(node.func, ast.Name) else ""
        if name == "log2":
            return _call("log", ast.Constant(2), *node.args)
        return _call("log" if len(node.args) > 1 else "ln", *node.args[::-1]) if name == "log" else node


def parse_formula(text: str, known: Container[str], model: Any) -> tuple[Any, dict[str, str]]:
    """libSBML's tree, or None; and the identifier behind each of its names.

    The `known` identifiers go under other names, so that the parser takes none for a constant of its own, such as Pi.
    """
    hidden: dict[str, str] = {}

    def hide(match: re.Match[str]) -> str:
        return hidden.setdefault(match[0], f"known__{len(hidden)}") if match[0] in known else match[0]

    plain = re.sub(r"(?<![\w.])[A-Za-z_]\w*(?!\w|\s*\()", hide, text[:_LONGEST].strip())
    plain = re.sub(r"!(?!=)", "~", plain).replace("^", "**").replace("&&", " and ").replace("||", " or ")
    try:
        reworded = ast.unparse(_Reworded().visit(ast.parse(plain.replace("#", "?"), mode="eval")))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None, {}
    settings = libsbml.L3ParserSettings()
    settings.setModel(model)
    tree = libsbml.parseL3FormulaWithSettings(reworded, settings) if len(text) <= _LONGEST else None
    return tree, {name: identifier for identifier, name in hidden.items()}
