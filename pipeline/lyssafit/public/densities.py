"""A study's likelihood and posterior density at values of the caller's choosing, as a sampler needs them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lyssafit.inference.likelihood.estimates import MOST_PARTICLES, FilterFailure
from lyssafit.inference.priors import FAMILIES
from lyssafit.public.batches import PLACE, SolveWarning, as_table
from lyssafit.stages.workspace import Workspace
from lyssafit.study.reader import without_priors
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation, listed, quoted


def _sets(names: tuple[str, ...], given: Any) -> tuple[Array, bool]:
    if isinstance(given, Mapping | pd.DataFrame | pd.Series) or hasattr(given, "posterior"):
        table, single = as_table(given, names)
        if set(table) == set(names):
            return table[list(names)].to_numpy(), single
    else:
        try:
            sets = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            sets = np.empty(0)
        if sets.ndim in (1, 2) and sets.shape[-1] == len(names):
            return np.atleast_2d(sets), sets.ndim == 1
    raise InputError(f"must hold a number for each of {listed(names)}, and no more. Give one row a set.", PLACE)


def require_plain_priors(work: Workspace) -> None:
    document = work.study.document
    for name in without_priors(document):
        document["estimate"][name].fail(f"{quoted(name)} has no prior. Give one, or use `log_likelihood`.")
    if work.problem.hierarchy.spreads:
        document["estimate"].fail("a pooled prior has no density of this form. Use `log_likelihood`, or `run`.")


def _log_likelihood(work: Workspace, sets: Array, particles: int | None, threads: int | None) -> Array:
    problem = work.problem
    if particles is None:
        if problem.approximate:
            message = "This is the moment filter's approximation. Give `particles` for the chain's own likelihood."
            warnings.warn(message, stacklevel=4)
        return problem.log_likelihood(sets, threads=threads)
    if not (problem.approximate and 0 < particles <= MOST_PARTICLES):
        message = f"only a chain takes particles, from 1 to {MOST_PARTICLES:,}. Leave them out."
        raise InputError(message, SourceLocation("particles"))

    def filtered(point: Array) -> float:
        """Each point has its own random numbers, as a pseudo-marginal sampler needs."""
        seed = (work.study.seed, *np.ascontiguousarray(point).view(np.uint32).tolist())
        try:
            return problem.exact(point, seed, work.mapper, 1.0, particles).log_likelihood
        except FilterFailure:
            return np.nan

    return np.array(list(map(filtered, sets)))


def log_density(work: Workspace, given: Any, prior: bool, particles: int | None, threads: int | None) -> float | Array:
    """-inf outside the bounds, and where a solve fails. The priors are normalised only up to a constant."""
    problem = work.problem
    sets, single = _sets(problem.names, given)
    inside = ((sets >= problem.unbounded.lower) & (sets <= problem.unbounded.upper)).all(axis=1)
    found = np.full(len(sets), -np.inf)
    if inside.any():
        found[inside] = _log_likelihood(work, sets[inside], particles, threads)
    if failed := int(np.isnan(found).sum()):
        warnings.warn(
            f"The model could not be solved for {failed:,} of {len(sets):,} sets.", SolveWarning, stacklevel=3
        )
    with np.errstate(all="ignore"):
        for unknown, values in zip(problem.unknowns, sets.T, strict=True) if prior else ():
            found += FAMILIES[unknown.prior.family].kernel(values, *unknown.prior.arguments)
    found[~np.isfinite(found)] = -np.inf
    return float(found[0]) if single else found
