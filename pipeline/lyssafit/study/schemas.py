"""The JSON Schemas of model and study files, for editors. They check keys and types, and no more."""

from __future__ import annotations

import json

from lyssafit.model import reader as model
from lyssafit.study import reader as study
from lyssafit.study.observe import SERIES
from lyssafit.support.keys import Keys

KINDS = ("model", "study")


def schema_text(kind: str) -> str:
    """A model's `defaults` are keys of a study, with one series under `observe`."""
    borrowed = {key: study.KEYS.shapes[key] for key, shape in model.DEFAULTS.shapes.items() if not shape.schema}
    defaults = Keys({**model.DEFAULTS.shapes, **borrowed, "observe": SERIES.shape})
    keys = study.KEYS if kind == "study" else Keys({**model.KEYS.shapes, "defaults": defaults.shape})
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": f"lyssafit {kind} file"}
    return json.dumps({**head, **keys.shape.schema}) + "\n"
