"""The commands and their flags."""

from __future__ import annotations

import argparse
import math
from functools import partial
from pathlib import Path
from typing import Any

from lyssafit.stages.catalogue import STAGES
from lyssafit.support.errors import InputError, SourceLocation, quoted
from lyssafit.support.keys import AROUND
from lyssafit.support.language import LANGUAGES
from lyssafit.surveillance.keys import FLAGS, flag


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"lyssafit {version('lyssafit')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lyssafit",
        description="Parameter estimation and uncertainty for compartmental disease models.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True, help="one of those below")
    groups: dict[str, list[str]] = {}

    def command(group: str, name: str, handler: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False)
        added.set_defaults(handler=handler)
        group = "one stage of a study" if name in STAGES else "used by DVC" if "for dvc.yaml" in summary else group
        groups.setdefault(group, []).append(f"  {name:<13}{summary}")
        return added

    _study_commands(partial(command, "a study"))
    _model_commands(partial(command, "a model, or the model of a study"))
    _other_commands(partial(command, "results and other tables"))
    _project_commands(partial(command, "a DVC project"))
    listing = ["\n".join([f"{group}:", *lines]) for group, lines in groups.items()]
    parser.epilog = "\n\n".join([*listing, "Exit status: 0 done, 2 bad input, 3 finished but not converged."])
    return parser


def _study_commands(command: Any) -> None:
    for name, summary in (
        {"run": "run every stage of a study, without DVC"} | {n: s.summary for n, s in STAGES.items()}
    ).items():
        stage = command(name, "studies:run", summary)
        _study_arguments(stage, optional=name == "run")
        if name == "run":
            _first_fit_arguments(stage)
        stage.add_argument(
            "--threads", type=_count, metavar="N", help="cores to use (default: all); results do not depend on it"
        )
        stage.add_argument("--scheduler", metavar="ADDRESS", help="send independent tasks to this Dask scheduler")
        stage.set_defaults(replicates=200, map=None, map_property=None, map_where=None, language=None)
        if name == "report":
            _map_argument(stage)
            _language_argument(stage)
        if name == "calibrate":
            stage.add_argument("--replicates", type=_count, metavar="N", help="how many data sets (default: 200)")
        stage.add_argument("--quiet", action="store_true", help="show no progress")
        stage.add_argument("--dvc", action="store_true", help="for dvc.yaml: first run any stage that this one lacks")
        stage.add_argument(
            "--tracked", type=Path, nargs="+", help="for a dvc.yaml of format 1: the files that it watches"
        )
    serve = command(
        "serve", "serve:serve", "open a local page that goes from a spreadsheet to a brief, month after month"
    )
    serve.add_argument(
        "folder", type=Path, nargs="?", default=Path(), metavar="DIR", help="where the studies are kept (default: here)"
    )
    serve.add_argument("--port", type=int, default=0, metavar="N", help="the port (default: any that is free)")
    serve.add_argument("--no-browser", action="store_true", help="only print the address")
    _language_argument(serve, "the page")
    _study_arguments(command("data", "data:data", "print the observations as they were read"))
    loglik = command("loglik", "studies:loglik", "print the log-likelihood at the study's own values")
    _study_arguments(loglik)
    loglik.add_argument("--set", nargs="+", action="extend", default=[], metavar="NAME=VALUE", help="other values")
    loglik.add_argument(
        "--particles", type=_count, metavar="N", help="in each of a chain's ten filters (default: chosen)"
    )
    loglik.add_argument("--threads", type=_count, metavar="N", help="cores to use (default: all)")
    loglik.add_argument("--json", action="store_true", help="print JSON")


