"""The figures of the briefs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.figure import Figure

from lyssafit.report.plots.style import BLUE, GREY, VERMILION, WIDTH, label, styled
from lyssafit.results.campaigns import ADVISED, NONE, PRESENT, Spread
from lyssafit.support.language import ENGLISH, _, language, local_number

_LINES = {NONE: (GREY, ":"), PRESENT: (VERMILION, "--"), ADVISED: (BLUE, "-")}


def _date_formats() -> dict[str, Any]:
    """Matplotlib has the names of months in English only, so other languages get their numbers."""
    if language.get() == ENGLISH:
        return {}
    days = ["%d/%m/%Y"] * 4
    return {"formats": ["%Y", "%m/%Y", *days], "zero_formats": ["", "%m/%Y", *days], "show_offset": False}


@styled
def past_and_future(
    observed: pd.DataFrame, futures: Mapping[str, tuple[str, Sequence[Spread]]], titles: tuple[str, str], time: str
) -> Figure:
    """The counts, beside the expected cases of each year ahead under each programme."""
    figure = Figure(figsize=(WIDTH, 2.1), layout="constrained")
    thousands = local_number(",")  # The figure is drawn later, when the language is English again.
    past, future = figure.subplots(1, 2)
    when, few = observed["when"].to_numpy(), len(observed) < 40
    past.plot(when, observed["observed"], "o-", color="black", lw=0.8, ms=3 if few else 0)
    past.set_xlabel(time)
    if not time:
        past.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=6))
        past.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, **_date_formats()))
    for programme, (name, years) in futures.items():
        colour, dashes = _LINES[programme]
        means = [year.mean for year in years]
        future.plot(
            1 + np.arange(len(years)),
            means,
            dashes,
            color=colour,
            marker="o" * (len(years) == 1),
            label=label(name, 70),
        )
    future.set_xlabel(_("Years ahead"))
    future.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    future.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.6, borderaxespad=0)
    for axes, title in zip((past, future), titles, strict=True):
        axes.set_title(label(title[:1].upper() + title[1:], 45), loc="left")
        axes.set_ylim(0, max(axes.get_ylim()[1], 1))
        axes.yaxis.set_major_locator(ticker.MaxNLocator(4, integer=True))
        axes.yaxis.set_major_formatter(lambda count, _position: f"{count:,.0f}".replace(",", thousands))
    return figure


@styled
def against_budget(
    plans: Sequence[tuple[float, Spread]], rules: Mapping[str, tuple[float, Spread]], budget: str, title: str
) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.0), layout="constrained")
    axes, budgets = figure.subplots(), [own for own, _ in plans]
    lows, means, highs = ([getattr(own, part) for _, own in plans] for part in ("low", "mean", "high"))
    axes.fill_between(budgets, lows, highs, color=BLUE, alpha=0.15, lw=0)
    axes.plot(budgets, means, "o-", color=BLUE, ms=4, label="The best plan found")
    for (name, (spent, own)), style in zip(rules.items(), ((VERMILION, "s"), (GREY, "^")), strict=False):
        axes.plot(spent, own.mean, style[1], color=style[0], mfc="none", ms=8, label=name.capitalize())
    axes.set_title(label(title[:1].upper() + title[1:], 70), loc="left")
    axes.set(xlabel=label(budget), ylim=(0, None), xlim=(0, None))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.legend()
    return figure
