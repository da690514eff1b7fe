"""A study and its results, for use from Python."""

from __future__ import annotations

import html
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from lyssafit.inference.sample.diagnostics import arviz
from lyssafit.public.model import Model
from lyssafit.report.wording.fit import likelihood_warnings
from lyssafit.results.base import Result
from lyssafit.results.inference import CalibrationResult, Coverage
from lyssafit.results.outcomes import ranked
from lyssafit.results.ownership import stored_record
from lyssafit.results.store import existing, plain, read_result, read_table, record_path, table_of
from lyssafit.results.uncertainty import PropagateResult
from lyssafit.stages import compare as comparison
from lyssafit.stages.catalogue import STAGES
from lyssafit.stages.loglik import log_likelihood
from lyssafit.stages.runner import run_stages
from lyssafit.stages.workspace import Workspace
from lyssafit.study.first_fit import Request, draft_study
from lyssafit.study.reader import read_study
from lyssafit.support.errors import InputError, SourceLocation, quoted, suggestion
from lyssafit.support.files import sole_writer, write_beside
from lyssafit.support.releases import why_stale
from lyssafit.support.tables import as_csv
from lyssafit.surveillance.sources import period_text


def load_study(path: str | Path, data: str | Path | None = None) -> Study:
    """Load a study file. `data` replaces the table that it names."""
    return Study(Workspace(read_study(Path(path)), None if data is None else Path(data)))


def new_study(
    table: pd.DataFrame,
    folder: str | Path,
    model: str | Path = "rabies",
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
) -> Study:
    """The study of a first fit, saved with its table in `folder`. A named index counts as columns.

    `counts` are the columns to fit, `values` are fixed, `inputs` follow columns, and the places are found `by` one.
    The other arguments are the flags of `lyssafit run` that have their names.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError("is no DataFrame. Read it with pandas, or use `lyssafit run --data`.", SourceLocation("table"))
    dated = isinstance(table.index, (pd.DatetimeIndex, pd.PeriodIndex))
    data, path = Path(folder, "data.csv"), Path(folder, "study.yaml")
    table = table.reset_index(drop=not (dated or any(table.index.names)))
    periods = [name for name, kind in table.dtypes.items() if isinstance(kind, pd.PeriodDtype)]
    table = table.assign(**{str(name): [period_text(period) for period in table[name]] for name in periods})
    asked = Request(
        model=str(model),
        data=data,
        counts=[counts] if isinstance(counts, str) else counts,
        parameter_set=parameter_set,
        values={
            name: value if isinstance(value, str) else repr(float(value)) for name, value in (values or {}).items()
        },
        priors=priors or {},
        inputs=inputs or {},
        further=observe or {},
        totals={name: str(total) for name, total in (totals or {}).items()},
        past={key: value for key, value in (("doses", doses), ("coverage", coverage)) if value},
        by=by,
        place=place,
        map=None if map is None else Path(map),
        coupling=None if coupling is None else str(coupling),
        budget={name: str(amount) for name, amount in (budget or {}).items()},
    )
    with sole_writer(Path(folder)):
        spares = [write_beside(data, as_csv(table))]
        text, notes = draft_study(asked, path.parent)
        spares.append(write_beside(path, text))
    for note in (*notes, *(f"An earlier file is kept as {spare}." for spare in spares if spare)):
        warnings.warn(note, stacklevel=2)
    return load_study(path)


def load_results(folder: str | Path) -> Results:
    """Open the results that an earlier run left in `folder`."""
    if not Path(folder).is_dir():
        raise InputError("is not a folder. Give the folder that holds a study's results.", SourceLocation(str(folder)))
    if not any(stored_record(record_path(Path(folder), stage.record or name)) for name, stage in STAGES.items()):
        raise InputError(
            "holds no results. Run the study first, or give its folder of results.", SourceLocation(str(folder))
        )
    return Results(Path(folder))


def compare(*fits: Results | str | Path) -> pd.DataFrame:
    """Rank fits of the same data by PSIS-LOO, with AIC beside it. Each is `Results`, or a folder of them."""
    table, cautions = comparison.compare([fit.folder if isinstance(fit, Results) else Path(fit) for fit in fits])
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    return table


@dataclass(frozen=True, repr=False)
class Study:
    _work: Workspace

    def __repr__(self) -> str:
        study = self._work.study
        return (
            f"<Study {study.name}: model {study.model.name}, {len(study.series)} series, {len(study.unknowns)} "
            "estimated>"
        )

    @property
    def model(self) -> Model:
        """The model, at the study's values."""
        return Model(self._work.study.model)

    def data(self) -> pd.DataFrame:
        """The observations as they were read: `time`, `series` and `value`."""
        return self._work.tidy()

    def log_likelihood(self, particles: int | None = None, threads: int | None = None) -> pd.Series:
        """The `log_likelihood` at the study's own values, and its Monte Carlo `se`, which is 0 for the ODE."""
        found = log_likelihood(replace(self._work, threads=threads), particles)
        for warning in likelihood_warnings(found):
            warnings.warn(warning, stacklevel=2)
        return pd.Series({"log_likelihood": found.log_likelihood, "se": found.se})

    def run(
        self, *stages: str, out: str | Path | None = None, threads: int | None = None, scheduler: str | None = None
    ) -> Results:
        """Run the named stages, or all of them, and write the results to `out` or beside the study file.

        With none named, a stage is left as it is if nothing that it reads has changed.
        """
        work = replace(self._work, out=None if out is None else Path(out), threads=threads)
        for stage in stages:
            if stage not in work.stages:
                raise InputError(f"this study has no stage {quoted(stage)}. {suggestion(stage, work.stages)}")
        for _, result in list(run_stages(work, stages or work.stages, scheduler, reuse=not stages)):
            for note in result.moved:
                warnings.warn(note, stacklevel=2)
        return Results(work.folder)

    def calibrate(
        self,
        replicates: int = 200,
        out: str | Path | None = None,
        threads: int | None = None,
        scheduler: str | None = None,
    ) -> pd.DataFrame:
        """Simulation-based calibration: each quantity's coverage and p-value, with the `verdict` in `attrs`."""
        work = replace(self._work, out=None if out is None else Path(out), threads=threads, replicates=replicates)
        ((_, result),) = run_stages(work, ["calibrate"], scheduler)
        assert isinstance(result, CalibrationResult)
        table = table_of(result.quantities, Coverage).set_index("quantity")
        table.attrs["verdict"] = result.verdict
        return table


