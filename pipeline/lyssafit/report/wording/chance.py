"""What drawing paths of the Markov chain comes to."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.engine.ctmc.leaping import LARGEST_COUNT
from lyssafit.engine.ctmc.simulator import Rules
from lyssafit.results.uncertainty import ChanceResult


def tell(result: ChanceResult) -> ChanceResult:
    if not result.paths:
        return replace(result, lines=("no paths were drawn, because the study's `chance` key asks for none",))
    unlike = "The paths under `chance` are in continuous time, with no `process.step` and no random walk."
    undecided = [
        f"From one {row.type}, {row.undecided:,} paths neither died out nor reached `chance.extinction.outbreak`, and "
        "are left out."
        for row in result.extinction
        if row.undecided
    ]
    warnings = [
        *[unlike] * bool(result.unlike),
        *runaway_warnings(result.runaways, result.rules),
        *result.notes,
        *undecided,
    ]
    method = method_name(result.rules)
    return replace(result, method=method, warnings=warnings, lines=(f"{result.paths:,} paths by {method}",))


def runaway_warnings(runaways: list[tuple[int, int]], rules: Rules) -> list[str]:
    size = f" or {LARGEST_COUNT:.0e} individuals" if rules.method == "tau" else ""
    return [
        f"{count:,} of {paths:,} paths were stopped at the cap of {rules.most_events:,} events{size}, and have no "
        "values after that."
        for count, paths in runaways
        if count
    ]


def method_name(rules: Rules) -> str:
    return (
        "Gillespie's exact method" if rules.method == "exact" else f"adaptive tau-leaping (epsilon {rules.epsilon:g})"
    )
