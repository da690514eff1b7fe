"""A study, for use from Python."""

from __future__ import annotations

import shutil
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lyssafit.public.densities import log_density, require_plain_priors
from lyssafit.public.in_memory import document_text, model_entries, scratch_folder, table_text
from lyssafit.public.model import Model, load_model
from lyssafit.public.results import Results
from lyssafit.report.wording.fit import likelihood_warnings
from lyssafit.results.inference import CalibrationResult, Coverage
from lyssafit.results.store import table_of
from lyssafit.stages.loglik import log_likelihood
from lyssafit.stages.runner import run_stages
from lyssafit.stages.workspace import Workspace
from lyssafit.study import reader
from lyssafit.study.first_fit import DEFAULT_MODEL, draft_study, request
from lyssafit.study.reader import read_study
from lyssafit.support.arrays import Array
from lyssafit.support.document import parse_document
from lyssafit.support.errors import InputError, SourceLocation, quoted, suggestion
from lyssafit.support.files import sole_writer, write_beside, write_text
from lyssafit.support.shipped import PACKAGE


def load_study(path: str | Path | Mapping[str, Any], data: str | Path | pd.DataFrame | None = None) -> Study:
    """Load a study.

    Parameters
    ----------
    path : str, Path or dict
        A study file or its folder; or a dictionary with its keys, whose `model` may be a `Model` or a dictionary.
    data : str, Path or DataFrame, optional
        A table in place of the one that the study names.

    Returns
    -------
    Study
        Nothing is computed until it is run.

    Examples
    --------
    >>> table = pd.DataFrame({"time": [2, 4, 6, 8], "in_bed": [8, 76, 298, 233]})
    >>> observe = {"in_bed": {"value": "I", "noise": "poisson"}}
    >>> entries = {"model": "sir", "observe": observe, "estimate": {"beta": [0, 5]}}
    >>> lyssafit.load_study(entries, data=table).run("fit").estimates["verdict"].to_dict()
    {'beta': 'determined'}
    """
    if isinstance(data, pd.DataFrame):
        write_text(table := scratch_folder() / "data.csv", table_text(data))
        data = table
    study = _from_entries(path) if isinstance(path, Mapping) else read_study(Path(path))
    return Study(Workspace(study, None if data is None else Path(data)))


def _from_entries(entries: Mapping[str, Any]) -> reader.Study:
    """Its files are kept in a temporary folder, and the paths in it start from the working one."""
    path, model = scratch_folder() / "study.yaml", entries.get("model")
    if isinstance(model, Model | Mapping):
        content = model_entries((model if isinstance(model, Model) else load_model(model)).definition)
        write_text(file := path.with_name("model.yaml"), document_text(content, "the model"))
        entries = {"title": content["name"], **entries, "model": file}
    write_text(path, text := document_text({"title": "A study", **entries}, "the study"))
    return reader.build_study(parse_document(text, "the study"), path, Path.cwd())


@cache
def example_study() -> Study:
    """A small study to try: influenza in a boarding school. Its results go to a temporary folder.

    Examples
    --------
    >>> lyssafit.example_study().parameters
    ['beta', 'gamma', 'sd']
    """
    return load_study(shutil.copytree(PACKAGE / "templates/example", scratch_folder() / "example"))


@cache
def example_results() -> Results:
    """Those of `example_study`, which is run on the first call.

    Examples
    --------
    >>> lyssafit.example_results().converged
    True
    """
    return example_study().run()


