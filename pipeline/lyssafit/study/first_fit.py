"""Writing a study file for a model and a table, from the model's `defaults`."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from lyssafit.model.reader import builtin_models, find_model, read_model
from lyssafit.support.document import Node, parse_document
from lyssafit.support.errors import Place, quoted
from lyssafit.surveillance.keys import flag
from lyssafit.surveillance.layout import NO_TIME, find_count, is_crossed, time_columns
from lyssafit.surveillance.options import read_options
from lyssafit.surveillance.table import Table, open_table

_HEADER = "# Written by `lyssafit run --data`. Edit it, then run `lyssafit run` on this file.\n"


def draft_study(
    model_name: str, data: Path, folder: Path, given: Mapping[str, Any], counts: Sequence[str],
    settings: Mapping[str, Any], inputs: Mapping[str, str],
) -> tuple[str, list[str]]:  # fmt: skip
    """The file's text, and what the user should know of it.

    `given` holds the `data` keys that flags supplied, and `settings` the `parameter_set` and `set`.
    """
    model_path = find_model(model_name)
    model = read_model(model_path)
    defaults = model.document["defaults"]
    if not (defaults["observe"].given and defaults["estimate"].given):
        model.document.fail(
            f"{quoted(model.name)} has no `defaults` for what is observed and estimated. Add them, or write a "
            "study file."
        )
    options = replace(read_options(_as_flags(given)), flags=True)
    table = open_table(data, options, [*options.time, *options.where, *counts])
    usual = [node.choice(model.parameters) for node in defaults["inputs"].items()]
    usual = [name for name in usual if name not in (*inputs, *settings["set"], *counts) and not options.count_by]
    found = {
        name: table.names[index] for name in usual if (index := table.find(name)) is not None and table.examples(index)
    }
    notes = [f"{name} follows the column {quoted(column)}." for name, column in found.items()]
    inputs = {**found, **inputs}
    time, counts = _columns(table, counts, list(inputs.values()))
    keys = {"file": _relative(data, folder), **given, **({"time": _one_or_all(time)} if time else {})}
    series = {**defaults["observe"].plain(), **({"columns": list(counts)} if len(counts) > 1 else {})}
    estimate = {
        name: prior for name, prior in defaults["estimate"].plain().items() if name not in (*settings["set"], *inputs)
    }
    study = {
        "title": f"{model.name} fitted to {data.name}",
        "model": model_name if model_name in builtin_models() else _relative(model_path, folder),
        **settings,
        "seed": 1,
        "process": defaults["process"].plain() or "ode",
        "data": keys,
        "inputs": dict(inputs),
        "observe": {" + ".join(counts) or "cases": series},
        "estimate": estimate,
        "planning": defaults["planning"].plain(),
    }
    return _HEADER + _dump({key: value for key, value in study.items() if value}), notes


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
            return [typed(entry) for entry in value]
        plain = isinstance(value, str) and re.fullmatch(r"0|[1-9][0-9]{0,14}", value)
        return int(value) if plain else value

    writer, stream = YAML(), io.StringIO()
    writer.width = 4096
    writer.dump(typed(content), stream)
    return stream.getvalue()
