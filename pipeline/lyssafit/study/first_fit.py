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

from lyssafit.model.definition import Definition
from lyssafit.model.reader import builtin_models, find_model, read_model
from lyssafit.study.coupling import BY_DISTANCE, NONE, WORDS
from lyssafit.study.data import StudyData
from lyssafit.study.defaults import EFFORT, Draft
from lyssafit.study.reader import build_study
from lyssafit.support.document import Node, parse_document
from lyssafit.support.errors import InputError, SourceLocation, listed, quoted
from lyssafit.support.files import is_file
from lyssafit.surveillance.cells import fold
from lyssafit.surveillance.keys import flag
from lyssafit.surveillance.layout import NO_TIME, find_count, holds_numbers, holds_times, is_crossed, time_columns
from lyssafit.surveillance.map_files import coordinate_columns
from lyssafit.surveillance.options import Options, read_options
from lyssafit.surveillance.place_layout import COLUMNS, ROWS, has_a_row_each
from lyssafit.surveillance.place_name import guess_place
from lyssafit.surveillance.table import Table, open_table

Source = str | dict[str, str]  # A column of the main table, or the keys of a second one.
_PEOPLE = re.compile(r"\b(humans?|humains?|humanos?|people|persons?|patients?)\b")
DEFAULT_MODEL = "rabies"
_HEADER = "# Written by `lyssafit run --data`. Edit it, then run `lyssafit run` on this file.\n"


@dataclass(frozen=True, kw_only=True)
class Request:
    """`given` holds the `data` keys that flags supplied. `values` and `priors` replace the model's defaults.

    Each of the `inputs` is a column, a file, or FILE:COLUMN. So is each of the model's `further` series, and the record
    of `past` campaigns' doses or coverage. Other series may have only their `totals`. The places are found `by` a
    column, or by a word for how. Without `named_files`, a text is always a column, and only a Path is a file.
    """

    model: str
    data: Path
    given: Mapping[str, Any] = field(default_factory=dict)
    counts: Sequence[str] = ()
    parameter_set: str | None = None
    values: Mapping[str, str] = field(default_factory=dict)
    priors: Mapping[str, str] = field(default_factory=dict)
    inputs: Mapping[str, str | Path] = field(default_factory=dict)
    further: Mapping[str, str | Path] = field(default_factory=dict)
    totals: Mapping[str, str] = field(default_factory=dict)
    past: Mapping[str, str | Path] = field(default_factory=dict)
    by: str | None = None
    map: Path | None = None
    map_keys: Mapping[str, Any] = field(default_factory=dict)
    place: str | None = None
    language: str | None = None
    coupling: str | None = None
    budget: Mapping[str, str] = field(default_factory=dict)
    named_files: bool = True


def request(data: Path, model: str | Path = DEFAULT_MODEL, **known: Any) -> Request:
    """From the arguments of `new_study`."""
    known = {key: own for key, own in known.items() if own}
    past: dict[str, Any] = {key: known.pop(key) for key in ("doses", "coverage") if key in known}
    for key in known.keys() & {"values", "totals", "budget"}:
        known[key] = {
            name: own if isinstance(own, str) else repr(float(own)).removesuffix(".0")
            for name, own in known[key].items()
        }
    if isinstance(known.get("counts"), str):
        known["counts"] = [known["counts"]]
    known |= {key: kind(known[key]) for key, kind in (("map", Path), ("coupling", str)) if key in known}
    return Request(model=str(model), data=data, further=known.pop("observe", {}), past=past, **known)


