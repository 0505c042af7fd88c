"""Rods, cones and lone cascades."""

import dataclasses
from collections.abc import Iterable
from typing import ClassVar

from numpy.typing import ArrayLike

from rodneuron import checks, models
from rodneuron.descriptions.cells.cell import Amounts, Cell
from rodneuron.errors import BadValueError
from rodneuron.models import forms
from rodneuron.models.schema import Mechanism, Model

# The values of ca_clamp in rn_caclamp.inc.
_CLAMPS = {"steady": 1, "dark": 2}


class _Photoreceptor(Cell):
    _default: ClassVar[str]

    def __init__(
        self,
        model: str | None = None,
        *,
        cascade: str | None = None,
        compartments: int = 1,
        terminal: bool = True,
        block: Amounts = None,
        drugs: Amounts = None,
        remove_dynamics: str | Iterable[str] | None = None,
        calcium_clamp: str | None = None,
        rest_near: float | None = None,
        **parameters: ArrayLike,
    ) -> None:
        model = self._default if model is None else model
        self.model = models.get(model, self.kind)
        driver = self.model.cascade if cascade is None else cascade
        self.cascade = None if driver is None else models.get(driver, "cascade")
        self.compartments = checks.integer("compartments", compartments)
        if self.compartments not in (1, 3):
            raise BadValueError(f"compartments must be 1 or 3; got {compartments}")
        self.terminal = checks.flag("terminal", terminal)
        if not terminal and compartments == 1:
            raise BadValueError("terminal=False needs compartments=3")
        self.mechanisms = (*self._photocurrent(calcium_clamp), *self.model.mechanisms)
        self._define(self.model.anatomy.parameters if compartments == 3 else (), parameters)
        self._freeze(
            model=model,
            cascade=cascade if self.is_mix else None,
            compartments=self.compartments,
            **({} if terminal else {"terminal": False}),
            **self._treat(block, drugs, remove_dynamics, rest_near),
            calcium_clamp=calcium_clamp,
            **self._changed,
        )

    def _photocurrent(self, calcium_clamp: str | None) -> tuple[Mechanism, ...]:
        own = self.model.photocurrent
        if self.cascade is None:
            if calcium_clamp is not None:
                raise BadValueError(f"{self.label} has no cascade for calcium_clamp to act on")
            return () if own is None else (own,)
        if own is None:
            raise BadValueError(f"{self.model.name} has no photocurrent for a cascade to control")
        rescaled = 1 if self.is_mix else own.settings.get("rescaled", 1)
        return (_driving(self.cascade, own, rescaled, calcium_clamp),)


class Rod(_Photoreceptor):
    """A rod photoreceptor. Print one to see its parameters, units and sources.

    model: a name from `rodneuron.models.names("rod")`; by default "kamiyama2009".
    cascade: another cascade to drive it. The cell keeps its own dark current and that
        current's voltage dependence; the cascade gives the fraction of it that flows.
    compartments: 1, or 3 for outer segment, inner segment and terminal.
    terminal: False cuts the terminal off, with its membrane and currents.
    block: currents to remove, as names or as {name: fraction blocked}.
    drugs: "ZD7288", "Cs", "TEA", "Co" or "Ba", as names or as {name: fraction blocked}.
    remove_dynamics: names from the model's `dynamics`, such as "fixed_calcium".
    calcium_clamp: "steady" or "dark" freezes the calcium of the outer segment.
    rest_near: picks the resting state nearest this voltage (mV) if there are several.
    Other keywords change parameters, in the paper's units. An array with the shape of the
    Grid gives each rod its own value.
    """

    kind = "rod"
    _default = models.DEFAULT_ROD


class Cone(_Photoreceptor):
    """A cone photoreceptor, with the arguments of Rod.

    model: a name from `rodneuron.models.names("cone")`; by default "barrow2009".
    """

    kind = "cone"
    _default = models.DEFAULT_CONE


class Cascade(Cell):
    """An outer segment alone, as a suction electrode sees it. It records `i_photo`.

    model: a name from `rodneuron.models.names("cascade")`.
    calcium_clamp: "steady" freezes calcium at its value for the background. "dark" freezes
        it at its dark value, and replaces the background by one that gives the same current.
    Other keywords change parameters, in the paper's units.
    """

    kind = "cascade"

    def __init__(
        self, model: str, *, calcium_clamp: str | None = None, **parameters: ArrayLike
    ) -> None:
        self.model = self.cascade = models.get(model, "cascade")
        alone = forms.photocurrent(forms.CONSTANT)
        self.mechanisms = (_driving(self.model, alone, 0, calcium_clamp),)
        self._define((), parameters)
        self._freeze(model=model, calcium_clamp=calcium_clamp, **self._changed)


def _driving(cascade: Model, current: Mechanism, rescaled: float, clamp: str | None) -> Mechanism:
    """The cascade's mechanism, carrying a cell's photocurrent."""
    (mechanism,) = cascade.mechanisms
    kept = (p for p in current.parameters if rescaled or p.variable != "dark_current")
    settings = {**mechanism.settings, **current.settings, "rescaled": rescaled}
    if clamp is not None:
        settings["ca_clamp"] = _CLAMPS[checks.choice("calcium clamp", clamp, _CLAMPS)]
    return dataclasses.replace(
        mechanism,
        parameters=(*kept, *mechanism.parameters),
        current=current.current,
        place=current.place,
        strength=current.strength,
        settings=settings,
        port="light",
    )