def _first_fit_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "a first fit with no study file",
        "Give --data, or for a model alone, --model. The study is saved as study.yaml, beside the results.",
    )
    group.add_argument(
        "--model", metavar="MODEL", help="a model file with `defaults`, or a built-in model (default: rabies)"
    )
    _value_arguments(group, "other values: of parameters, prices and the other figures of planning")
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    group.add_argument("--prior", metavar="NAME=DISTRIBUTION", help="a prior in place of the default", **several)
    group.add_argument("--count", metavar="COLUMN", help="the column of counts, or several to add up", **several)
    group.add_argument("--input", metavar="NAME=COLUMN", help="a parameter that follows a column, or a FILE", **several)
    group.add_argument("--effort", metavar="COLUMN", help="how hard each period was watched: a column, or a FILE")
    group.add_argument(
        "--observe", metavar="SERIES=COLUMN", help="another series, such as deaths: a column, or a FILE", **several
    )
    group.add_argument("--total", metavar="SERIES=N", help="or its total over the time of the data", **several)
    group.add_argument("--doses", metavar="COLUMN", help="the doses of past campaigns: a column, or a FILE")
    group.add_argument("--coverage", metavar="COLUMN", help="or the share that each of them reached")
    group.add_argument("--by", metavar="COLUMN", help="the column of places; or `columns` or `rows`, if each is one")
    _map_argument(group)
    group.add_argument(
        "--coupling",
        metavar="HOW",
        help="spread between places: distance (with a map, the default), borders, none or a FILE",
    )
    group.add_argument(
        "--budget", metavar="doses=N", help="a year's doses, or money=X, to divide among places", **several
    )
    _language_argument(group)
    group.add_argument("--place", metavar="NAME", help="what the brief calls the place")
    for key, shape in FLAGS.items():
        schema, choices = shape.schema, "|".join(map(str, shape.schema.get("enum", ()))).lower()
        metavar = "NAME=VALUE" if takes_pairs(key) else choices or "TEXT"
        many = takes_pairs(key) or "anyOf" in schema
        group.add_argument(flag(key), metavar=metavar, help=schema["description"], **(several if many else {}))


def _map_argument(parser: Any) -> None:
    parser.add_argument("--map", type=Path, metavar="FILE", help="the places, as GeoJSON, a shapefile or coordinates")
    parser.add_argument("--map-property", metavar="NAME", help="the map's property that names the places")
    parser.add_argument(
        "--map-where", nargs="+", action="extend", metavar="PROPERTY=VALUE", help="only such shapes are places"
    )


def _language_argument(parser: Any, of: str = "the brief") -> None:
    parser.add_argument("--language", choices=LANGUAGES, help=f"the language of {of} (default: en)")


def takes_pairs(key: str) -> bool:
    return FLAGS[key].schema.get("type") == "object"


def _value_arguments(parser: Any, values: str = "other values") -> None:
    parser.add_argument("--parameter-set", metavar="NAME", help="a named set of values in the model file")
    parser.add_argument("--set", nargs="+", action="extend", default=[], metavar="NAME=VALUE", help=values)


def pairs(settings: list[str], flag: str) -> dict[str, str]:
    for setting in settings:
        if "=" not in setting:
            raise InputError(f"{quoted(setting)} gives no value. Write NAME=VALUE.", SourceLocation(flag))
    return {name.strip(): value.strip() for name, _, value in (setting.partition("=") for setting in settings)}


