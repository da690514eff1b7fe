"""The `events` key."""

from __future__ import annotations

import re

import sympy as sp

from lyssafit.model.definition import names_of
from lyssafit.model.events import NEVER, Event, Times
from lyssafit.model.expression import read_expression
from lyssafit.model.functions import TIME
from lyssafit.model.vocabulary import Vocabulary
from lyssafit.support.document import Node
from lyssafit.support.errors import quoted
from lyssafit.support.keys import EXPRESSION, TEXT, Keys, either, several

MOST_LISTED = 500
REGULAR = Keys({"start": EXPRESSION, "stop": EXPRESSION("Never, if absent"), "step": EXPRESSION(required=True)})
EVENT = Keys(
    {
        "at": either(several(EXPRESSION), REGULAR.shape)("Times; or `data`, for those of a column", required=True),
        "from": TEXT("Absent if they come from outside"),
        "to": TEXT("Absent if they leave"),
        "share": EXPRESSION("Of those in `from`"),
        "count": EXPRESSION,
        "value": EXPRESSION("What `to` becomes"),
        "description": TEXT,
    }
)


def read_event(name: str, node: Node, words: Vocabulary, source: str | None, target: str | None) -> Event:
    subject, at = f"event {quoted(name)}", node["at"]
    if node["value"].given:
        if source or node["share"].given or node["count"].given:
            node.fail(f"{subject} gives `to` a new value, so it takes no `from`, `share` or `count`. Remove them.")
        change = read_expression(node["value"], words.scope, subject) - sp.Symbol(str(target))
        return Event(None, target, _times(at, words, subject), count=change, sets=True)
    if node["share"].given == node["count"].given:
        node.fail(f"{subject} needs either a `share` or a `count`. Give one of them.")
    if node["share"].given and source is None:
        node.fail(f"{subject} moves a share, but has no `from`. Add one, or give a `count`.")
    share, count = (
        read_expression(node[key], words.scope, subject) if node[key].given else sp.S.Zero for key in ("share", "count")
    )
    if at.value == "data" and "data" not in words.scope:
        return Event(source, target, Times(), share, count, from_data=True)
    return Event(source, target, _times(at, words, subject), share, count)


def _times(node: Node, words: Vocabulary, subject: str) -> Times:
    def time(entry: Node) -> sp.Expr:
        if re.fullmatch(r"\d{4}(-\d\d){1,2}", entry.text()):
            entry.fail(f"{subject} has a date, and a model has no calendar. Count from time 0, or use `at: data`.")
        found = read_expression(entry, words.scope, f"a time of {subject}", "a parameter")
        if not names_of([found]).isdisjoint([TIME.name, *words.compartments]) or (found.is_Number and found < 0):
            entry.fail(f"a time of {subject} must be a number of 0 or more, or use only parameters. Correct it.")
        return found

    if node.is_mapping:
        REGULAR.check(node)
        first = time(node["start"] if node["start"].given else node["step"])
        stop = time(node["stop"]) if node["stop"].given else NEVER
        if (stop - first).is_negative:
            node.fail(f"{subject} stops before it starts. Check `start` and `stop`.")
        return Times((first,), time(node["step"]), stop)
    times = tuple(map(time, node.items()[: MOST_LISTED + 1]))
    if not 0 < len(times) <= MOST_LISTED or len(set(times)) < len(times):
        node.fail(f"{subject} needs from 1 to {MOST_LISTED} different times. For more, give a `step`, or `at: data`.")
    return Times(times)
