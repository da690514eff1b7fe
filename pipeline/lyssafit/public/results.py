"""A folder of results, for use from Python."""

from __future__ import annotations

import html
import json
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from lyssafit.inference.sample.diagnostics import arviz
from lyssafit.public.batches import FITTED
from lyssafit.report.pages.blocks import Chart, blocks_in
from lyssafit.report.pages.html import brief_of
from lyssafit.report.plots.style import laid_out
from lyssafit.results.base import Result
from lyssafit.results.inference import FitResult
from lyssafit.results.outcomes import ranked
from lyssafit.results.ownership import stored_record
from lyssafit.results.posterior import read_draws
from lyssafit.results.store import existing, plain, read_result, read_table, record_path
from lyssafit.results.uncertainty import PropagateResult
from lyssafit.stages import compare as comparison
from lyssafit.stages.catalogue import STAGES
from lyssafit.stages.workspace import Workspace
from lyssafit.study.reader import read_study
from lyssafit.support.errors import InputError, SourceLocation, quoted, suggestion
from lyssafit.support.releases import why_stale
from lyssafit.support.tables import as_workbook


def load_results(folder: str | Path) -> Results:
    """Open the results that an earlier run left in `folder`.

    Parameters
    ----------
    folder : str or Path
        Its `out`, or the folder of its study file.

    Examples
    --------
    >>> lyssafit.load_results(lyssafit.example_results().folder).converged
    True
    """
    if not Path(folder).is_dir():
        raise InputError("is not a folder. Give the folder that holds a study's results.", SourceLocation(str(folder)))
    if not any(stored_record(record_path(Path(folder), stage.record or name)) for name, stage in STAGES.items()):
        raise InputError(
            "holds no results. Run the study first, or give its folder of results.", SourceLocation(str(folder))
        )
    return Results(Path(folder))


def compare(*fits: Results | str | Path) -> pd.DataFrame:
    """Rank fits of the same data by PSIS-LOO, with AIC beside it.

    Parameters
    ----------
    *fits : Results, str or Path
        Results, or their folders.

    Examples
    --------
    >>> again = lyssafit.example_study().run("fit", "sample", "check", out="again")
    >>> len(lyssafit.compare(lyssafit.example_results(), again))
    2
    """
    table, cautions = comparison.compare([fit.folder if isinstance(fit, Results) else Path(fit) for fit in fits])
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    return table


def _fitted(table: pd.DataFrame) -> pd.DataFrame:
    table.attrs[FITTED] = True
    return table


