"""posterior.nc, in the ArviZ layout. It is written through xarray, so that ArviZ 0.23 and 1.x read the same file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lyssafit.inference.check.replicates import Replicates
from lyssafit.inference.sample.diagnostics import by_walker
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation
from lyssafit.support.files import replacing
from lyssafit.support.late import late

xr, h5netcdf = late("xarray"), late("h5netcdf")

FORMAT = 1


@dataclass(frozen=True, eq=False)
class PosteriorFile:
    """Arrays have shape (ensembles, steps, walkers). A chain is an ensemble, one walker after another."""

    draws: Mapping[str, Array]
    log_density: Array
    replicates: Replicates
    attributes: Mapping[str, int | str]


def _predictive_groups(found: Replicates) -> dict[str, Any]:
    """Each series is a variable. The log-likelihood is one variable for all, which is what ArviZ's `loo` wants."""
    axes, marks = ("chain", "draw"), {"approximate": int(found.approximate)}
    draws = {"chain": np.arange(len(found.replicated)), "draw": found.kept}
    names = {label: stored_name(label) for label in dict.fromkeys(found.labels)}
    own = {name: found.labels == label for label, name in names.items()}
    times = {f"{name} time": found.times[rows] for name, rows in own.items()}
    observed = {name: (f"{name} time", found.observed[rows]) for name, rows in own.items()}
    replicated = {
        name: ((*axes, f"{name} time"), found.replicated[..., rows].astype("f4")) for name, rows in own.items()
    }
    name, along = (next(iter(own)), times) if len(own) == 1 else ("all", {"observation": np.arange(len(found.times))})
    return {
        "observed_data": xr.Dataset(observed, times),
        "posterior_predictive": xr.Dataset(replicated, draws | {"draw": found.kept[:: found.stride]} | times, marks),
        "log_likelihood": xr.Dataset({name: ((*axes, *along), found.log_likelihood)}, draws | along, marks),
    }


def write_posterior(path: Path, posterior: PosteriorFile) -> None:
    chains, steps, walkers = posterior.log_density.shape
    coordinates = {"chain": np.arange(chains), "draw": np.arange(steps * walkers)}
    attributes = {"format": FORMAT, "inference_library": "emcee", "walkers": walkers, **posterior.attributes}

    def group(arrays: Mapping[str, Array]) -> Any:
        variables = {stored_name(name): (("chain", "draw"), by_walker(array)) for name, array in arrays.items()}
        return xr.Dataset(variables, coordinates, attributes)

    groups = {"posterior": group(posterior.draws), "sample_stats": group({"lp": posterior.log_density})}
    tree = xr.DataTree.from_dict(groups | _predictive_groups(posterior.replicates))
    with replacing(path) as temporary:
        # HDF5 can crash when a disk fills under it, so it writes to memory and Python writes the file.
        temporary.write_bytes(tree.to_netcdf(engine="h5netcdf"))


def stored_name(name: str) -> str:
    """netCDF forbids a slash, and ArviZ keeps two names for its dimensions."""
    return f"{name} parameter" if name in ("chain", "draw") else name.replace("/", "\N{DIVISION SLASH}")


def read_draws(path: Path, names: list[str]) -> dict[str, Array]:
    """The draws of each of `names`, with the chains joined."""
    try:
        with h5netcdf.File(path, "r") as file:  # Not xarray, which takes a second to start.
            stored = file["posterior"]
            if int(stored.attrs["format"]) > FORMAT:
                raise InputError("was written by a later release. Upgrade lyssafit.", SourceLocation(str(path)))
            return {name: stored.variables[stored_name(name)][...].ravel() for name in names}
    except (OSError, KeyError):
        raise InputError("is missing or damaged. Run `lyssafit sample` again.", SourceLocation(str(path))) from None
