"""`lyssafit run --data`: drafting the study that the run then uses."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lyssafit.cli.arguments import pairs, takes_pairs
from lyssafit.cli.console import tell, write_keeping
from lyssafit.model.printing import plain_text
from lyssafit.model.reader import builtin_models, find_model
from lyssafit.study.defaults import EFFORT
from lyssafit.study.first_fit import DEFAULT_MODEL, Request, draft_study
from lyssafit.support.errors import InputError
from lyssafit.support.files import sole_writer
from lyssafit.surveillance.keys import FLAGS, flag

_KNOWLEDGE = (
    "model", "parameter_set", "set", "prior", "count", "input", "effort", "observe", "total", "doses", "coverage", "by",
    "place", "coupling", "budget",
)  # fmt: skip


def map_keys(arguments: Namespace) -> dict[str, Any]:
    """The keys of `map` that flags gave."""
    where: dict[str, list[str]] = {}
    for setting in arguments.map_where or ():
        ((name, value),) = pairs([setting], "--map-where").items()
        where.setdefault(name, []).append(value)
    return {key: value for key, value in {"property": arguments.map_property, "where": where}.items() if value}


@contextmanager
def with_study(arguments: Namespace) -> Iterator[Namespace]:
    """The arguments of an ordinary run. A draft is saved first, so that a message can point to a key in it.

    Its folder is locked from before that, until the block ends.
    """
    drafting = [key for key in (*_KNOWLEDGE, *FLAGS) if getattr(arguments, key)]
    if arguments.study is not None:
        if drafting:
            raise InputError(f"{flag(drafting[0])} is for a run with no study file. Put it in the study file instead.")
        yield arguments
        return
    if not (arguments.out and (arguments.data or arguments.model)):
        raise InputError("there is nothing to run. Give a study file, or both --data and --out.")
    text, notes = _first_fit(arguments) if arguments.data else (_model_alone(arguments, drafting), [])
    path = arguments.out / "study.yaml"
    with sole_writer(arguments.out):
        write_keeping(path, text)
        tell([*notes, f"The study is in {path}. To change anything, edit it and run `lyssafit run` on it."])
        yield Namespace(**vars(arguments) | {"study": path, "data": None})


def _model_alone(arguments: Namespace, drafting: list[str]) -> str:
    for key in (key for key in drafting if key not in ("model", "parameter_set", "set")):
        raise InputError(f"{flag(key)} is for a fit. Give --data too.")
    file = find_model(arguments.model)
    model = arguments.model if arguments.model in builtin_models() else file.resolve().as_posix()
    entries = {"title": file.stem, "model": model, "parameter_set": arguments.parameter_set}
    return plain_text({key: own for key, own in (entries | {"set": pairs(arguments.set, "--set")}).items() if own})


def _first_fit(arguments: Namespace) -> tuple[str, list[str]]:
    given = {key: value for key in FLAGS if (value := getattr(arguments, key))}
    given |= {key: pairs(value, flag(key)) for key, value in given.items() if takes_pairs(key)}
    asked = Request(
        model=arguments.model or DEFAULT_MODEL,
        data=arguments.data,
        given=given,
        counts=arguments.count,
        parameter_set=arguments.parameter_set,
        values=pairs(arguments.set, "--set"),
        priors=pairs(arguments.prior, "--prior"),
        inputs=pairs(arguments.input, "--input") | ({EFFORT: arguments.effort} if arguments.effort else {}),
        further=pairs(arguments.observe, "--observe"),
        totals=pairs(arguments.total, "--total"),
        past={key: value for key in ("doses", "coverage") if (value := getattr(arguments, key))},
        by=arguments.by,
        map=arguments.map,
        map_keys=map_keys(arguments),
        place=arguments.place,
        language=arguments.language,
        coupling=arguments.coupling,
        budget=pairs(arguments.budget, "--budget"),
    )
    return draft_study(asked, arguments.out)
