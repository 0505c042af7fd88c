"""One column of a table, and what its heading and its numbers show of its purpose."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.data import units
from rodneuron.data.contents import Heading
from rodneuron.errors import FileError

FEWEST_TO_JUDGE = 4  # numbers; fewer could rise evenly by chance

_NUMBER = r" ?(#|no\.?|nr\.?|num|number|index|idx|id|name|label)?"
_SWEEP = re.compile(rf"(sweep|trial|episode|trace|epoch|repeat|repetition|rep|run)s?{_NUMBER}")
_ROW = re.compile(
    rf"(sample|row|line|(data )?point|frame|scan|count|tick|n|)s?{_NUMBER}|unnamed: ?0"
)


def names_rows(heading: str) -> bool:
    return bool(_ROW.fullmatch(Heading(heading, None).stem))


@dataclass(frozen=True, eq=False)
class Column(Heading):
    """A column of numbers, which `read` gives or refuses, or else a column of `words`.

    `labels` is what rows outside the data say of it.
    """

    read: Callable[[], Floats]
    words: Sequence[str] | None = None
    labels: Mapping[str, float | str] = field(default_factory=dict)

    def checked(self) -> Floats:
        """Its numbers, or the error that says why it has none."""
        return self.numbers if self.numbers.size else self.read()

    @cached_property
    def numbers(self) -> Floats:
        """Like `read`, but empty if the column cannot be read."""
        with suppress(FileError):
            return self.read()
        return np.empty(0)

    @cached_property
    def codes(self) -> Ints:
        """Its cells as whole numbers, equal for equal cells. A blank repeats the cell above."""
        folded = {word: units.folded(word) for word in set(self.words or ())}
        cells = self.numbers if self.words is None else np.array([folded[w] for w in self.words])
        filled = ~np.isnan(cells) if self.words is None else cells != ""
        above = np.maximum.accumulate(np.where(filled, np.arange(len(cells)), 0))
        return np.unique(cells[above], return_inverse=True)[1]

    @cached_property
    def steps(self) -> Floats:
        return np.diff(self.numbers[~np.isnan(self.numbers)])

    @property
    def has_unit(self) -> bool:
        """Whether it states a unit of time, current, voltage or light."""
        return bool(units.family(self.unit))

    @property
    def is_whole(self) -> bool:
        return bool(self.steps.size) and not np.nan_to_num(self.numbers % 1).any()

    @property
    def mostly_rises(self) -> bool:
        return bool(self.steps.size and np.mean(self.steps > 0) > 0.5)

    @property
    def rises_evenly(self) -> bool:
        enough = len(self.steps) >= FEWEST_TO_JUDGE - 1
        return bool(enough and np.ptp(self.steps) < 0.1 * self.steps.min())

    @property
    def is_called_sweep(self) -> bool:
        return not self.has_unit and bool(_SWEEP.fullmatch(self.stem))

    @property
    def names_sweeps(self) -> bool:
        """Whether it is called sweep, trial or the like, and repeats names or whole numbers."""
        if not self.is_called_sweep or not (self.words or self.is_whole):
            return False
        counts = np.bincount(self.codes)
        if self.words:
            return bool(counts.max() > 1)
        # Otherwise it is a sweep of whole numbers under the heading "Trace".
        regular = self._blocks == len(counts) or 2 * counts.min() >= counts.max()
        return bool(regular and np.median(counts) > 1)

    @property
    def is_in_equal_blocks(self) -> bool:
        """Whether it has names, or counts from 0 or 1, each for the same number of rows."""
        if not (self.words or (self.is_whole and np.isin(self.steps, (0, 1)).all())):
            return False
        counts = np.bincount(self.codes)
        # 0 and then 1 could be a trigger.
        counted = self.words or self.numbers[-1] > 1
        equal = self._blocks == len(counts) > 1 and not np.ptp(counts)
        return bool(counted and equal and counts[0] >= FEWEST_TO_JUDGE)

    @property
    def numbers_rows(self) -> bool:
        """Whether it is called index, sample or the like, and holds whole numbers."""
        return not self.has_unit and names_rows(self.last_part) and self.is_whole

    @property
    def _blocks(self) -> int:
        return int(np.count_nonzero(np.diff(self.codes))) + 1

    def is_constant_in(self, sweeps: Sequence[Ints]) -> bool:
        """Whether it has one value in the rows of each sweep."""
        if self.words is None and (np.abs(np.diff(self.numbers[sweeps[0]])) > 0).any():
            return False  # as most are, and this spares sorting them
        return all(rows.size and not np.ptp(self.codes[rows]) for rows in sweeps)

    def value_in(self, rows: Ints) -> float | str:
        """Its value in rows where it is constant."""
        row = int(np.argmax(self.codes == self.codes[rows[0]]))
        return float(self.numbers[row]) if self.words is None else self.words[row]

    def repeats(self, other: "Column") -> bool:
        """Whether it equals another column wherever both have a number."""
        if other is self or len(self.numbers) != len(other.numbers):
            return False
        both = ~np.isnan(self.numbers) & ~np.isnan(other.numbers)
        return bool(both.sum() >= FEWEST_TO_JUDGE and (self.numbers == other.numbers)[both].all())
