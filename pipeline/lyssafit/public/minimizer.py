"""A stored fit as lmfit's `MinimizerResult`, in the user's own parameters and not on the optimiser's scale."""

from __future__ import annotations

import math
from typing import Any

import lmfit
import numpy as np

from lyssafit.inference.priors import Prior
from lyssafit.inference.transforms import Unbounded, Unknown
from lyssafit.results.inference import FitResult


def _bounds(fit: FitResult, name: str) -> tuple[float, float]:
    """A record holds no infinity."""
    lower, upper = fit.bounds[name]
    return -math.inf if math.isnan(lower) else lower, math.inf if math.isnan(upper) else upper


def minimizer_result(fit: FitResult) -> Any:
    assert fit.residuals is not None
    found, names = fit.estimates, [own.name for own in fit.parameters]
    scale = Unbounded([Unknown(name, Prior("uniform", (0, 1), _bounds(fit, name)), 0.0) for name in fit.varied])
    slopes = scale.slopes(np.array([found[name].estimate for name in fit.varied]))
    covariance = np.full((len(names), len(names)), np.nan)
    varied = np.array([names.index(name) for name in fit.varied], dtype=int)
    covariance[np.ix_(varied, varied)] = fit.covariance.reshape(len(varied), len(varied)) * np.outer(slopes, slopes)
    for index in (index for index, name in enumerate(names) if found[name].verdict == "confounded"):
        covariance[index], covariance[:, index] = np.nan, np.nan  # It was found with the rest of its group held.
    errors, parameters = np.sqrt(np.diag(covariance)), lmfit.Parameters()
    known = [index for index, error in enumerate(errors) if np.isfinite(error)]
    keys: list[str] = []
    for name in names:
        keys.append(name if lmfit.parameter.valid_symbol_name(name) else _identifier(name, [*names, *keys]))
    for index, (key, name) in enumerate(zip(keys, names, strict=True)):
        parameters.add(key, found[name].estimate, True, *_bounds(fit, name))
        parameters[key].init_value, parameters[key].user_data = found[name].start, name
        if index in known:
            linked = {keys[other]: covariance[index, other] / errors[index] / errors[other] for other in known}
            parameters[key].stderr = float(errors[index])
            parameters[key].correl = {other: float(own) for other, own in linked.items() if other != key}
    squares, free = float(np.nansum(fit.residuals**2)), fit.observations - fit.rank
    return lmfit.minimizer.MinimizerResult(
        params=parameters, var_names=keys, covar=covariance, errorbars=bool(known), method=fit.method, nfev=None,
        init_vals=[own.start for own in fit.parameters], success=fit.converged, message=" ".join(fit.warnings),
        residual=fit.residuals, ndata=fit.observations, nvarys=len(names), nfree=free, chisqr=squares,
        redchi=squares / free if free > 0 else np.nan, aic=fit.aic, bic=fit.bic, aborted=False,
    )  # fmt: skip


def _identifier(name: str, taken: list[str]) -> str:
    """lmfit takes only Python's names, so `beta[young]` is `beta_young_`, and `lambda` is `lambda_`."""
    key = "".join(
        mark if mark.isascii() and mark.isalnum() else "_" if mark.isascii() else f"u{ord(mark):x}" for mark in name
    )
    while key in taken or not lmfit.parameter.valid_symbol_name(key):
        key = f"{key}_" if key.isidentifier() else f"_{key}"
    return key
