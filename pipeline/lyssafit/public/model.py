"""A model, for use from Python."""

from __future__ import annotations

import html
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from lyssafit.dynamics.equilibria import list_equilibria
from lyssafit.dynamics.reproduction import herd_immunity, reproduction
from lyssafit.engine.status import SOLVED, failures
from lyssafit.model.definition import Definition
from lyssafit.model.printing import model_text
from lyssafit.model.reader import build_model, find_model, read_model, with_initial
from lyssafit.model.seasons import cycle
from lyssafit.public.batches import SolveWarning, as_table, checked_times, model_batch
from lyssafit.support.document import Node, parse_document
from lyssafit.support.errors import InputError, SourceLocation, quoted

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from lyssafit.public.chance import BranchingProcess
    from lyssafit.public.dynamics import Sweep
    from lyssafit.public.formulas import Formulas

Parameters: TypeAlias = Any


class _Numbers(pd.Series):
    def __float__(self) -> float:
        return float(self["R0"])


def load_model(name_or_path: str | Path | Mapping[str, Any], parameter_set: str | None = None) -> Model:
    """Load a model.

    Parameters
    ----------
    name_or_path : str, Path or dict
        A built-in name, a model file, or a dictionary with the keys of a model file.
    parameter_set : str, optional
        A named set of values in the model.

    Returns
    -------
    Model
        At its own values, or those of the set.

    Examples
    --------
    >>> model = lyssafit.load_model({
    ...     "time_unit": "day", "compartments": {"S": 990, "I": 10}, "infected": ["I"],
    ...     "parameters": {"beta": 0.3, "gamma": 0.1},
    ...     "equations": {"S": "gamma * I - beta * S * I / (S + I)", "I": "beta * S * I / (S + I) - gamma * I"},
    ... })
    >>> round(float(model.r0()), 6)
    3.0
    """
    if isinstance(name_or_path, Mapping):
        from lyssafit.public.in_memory import document_text

        definition = build_model(parse_document(document_text(name_or_path, "the model"), "the model"), "model")
    else:
        definition = read_model(find_model(name_or_path))
    if parameter_set is not None:
        definition = definition.with_values(definition.parameter_set(parameter_set))
    for warning in definition.warnings:
        warnings.warn(warning, stacklevel=2)
    return Model(definition)


