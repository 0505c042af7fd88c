"""A fit as text and as HTML."""

import html

import numpy as np

from rodneuron.data.recording import QUANTITIES
from rodneuron.descriptions.cells import summary
from rodneuron.fit.estimates import Estimates

_HEADER = ("Parameter", "Value", "Error", "Unit", "Bounds")


def title(fit: Estimates) -> str:
    quantity = "an ERG's leading edge" if fit.formula else QUANTITIES[fit.recording.unit]
    count = len(fit.recording)
    return f"{fit.model.label} fitted to {count} sweep{'s' * (count > 1)} of {quantity}"


def quality(fit: Estimates) -> str:
    outside = fit.variance_explained_outside
    return (
        f"rms error {fit.rms_error:.3g} {fit.recording.unit}, relLSQerr {fit.relative_error:.3g}, "
        f"variance explained {fit.variance_explained:.2%}"
    ) + ("" if outside is None else f" ({outside:.2%} outside the window)")


def text(fit: Estimates) -> str:
    rows = [_HEADER, *_rows(fit)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    remarks = [summary.hanging(kind, sentence) for kind, sentence in _remarks(fit)]
    parts = ([title(fit), quality(fit)], table, _method(fit), remarks)
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def markup(fit: Estimates) -> str:
    method = "".join(f"{html.escape(line)}<br>" for line in _method(fit))
    remarks = "".join(
        f"<li>{html.escape(kind + sentence)}</li>" for kind, sentence in _remarks(fit)
    )
    return (
        f"<b>{html.escape(title(fit))}</b><br>{html.escape(quality(fit))}"
        f"{summary.table([_HEADER, *_rows(fit)])}{method}<ul>{remarks}</ul>"
    )


def _rows(fit: Estimates) -> list[tuple[str, ...]]:
    def row(name: str, value: float, error: float | None, unit: str) -> tuple[str, ...]:
        spread = "fixed" if error is None else f"± {float(f'{error:.2g}'):g}"
        bounds = "{:.4g} to {:.4g}".format(*fit.bounds[name]) if name in fit.bounds else ""
        side = f", on the {fit.on_bounds[name]}" if name in fit.on_bounds else ""
        return name, f"{value:.5g}", spread, "" if unit == "1" else unit, bounds + side

    rows = [row(n, value, fit.errors[n], fit._units[n]) for n, value in fit.parameters.items()]
    for name, unit in (("r_max", "mV"), ("tau_m", "ms")) if fit.formula else ():
        if name not in fit.parameters:
            rows.append(row(name, fit._settings[name], None, unit))
    if fit.collecting_area is not None:
        rows.append(row("collecting_area", fit.collecting_area, fit.collecting_area_error, "µm²"))
    if "delay" in fit.bounds or fit.delay:
        rows.append(row("delay", fit.delay, fit.delay_error, "ms"))
    if not fit.formula or fit.gain != 1:
        rows.append(row("gain", fit.gain, fit.gain_error, ""))
    if np.ndim(fit.offset):
        return [*rows, ("offset", "each sweep's", "", fit.recording.unit, "")]
    return [*rows, row("offset", float(fit.offset), fit.offset_error, fit.recording.unit)]


def _method(fit: Estimates) -> list[str]:
    """The filter, the a-wave's equations and the conversion of the light, where there are any."""
    lines = []
    if fit.filter is not None:
        lines.append(
            f"Filter: Bessel, {fit.filter.poles} poles, 3 dB down at {fit.filter.hz:g} Hz, which "
            f"itself delays by {fit.filter.delay:.3g} ms"
        )
    if fit.formula is not None:
        lines += ["Formula, with t in ms:", *(f"  {part}" for part in fit.formula.split("; "))]
    if fit.eye is not None and "amplification" in fit.parameters:
        sensitivity = fit.parameters["amplification"] * fit.eye.factor / 2
        lines.append(
            f"S = {sensitivity:.4g} per s² per scotopic cd·s/m², in Hood & Birch's form "
            "R_m * (1 - exp(-i * S * (t - t_d)^2))"
        )
    return lines + ([] if fit.eye is None else repr(fit.eye).splitlines())


def _remarks(fit: Estimates) -> list[tuple[str, str]]:
    assumed = [("Assumed: ", f"{sentence}.") for sentence in fit.assumptions]
    return assumed + [("Note: ", f"{note}.") for note in fit.notes]
