"""Parameter estimation and uncertainty for compartmental disease models. Start from `load_model` or `load_study`."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from lyssafit.support.errors import InputError

if TYPE_CHECKING:
    from lyssafit.public.batches import SolveWarning
    from lyssafit.public.chance import BranchingProcess
    from lyssafit.public.dynamics import Sweep
    from lyssafit.public.formulas import Formulas
    from lyssafit.public.model import Model, load_model
    from lyssafit.public.previews import Preview, preview
    from lyssafit.public.results import Results, compare, load_results
    from lyssafit.public.runs import prcc
    from lyssafit.public.study import Study, example_results, example_study, load_study, new_study

__all__ = [
    "BranchingProcess", "Formulas", "InputError", "Model", "Preview", "Results", "SolveWarning", "Study", "Sweep",
    "compare", "example_results", "example_study", "load_model", "load_results", "load_study", "new_study", "prcc",
    "preview",
]  # fmt: skip

# Each name is imported when first used, so that the command line starts without the numerical libraries.
_HOMES = {
    "batches": ("SolveWarning",),
    "chance": ("BranchingProcess",),
    "dynamics": ("Sweep",),
    "formulas": ("Formulas",),
    "model": ("Model", "load_model"),
    "previews": ("Preview", "preview"),
    "results": ("Results", "compare", "load_results"),
    "runs": ("prcc",),
    "study": ("Study", "example_results", "example_study", "load_study", "new_study"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("lyssafit")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"lyssafit.public.{home}"), name)
    raise AttributeError(f"module 'lyssafit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
