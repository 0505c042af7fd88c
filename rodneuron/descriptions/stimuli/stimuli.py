"""Light, injected current and voltage clamp. Times are in ms, and stimuli add up.

`pattern` weights a stimulus cell by cell: a Slit, Spot, Grating, Image or Cells, the name
of an image file, or an array with the grid's shape.
"""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rodneuron import checks, machine
from rodneuron.checks import Domain, Floats
from rodneuron.descriptions.base import Description, one_of
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.descriptions.inputs.inputs import ClampStep, Drive, Inputs, Source
from rodneuron.descriptions.inputs.signals import Signal
from rodneuron.descriptions.networks.network import Network
from rodneuron.descriptions.space import patterns
from rodneuron.descriptions.space.patterns import Pattern, PatternLike
from rodneuron.errors import BadValueError


class Stimulus(Description):
    """Something done to the cells that its pattern covers."""

    port: ClassVar[str]
    # Whether it passes over cells that cannot take it, provided that some can.
    selective: ClassVar[bool] = False
    pattern: Pattern | Floats | None
    subject = ""  # what it acts on, where that is not the same for all of its class

    def _finish(self, pattern: PatternLike, *names: str) -> None:
        self.pattern = patterns.checked(pattern, "any" if self.port == "current" else "nonnegative")
        self._freeze(**{name: getattr(self, name) for name in names}, pattern=self.pattern)

    def refusal(self, cell: Cell) -> str | None:
        """Why `cell` cannot take this stimulus, if it cannot."""
        if self.port in ("current", "clamp"):
            return "it has no membrane; use a Rod" if cell.kind == "cascade" else None
        if any(mechanism.port == self.port for mechanism in cell.mechanisms):
            return None
        if self.port == "shift":
            return "it has no calcium current that feedback shifts; use a Cone"
        other = ", or drive it with Photocurrent" if cell.waveform else ""
        return f'it has no cascade to absorb light. Give it one, as in cascade="forti1989"{other}'

    def weighted(self, network: Network, weights: Floats) -> Floats:
        """The weights for `add_to`, where those depend on the kind of cell."""
        return weights

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        raise NotImplementedError


class Flash(Stimulus):
    """Light of `intensity` (R*/s) for any duration, so also a step.

    Flash(photons=N, ...) gives the total R* instead.
    position: puts all of the light into one segment of an outer segment in which cGMP diffuses,
        from 0 at its base to 1 at its tip.
    """

    port = "light"

    def __init__(
        self,
        intensity: float | None = None,
        start: float = 0,
        duration: float = 20,
        pattern: PatternLike = None,
        *,
        photons: float | None = None,
        position: float | None = None,
    ) -> None:
        one_of(intensity=intensity, photons=photons)
        self.start = checks.number("start", start, "nonnegative")
        self.duration = checks.number("duration", duration, "positive")
        if self.duration < 1e-10 * self.start:
            raise BadValueError(
                f"a duration of {duration:g} ms is lost in rounding at {start:g} ms"
            )
        if photons is None:
            self.intensity = checks.number("intensity", intensity, "nonnegative")
            self.photons = self.intensity * self.duration / 1000
        else:
            self.photons = checks.number("photons", photons, "nonnegative")
            self.intensity = 1000 * self.photons / self.duration
        self.position = checks.optional("position", position, "fraction")
        names = ["intensity" if photons is None else "photons", "start", "duration"]
        self._finish(pattern, *names, *["position"] * (position is not None))

    def weighted(self, network: Network, weights: Floats) -> Floats:
        for population in network.populations if self.position is not None else ():
            cut = any("segments" in m.settings for m in population.cell.mechanisms)
            if not cut and weights[population.members].any():
                raise BadValueError(
                    f"{population.cell.label} cannot take a Flash with a position: that needs "
                    'a cascade with diffusion, and segments such as {"outer": 21}'
                )
        return weights

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        pulse = Signal.pulse(self.intensity, self.start, self.duration)
        inputs.drives.append(Drive(self.port, pulse, weights, self.position))


class Background(Stimulus):
    """Steady light (R*/s). The run starts adapted to it."""

    port = "light"

    def __init__(self, intensity: float, pattern: PatternLike = None) -> None:
        self.intensity = checks.number("intensity", intensity, "nonnegative")
        self._finish(pattern, "intensity")

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        inputs.background += self.intensity * weights


