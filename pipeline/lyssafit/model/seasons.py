"""A model without its clock. R0, equilibria and the branching process are all taken of this one.

Periodic rates stand at their mean, and whatever else depends on time stands as it is at time 0.
"""

import math
from fractions import Fraction
from functools import lru_cache

import sympy as sp

from lyssafit.model.definition import Definition
from lyssafit.model.functions import TIME, maximum, minimum, partial, positive
from lyssafit.model.numeric import Formula

_POINTS, _POINTS_WITH_CORNERS = 48, 240


@lru_cache(maxsize=32)
def steady(model: Definition) -> Definition:
    if not model.depends_on_time:
        return model
    rates = {name: flow.rate if flow.unforced is None else flow.unforced for name, flow in model.flows.items()}
    return model.with_rates({name: _mean(_only_waves(rate, model), model) for name, rate in rates.items()})


@lru_cache(maxsize=32)
def cycle(model: Definition) -> tuple[Definition, sp.Expr] | None:
    """The model with only its periodic changes, and their common period; None if they have none."""
    periodic = model.with_rates({name: _only_waves(flow.rate, model) for name, flow in model.flows.items()})
    waves = {wave: speed for flow in periodic.flows.values() for wave, speed in _waves(flow.rate, model).items()}
    if not waves:
        return None
    together, period, _ = _in_step(waves)
    return (periodic, period) if len(together) == len(waves) else None


def has_waves(model: Definition) -> bool:
    return any(_waves(flow.rate, model) for flow in model.flows.values())


def has_trend(model: Definition) -> bool:
    return any(_only_waves(flow.rate, model) != flow.rate for flow in model.flows.values())


def _waves(expression: sp.Expr, model: Definition) -> dict[sp.Expr, float]:
    """Each sine or cosine that turns at a steady speed, with that speed at the model's values."""
    found = {}
    for wave in sorted(expression.atoms(sp.sin, sp.cos), key=sp.default_sort_key):
        speed = partial(wave.args[0], TIME)
        if speed != 0 and all(symbol.name in model.parameters for symbol in speed.free_symbols):
            found[wave] = abs(float(Formula([speed])(model.values)[0, 0]))
    return {wave: speed for wave, speed in found.items() if 0 < speed < math.inf}


def _only_waves(expression: sp.Expr, model: Definition) -> sp.Expr:
    return expression.xreplace({TIME: sp.S.Zero} | {wave: wave for wave in _waves(expression, model)})


def _in_step(waves: dict[sp.Expr, float]) -> tuple[list[sp.Expr], sp.Expr, int]:
    """The waves that share a period with the slowest; that period; and how often the fastest turns in it."""
    slowest = min(waves, key=waves.__getitem__)
    ratios = {wave: Fraction(speed / waves[slowest]).limit_denominator(12) for wave, speed in waves.items()}
    ratios = {wave: ratio for wave, ratio in ratios.items() if math.isclose(ratio * waves[slowest], waves[wave])}
    turns, speed = math.lcm(*(ratio.denominator for ratio in ratios.values())), partial(slowest.args[0], TIME)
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
    count = (_POINTS_WITH_CORNERS if node.has(maximum, minimum, positive) else _POINTS) * min(-(-turns // 2), 4)
    times = [period * ((index + 0.5) / count) for index in range(count)]
    samples = [node.xreplace({wave: wave.xreplace({TIME: time}) for wave in waves}) for time in times]
    return _mean(sp.Add(*samples), model) / count
