"""Plots as data, so that what is drawn and what is written to CSV cannot differ."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from rodneuron.results import drawing, stimulus_bars, style
from rodneuron.results.stimulus_bars import Bar

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Style = Literal["line", "points", "both", "dashed"]
Log = Literal["", "x", "y", "xy"]
Table = tuple[list[str], Iterable[Sequence[object]]]

_STYLES: dict[Style, dict[str, Any]] = {
    "line": {"linewidth": style.LINE_WIDTH, "marker": ""},
    "points": {"linestyle": "none", "markersize": 4},
    "both": {"linewidth": style.LINE_WIDTH, "markersize": 3.5},
    "dashed": {"linewidth": 1, "linestyle": "--"},
}
_LONGEST_INSIDE = 4  # entries of a legend that fits within the axes
_WIDEST_LABEL = 24  # characters that fit across a third of a page
# Recorded names, as an axis spells them out.
_SPELT = {"v": "voltage", "i_photo": "photocurrent", "i_clamp": "clamp current", "t": "time"}


@dataclass(frozen=True)
class Curve:
    """y against x, with bars of ± `error`.

    A dashed curve, such as a fit, takes the colour of the one before it.
    """

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    style: Style = "line"
    error: ArrayLike | None = None


@dataclass(frozen=True)
class Panel:
    """Curves on one pair of axes. The labels `x` and `y` carry their units.

    family: the title, with its unit, of the legend of an ordered family. Its colours run from
        dark to light as the numbers in the labels rise.
    bars: the stimuli to mark above a plot against time. They are in ms, whatever the axis is in.
    """

    title: str
    x: str
    y: str
    curves: Sequence[Curve]
    log: Log = ""
    family: str = ""
    y_range: tuple[float, float] | None = None
    bars: Sequence[Bar] = ()

    @property
    def side_legend(self) -> tuple[str, ...]:
        """The title and entries of its legend, if that stands beside the axes."""
        labels = [curve.label for curve in self.curves if curve.label]
        beside = len(labels) > (0 if self.family else _LONGEST_INSIDE)
        return (self.family, *labels) if beside else ()

    def _looks(self, earlier: list[int]) -> list[dict[str, Any]]:
        """How to draw each curve that is not dashed.

        earlier: how many such curves each panel before it drew on the same axes.
        """
        labels = [curve.label for curve in self.curves if curve.style != "dashed"]
        if not self.family:
            numbers = range(sum(earlier), sum(earlier) + len(labels))
            return [style.category(i) | {"marker": style.marker(i)} for i in numbers]
        # In a family of several variables, the last sets the colour and the others the dashes.
        members = [_others_and_last(label) for label in labels]
        if len(set(labels)) < len(labels) or len({group for group, _ in members}) > 4:
            members = [("", str(index)) for index in range(len(labels))]
        groups, levels = (list(dict.fromkeys(m[part] for m in members)) for part in (0, 1))
        with suppress(ValueError):
            levels = sorted(levels, key=float)
        colours = dict(zip(levels, style.shades(len(levels)), strict=True))
        kinds = [len(earlier) * len(groups) + groups.index(group) for group, _ in members]
        return [
            {"color": colours[level], "linestyle": style.dashes(kind), "marker": style.marker(kind)}
            for (_, level), kind in zip(members, kinds, strict=True)
        ]

    def draw(self, ax: "Axes", legend: bool = True) -> None:
        earlier = ax.__dict__.get("curves_of_panels", []) if ax.lines else []
        own = self._looks(earlier)
        ax.__dict__["curves_of_panels"] = [*earlier, len(own)]
        looks, colour = iter(own), style.GUIDE
        for curve in self.curves:
            look = {"color": colour} if curve.style == "dashed" else next(looks)
            colour = look["color"]
            x, y = np.asarray(curve.x), np.asarray(curve.y)
            # Nothing lies between two names, such as genotypes, so no line joins them.
            kind = "points" if x.dtype.kind == "U" else curve.style
            if kind == "both":
                x, y = np.sort(x), y[np.argsort(x)]
            ax.plot(x, y, label=curve.label, **(look | _STYLES[kind]))
            if curve.error is not None:
                ax.errorbar(curve.x, curve.y, curve.error, fmt="none", color=colour, linewidth=0.8)
        heights = np.concatenate([[np.nan], *(np.ravel(curve.y) for curve in self.curves)])
        if np.isnan(heights).all():
            ax.text(0.5, 0.5, "undefined", ha="center", color="grey", transform=ax.transAxes)
        drawable = self.log if (heights > 0).any() else self.log.replace("y", "")
        if self.y_range:
            ax.set_ylim(self.y_range)
        _label(ax, self.title, self.x, self.y, drawable)
        drawing.mark(ax, self.bars, 1000 if self.x.endswith("(s)") else 1)
        if self.side_legend:
            if legend:
                drawing.side_legend(ax, self.family or None)
        elif any(curve.label for curve in self.curves):
            ax.legend(frameon=False, fontsize="small", labelspacing=0.2, handlelength=1.5)

    def table(self) -> Table:
        """A column for each curve, after a column of x wherever that changes."""
        header: list[str] = []
        columns: list[list[object]] = []
        for index, curve in enumerate(self.curves):
            if not index or not np.array_equal(curve.x, self.curves[index - 1].x):
                header.append(self.x)
                columns.append(np.ravel(curve.x).tolist())
            name = f"{self.family} = {curve.label}" if self.family else curve.label
            if curve.label or not index:
                header.append(f"{self.y}: {name}" if curve.label else self.y)
            else:
                header.append(f"{self.y}: {curve.style} curve {index + 1}")
            columns.append(np.ravel(curve.y).tolist())
            if curve.error is not None:
                header.append(f"error of {header[-1]}")
                columns.append(np.ravel(curve.error).tolist())
        return [plain(name) for name in header], itertools.zip_longest(*columns, fillvalue="")


@dataclass(frozen=True)
class Map:
    """`values` as [y, x] in colour, at the positions `xs` and `ys`; `z` labels the colours."""

    title: str
    x: str
    y: str
    z: str
    xs: ArrayLike
    ys: ArrayLike
    values: ArrayLike
    log: Log = ""
    side_legend: ClassVar[tuple[str, ...]] = ("colour bar",)

    def draw(self, ax: "Axes", legend: bool = True) -> None:
        edges = _edges(self.xs, "x" in self.log), _edges(self.ys, "y" in self.log)
        drawn = ax.pcolormesh(*edges, np.asarray(self.values), rasterized=True)
        _label(ax, self.title, self.x, self.y, self.log)
        drawing.colour_bar(ax, drawn, self.z)

    def table(self) -> Table:
        """A row for each point."""
        columns = (*np.meshgrid(self.xs, self.ys), np.asarray(self.values))
        header = [plain(name) for name in (self.x, self.y, self.z)]
        return header, np.column_stack([c.ravel() for c in columns]).tolist()


def _others_and_last(label: str) -> tuple[str, str]:
    """A label such as "0.5, (3, 4)", split at its last comma outside brackets."""
    *others, last = re.split(r", (?![^(\[]*[)\]])", label)
    return ", ".join(others), last


def family(x: ArrayLike, rows: Any, levels: Any, style: Style = "line") -> list[Curve]:
    """A curve for each of `rows`, labelled with its entry in `levels`."""
    return [Curve(x, row, short(level), style) for row, level in zip(rows, levels, strict=True)]


def same_scale(panels: Sequence[Panel]) -> list[Panel]:
    """`panels` with one range of y, so that they can be compared by eye."""
    curves = [curve for panel in panels for curve in panel.curves]
    ends = [np.add(c.y, np.multiply([[-1], [1]], c.error)) for c in curves if c.error is not None]
    heights = np.concatenate([*(np.ravel(curve.y) for curve in curves), *map(np.ravel, ends)])
    low, high = np.nanmin(heights), np.nanmax(heights)
    margin = 0.05 * (high - low)
    limits = low - margin, high + margin
    if "y" in panels[0].log:
        limits = heights[heights > 0].min() / 1.2, high * 1.2
    return [replace(panel, y_range=limits) for panel in panels]


def plain(text: str) -> str:
    """`text` without the symbols that spreadsheets garble."""
    return text.replace("Ω", "Ohm").replace("µ", "u").replace("²", "2")


def short(value: object) -> str:
    """A number to four figures, or anything else as text."""
    return f"{value:.4g}" if isinstance(value, int | float | np.number) else str(value)


def figure(panels: Sequence[Panel | Map], columns: int | None = None) -> "Figure":
    """A new figure of `panels`, lettered if there are several."""
    if not columns:
        # A page has room for three panels and one legend, or for two of each.
        crowded = len({i % 3 for i in _with_side_legends(panels, 3)}) > 1
        labels = [curve.label for p in panels if isinstance(p, Panel) for curve in p.curves]
        crowded |= max(map(len, labels), default=0) > _WIDEST_LABEL
        columns = min(len(panels), 2 if len(panels) == 4 or (crowded and len(panels) < 9) else 3)
    made, axes = drawing.panels(math.ceil(len(panels) / columns), columns)
    for index, (panel, ax) in enumerate(zip(panels, axes, strict=False)):
        panel.draw(ax, index in _with_side_legends(panels, columns))
    heights = [stimulus_bars.height(ax) for ax in axes]
    for index, panel in enumerate(panels if len(panels) > 1 else []):
        # The titles of a row stand level, above its tallest bars.
        rise = max(heights[index - index % columns :][:columns]) - heights[index]
        _title(axes[index], f"{letter(index).upper()}   {panel.title}", 72 * rise)
    for ax in axes[len(panels) :]:
        ax.remove()
    return made


def _with_side_legends(panels: Sequence[Panel | Map], columns: int) -> list[int]:
    """The panels that show theirs. Neighbours in a row share one that they have in common."""

    def shares(index: int) -> bool:
        right = panels[index + 1 : index + 1 + bool((index + 1) % columns)]
        return any(type(p) is Panel and p.side_legend == panels[index].side_legend for p in right)

    return [index for index, panel in enumerate(panels) if panel.side_legend and not shares(index)]


def letter(index: int) -> str:
    """The name of a panel: a to z, and then its number."""
    return chr(ord("a") + index) if index < 26 else str(index + 1)


def _title(ax: "Axes", title: str, rise: float = 0) -> None:
    title = re.sub(r"(?<![^ (])-(?=\d)", "−", title)
    ax.set_title(title, loc="left", pad=5 + rise, fontsize="medium", parse_math=False)


def _label(ax: "Axes", title: str, x: str, y: str, log: str) -> None:
    from matplotlib import ticker

    _title(ax, title)
    for text, set_label in ((x, ax.set_xlabel), (y, ax.set_ylabel)):
        name, bracket, unit = text.partition(" (")
        set_label(_SPELT.get(name, name) + bracket + unit, parse_math=False)
    for name, axis, set_scale in (("x", ax.xaxis, ax.set_xscale), ("y", ax.yaxis, ax.set_yscale)):
        formatter = axis.get_major_formatter()
        if name in log:
            set_scale("log")
            powers = np.log10(axis.get_view_interval())
            decades = np.ptp(powers)
            if decades < 2:
                axis.set_major_locator(
                    ticker.LogLocator(subs=(1, 2, 5) if decades > 0.7 else "all")
                )
                axis.set_minor_formatter(ticker.NullFormatter())
            if decades < 4.5 and np.abs(powers).max() < 5:
                axis.set_major_formatter("{x:g}")
        elif hasattr(formatter, "set_useOffset"):
            formatter.set_useOffset(False)


def _edges(centres: ArrayLike, log: bool) -> Any:
    at = np.log(centres) if log else np.asarray(centres, float)
    halves = np.diff(at) / 2 if len(at) > 1 else np.array([0.5])
    edges = np.concatenate([at[:1] - halves[0], at[:-1] + halves, at[-1:] + halves[-1]])
    return np.exp(edges) if log else edges