@dataclass(frozen=True)
class Results:
    """The files in a folder of results, each read when it is asked for."""

    folder: Path

    def _repr_html_(self) -> str:
        tables = {"r0.json": "r0", "estimates.csv": "estimates", "posterior.csv": "summary"}
        parts = [f"<p>Results in {html.escape(str(self.folder))}</p>"]
        parts += [f"<p><b>Warning:</b> {html.escape(warning)}</p>" for warning in self.warnings]
        for file, name in tables.items():
            if (self.folder / file).is_file():
                parts += [f"<p><code>.{name}</code></p>", getattr(self, name).to_html(float_format="{:.4g}".format)]
        return "".join(parts)

    def _path(self, name: str) -> Path:
        return existing(self.folder / name)

    def table(self, name: str) -> pd.DataFrame:
        """Any CSV file of the results, such as "prcc" or "fitted"."""
        return read_table(self.folder / f"{name}.csv")

    @property
    def estimates(self) -> pd.DataFrame:
        """Maximum-likelihood estimates, profile intervals and verdicts."""
        return self.table("estimates").set_index("parameter")

    @property
    def summary(self) -> pd.DataFrame:
        """The posterior's means, quantiles and diagnostics."""
        return self.table("posterior").set_index("name")

    @property
    def posterior(self) -> Any:
        """The draws, as ArviZ's InferenceData (0.23) or DataTree (1.x)."""
        return arviz().from_netcdf(str(self._path("posterior.nc")))

    @property
    def prcc(self) -> pd.DataFrame:
        return self.table("prcc")

    @property
    def r0(self) -> pd.DataFrame:
        """R0 under each source of uncertainty."""
        self._path("propagate.json")
        found = read_result(self.folder, PropagateResult)
        table = pd.DataFrame.from_dict(plain(found.sources if found else {}), orient="index")
        return table.drop(columns=["routes", "held", "periodic", "hosts"], errors="ignore")

    @property
    def report(self) -> Path:
        return self._path("report.html")

    def _results(self) -> list[Result]:
        return [result for stage in STAGES["report"].needs if (result := read_result(self.folder, Result, stage))]

    @property
    def converged(self) -> bool:
        return all(result.converged for result in self._results())

    @property
    def stale(self) -> list[str]:
        """Why results are stale, for each stage that another release made."""
        found = {stage: read_result(self.folder, Result, stage) for stage in STAGES["report"].needs}
        return [reason for stage, result in found.items() if result and (reason := why_stale(stage, result.version))]

    @property
    def warnings(self) -> list[str]:
        """The gravest first."""
        return ranked(self._results())
