"""The paired-flash protocol of electroretinography."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rodneuron import analysis, checks
from rodneuron.analysis.measurement import Measurement, Quantity, axis, panels, quantities
from rodneuron.analysis.panels import Curve, Panel, family
from rodneuron.descriptions.space.patterns import PatternLike
from rodneuron.descriptions.stimuli.stimuli import Flash
from rodneuron.errors import warn
from rodneuron.protocols.bench import Bench, Model, Steady
from rodneuron.protocols.light import circulating
from rodneuron.results.stimulus_bars import Bar

_INTERVALS = (10, 20, 50, 86, 140, 200, 300, 400, 600, 800, 1200, 2000)  # ms
_SAMPLES_PER_READING = 30
_SATURATED = 0.1  # of the circulating current, left by the probe
_PROBE_SHOWN = 30  # ms


@checks.keywords
def paired_flash(
    model: Model,
    photons: float,
    intervals: ArrayLike = _INTERVALS,
    *,
    probe: float = 1e5,
    duration: float = 0.1,
    read_after: float = 6,
    pattern: PatternLike = None,
    cell: int | None = None,
    under: Steady = None,
    progress: bool = True,
) -> Measurement:
    """A test flash of `photons` R*, then a saturating `probe` (R*) at each of `intervals` (ms).

    Both flashes last `duration` ms. The probe's response is taken from the photocurrent, as
    `analysis.paired_flash` takes it from an a-wave, `read_after` ms after the probe.

    Holds `derived_response`, `true_response` (the share of the photocurrent that the test flash
    alone shuts off) and `amplitude` by `intervals`; `amplitude_alone`; and `response` (the
    photocurrent) by `intervals` and `t`.
    """
    bench = Bench(model, cell, under, progress)
    delays = checks.series("intervals", intervals, "nonnegative")
    read_after = checks.number("read_after", read_after, "positive")
    test = Flash(photons=photons, duration=duration, pattern=pattern)
    bright = test.replace(photons=checks.number("probe", probe, "positive"))
    conditions = [[test], [bright], *([test, bright.replace(start=at)] for at in delays)]
    traces = bench.run(
        conditions,
        False,
        tstop=delays.max() + read_after + _PROBE_SHOWN,
        sample=read_after / _SAMPLES_PER_READING,
        record="i_photo",
    )
    t, pairs, left = traces.t, traces.values[2:], circulating(traces)
    if left[1].min() > _SATURATED:
        warn(f"the probe leaves {left[1].min():.0%} of the photocurrent; make it brighter")
    derived = analysis.paired_flash(
        t, pairs, delays, traces.values[1], read_after=read_after, unit=traces.unit
    )
    truth = np.interp(delays, t, 1 - left[0])
    (panel,) = panels(derived)
    shown = np.where(t < delays[:, None] + read_after + _PROBE_SHOWN, pairs, np.nan)
    probes = [Bar("light", at, at + duration, "probes") for at in delays]
    return Measurement(
        bench.title("Paired flashes"),
        quantities(derived)
        | {"true_response": Quantity(truth, "1", ("intervals",))}
        | axis("t", t, "ms")
        | {"response": Quantity(pairs, traces.unit, ("intervals", "t"))},
        [
            Panel(
                "Test and probe",
                "time (ms)",
                traces.label,
                family(t, shown, delays),
                family="interval (ms)",
                bars=[Bar("light", 0, duration, "test"), *probes],
            ),
            replace(panel, curves=[*panel.curves, Curve(t, 1 - left[0], "test flash alone")]),
        ],
    )
