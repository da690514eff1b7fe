"""Partial rank correlation coefficients, by the method of Marino, Hogue, Ray and Kirschner (2008)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, listed
from lyssafit.support.late import late

stats = late("scipy.stats")

COLUMNS = ["output", "parameter", "prcc", "lower", "upper", "p_value"]
_CHUNK = 50_000
_BINS = 10


def varies(values: Array) -> bool:
    """More than rounding does."""
    return bool(len(values) and np.ptp(values) > 1e-12 * np.abs(values).max())


class Ranks:
    """Ranked inputs, ready to be correlated with any number of outputs. Every input must vary."""

    def __init__(self, inputs: Mapping[str, Array]) -> None:
        self.names = list(inputs)
        self.count = len(inputs[self.names[0]])
        self.freedom = self.count - 2 - (len(self.names) - 1)
        if self.freedom < 2:
            raise InputError(
                f"{self.count} runs are too few for {len(self.names)} inputs. Give at least {len(self.names) + 3}."
            )
        # Single precision holds ranks exactly, up to eight million, in half the memory.
        self.ranks = np.empty((len(self.names), self.count), np.float32 if self.count < 2**23 else float)
        for row, name in zip(self.ranks, self.names, strict=True):
            row[:] = self._centred(inputs[name])
        products = sum(block @ block.T for _, block in self._blocks())
        self._sizes = np.sqrt(np.diag(products))
        correlation = products / np.outer(self._sizes, self._sizes)
        roots, directions = np.linalg.eigh(correlation)
        if roots[0] < 1e-10:
            tied = [name for name, weight in zip(self.names, directions[:, 0], strict=True) if abs(weight) > 1e-4]
            raise InputError(
                f"the ranks of {listed(tied)} move together exactly, so none has an effect of its own. Leave one out."
            )
        self._inverse = np.linalg.inv(correlation)

    def _centred(self, values: Array) -> Array:
        order = np.argsort(values)
        if (np.diff(values[order]) == 0).any():
            return stats.rankdata(values) - (self.count + 1) / 2
        ranks = np.empty(self.count)
        ranks[order] = np.arange(self.count) - (self.count - 1) / 2
        return ranks

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        for first in range(0, self.count, _CHUNK):
            rows = slice(first, first + _CHUNK)
            yield rows, self.ranks[:, rows].astype(float)

    def _regress(self, output: Array) -> tuple[Array, Array, float]:
        """The output's scaled ranks, their coefficients on the inputs' scaled ranks, and the share left unexplained."""
        ranks = self._centred(output)
        ranks /= np.linalg.norm(ranks)
        correlations = sum(block @ ranks[rows] for rows, block in self._blocks()) / self._sizes
        slopes = self._inverse @ correlations
        return ranks, slopes, max(1 - float(correlations @ slopes), 1e-15)

    def table(self, name: str, output: Array) -> pd.DataFrame:
        """The correlation of two sets of residuals, read off one regression; with Fisher's 95 % interval."""
        _, slopes, unexplained = self._regress(output)
        slopes = np.where(np.abs(slopes) < 1e-11, 0.0, slopes)
        r = slopes / np.sqrt(slopes**2 + unexplained * np.diag(self._inverse))
        with np.errstate(divide="ignore"):
            p_values = 2 * stats.t.sf(np.abs(r) * np.sqrt(self.freedom / (1 - r**2)), self.freedom)
            z, margin = np.arctanh(r), stats.norm.ppf(0.975) / np.sqrt(self.freedom - 1)
        columns = [name, self.names, r, np.tanh(z - margin), np.tanh(z + margin), p_values]
        return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))

    def not_monotone(self, output: Array) -> list[str]:
        """The inputs along which the output, with the others' effects removed, clearly rises and clearly falls."""
        ranks, slopes, _ = self._regress(output)
        weights = slopes / self._sizes
        for rows, block in self._blocks():
            ranks[rows] -= weights @ block
        found = []
        for name, own, weight in zip(self.names, self.ranks, weights, strict=True):
            bins = np.minimum(((own + self.count / 2) * _BINS / self.count).astype(int), _BINS - 1)
            counts = np.bincount(bins, minlength=_BINS)
            held = counts > 0
            means = np.bincount(bins, ranks + weight * own, _BINS)[held] / counts[held]
            scatter = np.var(ranks - (np.bincount(bins, ranks, _BINS) / np.maximum(counts, 1))[bins])
            errors = np.sqrt(scatter / counts[held][:, None] + scatter / counts[held])
            # A turn counts if it is beyond chance, and at least a twentieth of the output's own spread.
            rises = np.triu(means - means[:, None])
            clear = np.abs(rises) > np.maximum(4 * errors, 0.05 / np.sqrt(self.count))
            if (clear & (rises > 0)).any() and (clear & (rises < 0)).any():
                found.append(name)
        return found


def concordance(first: Array, second: Array) -> float:
    """The top-down coefficient of Iman and Conover (1987): 1 if two lists of PRCCs rank the strongest inputs alike."""
    savage = np.cumsum(1 / np.arange(len(first), 0, -1))
    return float(stats.pearsonr(*savage[np.argsort(np.argsort(np.abs([first, second])))])[0])
