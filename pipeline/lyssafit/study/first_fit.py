"""Writing a study file for a model and a table, from the model's `defaults`."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, CommentedSeq

from lyssafit.inference.pooling.hierarchy import POOLED
from lyssafit.model.definition import Definition, members
from lyssafit.model.expression import names_in
from lyssafit.model.reader import builtin_models, find_model, read_model
from lyssafit.study.observe import ARGUMENTS
from lyssafit.support.document import Node, parse_document
from lyssafit.support.errors import InputError, Place, quoted, suggestion
from lyssafit.support.files import is_file
from lyssafit.surveillance.keys import flag
from lyssafit.surveillance.layout import NO_TIME, find_count, is_crossed, time_columns
from lyssafit.surveillance.options import read_options
from lyssafit.surveillance.place_layout import COLUMNS, ROWS, has_a_row_each
from lyssafit.surveillance.table import Table, open_table

_HEADER = "# Written by `lyssafit run --data`. Edit it, then run `lyssafit run` on this file.\n"


@dataclass(frozen=True)
class Request:
    """`given` holds the `data` keys that flags supplied, and `settings` the `parameter_set` and `set`.

    Each of the `inputs` is a column, a file, or FILE:COLUMN. The places are found `by` a column, or by a word for how.
    `further` has the column of each of the model's other series, and `past` that of campaigns' doses or coverage.
    """

    model: str
    data: Path
    given: Mapping[str, Any]
    counts: Sequence[str]
    settings: Mapping[str, Any]
    inputs: Mapping[str, str]
    by: str | None = None
    map: Path | None = None
    further: Mapping[str, str] = field(default_factory=dict)
    past: Mapping[str, str] = field(default_factory=dict)


def draft_study(asked: Request, folder: Path) -> tuple[str, list[str]]:
    """The file's text, and what the user should know of it."""
    model_path, counts, settings = find_model(asked.model), asked.counts, asked.settings
    model = read_model(model_path)
    defaults = model.document["defaults"]
    if not (defaults["observe"].given and defaults["estimate"].given):
        model.document.fail(
            f"{quoted(model.name)} has no `defaults` for what is observed and estimated. Add them, or write a "
            "study file."
        )
    if asked.map and not asked.by:
        raise InputError("draws places. Say where the table has them, with --by.", Place("--map"))
    options = replace(read_options(_as_flags(asked.given)), flags=True)
    table = open_table(asked.data, options, [*options.time, *options.where, *counts, *filter(None, [asked.by])])
    usual = [node.choice(model.parameters) for node in defaults["inputs"].items()]
    usual = [name for name in usual if name not in (*asked.inputs, *settings["set"], *counts) and not options.count_by]
    found = {
        name: table.names[index] for name in usual if (index := table.find(name)) is not None and table.examples(index)
    }
    notes = [f"{name} follows the column {quoted(column)}." for name, column in found.items()]
    inputs: dict[str, Any] = found | {name: _source(text, table, folder) for name, text in asked.inputs.items()}
    followed = [column for column in inputs.values() if isinstance(column, str)]
    if past := {key: _source(text, table, folder) for key, text in asked.past.items()}:
        if not (lever := defaults["planning"]["campaigns"]["lever"]).given:
            raise InputError(
                f"{quoted(model.name)} has no defaults for campaigns. Write a study file.",
                Place(flag(next(iter(past)))),
            )
        notes = [note for note in notes if not note.startswith(f"{lever.text()} follows")]
        inputs[lever.text()], followed = past, [*followed, *(one for one in past.values() if isinstance(one, str))]
    for name in (name for name in asked.further if name not in defaults["series"].mapping()):
        raise InputError(
            f"{quoted(model.name)} has no series {quoted(name)}. {suggestion(name, defaults['series'].mapping())}",
            Place("--observe"),
        )
    places, others = _places(table, asked.by) if asked.by else None, list(asked.further.values())
    alone, taken = bool(others and not counts), (counts or others, [*followed, *others])
    time, counts = _placed_columns(table, places, *taken) if places else _columns(table, *taken)
    keys = {"file": _relative(asked.data, folder), **asked.given, **({"time": _one_or_all(time)} if time else {})}
    observe, estimate = _series(model, None if alone else counts, asked.further)
    estimate = {name: prior for name, prior in estimate.items() if name not in (*settings["set"], *inputs)}
    planning = defaults["planning"].plain() or {}
    if places and planning.get("campaigns"):
        planning = {key: one for key, one in planning.items() if key not in ("campaigns", "people", "costs")}
        notes.append(
            "Campaigns, lives and costs are planned for one place or for a total, so with --by they are left out."
        )
    study = {
        "title": f"{model.name} fitted to {asked.data.name}",
        "model": asked.model if asked.model in builtin_models() else _relative(model_path, folder),
        **settings,
        "seed": 1,
        "process": defaults["process"].plain() or "ode",
        "data": keys,
        "places": places,
        "map": asked.map and _relative(asked.map, folder),
        "inputs": inputs,
        "observe": observe,
        "estimate": _varying(estimate, model) if places else estimate,
        "planning": planning,
    }
    return _HEADER + _dump({key: value for key, value in study.items() if value}), notes


