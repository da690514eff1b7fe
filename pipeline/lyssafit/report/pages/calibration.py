"""The page of a calibration: its verdict, rank plots and interval coverage."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from lyssafit.report.pages.blocks import Block, Bullets, Chart, Section, Table, Text
from lyssafit.report.pages.html import write_page
from lyssafit.report.plots.style import BLUE, GREY, label, panels, styled
from lyssafit.report.wording.calibrate import troubles, verdict_sentence
from lyssafit.report.wording.numbers import figure
from lyssafit.results.inference import CalibrationResult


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


def write_calibration(path: Path, title: str, found: CalibrationResult) -> None:
    rows = [
        [
            row.quantity,
            *(f"{100 * share:.1f} %" for share in (row.coverage_50, row.coverage_90, row.coverage_95)),
            figure(row.p_value, 2),
            "yes" if row.calibrated else "NO",
        ]
        for row in found.quantities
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
