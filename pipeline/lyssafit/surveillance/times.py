"""A table's time column: whether it holds dates or numbers, and which of the possible readings it must be."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.surveillance.calendar import SPANS, Span
from lyssafit.surveillance.cells import Cells, fold
from lyssafit.surveillance.dates import ORDERS, first_year, month_number, parse_date
from lyssafit.surveillance.headers import unit_named
from lyssafit.surveillance.numbers import is_number, parse_number
from lyssafit.surveillance.options import Options
from lyssafit.surveillance.periods import at_month_ends

_YEARS = (1800, 2200)
_SERIALS = (10_000, 80_000)  # 1927 to 2119, as a spreadsheet counts days.
_WEEK_WORDS = re.compile(r"week|wk|semaine|semana|woche|mmwr")


@dataclass(frozen=True, eq=False)
class Dates:
    """Each row's date, and the span that the dates name. Where the spans differ, `ends` has each row's own."""

    days: Array
    span: Span
    notes: list[str]
    ends: Array | None = None


def wrap_note(opening: str, options: Options) -> str:
    return (
        f"Each year was taken to start in its {opening}, and to run on into the next calendar year. For calendar "
        f"years, give {options.lead('year_starts')} 1."
    )


def _opening(years: Array, parts: Array, last: int) -> int:
    """The month, week or quarter that opens a year, as the order of the rows shows: most follow the row before."""

    def in_turn(opening: int) -> int:
        onward = np.diff(years + (parts < opening))
        return int(np.sum(np.where(parts[1:] == 1, (onward == 1) & (parts[:-1] >= last), (onward == 0) & next_part)))

    next_part = np.diff(parts) == 1
    return max([1, *(int(part) for part in np.unique(parts) if 1 < part <= last)], key=in_turn)


def joined(parts: Sequence[Cells], options: Options, notes: list[str]) -> Cells:
    """Separate columns as one: year and month, year and week, or year, month and day. Missing if any part is."""
    if len(parts) == 1:
        return parts[0]
    rows, codes = np.unique(np.column_stack([part.codes for part in parts]), axis=0, return_inverse=True)
    name = fold(parts[1].name)
    joint = "-W" if _WEEK_WORDS.search(name) else "-Q" if "quarter" in name else "-"

    def fields(row: Array) -> list[str]:
        year, middle, *day = (re.sub(r"\.0$", "", part.texts[code]) for part, code in zip(parts, row, strict=True))
        return [first_year(year), str(month_number(middle) or middle.lstrip("WwQq")), *day]

    split, codes = list(map(fields, rows)), codes.ravel()
    numbers = np.array(
        [[int(text) if re.fullmatch(r"[0-9]{1,4}", text) else -1 for text in pieces[:2]] for pieces in split]
    )
    years, middles = numbers[codes][(numbers[codes] > 0).all(axis=1)][:5000].T
    unit, last = {"-W": ("week", 52), "-Q": ("quarter", 4), "-": ("month", 12)}[joint]
    if options.year_starts == 1 or (options.year_starts and unit != "week"):
        opening = options.year_starts if unit == "month" else 1  # Financial quarters are moved as dates.
    elif (opening := _opening(years, middles, last)) > 1:
        notes.append(wrap_note(f"{unit} {opening}", options))

    def text(own: list[str], number: Array) -> str:
        year, middle, *day = own
        if not (year and middle):
            return " ".join(filter(None, own))
        return "-".join([f"{number[0] + 1 if 0 < number[1] < opening else year}{joint}{middle}", *day])

    texts = list(map(text, split, numbers))
    return replace(parts[0], name=", ".join(part.name for part in parts), texts=texts, codes=codes)


def read_dates(cells: Cells, options: Options, epoch: str) -> Dates | None:
    """None if the column holds plain numbers. `epoch` is day 0, should it hold a spreadsheet's numbers for dates."""
    form = options.dates if options.dates not in (None, "true") else _form_shown(cells) or options.dates
    found = _read_dates(cells, options, epoch, form)
    if found and (form == "split_year" or options.year_starts) and found.span in (SPANS["year"], SPANS["quarter"]):
        if any(re.search(r"[^\W\d]{3}", text) for text in cells.texts):  # The months are named.
            return found
        note = (
            f"Years such as {cells.text(0)} were taken to start in January of the first. For another month, give "
            f"{options.key('year_starts')}."
        )
        days = SPANS["month"].after(found.days, (options.year_starts or 1) - 1)
        return replace(found, days=days, notes=found.notes + [note] * (not options.year_starts))
    return found


