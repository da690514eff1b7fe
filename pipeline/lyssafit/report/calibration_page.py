"""The page of a calibration: its verdict, rank plots and interval coverage."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from lyssafit.errors import listed
from lyssafit.inference.calibration import LEAST_REPLICATES, Calibration
from lyssafit.report.figures import BLUE, GREY, label, panels, styled
from lyssafit.report.numbers import figure
from lyssafit.report.page import Block, Bullets, Chart, Section, Table, Text, write_page


def verdict_sentence(found: Calibration) -> str:
    if found.verdict == "fail":
        wrong = listed(found.table["quantity"][~found.table["calibrated"]])
        return (
            f"Calibration FAILED over {len(found.ranks)} replicates: the posterior of {wrong} is shifted, too narrow "
            "or too wide."
        )
    if found.verdict == "inconclusive":
        return (
            f"Calibration is inconclusive. It needs {LEAST_REPLICATES} or more replicates, and 95 % of them converged."
        )
    return (
        f"Calibration passed: over {len(found.ranks)} replicates, the intervals held the truth as often as they claim."
    )


def troubles(found: Calibration) -> list[str]:
    counts = {
        "Replicates that could not be fitted, and are left out": found.unfitted,
        "Replicates whose sampler did not converge": found.unconverged,
        "Draws from the priors that could not be solved, and were replaced": found.redrawn,
    }
    return [f"{what}: {count:,}." for what, count in counts.items() if count]


@styled
def rank_plots(ranks: pd.DataFrame) -> Figure:
    drawing, grid = panels(ranks.shape[1], 4, 1.6)
    bins = min(max(len(ranks) // 20, 4), 20)
    for axes, name in zip(grid, ranks, strict=True):
        axes.axhspan(*stats.binom.interval(0.99, len(ranks), 1 / bins), color=GREY, alpha=0.2, lw=0)
        axes.stairs(*np.histogram(ranks[name], bins, (0, 1)), color=BLUE, lw=1.5)
        axes.set_title(label(name, 20), loc="left")
    drawing.supxlabel("Rank of the truth among the draws", fontsize="medium")
    drawing.supylabel("Replicates", fontsize="medium")
    return drawing


def write_calibration(path: Path, title: str, found: Calibration) -> None:
    rows = [
        [
            row.quantity,
            *(f"{100 * share:.1f} %" for share in (row.coverage_50, row.coverage_90, row.coverage_95)),
            figure(row.p_value, 2),
            "yes" if row.calibrated else "NO",
        ]
        for row in found.table.itertuples()
    ]
    caption = (
        "Bars should stay in the grey 99 % band. A U means intervals that are too narrow; a hump, too wide; a "
        "slope, bias."
    )
    blocks: list[Block] = [
        Text(verdict_sentence(found), "lead" if found.verdict == "pass" else "warning"),
        Text(
            "Each replicate drew parameters from the priors, made data from them and sampled the posterior. This "
            "tests the computation, and not whether the model suits real data."
        ),
        Bullets(troubles(found), "warning"),
        Chart("ranks", caption, rank_plots(found.ranks)),
        Table(
            "coverage",
            "How often each interval held the truth.",
            ["Quantity", "50 %", "90 %", "95 %", "p-value", "Calibrated"],
            rows,
        ),
    ]
    write_page(path, f"Calibration of {title}", "Simulation-based calibration", [Section("Result", blocks)])
