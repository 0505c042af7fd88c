"""Which columns of a table are times, which count or label, and which are sweeps."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from itertools import product

import numpy as np

from rodneuron.checks import Ints
from rodneuron.data import units
from rodneuron.data.contents import DataSeries, Request, Sweep, find, numbered
from rodneuron.data.formats import long_table
from rodneuron.data.formats.column import FEWEST_TO_JUDGE, Column
from rodneuron.errors import FileError

_X = re.compile(r"(.*[ (\[])?x ?\d*[)\]]?|x[ (\[].*|(.* )?(t|time)( .*)?")
_Y = re.compile(r"y ?\d*")
_MEAN = re.compile(
    r"(grand )?(mean|average|avg|median|total|sum)( (response|current|voltage|of .*))?"
)
_SPREAD = re.compile(r"(.* )?(sd|s\.d\.|std|stdev|sem|s\.e\.m\.|se|variance|var)( .*)?")
_UNIT = ("unit", "units")


class Columns:
    """The columns of one table, read as `request` says.

    place: says where a row is in the file, for messages.
    times: a column of times from outside the table.
    """

    def __init__(
        self,
        request: Request,
        columns: list[Column],
        place: Callable[[int], str],
        times: Column | None = None,
    ) -> None:
        self._request, self._place = request, place
        self._numeric = [column for column in columns if column.words is None]
        self._unit_column = next((c for c in columns if c.words and c.stem in _UNIT), None)
        self._labels = [c for c in columns if not c.has_unit and (c.words or c.numbers.size)]
        self._sweep_rows = cache(self._split)
        self._labels_of = cache(self._constant_columns)
        self._all_times = self._time_columns()
        self._times = [times] if times else self._chosen_times()

    def series(self) -> list[DataSeries]:
        parts: list[Ints] = []
        with suppress(FileError):  # it is raised again if a column with these times is chosen
            parts = self._sweep_rows(self._times[0] if self._times else None)
        others = [c for c in self._numeric if c not in (*self._times, *self._all_times)]
        reasons = {column: self._not_a_sweep(column, parts) for column in others}
        for summary, family in product((_SPREAD, _MEAN), ("pA", "mV", None)):
            alike = [
                c for c in others if reasons[c] is None and units.family(c.unit) in (family, None)
            ]
            if not all(summary.fullmatch(column.stem) for column in alike):
                reasons |= {c: "sums up others" for c in alike if summary.fullmatch(c.stem)}
        return [
            DataSeries(
                column.name,
                column.unit or self._unit_in_rows(np.zeros(1, dtype=np.int64)),
                partial(self._sweeps, column),
                by_default=reasons.get(column, "") is None,
                doubt=reasons.get(column) or None,
            )
            for column in self._numeric
        ]

    def _time_columns(self) -> list[Column]:
        """Those that are plainly times: by name, by unit, or as a copy of other times."""
        found = [c for c in self._numeric if c.is_named_time]
        # Beside named times, "Flash duration (ms)" is a label.
        found += [c for c in self._numeric if c.is_time and (c.mostly_rises or not found)]
        plain = [c for c in self._numeric[:-1] if not c.has_unit and c.mostly_rises]
        found += [c for c in plain if _X.fullmatch(units.folded(c.name))]
        if any(_Y.fullmatch(column.stem) for column in self._numeric):
            found += [c for c in self._numeric[-1:] if _X.fullmatch(c.stem) and c.mostly_rises]
        pairs = self._numeric[::2]
        if len(pairs) > 1 and all(c in found or (c in plain and c.rises_evenly) for c in pairs):
            found += [column for column in pairs if not column.numbers_rows]
        first = self._numeric[0]
        if not found and not first.numbers_rows and any(c.repeats(first) for c in plain):
            found.append(first)
        return [column for column in self._numeric if column in found]

    def _chosen_times(self) -> list[Column]:
        request = self._request
        if request.time is not None:
            return find(request.path, self._numeric, "time", request.time)
        if self._all_times or request.interval:
            return self._all_times
        candidates = [column for column in self._numeric if not column.names_sweeps]
        if len(candidates) < 2 or candidates[0].has_unit:
            raise request.no_times(self._numeric)
        first, second = candidates[:2]
        counts = first.numbers_rows or (first.is_whole and bool((first.steps == 1).all()))
        if counts and len(candidates) > 2 and not second.has_unit and second.rises_evenly:
            first = second
        unnamed = re.fullmatch(r"column \d+", first.name)
        if not request.time_unit and (first.numbers_rows or not (unnamed or first.rises_evenly)):
            raise request.no_times(self._numeric)
        first.checked()
        try:
            self._sweep_rows(first)
        except FileError as error:
            reason = str(error).removeprefix(f"{request.path}, ").split(":")[0]
            raise request.no_times(self._numeric, f"; {first} stops rising at {reason}") from None
        if not request.time_unit:
            raise FileError(
                f"{request.path}: {first} may be the times, but states no unit. Give "
                'time_unit="s" or "ms". If it is a sweep, give the ms between samples as '
                "interval=..."
            )
        doubtful = first is second or not (unnamed or first.rises_evenly)
        request.note(f"{first} is taken for the times. If it is not, give time=...", doubtful)
        return [first]

    def _split(self, time_column: Column | None) -> list[Ints]:
        """The rows of each sweep."""
        labels = [column for column in self._labels if column is not time_column]
        named = [column.codes for column in labels if column.names_sweeps]
        if self._request.interval:
            # The times may be rounded, so they show only where a sweep starts again.
            rows = np.arange(len(self._numeric[0].checked()))
            for label in () if named or time_column else labels:
                if label.is_in_equal_blocks and self._numeric != [label]:
                    self._request.note(f"each value of {label} is taken to mark a sweep.", True)
                    return long_table.grouped(rows, [label.codes])
            parts = long_table.grouped(rows, named)
            if time_column is None or not time_column.numbers.size:
                return parts
            falls = (np.flatnonzero(np.diff(time_column.numbers[p]) < 0) + 1 for p in parts)
            return [q for p, at in zip(parts, falls, strict=True) for q in np.split(p, at)]
        assert time_column is not None
        times = time_column.checked()
        if not (rows := np.flatnonzero(~np.isnan(times))).size:
            return [rows]
        parts = long_table.split(rows, times, named, [])
        if long_table.first_fault(parts, times) is not None:
            parts = long_table.split(rows, times, named, [column.codes for column in labels])
        if (row := long_table.first_fault(parts, times)) is not None:
            for label in (column for column in labels if column.names_sweeps):
                if (label.codes == label.codes[row]).sum() == 1:
                    raise FileError(f"{self._place(row)}: no other row has its {label}")
            raise FileError(
                f"{self._place(row)}: the time does not rise here ({times[row]:g}). If the times "
                "are in another column, name it with time=...; if they were rounded, give the ms "
                "between samples as interval=..."
            )
        return parts

    def _constant_columns(self, time_column: Column | None) -> list[Column]:
        return [c for c in self._labels if c.is_constant_in(self._sweep_rows(time_column))]

    def _not_a_sweep(self, column: Column, parts: list[Ints]) -> str | None:
        """None for a sweep; "" if it is plainly none; otherwise why it is judged to be none."""
        if column.is_time or column.names_sweeps or units.of_strength(column.name):
            return ""
        if column.has_unit or not column.steps.size or not parts:
            return None
        if len(parts) > 1 and column.is_constant_in(parts):
            return "" if column.unit or not self._times else "is constant within each sweep"
        steps = np.concatenate([np.diff(column.numbers[part]) for part in parts])
        counts = column.is_whole and ((steps == 1).all() or (column.steps == 1).all())
        is_first = column is self._numeric[0]
        if column.numbers_rows and (counts or (steps >= 0).all()):
            return ""
        if counts and is_first and column.numbers[0] in (0, 1):
            return ""
        if len(column.numbers) < FEWEST_TO_JUDGE:
            return None
        if any(column.repeats(times) for times in self._times):
            return "repeats the times"
        if counts:
            return "counts the rows"
        if column.numbers[0] and not column.steps.any() and not re.search(r"\d", column.name):
            return "is constant"
        return "rises evenly, as times do" if is_first and column.rises_evenly else None

    def _sweeps(self, column: Column) -> list[Sweep]:
        request, values = self._request, column.checked()
        # Columns may come in pairs, of time and signal or of signal and time.
        backwards = self._numeric[-1] in self._times and self._numeric[0] not in self._times
        order = self._numeric[::-1] if backwards else self._numeric
        nearest = [c for c in order[: order.index(column)] if c in self._times][-1:] or self._times[
            :1
        ]
        time_column = nearest[0] if nearest else None
        parts = self._sweep_rows(time_column)
        if request.interval:
            times = [request.even_times(len(part)) for part in parts]
        else:
            assert time_column is not None
            t = request.in_ms(time_column, time_column.checked())
            for row in np.flatnonzero(np.isnan(t) & ~np.isnan(values)):
                raise FileError(f"{self._place(int(row))}: a value has no time")
            times = [t[part] for part in parts]
        shared = [c for c in self._labels_of(time_column) if c is not column]
        labels = [{c.name: c.value_in(part) for c in shared} for part in parts]
        names = numbered(column.name, len(parts))
        if len(parts) > 1:
            request.note(f"its rows make {len(parts)} sweeps.")
            varying = [key for key in labels[0] if len({label[key] for label in labels}) > 1]
            worded = [", ".join(_worded(key, label[key]) for key in varying) for label in labels]
            if len(set(worded)) == len(parts):
                names = [f"{words}: {column.name}" for words in worded]
        return [
            Sweep(
                name, at, values[p], column.unit or self._unit_in_rows(p), {**column.labels, **own}
            )
            for name, at, p, own in zip(names, times, parts, labels, strict=True)
        ]

    def _unit_in_rows(self, rows: Ints) -> str | None:
        """The unit that a column of units gives to these rows."""
        if (column := self._unit_column) is None or not rows.size:
            return None
        for row in rows[column.codes[rows] != column.codes[rows[0]]]:
            raise FileError(f"{self._place(int(row))}: the unit changes within a sweep")
        return str(column.value_in(rows)) or None


def _worded(heading: str, value: float | str) -> str:
    return value if isinstance(value, str) else f"{heading} {value:g}"
