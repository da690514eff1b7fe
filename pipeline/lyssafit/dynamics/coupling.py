"""Spread between places: a share of each place's infectious individuals transmit in other places instead."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy
import sympy as sp

from lyssafit.dynamics.reproduction import prepared, reproduction
from lyssafit.model.definition import Definition, Flow, Parameter
from lyssafit.model.functions import absolute, jacobian, maximum, minimum
from lyssafit.model.next_generation import next_generation
from lyssafit.support.arrays import Array, Values, batch_size

SHARE, DISTANCE = "coupling_share", "coupling_distance"
NODES = 8  # Distances at which the kernel is exact. Over a map's range they lie about a factor of 2 apart.
_SHORTEST = 1 / 12  # Of the usual distance between neighbours. The default prior has under 1 % below it.
FIRST, STEP = "@first node", "@node step"  # The log of the first, and from each to the next.
_MOST_DENSE = 60  # Rows of a matrix. Beyond them, ARPACK finds one eigenvalue sooner than LAPACK finds all.


def neighbours(node: int) -> str:
    """The parameter that holds the other places' counts, as the kernel at this node shares them out."""
    return f"@neighbours {node}"


def from_neighbours(nodes: int) -> tuple[sp.Expr, dict[str, Parameter]]:
    """Those counts under the kernel of the unknown distance; and the parameters that this needs."""
    counts = [sp.Symbol(neighbours(node)) for node in range(nodes)]
    parameters = {count.name: Parameter(0.0) for count in counts}
    if nodes == 1:
        return counts[0], parameters
    position = (sp.log(sp.Symbol(DISTANCE)) - sp.Symbol(FIRST)) / sp.Symbol(STEP)
    position = minimum(maximum(position, sp.S.Zero), sp.Integer(nodes - 1))
    terms = (count * maximum(1 - absolute(position - node), sp.S.Zero) for node, count in enumerate(counts))
    return sp.Add(*terms), parameters | {FIRST: Parameter(0.0, (-np.inf, np.inf)), STEP: Parameter(1.0)}


@dataclass(frozen=True, eq=False)
class Network:
    """In each of the `kernels`, row k has the shares of those who leave place k that arrive in each place.

    With several, the kernel of a distance is interpolated between those of the two `nodes` beside it, on the log scale.
    """

    kernels: Array
    nodes: Array

    @classmethod
    def of(cls, pulls: Array, nodes: Array | None = None) -> Network:
        """From weights of any size. Those who have nowhere to go stay."""
        pulls = pulls + np.eye(pulls.shape[1]) * ~pulls.any(axis=2, keepdims=True)
        return cls(pulls / pulls.sum(axis=2, keepdims=True), np.ones(1) if nodes is None else nodes)

    @classmethod
    def by_distance(cls, distances: Array, sizes: Array) -> Network:
        """A place draws in proportion to its size, and to exp(-distance / d)."""
        apart = distances + np.diag(np.full(len(sizes), np.inf))
        nearest = usual_distance(distances)
        nodes = np.geomspace(_SHORTEST * nearest, max(distances.max(), 4 * nearest), NODES)
        return cls.of(sizes * np.exp((apart.min(axis=1, keepdims=True) - apart) / nodes[:, None, None]), nodes)

    @property
    def constants(self) -> dict[str, float]:
        logs = np.log(self.nodes)
        return {FIRST: float(logs[0]), STEP: float(logs[1] - logs[0])} if len(logs) > 1 else {}

    def weights(self, values: Values) -> Array:
        """Of each kernel, for each set."""
        distance = np.broadcast_to(values[DISTANCE] if len(self.nodes) > 1 else 1.0, batch_size(values))
        return np.column_stack(
            [np.interp(np.log(distance), np.log(self.nodes), own) for own in np.eye(len(self.nodes))]
        )

    def kernel(self, weights: Array) -> Array:
        return np.tensordot(weights, self.kernels, 1)

    def system_r0(self, values: Values, own: Array) -> Array:
        """The spectral radius of the next-generation matrix of all places together.

        `own` has each place's matrix as it would be alone, with shape (sets, places, entries, entries).
        """
        places, size, found = own.shape[1], own.shape[1] * own.shape[2], np.full(len(own), np.nan)
        shares = np.broadcast_to(values.get(SHARE, 0.0), len(own))
        weights = np.broadcast_to(self.weights(values), (len(own), len(self.nodes)))
        for row in np.flatnonzero(np.isfinite(own).all(axis=(1, 2, 3))):
            mixing = (1 - shares[row]) * np.eye(places) + shares[row] * self.kernel(weights[row])
            whole = np.einsum("jab,kj->jakb", own[row], mixing).reshape(size, size)
            if size > _MOST_DENSE and whole.any():
                roots = scipy.sparse.linalg.eigs(whole, 1, which="LR", v0=np.ones(size), tol=1e-6)[0]
            else:
                roots = np.linalg.eigvals(whole)
            found[row] = np.abs(roots).max()
        return found