def _form_shown(cells: Cells) -> str | None:
    """What 2003-04 is, by the header and by the other rows: a week, a month, or a year that is split."""
    unit = unit_named(cells.name)
    if all(first_year(text) != text for text in cells.texts) and (
        len(cells.texts) > 1 or not parse_date(cells.text(0))
    ):
        return "split_year"
    numbered = all(re.fullmatch(r"(18|19|20|21)\d\d([-/. ]\d\d?|\d\d)", text) for text in cells.texts)
    return f"year_{unit}" if numbered and unit in ("week", "month") else None


def _read_dates(cells: Cells, options: Options, epoch: str, form: str | None) -> Dates | None:
    key = options.lead("dates")
    if form == "false":
        return None
    if form == "excel" or (form not in ("year_month", "year_week") and all(map(is_number, cells.texts))):
        numbers = np.array([parse_number(text, ".") or parse_number(text, ",") or 0.0 for text in cells.texts])
        whole = bool((numbers % 1 == 0).all())

        def within(lowest: float, highest: float) -> Array:
            return (numbers >= lowest) & (numbers <= highest)

        if form == "excel" or within(*_SERIALS).all():
            cells.require(
                ~within(61, 400_000)[cells.codes], "which is not a spreadsheet's number for a date. Correct it."
            )
            notes = [
                f"Times such as {cells.text(0)} were read as a spreadsheet's dates. If they are not, give {key} false."
            ]
            return Dates(
                (np.datetime64(epoch) + numbers.astype(int))[cells.codes],
                SPANS["day"],
                notes if form != "excel" else [],
            )
        if whole and within(*_YEARS).all():
            return Dates(
                (numbers - 1970).astype(int).astype("datetime64[Y]").astype("datetime64[D]")[cells.codes],
                SPANS["year"],
                [],
            )
        if whole and within(_YEARS[0] * 100, _YEARS[1] * 100).all():
            form = _months_or_weeks(cells, numbers.astype(int), key)
        elif not (whole and within(_YEARS[0] * 10_000, _YEARS[1] * 10_000).all()) and form is None:
            if within(*_YEARS).mean() > 0.5 and not options.node["start"].given:
                cells.fail(
                    np.arange(len(cells.codes)) == np.argmax(~(within(*_YEARS) & (numbers % 1 == 0))[cells.codes]),
                    f"among times that look like years. Correct it; or for plain numbers give {options.key('start')} "
                    f"or {key} false.",
                )
            return None
    return _read_texts(cells, options, form)


def _months_or_weeks(cells: Cells, numbers: Array, key: str) -> str:
    if (numbers % 100).max() > 12:
        return "year_week"
    if 89 not in np.diff(np.sort(numbers)):  # From December to January.
        cells.fail(
            np.arange(len(cells.codes)) == 0,
            f"which may end in a month or a week. Give {key} year_month or year_week.",
        )
    return "year_month"


def _evenness(days: Array) -> float:
    """The share of the places that have a date, on a grid from the first to the last that holds them all."""
    days = np.unique(days)
    months = days.astype("datetime64[M]")
    monthly = len(np.unique(days - months)) == 1 or at_month_ends(days)
    steps = (months if monthly else days).astype(int)
    return len(steps) / (1 + np.ptp(steps) / np.gcd.reduce(np.diff(steps))) if len(steps) > 1 else 1.0


def outside(cells: Cells, options: Options) -> Array:
    """The rows that clearly lie before `start` or after `end`, even if their times cannot be read in full."""
    ends = [options.node[key].text("").strip() for key in ("start", "end")]
    first, last = (parse_date(text) if options.dates != "false" else None for text in ends)

    def is_outside(text: str) -> bool:
        if not (first or last):
            time, lowest, highest = (parse_number(cell, ".") for cell in (text, *ends))
            return time is not None and (time < (lowest or 0.0) or (highest is not None and time > highest))
        if reading := parse_date(text):
            return bool((first and reading[0] < first[0]) or (last and (reading[0] - last[0]).days > 30))
        years = [int(year) for year in re.findall(r"(?<!\d)\d{4}(?!\d)", text)]
        return bool(years and ((first and max(years) < first[0].year) or (last and min(years) > last[0].year)))

    return cells.test(is_outside)


