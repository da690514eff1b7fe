"""What every stage's result has."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

from lyssafit.engine.status import Failures


def unrecorded(default: Any = None) -> Any:
    """A field that is no part of the stage's JSON record, and so is lost when that is read back."""
    return field(default=default, metadata={"recorded": False})


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A stage fills in what it found. The report then adds the sentences, and the runner the fingerprints.

    It also adds the `version` of lyssafit, the digests of the files `written` beside the record, and a `seal` of all
    that went into them.

    `grave` repeats the warnings that bar action, and `details` are troubles too slight to be warnings. For the console
    alone are the `lines`, further `cautions`, the `answer` that a whole run comes to, and notes on users' files that
    were `moved` aside.
    """

    stage: ClassVar[str]

    fingerprint: str = ""
    problem: str = ""
    version: str | None = None
    seal: str | None = None
    written: dict[str, str] | None = None
    converged: bool = True
    warnings: list[str] = field(default_factory=list)
    grave: list[str] = field(default_factory=list)
    details: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    lines: tuple[str, ...] = unrecorded(())
    cautions: tuple[str, ...] = unrecorded(())
    answer: tuple[str, ...] = unrecorded(())
    moved: tuple[str, ...] = unrecorded(())

    def files(self) -> dict[str, Any]:
        """What is written beside the record, by file name."""
        return {}

    def marked(self, table: pd.DataFrame) -> pd.DataFrame:
        return table if self.converged else table.assign(converged=False)


@dataclass(frozen=True)
class LeftOut:
    """The draws that gave nothing for a `purpose`, such as one `scenario`'s forecast; and the paths that ran away."""

    purpose: str
    failures: Failures
    undefined: int = 0
    runaways: int = 0
    scenario: str = ""