def usual_distance(distances: Array) -> float:
    """The median from a place to its nearest neighbour."""
    return float(np.median(np.where(distances > 0, distances, np.inf).min(axis=1)))


def behind_a_count(model: Definition, flows: tuple[str, ...], value: sp.Expr | None) -> dict[sp.Expr, sp.Expr] | None:
    """How many each infected compartment holds for a unit of this `value`, or of the rate of these `flows`.

    That is the steady state V^-1 b under a constant stream b of new infections, which are shared among the entries as
    in a later generation. None if what is counted does not grow with infection.
    """
    ready, infected = prepared(model)[0], [sp.Symbol(name) for name in model.infected]
    matrices, nobody = next_generation(ready), dict.fromkeys(infected, sp.S.Zero)
    transitions = sp.Matrix(matrices.transitions).xreplace(nobody)

    def held(entering: list[sp.Expr]) -> sp.Matrix:
        stream = dict(zip(matrices.entries, entering, strict=True))
        sides = sp.Matrix([stream.get(row, 0) for row in range(len(infected))])
        return transitions.LUsolve(sides, iszerofunc=lambda entry: entry == 0)

    def along(expression: sp.Expr, state: sp.Matrix) -> sp.Expr:
        return (sp.Matrix(jacobian([expression], infected)).xreplace(nobody) * state)[0]

    state = held([sp.S.One] * len(matrices.entries))
    if len(matrices.entries) > 1:
        roots, vectors = np.linalg.eig(np.nan_to_num(reproduction(model).matrix(model.values)[0]))
        state = held([sp.Float(f"{abs(share):.6g}") for share in vectors[:, np.argmax(roots.real)]])
    new = {name: along(flow.rate, state) for name, flow in ready.flows.items() if flow.role == "infection"}
    if len(matrices.entries) > 1:
        targets = [model.infected[row] for row in matrices.entries]
        state = held([sp.Add(*(new[name] for name in new if ready.flows[name].target == own)) for own in targets])
    else:
        new = {name: rate / sp.Add(*new.values()) for name, rate in new.items()}
    rates = (new[name] if name in new else along(model.flows[name].rate, state) for name in flows)
    counted = sp.Add(*rates) if value is None else along(value, state)
    return None if counted == 0 else {name: amount / counted for name, amount in zip(infected, state, strict=True)}


def with_visitors(model: Definition, behind: dict[sp.Expr, sp.Expr], arriving: sp.Expr) -> Definition:
    """Each infection flow acts on those who stay and on those `behind` the counts that are `arriving`.

    Of a product, only the factors that vanish without infection are mixed, if it has any. The others, such as the
    susceptibles or a check on transmission, count the place's own population, and so does a denominator.
    """
    share = sp.Symbol(SHARE)

    def mixed(node: sp.Expr, nobody: dict[sp.Expr, sp.Expr]) -> sp.Expr:
        if node in nobody:
            return (1 - share) * node + share * arriving * behind[node]
        if not node.args or (node.is_Pow and node.exp.is_negative):
            return node
        forces = [part for part in node.args if node.is_Mul and part.xreplace(nobody) == 0] or node.args
        return node.func(*(mixed(part, nobody) if part in forces else part for part in node.args))

    def visited(flow: Flow) -> Flow:
        return replace(flow, rate=mixed(flow.rate, {name: sp.S.Zero for name in behind if name.name != flow.source}))

    flows = {name: visited(flow) if flow.role == "infection" else flow for name, flow in model.flows.items()}
    return replace(model, flows=flows, isolated=model)
