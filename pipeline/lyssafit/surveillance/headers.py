"""What the name of a column of times says: its unit, and which end of a period it marks."""

from __future__ import annotations

import re

from lyssafit.surveillance.cells import fold

UNITS = {
    "year": "year|yr|année|annee|año|ano|jahr|mwaka",
    "quarter": "quarter",
    "month": "month|mois|mes|monat|mwezi",
    "week": "week|wk|epiweek|semaine|semana|woche",
    "day": "day|jour|dia|día|tag",
}


def _words(name: str) -> str:
    """With YearWeek and yearweek as two words."""
    return re.sub(r"\b(year|iso|epi|mmwr)(?=week|wk|month)", r"\1 ", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def unit_named(name: str) -> str | None:
    """The finest: "week of year" counts weeks."""
    words = _words(name)
    return next((unit for unit in reversed(UNITS) if re.search(rf"\b({UNITS[unit]})s?\b", words)), None)


def marks_an_end(name: str) -> bool:
    return bool(re.search(r"\b(end|ends|ending|ended|enddate|closing|until|through|w/e|fin|ende)\b", _words(name)))
