"""The equations of a chain's mean and covariance, as generated source.

They are the linear noise equations: the covariance P changes by A P + P A' + Q, where A is the slope of the drift
and Q the variance that events bring. In Euler-multinomial steps, each step also adds A P A'.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import product

import sympy as sp

from lyssafit.engine.filters.system import FILTER_HEADER, CtmcSystem
from lyssafit.engine.source import KernelSource, kernel_source, plain_function
from lyssafit.model.definition import Flow, names_of
from lyssafit.model.functions import STEPS, blend, choose, exp, jacobian, maximum, minimum, modulo
from lyssafit.support.arrays import Array

_STEP = sp.Symbol("@step")
# The most that a step times a rate may be. The covariance decays twice as fast, and the method is damped up to 9.
_DECAY, _GROWTH, _DRIFT = 4.3, 0.3, 0.12


@dataclass(frozen=True)
class MomentSource:
    """The moments are the means of the `states`, then the lower triangle of their covariance, row by row.

    The states are the `compartments` that matter, the tallies and the walks. The last parameter is a step's length.
    `rates` gives the `coefficients`, which end with the square of one over a safe step; `change` turns them into the
    moments' change. `outputs` gives each channel's mean, argument and gradient, and then the walks' sds. `amounts`
    gives the mean, the variance and the mean's gradient of what each event moves. `event_table` is that of the states.
    """

    kernel: KernelSource
    states: int
    compartments: int
    coefficients: int
    event_table: Array


def followed(system: CtmcSystem) -> list[sp.Expr]:
    """The compartments on which a rate or an observation depends, and those that a step draws from."""
    flows = system.flows.values()
    needed = names_of([*(flow.rate for flow in flows), *(part for pair in system.observed for part in pair)])
    needed |= names_of(event.amount for event in system.events.values())
    return [state for state in system.model.states if state.name in needed | {flow.source for flow in flows}]


def moment_source(system: CtmcSystem, unknown: Collection[str]) -> MomentSource:
    compartments = followed(system)
    moving = [*compartments, *system.tallies]
    states, changes = [*moving, *(walk.level for walk in system.walks)], [system.changes[state] for state in moving]
    cells = {pair: sp.Symbol(f"@c{pair[0]}_{pair[1]}") for pair in _triangle(len(states))}
    flows = [replace(flow, rate=_blurred(flow.rate, states, cells)) for flow in system.flows.values()]
    means, covariances = (_step_counts if system.step else _event_rates)(flows)
    for j, (flow, mean) in enumerate(zip(flows, means, strict=True)):
        if flow.noise is not None:
            covariances[j, j] += _mean_square(mean, states, cells) * flow.noise**2 / (_STEP if system.step else 1)
    by_flow = jacobian(means, states)
    for j, flow in enumerate(flows):
        if flow.role == "infection" and (
            sources := [s for s in flow.rate.free_symbols if s.name in system.model.infected]
        ):
            seen, typical = _as_the_infected_see_it(sources, compartments, system.model.infected, cells)
            means[j], covariances[j, j] = means[j].xreplace(seen), covariances[j, j].xreplace(seen)
            by_flow[j] = [
                term.xreplace(seen) * (typical if s in seen else 1) for s, term in zip(states, by_flow[j], strict=True)
            ]
    drift = [sp.Add(*(change * mean for change, mean in zip(row, means, strict=True))) for row in changes]
    slopes = {
        (i, j): slope
        for (i, row), j in product(enumerate(changes), range(len(states)))
        if (slope := sp.Add(*(change * own[j] for change, own in zip(row, by_flow, strict=True)))) != 0
    }
    noise = {
        (i, j): entry
        for i, j in _triangle(len(moving))
        if (
            entry := sp.Add(*(changes[i][a] * changes[j][b] * covariance for (a, b), covariance in covariances.items()))
        )
        != 0
    }
    watched = {state: drift[i] for i, state in enumerate(compartments) if any(j == i for _, j in slopes)}
    coefficients = [*drift, *slopes.values(), *noise.values(), sp.S.Zero if system.step else _pace(slopes, watched)]
    starts = [system.model.compartments[state.name] for state in compartments]
    outputs = [part for mean, argument in system.observed for part in (mean, argument, *jacobian([mean], states)[0])]
    kernel = kernel_source(
        [*states, *cells.values()],
        [*system.model.parameters, _STEP.name],
        [*starts, *(_rounding(start, system.model.values, unknown) for start in starts)],
        coefficients,
        [*outputs, *(walk.sd for walk in system.walks)],
        (),
        FILTER_HEADER,
    )
    change = _change(len(states), len(moving), list(slopes), list(noise), bool(system.step))
    whole = replace(kernel, text="\n\n".join([kernel.text, change, *system.breaks, *_amounts(system, states)]))
    return MomentSource(whole, len(states), len(compartments), len(coefficients), system.event_table(states))


def _amounts(system: CtmcSystem, states: list[sp.Expr]) -> list[str]:
    results = []
    for event in system.events.values():
        variance = event.amount * (1 - event.share) if event.count == 0 else sp.S.Zero
        parts = (event.amount, variance, *jacobian([event.amount], states)[0])
        results += [choose(event.times.happening, part, sp.S.Zero) for part in parts]
    parameters, summary = list(map(sp.Symbol, system.model.parameters)), "The moments of what each event moves now."
    return [plain_function("amounts", summary, results, states, parameters)] if results else []


def _blurred(rate: sp.Expr, states: list[sp.Expr], cells: dict[tuple[int, int], sp.Expr]) -> sp.Expr:
    """Where the state sets off a jump in the rate, each side counts by its probability."""

    def blur(node: sp.Expr) -> sp.Expr:
        test = node.args[0]
        if not isinstance(node, choose):
            return node.args[1] / 2 if isinstance(node, modulo) else maximum(test - 0.5, test / 2)
        (slope,) = jacobian([test], states)
        # Counts are whole, which blurs the edge even where they are certain.
        variance = _variance(slope, cells) + sp.Add(*(term**2 for term in slope)) / 4 + 1e-30
        return blend(1 / (1 + exp(minimum(-1.7 * test / sp.sqrt(variance), sp.Integer(40)))), *node.args[1:])

    if not rate.has(*STEPS):
        return rate
    return rate.replace(lambda node: isinstance(node, STEPS) and not node.args[0].free_symbols.isdisjoint(states), blur)


def _variance(slope: list[sp.Expr], cells: dict[tuple[int, int], sp.Expr]) -> sp.Expr:
    return maximum(sp.Add(*((1 + (a != b)) * slope[a] * slope[b] * c for (a, b), c in cells.items())), sp.S.Zero)


def _triangle(size: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(size) for j in range(i + 1)]


def _present(flow: Flow) -> sp.Expr:
    source = sp.Symbol(flow.source)
    return source if source in sp.Mul.make_args(flow.rate) else maximum(source, sp.Float(1e-9))


def _mean_rate(flow: Flow) -> sp.Expr:
    """A burst can hit one individual twice, so noise slows a flow that has a source."""
    if flow.noise is None or flow.source is None:
        return flow.rate
    return flow.rate / (1 + flow.rate / _present(flow) * flow.noise**2 / 2)


def _mean_square(rate: sp.Expr, states: list[sp.Expr], cells: dict[tuple[int, int], sp.Expr]) -> sp.Expr:
    """What white noise multiplies. At low counts it is mostly the rate's variance, from the covariance in `cells`.

    That part levels off at twice a Poisson count's. Where the rate is already very uncertain, its own square
    counts for less: further variance would lie in paths too rare to matter, and mislead a filter that knows no skew.
    """
    (slope,) = jacobian([rate], states)
    variance = _variance(slope, cells)
    most = 2 * rate * sp.Add(*(maximum(term, sp.S.Zero) for term in slope if term != 0))
    return rate**2 / (1 + 2 * variance / (rate**2 + most + 1e-30)) + variance * most / (variance + most + 1e-30)


def _as_the_infected_see_it(
    sources: list[sp.Expr],
    compartments: list[sp.Expr],
    infected: tuple[str, ...],
    cells: dict[tuple[int, int], sp.Expr],
) -> tuple[dict[sp.Expr, sp.Expr], sp.Expr]:
    """The other compartments' means over the paths weighted by their `sources` of infection; and how far to heed them.

    Where infection is absent on most paths, its variance is mostly that of presence, which no check on it damps.
    """
    places = [compartments.index(source) for source in sources]
    total = maximum(sp.Add(*sources), sp.Float(1e-9))

    def with_total(i: int) -> sp.Expr:
        return sp.Add(*(cells[max(i, j), min(i, j)] for j in places))

    others = {state: i for i, state in enumerate(compartments) if state.name not in infected}
    seen = {state: maximum(state + with_total(i) / total, state / 4) for state, i in others.items()}
    beyond_poisson = maximum(sp.Add(*map(with_total, places)) - total, sp.S.Zero)
    return seen, 1 / (1 + (beyond_poisson / total**2) ** 2)


def _event_rates(flows: list[Flow]) -> tuple[list[sp.Expr], dict[tuple[int, int], sp.Expr]]:
    """The mean and the covariance of the flows' counts, for each unit of time, before white noise."""
    means = [_mean_rate(flow) for flow in flows]
    return means, {(j, j): mean for j, mean in enumerate(means)}


