"""Checking a study file into a `Study`."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.engine.schedule import Change
from lyssafit.inference.likelihood.ctmc import CtmcProcess
from lyssafit.inference.likelihood.prediction import Series
from lyssafit.inference.likelihood.settling import Settling
from lyssafit.inference.optimize.fit import FitSettings
from lyssafit.inference.priors import PRIOR
from lyssafit.inference.sample.settings import METHODS, MOST_STORED, SamplerSettings
from lyssafit.inference.transforms import Unknown
from lyssafit.model.definition import NON_NEGATIVE, Definition, Parameter, names_of
from lyssafit.model.expression import names_in, read_constant
from lyssafit.model.reader import FORMAT_KEY, check_format, check_name, find_model, read_model, with_initial
from lyssafit.model.units import require_same_dimension
from lyssafit.planning.scenarios import ramped, with_scenario
from lyssafit.study.chance import CHANCE, Chance, read_chance
from lyssafit.study.coupling import Coupling, read_coupling, with_unknowns
from lyssafit.study.delays import Delay, read_delay, with_delays
from lyssafit.study.figures import FIGURE, read_figure
from lyssafit.study.inputs import BEGAN, INPUT, Input, forcings, read_inputs, with_ages, with_event_times, with_pieces
from lyssafit.study.observe import SERIES, UNKNOWN, prior_entry, read_series, read_unknown, sized_by_data
from lyssafit.study.places import BY_PLACE, MAP, PLACES, Places, by_place, read_map_options, read_places
from lyssafit.study.planning import PLANNING, Planning, read_planning
from lyssafit.study.process import PROCESS, read_process
from lyssafit.study.published import PUBLISHED, read_published
from lyssafit.study.records import Record, read_records
from lyssafit.study.sensitivity import SENSITIVITY, Sensitivity, read_sensitivity
from lyssafit.study.settle import SETTLE, at_rest, read_settle
from lyssafit.study.shares import DIRICHLET, spelled_out
from lyssafit.study.synthetic import SYNTHETIC, Synthetic, read_synthetic
from lyssafit.study.ties import tied, with_ties
from lyssafit.support.document import Node, read_document
from lyssafit.support.errors import listed, quoted, suggestion
from lyssafit.support.keys import (
    AROUND,
    BOUNDS,
    EXPRESSION,
    TEXT,
    VALUES,
    Keys,
    either,
    named,
    one_of,
    several,
    whole,
)
from lyssafit.support.language import ENGLISH, LANGUAGES
from lyssafit.surveillance.keys import DATA
from lyssafit.surveillance.maps import MapOptions
from lyssafit.surveillance.options import Options, read_options

FORMAT = 1
_STARTS = whole(1, 10_000)("Starting points of the search")
FIT = Keys({"starts": _STARTS})
SAMPLER = Keys(
    {
        "method": one_of(METHODS),
        "ensembles": whole(4, 256),
        "walkers": whole(8, 100_000),
        "max_steps": whole(10)("Each walker's budget, warm-up included"),
        "ess": whole(400)("The least bulk and tail ESS"),
        "kept_steps": whole(100, 1_000_000),
        "starts": _STARTS,
    }
)
KEYS = Keys(
    {
        "format": FORMAT_KEY,
        "title": TEXT,
        "description": TEXT,
        "place": TEXT("What the brief calls the place"),
        "language": one_of(LANGUAGES)("The language of the brief"),
        "model": TEXT("A built-in name, or a path relative to this file", required=True),
        "parameter_set": TEXT,
        "set": named(either(EXPRESSION, BY_PLACE))("Fixed values"),
        "initial": VALUES("Initial values: numbers, or expressions of parameters"),
        "seed": whole(),
        "process": PROCESS("How the data arise: from the ODE, or from the Markov chain"),
        "data": DATA.shape,
        "places": PLACES("Where the table has its places"),
        "settle": SETTLE.shape("Start from where the model comes to rest"),
        "map": MAP("The places, as GeoJSON, a shapefile or a table of coordinates"),
        "synthetic": SYNTHETIC.shape,
        "observe": named(SERIES.shape)("A series for each data column"),
        "inputs": named(INPUT)("Parameters that change through time"),
        "estimate": named(either(PRIOR, DIRICHLET, BOUNDS, UNKNOWN.shape))("The unknown parameters"),
        "fit": FIT.shape,
        "sampler": SAMPLER.shape,
        "sensitivity": SENSITIVITY.shape,
        "published": PUBLISHED.shape,
        "planning": PLANNING.shape,
        "chance": CHANCE.shape,
        "figures": several(FIGURE.shape)("Further figures for the report"),
        "around": one_of(AROUND)("The values at which PRCC, formulas, equilibria and figures are taken"),
    }
)


@dataclass(frozen=True, eq=False)
class Study:
    """`model` has the study's values, and the parameters that the study introduces.

    A prior that follows the data is only a stand-in here: `StudyData.unknowns` has it whole.
    """

    path: Path
    document: Node
    model_path: Path
    model: Definition
    seed: int
    series: tuple[Series, ...]
    unknowns: tuple[Unknown, ...]
    inputs: tuple[Input, ...]
    synthetic: Synthetic | None
    fit: FitSettings
    sampler: SamplerSettings
    sensitivity: Sensitivity
    options: Options
    planning: Planning
    chance: Chance | None
    process: CtmcProcess | None
    delays: tuple[Delay, ...] = ()
    places: Places | None = None
    settling: Settling | None = None
    records: Mapping[str, Record] = field(default_factory=dict)
    map: MapOptions = field(default_factory=MapOptions)
    coupling: Coupling | None = None
    base: Path = Path()  # The folder that its paths start from.
    spoken: str | None = None  # A language in place of the file's.

    @cached_property
    def name(self) -> str:
        return self.path.resolve().parent.name if self.path.stem == "study" else self.path.stem

    @cached_property
    def forced(self) -> Definition:
        """The model with its forcings and its queues of reports, which is the one to solve. It has the same R0."""
        return with_delays(self.with_forcings(self.model), self.delays)

    @cached_property
    def coupled(self) -> Definition:
        """The same, with any infection from other places. This is the one to fit."""
        return self.coupling.applied(self.forced) if self.coupling else self.forced

    def with_forcings(self, model: Definition) -> Definition:
        if not (forcing := forcings(self.inputs)):
            return model
        flows = model.flows.items()
        return replace(
            model,
            flows={name: replace(flow, rate=flow.rate.xreplace(forcing), unforced=flow.rate) for name, flow in flows},
            events={name: replace(event.replacing(forcing), times=event.times) for name, event in model.events.items()},
        )

    def under(self, name: str, changes: Sequence[Change], start: float) -> list[Change]:
        """These changes of the inputs, with that scenario from its `start`."""
        scenario, moving = (
            self.planning.scenarios[name],
            {*(own.name for own in self.unknowns), *by_place(self.document)},
        )
        after, span = with_scenario(changes, scenario.changes, start), np.array([start, start + scenario.ramp])
        fixed = {key: value for key, value in self.model.values.items() if key not in moving}
        for parameter in (change.parameter for change in scenario.changes if scenario.ramp):
            if (steps := ramped(changes, after, parameter, span, fixed)) is None:
                self.document["planning"]["scenarios"][name]["ramp"].fail(
                    f"{quoted(parameter)} has no one value to start from, so a ramp can only take it to a multiple of "
                    f"itself. Write it like 0.5 * {parameter}."
                )
            after = [*after, *steps]
        return after

    @cached_property
    def used(self) -> frozenset[str]:
        """The names on which a solve or an observation depends."""
        return self.coupled.used.union(
            *(observable.names for observable in self.series),
            *(source.names for source in self.inputs),
            _filled_in(self.document),
            self.settling.model.used if self.settling else (),
        )

    @property
    def second_tables(self) -> list[Input]:
        """Of inputs and of series."""
        return [
            source for source in (*self.inputs, *self.records.values()) if isinstance(source, Input) and source.file
        ]

    @property
    def sources(self) -> list[Input]:
        """The inputs, and the columns of populations that their doses need."""
        populations = [source.campaigns.population for source in self.inputs if source.campaigns]
        return [*self.inputs, *(population for population in populations if isinstance(population, Input))]

    @property
    def language(self) -> str:
        return self.spoken or self.document["language"].text(ENGLISH)

    @property
    def title(self) -> str:
        return self.document["title"].text(self.name)

    @property
    def data_path(self) -> Path | None:
        file = self.document["data"]["file"]
        return file.path(self.base) if file.given else None

    @property
    def notes(self) -> list[str]:
        used = self.used.union(self.planning.names, _in_defaults(self.model), tied(self.document))
        idle = [name for name in self.model.document["parameters"].mapping() if name not in (*used, *self.model.shares)]
        notes = [*self.model.warnings, *[f"The model has parameters that nothing uses: {listed(idle)}."] * bool(idle)]
        if "R0" in self.model.parameters and self.model.infected:
            computed = reproduction(self.model)(self.model.values, ("R0",))["R0"][0]
            if not math.isclose(computed, self.model.values["R0"], rel_tol=1e-3):
                notes.append(
                    f"The parameter called R0 is {self.model.values['R0']:.4g}, but the flows give an R0 of "
                    f"{computed:.4g}. Tables of parameters show the first, and the advice uses the second. Rename it."
                )
        return notes


def read_study(path: Path, values: Mapping[str, Node] | None = None) -> Study:
    """`values` go under `set`, in place of any that are there."""
    if path.is_dir():
        path = path / "study.yaml"
    root = read_document(path)
    if values:
        root = root.having("set", {**root["set"].mapping(), **values})
    return build_study(root, path)


def build_study(root: Node, path: Path, base: Path | None = None) -> Study:
    """The paths in it start from `base`, or else from its own folder."""
    check_format(root, FORMAT)
    base = base or path.parent
    if root["compartments"].given or root["flows"].given:
        root.fail("this is a model file, and a study file is needed. Write one that names it under `model`.")
    seed = KEYS.read(root).get("seed", 1)
    model_path = find_model(root["model"].text(), base, root["model"].place)
    model = read_model(model_path)
    if root["parameter_set"].given:
        place = root["parameter_set"].place
        model = model.with_values(model.parameter_set(root["parameter_set"].text(), place), place)

    document, (root, model) = root, with_unknowns(*spelled_out(root, model))
    placed = by_place(root) | tied(root)
    common = {name: node for name, node in root["set"].mapping().items() if name not in placed}
    fixed = {name: read_constant(node, model.time_unit) for name, node in common.items()}
    require_same_dimension(model, common)
    model, unknowns = _with_study_parameters(root, model, fixed)
    model = with_initial(model, root["initial"].mapping(model.compartments))
    model, resting = read_settle(root, model)
    root, ties, parameters = with_ties(root, model)
    if ties:
        model = model.replacing(ties)
        model = replace(
            model, parameters=parameters, derived={**model.derived, **{name.name: tie for name, tie in ties.items()}}
        )
    inputs = read_inputs(root, model, base)
    estimates = {unknown.name: root["estimate"][unknown.name] for unknown in unknowns}
    model, unknowns = with_pieces(with_ages(model, inputs), unknowns, inputs)
    pieces = [
        (source.parameter, str(step.source))
        for source in inputs
        if source.kind == "piecewise"
        for _, step in source.steps
    ]
    places = read_places(root, estimates | {piece: estimates[name] for name, piece in pieces}, model, unknowns, base)
    if root["map"].given and not places:
        root["map"].fail("a map shows places, and the study has none. Add `places`, or remove this.")
    model, inputs = with_event_times(model, inputs, bool(root["observe"].mapping()))
    model, settling = at_rest(root, model, resting, ties) if resting else (model, None)
    process = read_process(root["process"], model, inputs)
    made = root["synthetic"]
    synthetic = read_synthetic(made, model, fixed, base, "chain" if process else "ode") if made.value else None
    if synthetic and made["places"].given != bool(places):
        made.fail("synthetic data of many places need both `places` and their names under `synthetic.places`. Add one.")
    if synthetic and root["data"].mapping():
        root["data"].fail("a study has either `data` or `synthetic`. Remove one of them.")
    for name in sized_by_data(root) if synthetic else ():
        root["estimate"][name].fail("this prior follows the data, and synthetic ones are yet to be made. Give numbers.")
    series, delays = _observed(root, model, unknowns, synthetic, process is not None)
    if not series and (synthetic or unknowns or root["data"].mapping()):
        root.fail(
            "the study has data or estimates, but nothing under `observe`. Say how the data follow from the model."
        )
    series = tuple(observable.replacing(forcings(inputs)) for observable in series)
    planning = read_planning(root, model)
    _check_questions(root, model)
    if root["published"].mapping():
        if process:
            root["published"].fail("a paper's table is refitted to the ODE's own values. Remove this, or `process`.")
        read_published(root["published"], base, [unknown.name for unknown in unknowns])
    study = Study(
        path, document, model_path, model, seed, series, unknowns, inputs, synthetic,
        FitSettings(**FIT.read(root["fit"])),
        _sampler(root["sampler"], len(unknowns)), read_sensitivity(root["sensitivity"], model),
        read_options(root["data"]), planning, read_chance(root["chance"], model) if root["chance"].mapping() else None,
        process, delays, places, settling, read_records(root, series, base),
        read_map_options(root["map"], base),
    )  # fmt: skip
    study = replace(study, base=base, coupling=read_coupling(root, base, study.with_forcings(model), series, delays))
    _check_use(root, study)
    return study


def without_priors(root: Node) -> list[str]:
    return [name for name, node in root["estimate"].mapping().items() if not prior_entry(node).given]


def _check_questions(root: Node, model: Definition) -> None:
    """That the study has what each of its questions starts from."""
    planning, estimated, around = root["planning"].mapping(), root["estimate"].mapping(), root["around"].text("values")
    if planning and not estimated and not (planning.keys() <= {"scenarios", "forecast"} and "scenarios" in planning):
        root["planning"].fail(
            "planning starts from a posterior, and the study estimates nothing. Add data and `estimate`, or keep only "
            "`scenarios` and `forecast`."
        )
    if planning and not estimated and (root["process"].value not in (None, "ode") or not model.infected):
        root["planning"].fail(
            "with no data, scenarios count the infections of the ODE. Give `infected`, and no `process`."
        )
    needing = [key for key in ("planning", "places", "sampler") if root[key].value] + ["around"] * (
        around == "posterior"
    )
    for name in without_priors(root) if needing else ():
        estimated[name].fail(
            f"`{needing[0]}` needs a posterior, and {quoted(name)} has no prior. Give one, such as uniform(0, 10)."
        )
    if around != "values" and (not estimated or root["places"].value):
        root["around"].fail(f"only a fit of one place has one {around} to go around. Remove this.")
    for entry in root["figures"].items():
        read_figure(entry, model)


def _observed(
    root: Node, model: Definition, unknowns: tuple[Unknown, ...], synthetic: Synthetic | None, chain: bool
) -> tuple[tuple[Series, ...], tuple[Delay, ...]]:
    moving = {*(unknown.name for unknown in unknowns), *root["inputs"].mapping(), *by_place(root)}
    truth = synthetic.truth if synthetic else model.values
    known = {name: value for name, value in model.values.items() if name not in moving and truth[name] == value}
    chain, found = chain or bool(synthetic and synthetic.process == "chain"), []
    for name, node in root["observe"].mapping().items():
        series = read_series(name, node, model, bool(synthetic and synthetic.noise), known)
        if synthetic and series.trials and series.trials.column:
            node["trials"].fail(
                "synthetic data have no column of trials. Give a number, or an expression of the model."
            )
        found.append(read_delay(node["delay"], series, model, known, chain))
    return tuple(series for series, _ in found), tuple(delay for _, delay in found if delay)


def _with_study_parameters(
    root: Node, model: Definition, fixed: dict[str, float]
) -> tuple[Definition, tuple[Unknown, ...]]:
    parameters, unknowns = dict(model.parameters), []
    for section in ("set", "estimate"):
        for name, node in root[section].mapping().items():
            check_name(name, node)
            if name in model.compartments or name in model.derived:
                node.fail(
                    f"{quoted(name)} is not a parameter. To set or estimate it, define it by one in the model file"
                    + (f", or under `initial`, as in {{{name}: {name}_start}}." if name in model.compartments else ".")
                )
    parameters |= {name: Parameter(1.0) for name in by_place(root) | tied(root) if name not in parameters}
    if root["places"].value and any(source["seasonal"].given for source in root["inputs"].mapping().values()):
        parameters[BEGAN] = Parameter(0.0, description="When a place's data begin")
    for name, value in fixed.items():
        if not root["estimate"][name].given or name in parameters:
            parameters.setdefault(name, Parameter(value)).check(name, value, root["set"][name].place)
            parameters[name] = replace(parameters[name], value=value)
    for name, node in root["estimate"].mapping().items():
        known = parameters.get(name)
        lower, upper = known.bounds if known else NON_NEGATIVE
        unknowns.append(
            read_unknown(name, node, (lower, upper), known.value if known else fixed.get(name), model.time_unit)
        )
        prior = unknowns[-1].prior
        bounds = min(lower, prior.bounds[0]), max(upper, prior.bounds[1])
        parameters[name] = replace(known or Parameter(fixed.get(name, unknowns[-1].start)), bounds=bounds)
    model = replace(model, parameters=parameters)
    model.check_initial_state(root["set"].place)
    model.check_events()
    return model, tuple(unknowns)


def _check_use(root: Node, study: Study) -> None:
    model, used = study.model, study.used | study.planning.names
    for section in ("set", "estimate", "inputs"):
        for name, node in root[section].mapping().items():
            if name not in used:
                valid = [parameter for parameter in model.parameters if parameter in used]
                node.fail(f"nothing uses the parameter {quoted(name)}. {suggestion(name, valid)}")
    for source in study.inputs:
        if (source.column is not None or source.campaigns) and root["estimate"][source.parameter].given:
            source.node.fail(f"{quoted(source.parameter)} is both an input and estimated. Remove one of the two.")


def _filled_in(root: Node) -> set[str]:
    """The parameters whose values were taken for trials and lags."""
    entries = [series[key].value for series in root["observe"].mapping().values() for key in ("trials", "delay")]
    return {name for text in entries if isinstance(text, str) for name in names_in(text)}


def _in_defaults(model: Definition) -> frozenset[str]:
    """The parameters that the model keeps for first fits and for planning."""
    words = set(re.findall(r"\w+", json.dumps(model.document["defaults"].plain(), ensure_ascii=False)))
    return names_of(meaning for name, meaning in model.scope.items() if name in words)


def _sampler(node: Node, size: int) -> SamplerSettings:
    settings = SamplerSettings(**SAMPLER.read(node))
    node["walkers"].integer(2 * size, least=2 * size)
    for_a_walker = settings.ensembles * settings.kept_steps * (size + 1)
    if settings.walker_count(size) * for_a_walker > MOST_STORED and node.value:
        node["walkers"].fail(
            f"the sampler would hold more than {MOST_STORED:,} numbers, which needs over 2 GB. Give at most "
            f"{MOST_STORED // for_a_walker:,} `walkers`, or fewer `ensembles` or `kept_steps`."
        )
    return settings
