"""A mosaic through time, as a GIF or an MP4."""

import subprocess
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rodneuron import files, machine
from rodneuron.checks import Floats
from rodneuron.descriptions.space.lattice import Lattice
from rodneuron.errors import BadValueError, FileError
from rodneuron.results import drawing
from rodneuron.results.stimulus_bars import Bar

_DPI = 120
_BYTES_PER_FRAME = 1.3e6  # Pillow holds every frame of a GIF until the end


def write(
    path: files.PathLike,
    lattice: Lattice,
    frame: Callable[[float], Floats],
    times: Floats,
    quantity: str,
    fps: float,
    bars: Sequence[Bar],
) -> None:
    """Draw `frame(time)` at each of `times`, all on one scale, under the `bars` that are on."""
    from matplotlib import pyplot

    writer = _writer(files.as_path(path).suffix.lower(), len(times), fps)
    extremes = np.array([(np.nanmin(v), np.nanmax(v)) for v in map(frame, times)])
    figure = drawing.mosaic(lattice, frame(times[0]), quantity, "t", None)
    try:
        show = _rescaled(figure.axes[0], extremes.min(), extremes.max())
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        with files.replacing(path) as scratch:
            scratch.touch()
            with writer.saving(figure, scratch, _DPI):
                for before, time in zip([times[0], *times[:-1]], times, strict=True):
                    show(frame(time))
                    figure.axes[0].title.set(text=title(before, time, bars), x=0, ha="left")
                    writer.grab_frame()
    except subprocess.CalledProcessError as error:
        raise FileError(f"ffmpeg could not write {path}: {error.stderr}") from None
    finally:
        pyplot.close(figure)


def title(before: float, time: float, bars: Sequence[Bar]) -> str:
    """A frame's time, and the stimuli that have been on since the frame `before` it."""
    on = (bar.label or bar.kind for bar in bars if bar.start <= time and bar.stop > before)
    return ", ".join([f"t = {time:g} ms", *dict.fromkeys(on)])


def _writer(suffix: str, count: int, fps: Any) -> Any:
    from matplotlib import animation

    if suffix == ".gif":
        if fps > 50:
            raise BadValueError(f"a GIF plays at most 50 frames a second; got fps={fps:g}")
        advice = "Make `every` longer, or write an .mp4."
        machine.require_memory(count * _BYTES_PER_FRAME, f"a GIF of {count:,} frames", advice)
        return animation.PillowWriter(fps)
    if suffix != ".mp4":
        raise BadValueError(f"an animation's file name must end in .gif or .mp4, not {suffix!r}")
    if not animation.FFMpegWriter.isAvailable():
        raise FileError("an .mp4 needs the program ffmpeg; install it, or write a .gif")
    return animation.FFMpegWriter(fps)


def _rescaled(ax: Any, low: float, high: float) -> Callable[[Floats], object]:
    """Fix the scale of what `drawing.mosaic` drew, and return what redraws it."""
    low, high = drawing.span(low, high)
    if ax.lines:
        ax.set_ylim(low - (high - low) / 20, high + (high - low) / 20)
        return lambda values: ax.lines[0].set_ydata(values.ravel())
    drawn = (ax.images or ax.collections)[0]
    drawn.set_clim(low, high)
    return lambda values: drawn.set_array(values.reshape(drawn.get_array().shape))
