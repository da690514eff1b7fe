"""Numbers in words, with as many digits as their precision supports."""

from __future__ import annotations

import math

from lyssafit.support.language import _, _n, local_number
from lyssafit.uncertainty.distributions import Summary

MISSING = "n/a"


def figure(value: float | None, digits: int = 3) -> str:
    """To `digits` significant digits."""
    if value is None or math.isnan(value):
        return MISSING
    if value == 0 or math.isinf(value):
        return f"{value:g}".replace("inf", "infinity")
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if -4 <= int(exponent) < 7:
        return local_number(f"{float(f'{mantissa}e{exponent}'):,.{max(digits - 1 - int(exponent), 0)}f}")
    return local_number(f"{mantissa}e{int(exponent)}")


def within(value: float | None, lower: float | None, upper: float | None) -> str:
    """To the second digit of the interval's half-width, but with two to six significant digits."""
    if not value or lower is None or upper is None or not 0 < upper - lower < math.inf or not math.isfinite(value):
        return figure(value, 4 if lower == upper and lower is not None else 2)
    return figure(
        value, min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10((upper - lower) / 2)) + 2, 2), 6)
    )


def between(first: str, last: str) -> str:
    return f"{first} at both ends" if first == last != MISSING else f"{first} to {last}"


def span(lower: float | None, upper: float | None) -> str:
    first, last = within(lower, lower, upper), within(upper, lower, upper)
    return between(*[figure(lower, 4)] * 2) if first == last else between(first, last)


def with_interval(summary: Summary) -> str:
    return "{} (95 % interval {})".format(*cells(summary))


def cells(summary: Summary) -> tuple[str, str]:
    """The median, and the 95 % interval."""
    return within(summary.median, summary.lower, summary.upper), span(summary.lower, summary.upper)


def percent(share: float | None) -> str:
    """Draws cannot show certainty, so none is claimed."""
    if share is None or math.isnan(share):
        return MISSING
    if not 0.001 <= share <= 0.999:
        return "above 99.9 %" if share > 0.5 else "below 0.1 %"
    return f"{100 * share:.{0 if 0.015 <= share <= 0.985 else 1}f} %"


def chance(share: float) -> str:
    """A probability for a lay reader: to the nearest 5 %, and never certain."""
    if not 0.05 <= share <= 0.95:
        return _("over 95 in 100") if share > 0.5 else _("under 5 in 100")
    return _("about {number} in 100", number=5 * round(20 * share))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def unit_of(unit: str, count: float = 1) -> str:
    """A unit of time, or `period`, as it stands after this number."""
    forms = {
        "day": _n("day", "days", count),
        "week": _n("week", "weeks", count),
        "month": _n("month", "months", count),
        "quarter": _n("quarter", "quarters", count),
        "year": _n("year", "years", count),
        "period": _n("period", "periods", count),
    }
    return forms.get(unit, unit + "s" * (count != 1))


def periods(count: float, unit: str) -> str:
    return f"{local_number(f'{count:,.0f}' if count >= 100 else f'{count:.3g}')} {unit_of(unit, count)}"
