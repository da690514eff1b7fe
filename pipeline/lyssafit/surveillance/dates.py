"""Dates as people write them. Each becomes the first day of what it names, with the span that it names."""

from __future__ import annotations

import datetime
import re
import unicodedata
from functools import lru_cache

import numpy as np

from lyssafit.support.document import Node
from lyssafit.surveillance.calendar import SPANS, Span

# The ways in which a date's text can be read, where there is more than one.
ORDERS = ("day_first", "month_first", "year_first")

_MONTHS = (
    "january janvier enero janeiro januar januari", "february fevrier febrero fevereiro februar februari",
    "march mars marzo marco marz machi", "april avril abril aprili", "may mai mayo maio mei",
    "june juin junio junho juni", "july juillet julio julho juli julai", "august aout agosto agosti",
    "september septembre septiembre setembro septemba", "october octobre octubre outubro oktober oktoba",
    "november novembre noviembre novembro novemba", "december decembre diciembre dezembro dezember desemba",
)  # fmt: skip
_CLOCK = re.compile(r"[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d(:?\d\d)?)?$", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_WEEK = r"(?:w|wk|ew|week|epi ?week|mmwr ?(?:week|w)?)"

_SPLIT_YEAR = re.compile(r"(?:fy ?)?(\d{4}) ?[-/] ?(\d\d|\d{4})", re.IGNORECASE)
_MONTH_RANGE = re.compile(r"([^\W\d]+)\.?[ ,]*(\d{4})? ?(?:-| to ) ?([^\W\d]+)\.?[ ,]*(\d{4})")

Reading = tuple[datetime.date, Span]
_DAY, _MONTH = SPANS["day"], SPANS["month"]


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """From a name in English, French, Spanish, Portuguese, German or Swahili, or its first three or more letters."""
    word = unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode().casefold().rstrip(".")
    found = [index for index, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(word) >= 3 and len(found) == 1 else None


def without_clock(text: str) -> str:
    """A date with its time of day taken off. The date is the one written, whatever its time zone."""
    return _CLOCK.sub("", text) if ":" in text and len(text) < 60 else text


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 69 else 1900)


def first_year(text: str) -> str:
    """2003 for 2003-04 or 2003/2004. Any other text is unchanged."""
    match = _SPLIT_YEAR.fullmatch(text.strip())
    return match[1] if match and str(int(match[1]) + 1).endswith(match[2]) else text


def week_start(year: int, week: int, system: str) -> datetime.date:
    """Week 1 holds 4 January. ISO weeks start on Monday, and MMWR weeks on Sunday."""

    def first(year: int) -> datetime.date:
        fourth = datetime.date(year, 1, 4)
        return fourth - datetime.timedelta((fourth.weekday() + (system == "mmwr")) % 7)

    start = first(year) + datetime.timedelta(weeks=week - 1)
    if not first(year) <= start < first(year + 1):
        raise ValueError
    return start


@lru_cache(maxsize=2**16)
def parse_date(text: str, order: str | None = None, weeks: str = "iso") -> Reading | None:
    """None if the text is no date when read in this order. With no order, only unmistakable forms are read."""
    if len(text) > 60:
        return None
    try:
        reading = _parse(_WEEKDAY.sub("", without_clock(text).casefold().lstrip("'")), order, weeks)
    except (ValueError, OverflowError):
        return None
    return reading if reading and 1000 <= reading[0].year < 3000 else None


def _parse(text: str, order: str | None, weeks: str) -> Reading | None:
    date = datetime.date
    if order == "split_year":
        return (date(int(first_year(text)), 1, 1), SPANS["year"]) if first_year(text) != text else None
    if match := re.fullmatch(r"(\d{4})[-/.\u5e74] ?(\d\d?)[-/.\u6708] ?(\d\d?)\u65e5?", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)", text
    ):
        return date(*map(int, match.groups())), _DAY
    if match := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        a, _, b, c = match.groups()
        if order == "year_first":
            return (date(_year(a), int(b), int(c)), _DAY) if len(c) == 2 else None
        return (
            (date(_year(c), *((int(b), int(a)) if order == "day_first" else (int(a), int(b)))), _DAY)
            if order in ORDERS
            else None
        )
    if match := re.fullmatch(rf"(\d{{4}})[-/ ]*{_WEEK}[-. ]*(\d\d?)(?:-([1-7]))?", text):
        start = week_start(int(match[1]), int(match[2]), weeks)
        return (start + datetime.timedelta(int(match[3]) - 1), _DAY) if match[3] else (start, SPANS["week"])
    if match := re.fullmatch(rf"{_WEEK}[-. ]*(\d\d?)[-/, ]+(\d{{4}})", text):
        return week_start(int(match[2]), int(match[1]), weeks), SPANS["week"]
    if match := re.fullmatch(r"(?P<y>\d{4})[-/ ]?q(?P<q>[1-4])", text) or re.fullmatch(
        r"q(?P<q>[1-4])[-/ ](?P<y>\d{4})", text
    ):
        return date(int(match["y"]), 3 * int(match["q"]) - 2, 1), SPANS["quarter"]
    if match := re.fullmatch(r"(?P<y>\d{4})[-/ ]?[hs](?P<h>[12])", text) or re.fullmatch(
        r"[hs](?P<h>[12])[-/ ](?P<y>\d{4})", text
    ):
        return date(int(match["y"]), 6 * int(match["h"]) - 5, 1), Span(6, "M")
    if order in ("year_month", "year_week") and (match := re.fullmatch(r"(\d{4})[-/. ]?(\d\d?)", text)):
        whole, part = map(int, match.groups())
        if order == "year_month":
            return date(whole, part, 1), _MONTH
        return week_start(whole, part, weeks), SPANS["week"]
    if match := re.fullmatch(r"(?P<y>\d{4})(?:[-/ m\u5e74]|-m)(?P<m>\d\d?)\u6708?", text) or re.fullmatch(
        r"(?P<m>\d\d?)[-/](?P<y>\d{4})", text
    ):
        return date(int(match["y"]), int(match["m"]), 1), _MONTH
    if re.fullmatch(r"\d{4}", text):
        return date(int(text), 1, 1), SPANS["year"]
    return _range_of_months(text) or _with_month_name(text)


