"""The probability that infection is gone, after a time with no detected case."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from lyssafit.engine.schedule import Change
from lyssafit.model.definition import Definition, names_of
from lyssafit.planning.scenarios import with_scenario
from lyssafit.support.arrays import Array

SURE = 0.95
_FEWEST_DRAWS = 25  # An effective number. With fewer, a projected probability could be off by 0.1.


@dataclass(frozen=True, eq=False)
class Freedom:
    """After `silent` periods with no case, `by_then` is the probability of no infection now, and after each further
    such period. `ended` is the same for local transmission, which has ended when every chain of infection that was
    present at the last case has died out, whatever has come in since.

    `needed` further periods bring `by_then` to `SURE`, or None if they were not enough; and `ended_needed` bring
    `ended` there. A declaration must `wait` for so many more. The `low_` figures are for the quarter of the draws that
    detect least, below `low_detection`. Only an earlier release's record is `sealed`: its projection had no imports.
    """

    silent: int
    by_then: Array
    needed: int | None
    detection: tuple[float, float, float]
    sealed: bool = False
    low_detection: float | None = None
    low_now: float | None = None
    low_needed: int | None = None
    ended: Array | None = None
    ended_needed: int | None = None
    low_ended: float | None = None
    wait: int = 0
    rule: str = ""


def silent_periods(counts: Array) -> int:
    """How many of the last values are zero, with none missing among them."""
    return int(np.argmax(np.append(counts[::-1] != 0, True)))


def import_switches(model: Definition) -> list[str] | None:
    """Parameters that stop every import at 0, and do nothing else. None if there are none such."""
    others, found = names_of(flow.rate for flow in model.flows.values() if flow.role != "import"), []
    for rate in (flow.rate for flow in model.flows.values() if flow.role == "import"):
        own = sorted(
            symbol.name
            for symbol in rate.free_symbols
            if symbol.name in model.parameters and symbol.name not in others and rate.subs(symbol, 0) == 0
        )
        if not own:
            return None
        found.append(own[0])
    return found


def without_imports(model: Definition, changes: Sequence[Change], start: float) -> list[Change] | None:
    """The changes with every import stopped from `start` on. None if the model has no way to stop them."""
    if (switches := import_switches(model)) is None:
        return None
    return with_scenario(changes, [Change(0.0, name, 0.0) for name in switches], start)


def weights_after_silence(log_silence: Array) -> Array:
    """What a refit would make of each draw (row), now and after each further period with no case.

    These are importance weights, by each draw's log probability of no case in each period. They end where they come to
    rest on too few draws.
    """
    logs = np.cumsum(np.column_stack([np.zeros(len(log_silence)), log_silence]), axis=1)
    with np.errstate(invalid="ignore"):
        weights = softmax(logs, axis=0)
    enough = 1 / np.sum(weights**2, axis=0) >= min(_FEWEST_DRAWS, len(weights) / 2)
    return np.asarray(weights[:, : int(np.argmin(np.append(enough, False)))])


def periods_to_be_sure(by_then: Array) -> int | None:
    return int(np.argmax(by_then >= SURE)) if (by_then >= SURE).any() else None
