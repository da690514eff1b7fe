"""The names of places: one spelling within a table, and matching between tables."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from lyssafit.support.errors import InputError, SourceLocation, listed, quoted
from lyssafit.surveillance.cells import MISSING, Cells, fold

MOST_PLACES = 1000


def names_a_total(text: str) -> bool:
    """The whole name must say so: All Saints is a place."""
    return bool(re.fullmatch(r"(grand |sub ?|national )?(totals?|sum|summe|gesamt|jumla)|all|overall", fold(text)))


def names_no_place(text: str) -> bool:
    """Programs write nan, NaN or NA. Nan is a province."""
    return text.casefold() in MISSING and text not in ("Nan", "NAN", "Na", "Nat")


def one_spelling(cells: Cells, notes: list[str]) -> Cells:
    """Names that differ only in case or spacing are one place, spelt as it first is."""
    first: dict[str, str] = {}
    spelt = [first.setdefault(fold(text), str(text)) for text in cells.texts]
    if len(first) > MOST_PLACES:
        raise InputError(
            f"column {quoted(cells.name)} names {len(first):,} places, and the limit is {MOST_PLACES:,}. Check that it "
            "is the column of places, or group them.",
            SourceLocation(cells.where),
        )
    if merged := [f"{quoted(a)} with {quoted(b)}" for a, b in zip(cells.texts, spelt, strict=True) if a != b]:
        notes.append(f"Taken as one place: {listed(merged, 6)}.")
    codes = {name: code for code, name in enumerate(first.values())}
    return replace(cells, texts=list(codes), codes=np.array([codes[name] for name in spelt])[cells.codes])


def plain_name(name: str) -> str:
    """Without case, accents, spaces or punctuation, any of which a name may have lost."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", fold(name)) if letter.isalnum())


def near_twins(names: Iterable[str]) -> list[str]:
    """The pairs that differ only in those, and are not numbers."""
    first: dict[str, str] = {}
    pairs = [(first.setdefault(plain_name(name), name), name) for name in names if any(map(str.isalpha, name))]
    return [f"{quoted(one)} and {quoted(other)}" for one, other in pairs if one != other]


def matched(names: Iterable[str], others: Iterable[str]) -> dict[str, str]:
    """Each of `names` that is among the `others`, with its spelling there."""
    theirs = {fold(other): other for other in others}
    return {name: theirs[fold(name)] for name in names if fold(name) in theirs}


def with_nearest(names: Iterable[str], others: Collection[str]) -> str:
    """A list of names, each with the one of `others` that is most like it."""
    theirs = {fold(other): other for other in others}

    def one(name: str) -> str:
        near = difflib.get_close_matches(fold(name)[:100], theirs, n=1, cutoff=0.0)
        return quoted(name) + (f" (nearest: {quoted(theirs[near[0]])})" if near else "")

    return listed(map(one, names), 30)