@dataclass(frozen=True)
class Results:
    """The files in a folder of results, each read when it is asked for.

    Examples
    --------
    >>> lyssafit.example_results().folder.name
    'example'
    """

    folder: Path
    _work: Workspace | None = field(default=None, repr=False, compare=False)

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
        """Any CSV file of the results, such as "prcc" or "fitted".

        Parameters
        ----------
        name : str
            Without its ending.

        Examples
        --------
        >>> list(lyssafit.example_results().table("fitted"))
        ['time', 'series', 'observed', 'fitted']
        """
        return read_table(self.folder / f"{name}.csv")

    @property
    def changes(self) -> dict[str, Any]:
        """What has changed since the folder was run on other data, with its `alerts`: the content of changes.json.

        Examples
        --------
        >>> lyssafit.example_results().changes["alerts"]
        []
        """
        return dict(json.loads(self._path("changes.json").read_bytes()))

    def brief(self) -> str:
        """The report's opening, as a page of its own: what has changed, and the brief or else the summary.

        Examples
        --------
        >>> lyssafit.example_results().brief().count("<section")
        1
        """
        return brief_of(self._path("report.html").read_text(encoding="utf-8"))

    def workbook(self) -> bytes:
        """The content of an Excel file, with a sheet for each table of the results.

        Examples
        --------
        >>> import io
        >>> "estimates" in pd.ExcelFile(io.BytesIO(lyssafit.example_results().workbook()), "calamine").sheet_names
        True
        """
        records = (stored_record(record_path(self.folder, name)) or {} for name in STAGES)
        files = [name for record in records for name in record.get("written") or () if name.endswith(".csv")]
        files = files or [name for stage in STAGES.values() for name in stage.writes if name.endswith(".csv")]
        paths = {name: self.folder / name for name in files}
        return as_workbook(
            {
                name.removesuffix(".csv").replace("tables/", "report "): read_table(path)
                for name, path in paths.items()
                if path.is_file() and path.read_bytes().strip().count(b"\n")
            }
        )

    @property
    def estimates(self) -> pd.DataFrame:
        """Maximum-likelihood estimates, profile intervals and verdicts.

        Examples
        --------
        >>> lyssafit.example_results().estimates["estimate"].round(1)[["beta", "gamma"]].tolist()
        [1.7, 0.4]
        """
        return _fitted(self.table("estimates").set_index("parameter"))

    @property
    def summary(self) -> pd.DataFrame:
        """The posterior's means, quantiles and diagnostics.

        Examples
        --------
        >>> list(lyssafit.example_results().summary.index)
        ['beta', 'gamma', 'sd', 'R0']
        """
        return _fitted(self.table("posterior").set_index("name"))

    @property
    def posterior(self) -> Any:
        """The draws, as ArviZ's InferenceData (0.23) or DataTree (1.x).

        Examples
        --------
        >>> lyssafit.example_results().posterior.posterior["beta"].dims
        ('chain', 'draw')
        """
        return arviz().from_netcdf(str(self._path("posterior.nc")))

    def draws(self, count: int | None = 1000) -> pd.DataFrame:
        """Posterior draws, a row each, as `Model.simulate` and `Model.r0` take them.

        Parameters
        ----------
        count : int or None
            At most so many, always the same ones. None gives all.

        Examples
        --------
        >>> lyssafit.load_model("sir").simulate([5, 10], lyssafit.example_results().draws(100)).shape
        (100, 2, 3)
        """
        table = pd.DataFrame(read_draws(self._path("posterior.nc"), list(self.summary.index)))
        return _fitted(table.sample(min(count or len(table), len(table)), random_state=1, ignore_index=True))

    @property
    def lmfit(self) -> Any:
        """The best fit as a `lmfit.minimizer.MinimizerResult`.

        Residuals are over their standard deviations, so the errors are not scaled by the reduced chi-square. A
        parameter that the data do not limit has no `stderr`. AIC and BIC come from the whole log-likelihood.

        Examples
        --------
        >>> import lmfit
        >>> "[[Correlations]]" in lmfit.fit_report(lyssafit.example_results().lmfit)
        True
        """
        from lyssafit.public.minimizer import minimizer_result

        if (fit := read_result(self.folder, FitResult)) is None or fit.residuals is None:
            raise InputError(
                "holds no fit that has its residuals. Run the stage `fit`.", SourceLocation(str(self.folder))
            )
        return minimizer_result(fit)

    def _charts(self) -> dict[str, Chart]:
        from lyssafit.report.pages.study import sections_of
        from lyssafit.stages.report import gathered

        if self._work is None and not (self.folder / "study.yaml").is_file():
            message = "has no study.yaml, which figures need. Get the results from `load_study(...).run(out=...)`."
            raise InputError(message, SourceLocation(str(self.folder)))
        contents = gathered(self._work or Workspace(read_study(self.folder)), figures_only=True)
        return {chart.name: chart for chart in blocks_in(sections_of(contents), Chart)}

    @property
    def figures(self) -> dict[str, str]:
        """The names that `plot` takes, with their captions.

        Examples
        --------
        >>> "corner" in lyssafit.example_results().figures
        True
        """
        return {name: chart.caption for name, chart in self._charts().items()}

    def plot(self, name: str) -> Figure:
        """One of the report's figures, drawn afresh.

        Parameters
        ----------
        name : str
            One of `figures`, such as "fit", "r0", "prcc", "profiles" or "corner".

        Returns
        -------
        matplotlib.figure.Figure
            It is not shown or saved.

        Examples
        --------
        >>> lyssafit.example_results().plot("r0").savefig("r0.pdf")
        """
        charts = self._charts()
        if (chart := charts.get(name) or charts.get(f"{name}_1")) is None:
            raise InputError(f"these results have no figure {quoted(name)}. {suggestion(name, charts)}")
        return laid_out(chart.figure)

    @property
    def prcc(self) -> pd.DataFrame:
        """Partial rank correlations, with their intervals.

        Examples
        --------
        >>> lyssafit.example_results().prcc.set_index("parameter")["prcc"].idxmax()
        'beta'
        """
        return self.table("prcc")

    @property
    def r0(self) -> pd.DataFrame:
        """R0 under each source of uncertainty.

        Examples
        --------
        >>> list(lyssafit.example_results().r0.index)
        ['prior', 'least_squares', 'posterior', 'ranges']
        """
        self._path("propagate.json")
        found = read_result(self.folder, PropagateResult)
        table = pd.DataFrame.from_dict(plain(found.sources if found else {}), orient="index")
        return table.drop(columns=["routes", "held", "periodic", "hosts"], errors="ignore")

    @property
    def report(self) -> Path:
        """The page to hand on. `manuscript.tex` lies beside it.

        Examples
        --------
        >>> lyssafit.example_results().report.name
        'report.html'
        """
        return self._path("report.html")

    def _results(self) -> list[Result]:
        return [result for stage in STAGES["report"].needs if (result := read_result(self.folder, Result, stage))]

    @property
    def converged(self) -> bool:
        """Whether every stage did.

        Examples
        --------
        >>> lyssafit.example_results().converged
        True
        """
        return all(result.converged for result in self._results())

    @property
    def stale(self) -> list[str]:
        """Why results are stale, for each stage that another release made.

        Examples
        --------
        >>> lyssafit.example_results().stale
        []
        """
        found = {stage: read_result(self.folder, Result, stage) for stage in STAGES["report"].needs}
        return [reason for stage, result in found.items() if result and (reason := why_stale(stage, result.version))]

    @property
    def warnings(self) -> list[str]:
        """Of every stage, the gravest first.

        Examples
        --------
        >>> all(isinstance(warning, str) for warning in lyssafit.example_results().warnings)
        True
        """
        return ranked(self._results())
