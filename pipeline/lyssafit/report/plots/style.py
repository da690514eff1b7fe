"""The look of every figure, and saving them."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from functools import wraps
from itertools import pairwise
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib as mpl
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.figure import Figure
from matplotlib.text import Text

from lyssafit.algebra.printing import is_symbol, latex_name
from lyssafit.support.errors import printable
from lyssafit.support.files import write_bytes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#666666",
)
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY, "#000000")
DASHES = ("-", "--", "-.", ":")
WIDTH, NARROW = 190 / 25.4, 90 / 25.4  # Inches: a journal's two columns, and one.
_NARROW_TYPE = 0.75
MOST_PANELS = 48

_STYLE = {
    "text.parse_math": True,  # So every name of a user's goes through `label`.
    "text.usetex": False,
    "pdf.fonttype": 42,  # TrueType, which journals ask for.
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "axes.unicode_minus": False,
    "date.converter": "concise",
    "legend.frameon": False,
    "svg.hashsalt": "lyssafit",
    "svg.fonttype": "none",
}

Arguments = ParamSpec("Arguments")


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draw in the project's style, without touching the settings of a user's own figures."""

    @wraps(draw)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with mpl.rc_context(_STYLE):
            return draw(*args, **kwargs)

    return wrapper


def panels(count: int, columns: int = 3, height: float = 2.1) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(WIDTH, max(rows * height, 3.2 if count == 1 else 2.6)), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def series_panels(
    table: pd.DataFrame, time_label: str, units: Mapping[str, str], height: float = 1.0, columns: int | None = None
) -> tuple[Figure, list[tuple[Any, pd.DataFrame]]]:
    """A titled panel for each `series` of the table, with that series' rows."""
    groups = list(table.groupby("series", sort=False))[:MOST_PANELS]
    columns = columns or (3 if len(groups) > 4 else 1 if len(groups) < 3 else 2)
    figure, grid = panels(len(groups), columns, height * (2.0 if len(groups) > 2 else 2.8))
    for axes, (name, _) in zip(grid, groups, strict=True):
        axes.set_title(symbolic(name), loc="left")
        axes.set_ylabel(label(units.get(name, "")))
    figure.supxlabel(time_label, fontsize="medium")
    return figure, [(axes, rows) for axes, (_, rows) in zip(grid, groups, strict=True)]


def band(axes: Any, rows: pd.DataFrame, colour: str, what: str) -> None:
    """The 95 % and 50 % intervals of a table with `when` and quantile columns."""
    for share, lower, upper, alpha in ((95, "q2.5", "q97.5", 0.15), (50, "q25", "q75", 0.3)):
        style = {"color": colour, "alpha": alpha, "lw": 0, "rasterized": len(rows) > 2000}
        axes.fill_between(rows["when"].to_numpy(), rows[lower], rows[upper], label=f"{share} %{what}", **style)


def label(text: object, longest: int = 40) -> str:
    shown = printable(str(text))
    return (shown if len(shown) <= longest else shown[: longest - 3] + "...").replace("$", r"\$")


def symbolic(text: object, longest: int = 40) -> str:
    """A `label` in which names such as `beta_dh` are symbols. Among other words, a lone Latin letter is left."""

    def shown(match: re.Match[str]) -> str:
        name = match[0]
        lone = len(name) == 1 and name.isascii() and name != text
        return f"${latex_name(name)}$" if is_symbol(name) and not lone else name

    plain = label(text, longest)
    return plain if "\\" in plain else re.sub(r"\w+(\[[\w, -]*\])?", shown, plain).replace("$$", "")


def log_axis(axes: Any, which: str) -> None:
    """A log scale with plain numbers. Call it after plotting."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    if high < 8 * low:
        axis.set_major_locator(ticker.MaxNLocator(4))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 3) if high < 100 * low else (1,), numticks=5))
    axis.set_major_formatter(
        ticker.FuncFormatter(lambda value, _: f"{value:g}".replace("e-0", "e-").replace("e+0", "e"))
    )
    axis.set_minor_locator(ticker.NullLocator())


def whole_years(figure: Figure) -> None:
    """For yearly data, between which a month means nothing."""
    for axis in (axes.xaxis for axes in figure.axes if isinstance(axes.xaxis.get_major_locator(), dates.DateLocator)):
        first, last = axis.get_view_interval()
        most = 8 if axis.axes.get_position().width > 0.5 else 4
        axis.set_major_locator(dates.YearLocator(math.ceil((last - first) / 365 / most)))
        axis.set_major_formatter(dates.DateFormatter("%Y"))


def legend_above(figure: Figure, axes: Any, columns: int = 4) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns)


def _thin_ticks(axis: Any) -> None:
    """Drop every other tick until no labels touch. Ticks that name things are all kept."""
    if not axis.axes.axison or isinstance(axis.get_major_locator(), ticker.FixedLocator | ticker.NullLocator):
        return
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    boxes = [(at, text.get_window_extent()) for at, text in ticks if low <= at <= high and text.get_text()]
    shown = [(at, box.padded(box.height / 4, 1)) for at, box in boxes]
    kept = shown
    while any(first.overlaps(second) for (_, first), (_, second) in pairwise(kept)):
        kept = kept[::2]
    if len(kept) < len(shown):
        axis.set_major_locator(ticker.FixedLocator([at for at, _ in kept]))


@contextmanager
def _drawing() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Letters that the font lacks, and layouts that are tight.
        yield


def laid_out(figure: Figure) -> Figure:
    """Once and for all: the layout is slow, and with its engine left on every format is drawn twice."""
    if layout := figure.get_layout_engine():
        with _drawing():
            layout.execute(figure)
            figure.set_layout_engine(None)
            for axes in figure.axes:
                _thin_ticks(axes.xaxis)
                _thin_ticks(axes.yaxis)
    return figure


def fits_a_column(figure: Figure) -> bool:
    """Whether it has one panel, and no legend across it."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    return len(panels) == 1 and panels[0].axison and not figure.legends


def narrowed(figure: Figure) -> Figure:
    """A copy for a journal's single column."""
    copy = deepcopy(figure)
    copy.set_size_inches(NARROW, _NARROW_TYPE * figure.get_figheight())
    for text in copy.findobj(Text):
        text.set_fontsize(_NARROW_TYPE * float(text.get_fontsize()))
    copy.set_layout_engine("constrained")
    return copy


def render(figure: Figure, kind: str) -> bytes:
    """As `png`, `svg` or `pdf`, with no date in it, so that the same figure gives the same bytes."""
    stream = io.BytesIO()
    omitted = {"svg": ("Date", "Creator"), "pdf": ("CreationDate", "Creator", "Producer")}.get(kind, ("Software",))
    with _drawing():
        laid_out(figure).savefig(
            stream, format=kind, dpi=300 if kind == "pdf" else 150, metadata=dict.fromkeys(omitted)
        )
    return stream.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    write_bytes(path, render(figure, path.suffix[1:]))
