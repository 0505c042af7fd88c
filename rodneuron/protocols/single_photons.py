"""The dim-flash experiment: many trials of a flash that delivers about one photon."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rodneuron import analysis, checks
from rodneuron.analysis.measurement import Measurement, Quantity, panels, quantities
from rodneuron.descriptions.stimuli.noise import DarkNoise, Noise, PhotonNoise
from rodneuron.descriptions.stimuli.stimuli import Flash, Stimulus
from rodneuron.engine.simulation import simulate
from rodneuron.errors import BadTypeError
from rodneuron.protocols.bench import Bench, Model, Steady, listed
from rodneuron.results import stimulus_bars

# In units of the response's time to peak.
_BASELINE, _RESPONSE, _SAMPLE = 4, 6, 1 / 20


@checks.keywords
def dim_flash(
    model: Model,
    photons: float = 0.7,
    *,
    trials: int = 500,
    noise: Stimulus | Iterable[Stimulus] | None = None,
    collecting_area: float = 0.43,
    duration: float = 10,
    seed: int = 0,
    record: str | None = None,
    under: Steady = None,
    cell: int | None = None,
    progress: bool = True,
) -> Measurement:
    """Single-photon responses, from `trials` flashes of `photons` R* on average.

    noise: by default PhotonNoise and DarkNoise. If the cascade has a rule for it, each R* then
        has its own random shut-off.
    collecting_area: the µm² that turn `photons` into the photons/µm² of a light meter, from which
        the analysis estimates that area again. The default is a mouse rod's (Invergo et al. 2014).
    The flashes last `duration` ms.

    Holds all that `analysis.dim_flash` measures, with `t` counted from the flash. It also holds
    the `sweeps`, and what no experiment knows: the photons that each flash really had, as `caught`.
    """
    bench = Bench(model, cell, under, progress)
    name = bench.variable(record)
    own = [PhotonNoise(variable=bench.receptor().cell.noise is not None), DarkNoise()]
    sources = own if noise is None else listed(noise, "noise")
    if not all(isinstance(source, Noise) for source in sources) or not any(
        isinstance(source, PhotonNoise) for source in sources
    ):
        raise BadTypeError("noise takes a PhotonNoise, or a list of it and other sources of noise")
    photons = checks.number("photons", photons, "positive")
    density = photons / checks.number("collecting_area", collecting_area, "positive")
    trials = checks.integer("trials", trials, 30)

    flash = Flash(photons=photons, duration=duration)
    smooth = bench.run([[flash]], False, tstop=5000, sample=5, record=name)
    rise = max(smooth.t[np.abs(smooth.values[0] - smooth.values[0, 0]).argmax()], duration, 20)
    sample = round(_SAMPLE * rise)
    start = sample * round(_BASELINE * rise / sample)
    result = simulate(
        model,
        *bench.under,
        flash.replace(start=start),
        *sources,
        tstop=start + _RESPONSE * rise,
        sample=sample,
        record=[name, "photons"],
        cells=[bench.index],
        trials=trials,
        seed=seed,
        progress=progress,
    )
    t, sweeps = result.t - start, result[name][:, 0]
    counted = result["photons"][:, 0, (t >= -sample) & (t < duration + 2 * sample)]
    measured = analysis.dim_flash(t, sweeps, density=density, unit=result.units[name])
    found = quantities(measured) | {
        "sweeps": Quantity(sweeps, result.units[name], ("sweep", "t")),
        "caught": Quantity(np.rint(counted[:, -1] - counted[:, 0]), "R*", ("sweep",)),
    }
    bars = stimulus_bars.of([*bench.under, flash])
    shown = [replace(panel, bars=bars) if panel.bars else panel for panel in panels(measured)]
    return Measurement(bench.title("Dim flashes"), found, shown)
