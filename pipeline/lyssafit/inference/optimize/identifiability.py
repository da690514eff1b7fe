"""Parameters that no data of this design can separate, and the combinations of them that the data do determine.

The test is the rank of the exact Jacobian at several ordinary points. A combination is a product of powers of the
parameters, and of the sums of parameters that the equations contain, which stays constant along every null direction.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy
import sympy as sp

from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.model.definition import names_of
from lyssafit.model.functions import jacobian
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, as_matrix, triangular

_POINTS = 8
_HIGHEST_POWER = 10  # Beyond it a combination is an artefact of a likelihood that is nearly flat.


@dataclass(frozen=True)
class Combination:
    """`pivot` is a parameter that enters as a plain factor with this `power`, and enters no other combination."""

    name: str
    expression: sp.Expr
    pivot: str | None
    power: float


@dataclass(frozen=True)
class Group:
    """The data fix only `rank` functions of these parameters; `combinations` are those with a simple formula."""

    members: tuple[str, ...]
    rank: int
    combinations: tuple[Combination, ...]


@dataclass(frozen=True)
class Confounding:
    groups: tuple[Group, ...] = ()
    silent: tuple[str, ...] = ()

    def rank(self, size: int) -> int:
        """How many of `size` parameters count as free, once those that add nothing to the likelihood are left out."""
        return size - len(self.silent) - sum(len(group.members) - group.rank for group in self.groups)

    @property
    def combinations(self) -> list[Combination]:
        return [combination for group in self.groups for combination in group.combinations]


def find_confounding(problem: Likelihood, around: Array, rng: np.random.Generator) -> Confounding:
    """`around` is a point on the optimiser's scale where the model behaves as it does for the data."""
    scale = problem.searchable
    nearby = around + 0.15 * np.minimum(scale.spread, 1.0) * rng.standard_normal((_POINTS, len(around)))
    inset = 0.05 * np.minimum(scale.spread, 1.0) * rng.uniform(0.5, 1.5, nearby.shape)
    points = scale.to_values(np.clip(nearby, scale.lower + inset, scale.upper - inset))
    solved = [(point, local.root) for point in points if (local := problem.linearise(point, 1e-11))]
    if not solved:
        return Confounding()
    sizes = [np.linalg.norm(root, axis=0) for _, root in solved]
    reach = np.max(
        [size * scale.slopes(scale.from_values(point)) for size, (point, _) in zip(sizes, solved, strict=True)], axis=0
    )
    live = reach > 1e-14 * reach.max()
    names = [name for name, alive in zip(problem.names, live, strict=True) if alive]
    silent = tuple(name for name in problem.names if name not in names)
    if not names:
        return Confounding((), silent)
    sizes = [np.maximum(size[live], 1e-300) for size in sizes]
    nulls = [
        _null_space(root[:, live] / size, problem.null_size) for (_, root), size in zip(solved, sizes, strict=True)
    ]
    typical: list[int] = [index for index, null in enumerate(nulls) if null.shape[1] == min(n.shape[1] for n in nulls)]
    projector = np.min([np.abs(nulls[index] @ nulls[index].T) for index in typical], axis=0)
    count, labels = scipy.sparse.csgraph.connected_components(projector > 1e-7, directed=False)
    groups = []
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        if len(members) > 1:
            nullity = max(round(float(np.sum(nulls[typical[0]][members] ** 2))), 1)
            directions = [np.linalg.svd(nulls[i][members])[0][:, :nullity] / sizes[i][members, None] for i in typical]
            group = tuple(names[member] for member in members)
            where = np.array([solved[index][0] for index in typical])
            rank = len(group) - nullity
            groups.append(Group(group, rank, _combinations(problem, group, rank, where, np.array(directions))))
    return Confounding(tuple(groups), silent)


def _null_space(matrix: Array, size: float) -> Array:
    return scipy.linalg.null_space(triangular(matrix), rcond=size)


