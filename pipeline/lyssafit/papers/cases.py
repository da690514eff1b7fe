"""A model under the settings that an entry of a papers file names."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from pathlib import Path

from lyssafit.model.definition import Definition
from lyssafit.model.expression import number, read_constant
from lyssafit.model.reader import find_model, read_model
from lyssafit.support.document import Node

KEYS = ("model", "parameter_set", "set", "initial")

_read_model = cache(read_model)


def base_model(entry: Node, folder: Path) -> Definition:
    return with_settings(_read_model(find_model(entry["model"].text(), folder, entry["model"].place)), entry)


def with_settings(model: Definition, entry: Node) -> Definition:
    """Apply the entry's `parameter_set`, `set` and `initial`."""
    if entry["parameter_set"].given:
        model = model.with_values(model.parameter_set(entry["parameter_set"].text(), entry.place), entry.place)
    if values := {name: read_constant(node) for name, node in entry["set"].mapping().items()}:
        model = model.with_values(values, entry["set"].place)
    if initial := {
        name: number(read_constant(node)) for name, node in entry["initial"].mapping(model.compartments).items()
    }:
        model = replace(model, compartments={**model.compartments, **initial})
        model.check_initial_state(entry["initial"].place)
    return model
