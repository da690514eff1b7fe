"""Reasons not to take a fitted R0 at its word. Any of them bars the advice that nothing needs doing."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.model.definition import Definition, names_of
from lyssafit.planning.course import Course
from lyssafit.planning.scenarios import Lever, control_number, solve_lever
from lyssafit.support.arrays import Array, Values

Interval = tuple[float, float]

_FED = 0.05  # The share of infections from outside, above which they keep an infection going.
_LIVE = 0.1  # The posterior probability at which that is a live explanation of the data.
_NEGLIGIBLE = 0.05  # Of a lever's range.


@dataclass(frozen=True)
class Doubts:
    """`imports` is the interval of the share of infections from outside, where they rival local spread.

    `disagreement` is the posterior's interval and the profile's. `no_check` says that nothing in the model slows
    transmission, and `untold` names the levers whose level during the data the study does not give.
    """

    unconverged: bool = False
    untested: bool = False
    misfit: bool = False
    imports: Interval | None = None
    disagreement: tuple[Interval, Interval] | None = None
    follows_priors: bool = False
    no_check: bool = False
    untold: list[str] = field(default_factory=list)

    @property
    def serious(self) -> bool:
        """Whether the posterior itself may be far off, and not merely wide or incomplete."""
        return any([self.unconverged, self.misfit, self.imports, self.disagreement, self.no_check])

    def forbid_comfort(self, p_above_1: float) -> bool:
        """Whether this probability that R0 is above 1 would reassure, on grounds that may be wrong."""
        return self.serious and p_above_1 < 0.5

    def __bool__(self) -> bool:
        return any(vars(self).values())


def rival_imports(model: Definition, estimated: Collection[str], course: Course, until: int) -> Interval | None:
    """Counts do not say where an infection came from, so estimated imports can stand in for local spread."""
    if names_of(flow.rate for flow in model.flows.values() if flow.role == "import").isdisjoint(estimated):
        return None
    shares = course.imported_share(until)
    if np.mean((control_number(model, course.values) < 1) & (shares > _FED)) < _LIVE:
        return None
    return float(np.quantile(shares, 0.025)), float(np.quantile(shares, 0.975))


def untold_levers(model: Definition, levers: Collection[str], told: Collection[str]) -> list[str]:
    """The shares, among the study's levers and the model's own, that stand at 0 only because nobody gave them."""
    named = dict.fromkeys([*levers, *model.document["defaults"]["planning"]["levers"].mapping(model.parameters)])
    shares = [name for name in named if model.parameters[name].bounds == (0, 1)]
    return [name for name in shares if name not in told and model.values[name] == 0]


def lacks_check(model: Definition) -> bool:
    return not reproduction(model).depends_on_state


@dataclass(frozen=True, eq=False)
class Advice:
    """`basis` is `posterior`; or `priors`, where the fit's answer was withheld. Its `lever` is then `unknown` if
    the priors give no figure either. `cautious` is the priors' figure, where it stands beside the fit's.
    """

    lever: Lever
    basis: str = "posterior"
    cautious: float | None = None


def advise(
    model: Definition, cases: Sequence[Values], priors: Sequence[Values], name: str, bounds: tuple[float, float],
    confidence: float, doubts: Doubts,
) -> Advice:  # fmt: skip
    """The fit's answer, unless it is in doubt and comes to doing nothing. Then what the priors alone would ask."""
    fitted = solve_lever(model, cases, name, bounds, confidence)
    if not doubts or fitted.outcome == "nowhere":
        return Advice(fitted)
    numbers: list[Array] = [control_number(model, {**cases[-1], name: end}, [name]) for end in bounds]
    idle = int(np.nanmedian(numbers[1]) > np.nanmedian(numbers[0]))

    def effort(lever: Lever) -> float:
        """From 0 at the end of the range that does nothing, to 1 at the other."""
        return 0.0 if lever.outcome == "everywhere" else abs(lever.value - bounds[idle]) / (bounds[1] - bounds[0])

    assumed = solve_lever(model, priors, name, bounds, confidence)
    usable = assumed.outcome != "nowhere" and effort(assumed) >= max(effort(fitted), _NEGLIGIBLE)
    if effort(fitted) < _NEGLIGIBLE:
        unknown = Lever("unknown", np.nan, np.nan, assumed.grid, assumed.curve)
        return Advice(assumed if usable else unknown, "priors")
    if usable and fitted.curve[-idle] > 0.5:
        return Advice(assumed, "priors")
    beside = usable and doubts.serious and effort(assumed) > effort(fitted) + _NEGLIGIBLE
    return Advice(fitted, cautious=assumed.value if beside else None)
