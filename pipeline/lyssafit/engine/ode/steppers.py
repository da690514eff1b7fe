"""One step of each method, for all lanes at once. Every lane has its own time and step size.

A stepper fills `w.trial` with the new state and `w.last` with the rates there. `w.error` holds the error
estimate, and afterwards the state at the fraction s of the step.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from lyssafit.engine.cache import internal
from lyssafit.engine.lanes import broadcast, call, maximum, rows_at


class Work(NamedTuple):
    """Pointers to rows of lanes. `k` has room for five stages of `n` rows each."""

    n: int
    clock: Any
    p: Any
    y: Any
    first: Any
    trial: Any
    last: Any
    error: Any
    k: Any
    stage: Any
    matrix: Any


@internal
def swapped(w: Work) -> Work:
    """The trial becomes the state, with nothing copied."""
    return Work(w.n, w.clock, w.p, w.trial, w.last, w.y, w.first, w.error, w.k, w.stage, w.matrix)


@internal
def _stages(w: Work) -> Any:
    return w.k, rows_at(w.k, w.n), rows_at(w.k, 2 * w.n), rows_at(w.k, 3 * w.n), rows_at(w.k, 4 * w.n)


@internal
def _evaluate(rates: int, w: Work, time: Any, state: Any, out: Any) -> None:
    w.clock[0] = time
    call(rates, w.clock, state, w.p, out)


@internal
def explicit_step(rates: int, w: Work, t: Any, h: Any, controlled: int) -> None:
    """The fifth-order Runge-Kutta pair of Tsitouras (2011). Only the `controlled` states get an error estimate."""
    y, g, k1, k7 = w.y, w.stage, w.first, w.last
    k2, k3, k4, k5, k6 = _stages(w)
    for i in range(w.n):
        g[i] = y[i] + h * 0.161 * k1[i]
    _evaluate(rates, w, t + 0.161 * h, g, k2)
    for i in range(w.n):
        g[i] = y[i] + h * (-0.008480655492356989 * k1[i] + 0.335480655492357 * k2[i])
    _evaluate(rates, w, t + 0.327 * h, g, k3)
    for i in range(w.n):
        g[i] = y[i] + h * (2.8971530571054935 * k1[i] - 6.359448489975075 * k2[i] + 4.3622954328695815 * k3[i])
    _evaluate(rates, w, t + 0.9 * h, g, k4)
    for i in range(w.n):
        g[i] = y[i] + h * (
            5.325864828439257 * k1[i] - 11.748883564062828 * k2[i] + 7.4955393428898365 * k3[i]
            - 0.09249506636175525 * k4[i]
        )  # fmt: skip
    _evaluate(rates, w, t + 0.9800255409045097 * h, g, k5)
    for i in range(w.n):
        g[i] = y[i] + h * (
            5.86145544294642 * k1[i] - 12.92096931784711 * k2[i] + 8.159367898576159 * k3[i]
            - 0.071584973281401 * k4[i] - 0.028269050394068383 * k5[i]
        )  # fmt: skip
    _evaluate(rates, w, t + h, g, k6)
    for i in range(w.n):
        w.trial[i] = y[i] + h * (
            0.09646076681806523 * k1[i] + 0.01 * k2[i] + 0.4798896504144996 * k3[i] + 1.379008574103742 * k4[i]
            - 3.290069515436081 * k5[i] + 2.324710524099774 * k6[i]
        )  # fmt: skip
    _evaluate(rates, w, t + h, w.trial, k7)
    for i in range(controlled):
        w.error[i] = h * (
            -0.001780011052225777 * k1[i] - 0.0008164344596567469 * k2[i] + 0.007880878010261995 * k3[i]
            - 0.1447110071732629 * k4[i] + 0.5823571654525552 * k5[i] - 0.45808210592918697 * k6[i]
            + 0.015151515151515152 * k7[i]
        )  # fmt: skip


@internal
def explicit_interpolate(w: Work, h: Any, s: Any) -> None:
    """The pair's fourth-order dense output."""
    k1, k7, square = w.first, w.last, h * s * s
    k2, k3, k4, k5, k6 = _stages(w)
    b1 = h * s + square * (-2.763706197274826 + s * (2.9132554618219126 - s * 1.0530884977290216))
    b2 = square * (0.1317 + s * (-0.2234 + s * 0.1017))
    b3 = square * (3.9302962368947516 + s * (-5.941033872131505 + s * 2.490627285651253))
    b4 = square * (-12.411077166933676 + s * (30.33818863028232 - s * 16.548102889244902))
    b5 = square * (37.50931341651104 + s * (-88.1789048947664 + s * 47.37952196281928))
    b6 = square * (-27.896526289197286 + s * (65.09189467479366 - s * 34.87065786149661))
    b7 = square * (1.5 + s * (-4.0 + s * 2.5))
    for i in range(w.n):
        w.error[i] = w.y[i] + b1 * k1[i] + b2 * k2[i] + b3 * k3[i] + b4 * k4[i] + b5 * k5[i] + b6 * k6[i] + b7 * k7[i]