class _Waveform(Stimulus):
    _domain: ClassVar[Domain]

    def __init__(
        self,
        values: ArrayLike,
        interval: float,
        start: float = 0,
        pattern: PatternLike = None,
        *,
        interpolate: bool = False,
        adapted: bool = False,
    ) -> None:
        self.values = checks.series("values", values, self._domain)
        self.interval = checks.number("interval", interval, "positive")
        self.start = checks.number("start", start, "nonnegative")
        self.interpolate = checks.flag("interpolate", interpolate)
        self.adapted = checks.flag("adapted", adapted)
        self._finish(pattern, "values", "interval", "start", "interpolate", "adapted")

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        level = self.values[0] if self.adapted else 0.0
        steady = inputs.background if self.port == "light" else inputs.holding_current
        steady += level * weights
        times = self.start + self.interval * np.arange(len(self.values) + 1, dtype=np.float64)
        after = np.append(self.values, 0) - level
        signal = Signal.held(times, after)
        if self.interpolate:
            signal = Signal(times, np.concatenate([[0], after[1:-1], after[-2:-1]]), after)
        inputs.drives.append(Drive(self.port, signal, weights))


class LightWaveform(_Waveform):
    """Sampled light: `values` in R*/s, one every `interval` ms, then darkness.

    Each value holds for its interval, or with `interpolate` runs straight to the next.
    With `adapted` the first value has always been on, and the run starts adapted to it.
    """

    port = "light"
    _domain = "nonnegative"


class LightSine(Stimulus):
    """Flicker: light of `intensity` * (1 + `contrast` * sin(2π `frequency` t)), in R*/s and Hz.

    t counts from `start`, and the flicker lasts `duration` ms. Before and after it the light is
    steady at `intensity`, to which the run starts adapted.
    """

    port = "light"
    _POINTS = 128  # in each cycle, joined by straight lines

    def __init__(
        self,
        intensity: float,
        frequency: float,
        start: float,
        duration: float,
        pattern: PatternLike = None,
        *,
        contrast: float = 1,
    ) -> None:
        self.intensity = checks.number("intensity", intensity, "nonnegative")
        self.frequency = checks.number("frequency", frequency, "positive")
        self.start = checks.number("start", start, "nonnegative")
        self.duration = checks.number("duration", duration, "positive")
        self.contrast = checks.number("contrast", contrast, "fraction")
        self._finish(pattern, "intensity", "frequency", "start", "duration", "contrast")

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        cycles = self.frequency * self.duration / 1000
        machine.require_memory(100 * self._POINTS * cycles, repr(self), "Shorten its duration.")
        elapsed = np.linspace(0, 1, max(math.ceil(self._POINTS * cycles), 1) + 1)
        wave = self.intensity * self.contrast * np.sin(2 * np.pi * cycles * elapsed)
        signal = Signal(self.start + self.duration * elapsed, wave, np.append(wave[:-1], 0))
        inputs.background += self.intensity * weights
        inputs.drives.append(Drive(self.port, signal, weights))


class CurrentWaveform(_Waveform):
    """Sampled injected current in pA; the arguments are those of LightWaveform."""

    port = "current"
    _domain = "any"


class CurrentStep(Stimulus):
    """Injected current (pA); positive depolarises."""

    port = "current"

    def __init__(
        self, amplitude: float, start: float, duration: float, pattern: PatternLike = None
    ) -> None:
        self.amplitude = checks.number("amplitude", amplitude)
        self.start = checks.number("start", start, "nonnegative")
        self.duration = checks.number("duration", duration, "positive")
        self._finish(pattern, "amplitude", "start", "duration")

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        pulse = Signal.pulse(self.amplitude, self.start, self.duration)
        inputs.drives.append(Drive(self.port, pulse, weights))


class HoldingCurrent(Stimulus):
    """Steady injected current (pA). The run starts at the steady state under it."""

    port = "current"

    def __init__(self, amplitude: float, pattern: PatternLike = None) -> None:
        self.amplitude = checks.number("amplitude", amplitude)
        self._finish(pattern, "amplitude")

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        inputs.holding_current += self.amplitude * weights