@dataclass(frozen=True, repr=False)
class Model:
    """A compartmental model at one set of values. It comes from `load_model`, and never changes.

    Examples
    --------
    >>> lyssafit.load_model("sir")
    <Model sir: 3 compartments, 4 parameters, 2 flows>
    """

    definition: Definition

    def __repr__(self) -> str:
        model = self.definition
        return (
            f"<Model {model.name}: {len(model.compartments)} compartments, {len(model.parameters)} parameters, "
            f"{len(model.flows)} flows>"
        )

    def _repr_html_(self) -> str:
        rows = {
            name: (parameter.value, parameter.unit, parameter.description)
            for name, parameter in self.definition.parameters.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["value", "unit", "meaning"])
        return f"<p>{html.escape(repr(self)[1:-1])}</p>{table.to_html(float_format='{:.6g}'.format)}"

    @property
    def name(self) -> str:
        """The name that its file gives it.

        Examples
        --------
        >>> lyssafit.load_model("sir").name
        'sir'
        """
        return self.definition.name

    @property
    def compartments(self) -> list[str]:
        """Their names, in order.

        Examples
        --------
        >>> lyssafit.load_model("sir").compartments
        ['S', 'I', 'R']
        """
        return list(self.definition.compartments)

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value.

        Examples
        --------
        >>> lyssafit.load_model("sir").parameters["gamma"]
        0.54
        """
        return self.definition.values

    def with_values(self, values: Parameters = None, /, **more: float) -> Model:
        """A copy with other values.

        Parameters
        ----------
        values : dict, Series or DataFrame, optional
            Parameters and initial values by name; or `Results.estimates`, `Results.summary` or lmfit's parameters.
        **more : float
            The same, as keywords.

        Examples
        --------
        >>> float(lyssafit.load_model("sir").with_values(beta=1.08).r0())
        2.0
        """
        model, given = self.definition, {}
        if values is not None and (hasattr(values, "posterior") or len(values)):
            table = as_table(values, model.parameters)[0]
            if len(table) > 1:
                raise InputError(
                    "has several sets, and a model has one. Give their `median()`.", SourceLocation("values")
                )
            given = table.iloc[0].to_dict()
        given |= more
        starts = {name: given.pop(name) for name in model.compartments if name in given}
        nodes = {name: Node(repr(float(own)), quoted(name), SourceLocation("values")) for name, own in starts.items()}
        return Model(with_initial(model, nodes).with_values(given))

    def formulas(self, seconds: float = 30.0, parameter: str | None = None) -> Formulas:
        """The equations, the disease-free state, F, V, R0, its elasticities and the Jacobian, in symbols.

        Parameters
        ----------
        seconds : float
            The time that all of the algebra may take.
        parameter : str, optional
            That of the bifurcation at R0 = 1. By default, the one in transmission with most hold on R0.

        Examples
        --------
        >>> lyssafit.load_model("sir").formulas().r0
        beta/gamma
        """
        from lyssafit.algebra.formulas import Algebra
        from lyssafit.public.formulas import Formulas

        if parameter is not None:
            self.definition.parameter(parameter, SourceLocation("parameter"))
        return Formulas(Algebra(self.definition, seconds, parameter))

    def plot(self, kind: str, **keys: Any) -> Figure:
        """A figure of the model, with no data.

        Parameters
        ----------
        kind : str
            `flow_diagram`, `elasticities`, or the kind of an entry under a study's `figures`.
        **keys
            The other keys of such an entry.

        Returns
        -------
        matplotlib.figure.Figure
            It is not shown or saved.

        Examples
        --------
        >>> figure = lyssafit.load_model("sir").plot("contour", over={"beta": [0.2, 2], "gamma": [0.2, 1]})
        >>> len(figure.axes)
        2
        """
        from lyssafit.public.in_memory import document_text
        from lyssafit.report.plots.flow_diagram import flow_diagram
        from lyssafit.report.plots.sensitivity import elasticity_bars
        from lyssafit.stages.drawing import draw
        from lyssafit.study.figures import read_figure

        if kind in ("flow_diagram", "elasticities") and not keys:
            return flow_diagram(self.definition) if kind == "flow_diagram" else elasticity_bars(self.elasticities())
        entry = parse_document(document_text({"kind": kind, **keys}, "the figure"), "the figure")
        return draw(read_figure(entry, self.definition))[0]

    def simulate(
        self, times: Any, parameters: Parameters = None, threads: int | None = 1, rtol: float = 3e-7
    ) -> xr.DataArray:
        """Solve the ODE from time 0.

        Parameters
        ----------
        times : array_like
            In the model's unit of time.
        parameters : DataFrame, dict or posterior, optional
            One set a row, such as `Results.draws()`. Absent columns keep the model's values.
        threads : int or None
            None uses every core. The result does not depend on it.
        rtol : float
            The solver's relative tolerance.

        Returns
        -------
        xarray.DataArray
            With dimensions (sample, time, compartment). A set that fails is NaN, and is marked as `failed`.

        Examples
        --------
        >>> lyssafit.load_model("sir").simulate(range(15), {"beta": [1.5, 2.0]}).shape
        (2, 15, 3)
        """
        import xarray as xr

        from lyssafit.dynamics.failures import require_solution
        from lyssafit.dynamics.trajectories import solve
        from lyssafit.engine.ode.solver import Accuracy

        if not 1e-14 <= rtol < 1:
            raise InputError("must lie from 1e-14 to below 1. Leave it out for the default.", SourceLocation("rtol"))
        times = checked_times(times)
        values, index = model_batch(self.definition, parameters)
        ordered, back = np.unique(times, return_inverse=True)
        solution = solve(self.definition, values, ordered, accuracy=Accuracy(rtol), threads=threads)
        failed = solution.status != SOLVED
        if parameters is None and failed[0]:
            require_solution(self.definition, values, ordered[-1], accuracy=Accuracy(rtol))
        if failed.any():
            warnings.warn(str(failures(solution.status)), SolveWarning, stacklevel=2)
        states = solution.outputs if np.array_equal(ordered, times) else solution.outputs[:, back]
        coordinates = {"sample": index, "time": times, "compartment": self.compartments, "failed": ("sample", failed)}
        return xr.DataArray(
            states, coordinates, ("sample", "time", "compartment"), self.name, {"time_unit": self.definition.time_unit}
        )

    def simulate_paths(
        self, times: Any, paths: int | None = None, parameters: Parameters = None, seed: int = 1, method: str = "exact",
        threads: int | None = None, max_events: int | None = None,
    ) -> xr.DataArray:  # fmt: skip
        """Draw paths of the Markov chain.

        Parameters
        ----------
        times : array_like
            In the model's unit of time.
        paths : int, optional
            How many. By default, one for each row of `parameters`.
        parameters : DataFrame, dict or posterior, optional
            One set a row, such as `Results.draws()`. Absent columns keep the model's values.
        seed : int
            The same seed gives the same paths.
        method : {"exact", "tau"}
            Gillespie's method, or tau-leaping.
        threads : int or None
            None uses every core. The result does not depend on it.
        max_events : int, optional
            A path that reaches this is NaN from there on, with a warning.

        Returns
        -------
        xarray.DataArray
            With dimensions (path, time, compartment).

        Examples
        --------
        >>> paths = lyssafit.load_model("sir").simulate_paths([0, 14], paths=2)
        >>> paths.sel(time=14).sum("compartment").values.tolist()
        [763.0, 763.0]
        """
        import xarray as xr

        from lyssafit.engine.ctmc.simulator import METHODS, MOST_EVENTS, Rules
        from lyssafit.report.wording.chance import method_name, runaway_warnings
        from lyssafit.stochastic.paths import simulate

        times, (values, index) = checked_times(times), model_batch(self.definition, parameters)
        count = len(index) if paths is None else paths
        if method not in METHODS or seed < 0 or count < 1 or len(index) not in (1, count):
            raise InputError(
                "give a method of exact or tau, a seed of 0 or more, and one parameter set or one for each path."
            )
        rules, (ordered, back) = (
            Rules(method, most_events=max_events or MOST_EVENTS),
            np.unique(times, return_inverse=True),
        )
        drawn = simulate(self.definition, values, ordered, count, seed, rules, threads)
        for warning in runaway_warnings([drawn.runaways], rules):
            warnings.warn(warning, SolveWarning, stacklevel=2)
        coordinates = {"path": np.arange(count), "time": times, "compartment": self.compartments}
        return xr.DataArray(
            drawn.solution.outputs[:, back], coordinates, tuple(coordinates), self.name, {"method": method_name(rules)}
        )

    def branching(self) -> BranchingProcess:
        """The branching process of the infected, which gives the probability of extinction.

        Examples
        --------
        >>> lyssafit.load_model("sir").branching()
        <BranchingProcess of sir: spectral radius 1.526>
        """
        from lyssafit.public.chance import BranchingProcess
        from lyssafit.stochastic.branching import branching

        reproduction(self.definition).disease_free.require(self.parameters)
        if np.isnan(branching(self.definition).outbreak(self.parameters)).any():
            self.definition.document["flows"].fail(
                "a rate is negative or undefined with one individual infected. Correct it."
            )
        return BranchingProcess(self.definition)

    def r0(self, parameters: Parameters = None) -> pd.Series | pd.DataFrame:
        """`R0`, and each `R0_<route>`.

        Parameters
        ----------
        parameters : DataFrame, dict or posterior, optional
            One set a row, such as `Results.draws()`. Absent columns keep the model's values.

        Returns
        -------
        Series or DataFrame
            At the model's values, a series whose `float()` is R0. Otherwise, a row for each set.

        Examples
        --------
        >>> round(float(lyssafit.load_model("sir").r0()), 3)
        3.222
        """
        if parameters is None:
            return _Numbers(reproduction(self.definition).require(self.parameters))
        values, index = model_batch(self.definition, parameters)
        table = pd.DataFrame(reproduction(self.definition)(values), index)
        if failed := int(table["R0"].isna().sum()):
            warnings.warn(f"R0 cannot be computed for {failed:,} of {len(table):,} sets", SolveWarning, stacklevel=2)
        return table

    def r0_notes(self) -> list[str]:
        """The conventions that bear on this model's R0, and any limit on what R0 < 1 promises.

        Examples
        --------
        >>> lyssafit.load_model("wild_dogs").r0_notes()
        []
        """
        from lyssafit.dynamics.persistence import threshold_notes

        return reproduction(self.definition).notes() + threshold_notes(self.definition)

    def disease_free(self) -> pd.Series:
        """The state at which R0 is taken.

        Examples
        --------
        >>> lyssafit.load_model("sir").disease_free().tolist()
        [763.0, 0.0, 0.0]
        """
        return pd.Series(reproduction(self.definition).disease_free.require(self.parameters), self.compartments)

    def elasticities(self) -> pd.Series:
        """d log R0 / d log parameter.

        Examples
        --------
        >>> lyssafit.load_model("sir").elasticities()[["beta", "gamma"]].round(6).tolist()
        [1.0, -1.0]
        """
        return pd.Series(reproduction(self.definition).elasticities(self.parameters), dtype=float)

    def herd_immunity(self) -> float:
        """1 - 1 / R0: the share of every host at once that must be immune, if the immune are mixed evenly.

        Examples
        --------
        >>> round(lyssafit.load_model("sir").herd_immunity(), 2)
        0.69
        """
        return float(herd_immunity(self.r0()["R0"]))

    def hosts(self) -> pd.DataFrame:
        """Each host's `type_reproduction` number, and the `threshold` for immunising it alone: NaN if none will do.

        Examples
        --------
        >>> lyssafit.load_model("sir").hosts()["threshold"].round(2).to_dict()
        {'S': 0.69}
        """
        from lyssafit.dynamics.hosts import type_numbers

        reproduction(self.definition).require(self.parameters)
        numbers = pd.Series(
            {host: numbers[0] for host, numbers in type_numbers(self.definition, self.parameters).items()}
        )
        thresholds = herd_immunity(numbers.where(np.isfinite(numbers)))
        return pd.DataFrame({"type_reproduction": numbers, "threshold": thresholds}).rename_axis("host")

    def periodic_r0(self) -> float | None:
        """The threshold of invasion under periodic rates and regular events; None unless they have a common period.

        Examples
        --------
        >>> lyssafit.load_model("sir").periodic_r0() is None
        True
        """
        if cycle(self.definition) is None:
            return None
        from lyssafit.dynamics.periodic import periodic_r0

        reproduction(self.definition).require(self.parameters)
        return None if (found := periodic_r0(self.definition, self.parameters)) is None else float(found[0])

    def equilibria(self) -> pd.DataFrame:
        """A row for each equilibrium: its `kind`, `stability`, compartments and `eigenvalues`.

        Examples
        --------
        >>> found = lyssafit.load_model("wild_dogs").with_values(k=2).equilibria()
        >>> found.query("kind == 'endemic'")["stability"].tolist()
        ['stable']
        """
        from lyssafit.public.dynamics import equilibrium_table

        found, notes = list_equilibria(self.definition)
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return equilibrium_table(found)

    def sweep(self, parameter: str, values: Any) -> Sweep:
        """Equilibria, cycles, thresholds and Hopf points as `parameter` takes each of `values`.

        Parameters
        ----------
        parameter : str
            The one that moves.
        values : array_like
            Two or more of its values.

        Examples
        --------
        >>> lyssafit.load_model("wild_dogs").sweep("k", [0.5, 1, 2])
        <Sweep of k: 1 thresholds, 0 Hopf points>
        """
        from lyssafit.dynamics.bifurcation import sweep
        from lyssafit.public.dynamics import Sweep

        ordered = np.unique(model_batch(self.definition, {parameter: values})[0][parameter])
        if len(ordered) < 2 or not np.isfinite(ordered).all():
            raise InputError("a sweep needs two or more different, finite values. Give a range.")
        return Sweep(self.definition, sweep(self.definition, parameter, ordered))

    def flows(self) -> str:
        """The model file with its groups, equations and stages written out as plain flows.

        Examples
        --------
        >>> "recovery: {from: I, to: R, rate: gamma * I}" in lyssafit.load_model("sir").flows()
        True
        """
        return model_text(self.definition.document)

    def kernel_source(self) -> str:
        """The Python source that is compiled to solve this model.

        Examples
        --------
        >>> "def " in lyssafit.load_model("sir").kernel_source()
        True
        """
        from lyssafit.dynamics.trajectories import system_for

        return system_for(self.definition).kernel.text
