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
from lyssafit.model.reader import find_model, read_model
from lyssafit.model.seasons import cycle
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation, quoted

if TYPE_CHECKING:
    import xarray as xr

    from lyssafit.public.chance import BranchingProcess
    from lyssafit.public.dynamics import Sweep

Parameters: TypeAlias = pd.DataFrame | Mapping[str, Any] | None


class SolveWarning(RuntimeWarning):
    """Some parameter sets of a batch gave no result. They are NaN, and the others are unharmed."""


def load_model(name_or_path: str | Path, parameter_set: str | None = None) -> Model:
    """Load a built-in model by name, or a model file; with the values of `parameter_set`, if one is named."""
    definition = read_model(find_model(name_or_path))
    if parameter_set is not None:
        definition = definition.with_values(definition.parameter_set(parameter_set))
    for warning in definition.warnings:
        warnings.warn(warning, stacklevel=2)
    return Model(definition)


@dataclass(frozen=True, repr=False)
class Model:
    """Wherever `parameters` is taken, it is a table with one set a row. Absent columns keep the model's values."""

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
        return self.definition.name

    @property
    def compartments(self) -> list[str]:
        return list(self.definition.compartments)

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value."""
        return self.definition.values

    def with_values(self, values: Mapping[str, float] | None = None, /, **more: float) -> Model:
        """A copy with other parameter values."""
        return Model(self.definition.with_values({**(values or {}), **more}))

    def simulate(
        self, times: Any, parameters: Parameters = None, threads: int | None = 1, rtol: float = 3e-7
    ) -> xr.DataArray:
        """Solve the ODE from time 0. The result has dimensions (sample, time, compartment).

        A set that fails is NaN, and is marked in the `failed` coordinate. `threads=None` uses every core.
        """
        import xarray as xr

        from lyssafit.dynamics.failures import require_solution
        from lyssafit.dynamics.trajectories import solve
        from lyssafit.engine.ode.solver import Accuracy

        if not 1e-14 <= rtol < 1:
            raise InputError("must lie from 1e-14 to below 1. Leave it out for the default.", SourceLocation("rtol"))
        times = checked_times(times)
        values, index = self._batch(parameters)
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
        """Draw `paths` paths of the Markov chain, or one for each row of `parameters`: (path, time, compartment).

        `method` is "exact" or "tau". A path that reaches `max_events` is NaN from there on, with a warning.
        """
        import xarray as xr

        from lyssafit.engine.ctmc.simulator import METHODS, MOST_EVENTS, Rules
        from lyssafit.report.wording.chance import method_name, runaway_warnings
        from lyssafit.stochastic.paths import simulate

        times, (values, index) = checked_times(times), self._batch(parameters)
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
        """The branching process of the infected, which gives the probability of extinction."""
        from lyssafit.public.chance import BranchingProcess
        from lyssafit.stochastic.branching import branching

        reproduction(self.definition).disease_free.require(self.parameters)
        if np.isnan(branching(self.definition).outbreak(self.parameters)).any():
            self.definition.document["flows"].fail(
                "a rate is negative or undefined with one individual infected. Correct it."
            )
        return BranchingProcess(self.definition)

    def r0(self, parameters: Parameters = None) -> pd.Series | pd.DataFrame:
        """`R0` and each `R0_<route>`: a series at the model's values, or a row for each set of `parameters`."""
        if parameters is None:
            return pd.Series(reproduction(self.definition).require(self.parameters))
        values, index = self._batch(parameters)
        table = pd.DataFrame(reproduction(self.definition)(values), index)
        if failed := int(table["R0"].isna().sum()):
            warnings.warn(f"R0 cannot be computed for {failed:,} of {len(table):,} sets", SolveWarning, stacklevel=2)
        return table

    def r0_notes(self) -> list[str]:
        """The conventions that bear on this model's R0, and any limit on what R0 < 1 promises."""
        from lyssafit.dynamics.persistence import threshold_notes

        return reproduction(self.definition).notes() + threshold_notes(self.definition)

    def disease_free(self) -> pd.Series:
        """The state at which R0 is taken."""
        return pd.Series(reproduction(self.definition).disease_free.require(self.parameters), self.compartments)

    def elasticities(self) -> pd.Series:
        """d log R0 / d log parameter."""
        return pd.Series(reproduction(self.definition).elasticities(self.parameters), dtype=float)

    def herd_immunity(self) -> float:
        """1 - 1 / R0: the share of every host at once that must be immune, if the immune are mixed evenly."""
        return float(herd_immunity(self.r0()["R0"]))

    def hosts(self) -> pd.DataFrame:
        """Each host's `type_reproduction` number, and the `threshold` for immunising it alone: NaN if none will do."""
        from lyssafit.dynamics.hosts import type_numbers

        reproduction(self.definition).require(self.parameters)
        numbers = pd.Series(
            {host: numbers[0] for host, numbers in type_numbers(self.definition, self.parameters).items()}
        )
        thresholds = herd_immunity(numbers.where(np.isfinite(numbers)))
        return pd.DataFrame({"type_reproduction": numbers, "threshold": thresholds}).rename_axis("host")

    def periodic_r0(self) -> float | None:
        """The threshold of invasion under periodic rates and regular events; None unless they have a common period."""
        if cycle(self.definition) is None:
            return None
        from lyssafit.dynamics.periodic import periodic_r0

        reproduction(self.definition).require(self.parameters)
        return None if (found := periodic_r0(self.definition, self.parameters)) is None else float(found[0])

    def equilibria(self) -> pd.DataFrame:
        """A row for each equilibrium: its `kind`, `stability`, compartments and `eigenvalues`."""
        from lyssafit.public.dynamics import equilibrium_table

        found, notes = list_equilibria(self.definition)
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return equilibrium_table(found)

    def sweep(self, parameter: str, values: Any) -> Sweep:
        """Equilibria, cycles, thresholds and Hopf points as `parameter` takes each of `values`."""
        from lyssafit.dynamics.bifurcation import sweep
        from lyssafit.public.dynamics import Sweep

        ordered = np.unique(self._batch({parameter: values})[0][parameter])
        if len(ordered) < 2 or not np.isfinite(ordered).all():
            raise InputError("a sweep needs two or more different, finite values. Give a range.")
        return Sweep(self.definition, sweep(self.definition, parameter, ordered))

    def flows(self) -> str:
        """The model file with its groups, equations and stages written out as plain flows."""
        return model_text(self.definition.document)

    def kernel_source(self) -> str:
        """The Python source that is compiled to solve this model."""
        from lyssafit.dynamics.trajectories import system_for

        return system_for(self.definition).kernel.text

    def _batch(self, parameters: Parameters) -> tuple[dict[str, float | Array], Any]:
        """A value that is NaN fails its own set alone; one outside its bounds is an error."""
        if parameters is None:
            return dict(self.parameters), [0]
        place = SourceLocation("parameters")
        try:
            single = not isinstance(parameters, pd.DataFrame) and not any(map(np.ndim, dict(parameters).values()))
            table = pd.DataFrame([dict(parameters)] if single else parameters)
            columns = table.to_numpy(float).T
        except (TypeError, ValueError):
            raise InputError("is not a table of numbers. Give a DataFrame with one set a row.", place) from None
        if not len(table) or table.columns.has_duplicates:
            raise InputError(
                "has no rows, or has a column twice. Give one row a set and one column a parameter.", place
            )
        values: dict[str, float | Array] = {
            name: np.full(len(table), value) for name, value in self.parameters.items() if name not in table
        }
        for name, column in zip(map(str, table.columns), columns, strict=True):
            parameter = self.definition.parameter(name, place)
            if (outside := (column < parameter.bounds[0]) | (column > parameter.bounds[1])).any():
                row = int(np.argmax(outside))
                parameter.check(name, column[row], SourceLocation(f"parameters, row {quoted(table.index[row])}"))
            values[name] = column
        return values, table.index.to_flat_index().to_numpy()


def checked_times(times: Any) -> Array:
    try:
        checked = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        checked = np.empty(0)
    if checked.ndim != 1 or not len(checked) or not (np.isfinite(checked) & (checked >= 0)).all():
        raise InputError(
            "must be one or more numbers, none below 0, since the model starts at time 0.", SourceLocation("times")
        )
    return checked