def draft_study(asked: Request, folder: Path) -> tuple[str, list[str]]:
    """The file's text, and what the user should know of it."""
    model = read_model(model_path := find_model(asked.model))
    defaults = model.document["defaults"]
    _check(asked, model)
    options = flag_options(asked.given)
    table = open_table(asked.data, options, [*options.time, *options.where, *asked.counts, *filter(None, [asked.by])])
    inputs, further, past = (
        {name: _source(text, table, folder, flag_name or flag(name), asked.named_files) for name, text in texts.items()}
        for texts, flag_name in ((asked.inputs, "--input"), (asked.further, "--observe"), (asked.past, ""))
    )
    lever = defaults["planning"]["campaigns"]["lever"].text("")
    found = _namesakes(model, table, [*inputs, *asked.values, *asked.priors, *asked.counts])
    followed = [column for column in (*found.values(), *inputs.values(), *past.values()) if isinstance(column, str)]
    found = {name: column for name, column in found.items() if not (past and name == lever)}
    notes = [f"{name} follows the column {quoted(column)}." for name, column in found.items()]

    if asked.map and not asked.coupling:
        reason = _why_uncoupled(asked)
        asked = replace(asked, coupling=NONE if reason else BY_DISTANCE)
        notes += [f"The places are fitted as if they did not infect one another: {reason}"] * bool(reason)
    places = _places(table, asked) if asked.by or asked.map else None
    others = [column for column in further.values() if isinstance(column, str)]
    taken = asked.counts or others, [*followed, *others]
    people = _of_people(model, table, taken[1])
    if not taken[0] and people:
        _require_other_counts(table, people)
    taken = taken[0], [*taken[1], *(column for column in people if column not in asked.counts)]
    time, counts = _placed_columns(table, places, *taken) if places else _columns(table, *taken)
    notes += [
        f"{quoted(column)} was fitted as the usual count. If it counts people, {_observe_instead(column, people)}."
        for column in people.keys() & asked.counts
    ]

    draft = Draft(model, found | inputs)
    if others and not asked.counts:
        draft.leave_out_counts()
    else:
        draft.observe_counts(counts)
    totals = dict(asked.totals)
    if places and "deaths" in totals:
        draft.planning["recorded_deaths"] = totals.pop("deaths")
    draft.observe_further(_further_sources(further, totals))
    if EFFORT in inputs and EFFORT not in model.used:
        draft.follow_effort(inputs[EFFORT])
    if past:
        draft.follow_campaigns(lever, past)
    if places:
        draft.suit_places()
    draft.take(asked.values, asked.priors)
    if places:
        draft.vary_by_place()
        places = _with_coupling(places, asked, folder)
    if asked.budget:
        draft.planning["budget"] = {
            key: text.split(",") if key == "serve" else text for key, text in asked.budget.items()
        }
    briefed = bool(asked.place or draft.planning.get("campaigns"))
    place = asked.place or (briefed and not places and guess_place(table, asked.data, asked.counts))
    if place and not asked.place:
        notes.append(f"The brief calls the place {quoted(place)}. To change that, give --place.")

    outlines = asked.map and relative(asked.map, folder)
    study: dict[str, Any] = {
        "title": not briefed and f"{model.name} fitted to {asked.data.name}",
        "place": place,
        "language": asked.language,
        "model": asked.model if asked.model in builtin_models() else relative(model_path, folder),
        "parameter_set": asked.parameter_set,
        "set": draft.fixed,
        "seed": 1,
        "process": defaults["process"].plain() or "ode",
        "data": {"file": relative(asked.data, folder), **asked.given, **({"time": _one_or_all(time)} if time else {})},
        "places": places,
        "map": outlines and ({"file": outlines, **asked.map_keys} if asked.map_keys else outlines),
        "inputs": draft.inputs,
        "observe": draft.observe,
        "estimate": draft.estimate,
        "planning": draft.planning,
    }
    return _HEADER + _dump({key: value for key, value in study.items() if value}), notes


def _with_coupling(places: Any, asked: Request, folder: Path) -> Any:
    if not (coupling := asked.coupling):
        return places
    if coupling not in WORDS and not is_file(Path(coupling)):
        message = f"is {listed(WORDS, last='or')}, or a file. There is no file {quoted(coupling)}."
        raise InputError(message, SourceLocation("--coupling"))
    entry = coupling if coupling in WORDS else {"file": relative(Path(coupling), folder)}
    return ({"in": places} if isinstance(places, str) else places) | {"coupling": entry}


def _why_uncoupled(asked: Request) -> str:
    """A map asks for coupling only where that can be done. Any other fault is left for the run to tell."""

    def fault(coupling: str) -> str:
        path = asked.data.parent / "study.yaml"
        try:
            text = draft_study(replace(asked, coupling=coupling), path.parent)[0]
            _ = StudyData(build_study(parse_document(text, path.name), path)).places
        except InputError as error:
            return error.message if error.place and error.place.source == path.name else str(error)
        return ""

    return reason if (reason := fault(BY_DISTANCE)) and not fault(NONE) else ""


def _check(asked: Request, model: Definition) -> None:
    defaults = model.document["defaults"]
    if not (defaults["observe"].given and defaults["estimate"].given):
        model.document.fail(
            f"{quoted(model.name)} has no `defaults` for what is observed and estimated. Add them, or write a "
            "study file."
        )
    for name in (name for name in ("coupling", "budget") if getattr(asked, name) and not (asked.by or asked.map)):
        raise InputError("is for many places. Say where the table has them, with --by.", SourceLocation(flag(name)))
    if asked.past and not defaults["planning"]["campaigns"]["lever"].given:
        message = f"{quoted(model.name)} has no defaults for campaigns. Write a study file."
        raise InputError(message, SourceLocation(flag(next(iter(asked.past)))))
    for name in asked.totals.keys() & asked.further.keys():
        raise InputError(
            f"{quoted(name)} is also under --observe, which has its total. Keep one.", SourceLocation("--total")
        )


