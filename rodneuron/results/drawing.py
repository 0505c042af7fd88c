"""Matplotlib drawings of traces and mosaics."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.space.lattice import Lattice
from rodneuron.errors import BadTypeError
from rodneuron.results import illustrative, stimulus_bars, style
from rodneuron.results.stimulus_bars import Bar

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_TRACES = 10
_MOST_HEXAGONS = 40_000
_LONGEST_LEGEND = 14

mark, shades = stimulus_bars.draw, style.shades


def label(name: str, unit: str) -> str:
    name = illustrative.marked(name)
    return name if unit in ("", "1") else f"{name} ({unit.replace('uM', 'µM').replace('um', 'µm')})"


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None, **options: Any
) -> tuple["Figure", list["Axes"]]:
    """A new figure with `size` inches for each panel; by default it fits a column or a page."""
    from matplotlib import pyplot

    size = size or (min(style.COLUMN, style.PAGE / columns), style.ROW)
    inches = (size[0] * columns, size[1] * rows + 0.6)
    options.setdefault("dpi", style.MAGNIFICATION * pyplot.rcParams["figure.dpi"])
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


def figure_of(ax: "Axes | None") -> tuple["Figure", "Axes"]:
    """`ax` and its figure, or a new pair."""
    if ax is None:
        figure, (ax,) = panels()
        return figure, ax
    if not hasattr(ax, "plot"):
        raise BadTypeError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}")
    owner: Any = ax.figure
    return owner.figure, ax


def typical(values: Floats) -> Ints:
    """A few rows, evenly spread from the smallest response to the largest."""
    if len(values) <= _MOST_TRACES:
        return np.arange(len(values))
    swing = np.ptp(values, axis=1)
    levels = np.linspace(swing.min(), swing.max(), _MOST_TRACES)
    return np.array(list(dict.fromkeys(np.abs(swing - level).argmin() for level in levels)))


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
    t: Floats,
    curves: Mapping[str, Sequence[Floats]],
    legend: Sequence[str],
    ax: "Axes | None",
    bars: Iterable[Bar] = (),
) -> "Figure":
    """A panel for each entry of `curves`, under the `bars` of stimuli. A curve may be trials."""
    if ax is None:
        height = style.ROW if len(curves) == 1 else 0.62 * style.ROW
        figure, axes = panels(len(curves), size=(style.COLUMN, height), sharex=True)
    else:
        figure, axes = figure_of(ax)[0], [ax]
    alike: dict[str, Axes] = {}
    for panel, (title, rows) in zip(axes, curves.items(), strict=True):
        # One quantity in several compartments, such as v and terminal.v, has one scale.
        first = alike.setdefault(title.rpartition(".")[2], panel)
        if first is not panel:
            panel.sharey(first)
        # Curves of one name, such as repeats of a flash, have one colour and one legend entry.
        names = list(dict.fromkeys(legend))
        looks = [{"color": colour} for colour in shades(len(names))]
        if len(names) == 1:
            looks = [style.category(len(panel.lines))]
        for index, (row, name) in enumerate(zip(rows, legend, strict=True)):
            look = looks[names.index(name)]
            name = f"_{name}" if name in legend[:index] else name
            mean = row.mean(axis=0) if row.ndim == 2 else row
            if row.ndim == 2:
                name, spread = f"{name}, mean ± SD", row.std(axis=0, ddof=int(len(row) > 1))
                band = {"color": look["color"], "alpha": 0.25, "linewidth": 0}
                panel.fill_between(t, mean - spread, mean + spread, **band)
            panel.plot(t, mean, label=name, linewidth=style.LINE_WIDTH, **look)
        panel.set_ylabel(title)
        panel.ticklabel_format(useOffset=False)
    if ax is None:
        for panel in alike.values():
            panel.set_ylim(*span(*panel.get_ylim()))
        figure.align_ylabels()
    axes[-1].set_xlabel("time (ms)")
    mark(axes[0], bars)
    if len(legend) > 1 or row.ndim == 2:
        side_legend(axes[0])
    return figure


def side_legend(ax: "Axes", title: str | None = None) -> None:
    """A legend to the right of `ax`. Of a long family it lists evenly spaced members."""
    handles, labels = ax.get_legend_handles_labels()
    kept = list(range(len(labels)))
    if title:
        with suppress(ValueError):
            kept.sort(key=lambda index: float(labels[index]))
            labels = [f"{float(text):,.7g}".replace("-", "−") for text in labels]
    kept = list(dict.fromkeys(kept[:: len(kept) // (_LONGEST_LEGEND + 1) + 1] + kept[-1:]))
    legend = ax.legend(
        [handles[index] for index in kept],
        [labels[index] for index in kept],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        borderaxespad=0.1,
        frameon=False,
        fontsize="small",
        title=title,
        title_fontsize="small",
        labelspacing=0.15,
        handlelength=1.5,
        handletextpad=0.5,
    )
    legend.get_title().set_parse_math(False)


def paint(ax: "Axes", lattice: Lattice, values: Floats, **look: Any) -> Any:
    """Draw a value per site as squares or hexagons; `set_array` on the result redraws it."""
    right, bottom = lattice.positions.max(axis=0)
    half, half_row = lattice.spacing / 2, lattice.row_spacing / 2
    ax.set(xlabel="x (µm)", ylabel="y (µm)")
    if np.isnan(values).any():
        ax.patch.set(**style.UNRECORDED)
    # Past the limit, hexagons would be smaller than pixels.
    if lattice.kind != "hex" or lattice.size > _MOST_HEXAGONS:
        extent = (-half, right + half, bottom + half_row, -half_row)
        image = values.reshape(lattice.rows, lattice.columns)
        return ax.imshow(
            image, extent=extent, aspect="equal" if lattice.rows > 1 else "auto", **look
        )
    from matplotlib.collections import PolyCollection

    angles = np.radians(np.arange(30, 390, 60))
    corners = np.column_stack([np.cos(angles), np.sin(angles)]) * lattice.spacing / np.sqrt(3)
    shapes = PolyCollection(
        list(lattice.positions[:, None] + corners), antialiased=False, linewidth=0
    )
    shapes.set(
        array=values.ravel(), cmap=look.get("cmap"), clim=(look.get("vmin"), look.get("vmax"))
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
    if ax is None:
        figure, (ax,) = panels(size=(style.COLUMN, 1.2 * style.ROW))
        # The colour bar is then as tall as the map.
        figure.set_layout_engine("compressed")
    figure = figure_of(ax)[0]
    ax.set_title(title, fontsize="medium")
    if lattice.rows == 1:
        ax.plot(
            lattice.positions[:, 0], values.ravel(), marker=".", **style.category(len(ax.lines))
        )
        ax.set(xlabel="x (µm)", ylabel=quantity)
        ax.ticklabel_format(useOffset=False)
    else:
        colour_bar(ax, paint(ax, lattice, values), quantity)
    return figure


def colour_bar(ax: "Axes", drawn: Any, quantity: str) -> None:
    """Colour `drawn` as `quantity` always is, on one scale with the figure's other maps of it."""
    drawn.set(cmap=style.colour_map(quantity), label=f"_{quantity}")
    maps: list[Any] = [m for other in ax.figure.axes for m in (*other.images, *other.collections)]
    alike = [other for other in maps if other.get_label() == drawn.get_label()]
    limits = np.array([other.get_clim() for other in alike], float)
    for other in alike:
        other.set_clim(*span(limits.min(), limits.max()))
    bar: Any = ax.figure.colorbar(drawn, ax=ax, label=quantity)
    bar.formatter.set_useOffset(False)


def spacetime(
    t: Floats,
    reach: tuple[float, float],
    image: Floats,
    quantity: str,
    ax: "Axes | None",
    bars: Iterable[Bar] = (),
) -> "Figure":
    """`image` is [position, time], over `reach` µm."""
    figure, ax = figure_of(ax)
    half = (t[-1] - t[0]) / max(len(t) - 1, 1) / 2
    extent = (t[0] - half, t[-1] + half, *reach)
    drawn = ax.imshow(image, extent=extent, origin="lower", aspect="auto", interpolation="nearest")
    ax.set(xlabel="time (ms)", ylabel="x (µm)")
    if np.isnan(image).any():
        ax.patch.set(**style.UNRECORDED)
    colour_bar(ax, drawn, quantity)
    mark(ax, bars)
    return figure