def _study_arguments(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    parser.add_argument("study", type=Path, nargs="?" if optional else None, metavar="STUDY", help="a study file")
    parser.add_argument("--data", type=Path, metavar="FILE", help="use this table in place of the study's")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder of results (default: the study's)")


def _model_commands(command: Any) -> None:
    def model_command(name: str, summary: str, json: bool = False, module: str = "models") -> argparse.ArgumentParser:
        parser = command(name, f"{module}:{name}", summary)
        parser.add_argument("model", metavar="MODEL", help="a model file, the name of a built-in model, or a study")
        _value_arguments(parser, "other values, of parameters or of compartments at the start")
        parser.add_argument(
            "--around", choices=AROUND, help="of a study: its own values, its best fit or its posterior"
        )
        parser.add_argument("--results", type=Path, metavar="DIR", help="where that fit is (default: beside the study)")
        parser.add_argument("--data", type=Path, metavar="FILE", help="the table that it used, if not the study's")
        if json:
            parser.add_argument("--json", action="store_true", help="print JSON")
        return parser

    model_command("r0", "print R0, its routes, the disease-free state and elasticities", json=True)
    formulas = model_command("formulas", "print the equations, F, V, R0, its elasticities and the Jacobian, in symbols")
    formulas.add_argument("--latex", action="store_true", help="print LaTeX")
    formulas.add_argument("--parameter", metavar="NAME", help="that of the bifurcation at R0 = 1 (default: chosen)")
    formulas.add_argument("--seconds", type=_positive, default=30.0, metavar="S", help="the time limit (default: 30)")
    flows = command("flows", "models:flows", "print the model with its shorthand written out as flows")
    flows.add_argument("model", metavar="MODEL", help="a model file, the name of a built-in model, or a study")
    flows.set_defaults(parameter_set=None, set=[], around=None, results=None, data=None)
    simulate = model_command(
        "simulate", "print a trajectory as CSV, with its events; of a study, also its inputs", module="simulate"
    )
    simulate.add_argument("--until", type=_positive, required=True, metavar="T", help="the last time")
    simulate.add_argument(
        "--every", type=_positive, default=1.0, metavar="DT", help="the time between rows (default: 1)"
    )
    simulate.add_argument("--stochastic", action="store_true", help="draw paths of the Markov chain")
    simulate.add_argument("--paths", type=_count, metavar="N", help="how many paths (default: 1)")
    simulate.add_argument(
        "--method", choices=("exact", "tau"), default="exact", help="Gillespie's method, or tau-leaping"
    )
    simulate.add_argument("--seed", type=int, default=1, metavar="N", help="the seed of the paths (default: 1)")
    simulate.add_argument(
        "--max-events", type=_count, metavar="N", help="where a runaway path stops (default: 20 million)"
    )
    extinction = model_command(
        "extinction", "print the probability that infection dies out", json=True, module="chance"
    )
    extinction.add_argument(
        "--initial", nargs="+", default=[], metavar="TYPE=N", help="the infected at the start (default: the model's)"
    )
    model_command("equilibria", "print the equilibria and their stability", json=True, module="dynamics")
    sweep = model_command(
        "sweep",
        "follow the equilibria along one parameter; find thresholds and Hopf points",
        json=True,
        module="dynamics",
    )
    sweep.add_argument("--parameter", required=True, metavar="NAME", help="the parameter to sweep")
    sweep.add_argument(
        "--range", type=float, nargs=2, required=True, metavar=("FROM", "TO"), help="its first and last value"
    )
    sweep.add_argument("--points", type=_count, default=80, metavar="N", help="how many values (default: 80)")
    sweep.add_argument("--log", action="store_true", help="space the values by equal factors")
    sweep.add_argument("--out", type=Path, metavar="DIR", help="also save the table, the diagram and trajectories here")
    sweep.add_argument("--show", metavar="COMPARTMENT", help="what the diagram shows (default: the last infected)")
    sweep.add_argument(
        "--until", type=_positive, default=100.0, metavar="T", help="the trajectories' end (default: 100)"
    )
    model_command("kernel", "print the source generated for the model's solver")
    export = model_command("export", "write the model as SBML")
    export.set_defaults(handler="exchange:write")
    export.add_argument("--sbml", type=Path, required=True, metavar="FILE", help="the file to write")
    read = command("import", "exchange:read", "turn an SBML file or a PEtab problem into a model and a study")
    read.add_argument("file", type=Path, metavar="FILE", help="an SBML file, or a PEtab problem's YAML file")
    read.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write")
    read.add_argument(
        "--infected", nargs="+", action="extend", default=[], metavar="SPECIES", help="those that carry infection"
    )
    read.add_argument("--time-unit", metavar="UNIT", help="the unit of time, if the file has none or a wrong one")
    command("models", "models:models", "list the built-in models")


def _other_commands(command: Any) -> None:
    prcc = command("prcc", "tables:prcc", "print the PRCC of any table of runs")
    prcc.add_argument("table", type=Path, metavar="TABLE", help="a table with a row for each run")
    prcc.add_argument("--output", nargs="+", action="extend", required=True, metavar="COLUMN", help="the outputs")
    prcc.add_argument(
        "--inputs", nargs="+", metavar="COLUMN", help="the inputs (default: every other column of numbers)"
    )
    prcc.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    prcc.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, where it is unclear")
    compare = command("compare", "studies:compare", "rank fits of the same data by PSIS-LOO and AIC")
    compare.add_argument("folders", type=Path, nargs="+", metavar="DIR", help="folders of results")
    papers = command("papers", "studies:papers", "check printed values against their models, and redraw figures")
    papers.add_argument("file", type=Path, metavar="FILE", help="a papers file, such as fits/papers/papers.yaml")
    papers.add_argument("--out", type=Path, metavar="DIR", help="the folder of results (default: the file's)")


def _project_commands(command: Any) -> None:
    init = command("init", "project:init", "start a DVC project with an example study")
    init.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    add = command("add", "project:add", "add a study to the project in this folder")
    add.add_argument("name", metavar="NAME", help="the study fits/NAME/study.yaml")
    add.add_argument("--data", type=Path, metavar="FILE", help="draft the study for this table, as a first fit does")
    _first_fit_arguments(add)
    command("pipeline", "project:pipeline", "write dvc.yaml and the schemas for the studies in params.yaml")
    read = command("read", "project:read", "for dvc.yaml: note what each stage of a study reads")
    read.add_argument("study", type=Path, metavar="STUDY", help="a study file")
    command("release", "release:release", "for dvc.yaml: note which release is installed")
    command("index", "project:index", "write fits/index.html, which links the studies of the project in this folder")
    schema = command("schema", "project:schema", "print the JSON Schema of model files or of study files")
    schema.add_argument("kind", choices=("model", "study"), help="the kind of file")
