"""The probability that infection is gone, after a time with no detected case."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from lyssafit.model.definition import Definition, names_of
from lyssafit.support.arrays import Array

SURE = 0.95


@dataclass(frozen=True, eq=False)
class Freedom:
    """After `silent` periods with no case, `by_then` is the probability now, and after each further such period.

    `needed` of those bring it to `SURE`, or None if they were not enough. The `low_` figures are for the quarter of the
    draws that detect least, below `low_detection`. It assumes no new infection from outside if `sealed`.
    """

    silent: int
    by_then: Array
    needed: int | None
    detection: tuple[float, float, float]
    sealed: bool
    low_detection: float | None = None
    low_now: float | None = None
    low_needed: int | None = None


def silent_periods(counts: Array) -> int:
    """How many of the last values are zero, with none missing among them."""
    return int(np.argmax(np.append(counts[::-1] != 0, True)))


def import_switches(model: Definition) -> list[str] | None:
    """Parameters that stop every import at 0, and do nothing else. None if there are none such."""
    others, found = names_of(flow.rate for flow in model.flows.values() if flow.role != "import"), []
    for rate in (flow.rate for flow in model.flows.values() if flow.role == "import"):
        own = sorted(
            one.name
            for one in rate.free_symbols
            if one.name in model.parameters and one.name not in others and rate.subs(one, 0) == 0
        )
        if not own:
            return None
        found.append(own[0])
    return found


def gone_by(log_silence: Array, free: Array) -> Array:
    """Now and after each period. `log_silence` is each path's (row's) log probability of no case in each period.

    `free` says whether it has no infection, now and as each period closes.
    """
    logs = np.cumsum(np.column_stack([np.zeros(len(free)), log_silence]), axis=1)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.sum(softmax(logs, axis=0) * free, axis=0))


def periods_to_be_sure(by_then: Array) -> int | None:
    return int(np.argmax(by_then >= SURE)) if (by_then >= SURE).any() else None
