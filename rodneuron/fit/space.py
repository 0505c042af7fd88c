"""The free parameters, their bounds, and the coordinates in which they are searched."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from rodneuron import checks
from rodneuron.checks import Floats
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.errors import BadTypeError, BadValueError
from rodneuron.models import usual

Bounds = Mapping[str, tuple[float, float]]

_FACTOR = 10.0  # the default range, either side of the starting value
_MILLIVOLTS = 30.0


@dataclass(frozen=True)
class Space:
    """The free parameters and their bounds. The search moves in coordinates that are 0 at `start`,
    in which 1 is a factor e, or a sixth of the range of a parameter that may be zero or less.
    """

    names: tuple[str, ...]
    start: Floats
    low: Floats
    high: Floats

    @property
    def _logarithmic(self) -> np.ndarray:
        return self.low > 0

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The bounds, as coordinates."""
        return self._coordinates(self.low), self._coordinates(self.high)

    def _coordinates(self, values: Floats) -> Floats:
        ratio = np.divide(values, self.start, out=np.ones_like(values), where=self._logarithmic)
        linear = 6 * (values - self.start) / (self.high - self.low)
        return np.where(self._logarithmic, np.log(ratio), linear)

    def values(self, x: Floats) -> Floats:
        """The parameters at one point, or at each row of several."""
        linear = self.start + x * (self.high - self.low) / 6
        values = np.where(self._logarithmic, self.start * np.exp(x), linear)
        return np.clip(values, self.low, self.high)

    def named(self, x: Floats) -> dict[str, float]:
        return dict(zip(self.names, self.values(x).tolist(), strict=True))

    def slopes(self, x: Floats) -> Floats:
        """How fast each parameter changes with its coordinate."""
        return np.where(self._logarithmic, self.values(x), (self.high - self.low) / 6)


def define(
    model: Cell,
    variable: str,
    free: str | Iterable[str] | None,
    fixed: str | Iterable[str] | Mapping[str, float] | None,
    bounds: Bounds | None,
) -> tuple[Cell, Space]:
    """`model` with any fixed values set, and the space of the free parameters."""
    if bounds is not None and not isinstance(bounds, Mapping):
        raise BadTypeError(f"bounds must be {{name: (low, high)}}, not {bounds!r:.60}")
    bounds = bounds or {}
    held = () if fixed is None else checks.names("fixed", fixed)
    asked = () if free is None else checks.names("free", free)
    asked += checks.names("the keys of bounds", bounds)
    for name in (*asked, *held):
        if name in ("gain", "offset") and name not in model.definitions:
            raise BadValueError(f"{name} is not a parameter of the model; use the option {name}=")
        checks.choice(f"{model.label} parameter", name, model.definitions)
        if name in asked and name in held:
            raise BadValueError(f"{name} is fixed, so it cannot also be free or have bounds")
    if isinstance(fixed, Mapping):
        model = model.replace(**{n: checks.number(f"fixed[{n!r}]", v) for n, v in fixed.items()})
    offered = (*(_usual(model, variable) if free is None else ()), *asked)
    names = tuple(name for name in dict.fromkeys(offered) if name not in held)
    if not names:
        raise BadValueError(f"no parameter of {model.label} is free; name some with free=...")
    ranges = [_given(model, n, bounds[n]) if n in bounds else _default(model, n) for n in names]
    low, high = np.transpose(ranges)
    start = np.clip([float(model.parameters[name]) for name in names], low, high)
    return model, Space(names, start, low, high)


def _usual(model: Cell, variable: str) -> list[str]:
    names = [name for name, p in model.definitions.items() if p.fitted_within]
    names = names or [n for m in model.mechanisms for n in usual.CASCADES.get(m.suffix, ())]
    names += [n for m in model.mechanisms for n in usual.ALWAYS.get(m.suffix, ())]
    for mechanism in model.mechanisms if variable == "v" else ():
        if mechanism.current in usual.CURRENTS and model.open_fractions.get(mechanism.current, 1):
            names += [p.name for p in mechanism.parameters if p.variable == mechanism.strength]
    return [name for name in names if model.parameters.get(name)]


def _default(model: Cell, name: str) -> tuple[float, float]:
    definition, value = model.definitions[name], float(model.parameters[name])
    if definition.fitted_within:
        low, high = definition.fitted_within
        if low * (1 - 1e-9) <= value <= high * (1 + 1e-9):
            return low, high
    if definition.unit == "mV" and definition.domain == "any" and not name.endswith("_k"):
        return value - _MILLIVOLTS, value + _MILLIVOLTS
    if not value:
        raise BadValueError(f"{name} starts at 0, which suggests no range; give it bounds")
    low, high = sorted([value / _FACTOR, value * _FACTOR])
    most = definition.maximum or (1.0 if definition.domain == "fraction" else high)
    return low, min(high, most)


def _given(model: Cell, name: str, pair: object) -> tuple[float, float]:
    definition = model.definitions[name]
    ends = checks.series(f"the bounds of {name}", pair, definition.domain)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise BadValueError(f"the bounds of {name} must be (low, high), rising; got {pair!r:.60}")
    if ends[1] > (definition.maximum or np.inf):
        raise BadValueError(f"the bounds of {name} must be at most {definition.maximum:g}")
    return float(ends[0]), float(ends[1])
