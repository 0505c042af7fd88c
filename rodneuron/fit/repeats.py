"""Sweeps that had the same stimuli. A fit runs the model once for them, against their mean."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from rodneuron.checks import Floats, Ints


@dataclass(frozen=True)
class Repeats:
    """`group` numbers each sweep's group of repeats, in order of first appearance."""

    group: Ints

    @classmethod
    def of(cls, keys: Iterable[Hashable]) -> "Repeats":
        """Sweeps with equal `keys` are repeats."""
        numbers: dict[Hashable, int] = {}
        return cls(np.array([numbers.setdefault(key, len(numbers)) for key in keys]))

    @property
    def first(self) -> Ints:
        """The first sweep of each group."""
        return np.unique(self.group, return_index=True)[1]

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.group) - len(self.first)

    def sum(self, rows: Floats) -> Floats:
        """The sum of `rows`, [sweep, sample], over each group."""
        totals = np.zeros((self.group.max() + 1, rows.shape[1]))
        np.add.at(totals, self.group, rows)
        return totals

    def mean(self, rows: Floats, counts: Floats) -> Floats:
        """Each group's mean, where each value stands for `counts` samples; NaN if for none."""
        sums, total = self.sum(counts * np.nan_to_num(rows)), self.sum(counts)
        return np.divide(sums, total, out=np.full(sums.shape, np.nan), where=total > 0)

    def scatter(self, rows: Floats, counts: Floats) -> Floats:
        """Each sweep's share in the error of its group's mean, as [sweep, sample].

        Summed over the sweeps, the square of any linear measure of these is the variance of that
        measure of the means, however the noise within a sweep is correlated.
        """
        size, total = np.bincount(self.group)[self.group, None], self.sum(counts)[self.group]
        shares = np.divide(counts, total, out=np.zeros(counts.shape), where=total > 0)
        apart = np.nan_to_num(rows - self.mean(rows, counts)[self.group])
        return shares * apart * np.sqrt(size / np.maximum(size - 1, 1))
