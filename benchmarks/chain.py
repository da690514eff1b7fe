"""Paths of the `charles` Markov chain over 100 years, from the paper's initial state, one thread each."""

import os
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np

from lyssafit.engine.ctmc.simulator import Rules
from lyssafit.stochastic.paths import simulate
from lyssafit.study.reader import read_study
from measuring import header, one_core, row, seconds

MODEL = read_study(Path(__file__).parents[1] / "fits/charles/study.yaml").chance.model
TIMES = np.arange(101.0)
START = dict(zip(MODEL.compartments, np.round(MODEL.initial_state(MODEL.values)[0]).astype(int).tolist(), strict=True))


def reactions():
    """(rate, reactants, products). A rate that is mass action is a number, as both peers advise; any other is text."""
    for flow in MODEL.flows.values():
        for term in flow.rate.subs(MODEL.values).expand().as_ordered_terms():
            constant, rest = term.as_coeff_Mul()
            reactants = sorted(symbol.name for symbol in rest.free_symbols)
            products = [name for name in reactants if name != flow.source] + [flow.target] * bool(flow.target)
            yield (
                float(constant) if rest.is_polynomial() else f"{float(constant):.20f} * {rest}".replace(" + ", "+"),
                reactants,
                products,
            )


def ours(method, count):
    return lambda: simulate(MODEL, MODEL.values, TIMES, count, 1, Rules(method), 1).solution.outputs[:, -1, 0]


def with_rebop(count):
    import rebop

    system = rebop.Gillespie()
    for reaction in reactions():
        system.add_reaction(*reaction)
    quicker = min((False, True), key=lambda sparse: seconds(lambda: system.run(START, 20, 20, rng=0, sparse=sparse), 1))
    return lambda: [system.run(START, 100, 100, rng=seed, sparse=quicker)["S_H"].values[-1] for seed in range(count)]


def with_gillespy2(count):
    import gillespy2

    # It looks for its build tool on PATH, which lacks this environment unless that was activated.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    model = gillespy2.Model(name="charles")
    model.add_species([gillespy2.Species(name, value, mode="discrete") for name, value in START.items()])
    for index, (rate, reactants, products) in enumerate(reactions()):
        sides = {"reactants": dict.fromkeys(reactants, 1), "products": dict.fromkeys(products, 1)}
        if isinstance(rate, str):
            model.add_reaction(gillespy2.Reaction(f"r{index}", propensity_function=rate, **sides))
        else:
            model.add_parameter(gillespy2.Parameter(f"k{index}", rate))
            model.add_reaction(gillespy2.Reaction(f"r{index}", rate=f"k{index}", **sides))
    model.timespan(TIMES)
    solver = gillespy2.SSACSolver(model=model)  # Compiled here, outside the timing.
    return lambda: [path["S_H"][-1] for path in model.run(solver=solver, number_of_trajectories=count, seed=1)]


def main():
    events = simulate(MODEL, MODEL.values, TIMES, 8, 1, Rules()).events.mean()
    header(
        "Simulator", "Milliseconds a path", "Million events a second", "Mean S_H at year 100", "Against exact lyssafit"
    )
    simulators = {
        "lyssafit, exact": (lambda count: ours("exact", count), 32),
        "lyssafit, tau-leaping": (lambda count: ours("tau", count), 500),
        "rebop": (with_rebop, 3),
        "GillesPy2, C++": (with_gillespy2, 3),
    }
    base = None
    with one_core(), tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, (build, count) in simulators.items():
            try:
                run = build(count)
            except ImportError:
                row(name, "not installed", "", "", "")
                continue
            taken = seconds(run, 2) / count
            base = base or taken
            ratio = f"{base / taken:.1f} times as fast" if taken <= base else f"{taken / base:.1f} times as slow"
            row(name, f"{1000 * taken:,.1f}", f"{events / taken / 1e6:,.0f}", f"{np.mean(run()):,.0f}", ratio)


if __name__ == "__main__":
    main()