def _combinations(
    problem: Likelihood, group: tuple[str, ...], rank: int, points: Array, directions: Array
) -> tuple[Combination, ...]:
    symbols = [sp.Symbol(name) for name in group]
    atoms = [*symbols, *sorted(set(_sums(problem, set(group))), key=sp.default_sort_key)]
    values = problem.values(points)
    log_det_jacobian = Formula(jacobian(atoms, symbols))(values) / Formula(atoms)(values)[:, :, None]
    drift = log_det_jacobian @ directions
    drift = np.concatenate(drift / np.abs(drift).max(axis=1, keepdims=True), axis=1).T
    if not np.isfinite(drift).all():
        return ()
    found: list[Array] = []
    for powers in sorted(_echelon(scipy.linalg.null_space(drift, rcond=1e-6).T), key=np.count_nonzero):
        powers = np.array([float(Fraction(power).limit_denominator(4)) for power in powers])
        gradients = np.array([*found, powers]) @ log_det_jacobian[0] * as_matrix(values, group)[0]
        exact = np.abs(drift @ powers).max() < 1e-5 and np.abs(powers).max() <= _HIGHEST_POWER
        if exact and len(found) < rank and np.linalg.matrix_rank(gradients, tol=1e-6) > len(found):
            found.append(powers)
    factors = [[(atom, power) for atom, power in zip(atoms, powers, strict=True) if power] for powers in found]
    combinations = []
    for own in factors:
        first, power = own[0]
        elsewhere = names_of(atom for other in factors for atom, _ in other if other is not own or atom != first)
        pivot = first.name if first.is_Symbol and first.name not in elsewhere else None
        expression = sp.Mul(*(atom ** sp.nsimplify(exponent) for atom, exponent in own))
        combinations.append(Combination(_name(own), expression, pivot, float(power)))
    return tuple(combinations)


def _sums(problem: Likelihood, group: set[str]) -> Iterator[sp.Expr]:
    """Sums of parameters in the equations, counting the coefficients of like terms: mu*E + sigma*E gives mu + sigma."""
    system = problem.predictor.system
    parameters = set(system.parameters)
    for expression in (*system.rates, *system.initial, *system.outputs, *system.constants):
        for node in sp.preorder_traversal(expression):
            if not node.is_Add or group.isdisjoint(names_of([node])):
                continue
            like: dict[sp.Expr, list[sp.Expr]] = {}
            for term in node.args:
                fixed, moving = sp.sift(sp.Mul.make_args(term), lambda f: names_of([f]) <= parameters, binary=True)
                like.setdefault(sp.Mul(*moving), []).append(sp.Mul(*fixed))
            for terms in like.values():
                for part in (sp.Add(*terms), sp.Add(*(term for term in terms if group & names_of([term])))):
                    if part.is_Add and group & names_of([part]):
                        yield -part if Formula([part])(problem.model.values)[0, 0] < 0 else part


def _echelon(rows: Array) -> Array:
    """The reduced row echelon form, which is the sparsest basis that needs no search."""
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done < len(rows) and np.abs(rows[done:, column]).max() > 1e-5:
            best = done + int(np.argmax(np.abs(rows[done:, column])))
            rows[[done, best]] = rows[[best, done]]
            pivot = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], pivot)
            rows[done] = pivot
            done += 1
    return rows[:done]


def _name(factors: list[tuple[sp.Expr, float]]) -> str:
    def written(atom: sp.Expr, power: float) -> str:
        constant, rest = atom.as_coeff_Add()
        text = (f"{float(constant):g}+" if constant else "") + sp.sstr(rest, full_prec=False)
        text = text.replace(" ", "").replace("**", "^").replace("+-", "-")
        text = text if atom.is_Symbol or factors == [(atom, 1)] else f"({text})"
        return text if abs(power) == 1 else f"{text}^{abs(power):.3g}"

    above = "*".join(written(*factor) for factor in factors if factor[1] > 0)
    return "/".join([above, *(written(*factor) for factor in factors if factor[1] < 0)])
