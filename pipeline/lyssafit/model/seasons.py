"""A model without its clock. R0, equilibria and the branching process are all taken of this one.

Periodic rates stand at their mean, and whatever else depends on time stands as it is at time 0. It has no events.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import sympy as sp

from lyssafit.model.definition import Definition
from lyssafit.model.events import Event
from lyssafit.model.functions import STEPS, TIME, absolute, blend, choose, maximum, minimum, modulo, partial, positive
from lyssafit.model.numeric import Formula

_POINTS, _POINTS_WITH_CORNERS = 48, 240


@lru_cache(maxsize=32)
def steady(model: Definition) -> Definition:
    if model.events:
        return steady(replace(model, events={}))
    if not model.depends_on_time:
        return model
    rates = {name: flow.rate if flow.unforced is None else flow.unforced for name, flow in model.flows.items()}
    return model.with_rates({name: _mean(_only_waves(rate, model), model) for name, rate in rates.items()})


@lru_cache(maxsize=32)
def cycle(model: Definition) -> tuple[Definition, sp.Expr] | None:
    """The model with only its periodic changes, and their common period; None if they have none."""
    periodic = model.with_rates({name: _only_waves(flow.rate, model) for name, flow in model.flows.items()})
    periodic = replace(periodic, events=regular_events(model))
    if not (waves := _all_waves(periodic)):
        return None
    together, period, _ = _in_step(waves)
    return (periodic, period) if len(together) == len(waves) else None


def turns_in(period: sp.Expr, periodic: Definition) -> list[sp.Expr]:
    """How often each wave and event comes round. Other values than the model's can make one of them a fraction."""
    return [period * _speed(wave) / (2 * math.pi) for wave in _all_waves(periodic)]


def _all_waves(model: Definition) -> dict[sp.Expr, float]:
    rounds = [modulo(TIME, event.times.step) for event in model.events.values()]
    parts = [*(flow.rate for flow in model.flows.values()), *rounds]
    return {wave: speed for part in parts for wave, speed in _waves(part, model).items()}


def regular_events(model: Definition) -> dict[str, Event]:
    """Those that bear on the periodic R0: not imports, nor a count of the infected, which would always be all."""
    return {
        name: replace(event, share=_only_waves(event.share, model), count=_only_waves(event.count, model))
        for name, event in model.events.items()
        if event.times.step is not None
        and (event.count == 0 if event.source in model.infected else event.target not in model.infected)
    }


def has_waves(model: Definition) -> bool:
    return any(_waves(flow.rate, model) for flow in model.flows.values())


def has_trend(model: Definition) -> bool:
    return any(_only_waves(flow.rate, model) != flow.rate for flow in model.flows.values())


def _waves(expression: sp.Expr, model: Definition) -> dict[sp.Expr, float]:
    """Each sine, cosine or `mod` that turns at a steady speed, with that speed at the model's values."""
    found = {}
    for wave in sorted(expression.atoms(sp.sin, sp.cos, modulo), key=sp.default_sort_key):
        speed = _speed(wave)
        if (
            speed != 0
            and not wave.args[0].has(*STEPS)
            and all(symbol.name in model.parameters for symbol in speed.free_symbols)
        ):
            found[wave] = abs(float(Formula([speed])(model.values)[0, 0]))
    return {wave: speed for wave, speed in found.items() if 0 < speed < math.inf}


def _speed(wave: sp.Expr) -> sp.Expr:
    if isinstance(wave, modulo):
        return 2 * math.pi * partial(wave.args[0], TIME) / wave.args[1]
    return partial(wave.args[0], TIME)


def _only_waves(expression: sp.Expr, model: Definition) -> sp.Expr:
    return expression.xreplace({TIME: sp.S.Zero} | {wave: wave for wave in _waves(expression, model)})


def _in_step(waves: dict[sp.Expr, float]) -> tuple[list[sp.Expr], sp.Expr, int]:
    """The waves that share a period with the slowest; that period; and how often the fastest turns in it."""
    slowest = min(waves, key=waves.__getitem__)
    ratios = {wave: Fraction(speed / waves[slowest]).limit_denominator(12) for wave, speed in waves.items()}
    ratios = {wave: ratio for wave, ratio in ratios.items() if math.isclose(ratio * waves[slowest], waves[wave])}
    turns, speed = math.lcm(*(ratio.denominator for ratio in ratios.values())), _speed(slowest)
    return list(ratios), 2 * math.pi * turns / maximum(speed, -speed), int(turns * max(ratios.values()))


def _mean(node: sp.Expr, model: Definition) -> sp.Expr:
    """Exact where waves enter linearly, and otherwise by the midpoint rule, which suits a periodic function."""
    if not (timed := [part for part in node.args if TIME in part.free_symbols]):
        return node
    if isinstance(node, sp.sin | sp.cos) and node in _waves(node, model):
        return sp.S.Zero
    if node.is_Add or (node.is_Mul and len(timed) == 1):
        return node.func(*(_mean(part, model) for part in node.args))
    if node.is_Mul and len(timed) < len(node.args):
        return sp.Mul(*(part for part in node.args if part not in timed)) * _mean(sp.Mul(*timed), model)
    waves, period, turns = _in_step(_waves(node, model))
    count = (_POINTS_WITH_CORNERS if node.has(maximum, minimum, positive, *STEPS) else _POINTS) * min(-(-turns // 2), 4)
    # A `mod` starts again at the edge of a cell, and any other jump counts for the part of a cell that lies past it.
    phases = [wave.args[0] for wave in waves if isinstance(wave, modulo)]
    origin = -phases[0].xreplace({TIME: sp.S.Zero}) / partial(phases[0], TIME) if phases else sp.S.Zero
    node = node.replace(
        lambda part: isinstance(part, choose) and set(_waves(part.args[0], model)) <= set(waves),
        lambda part: _by_shares(part, period / count, model),
    )
    waves = _in_step(_waves(node, model))[0]
    times = [origin + period * ((index + 0.5) / count) for index in range(count)]
    samples = [node.xreplace({wave: wave.xreplace({TIME: time}) for wave in waves}) for time in times]
    return _mean(sp.Add(*samples), model) / count


def _by_shares(node: sp.Expr, cell: sp.Expr, model: Definition) -> sp.Expr:
    test, a, b = node.args
    if TIME not in test.free_symbols or not test.free_symbols.isdisjoint(model.states):
        return node
    return blend(0.5 + test / (absolute(partial(test, TIME)) * cell + 1e-100), a, b)