def _range_of_months(text: str) -> Reading | None:
    """Such as Jan-Jun 2016, or Oct 2015 to Mar 2016."""
    if not (match := _MONTH_RANGE.fullmatch(text)):
        return None
    first, last, year = month_number(match[1]), month_number(match[3]), int(match[2] or match[4])
    if not (first and last) or (length := 12 * (int(match[4]) - year) + last - first + 1) < 1:
        return None
    return datetime.date(year, first, 1), Span(length, "M")


def _with_month_name(text: str) -> Reading | None:
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b| (de|of)(?= )", "", text))
    words, digits = [part for part in parts if not part.isdecimal()], [part for part in parts if part.isdecimal()]
    if len(words) != 1 or len(digits) not in (1, 2) or (month := month_number(words[0])) is None:
        return None
    if len(digits) == 1:
        return datetime.date(_year(digits[0]), month, 1), _MONTH
    year, day = digits if len(digits[0]) == 4 else digits[::-1]
    return datetime.date(_year(year), month, int(day)), _DAY


def is_date(text: str) -> bool:
    """Under any reading."""
    return any(
        parse_date(text, order, weeks) for order in (*ORDERS, "year_week", "split_year") for weeks in ("iso", "mmwr")
    )


def read_date(node: Node) -> np.datetime64:
    """A date in a study file."""
    reading = parse_date(node.text().strip())
    if reading is None:
        node.fail(f"the data have dates, so {node.label} must be one. Write it like 2020-01-31, 2020-01 or 2020.")
    return np.datetime64(reading[0], "D")
