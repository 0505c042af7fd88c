"""The bars above a trace that show when each stimulus was on."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rodneuron.checks import Floats
from rodneuron.descriptions.base import from_data, to_data
from rodneuron.descriptions.space import images
from rodneuron.descriptions.space.lattice import Lattice
from rodneuron.errors import RodNeuronError
from rodneuron.results import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GAP, _ROW_HEIGHT = 0.06, 0.13  # inches
_MOST_ROWS = 6
# By type of stimulus: the kind of its bar, and its label.
_BARS = {
    **dict.fromkeys(
        ("Flash", "LightWaveform", "Movie", "MovingBar", "DriftingGrating"), ("light", "light")
    ),
    **dict.fromkeys(("CurrentStep", "CurrentWaveform", "CurrentSine"), ("current", "current")),
    **dict.fromkeys(("VoltageClamp", "InitialClamp"), ("current", "clamp")),
    **dict.fromkeys(("WashIn", "Change"), ("drug", "")),
    "Background": ("light", "background"),
    "LightSine": ("light", "flicker"),
    "HoldingCurrent": ("current", "holding"),
    "Photocurrent": ("light", "flash"),
    "Feedback": ("other", "feedback"),
}


@dataclass(frozen=True)
class Bar:
    """A stimulus that is on from `start` to `stop` (ms); either may be infinite.

    kind: "light", "current", "drug" or "other", which sets the colour.
    label: the name of its row; by default the kind.
    """

    kind: str
    start: float
    stop: float
    label: str = ""


def of(stimuli: Iterable[Any], lattice: Lattice | None = None) -> tuple[Bar, ...]:
    """The bars of stimuli, or of their stored descriptions. A MovingBar needs the `lattice`."""
    bars = []
    for stimulus in map(to_data, stimuli):
        # Noise has no time course to mark.
        if stimulus["type"] in _BARS or "start" in stimulus:
            kind, label = _BARS.get(stimulus["type"], ("other", stimulus["type"]))
            label = label or next(v for k, v in stimulus.items() if k != "type" and type(v) is str)
            bars += [Bar(kind, on, off, label) for on, off in _intervals(stimulus, lattice)]
    return tuple(dict.fromkeys(bars))


def shifted(bars: Iterable[Bar], by: float) -> tuple[Bar, ...]:
    """`bars`, later by so many ms."""
    return tuple(replace(bar, start=bar.start + by, stop=bar.stop + by) for bar in bars)


def while_on(edges: Floats, values: ArrayLike) -> list[list[float]]:
    """The start and end of each run of nonzero `values`, which lie between `edges`."""
    changes = np.flatnonzero(np.diff(np.r_[False, np.not_equal(values, 0), False]))
    return edges[changes].reshape(-1, 2).tolist()


def _intervals(stimulus: Mapping[str, Any], lattice: Lattice | None) -> Iterator[list[float]]:
    name = stimulus["type"]
    if any(stimulus.get(size) == 0 for size in ("intensity", "photons", "amplitude", "shift")):
        return
    start = stimulus.get("start", 0)
    if name in ("Background", "HoldingCurrent"):
        yield [-math.inf, math.inf]
    elif name.endswith("Waveform"):
        edges = start + stimulus["interval"] * np.arange(len(stimulus["values"]) + 1.0)
        edges[0] = -math.inf if stimulus.get("adapted") else start
        yield from while_on(edges, stimulus["values"])
    elif name in ("Movie", "MovingBar"):
        yield [start, start + stimulus["interval"] * _frames(stimulus, lattice)]
    else:
        # A Photocurrent is the answer to a brief flash.
        yield [start, start + stimulus.get("duration", 0 if name == "Photocurrent" else math.inf)]


def _frames(stimulus: Mapping[str, Any], lattice: Lattice | None) -> int:
    """How many frames a moving stimulus lasts; 0, which marks only its onset, if that is lost."""
    if stimulus["type"] == "MovingBar":
        return from_data(stimulus)._count(lattice) if lattice else 0
    source = stimulus["source"]
    if not isinstance(source, Mapping):
        return len(source)
    with suppress(RodNeuronError, OSError):
        return source["shape"][0] if "shape" in source else sum(map(images.pages, source["files"]))
    return 0


def _strips(ax: "Axes") -> list[Any]:
    return [child for child in ax.child_axes if hasattr(child, "stimulus_rows")]


def height(ax: "Axes") -> float:
    """The inches that the bars take above `ax`."""
    return sum(_GAP + _ROW_HEIGHT * len(strip.stimulus_rows) for strip in _strips(ax))


def draw(ax: "Axes", bars: Iterable[Bar], unit: float = 1) -> None:
    """Put `bars` in labelled rows above `ax`, whose x is time in units of `unit` ms.

    They join any that it already has.
    """
    from matplotlib import collections, transforms

    low, high = ax.dataLim.intervalx * unit
    rows: dict[tuple[str, str], set[tuple[float, float]]] = {}
    for earlier in _strips(ax):
        rows = earlier.stimulus_rows
        earlier.remove()
    for bar in bars:
        if bar.stop >= low and bar.start <= high:
            times = max(bar.start, low) / unit, min(bar.stop, high) / unit
            row = bar.kind, bar.label or bar.kind
            if row not in rows and len(rows) >= _MOST_ROWS:
                row = "other", "others"
            rows.setdefault(row, set()).add(times)
    if not rows:
        return
    top = transforms.ScaledTranslation(0, 1, ax.transAxes)  # type: ignore[arg-type]
    place = transforms.blended_transform_factory(ax.transAxes, ax.figure.dpi_scale_trans + top)
    strip: Any = ax.inset_axes((0, _GAP, 1, _ROW_HEIGHT * len(rows)), transform=place, sharex=ax)
    strip.stimulus_rows = rows
    for y, ((kind, _), spans) in enumerate(rows.items()):
        boxes = [[(a, y - 0.3), (b, y - 0.3), (b, y + 0.3), (a, y + 0.3)] for a, b in sorted(spans)]
        # The outline keeps a brief flash visible, and a light bar visible in grey.
        widths = [1.5 if (b - a) * unit < (high - low) / 200 else 0.7 for a, b in sorted(spans)]
        drawn = collections.PolyCollection(boxes, fc=style.STIMULI[kind], ec="black", lw=widths)
        strip.add_collection(drawn, autolim=False)
    strip.set(ylim=(-0.5, len(rows) - 0.5), frame_on=False, navigate=False)
    strip.set_yticks(range(len(rows)), [label for _, label in rows], parse_math=False)
    strip.tick_params(axis="y", length=0, labelsize="small")
    strip.xaxis.set_visible(False)
