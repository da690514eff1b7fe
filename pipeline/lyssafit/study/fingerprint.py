"""Fingerprints of what a stage reads from a study, by which stored results are known to belong to it."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lyssafit.model.definition import names_of
from lyssafit.model.expression import base_name
from lyssafit.model.reader import builtin_models
from lyssafit.study.reader import Study
from lyssafit.support.files import digest

_VALUES = ("parameter_set", "set")
_STRUCTURE = ("time_unit", "compartments", "infected", "derived", "flows", "events", "disease_free", "individuals")
_RELEASED = Path(__file__).with_name("released_models")


def fingerprint(study: Study, keys: Sequence[str], data: str = "") -> str:
    """It changes with the model's equations, the digest of the `data`, and the study's `keys`.

    Words change nothing. Nor does the value of a parameter that only planning uses, unless `planning` is a key.
    """
    model, document = study.model, study.model.document
    stated = {key: study.document[key].plain() or None for key in keys if key not in _VALUES}
    idle = set() if "planning" in keys else _idle(study, stated)
    content = [
        {
            key: _wordless(document[key].plain()) if key in ("flows", "events") else document[key].plain()
            for key in _STRUCTURE
        },
        # A value may be a prior's median, whose last digit depends on the processor.
        {name: (f"{own.value:.12g}", own.bounds) for name, own in model.parameters.items() if name not in idle},
        {name: node.plain() for name, node in study.document["set"].mapping().items() if name not in idle},
        stated | {"process": study.process and stated.get("process")},
        [document["defaults"]["planning"].plain(), model.parameter_sets] if "planning" in keys else None,
        data,
    ]
    return digest(json.dumps(content))


def _wordless(moves: dict[str, Any] | None) -> dict[str, Any]:
    return {name: move | {"description": None} for name, move in (moves or {}).items()}


def _idle(study: Study, stated: dict[str, Any]) -> set[str]:
    """The parameters that neither the model nor these keys use."""
    words = set(re.findall(r"\w+", json.dumps(stated, ensure_ascii=False)))
    mentioned = names_of(meaning for name, meaning in study.model.scope.items() if base_name(name) in words)
    return set(study.model.parameters) - (study.used if "inputs" in stated else study.model.used) - mentioned


def released_fingerprints(study: Study, keys: Sequence[str], data: str = "") -> list[str]:
    """As the releases numbered 0.1.0 took it: of the whole model file, as it is now and as they shipped it.

    A built-in model that has gained parameters or defaults since then has its earlier text in `released_models`. That
    is sound only while its equations and values stay the same.
    """
    models = [{key: value for key, value in study.model.document.plain().items() if key != "caution"}]
    earlier = _RELEASED / f"{study.model_path.stem}.json"
    if study.model_path in builtin_models().values() and earlier.is_file():
        models.append(json.loads(earlier.read_bytes()))
    optional = {"process": study.process, "places": study.places, "settle": study.settling}
    stated = [study.document[key].plain() or None for key in keys if optional.get(key, True)]
    return [digest(json.dumps([model, *stated, data])) for model in models]
