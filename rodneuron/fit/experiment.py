"""What was done to the cell in each sweep of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rodneuron import checks
from rodneuron.analysis.eye import Eye
from rodneuron.checks import Floats
from rodneuron.data.recording import Recording, held_means, per_sweep
from rodneuron.descriptions.stimuli.movies import DriftingGrating, Movie, MovingBar
from rodneuron.descriptions.stimuli.noise import Noise
from rodneuron.descriptions.stimuli.stimuli import Background, Flash, LightWaveform, Stimulus
from rodneuron.errors import BadTypeError, BadValueError, warn

Stimuli = Stimulus | Sequence[Stimulus | Sequence[Stimulus]]

_UNFITTABLE = (Noise, Movie, MovingBar, DriftingGrating)
_BRIEF = 0.01  # ms: the flash of an ERG whose duration is not known


@dataclass(frozen=True)
class Experiment:
    """The stimuli of each sweep, whose time 0 is at `origin` (ms) of the recording.

    Light is in R*, or in photons/µm² if the fit has a collecting area.
    """

    sweeps: tuple[tuple[Stimulus, ...], ...]
    labels: tuple[str, ...]
    origin: float = 0.0
    assumptions: tuple[str, ...] = ()

    def on(self, background: ArrayLike) -> "Experiment":
        """The same, on steady light."""
        levels = per_sweep("background", background, len(self.sweeps), "nonnegative")
        sweeps = (
            (*stimuli, Background(level)) if level else stimuli
            for stimuli, level in zip(self.sweeps, levels, strict=True)
        )
        return replace(self, sweeps=tuple(sweeps))

    def times(self, factor: float) -> "Experiment":
        """The same, with all light `factor` times as strong."""
        sweeps = (tuple(_stronger(stimulus, factor) for stimulus in sweep) for sweep in self.sweeps)
        return self if factor == 1 else replace(self, sweeps=tuple(sweeps))


def _stronger(stimulus: Stimulus, factor: float) -> Stimulus:
    given = stimulus._arguments if stimulus.port == "light" else {}
    amounts = {name: given[name] for name in ("photons", "intensity", "values") if name in given}
    return stimulus.replace(**{name: factor * amount for name, amount in amounts.items()})


def flash_of(sweep: tuple[Stimulus, ...]) -> Flash | None:
    """The sweep's flash, if it has just one."""
    flashes = [stimulus for stimulus in sweep if isinstance(stimulus, Flash)]
    return flashes[0] if len(flashes) == 1 else None


def describe(
    recording: Recording,
    *,
    photons: ArrayLike | None,
    start: ArrayLike | None,
    duration: ArrayLike | None,
    light: ArrayLike | None,
    stimuli: Stimuli | None,
    background: ArrayLike,
    per_area: bool,
    eye: Eye | None,
    erg: bool,
) -> Experiment:
    """The experiment that a fit's options describe, or failing those the recording itself."""
    given = sum(option is not None for option in (photons, light, stimuli))
    if given > 1:
        raise BadValueError("give only one of photons, light and stimuli")
    unit = "photons/µm²" if per_area else "R*"
    if not given and recording.strengths is not None:
        photons, unit = recording.strengths, recording.strength_unit
    _require_conversion(unit, per_area, eye)
    if photons is not None:
        experiment = _flashes(recording, photons, unit, start, duration, erg)
    elif start is not None or duration is not None:
        raise BadValueError("flashes also need photons=..., the R* of each; it is never guessed")
    else:
        experiment = _sampled(recording, light) if stimuli is None else _listed(recording, stimuli)
    return experiment.on(background).times(1.0 if eye is None else float(eye.photons(1)))


def _require_conversion(unit: str, per_area: bool, eye: Eye | None) -> None:
    """Refuse strengths that cannot be turned into R*, and a conversion that does not suit them."""
    if eye is not None and not isinstance(eye, Eye):
        raise BadTypeError(
            f'eye must be such as analysis.Eye("mouse", scotopic_ratio=1), not {eye!r:.60}'
        )
    if unit == "cd·s/m²" and eye is None:
        raise BadValueError(
            "the flashes are in cd·s/m², and a model needs R*. Give the species and your light's "
            "scotopic ratio with eye=..., or the R* themselves with photons=..."
        )
    if unit == "photons/µm²" and not per_area:
        raise BadValueError(
            "the flashes are in photons/µm², and a model needs R*. Give collecting_area=... in "
            'µm², or as "free" to fit it'
        )
    if eye is not None and unit != "cd·s/m²":
        raise BadValueError(
            f"an eye converts a recording's strengths from cd·s/m², but this light is in {unit}. "
            "Read the recording with strengths=... and strength_unit=..., or leave out eye=..."
        )
    if per_area and unit != "photons/µm²":
        raise BadValueError(
            f"a collecting area converts photons/µm², but the recording's strengths are in {unit}"
        )


