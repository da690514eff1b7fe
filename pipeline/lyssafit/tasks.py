"""Independent tasks, and where they run. Results come back in order, so the place makes no difference to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

from lyssafit.threads import map_threads

Result = TypeVar("Result")

# Takes a line on how far a long piece of work has come.
Progress = Callable[[str], None]


def quiet(message: str) -> None:
    """Progress that goes nowhere."""


class Mapper(Protocol):
    def __call__(self, function: Callable[[Any, Any], Result], shared: Any, items: Sequence[Any]) -> list[Result]:
        """`function(shared, item)` for each item."""


def on_threads(threads: int | None) -> Mapper:
    def mapper(function: Callable[[Any, Any], Result], shared: Any, items: Sequence[Any]) -> list[Result]:
        return map_threads(lambda item: function(shared, item), items, threads)

    return mapper