def _series(
    model: Definition, counts: Sequence[str] | None, further: Mapping[str, str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """What is observed and estimated. With no `counts`, neither is the usual series nor what only it could tell."""
    defaults = model.document["defaults"]
    usual, estimate = defaults["observe"].plain(), defaults["estimate"].plain()
    if counts is None:
        own = {name for key in ("scale", *ARGUMENTS) for name in names_in(usual.get(key, ""))}
        observe, estimate = {}, {name: prior for name, prior in estimate.items() if name not in own}
    else:
        observe = {" + ".join(counts) or "cases": usual | ({"columns": list(counts)} if len(counts) > 1 else {})}
    for name, column in further.items():
        entry = defaults["series"][name]
        observe[name] = entry["observe"].plain() | ({"columns": [column]} if column != name else {})
        estimate |= entry["estimate"].plain() or {}
        estimate |= (entry["with_others"].plain() or {}) if len(further) + (counts is not None) > 1 else {}
    return observe, estimate


def _source(text: str, table: Table, folder: Path) -> str | dict[str, str]:
    file, _, column = text.rpartition(":")
    if table.find(text) is not None:
        return text
    if is_file(Path(text)):
        return {"file": _relative(Path(text), folder)}
    if file and is_file(Path(file)):
        return {"file": _relative(Path(file), folder), "column": column}
    if re.search(r"\.(csv|xlsx?|ods|txt|tsv|parquet)(:|$)", text, re.IGNORECASE):
        raise InputError(f"there is no file or column {quoted(text)}. Check its spelling.", Place("--input"))
    return text


def _places(table: Table, by: str) -> str | dict[str, str]:
    if by in (COLUMNS, ROWS) and table.find(by) is None:
        return by
    if not table.named and table.find(by) is None:
        raise InputError(
            f"there is no header, so no column {quoted(by)}. Give its number, or --by {ROWS} if each row is a place.",
            table.place,
        )
    return {"column": table.names[table.require(by)]}


def _placed_columns(
    table: Table, places: str | dict[str, str], counts: Sequence[str], inputs: Sequence[str]
) -> tuple[list[str], Sequence[str]]:
    if isinstance(places, str) or has_a_row_each(table, index := table.require(places["column"])):
        return [], counts
    return _columns(table, counts, [*inputs, table.names[index]])


def _varying(estimate: Mapping[str, Any], model: Definition) -> dict[str, Any]:
    """Unless the model says how its estimates vary, all are pooled but those of the noise."""
    stated = model.document["defaults"]["vary"]
    kinds = {
        name: node.text() for name, node in stated.mapping(model.document["defaults"]["estimate"].mapping()).items()
    }
    kinds = kinds if stated.given else {name: POOLED for name in estimate if members(name, model.used)}
    return {
        name: {**(entry if isinstance(entry, dict) else {"prior": entry}), "vary": kinds[name]}
        if name in kinds
        else entry
        for name, entry in estimate.items()
    }


def _as_flags(given: Mapping[str, Any]) -> Node:
    keys = parse_document(_dump(dict(given)), "the command line").mapping()
    return Node(
        {key: replace(node, label=flag(key), place=Place(flag(key))) for key, node in keys.items()},
        "--",
        Place("the command line"),
    )


def _columns(table: Table, counts: Sequence[str], inputs: Sequence[str]) -> tuple[list[str], Sequence[str]]:
    """The columns of the time and of the counts. Each is empty where the reader needs no name for it."""
    options = table.options
    if options.series or (is_crossed(table) and not options.count_by):
        return [], counts
    filters = [table.require(name) for name in options.where]
    chosen = [] if options.count_by else [table.require(name) for name in counts]
    followed = [table.require(column) for column in inputs]
    filled = [index for index in range(len(table.names)) if table.examples(index)]
    if not (table.named or options.count_by or len(filled) > 2):
        return [], counts
    lone = len(filled) == 1 and not options.count_by
    time = () if lone and not options.time else time_columns(table, [*chosen, *followed])
    unused = not lone and len(filled) > len(filters) + len(chosen)
    if not (chosen or options.count_by):
        chosen = [find_count(table, [*filters, *followed, *time], time)]
    return [table.names[i] for i in time] or [NO_TIME] * unused, [table.names[i] for i in chosen] or counts


def _one_or_all(names: Sequence[str]) -> str | list[str]:
    return names[0] if len(names) == 1 else list(names)


def _relative(path: Path, folder: Path) -> str:
    try:
        relative = Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # Another drive.
        return path.resolve().as_posix()
    return relative if "/" in relative or "." in relative else f"./{relative}"


def _dump(content: Any) -> str:
    """In the order given, and with numbers unquoted."""

    def typed(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: typed(entry) for key, entry in value.items()}
        if isinstance(value, list):
            (entries := CommentedSeq(map(typed, value))).fa.set_flow_style()
            return entries
        if isinstance(value, str) and re.fullmatch(r"(0|[1-9][0-9]{0,14})(\.[0-9]{0,3}[1-9])?", value):
            return float(value) if "." in value else int(value)
        return value

    writer, stream = YAML(), io.StringIO()
    writer.width = 4096
    writer.dump(typed(content), stream)
    return stream.getvalue()
