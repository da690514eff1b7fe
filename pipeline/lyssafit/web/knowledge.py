"""The form for what the user knows. Its fields follow the `defaults` of the model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

from lyssafit import Preview, load_model
from lyssafit.study.first_fit import DEFAULT_MODEL
from lyssafit.support.language import _, local_number, word
from lyssafit.web.folders import Folder
from lyssafit.web.reading import Field, columns_of


@dataclass(frozen=True)
class Group:
    title: str
    fields: list[Field]


@cache
def _defaults() -> dict[str, Any]:
    return dict(load_model(DEFAULT_MODEL).definition.document["defaults"].plain())


def _series() -> dict[str, str]:
    labels = {"deaths": _("human deaths"), "exposures": _("people exposed")}
    return {name: labels.get(name, name) for name in reversed(_defaults()["series"])}


def layout_fields(seen: Preview) -> list[Field]:
    """Which columns hold what."""
    columns = columns_of(seen)
    ways = {"columns": _("Each column is a place"), "rows": _("Each row is a place")}
    return [
        Field(
            "count", _("Which column holds the counts?"), _("Several are added up."), "several", columns, ("--count",)
        ),
        Field(
            "by",
            _("If the table has many places, which column names them?"),
            _("Each place then gets its own figures, and they are ranked."),
            "one",
            columns | ways,
            ("--by", "--where"),
        ),
        *(
            Field(
                f"{name}_column",
                _("Which column, if any, holds the {people}?", people=label),
                "",
                "one",
                columns,
                ("--observe",),
            )
            for name, label in _series().items()
        ),
    ]


def known_groups(seen: Preview) -> list[Group]:
    planning, columns = _defaults()["planning"], columns_of(seen)
    hosts, costs = word(planning["campaigns"]["names"]["hosts"]), planning["costs"]
    regions = {key: word(name) for key, name in planning["treatment"]["regions"].items()}
    other_file = _("A table like that of the counts, with the same dates or places.")

    def price(name: str, label: str) -> Field:
        usual = f"{costs['currency']} {local_number(f'{float(costs[name]):.2f}')}"
        return Field(name, label, _("If left empty: {usual}.", usual=usual), "number")

    return [
        Group(
            _("The place"),
            [
                Field("place", _("Its name"), _("For the title of the brief.")),
                Field(
                    "population",
                    _("Number of {hosts}", hosts=hosts),
                    _("Without it, doses and costs are a guess."),
                    "number",
                ),
                Field(
                    "population_column",
                    _("Or the column that holds it"),
                    _("For numbers that differ by place or by year."),
                    "one",
                    columns,
                ),
                Field("population_file", _("Or a file that holds it"), other_file, "file"),
            ],
        ),
        Group(
            _("Past campaigns"),
            [
                Field(
                    "past",
                    _("What is on record"),
                    _("With a record, the brief says what the present programme achieves."),
                    "one",
                    {"doses": _("The doses given"), "coverage": _("The share reached, from 0 to 1")},
                ),
                Field(
                    "past_column",
                    _("The column that holds it"),
                    _("Each campaign stands in the row of its date."),
                    "one",
                    columns,
                ),
                Field("past_file", _("Or a file that holds it"), other_file, "file"),
                Field(
                    "immune",
                    _("Or the percentage of {hosts} that are immune", hosts=hosts),
                    _("If it has been about steady."),
                    "number",
                ),
            ],
        ),
        Group(
            _("People"),
            [
                *(
                    Field(
                        name,
                        _("Total of {people}", people=label),
                        _("Over the whole time of the counts. It anchors the lives saved."),
                        "number",
                    )
                    for name, label in _series().items()
                ),
                Field(
                    "region",
                    _("Access to treatment is like that in"),
                    _("It decides how many of the exposed die."),
                    "one",
                    regions,
                ),
            ],
        ),
        Group(
            _("Prices"),
            [
                price("dose", _("Vaccinating one animal")),
                price("treatment", _("Treating one person")),
                Field("currency", _("Currency"), _("With another currency, give both prices in it.")),
            ],
        ),
        Group(
            _("Many places"),
            [
                next(own for own in layout_fields(seen) if own.name == "by"),
                Field(
                    "map",
                    _("A map"),
                    _("GeoJSON, a zipped shapefile or a table of coordinates. It lets places infect one another."),
                    "file",
                ),
                Field(
                    "map_property",
                    _("The map's field that names the places"),
                    _("Only if it is not found."),
                    flags=("--map-property",),
                ),
                Field(
                    "map_where",
                    _("The shapes to use, as FIELD=VALUE"),
                    _("Only if the map has more than these places."),
                    flags=("--map-where",),
                ),
                Field("budget", _("A year's budget"), _("It is divided among the places."), "number"),
                Field(
                    "budget_in",
                    _("The budget is in"),
                    _("If left empty: doses."),
                    "one",
                    {"doses": _("Doses"), "money": _("Money")},
                ),
            ],
        ),
    ]


def is_amount(text: str) -> bool:
    try:
        return 0 <= float(text) < math.inf
    except ValueError:
        return False


def known_arguments(folder: Folder) -> dict[str, Any]:
    """The answers as the arguments of `preview`."""
    campaigns = _defaults()["planning"]["campaigns"]
    given = {name: own[0] for name, own in folder.answers.values.items() if own}
    hosts, past = (folder.file(f"{name}_file") or given.get(f"{name}_column") for name in ("population", "past"))
    values = {name: given.get(name) for name in ("dose", "treatment", "currency")} | {
        campaigns["population"]: not hosts and given.get("population"),
        campaigns["lever"]: not past and "immune" in given and f"{float(given['immune']) / 100:g}",
    }
    field, _equals, value = given.get("map_where", "").partition("=")
    map_keys = {"property": given.get("map_property"), "where": field and {field.strip(): value.strip()}}
    return {
        "counts": folder.answers.values.get("count", ()),
        "by": given.get("by"),
        "place": given.get("place"),
        "language": given.get("language"),
        "parameter_set": given.get("region"),
        "values": {name: text for name, text in values.items() if text},
        "inputs": {campaigns["population"]: hosts} if hosts else {},
        "observe": {name: given[f"{name}_column"] for name in _series() if f"{name}_column" in given},
        "totals": {name: given[name] for name in _series() if name in given},
        "map": folder.file("map"),
        "map_keys": {key: own for key, own in map_keys.items() if own},
        "budget": {given.get("budget_in", "doses"): given["budget"]} if "budget" in given else {},
        given.get("past", "doses"): past,
    }


def gaps(folder: Folder) -> list[str]:
    """Answers that would mislead without another, or beside another."""
    given, usual = {name for name, own in folder.answers.values.items() if own}, _defaults()["planning"]["costs"]
    currency = folder.answers.values.get("currency") not in (None, [], [usual["currency"]])
    records = given & {"past_column", "past_file"}
    numbers = {name for name in given if name.startswith("population")}
    found = {
        _("To divide a budget, give the number of animals in each place."): "budget" in given and not numbers,
        _("With another currency, give both prices in it."): currency and not {"dose", "treatment"} <= given,
        _("Say whether the record of campaigns holds doses or shares."): records and "past" not in given,
        _("Give past campaigns in one way only."): len(records | (given & {"immune"})) > 1,
        _("Give the number of animals in one way only."): len(numbers) > 1,
    }
    return [sentence for sentence, holds in found.items() if holds]
