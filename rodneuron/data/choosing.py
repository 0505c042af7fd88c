"""Picks the signal, the trigger, the light and the flash strengths out of one file."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rodneuron.data import units
from rodneuron.data.combining import Response
from rodneuron.data.contents import (
    DataSeries,
    FileContents,
    Heading,
    Request,
    SeveralSignalsError,
    Sweep,
    find,
    listing,
)
from rodneuron.errors import BadValueError, FileError, UnknownNameError


@dataclass(frozen=True)
class Choice:
    """The arguments of `read_recording` that say what to take. `strengths` is only a name."""

    channel: str | int | Sequence[str | int] | None
    unit: str | None
    trigger: str | int | None
    light: str | int | None
    strengths: str | None
    strength_unit: str | None
    use_stated_strengths: bool

    def responses(self, request: Request, contents: FileContents) -> list[Response]:
        triggers = _named(contents, "trigger", self.trigger)
        lights = _named(contents, "light", self.light)
        for source in lights:
            if source.unit and units.family(source.unit) != "R*/s":
                raise FileError(
                    f"{request.path}: the light {source} is not in R*/s. Calibrate it, and give it "
                    "to the fit as light=..."
                )
        signals = self._signals(request, contents, [*triggers, *lights])
        for signal in signals:
            request.unit_of(signal, self.unit)
        found = [(signal, sweep) for signal in signals for sweep in signal.load()]
        sweeps = [sweep for _, sweep in found]
        beside = zip(
            _for_each(request, "trigger", triggers, len(found)),
            _for_each(request, "light", lights, len(found)),
            self._strengths(request, contents, sweeps),
            strict=True,
        )
        responses = []
        for (signal, sweep), (trigger, light, strength) in zip(found, beside, strict=True):
            stated = signal if sweep.is_empty else Heading(sweep.name, sweep.unit)
            unit = request.unit_of(signal if stated.unit == signal.unit else stated, self.unit)
            if contents.session_times and not sweep.is_empty and (start := sweep.t[0]) > 0:
                request.note("each sweep is timed from its first sample, not the session's start.")
                sweep = replace(sweep, t=sweep.t - start)
                trigger, light = (s and replace(s, t=s.t - start) for s in (trigger, light))
            from_file = contents.flash_start, signal.cutoff, contents.erg
            responses.append(Response(request, sweep, unit, trigger, light, strength, *from_file))
        return responses

    def _signals(
        self, request: Request, contents: FileContents, taken: list[DataSeries]
    ) -> list[DataSeries]:
        """The series that were named, or else the rest if they are plainly one signal."""
        if isinstance(self.channel, list | tuple | range | np.ndarray):
            if not len(self.channel):
                raise BadValueError("channel is empty; name at least one")
            return [each for key in self.channel for each in _named(contents, "channel", key)]
        if self.channel is not None:
            return _named(contents, "channel", self.channel)
        with suppress(UnknownNameError):
            taken = taken + _named(contents, "strengths", self.strengths)
        spare = [each for each in contents.series if each not in taken]
        signals = [s for s in spare if s.by_default] or [s for s in spare if s.doubt]
        if not signals:
            raise FileError(f"{request.path} has no signal beside {listing(contents.series)}")
        if len({units.family(s.unit) if contents.in_columns else s.name for s in signals}) > 1:
            error = SeveralSignalsError(
                f"{request.path} holds {listing(signals)}. Choose with channel=..."
            )
            error.names = list(dict.fromkeys(each.name for each in signals))
            raise error
        for each in (each for each in spare if each not in signals):
            if each.doubt:
                request.note(
                    f"{each} {each.doubt}, so it is left out. To choose for yourself, give "
                    "channel=...",
                    doubtful=True,
                )
            elif contents.in_columns:
                request.note(f"{each} is not a sweep: it times, counts or labels them.")
        return signals

    def _strengths(
        self, request: Request, contents: FileContents, sweeps: list[Sweep]
    ) -> list[tuple[float, str] | None]:
        """The flash of each sweep: from the list that was named, or a label in a unit of light."""
        names = dict.fromkeys(name for sweep in sweeps for name in sweep.labels)
        labels = [Heading(name, None) for name in names]
        values: Sequence[object] | None = None
        if self.strengths is None:
            stated = [label for label in labels if units.of_strength(label.name)]
            if len(stated) != 1 or not self.use_stated_strengths:
                return [None] * len(sweeps)
            heading = stated[0]
        else:
            try:
                heading = find(request.path, labels, "strengths", self.strengths)[0]
            except UnknownNameError:
                if contents.find_list is None:
                    raise
                heading, listed = contents.find_list(self.strengths)
                if len(values := listed.tolist()) != len(sweeps):
                    raise FileError(
                        f"{request.path}: {heading} lists {len(listed)} strengths for "
                        f"{len(sweeps)} sweeps"
                    ) from None
        own = units.of_strength(heading.name) or units.of_strength(heading.unit or "")
        if (unit := self.strength_unit or own) is None:
            raise FileError(
                f"{request.path}: {heading} states no unit of flash strength. Give "
                'strength_unit="R*", "photons/um2" or "cd.s/m2".'
            )
        if own and own != unit:
            request.note(f"{heading} is in {own}; reading it as {unit}.", doubtful=True)
        values = values or [sweep.labels.get(heading.name) for sweep in sweeps]
        return [(float(v), unit) if isinstance(v, int | float) and v >= 0 else None for v in values]


def _named(contents: FileContents, option: str, key: object) -> list[DataSeries]:
    return [] if key is None else find(contents.path, contents.series, option, key)


def _for_each(
    request: Request, option: str, series: list[DataSeries], count: int
) -> list[Sweep | None]:
    """The sweep of a trigger or light that goes with each of `count` sweeps of the signal."""
    own = [sweep for each in series for sweep in each.load()]
    if own and count % len(own):
        raise FileError(f"{request.path}: {len(own)} sweeps of {option} for {count} sweeps")
    return [own[index % len(own)] if own else None for index in range(count)]
