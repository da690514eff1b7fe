"""posterior.nc, in the ArviZ layout. It is written through xarray, so that ArviZ 0.23 and 1.x read the same file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lyssafit.arrays import Array
from lyssafit.errors import InputError, Place
from lyssafit.files import replacing
from lyssafit.inference.diagnostics import by_walker

FORMAT = 1


def write_posterior(path: Path, draws: Mapping[str, Array], log_density: Array, attributes: Mapping[str, Any]) -> None:
    """Arrays have shape (ensembles, steps, walkers). A chain is an ensemble, one walker after another."""
    chains, steps, walkers = log_density.shape
    coordinates = {"chain": np.arange(chains), "draw": np.arange(steps * walkers)}
    attributes = {"format": FORMAT, "inference_library": "emcee", "walkers": walkers, **attributes}

    def group(arrays: Mapping[str, Array]) -> xr.Dataset:
        variables = {stored_name(name): (("chain", "draw"), by_walker(array)) for name, array in arrays.items()}
        return xr.Dataset(variables, coordinates, attributes)

    tree = xr.DataTree.from_dict({"posterior": group(draws), "sample_stats": group({"lp": log_density})})
    with replacing(path) as temporary:
        # HDF5 can crash when a disk fills under it, so it writes to memory and Python writes the file.
        temporary.write_bytes(tree.to_netcdf(engine="h5netcdf"))


def stored_name(name: str) -> str:
    """netCDF forbids a slash, and ArviZ keeps two names for its dimensions."""
    return f"{name} parameter" if name in ("chain", "draw") else name.replace("/", "\N{DIVISION SLASH}")


def read_draws(path: Path, names: list[str]) -> dict[str, Array]:
    """The draws of each of `names`, with the chains joined."""
    try:
        with xr.open_dataset(path, group="posterior", engine="h5netcdf") as stored:
            if int(stored.attrs["format"]) > FORMAT:
                raise InputError("was written by a later release. Upgrade lyssafit.", Place(str(path)))
            return {name: stored[stored_name(name)].to_numpy().ravel() for name in names}
    except (OSError, KeyError):
        raise InputError("is missing or damaged. Run `lyssafit sample` again.", Place(str(path))) from None
