"""A model under the settings that an entry of a papers file names."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from lyssafit.model.definition import Definition
from lyssafit.model.reader import find_model, read_model
from lyssafit.study.figures import with_settings
from lyssafit.support.document import Node

KEYS = ("model", "parameter_set", "set", "initial")

_read_model = cache(read_model)


def named_model(entry: Node, folder: Path) -> Definition:
    return _read_model(find_model(entry["model"].text(), folder, entry["model"].place))


def base_model(entry: Node, folder: Path) -> Definition:
    return with_settings(named_model(entry, folder), entry)
