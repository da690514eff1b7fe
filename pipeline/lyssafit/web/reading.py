"""The questions on how to read a table: one for each flag that a refusal or a warning can name."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from lyssafit import Preview
from lyssafit.support.language import _
from lyssafit.surveillance.keys import FLAGS, flag
from lyssafit.web.sketch import odd_cells

Values = Mapping[str, list[str]]
_MOST_LABELS = 40  # Of a column whose rows can be chosen by them.
_QUOTED = re.compile(r'"[^"]*"')
_LISTS = ("columns", "replace")  # Typed with semicolons between the entries.


@dataclass(frozen=True)
class Field:
    """`kind` is `text`, `number`, `file`, `one` or `several`. It answers what names one of its `flags`."""

    name: str
    label: str
    hint: str = ""
    kind: str = "text"
    choices: Mapping[str, str] = field(default_factory=dict)
    flags: tuple[str, ...] = ()


def columns_of(seen: Preview) -> dict[str, str]:
    return {name: name for name in seen.cells.columns if name}


def reading_fields(seen: Preview, values: Values) -> list[Field]:
    columns, meanings = columns_of(seen), _meanings()
    labelled = (cells.drop_duplicates() for _name, cells in seen.cells.items() if "=" not in str(cells.name))
    rows = [
        f"{own.name}={text}" for own in labelled if len(own) <= min(_MOST_LABELS, len(seen.cells) / 2) for text in own
    ]
    odd = [text for line, name in odd_cells(seen) for text in seen.cells.loc[seen.cells.index == line].get(name, ())]
    offered = {
        "missing": {text: text for text in [*values.get("missing", ()), *odd] if text},
        "sheet": {name: name for name in seen.sheets},
        "time": columns | {"none": _("None: the rows simply follow one another")},
        "where": {row: row.replace("=", ": ", 1) for row in rows},
        "series": columns,
        "value": columns,
        "period": {key: meanings[key] for key in ("day", "week", "month", "quarter", "year", "since_last")},
    }
    fields = []
    for key, label in _questions().items():
        schema = FLAGS[key].schema
        usual = (
            ("true", "false") if schema.get("type") == "boolean" else map(str.lower, map(str, schema.get("enum", ())))
        )
        choices = offered.get(key, {choice: meanings.get(choice, choice) for choice in usual})
        if choices or key not in offered:
            kind = "several" if key in ("time", "where", "missing") else "one" if choices else "text"
            hint = _("Put a semicolon between entries.") if key in _LISTS else ""
            fields.append(Field(key, label, hint, kind, choices, (flag(key),)))
    return fields


def reading_keys(values: Values) -> dict[str, Any]:
    """The answers as the keys of a study's `data`."""
    keys: dict[str, Any] = {}
    for key in (key for key in FLAGS if values.get(key)):
        entries = [entry.strip() for entry in values[key][0].split(";")] if key in _LISTS else values[key]
        pairs = [entry.partition("=")[::2] for entry in entries]
        if key == "where":
            keys[key] = {column: [text for own, text in pairs if own == column] for column, _text in pairs}
        else:
            keys[key] = dict(pairs) if key == "replace" else entries if len(entries) > 1 else entries[0]
    return keys


def asked_by(messages: Iterable[str], fields: Iterable[Field]) -> list[Field]:
    """The fields that these messages name, in the order in which they do, with only the choices that they offer."""
    text, found = _QUOTED.sub("", " ".join(messages)), {}
    for name, offer in re.findall(r"(--[a-z]+(?:-[a-z]+)*)(?: (\d\S*\d)\.)?", text):
        for own in (own for own in fields if name in own.flags):
            ways = {key: label for key, label in own.choices.items() if own.name == "dates" and f" {key}" in text}
            own = replace(own, choices=ways) if len(ways) > 1 else own
            found[own.name] = replace(own, kind="one", choices={offer: offer}) if offer and not own.choices else own
    return list(found.values())


def cause(message: str) -> str:
    """Without the sentences that name a flag, for which the page has its questions."""
    plain = _QUOTED.sub(lambda quote: "x" * len(quote[0]), message)
    cuts = [0, *(stop.end() for stop in re.finditer(r"\. (?=[A-Z(])", plain)), len(message)]
    kept = "".join(message[a:b] for a, b in pairwise(cuts) if not a or "--" not in plain[a:b])
    return kept[:1].upper() + kept[1:]


def _questions() -> dict[str, str]:
    return {
        "sheet": _("Which sheet holds the counts?"),
        "time": _("Which columns hold the time?"),
        "dates": _("How are the dates written?"),
        "count_by": _("If each row is one case, by what period should they be counted?"),
        "period": _("How long does each row cover?"),
        "where": _("Which rows should be used?"),
        "repeats": _("What should be done with rows of the same time?"),
        "cumulative": _("Are the counts running totals?"),
        "blank": _("What does an empty cell mean?"),
        "absent": _("What does a period with no row mean?"),
        "missing": _("Which cells mean that the count is not known?"),
        "replace": _("Which cells stand for a value? For example: nil=0"),
        "round": _("Should fractions be rounded?"),
        "screen": _("Should counts and years that look wrong be pointed out?"),
        "start": _("From which date or time should the counts be used?"),
        "end": _("Up to which date or time should the counts be used?"),
        "stamp": _("Does a date mark the start or the end of its period?"),
        "unit": _("What do the numbered times count?"),
        "weeks": _("How are the weeks numbered?"),
        "year_starts": _("In which month, from 1 to 12, does the year start?"),
        "hidden": _("What should be done with hidden rows?"),
        "series": _("Which column says what each row counts?"),
        "value": _("Which column then holds the values?"),
        "decimal": _("What is the decimal mark?"),
        "delimiter": _("Which character separates the cells?"),
        "encoding": _("What is the file's encoding? For example: cp1252"),
        "header": _("On which line are the names of the columns?"),
        "last_row": _("Which is the last line of data?"),
        "columns": _("If the columns have no names, what should they be called?"),
    }


def _meanings() -> dict[str, str]:
    return {
        "true": _("Yes"),
        "false": _("No"),
        "day_first": _("Day first: 03/04 is 3 April"),
        "month_first": _("Month first: 03/04 is 4 March"),
        "year_first": _("Year, month, day"),
        "year_month": _("Year and month: 2011-12 is December 2011"),
        "year_week": _("Year and week: 2011-12 is week 12"),
        "split_year": _("Two years: 2011-12 runs from 2011 into 2012"),
        "excel": _("As Excel's day numbers"),
        "day": _("A day"),
        "week": _("A week"),
        "month": _("A month"),
        "quarter": _("A quarter"),
        "year": _("A year"),
        "since_last": _("All the time since the row before"),
        "sum": _("Add them up"),
        "mean": _("Take their average"),
        "first": _("Keep the first"),
        "last": _("Keep the last"),
        "zero": _("There were no cases"),
        "missing": _("The count is not known"),
        "opens": _("The start"),
        "closes": _("The end"),
        "iso": _("From Monday (ISO)"),
        "mmwr": _("From Sunday (MMWR)"),
        "keep": _("Count them"),
        "skip": _("Leave them out"),
        ".": _("A point: 1.5"),
        ",": _("A comma: 1,5"),
    }
