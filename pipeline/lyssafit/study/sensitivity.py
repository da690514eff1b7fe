"""The `sensitivity` key: which parameters vary, how far, and which outputs are watched."""

from __future__ import annotations

from dataclasses import dataclass, replace

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.inference.priors import PRIOR, Prior, read_prior
from lyssafit.model.definition import Definition, names_of
from lyssafit.model.expression import read_expression
from lyssafit.model.seasons import cycle
from lyssafit.stochastic.branching import branching
from lyssafit.study.synthetic import read_times
from lyssafit.support.document import Node
from lyssafit.support.errors import listed, quoted
from lyssafit.support.keys import (
    BOUNDS,
    EXPRESSION,
    NAMES,
    NUMBER,
    TEXT,
    TIMES,
    Keys,
    either,
    named,
    several,
    whole,
)
from lyssafit.uncertainty.outputs import KINDS, PERIODIC, Output
from lyssafit.uncertainty.ranges import around

OUTPUT = Keys(dict.fromkeys(KINDS[1:], EXPRESSION) | {"times": TIMES})
SENSITIVITY = Keys(
    {
        "ranges": either(NUMBER, named(either(NUMBER, BOUNDS, PRIOR)))(
            "A share of each value, or for each a share, [low, high] or a distribution"
        ),
        "parameters": NAMES,
        "samples": whole(10, 10_000_000),
        "outputs": several(either(TEXT, OUTPUT.shape)),
        "sobol": whole(0, 2**20)("The base size of a Sobol design, a power of 2"),
    }
)
MOST_RESULTS = 200_000_000


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """`sobol` is the base size of the Sobol design, or 0 for none. `chosen` says that the user named the parameters."""

    ranges: dict[str, Prior]
    samples: int
    outputs: tuple[Output, ...]
    sobol: int
    chosen: bool
    at_zero: list[str]


def read_sensitivity(node: Node, model: Definition) -> Sensitivity:
    sobol = SENSITIVITY.read(node).get("sobol", 0)
    outputs = [read_output(item, model) for item in node["outputs"].items()]
    if not outputs and model.infected:
        outputs = [Output("R0", "R0")]
    given = node["ranges"].mapping(model.parameters) if node["ranges"].is_mapping else {}
    names = [item.choice(model.parameters) for item in node["parameters"].items()] or list(given)
    share = 0.25 if node["ranges"].is_mapping else node["ranges"].number(0.25, above=0)
    used = model.used | names_of(output.expression for output in outputs)
    ranges, still = {}, []
    for name in dict.fromkeys([*names, *given]) or [name for name in model.parameters if name in used]:
        parameter, entry = model.parameters[name], given.get(name)
        if entry is not None and isinstance(entry.value, list):
            entry = replace(entry, value=f"uniform({', '.join(end.text() for end in entry.items())})")
        if entry is not None and "(" in entry.text():
            ranges[name] = read_prior(entry, name, parameter.bounds, model.time_unit)
        elif distribution := around(parameter, share if entry is None else entry.number(above=0)):
            ranges[name] = distribution
        elif names:
            (entry or node["parameters"]).fail(
                f"{quoted(name)} is 0, so no share of it is a range. Give it a distribution under `ranges`."
            )
        else:
            still.append(name)
    samples = node["samples"].integer(10_000, least=len(ranges) + 10)
    if sobol & (sobol - 1):
        node["sobol"].fail(f"a Sobol design needs a power of 2. Use {2 ** sobol.bit_length()}.")
    if max(samples, sobol * (len(ranges) + 2)) * sum(len(output.labels) for output in outputs) > MOST_RESULTS:
        node.fail(f"samples times outputs exceed {MOST_RESULTS:,}. Ask for fewer samples or times.")
    return Sensitivity(ranges, samples, tuple(outputs), sobol, bool(names), still if outputs else [])


def read_output(node: Node, model: Definition) -> Output:
    if not node.is_mapping:
        return Output("R0", node.choice([*reproduction(model).labels, *[PERIODIC] * bool(cycle(model))]))
    kinds = [key for key in OUTPUT.check(node) if key != "times"]
    if len(kinds) != 1:
        node.fail(f"an output is one of {listed(KINDS[1:], last='or')}. Give just one.")
    kind, subject = kinds[0], node[kinds[0]]
    timeless = kind in ("equilibrium", "outbreak")
    if timeless == node["times"].given:
        node.fail(f"an {kind} takes no `times`. Remove them." if timeless else f"a {kind} needs `times`. Add them.")
    if kind == "outbreak":
        return Output(kind, subject.choice(branching(model).types))
    times = tuple(read_times(node["times"])) if node["times"].given else ()
    if kind == "flow":
        model.moves_named(subject)
        return Output(kind, subject.text(), times=times)
    return Output(kind, subject.text(), read_expression(subject, model.scope), times)
