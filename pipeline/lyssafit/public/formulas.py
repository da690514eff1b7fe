"""A model's formulas, as SymPy expressions, text and LaTeX."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from lyssafit.algebra.formulas import Algebra
from lyssafit.algebra.threshold import starred
from lyssafit.report.formulas import aligned, in_latex, in_text, parts_of


@dataclass(frozen=True, repr=False)
class Formulas:
    """What `Model.formulas` gives. Each part is derived when it is first asked for.

    Symbols are plain `sympy.Symbol`s with the model's names. A part that has no closed form, or that runs out of time,
    is None, and `missing` says why. `str()` gives all of them as text.

    Examples
    --------
    >>> "R0 = " in str(lyssafit.load_model("sir").formulas())
    True
    """

    _algebra: Algebra

    def __repr__(self) -> str:
        return f"<Formulas of {self._algebra.model.name}>"

    def __str__(self) -> str:
        return in_text(parts_of(self._algebra))

    def _repr_markdown_(self) -> str:
        return "\n".join(f"**{part.title}**\n\n{aligned(part.lines)}" for part in parts_of(self._algebra))

    def _at_rest(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace({starred(name): own for name, own in (self.disease_free or {}).items()})

    def latex(self) -> str:
        """All of them, for a document that uses the package amsmath.

        Examples
        --------
        >>> lyssafit.load_model("sir").formulas().latex().splitlines()[0]
        '\\\\subsection*{Equations}'
        """
        return in_latex(parts_of(self._algebra))

    @property
    def equations(self) -> dict[str, sp.Expr]:
        """Each compartment's rate of change, in the model's own terms.

        Examples
        --------
        >>> lyssafit.load_model("sir").formulas().equations["R"]
        I*gamma
        """
        return {name: sp.Add(*terms) for name, terms in self._algebra.terms.items()}

    @property
    def disease_free(self) -> dict[str, sp.Expr] | None:
        """The state at which R0 is taken.

        Examples
        --------
        >>> lyssafit.load_model("sir").formulas().disease_free["S"]
        N
        """
        return self._algebra.state

    @property
    def F(self) -> sp.Matrix | None:
        """The matrix of new infections, over the infected compartments.

        Examples
        --------
        >>> lyssafit.load_model("sir").formulas().F
        Matrix([[beta]])
        """
        return None if (found := self._algebra.matrices) is None else self._at_rest(found[0]["R0"])

    @property
    def V(self) -> sp.Matrix | None:
        """The matrix of the other transitions.

        Examples
        --------
        >>> lyssafit.load_model("sir").formulas().V
        Matrix([[gamma]])
        """
        return None if (found := self._algebra.matrices) is None else self._at_rest(found[1])

    @property
    def r0(self) -> sp.Expr | None:
        """R0 in the parameters alone, factored.

        Examples
        --------
        >>> lyssafit.load_model("sir").formulas().r0
        beta/gamma
        """
        return self._algebra.r0_in_parameters

    @property
    def elasticities(self) -> dict[str, sp.Expr] | None:
        """d log R0 / d log parameter, for each parameter in R0.

        Examples
        --------
        >>> lyssafit.load_model("sir").formulas().elasticities
        {'beta': 1, 'gamma': -1}
        """
        return self._algebra.elasticities

    @property
    def jacobian(self) -> sp.Matrix | None:
        """Of the rates of change, with respect to the compartments.

        Examples
        --------
        >>> lyssafit.load_model("sir").formulas().jacobian[2, 1]
        gamma
        """
        return self._algebra.jacobian

    @property
    def bifurcation(self) -> tuple[sp.Expr, sp.Expr] | None:
        """The coefficients a and b of Castillo-Chavez and Song (2004), which hold where R0 = 1.

        Examples
        --------
        >>> model = lyssafit.load_model("wild_dogs")
        >>> a, b = model.formulas().bifurcation
        >>> b.subs(model.parameters) > 0
        True
        """
        if (found := self._algebra.bifurcation) is None:
            return None
        coefficients = sp.Tuple(found.a, found.b)
        for _ in found.vectors:
            coefficients = coefficients.xreplace(found.vectors)
        return self._at_rest(coefficients[0]), self._at_rest(coefficients[1])

    @property
    def missing(self) -> dict[str, str]:
        """Why each part that was asked for is absent.

        Examples
        --------
        >>> formulas = lyssafit.load_model("sir").formulas(seconds=0)
        >>> formulas.r0, formulas.missing["R0"]
        (None, 'the algebra did not end within the time limit')
        """
        return dict(self._algebra.missing)
