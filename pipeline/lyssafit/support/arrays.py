"""Names for the array types that pass between the layers."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# A batch of parameter sets: each name has one number for the whole batch, or one for each set.
Values: TypeAlias = Mapping[str, float | Array]


def batch_size(values: Values) -> int:
    sizes = [np.size(value) for value in values.values() if np.ndim(value)]
    return max(sizes, default=1)


def as_matrix(values: Values, names: tuple[str, ...]) -> Array:
    """One row a set, one column for each of `names`."""
    matrix = np.empty((batch_size(values), len(names)))
    for column, name in enumerate(names):
        matrix[:, column] = values[name]
    return matrix


def subset(values: Values, rows: slice | Array) -> dict[str, float | Array]:
    return {name: np.asarray(value)[rows] if np.ndim(value) else value for name, value in values.items()}


def solve_each(matrices: Array, sides: Array) -> Array:
    """`numpy.linalg.solve` for a stack, with NaN for a singular matrix in place of an error for all."""
    with np.errstate(all="ignore"):
        try:
            return np.linalg.solve(matrices, sides)
        except np.linalg.LinAlgError:
            regular = np.isfinite(np.linalg.slogdet(matrices)[1])[:, None, None]
            return np.where(
                regular, np.linalg.solve(np.where(regular, matrices, np.eye(matrices.shape[-1])), sides), np.nan
            )


def triangular(matrix: Array) -> Array:
    """The R of a QR factorisation: as many rows as columns at most, and the same `matrix.T @ matrix`."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def or_impossible(logs: Array) -> Array:
    return np.where(np.isfinite(logs), logs, -np.inf)


def in_conserved_total(changes: Array) -> Array:
    """Of a matrix with a row for each compartment and a column for each flow, the rows that some fixed sum takes in."""
    return np.asarray(np.einsum("ij,ji->i", changes, np.linalg.pinv(changes, rcond=1e-12)) < 1 - 1e-9)