def _read_texts(cells: Cells, options: Options, form: str | None) -> Dates:
    orders: Sequence[str | None] = [form] if form not in (None, "true") else [None]
    if orders == [None] and any(re.match(r"\d\d?[-/.]", text) and not parse_date(text) for text in cells.texts):
        orders = ORDERS if any(re.fullmatch(r"\d\d-\d\d-\d\d", text) for text in cells.texts) else ORDERS[:2]
    weekly = form == "year_week" or any(re.search(r"w\D*\d", text, re.IGNORECASE) for text in cells.texts[:20])
    hinted = "mmwr" if re.search(r"mmwr|epi|\bew\d", fold(f"{cells.name} {cells.texts[0]}")) else "iso"
    with_weekday = re.search(r"w\d\d-\d$", cells.texts[0], re.IGNORECASE)  # Only ISO has this form.
    systems = [options.weeks] if options.weeks else sorted(("iso", "mmwr"), key=lambda one: one != hinted)
    systems = systems[: 1 + (weekly and not with_weekday)]
    readings = {
        (order, system): [parse_date(text, order, system) for text in cells.texts]
        for order in orders
        for system in systems
    }
    whole = {way: found for way, found in readings.items() if all(found)}
    if not whole:
        best = max(readings.values(), key=lambda found: sum(map(bool, found)))
        remedy = f"Correct it, or give {options.key('weeks' if weekly else 'dates')}."
        cells.fail(
            np.array([reading is None for reading in best])[cells.codes],
            f"which is not a date like the others, or like 2020-01-31. {remedy}",
        )
    days = {
        way: np.array([reading[0] for reading in found if reading], "datetime64[D]") for way, found in whole.items()
    }
    # Only one numbering of weeks may fit the turn of the year without a gap, and only one order be evenly spaced.
    filled = {way: _evenness(found) for way, found in days.items()}
    way, notes = next((way for way in days if filled[way] == 1), next(iter(days))), []
    if len({order for order, _ in days}) > 1 and [share > 0.5 for share in filled.values()].count(True) == 1:
        likelier = max(days, key=filled.__getitem__)
        if filled[likelier] >= 0.8 and len(days[likelier]) > 3:
            way, days = likelier, {likelier: days[likelier]}
            notes = [f"Dates were read as {way[0]}, the only order that spaces them evenly."]
    for other, found in days.items():
        if other[0] != way[0]:
            remedy = f"Give {options.lead('dates')} {way[0]} or {other[0]}."
            if (unclear := (found != days[way])[cells.codes]).any():
                cells.fail(
                    np.arange(len(unclear)) == np.argmax(unclear),
                    f"and no row shows the order of day, month and year. {remedy}",
                )
    spans = [reading[1] for reading in whole[way] if reading]
    rows = np.bincount(cells.codes, minlength=len(spans))
    usual = max(dict.fromkeys(spans), key=lambda span: rows[[other == span for other in spans]].sum())
    # A range of months says where it ends. A bare year among months is more likely their total.
    ranged = [
        span.unit == "M" and len(re.findall(r"[^\W\d]{3,}", text)) > 1
        for span, text in zip(spans, cells.texts, strict=True)
    ]
    others = [span != usual for span in spans]
    cells.require(
        np.array(others)[cells.codes] & (not (any(ranged) and all(span.unit == "M" for span in spans))),
        f"which is not a {usual} like the other times. Write every time in one form, or list it under "
        f"{options.key('missing')}.",
    )
    if (
        usual == SPANS["month"]
        and not re.search(r"\d{4}", cells.texts[0])
        and form is None
        and len(set(cells.texts)) > 1
    ):
        gaps = np.diff(np.unique(days[way])).astype(int)
        if len(gaps) and np.median(gaps) > 100:
            cells.fail(
                np.arange(len(spans)) == 0,
                f"which may be a day with no year. Write the year in full, or give {options.lead('dates')} true.",
            )
    notes += [f"Weeks were read as {way[1].upper()} weeks; {options.key('weeks')} changes that."] * (
        usual == SPANS["week"] and not options.weeks
    )
    ends = (
        np.concatenate([span.after(day[None]) for span, day in zip(spans, days[way], strict=True)])
        if any(others)
        else None
    )
    return Dates(days[way][cells.codes], usual, notes, None if ends is None else ends[cells.codes])
