"""What the scenarios of a study with no data would avert."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.report.wording.numbers import figure
from lyssafit.results.planning import ScenariosResult


def tell(result: ScenariosResult) -> ScenariosResult:
    baseline, lines = result.compared[0], []
    for own in result.compared[1:]:
        averted = baseline.infections - own.infections
        lines.append(
            f"{own.name} {'averts' if averted >= 0 else 'adds'} {figure(abs(averted))} infections, against "
            f"{figure(baseline.infections)} with no change, and Rc is then {figure(own.r)}."
        )
    return replace(result, lines=tuple(lines))
