"""From light on the retina to isomerisations in a rod."""

import numpy as np
from numpy.typing import ArrayLike

from rodneuron import checks
from rodneuron.checks import Floats
from rodneuron.descriptions.base import one_of
from rodneuron.errors import BadValueError

_JOULE_NANOMETRES = 6.62607015e-34 * 299_792_458 * 1e9


@checks.keywords
def pigment_template(wavelength: ArrayLike, peak: float, chromophore: str = "A1") -> Floats:
    """Relative absorbance of a visual pigment (Govardovskii et al. 2000), in nm.

    peak: near 500 nm for the A1 rods of mammals, and 520 nm for the A2 rods of larval
    salamanders.
    """
    at = _nanometres("wavelength", wavelength, 200, 1200)
    peak = float(_nanometres("peak", checks.number("peak", peak), 330, 650))
    x = peak / at
    if checks.choice("chromophore", chromophore, ("A1", "A2")) == "A1":
        edge = 0.8795 + 0.0459 * np.exp(-((peak - 300) ** 2) / 11940)
        terms, floor = [(69.7, edge), (28, 0.922), (-14.9, 1.104)], 0.674
        height, centre, width = 0.26, 189 + 0.315 * peak, 0.195 * peak - 40.5
    else:
        steepness = 62.7 + 1.834 * np.exp((peak - 625) / 54.2)
        edge = 0.875 + 0.0268 * np.exp((peak - 665) / 40.7)
        terms, floor = [(steepness, edge), (20.85, 0.9101), (-10.37, 1.1123)], 0.5343
        height, centre, width = 0.37, 216.7 + 0.287 * peak, 317 - 1.149 * peak + 0.00124 * peak**2
    alpha_band = 1 / (floor + sum(np.exp(slope * (offset - x)) for slope, offset in terms))
    return alpha_band + height * np.exp(-(((at - centre) / width) ** 2))


@checks.keywords
def isomerisation_rate(
    *,
    wavelength: ArrayLike,
    collecting_area: float,
    photon_flux: ArrayLike | None = None,
    power: ArrayLike | None = None,
    area: float | None = None,
    peak: float = 500,
    chromophore: str = "A1",
) -> float | Floats:
    """R*/s in one rod, for light of `wavelength` nm. Sum the result over a spectrum's bins.

    collecting_area: µm² at the pigment's peak; about 0.5 for a mouse rod.
    photon_flux: photons per µm² and second, or
    power, area: watts spread evenly over that many µm² of retina.
    peak, chromophore: the pigment, as for `pigment_template`.
    """
    one_of(photon_flux=photon_flux, power=power)
    if (power is None) != (area is None):
        raise BadValueError("give power and area together")
    sensitivity = pigment_template(wavelength, peak, chromophore)
    name, amount = ("photon_flux", photon_flux) if power is None else ("power", power)
    flux = checks.array(name, amount, "nonnegative")
    if flux.ndim and sensitivity.ndim and flux.shape != sensitivity.shape:
        raise BadValueError(f"{name} has shape {flux.shape}, but wavelength {sensitivity.shape}")
    if power is not None:
        per_joule = checks.array("wavelength", wavelength) / _JOULE_NANOMETRES
        flux = flux * per_joule / checks.number("area", area, "positive")
    rate = flux * sensitivity * checks.number("collecting_area", collecting_area, "positive")
    return rate if np.ndim(rate) else float(rate)


def _nanometres(name: str, value: ArrayLike, low: float, high: float) -> Floats:
    values = checks.array(name, value)
    if ((values < low) | (values > high)).any():
        raise BadValueError(f"{name} is in nm, and must be between {low} and {high}")
    return values
