"""The commands `import` and `export`."""

from __future__ import annotations

import re
from argparse import Namespace
from importlib.util import find_spec

from lyssafit.cli.console import tell, write_keeping
from lyssafit.model.printing import plain_text
from lyssafit.support.errors import InputError, SourceLocation, listed
from lyssafit.support.files import same_file, together
from lyssafit.support.tables import as_csv

_AT_EVENTS = "At an event's very time, lyssafit gives the state before it, where SBML's tools give the state after."


def _require(*modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise InputError(
            'needs libSBML and PEtab. In lyssafit\'s folder, run: pip install ".[sbml]"', SourceLocation("this command")
        )


def read(arguments: Namespace) -> None:
    from lyssafit.study.data import StudyData
    from lyssafit.study.reader import read_study

    _require("libsbml", "petab")
    infected = [name for entry in arguments.infected for name in re.findall(r"[^\s,\[]+(?:\[.*?\])?", entry)]
    if arguments.file.suffix.lower() in (".yaml", ".yml"):
        from lyssafit.exchange.problem import Problem

        problem = Problem(arguments.file, infected, arguments.time_unit)
        draft, study, files = problem.draft, problem.study, {"data.csv": as_csv(problem.table)}
    else:
        from lyssafit.exchange.sbml import Reading

        draft, study, files = Reading(arguments.file, infected, arguments.time_unit).draft, {}, {}
        draft.notes += [_AT_EVENTS] * bool(draft.events)
    study = {
        "title": draft.about["name"],
        "model": "model.yaml",
        **{key: value for key, value in study.items() if value},
    }
    files = {"model.yaml": plain_text(draft.document()), "study.yaml": plain_text(study), **files}
    with together():
        for name, text in files.items():
            write_keeping(arguments.out / name, text)
    tell(draft.notes, "note: ")
    tell([f"{listed(files)} are in {arguments.out}."])
    found = read_study(arguments.out / "study.yaml")  # Whatever is left to settle is told at its line.
    tell(found.model.notes, "note: ")
    tell([*found.model.warnings, *(StudyData(found).observations.warnings if found.series else ())], "warning: ")


def write(arguments: Namespace) -> None:
    _require("libsbml")
    from lyssafit.cli.models import chosen_model, named_study
    from lyssafit.exchange.export import sbml_text
    from lyssafit.model.reader import find_model

    model, work = chosen_model(arguments).definition, named_study(arguments)
    if work and work.study.inputs:
        work.study.document["inputs"].fail("SBML is written without a study's inputs. Export its model file instead.")
    if same_file(arguments.sbml, work.input_files if work else [find_model(arguments.model)]):
        raise InputError("is the model file itself. Give another name.", SourceLocation(str(arguments.sbml)))
    write_keeping(arguments.sbml, sbml_text(model))
    noisy = [name for name, flow in model.flows.items() if flow.noise is not None]
    tell([f"SBML has no white noise, so other tools will leave out that on {listed(noisy)}."] * bool(noisy), "note: ")
