"""A fit as text, as HTML and as a figure."""

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rodneuron.data.recording import QUANTITIES, bin_means, literal
from rodneuron.descriptions.cells import summary
from rodneuron.results import drawing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rodneuron.fit.result import Fit

_HEADER = ("Parameter", "Value", "Error", "Unit", "Bounds")
_MOST_POINTS = 20_000
_MOST_LABELS = 20


def _title(fit: "Fit") -> str:
    quantity = QUANTITIES[fit.recording.unit]
    return f"{fit.model.label} fitted to {len(fit.recording)} sweep(s) of {quantity}"


def _quality(fit: "Fit") -> str:
    outside = fit.variance_explained_outside
    return (
        f"rms error {fit.rms_error:.3g} {fit.recording.unit}, relLSQerr {fit.relative_error:.3g}, "
        f"variance explained {fit.variance_explained:.2%}"
    ) + ("" if outside is None else f" ({outside:.2%} outside the window)")


def _rows(fit: "Fit") -> list[tuple[str, ...]]:
    def row(
        name: str, value: float, error: float | None, unit: str, bounds: str
    ) -> tuple[str, ...]:
        spread = "fixed" if error is None else f"± {float(f'{error:.2g}'):g}"
        return name, f"{value:.5g}", spread, "" if unit == "1" else unit, bounds

    rows = []
    for name, value in fit.parameters.items():
        side = f", on the {fit.on_bounds[name]}" if name in fit.on_bounds else ""
        bounds = "{:.4g} to {:.4g}".format(*fit.bounds[name]) + side
        rows.append(row(name, value, fit.errors[name], fit.model.definitions[name].unit, bounds))
    return [
        *rows,
        row("gain", fit.gain, fit.gain_error, "", ""),
        row("offset", fit.offset, fit.offset_error, fit.recording.unit, ""),
    ]


def text(fit: "Fit") -> str:
    rows = [_HEADER, *_rows(fit)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    notes = [summary.hanging("Note: ", f"{note}.") for note in fit.notes]
    return "\n".join([_title(fit), _quality(fit), "", *table, *([""] if notes else []), *notes])


def markup(fit: "Fit") -> str:
    notes = "".join(f"<li>{html.escape(note)}.</li>" for note in fit.notes)
    return (
        f"<b>{html.escape(_title(fit))}</b><br>{html.escape(_quality(fit))}"
        f"{summary.table([_HEADER, *_rows(fit)])}<ul>{notes}</ul>"
    )


def figure(fit: "Fit", labels: Sequence[str]) -> "Figure":
    recording = fit.recording
    made, (top, bottom) = drawing.panels(2, size=(8, 2.6), sharex=True, height_ratios=(3, 1))
    starts = np.arange(0, len(recording.t), len(recording.t) // _MOST_POINTS + 1)
    t = bin_means(recording.t, starts)
    colours = drawing.shades(len(recording)) if len(recording) > 1 else ["C0"]
    for index, (label, colour) in enumerate(zip(labels, colours, strict=True)):
        data, fitted, residuals = (
            bin_means(rows[index], starts) for rows in (recording.values, fit.fitted, fit.residuals)
        )
        has = ~np.isnan(data)
        name = literal(label) if len(labels) <= _MOST_LABELS else None
        top.plot(t[has], data[has], color=colour, linewidth=1.8, alpha=0.7, label=name)
        top.plot(t, fitted, color="C3", linewidth=0.9, zorder=3)
        bottom.plot(t[has], residuals[has], color=colour, linewidth=0.6)
    top.plot([], [], color="C3", linewidth=0.9, label="fit")
    first, last = recording.t[[0, -1]]
    unfitted = [span for span in ((first, fit.window[0]), (fit.window[1], last)) if np.ptp(span)]
    for index, span in enumerate(unfitted):
        top.axvspan(*span, color="0.92", zorder=0, label=None if index else "not fitted")
        bottom.axvspan(*span, color="0.92", zorder=0)
    made.suptitle(f"{_title(fit)}\n{_quality(fit)}", fontsize="medium")
    top.set_ylabel(drawing.label(QUANTITIES[recording.unit], recording.unit))
    top.ticklabel_format(useOffset=False)
    bottom.axhline(0, color="0.3", linewidth=0.6)
    bottom.set(xlabel="time (ms)", ylabel=drawing.label("residual", recording.unit))
    drawing.side_legend(top)
    return made