def _namesakes(model: Definition, table: Table, taken: Sequence[str]) -> dict[str, str]:
    """The columns that have the names of the model's usual inputs."""
    usual = [node.choice(model.parameters) for node in model.document["defaults"]["inputs"].items()]
    found = {name: table.find(name) for name in usual if name not in taken and not table.options.count_by}
    return {name: table.names[index] for name, index in found.items() if index is not None and table.examples(index)}


def _of_people(model: Definition, table: Table, taken: Sequence[str]) -> dict[str, str]:
    """The columns that by their names hold one of the model's further series, each with the likeliest series."""
    series, found = list(model.document["defaults"]["series"].mapping()), {}
    for index, column in enumerate(table.names if series else ()):
        name = fold(column)
        if (name in series or _PEOPLE.search(name)) and column not in taken and holds_numbers(table, index):
            found[column] = next(
                (observable for observable in series if observable.removesuffix("s") in name), " or ".join(series)
            )
    return found


def _observe_instead(column: str, people: Mapping[str, str]) -> str:
    return f"give it with --observe, as {people[column]}={quoted(column)}"


def _require_other_counts(table: Table, people: Mapping[str, str]) -> None:
    numeric = [
        name for index, name in enumerate(table.names) if holds_numbers(table, index) and not holds_times(table, index)
    ]
    if set(numeric) <= set(people) and not (table.options.count_by or table.options.series):
        column = next(iter(people))
        raise InputError(
            f"{quoted(column)} seems to count people, and not the model's usual cases. If so, "
            f"{_observe_instead(column, people)}. If not, give it with --count.",
            table.place,
        )


def _further_sources(further: Mapping[str, Source], totals: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """Those of the main table come first."""
    near = {
        name: {"columns": [column]} if column != name else {}
        for name, column in further.items()
        if isinstance(column, str)
    }
    far = {name: {"data": column} for name, column in further.items() if name not in near}
    return {**near, **far, **{name: {"total": total} for name, total in totals.items()}}


def _source(text: str | Path, table: Table, folder: Path, flag_name: str, named_files: bool) -> Source:
    if isinstance(text, Path):
        return {"file": relative(text, folder)}
    file, _, column = text.rpartition(":")
    if table.find(text) is not None or not named_files:
        return text
    if is_file(Path(text)):
        return {"file": relative(Path(text), folder)}
    if file and is_file(Path(file)):
        return {"file": relative(Path(file), folder), "column": column}
    if re.search(r"\.(csv|xlsx?|ods|txt|tsv|parquet)(:|$)", text, re.IGNORECASE):
        raise InputError(f"there is no file or column {quoted(text)}. Check its spelling.", SourceLocation(flag_name))
    return text


def _places(table: Table, asked: Request) -> str | dict[str, Any]:
    if not (by := asked.by):
        if not (columns := coordinate_columns(table)):
            message = "draws places. Say where the table has them, with --by; or give it `longitude` and `latitude`."
            raise InputError(message, SourceLocation("--map"))
        return {"coordinates": columns}
    if by in (COLUMNS, ROWS) and table.find(by) is None:
        return by
    if not table.named and table.find(by) is None:
        raise InputError(
            f"there is no header, so no column {quoted(by)}. Give its number, or --by {ROWS} if each row is a place.",
            table.place,
        )
    return {"column": table.names[table.require(by)]}


def _placed_columns(
    table: Table, places: str | dict[str, Any], counts: Sequence[str], inputs: Sequence[str]
) -> tuple[list[str], Sequence[str]]:
    if not isinstance(places, str) and "coordinates" in places:
        return _columns(table, counts, [*inputs, *places["coordinates"]])
    if isinstance(places, str) or has_a_row_each(table, index := table.require(places["column"])):
        return [], counts
    return _columns(table, counts, [*inputs, table.names[index]])


def flag_options(given: Mapping[str, Any]) -> Options:
    """Of these `data` keys, for messages that name flags."""
    keys = parse_document(_dump(dict(given)), "the command line").mapping()
    flags = {key: replace(node, label=flag(key), place=SourceLocation(flag(key))) for key, node in keys.items()}
    return replace(read_options(Node(flags, "--", SourceLocation("the command line"))), flags=True)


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


def relative(path: Path, folder: Path) -> str:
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
