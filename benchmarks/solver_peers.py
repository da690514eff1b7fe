"""Other libraries' solvers for the `charles` workload. Each takes a tolerance and returns a function of the sets."""

import numpy as np
import sympy as sp
from scipy.integrate import odeint

from charles_work import MODEL, START, TIMES, rates

GRID = np.append(0, TIMES)


def scipy_odeint(tolerance):
    """As SciPy's documentation writes it: the function unpacks the array that it is given."""
    options = {"rtol": tolerance, "atol": tolerance}
    return lambda sets: np.array(
        [odeint(lambda y, _, p: rates(y, p), START, GRID, (p,), **options)[1:] for p in sets.tolist()]
    )


def scipy_odeint_tuned(tolerance):
    """Python's own floats are quicker than NumPy's scalars."""
    options = {"rtol": tolerance, "atol": tolerance}
    return lambda sets: np.array(
        [odeint(lambda y, _, p: rates(y.tolist(), p), START, GRID, (p,), **options)[1:] for p in sets.tolist()]
    )


def heyoka_batch(tolerance):
    import heyoka

    states, width = heyoka.make_vars(*MODEL.compartments), heyoka.recommended_simd_size()
    system = list(zip(states, rates(states, [heyoka.par[i] for i in range(33)]), strict=True))
    start, grid = np.tile(START[:, None], width), np.tile(GRID[:, None], width)
    integrator = heyoka.taylor_adaptive_batch(system, start, tol=tolerance, pars=np.ones((33, width)), fast_math=True)

    def solve(sets):
        result = np.empty((len(sets), len(TIMES), len(START)))
        for first in range(0, len(sets), width):
            integrator.set_time(0.0)
            integrator.state[:], integrator.pars[:] = start, sets[first : first + width].T
            result[first : first + width] = integrator.propagate_grid(grid)[-1][1:].transpose(2, 0, 1)
        return result

    return solve


def diffrax_vmap(tolerance):
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda _, y, p: jax.numpy.stack(rates(y, p)))
    options = {"saveat": diffrax.SaveAt(ts=TIMES), "stepsize_controller": diffrax.PIDController(tolerance, tolerance)}
    solve = jax.jit(
        jax.vmap(lambda p: diffrax.diffeqsolve(term, diffrax.Tsit5(), 0.0, 100.0, None, START, p, **options).ys)
    )
    return lambda sets: np.asarray(solve(sets))


def libroadrunner(tolerance):
    import antimony
    import roadrunner

    states, parameters = [f"y{i}" for i in range(12)], [f"p{i}" for i in range(33)]
    equations = rates(sp.symbols(states), sp.symbols(parameters))
    lines = [f"{name}' = {rate}; {name} = {value}" for name, rate, value in zip(states, equations, START, strict=True)]
    antimony.loadAntimonyString("\n".join([*lines, *(f"{name} = 1" for name in parameters)]))
    runner = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = tolerance
    runner.integrator.stiff = False
    runner.timeCourseSelections = states
    where = np.array([runner.model.getGlobalParameterIds().index(name) for name in (*states, *parameters)], np.int32)

    def solve(p):
        runner.model.setGlobalParameterValues(where, np.append(START, p))
        return np.array(runner.simulate(0, 100, 101))[1:]

    return lambda sets: np.array([solve(p) for p in sets])


# Each with the number of sets that takes it a fraction of a second.
PEERS = {
    "heyoka, batch mode": (heyoka_batch, 4096),
    "diffrax Tsit5, vmap": (diffrax_vmap, 256),
    "libRoadRunner": (libroadrunner, 256),
    "SciPy odeint, on Python floats": (scipy_odeint_tuned, 128),
    "SciPy odeint": (scipy_odeint, 128),
}
