"""A table of how much moves from each place to each other one."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation
from lyssafit.surveillance.cells import Cells, clean, fold
from lyssafit.surveillance.names import matched, names_a_total, with_nearest
from lyssafit.surveillance.numbers import is_number, read_numbers
from lyssafit.surveillance.options import Options
from lyssafit.surveillance.sources import Row, open_sources

_ENDS = ({"from", "origin", "source"}, {"to", "destination", "target"})
_LAYOUTS = (
    "Give it the columns `from`, `to` and, if they differ, the amount; or a row for each origin and a column for each "
    "destination."
)
Move = tuple[int, str, str, str]  # A line, the origin, the destination and the amount.


def read_movements(path: Path, places: Sequence[str], omitted: Collection[str]) -> Array:
    """With a row for each origin. Pairs that come twice are added, and what stays within a place is left out."""
    source, *others = open_sources(path, Options())
    where = SourceLocation(source.where)
    rows = [(line, list(map(clean, cells))) for line, cells in source.rows(None)]
    rows = [(line, cells) for line, cells in rows if sum(map(bool, cells)) > 1 and not names_a_total(cells[0])]
    if not rows or any(any(map(any, (cells for _, cells in other.head()))) for other in others):
        raise InputError(f"must hold one table of movements, on one sheet. {_LAYOUTS}", where)
    width = max(index + 1 for _, cells in rows for index, cell in enumerate(cells) if cell)
    rows = [(line, [*cells, *[""] * width][:width]) for line, cells in rows]
    known, header = [*places, *omitted], rows[0][1]
    square = len(matched(header[1:], known)) > 1 and not any(map(is_number, header)) and not matched(header[:1], known)
    moves = _from_square(rows) if square else _from_list(rows, known, where)
    lines, origins, destinations, amounts = np.array(moves, object).reshape(-1, 4).T
    spelling = matched(names := dict.fromkeys([*origins, *destinations]), known)
    if unknown := [name for name in names if name not in spelling]:
        line = next(line for line, *ends, _ in moves if unknown[0] in ends)
        raise InputError(
            f"names places that the data have not: {with_nearest(unknown, places)}. Spell them alike in both files, or "
            "remove their movements.",
            SourceLocation(source.where, line),
        )
    cells = Cells("amount", "", source.where, list(amounts), np.arange(len(lines)), lines.astype(int))
    (amounts,) = read_numbers([cells], Options(), source.usual_decimal)
    cells.require(~(amounts >= 0), "and a movement is a number from 0 up. Correct it.")
    index, found = {name: position for position, name in enumerate(known)}, np.zeros((len(known), len(known)))
    for origin, destination, amount in zip(origins, destinations, amounts, strict=True):
        found[index[spelling[origin]], index[spelling[destination]]] += amount
    found = found[: len(places), : len(places)] * (1 - np.eye(len(places)))
    if not found.any():
        raise InputError("has no movement from one of the places to another. Add some.", where)
    return found


def _from_square(rows: Sequence[Row]) -> list[Move]:
    """A blank cell is no movement."""
    return [
        (line, cells[0], destination, amount or "0")
        for line, cells in rows[1:]
        for destination, amount in zip(rows[0][1][1:], cells[1:], strict=True)
        if fold(destination) != fold(cells[0]) and not names_a_total(destination)
    ]


def _from_list(rows: Sequence[Row], known: Sequence[str], where: SourceLocation) -> list[Move]:
    """Its header is the last row that has neither a place nor a number, before any that has."""
    start = next(
        (at for at, (_, cells) in enumerate(rows) if matched(cells, known) or any(map(is_number, cells))), None
    )
    header, body = rows[start - 1][1] if start else [], [] if start is None else rows[start:]
    words = [set(fold(cell).replace("_", " ").split()) for cell in header]
    named = [[index for index, own in enumerate(words) if own & end] for end in _ENDS]
    ends = [own[0] for own in named] if all(len(own) == 1 for own in named) and named[0] != named[1] else [0, 1]
    others = (index for index in range(len(rows[0][1])) if index not in ends)
    if len(amount := [index for index in others if any(is_number(cells[index]) for _, cells in body)]) > 1:
        raise InputError(f"is no table of movements, since several columns hold numbers. {_LAYOUTS}", where)
    return [(line, cells[ends[0]], cells[ends[1]], cells[amount[0]] if amount else "1") for line, cells in body]
