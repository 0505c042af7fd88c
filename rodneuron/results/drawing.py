"""Matplotlib drawings of traces and mosaics."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.space.lattice import Lattice
from rodneuron.errors import BadTypeError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_TRACES = 10
_MOST_HEXAGONS = 40_000
_UNRECORDED = "mistyrose"  # in neither colour scale


def label(name: str, unit: str) -> str:
    return name if unit in ("", "1") else f"{name} ({unit.replace('uM', 'µM').replace('um', 'µm')})"


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 3.2), **options: Any
) -> tuple["Figure", list["Axes"]]:
    """A new figure with `size` inches for each panel."""
    from matplotlib import pyplot

    inches = (size[0] * columns, size[1] * rows + 0.6)
    figure, axes = pyplot.subplots(
        rows, columns, figsize=inches, layout="constrained", squeeze=False, **options
    )
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    if "inline" in pyplot.get_backend():
        figure.__dict__["_repr_mimebundle_"] = functools.partial(_shown_once, figure)
    return figure, list(axes.flat)


def _shown_once(figure: "Figure", **_: object) -> None:
    """Jupyter shows a cell's value and then every open figure, so close one that it shows."""
    from matplotlib import pyplot

    pyplot.close(figure)


def figure_of(ax: "Axes | None", size: tuple[float, float] = (6.4, 3.6)) -> tuple["Figure", "Axes"]:
    """`ax` and its figure, or a new pair."""
    if ax is None:
        figure, (ax,) = panels(size=size)
        return figure, ax
    if not hasattr(ax, "plot"):
        raise BadTypeError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}")
    owner: Any = ax.figure
    return owner.figure, ax


def shades(count: int) -> Any:
    """Colours for an ordered family of curves."""
    from matplotlib import colormaps

    return colormaps["viridis"](np.linspace(0, 0.88, count))


def typical(values: Floats) -> Ints:
    """A few rows, evenly spread from the smallest response to the largest."""
    if len(values) <= _MOST_TRACES:
        return np.arange(len(values))
    swing = np.ptp(values, axis=1)
    levels = np.linspace(swing.min(), swing.max(), _MOST_TRACES)
    return np.unique([np.abs(swing - level).argmin() for level in levels])


def busiest(values: Floats) -> int:
    """The sample at which the cells are furthest from where they started."""
    # A piece at a time, since a recording read from a file may be larger than memory.
    pieces = np.array_split(values, values.size // 1_000_000 + 1, axis=1)
    return int(np.hstack([((piece - values[:, :1]) ** 2).sum(axis=0) for piece in pieces]).argmax())


def span(low: float, high: float) -> tuple[float, float]:
    """A scale for these extremes, wide enough that rounding error does not look like a response."""
    margin = max(1e-6 * (max(abs(low), abs(high)) or 1) - (high - low), 0) / 2
    return low - margin, high + margin


def traces(
    t: Floats, curves: Mapping[str, Sequence[Floats]], legend: Sequence[str], ax: "Axes | None"
) -> "Figure":
    """A panel for each entry of `curves`."""
    if ax is None:
        figure, axes = panels(len(curves), size=(7, 3.2 if len(curves) == 1 else 1.9), sharex=True)
    else:
        figure, axes = figure_of(ax)[0], [ax]
    for panel, (title, rows) in zip(axes, curves.items(), strict=True):
        colours = shades(len(rows)) if len(rows) > 1 else [None]
        for row, name, colour in zip(rows, legend, colours, strict=True):
            panel.plot(t, row, label=name, color=colour, linewidth=1.2)
        if ax is None:
            panel.set_ylim(*span(*panel.get_ylim()))
        panel.set_ylabel(title)
        panel.ticklabel_format(useOffset=False)
    axes[-1].set_xlabel("time (ms)")
    if 1 < len(legend) <= 2 * _MOST_TRACES:
        side_legend(axes[0])
    return figure


def side_legend(ax: "Axes", title: str | None = None) -> None:
    ax.legend(
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
        title=title,
        title_fontsize="small",
        labelspacing=0.2,
    )


def paint(ax: "Axes", lattice: Lattice, values: Floats, **style: Any) -> Any:
    """Draw a value per site as squares or hexagons; `set_array` on the result redraws it."""
    right, bottom = lattice.positions.max(axis=0)
    half, half_row = lattice.spacing / 2, lattice.row_spacing / 2
    ax.set(xlabel="x (µm)", ylabel="y (µm)")
    if np.isnan(values).any():
        ax.set_facecolor(_UNRECORDED)
    # Past the limit, hexagons would be smaller than pixels.
    if lattice.kind != "hex" or lattice.size > _MOST_HEXAGONS:
        extent = (-half, right + half, bottom + half_row, -half_row)
        image = values.reshape(lattice.rows, lattice.columns)
        return ax.imshow(
            image, extent=extent, aspect="equal" if lattice.rows > 1 else "auto", **style
        )
    from matplotlib.collections import PolyCollection

    angles = np.radians(np.arange(30, 390, 60))
    corners = np.column_stack([np.cos(angles), np.sin(angles)]) * lattice.spacing / np.sqrt(3)
    shapes = PolyCollection(
        list(lattice.positions[:, None] + corners), antialiased=False, linewidth=0
    )
    shapes.set(
        array=values.ravel(), cmap=style.get("cmap"), clim=(style.get("vmin"), style.get("vmax"))
    )
    ax.add_collection(shapes)
    shapes.autoscale_None()
    tip = lattice.spacing / np.sqrt(3)
    ax.set(xlim=(-half, right + half), ylim=(bottom + tip, -tip), aspect="equal")
    return shapes


def mosaic(
    lattice: Lattice, values: Floats, quantity: str, title: str, ax: "Axes | None"
) -> "Figure":
    """A map of `values`, or for a chain their profile."""
    figure, ax = figure_of(ax, (5.4, 4))
    ax.set_title(title)
    if lattice.rows == 1:
        ax.plot(lattice.positions[:, 0], values.ravel(), ".-")
        ax.set(xlabel="x (µm)", ylabel=quantity)
        ax.ticklabel_format(useOffset=False)
    else:
        colour_bar(ax, paint(ax, lattice, values, cmap=colours_for(quantity)), quantity)
    return figure


def colours_for(quantity: str) -> str:
    """Light hyperpolarises, so lower voltages are drawn brighter."""
    return "gray_r" if "(mV)" in quantity else "viridis"


def colour_bar(ax: "Axes", drawn: Any, quantity: str) -> None:
    drawn.set_clim(*span(*drawn.get_clim()))
    bar: Any = ax.figure.colorbar(drawn, ax=ax, label=quantity)
    bar.formatter.set_useOffset(False)


def spacetime(
    t: Floats, reach: tuple[float, float], image: Floats, quantity: str, ax: "Axes | None"
) -> "Figure":
    """`image` is [position, time], over `reach` µm."""
    figure, ax = figure_of(ax)
    half = (t[-1] - t[0]) / max(len(t) - 1, 1) / 2
    extent = (t[0] - half, t[-1] + half, *reach)
    drawn = ax.imshow(image, extent=extent, origin="lower", aspect="auto", interpolation="nearest")
    ax.set(xlabel="time (ms)", ylabel="x (µm)")
    colour_bar(ax, drawn, quantity)
    return figure
