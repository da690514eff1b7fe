"""The one error that bad input raises, and the wording helpers that go with it."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

_LONGEST_QUOTE = 160


@dataclass(frozen=True)
class SourceLocation:
    """Where in the user's input something stands: a file or flag, and a line of it."""

    source: str
    line: int | None = None
    text: str | None = None

    def __str__(self) -> str:
        return self.source if self.line is None else f"{self.source}:{self.line}"


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     lyssafit.load_model("sri")
    ... except lyssafit.InputError as error:
    ...     print("sir" in error.message)
    True
    """

    def __init__(self, message: str, place: SourceLocation | None = None) -> None:
        super().__init__(message, place)
        self.message = message
        self.place = place

    def __str__(self) -> str:
        if self.place is None:
            return self.message
        head = f"{self.place}: {self.message}"
        if not self.place.text:
            return head
        return f"{head}\n  {self.place.line} | {printable(self.place.text)}"


def printable(text: str) -> str:
    """Shorten the user's text and drop control characters, so that it cannot steer a terminal."""
    shown = "".join(c if c.isprintable() else " " for c in text[:_LONGEST_QUOTE]).rstrip()
    return shown + (" ..." if len(text) > _LONGEST_QUOTE else "")


def quoted(text: object) -> str:
    return f'"{printable(str(text))}"'


def listed(names: Iterable[object], most: int = 12, last: str = "and") -> str:
    """Join names as a sentence would: "a, b and c"."""
    shown = [printable(str(name)) for name in names]
    if len(shown) > most:
        return f"{', '.join(shown[:most])} {last} {len(shown) - most} more"
    return f" {last} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `name`, or else lists the valid ones."""
    choices = list(valid)
    if not choices:
        return "There are none to choose from."
    folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(name.casefold()[:_LONGEST_QUOTE], folded, n=1)
    return f"Did you mean {quoted(folded[near[0]])}?" if near else f"Choose from {listed(choices, 20, 'or')}."
