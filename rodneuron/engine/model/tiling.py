"""Shares cells between ranks or threads, in compact tiles with few junctions between them."""

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.networks.network import Network


def owners(network: Network, count: int) -> Ints:
    """The rank of each cell. The mosaic is cut into blocks, and further layers into runs."""
    owner, sites = np.zeros(network.size, np.int64), network.lattice.size
    _bisect(network.lattice.positions, np.arange(sites), owner, 0, count)
    for population in network.populations:
        beyond = population.members[population.members >= sites]
        owner[beyond] = np.arange(len(beyond)) * count // max(len(beyond), 1)
    return owner


def _bisect(positions: Floats, cells: Ints, owner: Ints, first: int, count: int) -> None:
    if count == 1 or not cells.size:
        owner[cells] = first
        return
    axis = np.ptp(positions[cells], axis=0).argmax()
    ordered = cells[np.argsort(positions[cells, axis], kind="stable")]
    fewer = count // 2
    cut = -(-len(cells) * fewer // count)
    _bisect(positions, ordered[:cut], owner, first, fewer)
    _bisect(positions, ordered[cut:], owner, first + fewer, count - fewer)


def strips(network: Network, count: int, unit: int = 1) -> list[list[Ints]]:
    """For each thread that gets any, a run of every population, in multiples of `unit` cells."""
    parts = []
    for members in (population.members for population in network.populations):
        cuts = -(-np.arange(1, count) * len(members) // (count * unit)) * unit
        parts.append(np.split(members, cuts))
    threads = ([run for run in runs if run.size] for runs in zip(*parts, strict=True))
    return [runs for runs in threads if runs]