def new_study(
    table: pd.DataFrame,
    folder: str | Path,
    model: str | Path = DEFAULT_MODEL,
    counts: Sequence[str] = (),
    values: Mapping[str, float | str] | None = None,
    inputs: Mapping[str, str] | None = None,
    by: str | None = None,
    *,
    parameter_set: str | None = None,
    priors: Mapping[str, str] | None = None,
    observe: Mapping[str, str] | None = None,
    totals: Mapping[str, float] | None = None,
    doses: str | None = None,
    coverage: str | None = None,
    place: str | None = None,
    map: str | Path | None = None,
    coupling: str | Path | None = None,
    budget: Mapping[str, float] | None = None,
    language: str | None = None,
    map_keys: Mapping[str, Any] | None = None,
) -> Study:
    """The study of a first fit, drafted from the `defaults` of a model.

    Parameters
    ----------
    table : DataFrame
        The data. A named index counts as columns.
    folder : str or Path
        Where the study and its table are saved.
    model : str or Path
        A built-in name, or a model file.
    counts : list of str
        The columns to fit, if they cannot be found.
    values, inputs : dict, optional
        Parameters that are fixed, and those that follow a column.
    by : str, optional
        The column of places.
    parameter_set, priors, observe, totals, doses, coverage, place, map, coupling, budget, language : optional
        As the flags of `lyssafit run` that have these names.
    map_keys : dict, optional
        The `property` and `where` of a study's `map`.

    Examples
    --------
    >>> table = pd.DataFrame({"day": [1, 2, 3, 4, 5, 6], "cases": [2, 7, 21, 60, 140, 190]})
    >>> len(lyssafit.new_study(table, "school", model="sir").data())
    6
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError("is no DataFrame. Read it with pandas, or use `lyssafit run --data`.", SourceLocation("table"))
    data, path = Path(folder, "data.csv"), Path(folder, "study.yaml")
    known: dict[str, Any] = {
        "counts": counts,
        "values": values,
        "inputs": inputs,
        "parameter_set": parameter_set,
        "priors": priors,
    }
    known |= {"observe": observe, "totals": totals, "doses": doses, "coverage": coverage, "place": place, "by": by}
    asked = request(
        data, model, map=map, map_keys=map_keys, coupling=coupling, budget=budget, language=language, **known
    )
    with sole_writer(Path(folder)):
        spares = [write_beside(data, table_text(table))]
        text, notes = draft_study(asked, path.parent)
        spares.append(write_beside(path, text))
    for note in (*notes, *(f"An earlier file is kept as {spare}." for spare in spares if spare)):
        warnings.warn(note, stacklevel=2)
    return load_study(path)


@dataclass(frozen=True, repr=False)
class Study:
    """A model with its data, priors and questions. It comes from `load_study` or `new_study`.

    Examples
    --------
    >>> lyssafit.example_study()
    <Study example: model sir, 1 series, 3 estimated>
    """

    _work: Workspace

    def __repr__(self) -> str:
        study = self._work.study
        return (
            f"<Study {study.name}: model {study.model.name}, {len(study.series)} series, {len(study.unknowns)} "
            "estimated>"
        )

    @property
    def model(self) -> Model:
        """The model, at the study's values.

        Examples
        --------
        >>> lyssafit.example_study().model.name
        'sir'
        """
        return Model(self._work.study.model)

    def data(self) -> pd.DataFrame:
        """The observations as they were read: `time`, `series` and `value`.

        Examples
        --------
        >>> float(lyssafit.example_study().data()["value"].max())
        298.0
        """
        return self._work.tidy()

    @property
    def parameters(self) -> list[str]:
        """The names of what is estimated, in the order in which an array of values holds them.

        Examples
        --------
        >>> lyssafit.example_study().parameters
        ['beta', 'gamma', 'sd']
        """
        return list(self._work.problem.names)

    def prior_draws(self, count: int, seed: int = 1) -> pd.DataFrame:
        """Draws from the priors, a row each, such as a sampler may start from.

        Parameters
        ----------
        count : int
            How many.
        seed : int
            The same seed gives the same draws.

        Examples
        --------
        >>> lyssafit.example_study().prior_draws(32).shape
        (32, 3)
        """
        require_plain_priors(self._work)
        rng, unknowns = np.random.default_rng(seed), self._work.problem.unknowns
        return pd.DataFrame({own.name: own.prior.quantile(rng.uniform(1e-9, 1 - 1e-9, count)) for own in unknowns})

    def log_likelihood(self, values: Any = None, threads: int | None = None, *, particles: int | None = None) -> Any:
        """The log-likelihood of the data.

        Parameters
        ----------
        values : array_like, DataFrame or dict
            One set in the order of `parameters`, or a row for each set.
        threads : int or None
            None uses every core. The result does not depend on it.
        particles : int, optional
            For a chain: the size of each of ten filters, whose mean is an unbiased estimate. Without it, `values` get
            the moment filter's approximation, with a warning.

        Returns
        -------
        float, ndarray or Series
            One for each set: -inf outside the bounds, and where a solve fails. With no `values`, the
            `log_likelihood` at the study's own, and its Monte Carlo `se`, which is 0 for the ODE.

        Examples
        --------
        >>> lyssafit.example_study().log_likelihood([[1.7, 0.45, 20], [-1, 0.45, 20]]).round().tolist()
        [-61.0, -inf]
        """
        if isinstance(values, Integral):  # Earlier releases took the particles first.
            values, particles = None, int(values)
        if values is not None:
            return log_density(self._work, values, False, particles, threads or 1)
        found = log_likelihood(replace(self._work, threads=threads), particles)
        for warning in likelihood_warnings(found):
            warnings.warn(warning, stacklevel=2)
        return pd.Series({"log_likelihood": found.log_likelihood, "se": found.se})

    def log_posterior(self, values: Any, threads: int | None = 1, *, particles: int | None = None) -> float | Array:
        """The log density of the posterior, up to a constant, in the parameters' own values.

        Parameters
        ----------
        values : array_like, DataFrame or dict
            One set in the order of `parameters`, or a row for each set.
        threads : int or None
            None uses every core. The result does not depend on it.
        particles : int, optional
            For a chain: the size of each of ten filters, whose mean is an unbiased estimate. Without it, `values` get
            the moment filter's approximation, with a warning.

        Returns
        -------
        float or ndarray
            One for each set: -inf outside the bounds, and where a solve fails.

        Examples
        --------
        >>> import emcee
        >>> study = lyssafit.example_study()
        >>> sampler = emcee.EnsembleSampler(16, 3, study.log_posterior, vectorize=True)
        >>> _ = sampler.run_mcmc(study.prior_draws(16).to_numpy(), 10)
        >>> sampler.get_chain().shape
        (10, 16, 3)
        """
        require_plain_priors(self._work)
        return log_density(self._work, values, True, particles, threads)

    def run(
        self, *stages: str, out: str | Path | None = None, threads: int | None = None, scheduler: str | None = None
    ) -> Results:
        """Run the study, and write its results.

        Parameters
        ----------
        *stages : str
            Only these. With none, every stage runs unless nothing that it reads has changed.
        out : str or Path, optional
            The folder of results. By default that of the study's file, or a temporary one if it has none.
        threads : int or None
            None uses every core. The result does not depend on it.
        scheduler : str, optional
            The address of a Dask scheduler.

        Returns
        -------
        Results
            Read its `warnings` first.

        Examples
        --------
        >>> lyssafit.example_study().run("fit", out="results").estimates.shape
        (3, 5)
        """
        work = replace(self._work, out=None if out is None else Path(out), threads=threads)
        for stage in stages:
            if stage not in work.stages:
                raise InputError(f"this study has no stage {quoted(stage)}. {suggestion(stage, work.stages)}")
        for _, result in list(run_stages(work, stages or work.stages, scheduler, reuse=not stages)):
            for note in result.moved:
                warnings.warn(note, stacklevel=2)
        return Results(work.folder, work)

    def calibrate(
        self,
        replicates: int = 200,
        out: str | Path | None = None,
        threads: int | None = None,
        scheduler: str | None = None,
    ) -> pd.DataFrame:
        """Simulation-based calibration.

        Parameters
        ----------
        replicates : int
            How many data sets are made and fitted.
        out : str or Path, optional
            The folder of results. By default that of the study's file, or a temporary one if it has none.
        threads : int or None
            None uses every core. The result does not depend on it.
        scheduler : str, optional
            The address of a Dask scheduler.

        Returns
        -------
        DataFrame
            Each quantity's coverage and p-value, with the `verdict` in `attrs`.

        Examples
        --------
        >>> list(lyssafit.example_study().calibrate(replicates=2).index)
        ['beta', 'gamma', 'sd', 'R0', 'log-likelihood']
        """
        work = replace(self._work, out=None if out is None else Path(out), threads=threads, replicates=replicates)
        ((_, result),) = run_stages(work, ["calibrate"], scheduler)
        assert isinstance(result, CalibrationResult)
        table = table_of(result.quantities, Coverage).set_index("quantity")
        table.attrs["verdict"] = result.verdict
        return table
