"""A fit as text, as HTML and as a figure."""

import html
from typing import TYPE_CHECKING

import numpy as np

from rodneuron.data.recording import QUANTITIES, bin_means, literal
from rodneuron.descriptions.cells import summary
from rodneuron.fit.estimates import Estimates
from rodneuron.results import drawing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADER = ("Parameter", "Value", "Error", "Unit", "Bounds")
_MOST_POINTS = 20_000
_MOST_LABELS = 20


def _title(fit: Estimates) -> str:
    quantity = QUANTITIES[fit.recording.unit]
    return f"{fit.model.label} fitted to {len(fit.recording)} sweep(s) of {quantity}"


def _quality(fit: Estimates) -> str:
    outside = fit.variance_explained_outside
    return (
        f"rms error {fit.rms_error:.3g} {fit.recording.unit}, relLSQerr {fit.relative_error:.3g}, "
        f"variance explained {fit.variance_explained:.2%}"
    ) + ("" if outside is None else f" ({outside:.2%} outside the window)")


def _rows(fit: Estimates) -> list[tuple[str, ...]]:
    rows: list[tuple[str, float, float | None, str, str]] = []
    for name, value in fit.parameters.items():
        side = f", on the {fit.on_bounds[name]}" if name in fit.on_bounds else ""
        bounds = "{:.4g} to {:.4g}".format(*fit.bounds[name]) + side
        rows.append((name, value, fit.errors[name], fit.model.definitions[name].unit, bounds))
    rows.append(("gain", fit.gain, fit.gain_error, "", ""))
    rows.append(("offset", fit.offset, fit.offset_error, fit.recording.unit, ""))
    return [
        (name, f"{value:.5g}", _error(error), "" if unit == "1" else unit, bounds)
        for name, value, error, unit, bounds in rows
    ]


def _error(error: float | None) -> str:
    return "fixed" if error is None else f"± {float(f'{error:.2g}'):g}"


def text(fit: Estimates) -> str:
    rows = [_HEADER, *_rows(fit)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    notes = [summary.hanging("Note: ", f"{note}.") for note in fit.notes]
    return "\n".join([_title(fit), _quality(fit), "", *table, *([""] if notes else []), *notes])


def markup(fit: Estimates) -> str:
    notes = "".join(f"<li>{html.escape(note)}.</li>" for note in fit.notes)
    return (
        f"<b>{html.escape(_title(fit))}</b><br>{html.escape(_quality(fit))}"
        f"{summary.table([_HEADER, *_rows(fit)])}<ul>{notes}</ul>"
    )


def figure(fit: Estimates) -> "Figure":
    recording, labels = fit.recording, fit._experiment.labels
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