class CurrentSine(Stimulus):
    """Injected current `amplitude` * sin(2π `frequency` t), in pA and Hz."""

    port = "current"

    def __init__(self, amplitude: float, frequency: float, pattern: PatternLike = None) -> None:
        self.amplitude = checks.number("amplitude", amplitude)
        self.frequency = checks.number("frequency", frequency, "positive")
        self._finish(pattern, "amplitude", "frequency")

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        settings = {"amplitude": self.amplitude, "frequency": self.frequency}
        inputs.sources.append(Source("RnInject", settings, weights, 1000 / self.frequency / 8))


class Photocurrent(Stimulus):
    """The fixed waveform that drives the Publio cells, shutting off up to `amplitude` pA."""

    port = "waveform"

    def __init__(self, amplitude: float, start: float = 0, pattern: PatternLike = None) -> None:
        self.amplitude = checks.number("amplitude", amplitude, "nonnegative")
        self.start = checks.number("start", start, "nonnegative")
        self._finish(pattern, "amplitude", "start")

    def refusal(self, cell: Cell) -> str | None:
        if cell.waveform is not None:
            return None
        return "its cascade makes the photocurrent; use Flash" if cell.cascade else "it has none"

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        settings = {"amplitude": self.amplitude, "start": self.start}
        inputs.sources.append(Source("RnPhotocurrent", settings, weights, 50, "outer", "i_photo"))


class Feedback(Stimulus):
    """Horizontal-cell feedback: cones' calcium activation moves `shift` mV more negative."""

    port = "shift"
    selective = True

    def __init__(
        self, shift: float, start: float, duration: float, pattern: PatternLike = None
    ) -> None:
        self.shift = checks.number("shift", shift)
        self.start = checks.number("start", start, "nonnegative")
        self.duration = checks.number("duration", duration, "positive")
        self._finish(pattern, "shift", "start", "duration")

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        pulse = Signal.pulse(self.shift, self.start, self.duration)
        inputs.drives.append(Drive(self.port, pulse, weights))


class VoltageClamp(Stimulus):
    """A clamp of the inner segment, stepped to `voltage` (mV).

    duration: None keeps the step to the end.
    pattern: 1 for the cells to clamp and 0 for the others; by default all.
    holding: mV before and after the step; by default each cell's own resting potential.
    relative: `voltage` is measured from the holding potential.
    series_resistance: of the electrode, in MΩ. With the default of 0 the clamp is ideal.
    Give several clamps for a sequence of steps. Record "i_clamp" for the electrode's current.
    """

    port = "clamp"

    def __init__(
        self,
        voltage: float,
        start: float = 0,
        duration: float | None = None,
        pattern: PatternLike = None,
        *,
        holding: float | None = None,
        relative: bool = False,
        series_resistance: float = 0,
    ) -> None:
        self.series_resistance = checks.number(
            "series_resistance", series_resistance, "nonnegative"
        )
        self.voltage = checks.number("voltage", voltage)
        self.start = checks.number("start", start, "nonnegative")
        self.duration = checks.optional("duration", duration, "positive")
        self.holding = checks.optional("holding", holding)
        self.relative = checks.flag("relative", relative)
        if max(abs(self.voltage), abs(self.holding or 0)) > 1000:
            raise BadValueError("a VoltageClamp is in mV, and must stay within 1000 of zero")
        real = ["series_resistance"] * (self.series_resistance > 0)
        self._finish(pattern, "voltage", "start", "duration", "holding", "relative", *real)

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        if not np.isin(weights, (0, 1)).all():
            raise BadValueError("the pattern of a VoltageClamp must hold only 0 and 1")
        step = ClampStep(
            self.voltage, self.relative, self.start, self.duration, weights, self.series_resistance
        )
        inputs.clamp_steps.append(step)
        if self.series_resistance:
            inputs.electrode = np.maximum(inputs.electrode, weights * 1000 / self.series_resistance)
        if self.holding is not None:
            held = inputs.holding_voltage[weights > 0]
            if (held[~np.isnan(held)] != self.holding).any():
                raise BadValueError("two VoltageClamps give one cell different holding potentials")
            inputs.holding_voltage[weights > 0] = self.holding