def _step_counts(flows: list[Flow]) -> tuple[list[sp.Expr], dict[tuple[int, int], sp.Expr]]:
    """The mean and the covariance of the flows' counts in one step, before white noise."""
    means = []
    for flow in flows:
        rivals = [other for other in flows if flow.source and other.source == flow.source]
        hazard = maximum(_STEP * sp.Add(*(_mean_rate(rival) / _present(rival) for rival in rivals)), sp.Float(1e-5))
        means.append(_STEP * _mean_rate(flow) * ((1 - sp.exp(-hazard)) / hazard if rivals else 1))
    covariances = {(j, j): mean for j, mean in enumerate(means)}
    for a, b in product(range(len(flows)), repeat=2):
        if flows[a].source and flows[a].source == flows[b].source:
            covariances[a, b] = covariances.get((a, b), 0) - means[a] * means[b] / _present(flows[a])
    return means, covariances


def _pace(slopes: dict[tuple[int, int], sp.Expr], drifts: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """The square of one over the longest step. Decay needs only stability; growth, cycles and drift need accuracy.

    The slopes' part is about the sum of the squared eigenvalues, each over its allowance.
    """
    loops = [slope * slopes[j, i] for (i, j), slope in slopes.items() if (j, i) in slopes and i != j]
    own = [maximum(slope / _GROWTH, -slope / _DECAY) ** 2 for (i, j), slope in slopes.items() if i == j]
    moves = [(drift / (_DRIFT * state + 3)) ** 2 for state, drift in drifts.items()]
    return sp.Add(*own, *(maximum(loop / _DECAY**2, -loop / _GROWTH**2) for loop in loops), *moves)


def _rounding(start: sp.Expr, values: dict[str, float], unknown: Collection[str]) -> sp.Expr:
    """The variance from rounding an initial count, made smooth in it."""
    known = names_of([start]).isdisjoint(unknown)
    if known and float(start.xreplace({sp.Symbol(name): sp.Float(value) for name, value in values.items()})) % 1 == 0:
        return sp.S.Zero
    return start / (1 + 6 * start)


def _change(size: int, moving: int, slopes: list[tuple[int, int]], noise: list[tuple[int, int]], stepped: bool) -> str:
    rows = {i: [j for row, j in slopes if row == i] for i in range(size)}
    lines = ['"""The change in the moments in y, from the coefficients in p."""']
    lines += [f"a{i}_{j} = p[{moving + at}]" for at, (i, j) in enumerate(slopes)]
    lines += [f"c{i}_{j} = y[{size + at}]" for at, (i, j) in enumerate(_triangle(size))]
    for i, j in product(range(size), repeat=2):
        if rows[i]:
            lines.append(f"m{i}_{j} = " + " + ".join(f"a{i}_{k} * c{max(k, j)}_{min(k, j)}" for k in rows[i]))
    lines += [f"out[{i}] = {f'p[{i}]' if i < moving else 'broadcast(0.0)'}" for i in range(size)]
    places = {pair: moving + len(slopes) + at for at, pair in enumerate(noise)}
    for at, (i, j) in enumerate(_triangle(size)):
        terms = [f"m{a}_{b}" for a, b in ((i, j), (j, i)) if rows[a]]
        terms += [f"m{i}_{k} * a{j}_{k}" for k in rows[j] if stepped and rows[i]]
        terms += [f"p[{places[i, j]}]"] if (i, j) in places else []
        lines.append(f"out[{size + at}] = {' + '.join(terms) or 'broadcast(0.0)'}")
    return "def change(t, y, p, out):\n" + "".join(f"    {line}\n" for line in lines)
