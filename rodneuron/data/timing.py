"""Gives the sweeps of a file their times, and lays them on one time axis."""

import re
from dataclasses import dataclass

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.data import guards, units
from rodneuron.data.contents import DataSeries, FileContents, listing
from rodneuron.errors import BadValueError, FileError, warn

_COUNTER = re.compile(r"(sweep|trial|episode|trace) ?(#|no|number|index|id)?")


@dataclass(frozen=True)
class Sweep:
    name: str
    t: Floats
    values: Floats


def scale(
    contents: FileContents, channel: DataSeries, given: str | None, option: str
) -> tuple[str, float]:
    """The unit of a channel, as `given` or as the file states, and its factor to ours."""
    families = {"time_unit": ("ms",), "unit": ("pA", "mV")}[option]
    unit = given or channel.unit
    if unit is None or units.family(unit) not in families:
        problem = "states no unit" if unit is None else f"is in {unit!r}, which is not supported"
        example = '"s" or "ms"' if option == "time_unit" else '"pA", "nA", "A", "mV" or "V"'
        raise FileError(f"{contents.path}: {channel} {problem}. Give {option}={example}.")
    if given and units.family(channel.unit) and units.factor(str(channel.unit), given) != 1:
        warn(f"{contents.path} has {channel.name!r} in {channel.unit}; reading it as {given}")
    return unit, units.factor(unit, str(units.family(unit))) or 1.0


class Timing:
    """Where the times of a file's samples come from: its clocks, or an even interval."""

    def __init__(
        self, contents: FileContents, time: object, time_unit: str | None, interval: float | None
    ) -> None:
        self._contents, self._unit = contents, time_unit
        self._interval = interval or contents.interval
        channels = contents.channels
        if contents.interval and (time, time_unit, interval) != (None, None, None):
            raise BadValueError(
                f"{contents.path} has its own sample rate, so it takes no time options"
            )
        if interval and (time, time_unit) != (None, None):
            raise BadValueError(
                "interval replaces the file's times, so leave out time and time_unit"
            )
        self._counter = None
        if contents.columnar:
            counters = (c for c in channels if not c.unit and _COUNTER.fullmatch(c.stem))
            self._counter = next((c for c in counters if _is_whole(c)), None)
        self.clocks = [channel for channel in channels if channel.is_time]
        if time is not None:
            self.clocks = contents.named("time", time)
        elif not self.clocks and not self._interval:
            others = [channel for channel in channels if channel is not self._counter]
            if not contents.columnar or len(others) < 2 or units.family(others[0].unit):
                raise FileError(
                    f"{contents.path} has no obvious times among {listing(channels)}. Name them "
                    "with time=..., or give the ms between samples as interval=..."
                )
            self.clocks = others[:1]

    def uses(self, channel: DataSeries) -> bool:
        """Whether `channel` only keeps time, or numbers the sweeps or rows."""
        if channel in self.clocks or channel is self._counter:
            return True
        if channel is not self._contents.channels[0] or channel.unit:
            return False
        return self._contents.columnar and _is_whole(channel, step=1)

    def sweeps(self, channel: DataSeries) -> list[Sweep]:
        """Each sweep of `channel`, with times in ms."""
        rows = channel.load()
        found: list[tuple[Floats, Floats]] = []
        for times, values in zip(self._times(channel, rows), rows, strict=True):
            for part in self._parts(times, values):
                even = np.arange(len(part), dtype=np.float64) * (self._interval or 0)
                found.append((even if times is None else times[part], values[part]))
        if len(found) == 1:
            return [Sweep(channel.name, *found[0])]
        return [Sweep(f"{channel.name} #{index}", *pair) for index, pair in enumerate(found)]

    def _times(self, channel: DataSeries, rows: list[Floats]) -> list[Floats | None]:
        if self._interval:
            return [None] * len(rows)
        # Columns may come in pairs of time and signal, and structs each with their own times.
        order = self._contents.channels.index
        near = [c for c in self.clocks if c.parent == channel.parent] or self.clocks
        clock = ([c for c in near if order(c) < order(channel)] or near[:1])[-1]
        if len(near) > 1 and not self._contents.lines:
            raise FileError(f"{self._contents.path} has times in {listing(near)}; choose time=...")
        factor = scale(self._contents, clock, self._unit, "time_unit")[1]
        times = clock.load()
        if len(times) == 1 and max(map(len, rows)) == len(times[0]):
            times = [times[0][: len(row)] for row in rows]
        if list(map(len, times)) != list(map(len, rows)):
            raise FileError(
                f"{self._contents.path}: {clock} has {len(times[0])} times, but {channel} has "
                f"{len(rows[0])} samples. Choose another time=..., or give interval=..."
            )
        return [row * factor for row in times]

    def _parts(self, times: Floats | None, values: Floats) -> list[Ints]:
        """The samples of each sweep, where several are listed one below another."""
        samples = np.arange(len(values))
        if times is not None:
            for sample in samples[np.isnan(times) & ~np.isnan(values)]:
                raise FileError(f"{self._contents.place(sample)}: a value has no time")
            samples = samples[~np.isnan(times)]
        if self._counter is not None:
            numbers = self._counter.load()[0][samples]
            parts = [samples[numbers == number] for number in dict.fromkeys(numbers.tolist())]
        elif times is not None and samples.size:
            parts = np.split(samples, np.flatnonzero(times[samples] == times[samples[0]])[1:])
        else:
            parts = [samples]
        for part in parts if times is not None else ():
            assert times is not None
            for sample in [*part[1:][np.diff(times[part]) <= 0], *(part if len(part) < 2 else ())]:
                raise FileError(
                    f"{self._contents.place(sample)}: the time does not rise here "
                    f"({times[sample]:g} ms). If the times are in another column, name it with "
                    "time=...; if they were rounded, give the ms between samples as interval=..."
                )
        return parts


def _is_whole(channel: DataSeries, step: int | None = None) -> bool:
    """Whether a column is whole numbers that count sweeps, or with `step` that count rows."""
    try:
        (values,) = channel.load()
    except FileError:
        return False
    if step is not None:
        return values[0] in (0, 1) and bool((np.diff(values) == step).all())
    return bool((values == np.rint(values)).all())


def aligned(contents: FileContents, *groups: list[Sweep]) -> tuple[Floats, list[Floats]]:
    """The times of any sweep, and each group as [sweep, time] with NaN where it has no sample."""
    sweeps = [sweep for group in groups for sweep in group]
    t = np.unique(np.concatenate([sweep.t.round(9) for sweep in sweeps]))
    guards.require_values(contents.path, len(t) * len(sweeps))
    tables = [np.full((len(group), len(t)), np.nan) for group in groups]
    for table, group in zip(tables, groups, strict=True):
        for row, sweep in zip(table, group, strict=True):
            row[np.searchsorted(t, sweep.t.round(9))] = sweep.values
    return t, tables
