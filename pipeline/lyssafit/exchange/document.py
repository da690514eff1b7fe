"""Opening an SBML file safely, and refusing by name what a model file cannot say."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, NoReturn
from xml.parsers import expat

import libsbml

from lyssafit.support.errors import InputError, SourceLocation, printable, quoted
from lyssafit.support.files import decode, read_bytes

MOST_MEGABYTES, DEEPEST = 20, 150
_HARMLESS = ("layout", "render", "groups", "l3v2extendedmath")  # Packages that change no trajectory.


def open_sbml(path: Path) -> Any:
    """The document, which must be kept for as long as its model is used."""
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", decode(read_bytes(path, MOST_MEGABYTES), path))
    _check_xml(text, path)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    for index in range(document.getNumPlugins() if document.getLevel() > 2 else 0):
        plugin = document.getPlugin(index)
        prefix = re.escape(plugin.getPrefix())
        used = text.count(plugin.getURI()) != 1 or re.search(rf"[<\s]{prefix}:(?!required\b)", text)
        if used and (package := plugin.getPackageName()) not in _HARMLESS:
            refuse(path, document, f"the package {quoted(package)}")
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            message = f"is not valid SBML: {printable(error.getShortMessage())}. Correct it, or save it again."
            raise InputError(message, SourceLocation(str(path), error.getLine() or None))
    if document.getModel() is None:
        raise InputError("holds no model. Give an SBML file with one.", SourceLocation(str(path)))
    if document.getLevel() < 2:
        refuse(path, document, "SBML level 1")
    _check_features(document.getModel(), path)
    return document


def refuse(path: Path, element: Any, what: str) -> NoReturn:
    message = f"has {what}, which a model file cannot hold. Write the model without it, and import it again."
    raise InputError(message, SourceLocation(str(path), element.getLine() or None))


def _check_xml(text: str, path: Path) -> None:
    """With no document type there is no entity, so nothing expands and nothing outside the file is read."""
    parser, depth = expat.ParserCreate(), 0

    def fail(message: str) -> NoReturn:
        raise InputError(message, SourceLocation(str(path), parser.CurrentLineNumber))

    def step(change: int) -> None:
        nonlocal depth
        if (depth := depth + change) > DEEPEST:
            fail(f"is nested more than {DEEPEST} deep. Simplify it.")

    parser.StartDoctypeDeclHandler = lambda *_: fail("has a DOCTYPE or entities, which SBML does not use. Remove them.")
    parser.StartElementHandler, parser.EndElementHandler = lambda *_: step(1), lambda *_: step(-1)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        message = f"is not XML ({expat.ErrorString(error.code)}). Give an SBML file, or a PEtab problem's YAML file."
        raise InputError(message, SourceLocation(str(path), error.lineno)) from None


def _check_features(model: Any, path: Path) -> None:
    for rule in (rule for rule in model.getListOfRules() if rule.isAlgebraic()):
        refuse(path, rule, "an algebraic rule")
    for constraint in model.getListOfConstraints():
        refuse(path, constraint, "a constraint")
    for reaction in model.getListOfReactions():
        name = quoted(reaction.getId())
        if reaction.isSetFast() and reaction.getFast():
            refuse(path, reaction, f"the fast reaction {name}")
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            refuse(path, reaction, f"no kinetic law for the reaction {name}, and so a rate")
    for event in model.getListOfEvents():
        if event.isSetDelay():
            refuse(path, event, f"a delay in the event {quoted(event.getId())}")
