"""The sections of a cell, and how whole-cell values are shared between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rodneuron.checks import Floats
from rodneuron.models.schema import Parameter, Place

Value = float | Floats

# Kamiyama's 20 pF at 1 uF/cm2. Whole-cell values do not depend on it.
WHOLE_AREA = 2000.0
_DIAMETER = 10.0


def _geometry(name: str, value: float, unit: str, meaning: str, chosen: bool = True) -> Parameter:
    return Parameter(name, value, unit, meaning, domain="positive", chosen=chosen)


GEOMETRY = (
    _geometry("outer_area", 1264, "um2", "membrane of the outer segment"),
    _geometry("inner_area", 586, "um2", "membrane of the inner segment (Barrow 2009)", False),
    _geometry("terminal_area", 150, "um2", "membrane of the axon and terminal"),
    _geometry("axon_length", 20, "um", "length of the axon"),
    _geometry("axon_diameter", 1.5, "um", "diameter of the axon"),
    _geometry("r_axial", 200, "ohm cm", "axial resistivity (Publio 2006)", False),
    Parameter(
        "terminal_share",
        0.5,
        "1",
        "share of the calcium channels, exchangers and volumes in the terminal",
        domain="positive",
        chosen=True,
        maximum=0.99,
    ),
)


@dataclass
class Compartment:
    """One cylinder. Each number is a float, or an array with a value per cell."""

    name: str
    area: Value
    diameter: Value
    resistivity: Value
    shares: Mapping[Place, Value]
    capacitance: Value = 0.0  # pF
    suffixes: list[str] = field(default_factory=list)
    values: dict[str, Value] = field(default_factory=dict)

    @property
    def length(self) -> Value:
        return self.area / (np.pi * self.diameter)

    @property
    def half_resistance(self) -> Value:
        """From the centre to one end, in GΩ."""
        return 1e-5 * self.resistivity * (self.length / 2) / (np.pi * self.diameter**2 / 4)


def single() -> list[Compartment]:
    """A cell of one compartment."""
    places: tuple[Place, ...] = ("outer", "inner", "terminal", "membrane", "calcium")
    return [Compartment("inner", WHOLE_AREA, _DIAMETER, 200.0, dict.fromkeys(places, 1.0))]


def divided(values: Mapping[str, Value], terminal: bool) -> list[Compartment]:
    """Inner segment, outer segment and, unless it is cut off, the terminal."""
    outer, inner, end = values["outer_area"], values["inner_area"], values["terminal_area"]
    whole, share, resistivity = outer + inner + end, values["terminal_share"], values["r_axial"]
    parts = [
        Compartment(
            "inner",
            inner,
            _DIAMETER,
            resistivity,
            {"inner": 1.0, "membrane": inner / whole, "calcium": 1 - share},
        ),
        Compartment(
            "outer", outer, _DIAMETER, resistivity, {"outer": 1.0, "membrane": outer / whole}
        ),
    ]
    if terminal:
        # One cylinder stands for both: its resistivity puts a whole axon before its centre.
        diameter = values["axon_diameter"]
        stretch = values["axon_length"] / (end / (np.pi * diameter) / 2)
        shares: dict[Place, Value] = {"terminal": 1.0, "membrane": end / whole, "calcium": share}
        parts.append(Compartment("terminal", end, diameter, resistivity * stretch, shares))
    return parts


def axial_conductance(inner: Compartment, other: Compartment) -> Value:
    """Between the centres of the inner segment and a compartment attached to it, in nS."""
    return 1 / (inner.half_resistance + other.half_resistance)
