"""`read_recording`: from any supported file to the sweeps of one signal."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rodneuron import checks
from rodneuron.data import guards, units
from rodneuron.data.contents import DataSeries, FileContents, listing
from rodneuron.data.formats import axon, columns, matlab
from rodneuron.data.recording import QUANTITIES, Recording
from rodneuron.data.table import read_table
from rodneuron.data.timing import Sweep, Timing, aligned, scale
from rodneuron.data.trigger import pulse
from rodneuron.errors import BadValueError, FileError, UnknownKeywordError
from rodneuron.files import PathLike

_TABLE_OPTIONS = ["sheet", "header", "delimiter", "decimal", "encoding"]


@checks.keywords
def read_recording(
    path: PathLike,
    *,
    channel: str | int | Sequence[str | int] | None = None,
    sweeps: ArrayLike | None = None,
    unit: str | None = None,
    invert: bool = False,
    time: str | int | None = None,
    time_unit: str | None = None,
    interval: float | None = None,
    trigger: str | int | None = None,
    light: str | int | None = None,
    **table_options: Any,
) -> Recording:
    """Read sweeps from a CSV, TSV, text, XLSX, MATLAB, ABF or ATF file of up to 500 MB.

    A channel is a column, a MATLAB variable or an Axon input, given by its name or by its
    position from 0. Whatever the file leaves unclear is asked for in an error.

    channel: the signal, or several. By default every column of a table but the times.
    sweeps: which sweeps to keep, counted from 0; by default all.
    unit: of the signal, such as "pA", "nA", "A", "mV" or "V", if the file states none.
    invert: True changes the sign. Outward current must be positive.
    time: the channel that holds the times, if its name or unit does not show it.
    time_unit: "s" or "ms", if the file states none.
    interval: ms between samples, for a file with no times. The first sample is at 0.
    trigger: a channel with one pulse in each sweep, which gives `flash_start` and
        `flash_duration`.
    light: a channel that holds the light, in R*/s.
    Other keywords are those of `read_table`.
    """
    for name in table_options.keys() - _TABLE_OPTIONS:
        known = [*read_recording.__wrapped__.__kwdefaults__, *_TABLE_OPTIONS]  # type: ignore[attr-defined]
        raise UnknownKeywordError(checks.unknown("read_recording argument", name, known))
    unit = None if unit is None else units.checked("unit", unit, *QUANTITIES)
    time_unit = None if time_unit is None else units.checked("time_unit", time_unit, "ms")
    interval = None if interval is None else checks.number("interval", interval, "positive")
    sign = -1 if checks.flag("invert", invert) else 1

    contents = _contents(path, time, interval is not None, table_options)
    timing = Timing(contents, time, time_unit, interval)
    triggers = [] if trigger is None else contents.named("trigger", trigger)
    lights = [] if light is None else contents.named("light", light)
    spare = [c for c in contents.channels if not timing.uses(c) and c not in triggers + lights]
    signals = _only_signal(contents, spare) if channel is None else _chosen(contents, channel)
    scales = [scale(contents, signal, unit, "unit") for signal in signals]
    if len({units.family(stated) for stated, _ in scales}) > 1:
        raise FileError(f"{contents.path}: {listing(signals)} mix current and voltage")
    source_unit, base = scales[0]
    found = [
        replace(sweep, values=sign * factor / base * sweep.values)
        for signal, (_, factor) in zip(signals, scales, strict=True)
        for sweep in timing.sweeps(signal)
    ]
    if len({sweep.name for sweep in found}) < len(found):
        found = [replace(sweep, name=f"{sweep.name} #{i}") for i, sweep in enumerate(found)]
    kept = _kept(contents, sweeps, len(found))

    def beside(option: str, channels: list[DataSeries]) -> list[Sweep]:
        """The sweep of a trigger or light that goes with each kept sweep."""
        own = [sweep for each in channels for sweep in timing.sweeps(each)]
        if own and len(found) % len(own):
            raise FileError(
                f"{contents.path}: {len(own)} sweeps of {option} for {len(found)} sweeps"
            )
        return [own[index % len(own)] for index in kept] if own else []

    for source in lights:
        if source.unit and units.family(source.unit) != "R*/s":
            raise FileError(
                f"{contents.path}: the light {source} is not in R*/s. Calibrate it, and give it "
                "to the fit as light=..."
            )
    flashes = [
        pulse(sweep.t, sweep.values, f"{contents.path}: the trigger {sweep.name!r}")
        for sweep in beside("trigger", triggers)
    ]
    t, (values, lit) = aligned(contents, [found[i] for i in kept], beside("light", lights))
    return Recording(
        t,
        values,
        source_unit,
        names=[found[index].name for index in kept],
        flash_start=[start for start, _ in flashes] or None,
        flash_duration=[duration for _, duration in flashes] or None,
        light=lit if lights else None,
    )


def _contents(
    path: PathLike, time: object, timed: bool, table_options: dict[str, Any]
) -> FileContents:
    found, kind = guards.identify(path)
    if kind not in ("ABF", "MATLAB"):
        return columns.read(read_table(found, **table_options))
    for name in (name for name, value in table_options.items() if value is not None):
        raise BadValueError(f"{name} is an option for tables, and {found} is in {kind} format")
    return axon.read(found) if kind == "ABF" else matlab.read(found, time, timed)


def _only_signal(contents: FileContents, spare: list[DataSeries]) -> list[DataSeries]:
    """The channels that are left, if they are plainly one signal."""
    if not spare:
        raise FileError(f"{contents.path} has no signal beside {listing(contents.channels)}")
    kinds = {units.family(c.unit) if contents.columnar else c.name for c in spare}
    if len(kinds) > 1:
        raise FileError(f"{contents.path} holds {listing(spare)}. Choose with channel=...")
    return spare


def _chosen(contents: FileContents, channel: object) -> list[DataSeries]:
    keys = list(channel) if isinstance(channel, list | tuple | range | np.ndarray) else [channel]
    if not keys:
        raise BadValueError("channel is empty; name at least one")
    return [found for key in keys for found in contents.named("channel", key)]


def _kept(contents: FileContents, sweeps: ArrayLike | None, count: int) -> list[int]:
    if sweeps is None:
        return list(range(count))
    numbers = checks.series("sweeps", sweeps)
    if not np.isin(numbers, np.arange(count)).all() or np.asarray(sweeps).dtype == bool:
        raise BadValueError(
            f"{contents.path} has sweeps 0 to {count - 1}; got sweeps={sweeps!r:.60}"
        )
    return [int(number) for number in numbers]