def _flashes(
    recording: Recording,
    photons: ArrayLike,
    unit: str,
    start: ArrayLike | None,
    duration: ArrayLike | None,
    erg: bool,
) -> Experiment:
    count, strengths = len(recording), checks.series("photons", photons, "nonnegative")
    if len(strengths) not in (1, count):
        raise BadValueError(
            f"photons has {len(strengths)} flash strengths, but the recording has {count} "
            f"sweep(s): {', '.join(recording.names):.200}. Give one for all or one for each, or "
            "read fewer with sweeps=..."
        )
    strengths = np.broadcast_to(strengths, count)
    start = recording.flash_start if start is None else start
    duration = recording.flash_duration if duration is None else duration
    assumptions: tuple[str, ...] = ()
    if duration is None and erg:
        duration = _BRIEF
        assumptions = ("the flash's duration is not known, and is taken as negligible",)
    for name, value in (("flash_start", start), ("flash_duration", duration)):
        if value is None:
            raise BadValueError(f"give {name}=... in ms, or read the recording with trigger=...")
    starts = per_sweep("flash_start", start, count)
    durations = per_sweep("flash_duration", duration, count, "positive")
    if starts.max() >= recording.t[-1]:
        raise BadValueError(
            f"the flash at {starts.max():g} ms is after the recording's end, at "
            f"{recording.t[-1]:g} ms. Check flash_start=... (in ms) and time_unit=..."
        )
    if durations.min() > np.ptp(recording.t):
        raise BadValueError(
            f"the flash lasts {durations.min():g} ms, and the whole recording only "
            f"{np.ptp(recording.t):g} ms. Check flash_duration=... (in ms) and time_unit=..."
        )
    origin = float(starts.min())
    sweeps = tuple(
        (Flash(photons=n, start=at - origin, duration=length),)
        for n, at, length in zip(strengths, starts, durations, strict=True)
    )
    return Experiment(sweeps, tuple(f"{n:.5g} {unit}" for n in strengths), origin, assumptions)


def _sampled(recording: Recording, light: ArrayLike | None) -> Experiment:
    """Each sample of light holds until the next, and the cell starts adapted to the first."""
    if light is not None:
        recording = Recording(
            recording.t, recording.values, recording.unit, names=recording.names, light=light
        )
    if recording.light is None:
        raise BadValueError(
            "the light is not known, and is never guessed: give photons=... for flashes, or "
            "light=... for sampled light"
        )
    t, steps = recording.t, np.diff(recording.t)
    interval = float(np.ptp(t) / round(np.ptp(t) / np.median(steps)))
    even = np.allclose(steps, interval, rtol=1e-3, atol=0)
    edges = t[0] + interval * np.arange(round(np.ptp(t) / interval) + 2)
    sweeps = []
    for row in recording.light:
        values: Floats = row if even and not np.isnan(row).any() else held_means(t, row, edges)
        if values[0] > 0 and not np.median(values):
            warn(
                "the light is on at the first sample, so the cell starts adapted to it. If that "
                "is a flash, begin the recording in darkness, or give photons=..."
            )
        sweeps.append((LightWaveform(values, interval, adapted=True),))
    return Experiment(tuple(sweeps), recording.names, float(t[0]))


def _listed(recording: Recording, stimuli: Stimuli) -> Experiment:
    """Stimuli on the recording's own clock: one for all sweeps, or an entry for each."""
    entries = stimuli if isinstance(stimuli, list | tuple) else [stimuli] * len(recording)
    if len(entries) != len(recording):
        raise BadValueError(
            f"stimuli has {len(entries)} entries for {len(recording)} sweep(s). Give an entry "
            "for each sweep; stimuli that act together go in a list of their own"
        )
    sweeps = tuple(tuple(e) if isinstance(e, list | tuple) else (e,) for e in entries)
    for stimulus in (stimulus for sweep in sweeps for stimulus in sweep):
        if not isinstance(stimulus, Stimulus):
            raise BadTypeError(f"stimuli must be such as Flash(...), not {stimulus!r:.60}")
        if isinstance(stimulus, _UNFITTABLE) or stimulus.pattern is not None:
            raise BadValueError(f"a fit takes neither noise nor patterns; got {stimulus!r:.80}")
    if recording.t[-1] <= 0:
        raise BadValueError("stimuli begin at time 0, and the recording ends before that")
    return Experiment(sweeps, recording.names)
