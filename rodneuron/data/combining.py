"""Makes one Recording of the sweeps that were read from one file or several."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rodneuron import checks
from rodneuron.checks import Floats
from rodneuron.data import guards, units
from rodneuron.data.contents import Request, Sweep
from rodneuron.data.recording import Recording
from rodneuron.data.trigger import pulse
from rodneuron.errors import BadValueError, FileError


@dataclass(frozen=True)
class Response:
    """One sweep of the signal, in its own `unit`, with all that its file says of it."""

    request: Request
    sweep: Sweep
    unit: str
    trigger: Sweep | None
    light: Sweep | None
    strength: tuple[float, str] | None
    flash_start: float | None
    cutoff: float | None
    erg: bool


def chosen(responses: list[Response], sweeps: ArrayLike | None) -> list[Response]:
    """Those that `sweeps` numbers; by default all that are not empty."""
    numbers = list(range(len(responses)))
    if sweeps is not None:
        given = checks.series("sweeps", sweeps)
        if not np.isin(given, numbers).all() or np.asarray(sweeps).dtype == bool:
            paths = dict.fromkeys(str(response.request.path) for response in responses)
            raise BadValueError(
                f"{' + '.join(paths):.200} has sweeps 0 to {numbers[-1]}; got sweeps={sweeps!r:.60}"
            )
        numbers = [int(number) for number in given]
    kept = [responses[number] for number in numbers if not responses[number].sweep.is_empty]
    for number in numbers:
        request, sweep = responses[number].request, responses[number].sweep
        if sweep.is_empty:
            problem = f"sweep {number} ({sweep.name!r}) is empty"
            if sweeps is not None or not kept:
                raise FileError(f"{request.path}: {problem}: it has no samples")
            request.note(f"{problem}, and is left out.", doubtful=True)
    return kept


def combined(responses: list[Response], sign: int, **given: Any) -> Recording:
    """`given` are further arguments of Recording, which replace what the files say."""
    first = responses[0]
    for other in responses:
        if units.family(other.unit) != units.family(first.unit):
            raise FileError(
                f"{first.request.path}: {first.sweep.name!r} ({first.unit}) and "
                f"{other.sweep.name!r} ({other.unit}) mix current and voltage"
            )
    sweeps = [response.sweep for response in responses]
    lights = [response.light for response in responses if response.light]
    t, rows = _aligned(first.request, [*sweeps, *lights])
    factors = [sign * units.to_ours(r.unit) / units.to_ours(first.unit) for r in responses]
    names = [sweep.name for sweep in sweeps]
    if len({response.request.path for response in responses}) > 1:
        names = [f"{r.request.path.name}: {r.sweep.name}" for r in responses]
    if len(set(names)) < len(names):
        names = [f"{name} #{index}" for index, name in enumerate(names)]
    stated = _flashes(responses) | _strengths(responses) | {"cutoff": _cutoff(responses)}
    arguments: dict[str, Any] = stated | {"erg": any(r.erg for r in responses)} | given
    return Recording(
        t,
        rows[: len(sweeps)] * np.array(factors)[:, None],
        first.unit,
        names=names,
        light=rows[len(sweeps) :] if lights else None,
        notes=first.request.notes,
        **arguments,
    )


def _flashes(responses: list[Response]) -> dict[str, Any]:
    pulses = [
        pulse(r.trigger.t, r.trigger.values, f"{r.request.path}: the trigger {r.trigger.name!r}")
        for r in responses
        if r.trigger
    ]
    if pulses:
        return dict(zip(("flash_start", "flash_duration"), zip(*pulses, strict=True), strict=True))
    starts = [response.flash_start for response in responses]
    return {} if None in starts else {"flash_start": starts}


def _strengths(responses: list[Response]) -> dict[str, Any]:
    known = [response.strength for response in responses if response.strength]
    if len(known) == len(responses) and len({unit for _, unit in known}) == 1:
        return {"strengths": [value for value, _ in known], "strength_unit": known[0][1]}
    for response in responses if known else ():
        if not response.strength or response.strength[1] != known[0][1]:
            response.request.note(
                f"{response.sweep.name!r} has no flash strength in {known[0][1]}, so none is kept. "
                "Leave it out with sweeps=..., or give strengths=...",
                doubtful=True,
            )
    return {}


def _cutoff(responses: list[Response]) -> float | None:
    cutoffs = {response.cutoff for response in responses}
    if len(cutoffs) == 1:
        return cutoffs.pop()
    stated = ", ".join(sorted("unknown" if hz is None else f"{hz:g} Hz" for hz in cutoffs))
    responses[0].request.note(f"the sweeps' filters differ ({stated}), so no cutoff is kept.", True)
    return None


def _aligned(request: Request, sweeps: Sequence[Sweep]) -> tuple[Floats, Floats]:
    """The times of any sweep, and the sweeps as [sweep, time] with NaN where one has no sample."""
    axes = [sweep.t[~np.isnan(sweep.t)].round(9) for sweep in sweeps]
    for sweep, axis in zip(sweeps, axes, strict=True):
        for time in axis[1:][~(np.diff(axis) > 0)]:
            raise FileError(
                f"{request.path}: the time does not rise at {time:g} ms of {sweep.name!r}"
            )
    t = np.unique(np.concatenate(axes))
    # Times that differ only by rounding are one.
    shortest = min(np.diff(axis).min(initial=np.inf) for axis in axes)
    t = t[np.diff(t, prepend=-np.inf) > (1e-3 * shortest if shortest < np.inf else 0)]
    guards.require_values(request.path, len(t) * len(sweeps))
    rows = np.full((len(sweeps), len(t)), np.nan)
    for row, axis, sweep in zip(rows, axes, sweeps, strict=True):
        row[np.searchsorted(t, axis, "right") - 1] = sweep.values[~np.isnan(sweep.t)]
    return t, rows
