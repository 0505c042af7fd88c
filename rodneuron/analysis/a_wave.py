"""The leading edge of the electroretinogram's a-wave, after Lamb & Pugh (1992)."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from rodneuron import checks
from rodneuron.analysis.low_pass import low_pass
from rodneuron.checks import Floats
from rodneuron.errors import BadValueError, UnknownKeywordError
from rodneuron.models.schema import Parameter

ACTIVATION = "f(t) = 1 - exp(-0.5 * photons * amplification * ((t - t_eff) / 1000)^2) after t_eff"
MEMBRANE = "tau_m * da/dt = r_max * f - a"

_PARAMETERS = (
    Parameter(
        "amplification",
        1,
        "1/s2",
        "the amplification constant A",
        domain="positive",
        fitted_within=(0.01, 1000),
    ),
    Parameter("t_eff", 0, "ms", "the sum of the cascade's short delays", fitted_within=(0, 20)),
    Parameter("tau_m", 0, "ms", "the rod membrane's time constant", fitted_within=(0, 10)),
    Parameter("r_max", -1, "mV", "the saturated a-wave", domain="any"),
)
# Each fits one published flash family; docs/erg.md gives the source.
_PUBLISHED = {"mouse": (5, 2.6, 0.8, -0.5), "human": (4.3, 2, 0.7, -0.207)}
_INTERVAL = 0.01  # ms
_MOST_SAMPLES = 100_000


class AWave:
    """Lamb & Pugh's formula for the a-wave's leading edge, to evaluate or to give to a fit.

        f(t) = 1 - exp(-0.5 * photons * amplification * ((t - t_eff) / 1000)^2) after t_eff
        tau_m * da/dt = r_max * f - a

    t is in ms from the middle of a brief flash of `photons` R* per rod. The formula has no
    recovery and no b-wave, so it holds for the first 10 to 20 ms only.

    species: "mouse" or "human", for published starting values.
    parameters: other values of `amplification` (1/s²), `t_eff` (ms), `tau_m` (ms; 0 leaves
        out the membrane's filter) and `r_max` (mV, negative; also written a_max).
    """

    label = "Lamb & Pugh a-wave"

    def __init__(self, species: str = "mouse", **parameters: float) -> None:
        self.species = checks.choice("species", species, _PUBLISHED)
        self.definitions: dict[str, Parameter] = {
            p.name: replace(p, value=value)
            for p, value in zip(_PARAMETERS, _PUBLISHED[species], strict=True)
        }
        for name, value in parameters.items():
            if name not in self.definitions:
                raise UnknownKeywordError(
                    checks.unknown("AWave parameter", name, list(self.definitions))
                )
            self.definitions[name] = replace(self.definitions[name], value=value)
        if self.parameters["r_max"] >= 0:
            raise BadValueError("r_max must be negative, as the a-wave is")

    @property
    def parameters(self) -> Mapping[str, float]:
        """Every parameter's value, by name."""
        return MappingProxyType({name: p.value for name, p in self.definitions.items()})

    def replace(self, **changes: float) -> "AWave":
        """A copy with some parameters changed."""
        return AWave(self.species, **{**self.parameters, **changes})

    def response(self, t: ArrayLike, photons: ArrayLike) -> Floats:
        """The a-wave in mV at the times `t` (ms), with a row for each of several `photons`."""
        times, flashes = checks.series("t", t), checks.array("photons", photons, "nonnegative")
        amplification, t_eff, tau_m, r_max = self.parameters.values()
        end = max(times.max(), 1)
        grid = np.linspace(0, end, int(min(end / _INTERVAL, _MOST_SAMPLES)) + 1)
        blocked = activation(grid, flashes.reshape(-1, 1), amplification, t_eff)
        rows = [np.interp(times, grid, row) for row in membrane(blocked, grid[1], tau_m)]
        return r_max * np.reshape(rows, (*flashes.shape, -1))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.5g}" for name, value in self.parameters.items())
        return f"AWave({self.species!r}, {values})"


def activation(
    t: Floats, photons: Floats, amplification: float | Floats, t_eff: float | Floats
) -> Floats:
    """f(t), the share of the circulating current that a flash has shut off."""
    return -np.expm1(-0.5 * photons * amplification * (np.maximum(t - t_eff, 0) / 1000) ** 2)


def membrane(traces: Floats, interval: float, tau_m: float) -> Floats:
    """`traces`, sampled every `interval` ms, after the filter of the rod's membrane."""
    return low_pass(traces, interval, np.array([-1 / tau_m])) if tau_m > 0 else traces
