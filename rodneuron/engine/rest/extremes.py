"""Picks the few cells of a population that are most unlike each other."""

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.networks.network import Population


def features(population: Population, per_cell: list[Floats]) -> Floats:
    """What differs between the members, as [member, feature], each scaled to run from 0 to 1."""
    columns = [values.ravel()[population.rows] for values in population.cell.varying.values()]
    columns = [np.nan_to_num(values[population.members], nan=1e3) for values in per_cell] + columns
    scaled = [(column - column.min()) / np.ptp(column) for column in columns if np.ptp(column)]
    return np.column_stack(scaled) if scaled else np.empty((len(population.members), 0))


def spread_out(points: Floats, first: list[int], count: int) -> tuple[Ints, Ints]:
    """`first`, then each point farthest from those before; and every point's nearest pick."""
    picks: list[int] = []
    distance, nearest = np.full(len(points), np.inf), np.zeros(len(points), np.int64)
    waiting = list(first)
    while len(picks) < count and distance.max() > 0:
        pick = waiting.pop(0) if waiting else int(distance.argmax())
        if distance[pick] > 0:
            to_pick = np.abs(points - points[pick]).sum(axis=1)
            nearest[to_pick < distance] = len(picks)
            distance = np.minimum(distance, to_pick)
            picks.append(pick)
    return np.array(picks), nearest
