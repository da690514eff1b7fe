"""Names and expressions as LaTeX, and as text that SymPy parses."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Collection
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

_GREEK = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "epsilon",
    "zeta",
    "eta",
    "theta",
    "iota",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "xi",
    "pi",
    "rho",
    "sigma",
    "tau",
    "upsilon",
    "phi",
    "chi",
    "psi",
    "omega",
    "Gamma",
    "Delta",
    "Theta",
    "Lambda",
    "Xi",
    "Pi",
    "Sigma",
    "Phi",
    "Psi",
    "Omega",
]
_NAME = re.compile(r"(@?)([^\W\d_]+)(\d*)((?:_[^\W_]+)*)(?:\[(.*)\])?(\*?)", re.DOTALL)
_OURS = {
    "k": r"\ell",
    "K": r"\mathcal{K}",
    "c": r"\mathsf{c}",
    "phi": r"\varphi",
    "v": r"\mathsf{v}",
    "w": r"\mathsf{w}",
}  # No user's name looks like these.


def _letter(word: str) -> str | None:
    """One Latin or Greek letter, as LaTeX."""
    if len(word) == 1 and (parts := unicodedata.name(word, "").split())[:1] == ["GREEK"]:
        word = parts[-1].replace("LAMDA", "LAMBDA").title()
        word = word.lower() if parts[1] == "SMALL" else word
    return f"\\{word}" if word in _GREEK else word if len(word) == 1 and word.isascii() and word.isalnum() else None


def _word(word: str) -> str:
    if letter := _letter(word):
        return letter
    word = re.sub(r"[^\w-]|_", " ", word).strip() or "?"
    return rf"\mathrm{{{word}}}" if word.isascii() and word.isalnum() else rf"\text{{{word}}}"


def is_symbol(name: str) -> bool:
    """Whether it reads as a letter with subscripts, as `beta_dh` does and `detection` does not."""
    return bool((match := _NAME.fullmatch(name)) and _letter(match[2]))


def latex_name(name: str) -> str:
    if not ((match := _NAME.fullmatch(name)) and _letter(match[2])):
        whole, _, index = name.removesuffix("*").partition("[")
        below = f"_{{{','.join(map(_word, index[:-1].split(',')))}}}" if index else ""
        return _word(whole) + below + "^{*}" * name.endswith("*")
    ours, stem, digits, rest, index, star = match.groups("")
    head = _OURS.get(stem, stem) if ours else _word(stem)
    parts = [_word(part) for part in (digits, *rest.split("_")) if part]
    parts += [f"{{{latex_name(part)}}}" if ours else _word(part) for part in index.split(",") if part]
    return head + f"_{{{','.join(parts)}}}" * bool(parts) + "^{*}" * bool(star)


def plain_name(name: str) -> str:
    return re.sub(r"\*$", "[free]", re.sub(r"^@k\[", "@l[", name).removeprefix("@"))


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


class _Ordered:
    """Gains stand before losses, and parameters before the `states`."""

    states: Collection[str] = ()

    def _as_ordered_terms(self, expression: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return sorted(expression.as_ordered_terms(), key=_is_negative)

    def in_order(self, product: sp.Expr) -> sp.Expr:
        def rank(factor: sp.Expr) -> tuple[bool, bool, bool]:
            moving = any(symbol.name.removesuffix("*") in self.states for symbol in factor.free_symbols)
            return not factor.is_Number, moving, factor.as_base_exp()[0].is_Add != moving

        return sp.Mul(*sorted(sorted(product.args, key=sp.default_sort_key), key=rank), evaluate=False)


class _Latex(_Ordered, LatexPrinter):
    def _print_Symbol(self, symbol: sp.Expr, style: str = "plain") -> str:
        return latex_name(symbol.name)

    def _print_Float(self, number: sp.Expr) -> str:
        mantissa, _, power = f"{float(number):.6g}".partition("e")
        return rf"{mantissa} \cdot 10^{{{int(power)}}}" if power else mantissa

    def _print_Mul(self, product: sp.Expr) -> str:
        if _is_negative(product):
            return "- " + self.parenthesize(-product, 50, strict=True)
        above, below = (self.in_order(own) if own.is_Mul else own for own in sp.fraction(product, exact=True))
        return self._factors(above) if below == 1 else rf"\frac{{{self._factors(above)}}}{{{self._factors(below)}}}"

    def _factors(self, product: sp.Expr) -> str:
        factors = [factor for factor in sp.Mul.make_args(product) if factor != 1] or [sp.S.One]
        shown = [self.parenthesize(own, 50 if len(factors) > 1 else 0, strict=True) for own in factors]
        return (r" \, " if any(r"\mathrm" in own or r"\text" in own for own in shown) else " ").join(shown)


class _Text(_Ordered, StrPrinter):
    parsed = False

    def _print_Symbol(self, symbol: sp.Expr) -> str:
        name = plain_name(symbol.name)
        return f"Symbol({name!r})" if self.parsed and (keyword.iskeyword(name) or not name.isidentifier()) else name

    def _print_Float(self, number: sp.Expr) -> str:
        return repr(float(number)) if self.parsed else f"{float(number):.6g}"


def as_latex(expression: sp.Expr, states: Collection[str] = ()) -> str:
    printer = _Latex()
    printer.states = states
    return str(printer.doprint(expression))


def as_text(expression: sp.Expr, parsed: bool = False) -> str:
    """If it is to be `parsed`, decimals keep every digit, and a name that Python would not take is in `Symbol()`."""
    printer = _Text()
    printer.parsed = parsed
    return str(printer.doprint(expression))