@internal
def explicit_stiffness(w: Work, controlled: int) -> Any:
    """The square of the fastest rate in the system, from the two stages that share the end of the step.

    A fast state is often a small one, so the gaps are also measured against each state's own size.
    """
    k6 = rows_at(w.k, 4 * w.n)
    above, below, over, under = broadcast(0.0), broadcast(1e-300), broadcast(0.0), broadcast(1e-300)
    for i in range(w.n):
        rate, state = w.last[i] - k6[i], w.trial[i] - w.stage[i]
        above += rate * rate
        below += state * state
        if i < controlled:
            size = 1.0 / (w.trial[i] * w.trial[i] + 1e-60)
            over += rate * rate * size
            under += state * state * size
    return maximum(above / below, over / under)


@internal
def _factorise(slope: int, w: Work, t: Any, h: Any) -> None:
    """LU factors of I / (gamma h) - J by columns, and after them the rates' derivative in time.

    Lanes cannot pivot differently. A poor pivot spoils the error estimate, and the shorter step that follows makes
    the diagonal dominant.
    """
    n, a = w.n, w.matrix
    point = rows_at(a, n * (n + 1))
    for i in range(n):
        point[i] = w.y[i]
    for i in range(n + 1):
        point[n + i] = broadcast(0.0)
    for j in range(n + 1):
        point[n + j] = broadcast(-1.0 if j < n else 1.0)
        _evaluate(slope, w, t, point, rows_at(a, j * n))
        point[n + j] = broadcast(0.0)
    for j in range(n):
        a[j * n + j] = a[j * n + j] + 1.0 / (_GAMMA * h)
    for j in range(n):
        pivot = 1.0 / a[j * n + j]
        a[j * n + j] = pivot
        for i in range(j + 1, n):
            a[j * n + i] = a[j * n + i] * pivot
        for column in range(j + 1, n):
            top = a[column * n + j]
            if (top > 0.0) | (top < 0.0):
                for i in range(j + 1, n):
                    a[column * n + i] = a[column * n + i] - a[j * n + i] * top


@internal
def _substitute(w: Work, x: Any) -> None:
    n, a = w.n, w.matrix
    for j in range(n):
        for i in range(j + 1, n):
            x[i] = x[i] - a[j * n + i] * x[j]
    for j in range(n - 1, -1, -1):
        x[j] = x[j] * a[j * n + j]
        for i in range(j):
            x[i] = x[i] - a[j * n + i] * x[j]


def _padded(*rows: tuple[float, ...]) -> tuple[tuple[float, ...], ...]:
    return tuple(row + (0.0,) * (len(rows) - len(row)) for row in ((), *rows))


# Rodas5P: the weights of earlier stages in each stage's state and right-hand side, its time, and its share of df/dt.
STAGES, _GAMMA = 8, 0.21193756319429014
_SIXTH = (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946)
_STATE = _padded(
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    _SIXTH,
    (*_SIXTH, 1.0),
    (*_SIXTH, 1.0, 1.0),
)
_SIDE = _padded(
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627),
)  # fmt: skip
_WHEN = (0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1.0, 1.0, 1.0)
_DRIFT = (_GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0.0, 0.0, 0.0)


@internal
def implicit_step(rates: int, slope: int, w: Work, t: Any, h: Any) -> None:
    """The fifth-order, L-stable Rosenbrock method Rodas5P of Steinebach (2023), which keeps its order where a fast
    state follows slow ones. Its stages take the rows after the matrix.
    """
    n = w.n
    _factorise(slope, w, t, h)
    drift, stages = rows_at(w.matrix, n * n), rows_at(w.matrix, n * (n + 1))
    inverse = 1.0 / h
    for s in range(STAGES):
        k = rows_at(stages, s * n) if s < STAGES - 1 else w.error
        for i in range(n):
            w.stage[i] = w.y[i]
        for j in range(s):
            weight = _STATE[s][j]
            for i in range(n):
                w.stage[i] = w.stage[i] + weight * stages[j * n + i]
        _evaluate(rates, w, t + _WHEN[s] * h, w.stage, k)
        for j in range(s):
            side = _SIDE[s][j] * inverse
            for i in range(n):
                k[i] = k[i] + side * stages[j * n + i]
        share = _DRIFT[s] * h
        for i in range(n):
            k[i] = k[i] + share * drift[i]
        _substitute(w, k)
    for i in range(n):
        w.trial[i] = w.stage[i] + w.error[i]
    _evaluate(rates, w, t + h, w.trial, w.last)


@internal
def implicit_interpolate(w: Work, s: Any) -> None:
    """A straight line will do, as these steps end on the output times. Within a stiff step, error is not controlled."""
    for i in range(w.n):
        w.error[i] = (1.0 - s) * w.y[i] + s * w.trial[i]
