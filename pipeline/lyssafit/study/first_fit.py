"""Writing a study file for a model and a table, from the model's `defaults`."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from lyssafit.document import parse_document
from lyssafit.errors import quoted
from lyssafit.model.reader import builtin_models, find_model, read_model
from lyssafit.surveillance.layout import NO_TIME, find_count, is_crossed, time_columns
from lyssafit.surveillance.options import read_options
from lyssafit.surveillance.table import open_table

_HEADER = "# Written by `lyssafit run --data`. Edit it, then run `lyssafit run` on this file.\n"


def draft_study(
    model_name: str, data: Path, folder: Path, given: Mapping[str, Any], count: str | None, settings: Mapping[str, Any],
    inputs: Mapping[str, str],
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
    options = read_options(parse_document(_dump({"data": given}), "the command line")["data"])
    table = open_table(data, options, [*options.time, *options.where, *([count] if count else [])])
    keys, series = {"file": _relative(data, folder), **given}, count or "cases"
    usual = [node.choice(model.parameters) for node in defaults["inputs"].items()]
    usual = [name for name in usual if name not in (*inputs, *settings["set"], count) and not options.count_by]
    found = {
        name: table.names[index] for name in usual if (index := table.find(name)) is not None and table.examples(index)
    }
    notes, inputs = (
        [f"{name} follows the column {quoted(column)}." for name, column in found.items()],
        {**found, **inputs},
    )
    if options.count_by or not is_crossed(table):
        taken = [table.require(name) for name in (*options.where, *([count] if count and not options.count_by else []))]
        followed = [table.require(column) for column in inputs.values()]
        filled = [index for index in range(len(table.names)) if table.examples(index)]
        if table.named or options.count_by or len(filled) > 2:
            lone = len(filled) == 1 and not options.count_by
            time = (
                ()
                if lone and not options.time
                else time_columns(table, [*taken[len(options.where) :], *followed], "--time")
            )
            if time:
                keys["time"] = _one_or_all([table.names[index] for index in time])
            elif not lone and len(filled) > len(taken):
                keys["time"] = NO_TIME
            if not options.count_by:
                series = table.names[taken[-1] if count else find_count(table, [*taken, *followed, *time])]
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
        "synthetic": {},
        "inputs": dict(inputs),
        "observe": {series: defaults["observe"].plain()},
        "estimate": estimate,
        "fit": {},
        "sampler": {},
        "sensitivity": {"ranges": 0.25, "samples": 10000},
        "planning": defaults["planning"].plain() or {},
    }
    return _HEADER + _dump(study), notes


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
