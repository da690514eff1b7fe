"""What immunising one of several hosts can do: type reproduction numbers (Roberts and Heesterbeek, 2003)."""

import numpy as np
import scipy

from lyssafit.dynamics.reproduction import reproduction, spectral_radius
from lyssafit.model.definition import Definition, names_of
from lyssafit.support.arrays import Array, Values, solve_each


def hosts(model: Definition) -> dict[str, list[str]]:
    """Each host's compartments of new infection, under the names of its susceptibles.

    A host is a group of compartments between which individuals move. A tally that hosts share does not join them.
    """
    names, used = list(model.compartments), names_of(flow.rate for flow in model.flows.values())
    links = np.zeros((len(names), len(names)))
    for flow in model.flows.values():
        if flow.source and flow.target in used:
            links[names.index(flow.source), names.index(str(flow.target))] = 1
    labels = dict(zip(names, scipy.sparse.csgraph.connected_components(links, directed=False)[1], strict=True))
    groups: dict[int, list[tuple[str, str]]] = {}
    for flow in model.flows.values():
        if flow.role == "infection" and flow.target in model.infected:
            groups.setdefault(labels[flow.target], []).append((flow.source or flow.target, flow.target))
    return {
        " + ".join(dict.fromkeys(source for source, _ in own)): list(dict.fromkeys(target for _, target in own))
        for own in groups.values()
    }


def type_numbers(model: Definition, values: Values) -> dict[str, Array]:
    """The cases in a host that one of its cases causes, directly or through the others.

    It is infinite where the other hosts sustain the infection by themselves.
    """
    matrices, entries, numbers = reproduction(model).matrix(values), reproduction(model).entries, {}
    for host, compartments in hosts(model).items():
        own = np.isin(entries, compartments)
        others = matrices * ~own[:, None]
        with np.errstate(all="ignore"):
            returns = matrices[:, own] @ solve_each(np.eye(len(own)) - others, np.eye(len(own))[None, :, own])
        numbers[host] = np.where(spectral_radius(others) >= 1, np.inf, spectral_radius(returns))
    return numbers
