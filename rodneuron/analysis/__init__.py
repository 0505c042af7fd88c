"""Measures for plain arrays, simulated or recorded, and the theory of linear networks.

Times are in ms. Each measure returns a Measurement, in which what is undefined is NaN.
"""

from rodneuron.analysis.a_wave import AWave
from rodneuron.analysis.channels import activation_fit, fluctuation_analysis
from rodneuron.analysis.coupling import invert_dual_patch, junction_statistics, space_constant
from rodneuron.analysis.eye import Eye
from rodneuron.analysis.frequency import chirp, frequency_response, kernel, resonance
from rodneuron.analysis.intensity import hill_fit, saturation_slope, weber_fit
from rodneuron.analysis.linear import LinearNetwork
from rodneuron.analysis.measurement import Measurement
from rodneuron.analysis.paired_flashes import paired_flash, paired_flash_fit, paired_flash_formula
from rodneuron.analysis.responses import (
    exponential_fit,
    flash_response,
    saturation_time,
    step_response,
)
from rodneuron.analysis.rlrc import RLRC, rlrc_impedance_fit, rlrc_step_fit
from rodneuron.analysis.single_photons import dim_flash

__all__ = [
    "RLRC",
    "AWave",
    "Eye",
    "LinearNetwork",
    "Measurement",
    "activation_fit",
    "chirp",
    "dim_flash",
    "exponential_fit",
    "flash_response",
    "fluctuation_analysis",
    "frequency_response",
    "hill_fit",
    "invert_dual_patch",
    "junction_statistics",
    "kernel",
    "paired_flash",
    "paired_flash_fit",
    "paired_flash_formula",
    "resonance",
    "rlrc_impedance_fit",
    "rlrc_step_fit",
    "saturation_slope",
    "saturation_time",
    "space_constant",
    "step_response",
    "weber_fit",
]
