"""What a sensitivity analysis found, and whether to believe it."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.report.wording.common import holding
from lyssafit.results.uncertainty import SensitivityResult
from lyssafit.support.errors import listed
from lyssafit.uncertainty.sensitivity import Analysis, Flaw

_WIDEST_PRCC, _WIDEST_SOBOL = 0.05, 0.1


def tell(result: SensitivityResult) -> SensitivityResult:
    notes = holding(
        (result.at_zero, f"Not varied, because a share of zero is no range: {listed(result.at_zero)}."),
        (result.idle, f"Not varied, because no output depends on them: {listed(result.idle, 40)}."),
        (
            not result.outputs,
            "The model has no R0, and the study lists no `sensitivity.outputs`, so there is nothing to analyse.",
        ),
    )
    sobol, failed = result.sobol, result.sobol_failed
    margin = max((sobol[f"{kind}_upper"] - sobol[kind]).astype(float).max() for kind in ("first", "total"))
    warnings = prcc_warnings(result, "Raise `sensitivity.samples`.") + holding(
        (result.outputs and not result.ranges, "No output depends on a parameter that varies."),
        (
            failed,
            f"Up to {max(failed.values(), default=0):,} of {result.sobol_blocks:,} blocks of the Sobol design have a "
            f"failed run and are left out, which biases the indices of {listed(failed, 4)}. Narrow the ranges.",
        ),
        (margin > _WIDEST_SOBOL, f"A Sobol index is uncertain by up to {margin:.2f}. Raise `sensitivity.sobol`."),
    )
    lines = list(notes)
    for output, rows in list(result.prcc[result.prcc["parameter"] != result.dummy].groupby("output", sort=False))[:1]:
        first = rows.sort_values("prcc", key=abs, ascending=False).head(3).itertuples()
        lines.append(f"strongest PRCC with {output}: {listed(f'{row.parameter} {row.prcc:+.2f}' for row in first)}")
    return replace(result, notes=notes, warnings=warnings, lines=tuple(lines))


def prcc_warnings(analysis: Analysis, remedy: str) -> list[str]:
    """Outputs with the same flaw share a sentence. Inputs of equal strength swap ranks, so the intervals decide."""
    outputs: dict[str, list[str]] = {}
    for flaw in analysis.flaws:
        outputs.setdefault(_flaw(flaw), []).append(flaw.output)
    margin, agreement = analysis.stability.margin, analysis.stability.concordance
    small = (
        f"The sample is too small: a PRCC is uncertain by up to {margin:.2f}, and the sample's two halves agree on the "
        f"ranking to {agreement:.2f} (1 is full agreement). {remedy}"
    )
    sentences = [f"{'Each of ' * (len(names) > 1)}{listed(names, 4)} {flaw}." for flaw, names in outputs.items()]
    return sentences + [small] * (margin > _WIDEST_PRCC)


def _flaw(flaw: Flaw) -> str:
    if flaw.still:
        return "does not vary, so it has no PRCC"
    if flaw.turning:
        return f"is not monotone in {listed(flaw.turning)}, so PRCC understates that effect; use Sobol indices"
    clues = listed((f"{name} is {'above' if high else 'below'} {value:.3g}" for name, high, value in flaw.clues), 4)
    where = f" (mostly where {clues})" if clues else ""
    return f"cannot be computed in {flaw.failed:,} of {flaw.runs:,} runs, which are left out{where}"
